#include "pipeline/graph/graph.hpp"

#include <fmt/core.h>

#include <future>

#include "nodes/range/range_compressor.hpp"
#include "nodes/window/window_maker.hpp"
#include "pipeline/graph/detection_branch.hpp"
#include "pipeline/graph/imaging_plan.hpp"
#include "pipeline/graph/workers.hpp"
#include "pipeline/health/condition_text.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

// Until the flight is known, the longest window that it could call for. A hovering platform asks for that
// one.
ChainSettings with_longest_window(const Config& config) {
  ChainSettings chain = config.chain;
  chain.window = choose_window(chain, config.earth, Pose{.position_m = {0, 0, 1e3}}, 1e5, 1e5);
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

std::size_t graph_threads(const Config& config) {
  return config.threads > 0 ? config.threads : available_threads();
}

WindowSettings window_for(const Config& config, const PulseSet* first) {
  if (config.chain.window.pulses > 0 || !config.chain.detect) return with_longest_window(config).window;
  if (first == nullptr) return config.chain.window;
  const RangeAxis axis = range_axis(config.chain);
  const double near_m = natural_first_range_m(config.chain.radar, axis, first->channels.front().delay_s);
  return choose_window(config.chain, config.earth, first->stamp.pose, near_m,
                       near_m + static_cast<double>(axis.cells) * axis.spacing_m);
}

Graph::Graph(Config config, ReportSink& sink, Taps* taps, bool logs_conditions)
    : config_(std::move(config)),
      sink_(sink),
      taps_(taps),
      meters_(config_.chain.channels.size(), logs_conditions) {
  check_memory(config_);
  if (const WindowSettings window = window_for(config_, nullptr); window.pulses > 0) start(window);
}

bool Graph::has_room(std::chrono::microseconds patience) { return !intake_ || intake_->has_room(patience); }

void Graph::push(PulseSet pulse) {
  if (!wiring_) {
    start(window_for(config_, &pulse));
    log::info("windows are {} pulses long, with a hop of {}", window().pulses, window().hop);
  }
  if (!intake_->continues(pulse.stamp)) wiring_->put(intake_->close());
  if (intake_->add(std::move(pulse))) wiring_->put(intake_->close());
}

void Graph::close_tracks() {
  if (!wiring_) return;
  if (const auto last = intake_->close()) wiring_->put(last);
  wiring_->put(intake_->marker(&BlockJob::closes_tracks));
}

void Graph::finish() {
  if (!wiring_) return;
  if (const auto last = intake_->close()) wiring_->put(last);
  try {
    wiring_->put(intake_->marker(&BlockJob::end));
  } catch (const Error& error) {
    log::debug("{}",
               error.what());  // The marker is on its way, and wait() throws the same once it is through.
  }
  try {
    wiring_->wait();
  } catch (const Error& error) {
    // Once the stages are planned, only imaging has a fault to find with the config.
    if (!config_.chain.detect || !config_.image) throw;
    board().report(Observer::kGraph, 0, {with_message({Condition::kNoImage}, error.what())});
  }
}

GraphStatistics Graph::statistics() const {
  GraphStatistics statistics = meters_.read();
  statistics.threads = graph_threads(config_);
  if (started_) {
    statistics.blocks_in_flight = intake_->blocks_in_flight();
    statistics.blocks_capacity = intake_->plan().blocks;
  }
  return statistics;
}

void Graph::start(WindowSettings window) {
  config_.chain.window = window;
  const BlockPlan plan = plan_blocks(config_.chain, range_axis(config_.chain), graph_threads(config_));
  // The pool's pages are touched while the stages plan.
  auto pool = std::async(std::launch::async, [&] {
    prefer_huge_heap();
    intake_.emplace(config_.chain, plan);
  });
  wiring_ = Wiring::make(config_, plan, graph_threads(config_), sink_, meters_, taps_);
  pool.get();
  started_ = true;
}

WindowSettings longest_window(const Config& config) { return with_longest_window(config).window; }

std::size_t graph_raw_pulses(const Config& config) {
  const ChainSettings chain = with_longest_window(config);
  const BlockPlan plan = plan_blocks(chain, range_axis(chain), graph_threads(config));
  return (plan.raw_blocks + 1) * plan.pulses;
}

std::size_t graph_memory_bytes(const Config& config) {
  const ChainSettings chain = with_longest_window(config);
  const RangeAxis axis = range_axis(chain);
  const std::size_t threads = graph_threads(config);
  return plan_blocks(chain, axis, threads).bytes() + imaging_memory_bytes(config, axis) +
         (chain.detect ? threads * tile_memory_bytes(chain, axis) : 0);
}

}  // namespace sarflow
