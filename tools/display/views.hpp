#pragma once

// The situation as the JSON of page/types.d.ts. The caller holds the lock.

#include <string>

#include "tools/display/display.hpp"
#include "tools/display/feed.hpp"

namespace sarflow::display {

/// What one page has been told. The page keeps it, and sends it with each request.
struct Cursor {
  Stamp scene = 0;
  Stamp seen = 0;
};

/// All that has changed since the cursor, which it moves on. A browser that is slow just gets fewer updates.
[[nodiscard]] std::string update_json(const Shared& shared, const Settings& settings, Cursor& cursor);

/// Empty if there is no map of about the scene's time.
[[nodiscard]] std::string map_json(const Scene& scene);

/// Empty if there is no such track.
[[nodiscard]] std::string track_json(const Scene& scene, std::uint64_t id);

}  // namespace sarflow::display
