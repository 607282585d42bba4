#pragma once

#include <memory>

#include "pipeline/config/config.hpp"
#include "pipeline/graph/intake.hpp"
#include "pipeline/graph/meters.hpp"
#include "pipeline/messages/report_sink.hpp"

namespace sarflow {

class Taps;

/// The nodes and edges of a Graph. wiring.cpp draws them, and keeps oneTBB's flow graph out of every header.
class Wiring {
 public:
  /// `config.chain.window` is complete. Keeps references to its arguments. `taps` may be null.
  [[nodiscard]] static std::unique_ptr<Wiring> make(const Config& config, const BlockPlan& plan,
                                                    std::size_t threads, ReportSink& sink, Meters& meters,
                                                    Taps* taps);
  virtual ~Wiring() = default;

  /// Throws if a stage has met an error that ends the run. So does wait().
  virtual void put(const std::shared_ptr<BlockJob>& job) = 0;
  /// See Graph::set_spare_s().
  virtual void set_spare_s(double spare_s) = 0;
  /// Waits for all that was put. Nothing can be put afterwards.
  virtual void wait() = 0;
};

}  // namespace sarflow
