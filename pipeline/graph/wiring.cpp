#include "pipeline/graph/wiring.hpp"

#include <oneapi/tbb/flow_graph.h>

#include <deque>

#include "pipeline/graph/backlog.hpp"
#include "pipeline/graph/detection_branch.hpp"
#include "pipeline/graph/focus_delay.hpp"
#include "pipeline/graph/front_end.hpp"
#include "pipeline/graph/guards.hpp"
#include "pipeline/graph/imaging_branch.hpp"

namespace sarflow {
namespace {

namespace flow = tbb::flow;

using Block = std::shared_ptr<BlockJob>;
using Batch = std::shared_ptr<BatchJob>;
using Tracks = std::shared_ptr<const std::vector<TrackState>>;
using Piece = std::shared_ptr<TileJob>;

struct ChipJob {
  ChipOrder order;
  std::shared_ptr<const Window> window;  ///< Held until the chip is formed, so that `block` pushes back.
};
using Chip = std::shared_ptr<ChipJob>;

template <typename Message>
using Step = flow::function_node<Message, Message>;
template <typename In, typename Out>
using WindowStep = flow::function_node<Numbered<In>, Numbered<Out>>;
template <typename Item>
using InOrder = flow::sequencer_node<Numbered<Item>>;
template <typename In, typename... Out>
using Fork = flow::multifunction_node<In, std::tuple<Out...>>;
template <typename In, typename Out>
using Handover = flow::async_node<In, Out, flow::queueing>;
// Runs on its caller's thread and under its caller's lock, so it is only for a side that is serial anyway.
template <typename In>
using Inline = flow::function_node<In, flow::continue_msg, flow::lightweight>;

// range_walk -> survey -> unpack -> interference -> range -> channels -> pointing -> [autofocus] -+
//                                                                                                 |
//    ,--------------------------------------------------------------------------------------------'
//    +-> backlog -> [autofocus] -> image
//    `-> window -> fill -> [resample] -> geometry -> calibrate -> motion_and_azimuth -> clutter -.
//                                                                                                |
//    ,-------------------------------------------------------------------------------------------'
//    `-> matched_filter -> cfar -> velocity -> track -> publish -> chip_cut -> backlog -> chips
//                                     ^          |
//                                     `- [expected]
//
// Once the equalisers have settled, `calibrate` hands them to `range`.
//
// Parallel nodes finish out of order, so a sequencer stands before each node that has a memory. Queues need
// no limiter: every message holds blocks of the intake's fixed pool. A Step's successor runs next on the same
// thread, which keeps a batch or a tile in that thread's cache.
class Nodes {
 public:
  Nodes(const Config& config, const BlockPlan& plan, std::size_t threads, ReportSink& sink, Meters& meters,
        Taps* taps)
      : meters_(meters), taps_(taps), front_(config, plan, meters) {
    if (config.ingest.overload == Overload::kDrop) backlog_.emplace(config.image ? threads : 1);
    wire_front_end(config, sink);
    if (config.chain.detect) wire_detection(config, sink);
    if (config.image) wire_imaging(config, sink);
  }

  void put(const Block& block) { range_walk_.try_put(block); }
  [[nodiscard]] flow::graph& graph() { return graph_; }
  void set_spare_s(double spare_s) {
    if (detection_) detection_->rationer().set_spare_s(spare_s);
  }
  void rethrow_fatal() { guards_.rethrow_fatal(); }

 private:
  template <typename From, typename To, typename... Rest>
  static void chain(From& from, To& to, Rest&... rest) {
    flow::make_edge(from, to);  // From a node with several outputs, this takes the first.
    if constexpr (sizeof...(rest) > 0) chain(to, rest...);
  }

  void wire_front_end(const Config& config, ReportSink& sink) {
    chain(range_walk_, walked_in_order_, survey_, unpack_, interference_, range_, blocks_in_order_, channels_,
          mended_in_order_, pointing_, steered_in_order_);
    if (taps_ != nullptr) chain(compressed_, range_tap_);
    if (!focuses_detection(config)) return chain(steered_in_order_, compressed_);
    focus_delay_.emplace(config, front_.axis(), sink);
    chain(steered_in_order_, autofocus_ahead_, compressed_);
  }

  void wire_detection(const Config& config, ReportSink& sink) {
    detection_.emplace(config, front_.axis(), sink, meters_, taps_);
    chip_branch_.emplace(config, front_.axis(), sink);
    chain(compressed_, window_, fill_);
    const bool staggered = config.chain.radar.pulse_times == PulseTimes::kStamped;
    staggered ? chain(fill_, resample_, geometry_) : chain(fill_, geometry_);
    chain(geometry_, windows_in_order_, calibrate_);
    chain(calibrate_, motion_and_azimuth_, clutter_, matched_filter_, cfar_, velocity_);
    chain(velocity_, dwells_in_order_, track_, tracks_in_order_, publish_, chip_cut_, chip_backlog_, chips_);
    // Where windows may be shed, the tracks say which peaks to refine first. That ties detections to tracks.
    if (config.ingest.overload == Overload::kDrop) chain(track_, keep_tracks_, expected_);
    flow::make_edge(flow::output_port<1>(cfar_), motion_and_azimuth_);  // The same tile, for another member.
    flow::make_edge(flow::output_port<1>(calibrate_), velocity_);       // A window with no tiles.
    flow::make_edge(flow::output_port<1>(window_), dwells_in_order_);   // The marker that closes the tracks.
  }

  void wire_imaging(const Config& config, ReportSink& sink) {
    imaging_.emplace(config, front_.axis(), sink, meters_,
                     [this](const PulseRun& run) { flow::output_port<0>(autofocus_).try_put(run); });
    chain(compressed_, image_backlog_);
    imaging_->has_autofocus() ? chain(image_backlog_, autofocus_, image_) : chain(image_backlog_, image_);
  }

  // A stage's work on one message, timed and guarded.

  template <typename Message>
  void run(Stage stage, void (FrontEnd::*work)(Message&), Message& message) {
    guards_.run(stage, [&] { (front_.*work)(message); });
  }

  void run(Stage stage, void (DetectionBranch::*work)(TileJob&), TileJob& tile) {
    guards_.window(tile.search.item->failed, stage, [&] { (*detection_.*work)(tile); });
  }

  template <typename In, typename Out>
  using WindowWork = std::shared_ptr<Out> (DetectionBranch::*)(const Numbered<In>&);

  template <typename In, typename Out>
  Numbered<Out> run(Stage stage, WindowWork<In, Out> work, const Numbered<In>& in) {
    Numbered<Out> out{in.number, nullptr, in.end};
    std::atomic<bool> failed = !in.item;
    guards_.window(failed, stage, [&] { out.item = (*detection_.*work)(in); });
    return out;
  }

  template <typename In, typename Out>
  std::function<Numbered<Out>(const Numbered<In>&)> window_step(Stage stage, WindowWork<In, Out> work) {
    return [this, stage, work](const Numbered<In>& in) { return run(stage, work, in); };
  }

  /// The body of a node that does that work and passes the message on.
  template <typename Owner, typename Message, typename Handle = std::shared_ptr<Message>>
  std::function<Handle(const Handle&)> step(Stage stage, void (Owner::*work)(Message&)) {
    return [this, stage, work](const Handle& message) {
      run(stage, work, *message);
      return message;
    };
  }

  // Bodies that split, gather or hold back.

  /// A null block only says that the batches are through, for a survey that waits for their sums.
  void survey(const Block& block, Fork<Block, Batch>::output_ports_type& ports) {
    if (block) unsurveyed_.push_back(block);
    for (; !unsurveyed_.empty() && !(front_.survey_waits() && blocks_in_batches_ > 0);
         unsurveyed_.pop_front())
      split(unsurveyed_.front(), ports);
  }

  void split(const Block& block, Fork<Block, Batch>::output_ports_type& ports) {
    ++blocks_in_batches_;
    auto cleaning = std::make_shared<const CleaningPlan>();
    guards_.run("survey", [&] { cleaning = front_.survey(*block); });
    const std::size_t pulses = block->raw->size();
    const std::size_t batches = std::max<std::size_t>(divide_up(pulses, front_.batch_pulses()), 1);
    block->batches_left = batches;
    for (std::size_t k = 0; k < batches; ++k) {
      const std::size_t first = k * pulses / batches;
      std::get<0>(ports).try_put(
          std::make_shared<BatchJob>(BatchJob{block, first, (k + 1) * pulses / batches - first, cleaning}));
    }
  }

  void range(const Batch& batch, Fork<Batch, Block>::output_ports_type& ports) {
    run("range", &FrontEnd::range, *batch);
    batch->samples.reset();
    if (--batch->block->batches_left > 0) return;
    batch->block->raw.reset();
    if (--blocks_in_batches_ == 0) survey_.try_put(nullptr);
    std::get<0>(ports).try_put(batch->block);
  }

  void autofocus_ahead(const Block& block, Fork<Block, Block>::output_ports_type& ports) {
    const auto pass_on = [&](FocusedBlock focused) {
      if (!focused.block) return;
      const auto job = std::make_shared<BlockJob>();
      job->block = std::move(focused.block);
      job->nav_poses = std::move(focused.nav_poses);
      std::get<0>(ports).try_put(job);
    };
    if (block->closes_tracks) return static_cast<void>(std::get<0>(ports).try_put(block));
    guards_.run("autofocus", [&] {
      if (!block->end) return pass_on(focus_delay_->trade(block->block));
      for (FocusedBlock& held : focus_delay_->finish()) pass_on(std::move(held));
    });
    if (block->end) std::get<0>(ports).try_put(block);
  }

  using WindowNode = Fork<Block, Numbered<Window>, Numbered<MeasuredDwell>>;
  void window(const Block& block, WindowNode::output_ports_type& ports) {
    guards_.run("window", [&] {
      if (block->closes_tracks) return;
      for (Window& window : detection_->window(block->block))
        std::get<0>(ports).try_put({windows_made_++, std::make_shared<Window>(std::move(window))});
    });
    if (!block->end && !block->closes_tracks) return;
    std::get<1>(ports).try_put(
        {windows_made_++, std::make_shared<MeasuredDwell>(MeasuredDwell{std::make_shared<Window>()}), true});
  }

  using CalibrateNode = Fork<Numbered<PlannedWindow>, Piece, Numbered<WindowSearch>>;
  void calibrate(const Numbered<PlannedWindow>& planned, CalibrateNode::output_ports_type& ports) {
    const Numbered<WindowSearch> search = run("calibrate", &DetectionBranch::calibrate, planned);
    const std::size_t tiles = search.item ? planned.item->tasks.size() : 0;
    if (search.item && !search.item->calibration.equalisers.empty())
      front_.take_equalisers(planned.item->window->stamps.back(), search.item->calibration.equalisers);
    if (tiles == 0) std::get<1>(ports).try_put(search);
    for (std::size_t task = 0; task < tiles; ++task) {
      if (planned.item->tasks[task].member == 0)
        std::get<0>(ports).try_put(std::make_shared<TileJob>(TileJob{search, task}));
    }
  }

  using CfarNode = Fork<Piece, Numbered<WindowSearch>, Piece>;
  void cfar(const Piece& tile, CfarNode::output_ports_type& ports) {
    run("cfar", &DetectionBranch::cfar, *tile);
    WindowSearch& search = *tile->search.item;
    if (!search.failed && DetectionBranch::next_member(*tile))
      return static_cast<void>(std::get<1>(ports).try_put(tile));
    tile->workspace.reset();
    if (--search.tiles_left == 0) std::get<0>(ports).try_put(tile->search);
  }

  Numbered<MeasuredDwell> velocity(const Numbered<WindowSearch>& search) {
    Numbered<MeasuredDwell> measured{search.number};
    if (!search.item) return measured;
    Tracks tracks;
    const std::span<const TrackState> expected =
        expected_.try_get(tracks) ? *tracks : std::span<const TrackState>();
    guards_.window(search.item->failed, "velocity",
                   [&] { measured.item = detection_->velocity(*search.item, expected); });
    return measured;
  }

  using PublishNode = Fork<Numbered<TrackedDwell>, Numbered<TrackedDwell>>;
  void publish(const Numbered<TrackedDwell>& tracked, PublishNode::output_ports_type& ports) {
    if (run("publish", &DetectionBranch::publish, tracked).item)
      return static_cast<void>(std::get<0>(ports).try_put(tracked));
    meters_.count_dropped(1);
  }

  void chip_cut(const Numbered<TrackedDwell>& tracked,
                Fork<Numbered<TrackedDwell>, Chip>::output_ports_type& ports) {
    const std::shared_ptr<const Window>& window = tracked.item->measured->window;
    guards_.run("chips", [&] {
      for (ChipOrder& order : chip_branch_->cut(*window, tracked.item->tracks))
        std::get<0>(ports).try_put(std::make_shared<ChipJob>(ChipJob{std::move(order), window}));
    });
  }

  // The two ways into the backlog. With `block` there is none, and the work is done here and now.

  template <typename Gateway, typename Put>
  void put_later(Gateway& gateway, Put put) {
    gateway.reserve_wait();
    backlog_->add([&gateway, put = std::optional(std::move(put))]() mutable {
      (*put)();
      put.reset();  // What it holds goes back to its pool before the graph may end.
      gateway.release_wait();
    });
  }

  void image_backlog(const Block& block, Handover<Block, PulseRun>::gateway_type& gateway) {
    const auto put = [&gateway](const BlockJob& job) {
      gateway.try_put({job.block->pulses, job.nav_poses, nullptr, job.end});
    };
    if (block->closes_tracks) return;
    if (!backlog_) return put(*block);
    guards_.run("image", [&] {
      if (Block copy = imaging_->copy(*block))
        put_later(gateway, [put, copy = std::move(copy)] { put(*copy); });
    });
  }

  void chip_backlog(const Chip& chip, Handover<Chip, Chip>::gateway_type& gateway) {
    if (!backlog_) return static_cast<void>(gateway.try_put(chip));
    if (chips_waiting_ == ChipCutter::kSlots) return meters_.count_chip_skip();
    chip->window.reset();
    ++chips_waiting_;
    put_later(gateway, [this, &gateway, chip] {
      gateway.try_put(chip);
      --chips_waiting_;
    });
  }

  template <typename... Arguments>
  std::function<void(Arguments...)> body(void (Nodes::*method)(Arguments...)) {
    return [this, method](Arguments... arguments) { (this->*method)(arguments...); };
  }

  static constexpr auto kNumber = [](const auto& job) { return job->number; };
  static constexpr auto kPlace = [](const auto& numbered) { return numbered.number; };

  Meters& meters_;
  Taps* taps_;
  Guards guards_{meters_};
  FrontEnd front_;
  std::optional<FocusDelay> focus_delay_;
  std::optional<DetectionBranch> detection_;
  std::optional<ChipBranch> chip_branch_;
  std::optional<ImagingBranch> imaging_;
  std::deque<Block> unsurveyed_;
  std::atomic<std::size_t> blocks_in_batches_ = 0;
  std::size_t windows_made_ = 0;
  std::atomic<std::size_t> chips_waiting_ = 0;

  flow::graph graph_;
  Step<Block> range_walk_{graph_, flow::serial, step("range_walk", &FrontEnd::range_walk)};
  flow::sequencer_node<Block> walked_in_order_{graph_, kNumber};
  Fork<Block, Batch> survey_{graph_, flow::serial, body(&Nodes::survey)};
  Step<Batch> unpack_{graph_, flow::unlimited, step("unpack", &FrontEnd::unpack)};
  Step<Batch> interference_{graph_, flow::unlimited, step("interference", &FrontEnd::interference)};
  Fork<Batch, Block> range_{graph_, flow::unlimited, body(&Nodes::range)};
  flow::sequencer_node<Block> blocks_in_order_{graph_, kNumber};
  Step<Block> channels_{graph_, flow::serial, step("channels", &FrontEnd::channels)};
  flow::sequencer_node<Block> mended_in_order_{graph_, kNumber};
  Step<Block> pointing_{graph_, flow::serial, step("pointing", &FrontEnd::pointing)};
  flow::sequencer_node<Block> steered_in_order_{graph_, kNumber};
  Fork<Block, Block> autofocus_ahead_{graph_, flow::serial, body(&Nodes::autofocus_ahead)};
  flow::broadcast_node<Block> compressed_{graph_};
  Fork<Block, Block> range_tap_{graph_, flow::serial, [this](const Block& block, auto& /*ports*/) {
                                  guards_.run("range", [&] { taps_->add_block(*block->block); });
                                }};

  WindowNode window_{graph_, flow::serial, body(&Nodes::window)};
  WindowStep<Window, Window> fill_{graph_, flow::unlimited, window_step("fill", &DetectionBranch::fill)};
  WindowStep<Window, Window> resample_{graph_, flow::unlimited,
                                       window_step("resample", &DetectionBranch::resample)};
  WindowStep<Window, PlannedWindow> geometry_{graph_, flow::unlimited,
                                              window_step("geometry", &DetectionBranch::geometry)};
  InOrder<PlannedWindow> windows_in_order_{graph_, kPlace};
  CalibrateNode calibrate_{graph_, flow::serial, body(&Nodes::calibrate)};
  // Fused, since a strip then stays in cache. It charges the first part of its time to "motion".
  Step<Piece> motion_and_azimuth_{graph_, flow::unlimited,
                                  step("azimuth", &DetectionBranch::motion_and_azimuth)};
  Step<Piece> clutter_{graph_, flow::unlimited, step("clutter", &DetectionBranch::clutter)};
  Step<Piece> matched_filter_{graph_, flow::unlimited,
                              step("matched_filter", &DetectionBranch::matched_filter)};
  CfarNode cfar_{graph_, flow::unlimited, body(&Nodes::cfar)};
  WindowStep<WindowSearch, MeasuredDwell> velocity_{
      graph_, flow::unlimited, [this](const Numbered<WindowSearch>& search) { return velocity(search); }};
  InOrder<MeasuredDwell> dwells_in_order_{graph_, kPlace};
  WindowStep<MeasuredDwell, TrackedDwell> track_{graph_, flow::serial,
                                                 window_step("track", &DetectionBranch::track)};
  // A copy, since the latest is kept, and the dwell would hold its window's blocks.
  Fork<Numbered<TrackedDwell>, Tracks> keep_tracks_{
      graph_, flow::serial, [](const Numbered<TrackedDwell>& tracked, auto& ports) {
        if (tracked.item)
          std::get<0>(ports).try_put(std::make_shared<std::vector<TrackState>>(tracked.item->tracks));
      }};
  flow::overwrite_node<Tracks> expected_{graph_};
  InOrder<TrackedDwell> tracks_in_order_{graph_, kPlace};
  PublishNode publish_{graph_, flow::serial, body(&Nodes::publish)};

  Fork<Numbered<TrackedDwell>, Chip> chip_cut_{graph_, flow::serial, body(&Nodes::chip_cut)};
  Handover<Chip, Chip> chip_backlog_{graph_, flow::serial, body(&Nodes::chip_backlog)};
  // TBB runs a lightweight body in place only if it cannot throw.
  Inline<Chip> chips_{graph_, flow::unlimited, [this](const Chip& chip) noexcept {
                        guards_.run("chips", [&] { chip_branch_->form(chip->order); });
                      }};
  Handover<Block, PulseRun> image_backlog_{graph_, flow::serial, body(&Nodes::image_backlog)};
  flow::multifunction_node<PulseRun, std::tuple<PulseRun>, flow::lightweight> autofocus_{
      graph_, flow::unlimited, [this](const PulseRun& run, auto& /*ports*/) noexcept {
        guards_.run("autofocus", [&] { imaging_->autofocus(run); });
      }};
  Inline<PulseRun> image_{graph_, flow::unlimited, [this](const PulseRun& run) noexcept {
                            guards_.run("image", [&] { imaging_->image(run); });
                          }};

  std::optional<Backlog> backlog_;  ///< Last, so that its threads stop first.
};

/// The nodes, with the threads that run them.
class RunningNodes final : public Wiring {
 public:
  RunningNodes(const Config& config, const BlockPlan& plan, std::size_t threads, ReportSink& sink,
               Meters& meters, Taps* taps)
      : workers_(threads) {
    workers_.execute([&] { nodes_ = std::make_unique<Nodes>(config, plan, threads, sink, meters, taps); });
    nodes_->graph().reserve_wait();
    workers_.start([this] { nodes_->graph().wait_for_all(); });
  }

  ~RunningNodes() override { stop(); }

  void put(const Block& block) override {
    nodes_->put(block);
    nodes_->rethrow_fatal();
  }

  void set_spare_s(double spare_s) override { nodes_->set_spare_s(spare_s); }

  void wait() override {
    stop();
    nodes_->rethrow_fatal();
  }

 private:
  void stop() {
    if (!std::exchange(stopped_, true)) nodes_->graph().release_wait();
    workers_.join();
  }

  Workers workers_;
  std::unique_ptr<Nodes> nodes_;
  bool stopped_ = false;
};

}  // namespace

std::unique_ptr<Wiring> Wiring::make(const Config& config, const BlockPlan& plan, std::size_t threads,
                                     ReportSink& sink, Meters& meters, Taps* taps) {
  return std::make_unique<RunningNodes>(config, plan, threads, sink, meters, taps);
}

}  // namespace sarflow
