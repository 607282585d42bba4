#pragma once

// Finding the samples among the arrays of a file.

#include <cstddef>
#include <string>
#include <utility>
#include <vector>

namespace sarflow::importer {

/// The number of elements and the name of each numeric array.
using Catalogue = std::vector<std::pair<std::size_t, std::string>>;

/// A sentence that names the largest, without its full stop.
[[nodiscard]] std::string listing(Catalogue arrays);

/// The only array that is large enough to be a cube. Throws Error if there is no such one.
[[nodiscard]] std::string largest_array(Catalogue arrays, const std::string& path);

}  // namespace sarflow::importer
