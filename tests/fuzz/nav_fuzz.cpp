// Instrument: tools/import/tables/csv.cpp tools/import/tables/csv_header.cpp tools/import/tables/cells.cpp
// Instrument: tools/import/tables/units.cpp tools/import/nav/table.cpp tools/import/nav/columns.cpp
// Instrument: tools/import/nav/clocks.cpp tools/import/nav/log.cpp tools/import/nav_check.cpp
// Instrument: tools/import/nav/sbet.cpp tools/import/nav/dialects.cpp tools/import/nav/fix_screen.cpp
// Instrument: tools/import/nav/gps_time.cpp tools/import/nav/dataflash.cpp tools/import/tables/values.cpp
// Instrument: tools/import/nav/flight.cpp

// A nav log of any kind. The input's length chooses whether its columns are listed, and whether it also
// serves as the log of attitudes.

#include <algorithm>

#include "tests/fuzz/fuzz.hpp"
#include "tools/import/nav_check.hpp"

namespace sarflow::fuzz {

void try_input(std::string_view bytes) {
  static const Config kConfig{.earth = Earth({48, 11, 0})};
  const std::string path = as_file(bytes);
  importer::NavLog nav = importer::read_nav_log(
      {path, bytes.starts_with('1') || bytes.size() % 7 == 0 ? "time,lat,lon,height" : "",
       bytes.size() % 7 == 1 ? path : ""},
      kConfig);
  require(
      std::ranges::adjacent_find(nav.fixes, std::greater_equal(), &importer::Fix::time_ns) == nav.fixes.end(),
      "the fixes' times rise");
  for (const importer::Fix& fix : nav.fixes) {
    const Pose& pose = fix.pose;
    require(std::isfinite(norm(pose.position_m) + norm(pose.velocity_mps) + norm(pose.enu_from_body.x)),
            "a fix is finite");
  }
  importer::Source source{.config = kConfig};
  for (const importer::Fix& fix : {nav.fixes.front(), nav.fixes.back()})
    source.pulses.push_back({0, fix.time_ns - nav.clocks.back().behind_ns});
  importer::join_nav(std::move(nav), path, source);
  importer::check_flight(source, path, 1e4);
}

}  // namespace sarflow::fuzz
