#pragma once

// Conditions as people and programs read them.

#include <cstdint>
#include <string>

#include "pipeline/health/conditions.hpp"

namespace sarflow {

[[nodiscard]] v1::Condition to_message(const Finding& finding, std::int64_t since_ns = 0);

[[nodiscard]] std::string_view severity_name(v1::Severity severity);

/// What was seen, and then the remedy.
[[nodiscard]] std::string sentences_of(const v1::Condition& condition);

/// Puts it in its place by severity, and among the warnings unless it is a notice.
void add_condition(v1::Status& status, const v1::Condition& condition);
inline void add_condition(v1::Status& status, const Finding& finding) {
  add_condition(status, to_message(finding, status.time_ns()));
}

/// For a condition whose last two values are an Error's message, which ends with its remedy if it has one.
[[nodiscard]] Finding with_message(Finding finding, std::string_view message);

/// The highest that the status's conditions ask for.
[[nodiscard]] int exit_code_of(const v1::Status& status);

/// The table in Markdown, for the manual.
[[nodiscard]] std::string condition_reference();

}  // namespace sarflow
