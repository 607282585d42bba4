#pragma once

// From encoded messages to columns, by the names of their fields.

#include <memory>

#include "tools/python/core/array.hpp"

namespace google::protobuf {
class Message;
}

namespace sarflow::python {

/// `type` is a name in sarflow.v1, such as "Dwell". Throws Error if the bytes are not one.
[[nodiscard]] std::unique_ptr<google::protobuf::Message> decode(const std::string& type,
                                                                std::string_view bytes);

/// A column for each path, such as "position.height_m" or "covariance.7". There is a row for each message, or
/// for each element of its field `each`, whose paths then start with that name. What is absent is NaN, 0 or
/// empty.
[[nodiscard]] Table columns_of(const std::string& type, std::span<const std::string> messages,
                               const std::string& each, std::span<const std::string> paths);

}  // namespace sarflow::python
