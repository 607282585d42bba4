#include "nodes/track/cloud.hpp"

#include <algorithm>

namespace sarflow::tracking {
namespace {

// A scatterer that fades is back within this time.
constexpr double kForgottenS = 2;
constexpr std::size_t kMostScatterers = 256;
// A long body has wider gaps between its bright scatterers: a third of a lorry may be a smooth side. A ship
// has more of them, so its gaps grow more slowly.
constexpr double kGapPerLength = 0.35;
constexpr double kLongestVehicleM = 25;
// Boats do not queue, and a ship's bright scatterers hide their neighbours.
constexpr double kGapsAtSea = 6;
// A driver may have begun to brake about this long ago, with no fix to show it yet.
constexpr double kLagS = 0.1;
// Even a tailgater leaves this much time to the vehicle ahead.
constexpr double kLeastHeadwayS = 0.45;
// Across the heading the gap is narrower, and for a car less than a lane.
constexpr double kSideGapShare = 0.4;
// Scatterers that share a cell pull a plot about by this share of it.
constexpr double kGlintCells = 0.2;
// Under this rate of turn, Doppler no longer sorts a body's scatterers across the line of sight.
constexpr double kLeastTurnPerS = 0.002;

}  // namespace

Frame::Frame(const TrackModel& model, const View& view, const Belief& belief, double manoeuvre_probability)
    : point_m(belief.motion.position_m),
      ranging(tracking::ranging(view.array, belief.motion)),
      speed_mps(norm(belief.motion.velocity_mps)),
      gap_m(model.track.gap_m * (view.over_water ? kGapsAtSea : 1)),
      crest_dwells(view.over_water ? 1 / view.window_s : 0),
      resolution_m(model.resolution_m()),
      resolution_mps(model.resolution_mps(view.window_s)) {
  const Vec3 up = model.earth.up(point_m);
  const Vec3 sight = ranging.range.position;
  const Vec3 out = unit(reject(sight, up), view.beam.side);
  across = cross(up, out);
  per_range = out / std::max(dot(out, sight), 0.1);
  heading = unit(reject(belief.motion.velocity_mps, up), out);
  beam = cross(up, heading);
  turn_per_s = dot(ranging.rate.position, across);
  const Sensitivity sideways{.velocity = beam};
  heading_variance = std::min(
      belief.covariance_of(sideways, sideways) / (square(norm(belief.motion.velocity_mps)) + 1e-9), 1.0);
  range_variance = belief.covariance_of(ranging.range, ranging.range);
  rate_variance = belief.covariance_of(ranging.rate, ranging.rate);
  across_variance = belief.covariance_of({.position = across}, {.position = across});
  // In a bend a car turns at up to 0.25 rad/s, with its scatterers 2.5 m apart. A hull rolls at 0.1 m/s.
  spin_mps = 0.12 + 0.6 * std::min(4 * manoeuvre_probability, 1.0);
}

void Cloud::advance(double interval_s) {
  for (Scatterer& scatterer : scatterers_) scatterer.range_m += interval_s * scatterer.rate_mps;
}

double Cloud::gap_m(const Frame& frame, double length_m) const {
  return std::max(side_gap_m(frame, length_m) / kSideGapShare,
                  std::min(kLeastHeadwayS * frame.speed_mps, 3 * model_->track.gap_m));
}

double Cloud::side_gap_m(const Frame& frame, double length_m) {
  return kSideGapShare * (std::max(frame.gap_m, 2 * frame.resolution_m) +
                          kGapPerLength * std::sqrt(length_m * std::min(length_m, kLongestVehicleM)));
}

double Cloud::reach_m(const Frame& frame) const {
  return reach_m_ + 1.5 * gap_m(frame, shape_.length_m.value) + 3 * std::sqrt(frame.range_variance);
}

// The filter takes some dwells to believe in a manoeuvre. Meanwhile the echoes lie where the last fix did.
double Cloud::beyond_lag_mps(double rate_mps) const {
  return rate_mps - std::clamp(rate_mps, std::min(lag_mps_, 0.0), std::max(lag_mps_, 0.0));
}

double Cloud::distance(const Frame& frame, const Echo& echo, bool with_angle) const {
  // The gap is an ellipse along the heading, seen in range and range rate.
  const double along_m = gap_m(frame, shape_.length_m.value);
  const double side_m =
      std::sqrt(square(side_gap_m(frame, shape_.length_m.value)) + square(along_m) * frame.heading_variance);
  double rr = 9 * (frame.range_variance + echo.range_variance);
  double rv = 0;
  double vv = 9 * (frame.rate_variance + echo.rate_variance) + square(frame.spin_mps) +
              square(frame.resolution_mps) + square(kLagS * model_->track.manoeuvre_mps2);
  for (const Vec3 axis_m : {along_m * frame.heading, side_m * frame.beam}) {
    const double r = dot(axis_m, frame.ranging.range.position);
    const double v = dot(axis_m, frame.ranging.rate.position);
    rr += r * r;
    rv += r * v;
    vv += v * v;
  }
  // Its angle and its rate must agree on where it lies: else it has a velocity of its own.
  const double across_m = dot(offset_m(frame, echo.range_m, echo.rate_mps), frame.across);
  const double astray_m = model_->track.gap_m + 0.2 * std::abs(across_m) +
                          (frame.spin_mps + std::abs(lag_mps_)) * std::abs(metres_per_mps(frame)) +
                          3 * std::sqrt(frame.across_variance + 1 / (echo.across_precision + 1e-12));
  if (with_angle && std::abs(echo.across_m - across_m) > astray_m) return HUGE_VAL;
  double least = HUGE_VAL;
  for (const Scatterer& scatterer : scatterers_) {
    const double r = echo.range_m - scatterer.range_m;
    const double v = beyond_lag_mps(echo.rate_mps - scatterer.rate_mps);
    if (!scatterer.established) continue;
    least = std::min(least, (vv * r * r - 2 * rv * r * v + rr * v * v) / (rr * vv - rv * rv));
  }
  return least;
}

bool Cloud::touches(const Frame& frame, const Cloud& other, const Echo& reference) const {
  const double lever = other.metres_per_mps(frame);
  return std::ranges::any_of(other.scatterers_, [&](const Scatterer& scatterer) {
    Echo echo = reference;
    echo.range_m += scatterer.range_m;
    echo.rate_mps += scatterer.rate_mps;
    echo.across_m += lever * scatterer.rate_mps;
    return scatterer.established && distance(frame, echo, true) < 1;
  });
}

std::optional<std::size_t> Cloud::nearest(const Frame& frame, double range_m, double rate_mps,
                                          double loose_mps) const {
  std::optional<std::size_t> best;
  double least = 1;
  const double range_variance = square(frame.resolution_m) + 9 * frame.range_variance;
  const double rate_variance = square(frame.resolution_mps) + square(loose_mps);
  for (std::size_t k = 0; k < scatterers_.size(); ++k) {
    const double apart = square(range_m - scatterers_[k].range_m) / range_variance +
                         square(rate_mps - scatterers_[k].rate_mps) / rate_variance;
    if (apart >= least) continue;
    least = apart;
    best = k;
  }
  return best;
}

// A body that does not turn has the line of sight's own rate. The angles say how far it departs from that.
double Cloud::metres_per_mps(const Frame& frame) const {
  const double rigid = frame.turn_per_s / (square(frame.turn_per_s) + square(kLeastTurnPerS));
  const double prior_precision = 1 / (square(0.5 * rigid) + 1);
  return (lever_moment_ + prior_precision * rigid) / (lever_precision_ + prior_precision);
}

Vec3 Cloud::offset_m(const Frame& frame, double range_m, double rate_mps) const {
  const Vec3 out_m = range_m * frame.per_range;
  return out_m + metres_per_mps(frame) * (rate_mps - dot(out_m, frame.ranging.rate.position)) * frame.across;
}

void Cloud::learn_lever(std::span<const Echo> echoes) {
  constexpr double kMemory = 0.95;
  double precision = 1e-300;
  double rate_mps = 0;
  for (const Echo& echo : echoes) {
    precision += echo.across_precision;
    rate_mps += echo.across_precision * echo.rate_mps;
  }
  lever_moment_ *= kMemory;
  lever_precision_ *= kMemory;
  for (const Echo& echo : echoes) {
    const double apart_mps = echo.rate_mps - rate_mps / precision;
    lever_moment_ += echo.across_precision * apart_mps * echo.across_m;
    lever_precision_ += echo.across_precision * square(apart_mps);
  }
}

// Each bright echo proposes the shift that would put it on a scatterer. The shift that puts most of them on
// one wins, less what the filter finds it unlikely.
std::optional<double> Cloud::common_shift_mps(const Frame& frame, std::span<const Echo> echoes,
                                              double loose_mps) const {
  // Log odds: of an echo on a scatterer against one anywhere on the body, and of the start of a manoeuvre.
  constexpr double kMatch = 3;
  constexpr double kManoeuvre = 5;
  constexpr std::size_t kMostProposals = 8;
  const auto score = [&](double shift_mps) {
    const auto matches = std::ranges::count_if(echoes, [&](const Echo& echo) {
      return nearest(frame, echo.range_m, echo.rate_mps - shift_mps, 0).has_value();
    });
    return kMatch * static_cast<double>(matches) -
           std::min(
               0.5 * square(beyond_lag_mps(shift_mps)) / (frame.rate_variance + square(frame.resolution_mps)),
               kManoeuvre);
  };
  const double least_snr = 0.1 * std::ranges::max(echoes, {}, &Echo::snr).snr;
  std::optional<double> best_mps;
  // A lone scatterer has no other to be taken for.
  double best = shape_.scatterers > 1 ? score(0) : -HUGE_VAL;
  if (best > 0) best_mps = 0;
  std::size_t proposals = 0;
  for (const Echo& echo : echoes) {
    const auto k =
        echo.snr > least_snr ? nearest(frame, echo.range_m, echo.rate_mps, loose_mps) : std::nullopt;
    if (!k || ++proposals > kMostProposals) continue;
    const double shift_mps = echo.rate_mps - scatterers_[*k].rate_mps;
    if (const double odds = score(shift_mps); odds > best) {
      best = odds;
      best_mps = shift_mps;
    }
  }
  return best_mps;
}

Fix Cloud::add(const Frame& frame, std::span<const Echo> echoes, double interval_s, double overlap) {
  if (scatterers_.empty()) scatterers_.emplace_back();
  // First the shift in rate that all share, which a manoeuvre can make many cells.
  const double loose_mps =
      3 * std::sqrt(frame.rate_variance) + std::abs(lag_mps_) + model_->track.manoeuvre_mps2 * interval_s;
  const Echo& brightest = *std::ranges::max_element(echoes, {}, &Echo::snr);
  const std::optional<double> shift_mps = common_shift_mps(frame, echoes, loose_mps);
  const double common_mps = shift_mps.value_or(0);

  // With no scatterer recognised, all that is known is that the body is where its echoes are.
  Estimate range_m{0, 1 / square(gap_m(frame, shape_.length_m.value))};  // Sums until the end.
  Estimate rate_mps{0, 1 / square(frame.spin_mps + loose_mps)};
  rate_mps.value = rate_mps.sigma * (!shift_mps && shape_.scatterers < 4 ? brightest.rate_mps : common_mps);
  std::vector<std::optional<std::size_t>> sources;
  for (const Echo& echo : echoes) {
    const auto k = sources.emplace_back(nearest(frame, echo.range_m, echo.rate_mps - common_mps, 0));
    if (!k) continue;
    const double glint = scatterers_.size() > 1 ? kGlintCells : 0;
    const double range_weight =
        1 / (echo.range_variance + square(std::max(glint, 0.05) * frame.resolution_m));
    const double rate_weight = 1 / (echo.rate_variance + square(glint * frame.resolution_mps));
    range_m = {range_m.value + range_weight * (echo.range_m - scatterers_[*k].range_m),
               range_m.sigma + range_weight};
    rate_mps = {rate_mps.value + rate_weight * (echo.rate_mps - scatterers_[*k].rate_mps),
                rate_mps.sigma + rate_weight};
  }
  range_m = {range_m.value / range_m.sigma, std::sqrt(overlap / range_m.sigma)};
  rate_mps = {rate_mps.value / rate_mps.sigma, std::sqrt(overlap / rate_mps.sigma)};

  lag_mps_ = shift_mps ? rate_mps.value : 0;
  learn_lever(echoes);
  Fix fix{{frame.ranging.range.value + range_m.value, range_m.sigma},
          {frame.ranging.rate.value + rate_mps.value, rate_mps.sigma},
          frame.point_m,
          frame.across};
  double across_m = 0;
  for (Scatterer& scatterer : scatterers_) scatterer.unseen_s += interval_s;
  for (std::size_t i = 0; i < echoes.size(); ++i) {
    const Scatterer seen{echoes[i].range_m - range_m.value, echoes[i].rate_mps - rate_mps.value, 1};
    across_m += echoes[i].across_precision *
                (echoes[i].across_m - dot(offset_m(frame, seen.range_m, seen.rate_mps), frame.across));
    fix.across_precision += echoes[i].across_precision;
    if (!sources[i]) {
      if (scatterers_.size() < kMostScatterers) scatterers_.push_back(seen);
      continue;
    }
    Scatterer& known = scatterers_[*sources[i]];
    const double share = 1 / std::min(++known.hits + 1, 8.0);
    known = {known.range_m + share * (seen.range_m - known.range_m),
             known.rate_mps + share * (seen.rate_mps - known.rate_mps), known.hits};
  }
  fix.point_m += across_m / (fix.across_precision + 1e-300) * frame.across;
  fix.across_precision /= overlap;
  // One that was seen only once or twice may have been a sidelobe, or a crest beside the hull.
  std::erase_if(scatterers_,
                [](const Scatterer& s) { return s.unseen_s > kForgottenS * std::min(s.hits / 8, 1.0); });
  measure_shape(frame);
  return fix;
}

void Cloud::absorb(const Frame& frame, const Cloud& other, double range_m, double rate_mps) {
  for (Scatterer scatterer : other.scatterers_) {
    scatterer.range_m += range_m;
    scatterer.rate_mps += rate_mps;
    if (scatterers_.size() < kMostScatterers) scatterers_.push_back(scatterer);
  }
  measure_shape(frame);
}

std::optional<std::pair<Vec3, double>> Cloud::keel_normal(const Frame& frame) const {
  constexpr std::size_t kFewest = 8;
  constexpr double kLeastAspect = 3;
  if (shape_.scatterers < kFewest) return std::nullopt;
  // With each place as a complex number, the mean square about the middle has twice the line's angle.
  const auto count = static_cast<double>(shape_.scatterers);
  std::complex<double> mean;
  std::complex<double> squares;
  double spread = 0;
  for (const Scatterer& scatterer : scatterers_) {
    if (!scatterer.established) continue;
    const Vec3 at_m = offset_m(frame, scatterer.range_m, scatterer.rate_mps);
    const std::complex<double> place{dot(at_m, frame.heading), dot(at_m, frame.beam)};
    mean += place / count;
    squares += place * place / count;
    spread += std::norm(place) / count;
  }
  squares -= mean * mean;
  spread -= std::norm(mean);
  const double narrowness = (spread - std::abs(squares)) / (spread + std::abs(squares));
  if (!(narrowness < 1 / square(kLeastAspect))) return std::nullopt;
  const double angle_rad = 0.5 * std::arg(squares);
  return std::pair(std::cos(angle_rad) * frame.beam - std::sin(angle_rad) * frame.heading,
                   narrowness / (count - 2));
}

double Cloud::most_hits() const {
  return scatterers_.empty() ? 0 : std::ranges::max(scatterers_, {}, &Scatterer::hits).hits;
}

void Cloud::measure_shape(const Frame& frame) {
  const auto along_m = [&](const Scatterer& s) {
    return dot(offset_m(frame, s.range_m, s.rate_mps), frame.heading);
  };
  std::ranges::sort(scatterers_, {}, along_m);
  // Neighbours that were taken for one body have drawn apart. The lesser part starts a track of its own.
  for (std::size_t k = 1; k < scatterers_.size(); ++k) {
    const double length_m = along_m(scatterers_.back()) - along_m(scatterers_.front());
    if (along_m(scatterers_[k]) - along_m(scatterers_[k - 1]) < 1.5 * gap_m(frame, length_m)) continue;
    const auto cut = scatterers_.begin() + static_cast<std::ptrdiff_t>(k);
    2 * k > scatterers_.size() ? scatterers_.erase(cut, scatterers_.end())
                               : scatterers_.erase(scatterers_.begin(), cut);
    break;
  }
  if (scatterers_.empty()) return;

  // At sea it must also outlast a crest that breaks beside the hull.
  const double enough = std::min(most_hits() / 4, frame.crest_dwells + 3);
  std::array low_m{HUGE_VAL, HUGE_VAL};
  std::array high_m{-HUGE_VAL, -HUGE_VAL};
  shape_.scatterers = 0;
  reach_m_ = 0;
  for (Scatterer& scatterer : scatterers_) {
    scatterer.established = scatterer.hits >= enough;
    if (!scatterer.established) continue;
    reach_m_ = std::max(reach_m_, std::abs(scatterer.range_m));
    ++shape_.scatterers;
    const Vec3 at_m = offset_m(frame, scatterer.range_m, scatterer.rate_mps);
    for (std::size_t axis = 0; axis < 2; ++axis) {
      const double coordinate_m = dot(at_m, axis == 0 ? frame.heading : frame.beam);
      low_m[axis] = std::min(low_m[axis], coordinate_m);
      high_m[axis] = std::max(high_m[axis], coordinate_m);
    }
  }
  shape_.middle_m = 0.5 * (low_m[0] + high_m[0]) * frame.heading + 0.5 * (low_m[1] + high_m[1]) * frame.beam;
  // Each end may lie one mean spacing beyond the last scatterer seen, and heights lay over by a tenth of a
  // length.
  const double length_m = high_m[0] - low_m[0];
  shape_.length_m = {
      length_m,
      std::hypot(frame.resolution_m, 2 * length_m / static_cast<double>(shape_.scatterers), 0.1 * length_m)};
}

}  // namespace sarflow::tracking
