#include "nodes/track/shadow.hpp"

#include "nodes/radiometry/radar_equation.hpp"
#include "nodes/track/probability.hpp"

namespace sarflow::tracking {
namespace {

// A driver holds his course to a fraction of a cell for about this long.
constexpr double kShadowMemoryS = 1.2;
// Fewer independent samples cannot tell a shadow from speckle within that time.
constexpr double kFewestShadowLooks = 8;
// The least that is called a shadow: ground that is darker by this logarithm, which is 4.3 dB.
constexpr double kShadowContrast = 1;
// Of a contrast, beyond speckle: the beam moves, and the smears of movers' echoes cross the ground.
constexpr double kContrastSigma = 0.3;
// Most radars see no shadow, and the contrasts of neighbouring windows are not quite independent.
constexpr double kShadowPriorLogOdds = -5;
// In lengths. After this travel, a body has left most of the ground that it hid.
constexpr double kClearLengths = 0.7;
// The search reaches this many sigmas of the track's own estimate.
constexpr double kShadowSigmas = 3.5;
constexpr double kMostStripRows = 512;
// The search over the speed across the line of sight has this many steps to each side.
constexpr int kSpeedSteps = 4;
// A body's true size is not its class's, which moves the best fit by these shares of its length, and of the
// length of the shadow that its height casts.
constexpr double kOutlineShare = 0.07;
constexpr double kCastShare = 0.2;

/// Along the ground, in range and across it.
std::array<double, 2> resolutions_m(const View& view, const Frame& frame) {
  return {frame.resolution_m * norm(frame.per_range),
          frame.resolution_mps / std::max(norm(reject(view.array.velocity_mps, frame.ranging.range.position)) /
                                              frame.ranging.range.value, 1e-9)};
}

/// From the foot of a point at the body's height to its shadow.
Vec3 cast_m(const Frame& frame, const Traits& traits) {
  const Vec3 sight = frame.ranging.range.position;
  // At the lowest angles, only the near part of a long shadow is used.
  return traits.height_m / std::max(-dot(sight, frame.up), traits.height_m / traits.length_m) * reject(sight, frame.up);
}

/// How far in range the body may be from where its echo puts it. Its scatterers' unknown heights lay it over.
double range_sigma_m(const Frame& frame, const Traits& traits) {
  return std::hypot(0.3 * traits.height_m * dot(frame.up, frame.ranging.range.position) * norm(frame.per_range),
                    0.1 * traits.length_m);
}

/// In each row of a grid, the run of cells that a body at cell (0, 0) hides.
struct HiddenRun {
  std::int64_t row, first, end;
};

std::vector<HiddenRun> hidden_runs(const Grid& grid, const Frame& frame, const Traits& traits) {
  const Vec3 cast = cast_m(frame, traits);
  const std::array sides_m{traits.length_m * frame.heading.along, traits.width_m * frame.heading.side, cast};
  // The footprint swept along the cast has these three pairs of parallel edges.
  const auto inside = [&](Vec3 point_m) {
    return std::ranges::all_of(sides_m, [&](Vec3 side_m) {
      const Vec3 normal = cross(frame.up, side_m);
      double width = 0;
      for (const Vec3 other_m : sides_m) width += std::abs(dot(other_m, normal));
      return std::abs(dot(point_m - 0.5 * cast, normal)) <= 0.5 * width;
    });
  };
  const double reach_m = 0.5 * (traits.length_m + traits.width_m) + norm(cast);
  const auto rows = std::llround(reach_m / norm(grid.step_m[0]));
  const auto columns = std::llround(reach_m / norm(grid.step_m[1]));
  std::vector<HiddenRun> runs;
  for (std::int64_t row = -rows; row <= rows; ++row) {
    for (std::int64_t column = -columns; column <= columns; ++column) {
      if (!inside(row * grid.step_m[0] + column * grid.step_m[1])) continue;
      if (runs.empty() || runs.back().row != row) runs.push_back({row, column, column});
      runs.back().end = column + 1;
    }
  }
  return runs;
}

double looks_in(const View& view, const Frame& frame, const Traits& traits) {
  const auto [range_m, across_m] = resolutions_m(view, frame);
  // Ground that the body enters or leaves during the window is not dark.
  const double length_m = traits.length_m - frame.speed_mps * view.window_s;
  return length_m * traits.width_m * square(taper_efficiency(WindowImager::kTaper)) / (range_m * across_m);
}

}  // namespace

bool Shadow::may_show(const View& view, const Frame& frame, const Traits& traits) {
  return !view.has_angle() && view.pass_s == 0 && traits.airborne < 0.5 &&
         frame.speed_mps * kShadowMemoryS > kClearLengths * traits.length_m &&
         looks_in(view, frame, traits) > kFewestShadowLooks;
}

void Shadow::add(const View& view, const Frame& frame, const Traits& traits, const Belief& belief, const Window& window,
                 WindowImager& imager, const Earth& earth) {
  std::erase_if(strips_, [&](const Strip& strip) { return view.time_s - strip.time_s > kShadowMemoryS; });
  const double since_s = strips_.empty() ? view.window_s : view.time_s - strips_.back().time_s;
  // Tapered windows that overlap by more than half add little.
  if (since_s < 0.49 * view.window_s) return;

  const auto [range_m, across_m] = resolutions_m(view, frame);
  const Vec3 out = unit(frame.per_range);
  const Vec3 cast = cast_m(frame, traits);
  // Room for the body, for its place at its partner's time, and for the search.
  const auto room_m = [&](Vec3 axis) {
    return (1.5 * traits.length_m + frame.speed_mps * view.window_s) * std::abs(dot(frame.heading.along, axis)) +
           0.5 * traits.width_m + 0.5 * std::abs(dot(cast, axis));
  };
  const double sigma_m = std::sqrt(belief.spread_of({.position = frame.across}).variance);
  const double folded_m = 0.5 * view.fold_mps / frame.resolution_mps * across_m;
  const double half_m = std::min({kShadowSigmas * sigma_m + room_m(frame.across), folded_m, 0.5 * kMostStripRows * across_m});
  const double sag_m = 0.5 * square(half_m) * norm(frame.per_range) / frame.ranging.range.value;
  const double deep_m = room_m(out) + kShadowSigmas * range_sigma_m(frame, traits) + 0.5 * sag_m;
  const auto cells = [](double length_m, double step_m) {
    return static_cast<std::size_t>(std::min(std::ceil(length_m / step_m), kMostStripRows)) + 1;
  };
  if (!std::isfinite(half_m + deep_m + norm(belief.motion.position_m))) return;
  Strip strip{view.time_s, std::min(since_s / view.window_s, 1.0),
              // The logarithm of speckle has a variance of pi^2 / 6, and a contrast is of two means.
              square(kPi) / 3 / looks_in(view, frame, traits) + square(kContrastSigma),
              centred_grid(belief.motion.position_m + 0.5 * (cast - sag_m * out), std::array{across_m * frame.across, range_m * out},
                           std::array{cells(2 * half_m, across_m), cells(2 * deep_m, range_m)})};
  Grid ground = strip.grid;
  lay_on_ground(ground, earth);
  const std::vector<float> power = imager.power(window, ground);

  const auto rows = static_cast<std::int64_t>(ground.shape[0]);
  const auto columns = static_cast<std::int64_t>(ground.shape[1]);
  // Sums from the start of each row: of the logarithms, and of the cells outside the swath.
  std::vector<std::array<float, 2>> sums(rows * (columns + 1));
  for (std::int64_t i = 0; i < rows * columns; ++i) {
    const std::int64_t at = i + i / columns;
    const bool seen = power[i] > 0;
    sums[at + 1] = {sums[at][0] + (seen ? std::log(power[i]) : 0), sums[at][1] + (seen ? 0.0F : 1.0F)};
  }
  const std::vector<HiddenRun> runs = hidden_runs(strip.grid, frame, traits);
  strip.hidden.resize(power.size());
  for (std::int64_t i = 0; i < rows * columns; ++i) {
    float sum = 0;
    float count = 0;
    for (const HiddenRun& run : runs) {
      const std::int64_t row = i / columns + run.row;
      const std::int64_t first = i % columns + run.first;
      const std::int64_t end = i % columns + run.end;
      if (row < 0 || row >= rows || first < 0 || end > columns || sums[row * (columns + 1) + end][1] > sums[row * (columns + 1) + first][1]) {
        sum = NAN;
        break;
      }
      sum += sums[row * (columns + 1) + end][0] - sums[row * (columns + 1) + first][0];
      count += static_cast<float>(end - first);
    }
    strip.hidden[i] = sum / count;
  }
  strips_.push_back(std::move(strip));
}

void Shadow::Strip::read(Vec3 point_m, double from_m, double step_m, std::span<float> out) const {
  const auto index = [&](Vec3 axis_m) { return dot(point_m - grid.first_m, axis_m) / dot(axis_m, axis_m) + 0.5; };
  const double row = index(grid.step_m[0]);
  const double per_m = 1 / norm(grid.step_m[1]);
  double column = index(grid.step_m[1]) + from_m * per_m;
  for (float& value : out) {
    const bool inside = row >= 0 && row < grid.shape[0] && column >= 0 && column < grid.shape[1];
    value = inside ? hidden[grid.offset({static_cast<std::size_t>(row), static_cast<std::size_t>(column), 0})] : NAN;
    column += step_m * per_m;
  }
}

std::vector<std::size_t> Shadow::partners(const Motion& motion, double now_s, double length_m) const {
  std::vector<std::size_t> found(strips_.size());
  for (std::size_t k = 0; k < strips_.size(); ++k) {
    found[k] = k;
    // One that is wholly clear is better, and the strips have room for no more.
    double best_m = (1 - kClearLengths) * length_m;
    for (std::size_t j = 0; j < strips_.size(); ++j) {
      const double apart_m =
          norm(motion.after(strips_[j].time_s - now_s).position_m - motion.after(strips_[k].time_s - now_s).position_m);
      if (std::abs(apart_m - length_m) < best_m) found[k] = j;
      best_m = std::min(best_m, std::abs(apart_m - length_m));
    }
  }
  return found;
}

bool Shadow::weigh(const View& view, const Frame& frame, const Traits& traits, Belief& belief) const {
  if (strips_.empty() || view.time_s - strips_.back().time_s > 2 * view.window_s) return false;
  const std::vector<std::size_t> partner = partners(belief.motion, view.time_s, traits.length_m);
  const Vec3 out = unit(frame.per_range);
  const std::array quantities{Sensitivity{.position = frame.across}, Sensitivity{.velocity = frame.across},
                              Sensitivity{.position = out}};
  // The unknowns, as offsets from the belief: its place and its speed across the line of sight, and its range.
  const double across_m = norm(strips_.back().grid.step_m[0]);
  const std::array sigmas{std::sqrt(belief.spread_of(quantities[0]).variance),
                          std::max(std::sqrt(belief.spread_of(quantities[1]).variance), across_m / kShadowMemoryS),
                          range_sigma_m(frame, traits)};
  const std::array steps{across_m, kShadowSigmas * sigmas[1] / kSpeedSteps, norm(strips_.back().grid.step_m[1])};
  if (!std::isfinite(sigmas[0] + sigmas[1])) return false;
  const auto reach = [&](std::size_t axis) {
    return static_cast<int>(std::min(std::round(kShadowSigmas * sigmas[axis] / steps[axis]), 0.5 * kMostStripRows));
  };

  const std::size_t depth = 2 * reach(2) + 1;
  std::vector<Vec3> path_m(strips_.size());
  std::vector<float> log_ratios(depth);
  std::array<std::vector<float>, 3> levels{log_ratios, log_ratios, log_ratios};
  // Over all the offsets: the prior, the posterior, and its first two moments.
  double prior_sum = 0;
  double sum = 0;
  std::array<double, 3> first{};
  std::array<double, 3> second{};
  for (int i = -reach(0); i <= reach(0); ++i) {
    for (int j = -kSpeedSteps; j <= kSpeedSteps; ++j) {
      Motion motion = belief.motion;
      const double shift_m = i * steps[0];
      // Along the ring of equal range, with the velocity that keeps the range rate.
      motion.position_m += shift_m * frame.across - 0.5 * square(shift_m) / frame.ranging.range.value * frame.per_range;
      motion.velocity_mps += j * steps[1] * frame.across - shift_m * frame.turn_per_s * frame.per_range;
      for (std::size_t k = 0; k < strips_.size(); ++k) path_m[k] = motion.after(strips_[k].time_s - view.time_s).position_m;
      std::ranges::fill(log_ratios, 0.0F);
      for (std::size_t k = 0; k < strips_.size(); ++k) {
        if (partner[k] == k) continue;
        const Strip& strip = strips_[k];
        const double from_m = -reach(2) * steps[2];
        strip.read(path_m[k], from_m, steps[2], levels[0]);
        strip.read(path_m[partner[k]], from_m, steps[2], levels[1]);
        strips_[partner[k]].read(path_m[k], from_m, steps[2], levels[2]);
        const auto scale = static_cast<float>(strip.weight * kShadowContrast / strip.variance);
        for (std::size_t r = 0; r < depth; ++r) {
          if (std::isnan(levels[0][r] + levels[1][r] + levels[2][r])) continue;
          const float contrast = std::min(levels[1][r], levels[2][r]) - levels[0][r];
          // A bright echo that lies on the shadow hides it, and says nothing more against it.
          log_ratios[r] += scale * (std::max(contrast, 0.0F) - static_cast<float>(0.5 * kShadowContrast));
        }
      }
      for (std::size_t r = 0; r < depth; ++r) {
        const double range_m = (1.0 * r - reach(2)) * steps[2];
        const double prior = std::exp(-0.5 * (square(shift_m / sigmas[0]) + square(j * steps[1] / sigmas[1]) + square(range_m / sigmas[2])));
        const double weight = prior * std::exp(std::min<double>(log_ratios[r], 600));
        const std::array offsets{shift_m, j * steps[1], range_m + dot(motion.position_m - belief.motion.position_m, out)};
        prior_sum += prior;
        sum += weight;
        for (std::size_t axis = 0; axis < 3; ++axis) {
          first[axis] += weight * offsets[axis];
          second[axis] += weight * square(offsets[axis]);
        }
      }
    }
  }
  const double probability = probability_of(kShadowPriorLogOdds + std::log(sum / prior_sum));
  if (!(probability > 0.5)) return false;

  const double outline_m = kOutlineShare * traits.length_m;
  const std::array floors{outline_m, outline_m / (view.time_s - strips_.front().time_s),
                          std::hypot(outline_m, kCastShare * norm(cast_m(frame, traits)))};
  Belief placed = belief;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const Sensitivity& quantity = quantities[axis];
    const double moved = dot(placed.motion.position_m - belief.motion.position_m, quantity.position) +
                         dot(placed.motion.velocity_mps - belief.motion.velocity_mps, quantity.velocity);
    const double mean = first[axis] / sum;
    placed.condition(placed.spread_of(quantity), mean - moved,
                     second[axis] / sum - square(mean) + square(steps[axis]) / 12 + square(floors[axis]));
  }
  belief = mixture_of(belief, placed, probability);
  return true;
}

}  // namespace sarflow::tracking
