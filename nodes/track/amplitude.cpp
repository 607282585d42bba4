#include "nodes/track/amplitude.hpp"

#include "nodes/track/probability.hpp"
#include "nodes/track/visibility.hpp"

namespace sarflow::tracking {

void Amplitude::add(const View& view, const Frame& frame, const Echoes& echoes, Vec3 before_m,
                    double interval_s) {
  constexpr double kLevelMemoryS = 1;
  // Both offsets come from the present estimate, so that its corrections do not pass for motion through the
  // beam.
  const double offset = view.beam.offset(frame.point_m);
  const double before = ++hits_ > 1 ? last_beam_.offset(before_m) : offset;
  gain_db_ += gain_db(view.beam, offset) - gain_db(view.beam, before);
  last_beam_ = view.beam;
  snr_db_ = echoes.snr_db;
  level_db_ += std::max(fading_weight(view.look_s(interval_s), kLevelMemoryS), 1 / hits_) *
               (snr_db_ - gain_db(view.beam, offset) - level_db_);
  crossing_.add((offset - before) / view.beam.width_rad, interval_s, echoes.power);
  // The logarithm of the two-way amplitude falls as 2.8 times the square of the offset, in beamwidths.
  const double unsure = view.has_angle() ? std::sqrt(frame.covariance.zz) / frame.footprint_m : 0.3;
  const double trend = 2 * 2.8 * std::hypot(unsure, 0.03) * std::abs(offset - before) / view.beam.width_rad;
  scintillation_.add(0.5 * std::log(echoes.power) - gain_db_ * std::numbers::ln10 / 20,
                     0.5 * std::pow(10, -0.1 * snr_db_) * overlap_of(view, interval_s), trend, echoes.count,
                     interval_s);
}

Estimate Amplitude::shift_m(const View& view, const Frame& frame, Vec3 place_m) const {
  const Estimate expected = crossing_.offset();
  const double offset = last_beam_.offset(place_m) / view.beam.width_rad;
  const double along = dot(frame.across, view.beam.axis);
  const double metres = frame.footprint_m / std::copysign(std::max(std::abs(along), 0.5), along);
  return {(expected.value - offset) * metres, expected.sigma * std::abs(metres)};
}

}  // namespace sarflow::tracking
