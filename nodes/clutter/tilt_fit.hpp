#pragma once

namespace sarflow {

/// How the error in a bearing changes with elevation.
///
/// An array that is pitched against the nav unit looks a little ahead at near range and a little behind at
/// far range, or the reverse. The channels' gains take up the error's mean, and this is the line through the
/// rest.
class TiltFit {
 public:
  /// `error` is from the weighted mean of the errors so far, and `memory` the share of the past that is kept.
  void add(double elevation_rad, double error, double weight, double memory);

  /// Where the error is the mean one.
  [[nodiscard]] double elevation_rad() const { return mean_rad_; }
  /// In sines of bearing for each radian of elevation. It is 0 until it stands out of the scatter, so a
  /// well-mounted radar loses nothing.
  [[nodiscard]] double slope() const;

 private:
  double weight_ = 0;
  double weight_squares_ = 0;
  double mean_rad_ = 0;
  double elevation_squares_ = 0;
  double products_ = 0;
  double error_squares_ = 0;
};

}  // namespace sarflow
