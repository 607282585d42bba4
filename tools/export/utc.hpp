#pragma once

#include <chrono>
#include <cstdint>

namespace sarflow::output {

using UtcTime = std::chrono::sys_time<std::chrono::nanoseconds>;

inline UtcTime utc(std::int64_t time_ns) { return UtcTime(std::chrono::nanoseconds(time_ns)); }

/// The midnight at or before `time`.
inline std::chrono::sys_days midnight(UtcTime time) { return std::chrono::floor<std::chrono::days>(time); }

inline double seconds_between(UtcTime start, UtcTime end) {
  // Each end is converted alone, since the nanoseconds between two wild times can overflow.
  const auto whole = [](UtcTime time) { return std::chrono::floor<std::chrono::seconds>(time); };
  const auto part = [&](UtcTime time) { return std::chrono::duration<double>(time - whole(time)).count(); };
  return static_cast<double>((whole(end) - whole(start)).count()) + part(end) - part(start);
}

}  // namespace sarflow::output
