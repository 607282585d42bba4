#include "nodes/track/body.hpp"

#include <algorithm>

#include <utility>
#include "nodes/track/across.hpp"

namespace sarflow::tracking {
namespace {

// A steady point's amplitude keeps to 1.3 dB, even with the beam's direction only estimated.
constexpr double kSteadyLogAmplitude = 0.15;
constexpr std::size_t kDwellsToJudge = 8;
// Over less than this, a slow flicker is a trend that the beam's pattern could explain.
constexpr double kFlickerShowsS = 1.5;
// Wheels and rotors lie at least this far under the body that they are on.
constexpr double kPartDb = 8;
// Averaging does not remove what a body's few scatterers share, such as its bounce. These are in resolution
// cells.
constexpr double kSharedRateCells = 0.6;
constexpr double kSharedRangeCells = 0.3;
// Half a millimetre of bounce is 3 mm/s, and four dwells in a row share it.
constexpr double kSmoothRideMps = 0.006;
// Rolling and turning misplace its scatterers across the line of sight, by about this share of its length.
constexpr double kSharedAcrossLengths = 0.1;
// A point's first fixes are kept, so that the filter can start again if it proves to be none.
constexpr std::size_t kKeptFixes = 48;
// In the right fold, at least a quarter of the plots find it.
constexpr double kFoldDoubt = 1 / 3.0;
constexpr double kWanderShare = 0.5;
constexpr double kWanderS = 2;
// The angles of about this time must lie this many sigmas off, to start the filter again.
constexpr double kAstrayS = 0.5;
constexpr double kAstraySigmas = 4;

}  // namespace

Body::Body(const TrackModel& model, const TentativeTrack& tentative)
    : model_(&model),
      point_(std::in_place, model, tentative.observations()),
      airborne_(point_->estimator().airborne()),
      has_angle_(tentative.observations().front().view->phase_centres_m.size() > 1),
      start_(point_->motion().after(tentative.observations().front().time_s() - point_->last_seen_s())),
      filter_(model, *tentative.observations().front().view, start_),
      frame_(model, *tentative.observations().front().view, filter_.belief(), 0),
      cloud_(model),
      last_beam_(tentative.observations().front().view->beam),
      first_seen_s_(tentative.observations().front().time_s()),
      last_seen_s_(first_seen_s_ - tentative.observations().front().view->window_s),
      followed_s_(last_seen_s_),
      dwells_(tentative.count()),
      fold_probability_(tentative.fold_probability()),
      snr_db_(tentative.observations().back().snr_db) {
  if (tentative.crowded() && !airborne_) point_.reset();
  for (const Observation& seen : tentative.observations()) {
    move_to(*seen.view);
    std::vector<Observation> all{seen};
    if (seen.crowd && !point_) all.insert(all.end(), seen.crowd->begin(), seen.crowd->end());
    follow(*seen.view, all);
  }
}

void Body::advance(const View& view) {
  if (point_) point_->advance(view);
  move_to(view);
}

void Body::reframe(const View& view) {
  frame_ = Frame(*model_, view, filter_.belief(), filter_.manoeuvre_probability());
}

void Body::move_to(const View& view) {
  if (airborne_) {
    frame_ = Frame(*model_, view, point_->belief(), 0);
    return;
  }
  cloud_.advance(view.time_s - filter_.belief().time_s);
  filter_.advance(view.time_s, is_plain_point());
  reframe(view);
}

Echo Body::echo_of(const Observation& seen, bool with_angle) const {
  const double fold_mps = model_->radar.fold_mps();
  const double rate_mps = seen.rate_mps.value - frame_.ranging.rate.value;
  const double folds = std::clamp(-std::round(rate_mps / fold_mps), -1e6, 1e6);
  Echo echo{seen.range_m.value - range_m(), rate_mps + folds * fold_mps, static_cast<int>(folds),
            square(seen.range_m.sigma), square(seen.rate_mps.sigma)};
  if (!with_angle) return echo;
  // From where its rate puts it on the body, which settles the lobe.
  const Vec3 offset_m = cloud_.offset_m(frame_, echo.range_m, echo.rate_mps);
  const double expected_m =
      std::clamp(dot(offset_m, frame_.across), -reach_m() - length_m(), reach_m() + length_m());
  // A slow body stays over the same ground for some windows. No slower one than this gets out of the notch.
  constexpr double kSlowestMps = 2;
  const double radial_mps = std::abs(dot(motion().velocity_mps, frame_.ranging.range.position));
  const double repeats =
      std::max(frame_.resolution_m / std::max(radial_mps, kSlowestMps) / seen.view->window_s, 1.0);
  const Across across =
      find_across(seen, frame_.point_m + echo.range_m * frame_.per_range + expected_m * frame_.across,
                  frame_.across, frame_.across_variance, repeats);
  echo.across_m = expected_m + across.offset_m;
  echo.across_precision = across.precision;
  echo.snr = across.look.power;
  echo.power = across.look.echo_power;
  return echo;
}

double Body::distance(const Observation& seen) const {
  if (airborne_ || !(cloud_.distance(frame_, echo_of(seen, false), false) < 1)) return HUGE_VAL;
  return cloud_.distance(frame_, echo_of(seen, true), true);
}

bool Body::outshines(const Observation& seen) const {
  const double reach_m = std::max(0.7 * model_->track.gap_m, 2 * frame_.resolution_m);
  const Echo echo = echo_of(seen, true);
  const Vec3 middle_m = cloud_.shape().middle_m;
  if (std::abs(echo.range_m - dot(middle_m, frame_.ranging.range.position)) > reach_m + 0.5 * length_m())
    return false;
  if (airborne_) return echo.folds == 0 && std::abs(echo.rate_mps) < 2 * frame_.resolution_mps;
  const double sigma_m = std::sqrt(frame_.across_variance + 1 / (echo.across_precision + 1e-12));
  return !point_ && seen.snr_db < snr_db_ - kPartDb &&
         std::abs(echo.across_m - dot(middle_m, frame_.across)) < reach_m + 0.5 * length_m() + 3 * sigma_m;
}

bool Body::touches(const Body& other) const {
  if (airborne_ || other.airborne_ || std::abs(range_m() - other.range_m()) > reach_m() + other.reach_m())
    return false;
  // The clouds compare the range rates, which leave only this component open.
  const Sensitivity sideways{.velocity = frame_.across};
  const Belief& a = filter_.belief();
  const Belief& b = other.filter_.belief();
  if (square(dot(a.motion.velocity_mps - b.motion.velocity_mps, frame_.across)) >
      16 * (a.covariance_of(sideways, sideways) + b.covariance_of(sideways, sideways) + 1))
    return false;
  return cloud_.touches(frame_, other.cloud_, reference_of(other)) ||
         other.cloud_.touches(other.frame_, cloud_, other.reference_of(*this));
}

// The longer has more scatterers to refer its echoes to. But a patch of crests can be longer than the boat
// that it touches, so one that is placed far better comes first.
bool Body::outranks(const Body& other) const {
  const double ratio = frame_.across_variance / other.frame_.across_variance;
  return ratio < 0.5 || (ratio < 2 && length_m() > other.length_m());
}

Echo Body::reference_of(const Body& other) const {
  return {.range_m = other.range_m() - range_m(),
          .rate_mps = std::remainder(other.frame_.ranging.rate.value - frame_.ranging.rate.value,
                                     model_->radar.fold_mps()),
          .range_variance = other.frame_.range_variance,
          .rate_variance = other.frame_.rate_variance,
          .across_m = dot(other.frame_.point_m - frame_.point_m, frame_.across),
          .across_precision = has_angle_ ? 1 / other.frame_.across_variance : 0};
}

void Body::follow(const View& view, std::span<const Observation> observations) {
  last_seen_s_ = view.time_s;
  if (airborne_) return;
  std::vector<Echo> echoes;
  double power = 0;
  for (const Observation& seen : observations) {
    Echo echo = echo_of(seen, true);
    echo.rate_variance += rate_excess_;
    power += echo.power;
    // Scatterers that blur into each other can focus in a wrong fold, at a place where none of them is.
    const bool misfolded = seen.walked_rate_mps &&
                           std::abs(*seen.walked_rate_mps - frame_.ranging.rate.value) > 0.5 * view.fold_mps;
    if (seen.walked_rate_mps) fold_support_ += misfolded ? -kFoldDoubt : 1;
    if (point_ || !misfolded) echoes.push_back(echo);
  }
  if (echoes.empty()) return;
  const double interval_s = view.time_s - std::exchange(followed_s_, view.time_s);
  const double expected_mps = frame_.ranging.rate.value;
  Fix fix = cloud_.add(frame_, echoes, interval_s, overlap_of(view, interval_s));
  // While bearings rest on the water they also wander, as the beam moves over the swell.
  fix.across_precision /= 1 + fix.across_precision *
                                  square(kWanderShare * view.bearing_sigma_rad * range_m()) * kWanderS /
                                  interval_s;
  filter_.update(view, point_ ? fix : blurred(fix));
  const double memory = std::exp(-interval_s / kAstrayS);
  astray_precision_ = memory * astray_precision_ + blurred(fix).across_precision;
  astray_moment_ =
      memory * astray_moment_ +
      blurred(fix).across_precision * dot(fix.point_m - filter_.belief().motion.position_m, fix.across);
  if (point_ && followed_ < kKeptFixes && static_cast<double>(fixes_.size()) == followed_)
    fixes_.emplace_back(observations.front().view, fix);
  if (followed_ == kKeptFixes) fixes_ = {};
  reframe(view);

  const double surprise_mps = fix.rate_mps.value - expected_mps;
  if (++followed_ > 4) {
    const double rough = square(surprise_mps - 2 * surprises_mps_[0] + surprises_mps_[1]) / 6;
    const double stated = std::max(square(fix.rate_mps.sigma) - rate_excess_, 0.0);
    const double excess = std::min(rough, 9 * square(fix.rate_mps.sigma)) - stated;
    rate_excess_ = std::max(rate_excess_ + (excess - rate_excess_) / std::min(followed_ - 3, 16.0), 0.0);
  }
  surprises_mps_ = {surprise_mps, surprises_mps_[0]};

  const Motion& now = filter_.belief().motion;
  const double step = view.beam.offset(now.position_m) - last_beam_.offset(now.after(-interval_s).position_m);
  crossing_.add(followed_ > 1 ? step / view.beam.width_rad : 0, interval_s, power);
  last_beam_ = view.beam;
  check_place(view);
  check_lobe(view, std::ranges::max(observations, {}, &Observation::snr_db).position_m);
}

Estimate Body::shift_by_beam_m(const View& view, const Motion& motion) const {
  const Estimate expected = crossing_.offset();
  const double offset =
      last_beam_.offset(motion.after(followed_s_ - view.time_s).position_m) / view.beam.width_rad;
  const double metres = view.beam.width_rad * range_m() / dot(frame_.across, view.beam.axis);
  return {(expected.value - offset) * metres, expected.sigma * std::abs(metres)};
}

double Body::beam_sigmas(const View& view, const Motion& motion) const {
  const Estimate shift_m = shift_by_beam_m(view, motion);
  return std::abs(shift_m.value) / shift_m.sigma;
}

// A filter that has settled on the wrong road discounts every angle as an outlier. Together they refute it.
void Body::check_place(const View& view) {
  const double astray_m = astray_moment_ / (astray_precision_ + 1e-300);
  if (square(astray_m) < square(kAstraySigmas) * (1 / (astray_precision_ + 1e-300) + frame_.across_variance) +
                             square(2 * frame_.gap_m))
    return;
  filter_.turn_to(view.array, frame_.point_m + astray_m * frame_.across);
  filter_ = DrivingFilter(*model_, view, filter_.belief().motion);
  fixes_ = {};
  astray_moment_ = astray_precision_ = 0;
  reframe(view);
}

// The array's response repeats, and the filter keeps to the lobe that it began in. The beam says if that is
// wrong.
void Body::check_lobe(const View& view, Vec3 plot_m) {
  const Motion& now = filter_.belief().motion;
  if (!has_angle_ || same_lobe(view, now.position_m, plot_m) || beam_sigmas(view, {plot_m}) > 2.5) return;
  const bool refuted = beam_sigmas(view, now) > 3.5;
  if (!refuted && !model_->roads) return;
  DrivingFilter other = filter_;
  other.turn_to(view.array, plot_m);
  // Where the beam allows both, it moves only from no road to a road.
  if (!refuted && model_->roads &&
      (model_->roads->weigh(filter_.belief()).odds > 0.1 || model_->roads->weigh(other.belief()).odds < 10))
    return;
  filter_ = other;
  fixes_ = {};
  reframe(view);
}

bool Body::same_lobe(const View& view, Vec3 a_m, Vec3 b_m) const {
  return norm(a_m - b_m) < 0.5 * view.lobe_rad(frame_.across) * range_m();
}

Fix Body::blurred(Fix fix) const {
  fix.across_precision /= 1 + fix.across_precision * square(kSharedAcrossLengths * length_m());
  fix.range_m.sigma = std::hypot(fix.range_m.sigma, kSharedRangeCells * frame_.resolution_m);
  fix.rate_mps.sigma =
      std::hypot(fix.rate_mps.sigma, kSharedRateCells * frame_.resolution_mps, kSmoothRideMps);
  return fix;
}

void Body::give_up_point(const View& view) {
  if (!point_ || airborne_) return;
  point_.reset();
  if (fixes_.empty()) return;
  filter_ = DrivingFilter(*model_, *fixes_.front().first, start_);
  for (const auto& [then, fix] : std::exchange(fixes_, {})) {
    filter_.advance(then->time_s);
    filter_.update(*then, blurred(fix));
  }
  filter_.advance(view.time_s);
  reframe(view);
}

void Body::add(const View& view, std::span<const Observation> observations) {
  follow(view, observations);
  ++dwells_;
  crowded_dwells_ += observations.size() > 1 ? 1 : 0;
  snr_db_ = std::ranges::max(observations, {}, &Observation::snr_db).snr_db;
  // Nothing on the sea is steady.
  if (point_ && (has_extent() || view.over_water)) give_up_point(view);
}

bool Body::flickers() const {
  const Noise& noise = point_->estimator().noise();
  return noise.log_amplitude.total() > square(kSteadyLogAmplitude) ||
         noise.range.total() > square(0.1 * frame_.resolution_m);
}

bool Body::is_plain_point() const {
  return point_ && dwells_ >= kDwellsToJudge && last_seen_s_ - first_seen_s_ > kFlickerShowsS && !flickers();
}

bool Body::has_extent() const {
  // A point has a second plot now and then, from noise on its skirt.
  if (crowded_dwells_ >= 3 && 5 * crowded_dwells_ > dwells_) return true;
  return dwells_ >= kDwellsToJudge && filter_.rough_probability() > 0.9 && flickers();
}

void Body::absorb(const View& view, const Body& part) {
  const Echo reference = reference_of(part);
  cloud_.absorb(frame_, part.cloud_, reference.range_m, reference.rate_mps);
  if (length_m() > 2 * frame_.resolution_m) give_up_point(view);
  snr_db_ = std::max(snr_db_, part.snr_db_);
  first_seen_s_ = std::min(first_seen_s_, part.first_seen_s_);
  last_seen_s_ = std::max(last_seen_s_, part.last_seen_s_);
  dwells_ = std::max(dwells_, part.dwells_);
}

}  // namespace sarflow::tracking
