#pragma once

// What the writer of a part and its reader agree on, beyond the messages.

#include "sarflow/v1/status.pb.h"

namespace sarflow::part {

// The file's properties.
inline constexpr const char* kFormat = "part_format";
inline constexpr const char* kShard = "part";          ///< "I/N".
inline constexpr const char* kSource = "part_source";  ///< Tells one recording from another.
// These two are the seams that it reached, and are written last: a part without them is unfinished.
inline constexpr const char* kFrom = "part_from";
inline constexpr const char* kTo = "part_to";

inline constexpr const char* kPresentFormat = "1";

/// Adds or subtracts the counters of packets and windows. Gauges and timings stay as they are.
void add_counters(v1::Status& total, const v1::Status& other, int sign);

}  // namespace sarflow::part
