#include "tools/import/nav_check.hpp"

#include <fmt/chrono.h>
#include <fmt/core.h>

#include <algorithm>

#include "nodes/dsp/median.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "tools/import/nav/series.hpp"

namespace sarflow::importer {
namespace {

// The processor flies straight on from the last fix for this long.
constexpr std::int64_t kCoastNs = 100'000'000;
// Nothing carries a radar faster than the first below this height, and nothing stays above it at less than
// the second. The third leaves the Earth.
constexpr double kAirHeightM = 100e3;
constexpr double kFastestAircraftMps = 1500;
constexpr double kSlowestOrbitMps = 1000;
constexpr double kEscapeMps = 11200;

std::string span_text(std::int64_t first_ns, std::int64_t last_ns) {
  if (first_ns < kDatedNs)
    return fmt::format("from {:.3f} to {:.3f} s", in_seconds(first_ns), in_seconds(last_ns));
  const auto utc = [](std::int64_t time_ns) {
    const std::int64_t time_ms = (time_ns + 500'000) / 1'000'000;
    return fmt::format("{:%Y-%m-%d %H:%M:%S}.{:03}", fmt::gmtime(time_ms / 1000), time_ms % 1000);
  };
  return fmt::format("from {} to {} UTC", utc(first_ns), utc(last_ns));
}

/// The one clock of the log on which the pulses fall.
const LogClock& clock_of_pulses(const NavLog& nav, const std::string& name, const Source& source,
                                std::int64_t offset_ns) {
  // Columns that agree this well are one clock, written twice.
  constexpr std::int64_t kSameNs = 1'000'000;
  const std::int64_t first_ns = source.pulses.front().time_ns;
  const std::int64_t last_ns = source.pulses.back().time_ns;
  const LogClock* found = nullptr;
  std::string spans;
  for (const LogClock& clock : nav.clocks) {
    // Wide numbers, since wild times and offsets could overflow.
    const long double shift_ns = static_cast<long double>(offset_ns) - clock.behind_ns;
    const long double from_ns = nav.fixes.front().time_ns + shift_ns;
    const long double to_ns = nav.fixes.back().time_ns + shift_ns;
    if (std::max(-from_ns, to_ns) > 1e9L * kMostSeconds)
      throw Error(fmt::format("The times of {} run past the year 2096. Check nav.time_offset_s.", name));
    spans += fmt::format("{} {} by \"{}\"", spans.empty() ? "" : ", or",
                         span_text(std::llround(from_ns), std::llround(to_ns)), clock.name);
    if (last_ns < from_ns - kCoastNs || first_ns > to_ns + kCoastNs) continue;
    const bool both_dated = from_ns > kDatedNs && found == &nav.clocks.front();
    if (found != nullptr && !both_dated && std::abs(clock.behind_ns - found->behind_ns) > kSameNs) {
      throw Error(fmt::format(
          "The pulses' times fit both \"{}\" and \"{}\" in {}. Give them as dates in UTC, or leave "
          "one column out with --nav-columns.",
          found->name, clock.name, name));
    }
    if (found == nullptr) found = &clock;
  }
  if (found != nullptr) return *found;
  throw Error(fmt::format(
      "The pulses run {}, and {}{}{}. Pass --start with the first pulse's time on the nav's clock.",
      span_text(first_ns, last_ns), name, spans, offset_ns != 0 ? ", with nav.time_offset_s added" : ""));
}

/// Medians over the fixes under the pulses, so that a wild one decides nothing.
struct FlightFigures {
  double interval_s = 0;
  double speed_mps = 0;          ///< By the positions.
  double stated_speed_mps = 0;   ///< By the velocities, over the same stretches.
  double mismatch_mps = 0;       ///< Between the two, as vectors.
  double height_m = 0;           ///< Above the ground.
  double distance_m = HUGE_VAL;  ///< The least, from the origin.
  Geodetic place;
};

FlightFigures figures_of(const Source& source) {
  // Long enough for the noise of a plain receiver's positions to be small beside the distance flown.
  constexpr std::int64_t kStretchNs = 1'000'000'000;
  constexpr std::size_t kMostLooks = 1000;
  const std::vector<Fix>& nav = source.nav;
  const auto index_at = [&](std::int64_t time_ns) {
    return static_cast<std::size_t>(std::ranges::upper_bound(nav, time_ns, {}, &Fix::time_ns) - nav.begin());
  };
  const std::size_t first =
      std::clamp<std::size_t>(index_at(source.pulses.front().time_ns), 1, nav.size() - 1) - 1;
  const std::size_t last = std::clamp(index_at(source.pulses.back().time_ns), first + 1, nav.size() - 1);
  std::array<std::vector<double>, 5> looks;
  FlightFigures figures{.place = source.config.earth.to_geodetic(nav[first].pose.position_m)};
  for (std::size_t i = first; i < last; i += (last - first) / kMostLooks + 1) {
    const std::size_t end = std::clamp(index_at(nav[i].time_ns + kStretchNs) - 1, i + 1, last);
    Vec3 flown_m;
    for (std::size_t k = i; k < end; ++k)
      flown_m += 0.5 * in_seconds(nav[k + 1].time_ns - nav[k].time_ns) *
                 (nav[k].pose.velocity_mps + nav[k + 1].pose.velocity_mps);
    const Vec3 chord_m = nav[end].pose.position_m - nav[i].pose.position_m;
    const double stretch_s = in_seconds(nav[end].time_ns - nav[i].time_ns);
    looks[0].push_back(in_seconds(nav[i + 1].time_ns - nav[i].time_ns));
    looks[1].push_back(norm(chord_m) / stretch_s);
    looks[2].push_back(norm(flown_m) / stretch_s);
    looks[3].push_back(norm(flown_m - chord_m) / stretch_s);
    looks[4].push_back(source.config.earth.height_above_ground_m(nav[i].pose.position_m));
    figures.distance_m = std::min(figures.distance_m, norm(nav[i].pose.position_m));
  }
  return {median(looks[0]), median(looks[1]),   median(looks[2]), median(looks[3]),
          median(looks[4]), figures.distance_m, figures.place};
}

void refuse_impossible(const FlightFigures& flight, const std::string& name, double far_range_m,
                       double gap_s) {
  // The origin need not be in the swath, but at this distance the level there is 9 degrees off.
  constexpr double kFurthestM = 1e6;
  const auto refuse = [&](const std::string& what, std::string_view remedy) {
    throw Error(fmt::format("As it was read, {} {}. {}", name, what, remedy));
  };
  constexpr std::string_view kUnits =
      "Check its columns, and put their units in the headings, like time_us or lat_rad.";
  if (flight.distance_m > far_range_m + flight.height_m + kFurthestM) {
    refuse(fmt::format("flies at latitude {:.4f}, longitude {:.4f}, which is {:.0f} km from the scene",
                       flight.place.latitude_deg, flight.place.longitude_deg, 1e-3 * flight.distance_m),
           "Check [scene], and the order, signs and unit of its latitude and longitude.");
  }
  const bool in_space = flight.height_m > kAirHeightM;
  if (in_space ? flight.speed_mps < kSlowestOrbitMps || flight.speed_mps > kEscapeMps
               : flight.speed_mps > kFastestAircraftMps)
    refuse(fmt::format("flies at {:.4g} m/s, {:.0f} m above the ground", flight.speed_mps, flight.height_m),
           kUnits);
  if (!in_space && flight.interval_s > 2 * gap_s) {
    refuse(
        fmt::format("has a fix only every {:g} s, and nav.max_gap_s is {:g} s", flight.interval_s, gap_s),
        "If its times are not seconds, put the unit in the heading, like time_us. Otherwise raise that key.");
  }
  // The nearest wrong unit, knots for m/s, is out by half. Noise is far under 1 m/s.
  if (flight.mismatch_mps > 0.25 * std::max(flight.speed_mps, flight.stated_speed_mps) + 1) {
    refuse(fmt::format(
               "has velocities of {:.4g} m/s that are {:.4g} m/s away from what its positions and times give",
               flight.stated_speed_mps, flight.mismatch_mps),
           "Check the units and the order of its columns, or leave the velocities out with --nav-columns.");
  }
}

}  // namespace

void join_nav(NavLog nav, const std::string& name, Source& source) {
  const double offset_s = source.config.ingest.nav_time_offset_s;
  const std::int64_t offset_ns = std::llround(1e9 * offset_s);
  if (nav.leap_s > 0 && std::abs(offset_s + nav.leap_s) < 1 && source.pulses.front().time_ns > kDatedNs) {
    throw Error(
        fmt::format("{} has GPS time, which is turned into UTC, and nav.time_offset_s would take "
                    "the {} s off again. Leave them out of that key.",
                    name, nav.leap_s));
  }
  const LogClock& clock = clock_of_pulses(nav, name, source, offset_ns);
  if (!clock.exact) {
    log::warning(
        "\"{}\" in {} ticks more slowly than its rows, so the pulses may be a row out. Give their times by "
        "\"{}\".",
        clock.name, name, std::ranges::find(nav.clocks, true, &LogClock::exact)->name);
  }
  source.nav = std::move(nav.fixes);
  if (&clock == &nav.clocks.front()) {
    for (Fix& fix : source.nav) fix.time_ns += offset_ns;
  } else {
    for (PulseTime& pulse : source.pulses) pulse.time_ns += clock.behind_ns - offset_ns;
  }
}

void check_flight(const Source& source, const std::string& name, double far_range_m) {
  const std::int64_t first_ns = source.pulses.front().time_ns;
  const std::int64_t last_ns = source.pulses.back().time_ns;
  const FlightFigures flight = figures_of(source);
  refuse_impossible(flight, name, far_range_m, source.config.ingest.nav_max_gap_s);
  log::info(
      "The pulses run {}{}, at {:.4g} m/s and {:.1f} m above the ground, and come within {:.0f} m of the "
      "scene's origin.",
      span_text(first_ns, last_ns),
      first_ns < kDatedNs ? " on a clock with no date (reports will say 1970, not true UTC)" : "",
      flight.speed_mps, flight.height_m, flight.distance_m);
  if (first_ns < source.nav.front().time_ns - kCoastNs || last_ns > source.nav.back().time_ns + kCoastNs) {
    log::warning("The pulses run {}, and {} {}. Pulses without nav will not be processed.",
                 span_text(first_ns, last_ns), name,
                 span_text(source.nav.front().time_ns, source.nav.back().time_ns));
  }
  if (flight.height_m < 0 || flight.height_m > far_range_m) {
    log::warning(
        "The flight is {:.1f} m {} the ground, and the swath ends at {:.1f} m. Check the unit of the "
        "heights, "
        "nav.height_datum and scene.height_m.",
        std::abs(flight.height_m), flight.height_m < 0 ? "under" : "above", far_range_m);
  }
  // An origin is usually in the swath. One that is a degree of latitude away hints at a mistyped digit.
  constexpr double kDegreeM = 111e3;
  if (flight.distance_m > far_range_m + flight.height_m + kDegreeM)
    log::warning("The flight stays {:.0f} km from the scene's origin. Check [scene].",
                 1e-3 * flight.distance_m);
}

}  // namespace sarflow::importer
