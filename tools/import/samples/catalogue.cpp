#include "tools/import/samples/catalogue.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"

namespace sarflow::importer {

std::string listing(Catalogue arrays) {
  std::ranges::sort(arrays, std::greater());
  arrays.resize(std::min<std::size_t>(arrays.size(), 8));
  std::vector<std::string> names;
  names.reserve(arrays.size());
  for (const auto& [elements, name] : arrays)
    names.push_back(fmt::format("{} ({} elements)", name, elements));
  return names.empty() ? "It has no numeric array outside cells and arrays of structs, or is damaged"
                       : "Its largest are " + joined(names);
}

std::string largest_array(Catalogue arrays, const std::string& path) {
  std::ranges::sort(arrays, std::greater());
  const std::size_t second = arrays.size() > 1 ? arrays[1].first : 0;
  // A cube has at least 8 samples for each entry of a per-pulse vector.
  if (!arrays.empty() && arrays[0].first > 7 * second) return arrays[0].second;
  throw Error(fmt::format(
      "No one array of {} stands out as the samples. Name it with --variable. {}.{}", path, listing(arrays),
      second > 0 && arrays[0].first == second ? " If two are I and Q, name both, with a comma." : ""));
}

}  // namespace sarflow::importer
