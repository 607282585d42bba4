#include "nodes/track/lobes.hpp"

#include <utility>

#include "nodes/track/probability.hpp"
#include "nodes/track/visibility.hpp"

namespace sarflow::tracking {
namespace {

constexpr std::size_t kMostHypotheses = 14;
// Errors of calibration leave this share of an echo's power unexplained. They last, so old phases fade.
constexpr double kMismatch = 0.02;
constexpr double kPhaseMemoryS = 2;
// Four sigmas. One plot counts for no more, since another echo in its cell can give it any phases.
constexpr double kClearChiSquare = 16;
// A body's total echo flickers by this much, anew in each second.
constexpr double kSwellDb = 3.5;
constexpr double kSwellS = 1;
// Its level also drifts as its aspect changes, so only this much of the past is held to one level.
constexpr double kAspectS = 10;

constexpr double kChangingOdds = 3;
// Of a lobe that the track has had no cause to doubt so far.
constexpr double kRuledOutLogOdds = -6;
constexpr double kHopeless = 1e-6;

/// The point at the same range and on the same side, but that much further forward in the beam.
Vec3 moved(const View& view, Vec3 point_m, double offset) {
  const Vec3 sight_m = point_m - view.array.position_m;
  const double range_m = norm(sight_m);
  const double sine = std::clamp(dot(sight_m, view.beam.axis) / range_m + offset, -1.0, 1.0);
  return view.array.position_m +
         range_m *
             (sine * view.beam.axis + std::sqrt(1 - square(sine)) * unit(reject(sight_m, view.beam.axis)));
}

/// The log of the odds that a map gives for a target at that offset from the track, whatever its heading.
double road_log_odds(const TrackModel& model, const View& view, const Frame& frame, double offset) {
  Belief there{view.time_s,
               {view.beam.point(model.earth, norm(frame.point_m - view.beam.origin_m),
                                view.beam.offset(frame.point_m) + offset)}};
  there.widen(kPosition, frame.covariance.zz + square(frame.resolution_m));
  there.widen(kVelocity, square(model.commonest.speed_mps));
  return std::log1p(model.roads->weigh(there).odds);
}

}  // namespace

// It starts with the past of the track's own lobe.
void Lobes::propose(const View& view, double own_offset, double offset, double prior) {
  const double apart = 0.4 * view.lobe_rad(view.beam.axis);
  if (lobes_.size() >= kMostHypotheses ||
      std::ranges::any_of(lobes_, [&](const Lobe& lobe) { return std::abs(lobe.offset - offset) < apart; }))
    return;
  Lobe lobe = lobes_.front();
  lobe.offset = offset;
  lobe.prior += prior;
  lobe.level_db += gain_db(view.beam, own_offset) - gain_db(view.beam, own_offset + offset);
  lobes_.push_back(lobe);
}

void Lobes::add(const TrackModel& model, const Frame& frame, const Observation& seen, Vec3 place_m,
                double power, double interval_s) {
  const View& view = *seen.view;
  const double own_offset = view.beam.offset(frame.point_m);
  const double prior = lobes_.empty() ? 0 : kRuledOutLogOdds;
  if (lobes_.empty()) lobes_.push_back({.probability = 1});
  if (channels_ != view.phase_centres_m.size()) {
    channels_ = view.phase_centres_m.size();
    for (const double grating : view.grating_offsets) {
      for (const double offset : {-grating, grating}) {
        if (std::abs(own_offset + offset) < 2 * view.beam.null_offset() &&
            std::abs(view.beam.squint_sine + own_offset + offset) < 1)
          propose(view, own_offset, offset, prior);
      }
    }
  }
  // The plot's own choice, where the phases clearly prefer it, and it is not that of the ground.
  const Look own = seen.look(place_m, Detail::kPowers);
  const double scale = 1 + kMismatch * own.power;
  if (!seen.ground_like && own.misfit - seen.least_misfit > kClearChiSquare * scale)
    propose(view, own_offset, view.beam.offset(seen.position_m) - view.beam.offset(place_m),
            kRuledOutLogOdds);

  const double weight = std::min(interval_s / kSwellS, 1.0) / square(kSwellDb);
  const double power_db = 10 * std::log10(power + 1e-300);
  const double kept = 1 - fading_weight(interval_s, kPhaseMemoryS);
  const double same_aspect = 1 - fading_weight(interval_s, kAspectS);
  snr_over_power_db_ = std::max(snr_over_power_db_, seen.snr_db - power_db);
  double least_squares = HUGE_VAL;
  for (Lobe& lobe : lobes_) {
    const double misfit =
        lobe.offset == 0 ? own.misfit : seen.look(moved(view, place_m, lobe.offset), Detail::kPowers).misfit;
    lobe.phases = kept * lobe.phases -
                  0.5 * std::clamp((misfit - own.misfit) / scale, -kClearChiSquare, kClearChiSquare) *
                      std::min(4 * interval_s / kPhaseMemoryS, 1.0);
    const double gain = gain_db(view.beam, own_offset + lobe.offset);
    const double apart_db = power_db - gain - lobe.level_db;
    lobe.weight = same_aspect * lobe.weight + weight;
    lobe.level_db += weight / lobe.weight * apart_db;
    lobe.squares = same_aspect * lobe.squares + weight * apart_db * (power_db - gain - lobe.level_db);
    least_squares = std::min(least_squares, lobe.squares);
  }
  // What no lobe explains shows that this body flickers more than most.
  const double excess = std::max(least_squares / (lobes_.front().weight * square(kSwellDb)), 1.0);
  double best = -HUGE_VAL;
  for (Lobe& lobe : lobes_) {
    const double level_db = lobe.level_db + snr_over_power_db_;
    lobe.probability =
        lobe.prior + lobe.phases - 0.5 * lobe.squares / excess + model.levels.log_density(level_db);
    if (model.roads && lobes_.size() > 1) lobe.probability += road_log_odds(model, view, frame, lobe.offset);
    best = std::max(best, lobe.probability);
  }
  double total = 0;
  for (Lobe& lobe : lobes_) total += lobe.probability = std::exp(lobe.probability - best);
  for (Lobe& lobe : lobes_) lobe.probability /= total;
  std::erase_if(lobes_, [](const Lobe& lobe) { return lobe.offset != 0 && lobe.probability < kHopeless; });
  if (lobes_.size() == 1) lobes_.front().probability = 1;
}

std::optional<Vec3> Lobes::change(const TrackModel& model, const View& view, const Frame& frame) {
  const auto best = std::ranges::max_element(lobes_, {}, &Lobe::probability);
  if (best == lobes_.end() || !(best->probability > kChangingOdds * probability())) return std::nullopt;
  const double offset = best->offset;
  std::iter_swap(lobes_.begin(), best);
  for (Lobe& lobe : lobes_) lobe.offset -= offset;
  return view.beam.point(model.earth, norm(frame.point_m - view.beam.origin_m),
                         view.beam.offset(frame.point_m) + offset,
                         model.earth.height_above_ground_m(frame.point_m));
}

double Lobes::astray_probability(const View& view) const {
  double sum = lobes_.empty() && view.has_angle() ? 1 : 0;
  for (const Lobe& lobe : lobes_) sum += std::abs(lobe.offset) > view.beam.width_rad ? lobe.probability : 0;
  return sum;
}

double Lobes::variance() const {
  if (probability() > kSure) return 0;
  double sum = 0;
  for (const Lobe& lobe : lobes_) sum += lobe.probability * square(lobe.offset);
  return sum;
}

}  // namespace sarflow::tracking
