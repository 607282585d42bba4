#include "nodes/track/shadow.hpp"

#include <numeric>

#include "nodes/dsp/median.hpp"
#include "nodes/dsp/vector_kernels.hpp"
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
// Wald's sequential test gives a path up here. A true shadow falls so low once in 20,000 times.
constexpr float kHopelessLogRatio = -10;
// In lengths. After this travel, a body has left most of the ground that it hid.
constexpr double kClearLengths = 0.7;
// The search reaches this many sigmas of the track's own estimate.
constexpr double kShadowSigmas = 3.5;
constexpr double kMostStripRows = 512;
// A shadow that is found is then sought again within this share of its length, in so many steps to each side.
constexpr double kRefinedLengths = 0.4;
constexpr double kRefiningSteps = 8;
// Within a double's range.
constexpr double kMostExponent = 600;
// Behind the best. The prior varies by less than this over the search, and leaves such a fit no weight.
constexpr float kNegligibleLogRatio = 25;
// A body's true size is not its class's, which moves the best fit by these shares of its length, and of the
// length of the shadow that its height casts.
constexpr double kOutlineShare = 0.07;
constexpr double kCastShare = 0.2;

/// Along the ground, in range and across it.
std::array<double, 2> resolutions_m(const View& view, const Frame& frame) {
  return {
      frame.resolution_m * norm(frame.per_range),
      frame.resolution_mps / std::max(norm(reject(view.array.velocity_mps, frame.ranging.range.position)) /
                                          frame.ranging.range.value,
                                      1e-9)};
}

/// From the foot of a point at the body's height to its shadow.
Vec3 cast_m(const Frame& frame, const Traits& traits) {
  const Vec3 sight = frame.ranging.range.position;
  // At the lowest angles, only the near part of a long shadow is used.
  return traits.height_m / std::max(-dot(sight, frame.up), traits.height_m / traits.length_m) *
         reject(sight, frame.up);
}

/// How far in range the body may be from where its echo puts it. Its scatterers' unknown heights lay it over.
double range_sigma_m(const Frame& frame, const Traits& traits) {
  return std::hypot(
      0.3 * traits.height_m * dot(frame.up, frame.ranging.range.position) * norm(frame.per_range),
      0.1 * traits.length_m);
}

/// How much nearer the ring of equal range is than its tangent, that far along it.
double sag_m(const Frame& frame, double along_m) {
  return 0.5 * square(along_m) * norm(frame.per_range) / frame.ranging.range.value;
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

double looks_in(const View& view, const Frame& frame, const Traits& traits, const WindowImager& imager) {
  const auto [range_m, across_m] = resolutions_m(view, frame);
  // Ground that the body enters or leaves during the window is not dark.
  const double length_m = traits.length_m - frame.speed_mps * view.window_s;
  return length_m * traits.width_m * imager.efficiency() / (range_m * across_m);
}

}  // namespace

void Shadow::remember(const TrackModel& model, const View& view, const Window& window, WindowImager& imager) {
  if (view.has_angle() || view.pass_s > 0) return imager.clear();
  const Belief still{view.time_s,
                     {view.beam.point(model.earth, 0.5 * (view.near_range_m + view.far_range_m))}};
  const Traits traits{.length_m = model.commonest.length_m, .width_m = model.commonest.width_m};
  if (!(looks_in(view, Frame(model, view, still, {}), traits, imager) > kFewestShadowLooks))
    return imager.clear();
  imager.add(model.earth, window, view.time_s, kShadowMemoryS);
}

bool Shadow::add(const TrackModel& model, const View& view, const Frame& frame, const Traits& own,
                 const Belief& belief, WindowImager& imager) {
  // A body may shine from a part of itself only, so it is taken to be no smaller than the commonest.
  const Traits traits{.length_m = std::max(own.length_m, model.commonest.length_m),
                      .width_m = std::max(own.width_m, model.commonest.width_m),
                      .height_m = std::max(own.height_m, model.commonest.height_m)};
  if (own.airborne > 0.5 || !(frame.speed_mps * kShadowMemoryS > kClearLengths * traits.length_m) ||
      !(looks_in(view, frame, traits, imager) > kFewestShadowLooks))
    return false;
  traits_ = traits;
  std::erase_if(strips_, [&](const Strip& strip) { return view.time_s - strip.time_s > kShadowMemoryS; });

  const auto [range_m, across_m] = resolutions_m(view, frame);
  const Vec3 out = unit(frame.per_range);
  const Vec3 cast = cast_m(frame, traits);
  // Room for the body, for its place at its partner's time, and for the search.
  const auto room_m = [&](Vec3 axis) {
    return (1.5 * traits.length_m + frame.speed_mps * view.window_s) *
               std::abs(dot(frame.heading.along, axis)) +
           0.5 * traits.width_m + 0.5 * std::abs(dot(cast, axis));
  };
  const double sigma_m = std::sqrt(belief.spread_of({.position = frame.across}).variance);
  const double folded_m = 0.5 * view.fold_mps / frame.resolution_mps * across_m;
  const double half_m =
      std::min({kShadowSigmas * sigma_m + room_m(frame.across), folded_m, 0.5 * kMostStripRows * across_m});
  const double bend_m = sag_m(frame, half_m);
  const double deep_m = room_m(out) + kShadowSigmas * range_sigma_m(frame, traits) + 0.5 * bend_m;
  const auto cells = [](double length_m, double step_m) {
    return static_cast<std::size_t>(std::min(std::ceil(length_m / step_m), kMostStripRows)) + 1;
  };
  if (!std::isfinite(half_m + deep_m + norm(belief.motion.position_m))) return false;
  for (std::size_t window = 0; window < imager.size(); ++window) {
    const double time_s = imager.time_s(window);
    if (time_s <= seen_s_) continue;
    seen_s_ = time_s;
    Strip strip{
        time_s,
        // The logarithm of speckle has a variance of pi^2 / 6, and a contrast is of two means.
        static_cast<float>(kShadowContrast / (square(kPi) / 3 / looks_in(view, frame, traits, imager) +
                                              square(kContrastSigma))),
        centred_grid(belief.motion.after(time_s - view.time_s).position_m + 0.5 * (cast - bend_m * out),
                     std::array{across_m * frame.across, range_m * out},
                     std::array{cells(2 * half_m, across_m), cells(2 * deep_m, range_m)})};
    strip.cells_per_m = {frame.across / across_m, out / range_m};
    Grid ground = strip.grid;
    lay_on_ground(ground, model.earth);
    if (measure(frame, imager.log_power(window, ground), strip)) strips_.push_back(std::move(strip));
  }
  return true;
}

bool Shadow::measure(const Frame& frame, std::span<const float> log_power, Strip& strip) const {
  const auto rows = static_cast<std::int64_t>(strip.grid.shape[0]);
  const auto columns = static_cast<std::int64_t>(strip.grid.shape[1]);
  // Sums from the start of each row. The swath is one stretch of it, and they are NaN outside.
  std::vector<float> sums(rows * (columns + 1), NAN);
  for (std::int64_t row = 0; row < rows; ++row) {
    float sum = 0;
    for (std::int64_t at = row * columns; at < (row + 1) * columns; ++at) {
      if (std::isnan(log_power[at])) continue;
      sums[at + row] = sum;
      sums[at + row + 1] = sum += log_power[at];
    }
  }
  const std::vector<HiddenRun> runs = hidden_runs(strip.grid, frame, traits_);
  if (runs.empty()) return false;
  const std::int64_t first = -std::ranges::min(runs, {}, &HiddenRun::first).first;
  const std::int64_t end = columns + 1 - std::ranges::max(runs, {}, &HiddenRun::end).end;
  float share = 0;
  for (const HiddenRun& run : runs) share += static_cast<float>(run.end - run.first);
  share = 1 / share;
  strip.hidden.assign(log_power.size(), NAN);
  std::vector<float> seen;
  for (std::int64_t row = -runs.front().row; row < rows - runs.back().row && first < end; ++row) {
    const auto hidden = std::span(strip.hidden).subspan(row * columns + first, end - first);
    std::ranges::fill(hidden, 0.0F);
    for (const HiddenRun& run : runs) {
      const float* sum = &sums[(row + run.row) * (columns + 1) + first];
      add_differences(sum + run.end, sum + run.first, share, hidden);
    }
    // Rows that share most of their ground add nothing to the median.
    if ((row + runs.front().row) % (1 + runs.size() / 4) == 0)
      std::ranges::copy_if(hidden, std::back_inserter(seen), [](float level) { return !std::isnan(level); });
  }
  if (!seen.empty()) strip.usual = median(seen);
  return !seen.empty();
}

[[gnu::always_inline]] inline Shadow::Line Shadow::Strip::line(Vec3 point_m, std::ptrdiff_t stride,
                                                               std::ptrdiff_t count) const {
  // What a body hides changes little from one cell to the next, so the nearest serves.
  const double row = dot(point_m - grid.first_m, cells_per_m[0]) + 0.5;
  const double column = dot(point_m - grid.first_m, cells_per_m[1]) + 0.5;
  const auto columns = static_cast<std::ptrdiff_t>(grid.shape[1]);
  if (!(row >= 0 && row < grid.shape[0] && column > -stride * count && column < columns)) return {};
  const auto start = static_cast<std::ptrdiff_t>(column + stride * count) - stride * count;
  Line line{hidden.data(), static_cast<std::ptrdiff_t>(row) * columns + start, stride, 0, count};
  while (start + line.first * stride < 0) ++line.first;
  while (start + (line.end - 1) * stride >= columns) --line.end;
  return line;
}

float Shadow::Strip::log_ratio(float contrast) const {
  // A bright echo that lies on the shadow hides it, and says nothing more against it.
  return weight * 0.5F * (contrast + std::abs(contrast) - static_cast<float>(kShadowContrast));
}

std::vector<std::pair<std::size_t, std::size_t>> Shadow::partners(double speed_mps, double length_m) const {
  std::vector<std::pair<std::size_t, std::size_t>> pairs;
  // Far apart in time, so that no one echo hides a shadow in all the first.
  for (std::size_t first = 0; first < 3; ++first) {
    for (std::size_t k = first; k < strips_.size(); k += 3) {
      // One that is wholly clear is better, and the strips have room for no more.
      const auto misfit_m = [&](const Strip& other) {
        return std::abs(speed_mps * std::abs(other.time_s - strips_[k].time_s) - length_m);
      };
      const auto best = std::ranges::min_element(strips_, {}, misfit_m);
      if (misfit_m(*best) < (1 - kClearLengths) * length_m) pairs.emplace_back(k, best - strips_.begin());
    }
  }
  return pairs;
}

template <typename Score>
Shadow::Posterior Shadow::search(const Query& query, const Offsets& centre, const Offsets& reach,
                                 const Offsets& step, const Score& score_at) const {
  const auto& [now_s, frame, motion, sigmas] = query;
  std::array<int, 3> steps{};
  for (std::size_t axis = 0; axis < 3; ++axis)
    steps[axis] = static_cast<int>(std::min(std::round(reach[axis] / step[axis]), 0.5 * kMostStripRows));
  const double nearest_m = centre[2] - steps[2] * step[2];
  std::vector<Vec3> path_m(strips_.size());
  std::vector<float> log_ratios(2 * steps[2] + 1);
  const auto stride = std::lround(step[2] / norm(strips_.back().grid.step_m[1]));
  const Vec3 out = unit(frame.per_range);
  // An offset moves each place on the path in proportion to itself, and to the time since.
  std::vector<Vec3> own_path_m;
  for (const Strip& strip : strips_) own_path_m.push_back(motion.after(strip.time_s - now_s).position_m);
  // The prior is a product over the axes.
  std::array<std::vector<double>, 3> priors;
  double prior_sum = 1;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    for (int k = -steps[axis]; k <= steps[axis]; ++k)
      priors[axis].push_back(std::exp(-0.5 * square((centre[axis] + k * step[axis]) / sigmas[axis])));
    prior_sum *= std::reduce(priors[axis].begin(), priors[axis].end());
  }
  double sum = 0;
  float best = -HUGE_VALF;
  Posterior posterior;
  for (int j = -steps[1]; j <= steps[1]; ++j) {
    const auto score = score_at(norm(motion.velocity_mps + (centre[1] + j * step[1]) * frame.across));
    for (int i = -steps[0]; i <= steps[0]; ++i) {
      Offsets offsets{centre[0] + i * step[0], centre[1] + j * step[1]};
      // Along the ring of equal range, with the velocity that keeps the range rate.
      const Vec3 moved_m = offsets[0] * frame.across + (nearest_m - sag_m(frame, offsets[0])) * out;
      const Vec3 moved_mps = offsets[1] * frame.across - offsets[0] * frame.turn_per_s * frame.per_range;
      for (std::size_t k = 0; k < strips_.size(); ++k)
        path_m[k] = own_path_m[k] + moved_m + (strips_[k].time_s - now_s) * moved_mps;
      std::ranges::fill(log_ratios, 0.0F);
      score(path_m, stride, log_ratios);
      for (std::size_t r = 0; r < log_ratios.size(); ++r) {
        best = std::max(best, log_ratios[r]);
        if (log_ratios[r] < best - kNegligibleLogRatio) continue;
        offsets[2] = nearest_m + r * step[2];
        const double weight = priors[0][i + steps[0]] * priors[1][j + steps[1]] * priors[2][r] *
                              std::exp(std::clamp<double>(log_ratios[r], -kMostExponent, kMostExponent));
        sum += weight;
        for (std::size_t axis = 0; axis < 3; ++axis) {
          posterior.mean[axis] += weight * offsets[axis];
          posterior.variance[axis] += weight * square(offsets[axis]);
        }
      }
    }
  }
  posterior.log_ratio = std::log(sum / prior_sum);
  for (std::size_t axis = 0; axis < 3; ++axis) {
    posterior.mean[axis] /= sum;
    posterior.variance[axis] =
        posterior.variance[axis] / sum - square(posterior.mean[axis]) + square(step[axis]) / 12;
  }
  return posterior;
}

Shadow::Posterior Shadow::detect(const Query& query, double length_m) const {
  const Grid& grid = strips_.back().grid;
  const double span_s = query.now_s - strips_.front().time_s;
  const Offsets reach{kShadowSigmas * query.sigmas[0], kShadowSigmas * query.sigmas[1],
                      kShadowSigmas * query.sigmas[2]};
  // Steps that miss a shadow by only a small part of its size.
  const Offsets step{
      std::max(norm(grid.step_m[0]), 0.2 * length_m), 0.4 * length_m / span_s,
      norm(grid.step_m[1]) * std::max(std::round(0.3 * traits_.width_m / norm(grid.step_m[1])), 1.0)};
  return search(query, {}, reach, step, [&](double speed_mps) {
    return [&, pairs = partners(speed_mps, length_m)](std::span<const Vec3> path_m, std::ptrdiff_t stride,
                                                      std::span<float> log_ratios) {
      const auto count = std::ssize(log_ratios);
      for (const auto& [k, partner] : pairs) {
        // Ground outside the swath has left its ratio at 0.
        const auto hopeless = [](float ratio) { return ratio < kHopelessLogRatio; };
        if (std::ranges::all_of(log_ratios, [&](float ratio) { return ratio == 0 || hopeless(ratio); }) &&
            std::ranges::any_of(log_ratios, hopeless))
          return;
        const Strip& strip = strips_[k];
        const Line here = strip.line(path_m[k], stride, count);
        if (here.first >= here.end) continue;
        const Line there = strip.line(path_m[partner], stride, count);
        const Line then = strips_[partner].line(path_m[k], stride, count);
        const std::ptrdiff_t end = std::min({here.end, there.end, then.end});
        for (auto r = std::max({here.first, there.first, then.first}); r < end; ++r) {
          if (!std::isnan(here[r] + there[r] + then[r]))
            log_ratios[r] += strip.log_ratio(std::min(there[r], then[r]) - here[r]);
        }
      }
    };
  });
}

// Contrasts would favour a speed that is too high, since it takes each partner further from the shadow.
Shadow::Posterior Shadow::refine(const Query& query, const Posterior& found, double length_m) const {
  const Grid& grid = strips_.back().grid;
  const double span_s = query.now_s - strips_.front().time_s;
  const Offsets reach{kRefinedLengths * length_m, 2 * kRefinedLengths * length_m / span_s,
                      2 * norm(grid.step_m[1])};
  return search(
      query, found.mean, reach, {reach[0] / kRefiningSteps, reach[1] / kRefiningSteps, norm(grid.step_m[1])},
      [&](double /*speed_mps*/) {
        return [&](std::span<const Vec3> path_m, std::ptrdiff_t stride, std::span<float> log_ratios) {
          for (std::size_t k = 0; k < strips_.size(); ++k) {
            const Line here = strips_[k].line(path_m[k], stride, std::ssize(log_ratios));
            for (std::ptrdiff_t r = here.first; r < here.end; ++r) {
              if (!std::isnan(here[r])) log_ratios[r] += strips_[k].log_ratio(strips_[k].usual - here[r]);
            }
          }
        };
      });
}

bool Shadow::weigh(const View& view, const Frame& frame, Belief& belief) const {
  if (strips_.size() < 2 || view.time_s - strips_.back().time_s > 2 * view.window_s) return false;
  if (strips_.back().time_s == searched_in_vain_s_) return false;
  const std::array quantities{Sensitivity{.position = frame.across}, Sensitivity{.velocity = frame.across},
                              Sensitivity{.position = unit(frame.per_range)}};
  const double cell_m = norm(strips_.back().grid.step_m[0]);
  const Query query{view.time_s,
                    frame,
                    belief.motion,
                    {std::sqrt(belief.spread_of(quantities[0]).variance),
                     std::max(std::sqrt(belief.spread_of(quantities[1]).variance), cell_m / kShadowMemoryS),
                     range_sigma_m(frame, traits_)}};
  if (!std::isfinite(query.sigmas[0] + query.sigmas[1])) return false;
  Posterior found = detect(query, traits_.length_m);
  const double probability = probability_of(kShadowPriorLogOdds + found.log_ratio);
  // Two shadows that both fit, as of cars in a queue, leave it as vague as they are far apart.
  if (probability > 0.5 && found.variance[0] < square(kRefinedLengths * traits_.length_m))
    found = refine(query, found, traits_.length_m);
  if (!(probability > 0.5)) {
    searched_in_vain_s_ = strips_.back().time_s;
    return false;
  }

  found.mean[2] -= sag_m(frame, found.mean[0]);
  const double outline_m = kOutlineShare * traits_.length_m;
  const Offsets floors{outline_m, 0.5 * cell_m / (view.time_s - strips_.front().time_s),
                       std::hypot(outline_m, kCastShare * norm(cast_m(frame, traits_)))};
  Belief placed = belief;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const Sensitivity& quantity = quantities[axis];
    const double moved = dot(placed.motion.position_m - belief.motion.position_m, quantity.position) +
                         dot(placed.motion.velocity_mps - belief.motion.velocity_mps, quantity.velocity);
    placed.condition(placed.spread_of(quantity), found.mean[axis] - moved,
                     found.variance[axis] + square(floors[axis]));
  }
  belief = mixture_of(belief, placed, probability);
  return true;
}

}  // namespace sarflow::tracking
