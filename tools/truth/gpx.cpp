// The tracks of GPX 1.0 and 1.1. Waypoints and routes are plans, and are not read.

#include <fmt/core.h>

#include <algorithm>
#include <pugixml.hpp>

#include "pipeline/support/text.hpp"
#include "tools/import/nav/series.hpp"
#include "tools/import/tables/values.hpp"
#include "tools/truth/formats.hpp"

namespace sarflow::truth {
namespace {

/// Whatever their namespace's prefix.
std::vector<pugi::xml_node> children_named(pugi::xml_node parent, std::string_view name) {
  std::vector<pugi::xml_node> found;
  for (const pugi::xml_node child : parent.children()) {
    const std::string_view own = child.name();
    if (own.substr(own.find(':') + 1) == name) found.push_back(child);
  }
  return found;
}

std::string_view text_of(pugi::xml_node parent, std::string_view name) {
  const std::vector<pugi::xml_node> found = children_named(parent, name);
  return found.empty() ? std::string_view() : trimmed(found.front().text().get());
}

class GpxReader {
 public:
  explicit GpxReader(const TableText& file) : file_(file), untimed_(file.name, "points have no time") {
    for (std::size_t at = 0; (at = file.text.find('\n', at)) != std::string::npos; ++at)
      line_ends_.push_back(at);
  }

  std::vector<Log> read() {
    pugi::xml_document document;
    const pugi::xml_parse_result parsed =
        document.load_buffer(file_.text.data(), file_.text.size(), pugi::parse_default, pugi::encoding_utf8);
    if (!parsed) {
      refuse_line(
          file_.name, line_at(parsed.offset),
          fmt::format("the XML is broken here ({}). If the logger lost power, close the open tags by hand; "
                      "otherwise export the track again.",
                      parsed.description()));
    }
    const std::vector<pugi::xml_node> roots = children_named(document, "gpx");
    if (roots.empty())
      refuse_line(file_.name, 1, "this is XML, but not GPX. Export the track as GPX, NMEA or CSV.");
    std::vector<Log> logs;
    for (const pugi::xml_node track : children_named(roots.front(), "trk")) {
      Log log{std::string(text_of(track, "name"))};
      for (const pugi::xml_node segment : children_named(track, "trkseg")) {
        for (const pugi::xml_node point : children_named(segment, "trkpt")) add(point, log);
      }
      if (!log.fixes.empty()) logs.push_back(std::move(log));
    }
    untimed_.judge(points_, "Export the recorded track with its times, and not a route.");
    return one_after_another(logs) ? as_one(logs) : logs;
  }

 private:
  [[nodiscard]] std::size_t line_at(std::ptrdiff_t offset) const {
    return 1 + (std::ranges::lower_bound(line_ends_, static_cast<std::size_t>(offset)) - line_ends_.begin());
  }

  [[nodiscard]] double angle_deg(pugi::xml_node point, const char* name, double most_deg) const {
    const std::string_view text = point.attribute(name).value();
    const std::optional<long double> value = importer::parse_number(text);
    if (value && std::abs(*value) <= most_deg) return static_cast<double>(*value);
    refuse_line(file_.name, line_at(point.offset_debug()),
                fmt::format("{} is \"{}\". Write degrees from -{:g} to {:g}, with a decimal point.", name,
                            text.substr(0, 60), most_deg, most_deg));
  }

  void add(pugi::xml_node point, Log& log) {
    ++points_;
    const std::size_t line = line_at(point.offset_debug());
    const Geodetic place{angle_deg(point, "lat", 90), angle_deg(point, "lon", 180)};
    const std::string_view time = text_of(point, "time");
    if (time.empty()) untimed_.add(line);
    if (time.empty() || text_of(point, "fix") == "none" ||
        (place.latitude_deg == 0 && place.longitude_deg == 0))
      return;
    const std::int64_t time_ns = importer::parse_timestamp(time).value_or(0);
    if (time_ns < importer::kDatedNs) {
      refuse_line(file_.name, line,
                  fmt::format("the time is \"{}\". Write it like 2024-05-17T12:00:00Z, or remove the point.",
                              time.substr(0, 60)));
    }
    log.fixes.push_back({time_ns, place, {}, line});
  }

  /// A logger starts a new track after a pause. Tracks that overlap in time are of different vehicles.
  static bool one_after_another(const std::vector<Log>& logs) {
    std::vector<std::pair<std::int64_t, std::int64_t>> spans;
    for (const Log& log : logs) {
      const auto [first, last] = std::ranges::minmax(log.fixes, {}, &Fix::time_ns);
      spans.emplace_back(first.time_ns, last.time_ns);
    }
    std::ranges::sort(spans);
    return std::ranges::adjacent_find(
               spans, [](const auto& a, const auto& b) { return b.first < a.second; }) == spans.end();
  }

  static std::vector<Log> as_one(const std::vector<Log>& logs) {
    std::vector<Log> one(1);
    for (const Log& log : logs) one[0].fixes.insert(one[0].fixes.end(), log.fixes.begin(), log.fixes.end());
    return one;
  }

  const TableText& file_;
  std::vector<std::size_t> line_ends_;
  Skips untimed_;
  std::size_t points_ = 0;
};

}  // namespace

std::vector<Log> read_gpx(const TableText& file) { return GpxReader(file).read(); }

}  // namespace sarflow::truth
