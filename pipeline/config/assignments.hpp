#pragma once

#include <string>
#include <vector>

namespace sarflow {

/// Changes to a TOML file's keys, each as `--set` takes it: "table.key=value". "channel[1].key" is one table
/// of a list, and "channel.key" is all of them. With no value, the key or the table is removed.
using Assignments = std::vector<std::string>;

}  // namespace sarflow
