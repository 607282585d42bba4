#pragma once

// Words for a key, shared by the errors and the reference.

#include <string>

#include "pipeline/config/keys.hpp"

namespace sarflow {

/// Like "a list of 2 to 3 vectors [x, y, z]".
[[nodiscard]] std::string type_text(const Key& key);
/// Like "1 to 512"; empty where there is no bound.
[[nodiscard]] std::string range_text(const Key& key);
/// The key's present value as TOML; empty if it has none.
[[nodiscard]] std::string value_text(const Key& key);
/// The shortest TOML that reads back as the same number.
[[nodiscard]] std::string number_text(double value);

}  // namespace sarflow
