#pragma once

#include <toml++/toml.h>

#include <string>

namespace sarflow {

/// Carries out one of the Assignments. The nodes that it adds have no place in the source. Throws Error.
void assign_key(toml::table& file, const std::string& assignment);

}  // namespace sarflow
