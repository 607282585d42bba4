#include "nodes/clutter/tilt_fit.hpp"

#include "nodes/dsp/math.hpp"

namespace sarflow {

// West's weighted form of Welford's update.
void TiltFit::add(double elevation_rad, double error, double weight, double memory) {
  const double past = memory * weight_;
  weight_ = past + weight;
  weight_squares_ = square(memory) * weight_squares_ + square(weight);
  const double away_rad = elevation_rad - mean_rad_;
  const double share = weight * past / weight_;
  mean_rad_ += weight / weight_ * away_rad;
  elevation_squares_ = memory * elevation_squares_ + share * square(away_rad);
  products_ = memory * products_ + share * away_rad * error;
  error_squares_ = memory * error_squares_ + share * square(error);
}

double TiltFit::slope() const {
  // Assumed: no mount is further out than this. It keeps a narrow swath from giving a steep line.
  constexpr double kMostTiltRad = radians(3.0);
  constexpr double kSigmas = 2;
  const double freedom = weight_ > 0 ? square(weight_) / weight_squares_ - 2 : 0;
  if (!(freedom > 1 && elevation_squares_ > 0)) return 0;
  const double fitted = products_ / elevation_squares_;
  const double variance = (error_squares_ - fitted * products_) / (freedom * elevation_squares_);
  const double significant = square(fitted) - square(kSigmas) * variance;
  if (!(significant > 0)) return 0;
  return significant / fitted / (1 + variance / square(kMostTiltRad));
}

}  // namespace sarflow
