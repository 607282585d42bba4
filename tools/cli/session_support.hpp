#pragma once

// What the commands that run the processor share.

#include <vector>

#include "pipeline/config/config.hpp"
#include "pipeline/health/condition_text.hpp"
#include "sarflow/v1/status.pb.h"
#include "tools/cli/command.hpp"

namespace sarflow::cli {

/// Flags that override the config, so that one file can serve several machines.
struct Overrides {
  Assignments assignments;  ///< These go in when the config is read.
  std::vector<double> range_m;
  std::size_t threads = 0;

  void declare(Command& command);
  void apply(Config& config) const;
};

/// Stops the C library from returning packet memory to the kernel, only to fault it in again.
void keep_packet_memory();

/// Logs the counters and the warnings of a last status.
void log_summary(const v1::Status& status);

}  // namespace sarflow::cli
