#pragma once

#include <string_view>

namespace sarflow::display {

/// A file of page/ or of Leaflet, built into the program. Empty if there is none of that name.
[[nodiscard]] std::string_view find_asset(std::string_view name);

}  // namespace sarflow::display
