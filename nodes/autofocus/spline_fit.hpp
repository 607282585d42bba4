#pragma once

#include <cstddef>
#include <initializer_list>
#include <span>
#include <vector>

namespace sarflow {

/// A uniform cubic B-spline, whose time is counted in knots. With n coefficients it spans [0, n - 3].
[[nodiscard]] double spline_at(std::span<const double> coefficients, double time);

/// One sample of a curve that is known only up to a constant or a line.
struct CurveSample {
  double time = 0;
  double value = 0;
  double weight = 0;  ///< One over the variance.
};

enum class Unknown { kConstant, kLine };

struct Trend {
  double slope = 0;
  double variance = 0;  ///< Of what is left, weighted.
};

[[nodiscard]] Trend fit_trend(std::span<const CurveSample> samples, Unknown unknown);

/// Least squares for the coefficients of a spline.
class SplineFit {
 public:
  struct Tap {
    double time;
    double factor;
  };

  explicit SplineFit(std::size_t coefficients);

  /// Observes the sum of factor x spline(time).
  void observe(std::initializer_list<Tap> taps, double value, double sigma);
  /// Observes the spline plus an unknown constant or line.
  void observe(std::span<const CurveSample> samples, Unknown unknown);
  /// Expects the spline and its first three differences to be about zero, within these sigmas.
  void expect_small(std::span<const double, 4> sigmas);

  /// The first coefficients are given, and come back unchanged.
  [[nodiscard]] std::vector<double> solve(std::span<const double> fixed) const;

 private:
  void add_row(std::span<const double> row, double value, double weight);

  std::size_t size_;
  std::vector<double> normal_;
  std::vector<double> right_;
};

}  // namespace sarflow
