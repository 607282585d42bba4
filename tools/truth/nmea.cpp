// NMEA 0183: a receiver's RMC, GGA, GNS, GLL and ZDA sentences, and those that carry AIS.

#include <fmt/core.h>

#include <charconv>
#include <chrono>

#include "pipeline/support/log.hpp"
#include "pipeline/support/text.hpp"
#include "tools/import/nav/series.hpp"
#include "tools/import/tables/values.hpp"
#include "tools/truth/ais.hpp"

namespace sarflow::truth {
namespace {

/// `text` follows the sign that starts a sentence or a tag block. One with no checksum passes.
bool checksum_holds(std::string_view text) {
  const std::size_t star = text.find('*');
  if (star == std::string_view::npos) return true;
  const std::string_view digits = text.substr(star + 1, 2);
  unsigned sum = 0;
  if (digits.size() < 2 || std::from_chars(digits.begin(), digits.end(), sum, 16).ptr != digits.end())
    return false;
  for (const char letter : text.substr(0, star)) sum ^= static_cast<unsigned char>(letter);
  return sum == 0;
}

/// From a date and time, or a count since 1970.
std::optional<std::int64_t> stamp_of(std::string_view text) {
  constexpr std::string_view kPadding = " \t,;:[]()\"";
  const std::size_t first = text.find_first_not_of(kPadding);
  if (first == std::string_view::npos) return std::nullopt;
  text = text.substr(first, text.find_last_not_of(kPadding) + 1 - first);
  if (const auto time_ns = importer::parse_timestamp(text); time_ns > importer::kDatedNs) return time_ns;
  const long double count = importer::parse_number(text).value_or(0);
  const std::optional<long double> unit_s = epoch_unit_s(count);
  return unit_s ? importer::to_nanoseconds(count * *unit_s) : std::nullopt;
}

class NmeaReader {
 public:
  explicit NmeaReader(const TableText& file)
      : file_(file),
        ais_(file.name),
        damaged_(file.name, "sentences are cut short or have a wrong checksum") {}

  std::vector<Log> read(std::int64_t flight_ns) {
    for (std::string_view rest = file_.text; !rest.empty();) {
      const std::size_t end = std::min(rest.find('\n'), rest.size());
      ++line_;
      read_line(rest.substr(0, end));
      rest.remove_prefix(std::min(end + 1, rest.size()));
    }
    damaged_.judge(sentences_, "Check the logger's baud rate, and that nothing has edited the file.");
    if (!undated_.empty() && !first_dated_ns_)
      log::warning("{} has no RMC or ZDA sentence with a date, so it is taken to be of the flight's day.",
                   file_.name);
    for (Fix& fix : undated_) fix.time_ns = on_nearest_day(fix.time_ns, first_dated_ns_.value_or(flight_ns));
    own_.fixes.insert(own_.fixes.end(), undated_.begin(), undated_.end());
    std::vector<Log> logs = ais_.finish();
    logs.push_back(std::move(own_));
    return logs;
  }

 private:
  void read_line(std::string_view line) {
    const std::size_t open = line.find('\\');
    const std::size_t close =
        open < line.find_first_of("$!") ? line.find('\\', open + 1) : std::string_view::npos;
    const bool tagged = close != std::string_view::npos;
    const std::string_view tags = tagged ? line.substr(open + 1, close - open - 1) : "";
    const std::size_t start = line.find_first_of("$!", tagged ? close : 0);
    if (start == std::string_view::npos || trimmed(line).starts_with('#')) return;
    const std::string_view sentence = line.substr(start + 1);
    const std::size_t star = sentence.find('*');
    ++sentences_;
    // Where the rest have checksums, one without has lost its end.
    if (!checksum_holds(sentence) || !checksum_holds(tags) ||
        (star == std::string_view::npos && has_checksums_))
      return damaged_.add(line_);
    has_checksums_ = star != std::string_view::npos;
    fields_ = importer::split_list(sentence.substr(0, star));
    const std::string_view kind =
        field(0).size() == 5 && !field(0).starts_with('P') ? field(0).substr(2) : "";
    if (kind != "VDM" && kind != "VDO") return read_receiver(kind);

    std::optional<std::int64_t> heard_ns = stamp_of(line.substr(0, std::min(open, start)));
    if (has_checksums_ && !heard_ns)
      heard_ns = stamp_of(sentence.substr(std::max(sentence.find_last_of(",*"), star + 3)));
    for (const std::string& tag : importer::split_list(tags.substr(0, tags.find('*')))) {
      if (!tag.starts_with("c:")) continue;
      heard_ns = stamp_of(tag.substr(2));
      if (!heard_ns) refuse("tag block's time", tag, "c: and the seconds since 1970");
    }
    ais_.add(fields_, heard_ns ? heard_ns : last_dated_ns_, line_);
  }

  void read_receiver(std::string_view kind) {
    // In a mode field, N is no fix, E is dead reckoning, and M is entered by hand.
    const auto is_fix = [&](std::size_t mode) {
      return field(mode).find_first_not_of("NEM") != std::string_view::npos;
    };
    if (kind == "RMC" && field(2) == "A" && (field(12).empty() || is_fix(12))) {
      const std::string_view date = field(9);
      if (!date.empty() && date.size() != 6) refuse("date", date, "ddmmyy");
      if (!date.empty()) set_clock(date.substr(0, 2), date.substr(2, 2), date.substr(4));
      const bool moving = !field(7).empty() && !field(8).empty();
      add_fix(1, 3,
              moving ? std::optional(velocity_of(number(7, "speed", 2e3), number(8, "course", 360)))
                     : std::nullopt);
    }
    if (kind == "ZDA" && !field(1).empty() && !field(4).empty()) set_clock(field(2), field(3), field(4));
    if (kind == "GGA" && field(6).find_first_of("123459") == 0) add_fix(1, 2);
    if (kind == "GNS" && is_fix(6)) add_fix(1, 2);
    if (kind == "GLL" && field(6) == "A" && (field(7).empty() || is_fix(7))) add_fix(5, 1);
  }

  [[nodiscard]] std::string_view field(std::size_t place) const {
    return place < fields_.size() ? std::string_view(fields_[place]) : std::string_view();
  }

  [[noreturn]] void refuse(std::string_view what, std::string_view text, std::string_view form) const {
    refuse_line(file_.name, line_,
                fmt::format("the {} is \"{}\", and should be {}. Correct the line or remove it.", what,
                            text.substr(0, 60), form));
  }

  [[nodiscard]] double number(std::size_t place, std::string_view what, double most) const {
    const long double value = importer::parse_number(field(place)).value_or(-1);
    if (value < 0 || value > most) refuse(what, field(place), fmt::format("a number from 0 to {:g}", most));
    return static_cast<double>(value);
  }

  [[nodiscard]] std::int64_t time_of_day_ns(std::size_t place) const {
    const std::string_view text = field(place);
    const std::optional<std::int64_t> time_ns =
        std::min(text.find('.'), text.size()) == 6
            ? importer::parse_timestamp(
                  fmt::format("{}:{}:{}", text.substr(0, 2), text.substr(2, 2), text.substr(4)))
            : std::nullopt;
    if (!time_ns) refuse("time", text, "hhmmss.ss");
    return *time_ns;
  }

  /// `signs` has the positive hemisphere first.
  [[nodiscard]] double angle_deg(std::size_t place, std::string_view what, double most_deg,
                                 std::string_view signs) const {
    const double packed = number(place, what, 100 * most_deg);
    const double minutes = std::fmod(packed, 100);
    const std::size_t sign =
        field(place + 1).size() == 1 ? signs.find(field(place + 1)) : std::string_view::npos;
    if (minutes >= 60 || sign == std::string_view::npos) {
      refuse(what, fmt::format("{},{}", field(place), field(place + 1)),
             fmt::format("degrees and minutes, then {} or {}", signs[0], signs[1]));
    }
    return (sign == 0 ? 1 : -1) * ((packed - minutes) / 100 + minutes / 60);
  }

  void set_clock(std::string_view day, std::string_view month, std::string_view year) {
    const char* century = year.size() == 4 ? "" : year < "80" ? "20" : "19";
    const std::optional<std::int64_t> midnight_ns =
        importer::parse_timestamp(fmt::format("{}{}-{}-{}T00:00:00", century, year, month, day));
    if (!midnight_ns) refuse("date", fmt::format("{}{}{}", day, month, year), "a day, a month and a year");
    last_dated_ns_ = *midnight_ns + time_of_day_ns(1);
    if (!first_dated_ns_) first_dated_ns_ = last_dated_ns_;
  }

  void add_fix(std::size_t time_place, std::size_t latitude_place,
               std::optional<Vec3> velocity_ned_mps = {}) {
    if (field(latitude_place).empty()) return;
    Fix fix{time_of_day_ns(time_place),
            {angle_deg(latitude_place, "latitude", 90, "NS"),
             angle_deg(latitude_place + 2, "longitude", 180, "EW")},
            velocity_ned_mps,
            line_};
    if (last_dated_ns_) fix.time_ns = on_nearest_day(fix.time_ns, *last_dated_ns_);
    (last_dated_ns_ ? own_.fixes : undated_).push_back(fix);
  }

  const TableText& file_;
  AisDecoder ais_;
  Skips damaged_;
  std::size_t sentences_ = 0;
  std::size_t line_ = 0;
  bool has_checksums_ = false;
  std::vector<std::string> fields_;
  std::optional<std::int64_t> first_dated_ns_;
  std::optional<std::int64_t> last_dated_ns_;
  std::vector<Fix> undated_;  ///< Those before the first date, with their times of day.
  Log own_;
};

}  // namespace

std::vector<Log> read_nmea(const TableText& file, std::int64_t flight_ns) {
  return NmeaReader(file).read(flight_ns);
}

}  // namespace sarflow::truth
