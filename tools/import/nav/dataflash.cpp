// ArduPilot's log as Mission Planner writes it in text. Each line starts with its kind of message, and a FMT
// line names the fields of a kind: "FMT, 130, 45, POS, QLLfff, TimeUS,Lat,Lng,Alt,RelHomeAlt,RelOriginAlt".

#include <algorithm>
#include <array>
#include <map>

#include "pipeline/support/text.hpp"
#include "tools/import/nav/series.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

/// One kind of message gives one column of the table.
struct DataflashField {
  std::string_view kind;
  std::string_view name;
  std::string_view heading;
  bool receivers = false;  ///< It is of the receiver's own position, which POS replaces.
};

// Until 2015 the clock counted milliseconds, and in GPS it was T, beside a TimeMS of the GPS week.
constexpr std::array<DataflashField, 21> kDataflashFields{{{"POS", "TimeUS", "TimeUS"},
                                                           {"POS", "TimeMS", "TimeMS"},
                                                           {"POS", "Lat", "Lat"},
                                                           {"POS", "Lng", "Lng"},
                                                           {"POS", "Alt", "Alt"},
                                                           {"GPS", "TimeUS", "TimeUS"},
                                                           {"GPS", "T", "TimeMS"},
                                                           {"GPS", "I", "I"},
                                                           {"GPS", "GMS", "GMS"},
                                                           {"GPS", "TimeMS", "GMS"},
                                                           {"GPS", "GWk", "GWk"},
                                                           {"GPS", "Week", "GWk"},
                                                           {"GPS", "Status", "Status", true},
                                                           {"GPS", "Lat", "Lat", true},
                                                           {"GPS", "Lng", "Lng", true},
                                                           {"GPS", "Alt", "Alt", true},
                                                           {"ATT", "TimeUS", "TimeUS"},
                                                           {"ATT", "TimeMS", "TimeMS"},
                                                           {"ATT", "Roll", "Roll"},
                                                           {"ATT", "Pitch", "Pitch"},
                                                           {"ATT", "Yaw", "Yaw"}}};

}  // namespace

TableText tabulate_dataflash(TableText log) {
  if (!log.text.starts_with("FMT,")) return log;
  constexpr std::size_t kFirstName = 5;
  // POS is the filter's own estimate, which is smoother than the receiver's, and in step with the attitude.
  const bool filtered = log.text.find("\nPOS,") != std::string::npos;
  Cells headings;
  for (const DataflashField& field : kDataflashFields) {
    if (std::ranges::count(headings, field.heading) == 0) headings.emplace_back(field.heading);
  }
  std::map<std::string, Cells> names;
  std::string table = joined(headings, ",");
  // A last line with no end may have been cut anywhere.
  for (std::size_t start = 0, end = 0; (end = log.text.find('\n', start)) != std::string::npos;
       start = end + 1) {
    const std::string_view line = std::string_view(log.text).substr(start, end - start);
    const std::string kind(line.substr(0, line.find(',')));
    const bool wanted = std::ranges::count(kDataflashFields, kind, &DataflashField::kind) > 0;
    const Cells cells = kind == "FMT" || wanted ? split_list(line) : Cells{};
    if (kind == "FMT" && cells.size() > kFirstName)
      names[cells[3]].assign(cells.begin() + kFirstName, cells.end());
    Cells row(wanted ? headings.size() : 0);
    for (const DataflashField& field : kDataflashFields) {
      if (field.kind != kind || (field.receivers && filtered)) continue;
      const Cells& own = names[kind];
      const auto place = static_cast<std::size_t>(std::ranges::find(own, field.name) - own.begin());
      if (place < own.size() && place + 1 < cells.size())
        row[std::ranges::find(headings, field.heading) - headings.begin()] = cells[place + 1];
    }
    table += joined(row, ",") + '\n';
  }
  return {std::move(log.name), std::move(table)};
}

}  // namespace sarflow::importer
