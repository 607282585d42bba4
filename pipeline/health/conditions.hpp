#pragma once

// The table of conditions. The status, the log, the exit codes, the metrics and docs/conditions.md all follow
// from it.

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "nodes/stream/condition.hpp"
#include "sarflow/v1/status.pb.h"

namespace sarflow {

struct ConditionRow {
  Condition condition;
  std::string_view code;  ///< Programs read it, so it never changes.
  v1::Severity severity;
  /// These two are format strings over a Finding's values, and over {channels}.
  std::string_view text;
  std::string_view remedy;  ///< Empty where the cause is unknown.
  double raise_s = 0;       ///< It must have been seen for this long,
  double clear_s = 0;       ///< and then not for this long.
  std::vector<Condition> explained_by;
  double memory_s = 0;  ///< How long it may still be seen after its cause has passed.
  int exit_code = 0;    ///< Of a command that ends while it holds.
};

[[nodiscard]] std::span<const ConditionRow> condition_table();
[[nodiscard]] inline const ConditionRow& row_of(Condition condition) {
  return condition_table()[static_cast<std::size_t>(condition)];
}

}  // namespace sarflow
