#pragma once

#include <toml++/toml.h>

#include <string>

namespace sarflow {

inline constexpr std::size_t kMostTomlBytes = std::size_t{4} << 20;

/// Throws Error with the line.
[[nodiscard]] toml::table parse_toml(const std::string& text, const std::string& source_name);

/// Carries out one of the Assignments. The nodes that it adds have no place in the source. Throws Error.
void assign_key(toml::table& file, const std::string& assignment);

}  // namespace sarflow
