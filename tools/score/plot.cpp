// A score as one picture, for a report.

#include <fmt/core.h>

#include <algorithm>

#include "tools/score/chart.hpp"
#include "tools/score/report.hpp"

namespace sarflow::score {
namespace {

constexpr int kPageWidth = 1800;
constexpr int kPageHeight = 1050;
constexpr Box kMapPlace{{80, 150}, {910, 980}};
constexpr Colour kTruthColour{0.72, 0.72, 0.72};
// By Standing. These are Okabe and Ito's, which the colour-blind can tell apart.
constexpr std::array<std::pair<const char*, Colour>, 4> kStandings{{{"right track", {0, 0.45, 0.7}},
                                                                    {"misplaced", {0.84, 0.37, 0}},
                                                                    {"split", {0.8, 0.47, 0.65}},
                                                                    {"false", {0, 0, 0}}}};

Colour colour_of(Standing standing) { return kStandings.at(static_cast<std::size_t>(standing)).second; }

/// A track's dwells, while its standing and its target stay the same.
using Stretch = std::vector<const Comparison*>;

std::vector<Stretch> stretches_of(const Picture& picture) {
  std::vector<Stretch> stretches;
  std::map<std::uint64_t, std::size_t> latest;
  for (const Comparison& now : picture.comparisons) {
    const auto [entry, is_new] = latest.try_emplace(now.track.id, 0);
    const Comparison* before = is_new ? nullptr : stretches[entry->second].back();
    if (is_new || before->standing != now.standing || before->target != now.target ||
        seconds_between(before->time_ns, now.time_ns) > Picture::kSettleS) {
      entry->second = stretches.size();
      stretches.emplace_back();
    }
    stretches[entry->second].push_back(&now);
  }
  // The wrong ones are drawn last, on top.
  std::ranges::stable_sort(stretches, {}, [](const Stretch& stretch) { return stretch.front()->standing; });
  return stretches;
}

Point level_point(Vec3 point_m) { return {point_m.x, point_m.y}; }

Box map_bounds(const Score& score) {
  Box box;
  for (const Comparison& each : score.picture.comparisons)
    box.include(level_point(each.track.motion.position_m));
  for (const auto& [id, passes] : score.picture.passes_m) {
    for (const std::vector<Vec3>& pass : passes) {
      for (const Vec3 point_m : pass) box.include(level_point(point_m));
    }
  }
  if (box.low.x > box.high.x) box.include({});
  const double half_m = 0.55 * std::max({box.high.x - box.low.x, box.high.y - box.low.y, score.gate_m, 1.0});
  const Point middle{0.5 * (box.low.x + box.high.x), 0.5 * (box.low.y + box.high.y)};
  return {{middle.x - half_m, middle.y - half_m}, {middle.x + half_m, middle.y + half_m}};
}

void draw_map(Page& page, const Score& score, const std::vector<Stretch>& stretches) {
  Chart chart(page, kMapPlace, map_bounds(score), "North of the origin, m", "East of the origin, m");
  for (const auto& [id, passes] : score.picture.passes_m) {
    for (const std::vector<Vec3>& pass : passes) {
      std::vector<Point> points(pass.size());
      std::ranges::transform(pass, points.begin(), level_point);
      chart.line(points, kTruthColour, 7);
    }
  }
  for (const Stretch& stretch : stretches) {
    std::vector<Point> points;
    for (const Comparison* each : stretch) points.push_back(level_point(each->track.motion.position_m));
    chart.line(points, colour_of(stretch.front()->standing), 2);
  }
  for (const bool lost : {true, false}) {
    for (const auto& [id, passes] : score.picture.passes_m) {
      const TargetResult& target = score.targets.at(id);
      if (lost != (target.picture.fate() >= Fate::kPartlyLost)) continue;
      chart.label(level_point(passes.front().front()),
                  lost ? fmt::format("{} {}", target.name, name_of(target.picture.fate())) : target.name,
                  lost ? colour_of(Standing::kMisplaced) : Colour{});
    }
  }
}

/// The error and its sigma, of position or velocity, along one of the ground's axes.
Fitted error_along(const Comparison& each, bool of_velocity, int axis) {
  const Vec3 along = each.ground_axes.at(axis);
  return of_velocity ? Fitted{dot(each.error_mps(), along), each.track.velocity_m2_per_s2.sigma_along(along)}
                     : Fitted{dot(each.error_m(), along), each.track.position_m2.sigma_along(along)};
}

void draw_errors(Page& page, const Score& score, const std::vector<Stretch>& stretches, int row) {
  const bool of_velocity = row >= 2;
  const int axis = row % 2;
  // The scale holds every error, and the usual band. A young track's band may run off it.
  Errors bands;
  double most = 1e-3;
  for (const Comparison& each : score.picture.comparisons) {
    if (each.target == 0) continue;
    const Fitted error = error_along(each, of_velocity, axis);
    bands.add(2 * error.sigma, 1);
    if (std::isfinite(error.value)) most = std::max(most, std::abs(error.value));
  }
  if (const double usual = bands.quantile(0.75); std::isfinite(usual)) most = std::max(most, usual);
  const double top = kMapPlace.low.y + 220 * row;
  Chart chart(page, {{1000, top}, {kPageWidth - 40, top + 170}},
              {{0, -1.1 * most}, {std::max(score.duration_s, 1e-3), 1.1 * most}},
              fmt::format("{} error in {}, {}", of_velocity ? "Velocity" : "Position",
                          axis == 0 ? "ground range" : "cross range", of_velocity ? "m/s" : "m"),
              row == 3 ? "Time from the first dwell, s" : "");
  for (const bool is_band : {true, false}) {
    for (const Stretch& stretch : stretches) {
      if (stretch.front()->target == 0) continue;
      std::vector<Point> points;
      for (const Comparison* each : stretch) {
        const Fitted error = error_along(*each, of_velocity, axis);
        points.push_back(
            {seconds_between(score.start_ns, each->time_ns), is_band ? 2 * error.sigma : error.value});
      }
      Colour colour = colour_of(stretch.front()->standing);
      if (!is_band) {
        chart.line(points, colour, 1.5);
        continue;
      }
      for (std::size_t i = points.size(); i-- > 0;) points.push_back({points[i].x, -points[i].y});
      colour.opacity = 0.07;
      chart.fill(points, colour);
    }
  }
}

void draw_heading(Page& page, const Score& score) {
  const Picture& picture = score.picture;
  page.text({kMapPlace.low.x, 40}, verdict(score), 21,
            faults(score).empty() ? Colour{} : colour_of(Standing::kMisplaced));
  std::string summary =
      fmt::format("Tracked for {:.1f}% of the time in the beam. {:.1f}% of the tracks shown were wrong.",
                  100 * picture.all.tracked_share(), 100 * picture.wrong_share());
  if (const Accuracy& held = picture.all.held; held.count > 0)
    summary += fmt::format(" The right ones were {:.1f} m and {:.2f} m/s off, rms.", held.position_rms_m(),
                           held.velocity_rms_mps());
  page.text({kMapPlace.low.x, 70}, summary, 16);
  double x = kMapPlace.low.x;
  const auto key = [&](const char* name, Colour colour, double width) {
    page.line(std::array{Point{x + 3, 97}, Point{x + 28, 97}}, colour, width);
    page.text({x + 38, 102}, name, 14);
    x += 170;
  };
  key("truth, in beam", kTruthColour, 7);
  for (const auto& [name, colour] : kStandings) key(name, colour, 2);
  page.text({1000, 102}, "Each track's shaded band is twice its stated sigma.", 14);
}

}  // namespace

std::string plot(const Score& score) {
  Page page(kPageWidth, kPageHeight);
  const std::vector<Stretch> stretches = stretches_of(score.picture);
  draw_heading(page, score);
  draw_map(page, score, stretches);
  for (int row = 0; row < 4; ++row) draw_errors(page, score, stretches, row);
  return page.png();
}

}  // namespace sarflow::score
