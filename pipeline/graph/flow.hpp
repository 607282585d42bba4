#pragma once

#include <memory>

#include "pipeline/graph/intake.hpp"
#include "pipeline/graph/meters.hpp"

namespace sarflow {

/// The oneTBB flow graph, with its threads. flow.cpp draws it.
class Flow {
 public:
  /// `config.chain.window` is complete. Keeps references to its arguments.
  Flow(const Config& config, const BlockPlan& plan, std::size_t threads, ReportSink& sink, Meters& meters);
  ~Flow();

  /// Throws if a stage has met an error that ends the run.
  void put(const std::shared_ptr<BlockJob>& job);

  /// Waits for all that was put, and flushes the stages.
  void finish();

 private:
  class Nodes;
  struct State;
  std::unique_ptr<State> state_;
};

/// The CPUs that this process may use.
[[nodiscard]] std::size_t available_threads();

}  // namespace sarflow
