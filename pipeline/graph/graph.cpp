#include "pipeline/graph/graph.hpp"

#include <fmt/core.h>

#include <future>

#include "nodes/azimuth/window_maker.hpp"
#include "nodes/range/range_compressor.hpp"
#include "pipeline/graph/detection.hpp"
#include "pipeline/graph/flow.hpp"
#include "pipeline/graph/imaging.hpp"
#include "pipeline/log.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

std::size_t thread_count(const Config& config) {
  return config.threads > 0 ? config.threads : available_threads();
}

// Until the flight is known, the longest window that it could call for. A hovering platform asks for that
// one.
ChainSettings with_longest_window(const Config& config) {
  ChainSettings chain = config.chain;
  chain.window = choose_window(chain, config.earth, Pose{.position_m = {0, 0, 1e3}}, 1e5);
  return chain;
}

void check_memory(const Config& config) {
  check_image_size(config, range_axis(config.chain));
  constexpr double kMegabyte = 1 << 20;
  if (const std::size_t bytes = graph_memory_bytes(config); bytes > config.memory_limit_bytes) {
    throw Error(fmt::format(
        "this job needs {:.0f} MB for samples, and the memory limit is {:.0f} MB; shorten "
        "window.pulses, use fewer threads, or raise memory_limit_gib",
        static_cast<double>(bytes) / kMegabyte, static_cast<double>(config.memory_limit_bytes) / kMegabyte));
  }
}

}  // namespace

class Graph::Nodes {
 public:
  Nodes(Config config, ReportSink& sink)
      : config_(std::move(config)),
        sink_(sink),
        axis_(range_axis(config_.chain)),
        meters_(config_.chain.channels.size()) {
    check_memory(config_);
    if (config_.chain.window.pulses > 0 || !config_.chain.detect) start(with_longest_window(config_).window);
  }

  [[nodiscard]] bool has_room(std::chrono::microseconds patience) {
    return !intake_ || intake_->has_room(patience);
  }

  void push(PulseSet pulse) {
    if (!flow_) start_with(pulse);
    if (!intake_->continues(pulse.stamp)) flow_->put(intake_->close());
    if (intake_->add(std::move(pulse))) flow_->put(intake_->close());
  }

  void finish() {
    if (!flow_) return;
    if (const auto last = intake_->close()) flow_->put(last);
    flow_->finish();
  }

  [[nodiscard]] WindowSettings window() const { return config_.chain.window; }

  [[nodiscard]] GraphStatistics statistics() const {
    GraphStatistics statistics = meters_.read();
    statistics.threads = thread_count(config_);
    if (started_) {
      statistics.blocks_in_flight = intake_->blocks_in_flight();
      statistics.blocks_capacity = intake_->plan().blocks;
    }
    return statistics;
  }

 private:
  void start(WindowSettings window) {
    config_.chain.window = window;
    const BlockPlan plan = plan_blocks(config_.chain, axis_, thread_count(config_));
    // The pool's pages are touched while the stages plan.
    auto pool =
        std::async(std::launch::async, [&] { intake_.emplace(config_.chain, axis_, config_.earth, plan); });
    flow_.emplace(config_, plan, thread_count(config_), sink_, meters_);
    pool.get();
    started_ = true;
  }

  void start_with(const PulseSet& first) {
    const double near_m = natural_first_range_m(config_.chain.radar, axis_, first.channels.front().delay_s);
    start(choose_window(config_.chain, config_.earth, first.stamp.pose,
                        near_m + 0.5 * static_cast<double>(axis_.cells) * axis_.spacing_m));
    log::info("windows are {} pulses long, with a hop of {}", window().pulses, window().hop);
  }

  Config config_;
  ReportSink& sink_;
  RangeAxis axis_;
  Meters meters_;
  std::optional<Intake> intake_;
  std::optional<Flow> flow_;
  std::atomic<bool> started_ = false;
};

Graph::Graph(const Config& config, ReportSink& sink) : nodes_(std::make_unique<Nodes>(config, sink)) {}
Graph::~Graph() = default;

bool Graph::has_room(std::chrono::microseconds patience) { return nodes_->has_room(patience); }
void Graph::push(PulseSet pulse) { nodes_->push(std::move(pulse)); }
void Graph::finish() { nodes_->finish(); }
WindowSettings Graph::window() const { return nodes_->window(); }
GraphStatistics Graph::statistics() const { return nodes_->statistics(); }

std::size_t graph_memory_bytes(const Config& config) {
  const ChainSettings chain = with_longest_window(config);
  const RangeAxis axis = range_axis(chain);
  const std::size_t threads = thread_count(config);
  return plan_blocks(chain, axis, threads).bytes() + imaging_memory_bytes(config, axis) +
         (chain.detect ? threads * tile_memory_bytes(chain, axis) : 0);
}

}  // namespace sarflow
