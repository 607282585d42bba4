#include "pipeline/graph/flow.hpp"

#include <oneapi/tbb/flow_graph.h>
#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/info.h>
#include <oneapi/tbb/task_arena.h>

#include "nodes/azimuth/window_maker.hpp"
#include "nodes/range/range_compressor.hpp"
#include "pipeline/graph/clipped_pulses.hpp"
#include "pipeline/graph/detection.hpp"
#include "pipeline/graph/guards.hpp"
#include "pipeline/graph/imaging_branch.hpp"

namespace sarflow {

namespace flow = tbb::flow;

// blocks   range -> (order) -> branch -> (order) -> autofocus, image
//                                |
// windows                     motion -> (order) -> calibrate       velocity -> (order) -> track, publish
//                                                      |              |
// tiles                                             azimuth -> clutter -> cfar
//
// Parallel nodes finish out of order, so a sequencer stands before each stage that has a memory. Queues need
// no limiter: every message holds blocks of the intake's fixed pool.
class Flow::Nodes {
 public:
  Nodes(const Config& config, const BlockPlan& plan, std::size_t threads, ReportSink& sink, Meters& meters)
      : plan_(plan), meters_(meters), compressor_(config.chain), window_maker_(config.chain.window) {
    flow::make_edge(range_, blocks_in_order_);
    flow::make_edge(blocks_in_order_, branch_);
    flow::make_edge(echoes_in_order_, image_);
    if (config.image) imaging_.emplace(config, compressor_.axis(), threads, sink, meters);
    if (focuses_detection(config)) focus_delay_.emplace(config, compressor_.axis(), sink);
    if (!config.chain.detect) return;
    detection_.emplace(config, compressor_.axis(), sink, meters);
    flow::make_edge(flow::output_port<0>(branch_), motion_);
    flow::make_edge(motion_, windows_in_order_);
    flow::make_edge(windows_in_order_, calibrate_);
    flow::make_edge(flow::output_port<0>(calibrate_), azimuth_);
    flow::make_edge(azimuth_, clutter_);
    flow::make_edge(clutter_, cfar_);
    flow::make_edge(flow::output_port<0>(cfar_), velocity_);
    flow::make_edge(velocity_, dwells_in_order_);
    flow::make_edge(dwells_in_order_, report_);
  }

  ~Nodes() { graph_.wait_for_all(); }

  void put(const std::shared_ptr<BlockJob>& job) {
    range_.try_put(job);
    guards_.rethrow_fatal();
  }

  void drain() {
    graph_.wait_for_all();
    if (!focus_delay_) return;
    for (const FocusedBlock& block : focus_delay_->finish()) hand_out(block, branch_.output_ports());
    graph_.wait_for_all();
  }

  void finish() {
    window_maker_.release();
    if (detection_) detection_->finish();
    if (imaging_) guards_.run(Stage::kImage, [&] { imaging_->finish(); });
    guards_.rethrow_fatal();
  }

 private:
  using Block = std::shared_ptr<BlockJob>;
  using Job = std::shared_ptr<WindowJob>;
  using Echoes = std::pair<std::size_t, FocusedBlock>;
  using Piece = std::shared_ptr<TileJob>;
  template <typename In, typename Out, typename Policy = flow::queueing>
  using Splitter = flow::multifunction_node<In, std::tuple<Out>, Policy>;

  using WindowPorts = Splitter<Block, Job>::output_ports_type;
  using TilePorts = Splitter<Job, Piece>::output_ports_type;

  Block range(const Block& block) {
    guards_.run(Stage::kRange, [&] { compress(*block); });
    block->raw.reset();
    return block;
  }

  void compress(BlockJob& job) {
    const std::vector<PulseSet>& pulses = *job.raw;
    const auto scratch = range_scratch_.lease();
    Sample* storage = job.block->storage.data();
    for (std::size_t n = 0; n < pulses.size(); ++n) {
      for (std::size_t c = 0; c < pulses[n].channels.size(); ++c, storage += plan_.row_stride) {
        const RawPulse& raw = pulses[n].channels[c];
        if (raw.samples.empty()) continue;
        RangeRow& row = job.block->pulses[n].rows[c];
        const PulseHealth health =
            compressor_.compress(raw, row.first_range_m, *scratch, {storage, plan_.row_stride});
        if (health != PulseHealth::kUnusable) row.samples = storage;
        if (health == PulseHealth::kClipped && detection_) clipped_.add(pulses[n].stamp);
        meters_.count_pulse(c, health);
      }
    }
  }

  void branch(const Block& block, WindowPorts& ports) {
    FocusedBlock focused{block->block};
    if (focus_delay_)
      guards_.run(Stage::kImage, [&] { focused = focus_delay_->trade(std::move(focused.block)); });
    hand_out(focused, ports);
  }

  void hand_out(const FocusedBlock& block, WindowPorts& ports) {
    if (!block.block) return;
    if (imaging_) echoes_in_order_.try_put({echoes_made_++, block});
    if (detection_) guards_.run(Stage::kMotion, [&] { slide_window(block.block, ports); });
  }

  void slide_window(std::shared_ptr<const RangeBlock> block, WindowPorts& ports) {
    const std::uint64_t dropped_before = window_maker_.dropped();
    for (Window& window : window_maker_.add(std::move(block))) {
      const auto job = std::make_shared<WindowJob>();
      job->clipped = clipped_.any_in(window);
      job->window = std::move(window);
      job->number = windows_made_++;
      std::get<0>(ports).try_put(job);
    }
    meters_.count_dropped(window_maker_.dropped() - dropped_before);
  }

  void image(const Echoes& echoes) {
    guards_.run(Stage::kImage, [&] { imaging_->add(echoes.second); });
  }

  Job motion(const Job& job) {
    guards_.window(job->failed, Stage::kMotion, [&] { detection_->compensate(*job); });
    return job;
  }

  void calibrate(const Job& job, TilePorts& ports) {
    guards_.window(job->failed, Stage::kCalibrate, [&] { detection_->calibrate(*job); });
    const std::size_t tiles = job->failed ? 0 : job->tasks.size();
    job->tiles_left = tiles;
    if (tiles == 0) velocity_.try_put(job);
    for (std::size_t task = 0; task < tiles; ++task) {
      std::get<0>(ports).try_put(std::make_shared<TileJob>(TileJob{job, task}));
    }
  }

  Piece azimuth(const Piece& tile) {
    guards_.window(tile->window->failed, Stage::kAzimuth, [&] { detection_->transform(*tile); });
    return tile;
  }

  Piece clutter(const Piece& tile) {
    guards_.window(tile->window->failed, Stage::kClutter, [&] { Detection::cancel(*tile); });
    return tile;
  }

  void cfar(const Piece& tile, WindowPorts& ports) {
    guards_.window(tile->window->failed, Stage::kCfar, [&] { Detection::detect(*tile); });
    tile->workspace.reset();
    if (--tile->window->tiles_left == 0) std::get<0>(ports).try_put(tile->window);
  }

  Job velocity(const Job& job) {
    Guards::window(job->failed, [&] { detection_->estimate(*job); });
    return job;
  }

  void report(const Job& job) {
    Guards::window(job->failed, [&] { detection_->report(*job); });
    if (job->failed) meters_.count_dropped(1);
  }

  // A method as a node's body. TBB runs a lightweight body in place only if it cannot throw.
  template <typename Result, typename... Arguments>
  struct Body {
    Nodes* nodes;
    Result (Nodes::*method)(Arguments...);
    Result operator()(Arguments... arguments) const noexcept { return (nodes->*method)(arguments...); }
  };

  template <typename Result, typename... Arguments>
  Body<Result, Arguments...> body(Result (Nodes::*method)(Arguments...)) {
    return {this, method};
  }

  static constexpr auto kNumber = [](const auto& job) { return job->number; };

  BlockPlan plan_;
  Meters& meters_;
  RangeCompressor compressor_;
  Pool<RangeCompressor::Scratch> range_scratch_;
  WindowMaker window_maker_;
  std::size_t windows_made_ = 0;
  ClippedPulses clipped_;
  std::optional<Detection> detection_;
  std::optional<FocusDelay> focus_delay_;
  std::size_t echoes_made_ = 0;
  std::optional<ImagingBranch> imaging_;
  Guards guards_{meters_};

  flow::graph graph_;
  flow::function_node<Block, Block> range_{graph_, flow::unlimited, body(&Nodes::range)};
  flow::sequencer_node<Block> blocks_in_order_{graph_, kNumber};
  Splitter<Block, Job> branch_{graph_, flow::serial, body(&Nodes::branch)};

  flow::sequencer_node<Echoes> echoes_in_order_{graph_, [](const Echoes& echoes) { return echoes.first; }};
  flow::function_node<Echoes> image_{graph_, flow::serial, [this](const Echoes& echoes) { image(echoes); }};

  flow::function_node<Job, Job> motion_{graph_, flow::unlimited, body(&Nodes::motion)};
  flow::sequencer_node<Job> windows_in_order_{graph_, kNumber};
  Splitter<Job, Piece> calibrate_{graph_, flow::serial, body(&Nodes::calibrate)};

  // Lightweight nodes run at once on the thread that calls them, which keeps a tile in that thread's cache.
  flow::function_node<Piece, Piece> azimuth_{graph_, flow::unlimited, body(&Nodes::azimuth)};
  flow::function_node<Piece, Piece, flow::lightweight> clutter_{graph_, flow::unlimited,
                                                                body(&Nodes::clutter)};
  Splitter<Piece, Job, flow::lightweight> cfar_{graph_, flow::unlimited, body(&Nodes::cfar)};

  flow::function_node<Job, Job> velocity_{graph_, flow::unlimited, body(&Nodes::velocity)};
  flow::sequencer_node<Job> dwells_in_order_{graph_, kNumber};
  flow::function_node<Job> report_{graph_, flow::serial, [this](const Job& job) { report(job); }};
};

// TBB leaves one slot for a thread that waits on the graph. The feeding thread never does, so with its
// default one CPU would mean no worker at all.
struct Flow::State {
  explicit State(std::size_t threads)
      : workers(tbb::global_control::max_allowed_parallelism, threads + 1),
        arena(static_cast<int>(threads), 0) {}

  tbb::global_control workers;
  tbb::task_arena arena;
  std::optional<Nodes> nodes;
};

Flow::Flow(const Config& config, const BlockPlan& plan, std::size_t threads, ReportSink& sink, Meters& meters)
    : state_(std::make_unique<State>(threads)) {
  state_->arena.execute([&] { state_->nodes.emplace(config, plan, threads, sink, meters); });
}

Flow::~Flow() = default;

void Flow::put(const std::shared_ptr<BlockJob>& job) { state_->nodes->put(job); }

void Flow::finish() {
  state_->nodes->drain();
  state_->arena.execute([&] { state_->nodes->finish(); });
}

std::size_t available_threads() { return static_cast<std::size_t>(tbb::info::default_concurrency()); }

}  // namespace sarflow
