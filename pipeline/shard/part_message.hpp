#pragma once

#include <string_view>

#include "nodes/velocity/dwell.hpp"

namespace sarflow {

namespace v1 {
class PartDwell;
}

inline constexpr std::string_view kPartTopic = "part";

void encode_part(const Dwell& dwell, v1::PartDwell& message);
/// Throws Error if the message is incomplete.
[[nodiscard]] Dwell decode_part(const v1::PartDwell& message);

}  // namespace sarflow
