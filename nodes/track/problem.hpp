#pragma once

#include <optional>
#include <vector>

#include "nodes/track/chart.hpp"
#include "nodes/track/excess_variance.hpp"

namespace sarflow::tracking {

/// How far a target's measurements stray beyond their stated sigmas.
struct Noise {
  ExcessVariance range;
  ExcessVariance rate;
  ExcessVariance log_amplitude{.white = 0.09};  ///< 2.6 dB, until the target has shown how steady it is.
  double misfit = 1;                            ///< Of the array, per degree of freedom.
};

/// An observation in a fit. Its weights stay fixed while a solution is sought, so that costs compare.
struct Term {
  Observation observation;
  Ground ground;
  double range_weight = 0;
  double rate_weight = 0;
  double array_weight = 0;
  double amplitude_weight = 0;
};

/// What a term's measurements exceed their predictions by.
struct TermResiduals {
  Residual range;
  Residual rate;
  Residual log_amplitude;
  double misfit = 0;
  double azimuth_information = 0;  ///< From the array's phases alone.
};

/// A point of the chart, and the chi-square about it.
struct Solution {
  Vector at{};
  Quadratic quadratic;
};

/// The least-squares problem of one stretch of a track: ranges, range rates, channel phases and amplitudes
/// through the beam, against one motion.
class Problem {
 public:
  /// A target of which only the detection settings tell anything beforehand.
  Problem(const TrackModel& model, const View& view, const Motion& start, bool airborne);

  [[nodiscard]] const TrackModel& model() const { return *model_; }
  [[nodiscard]] const Chart& chart() const { return chart_; }
  [[nodiscard]] const Vector& start() const { return start_; }
  [[nodiscard]] const std::vector<Term>& terms() const { return terms_; }

  /// Takes the next observation, and adds it to the chi-square of `solution`.
  void append(Observation observation, const Noise& noise, Solution& solution);
  /// Weighs every term by `noise`, and discounts those that `residuals` show to be outliers.
  void reweigh(const Noise& noise, std::span<const TermResiduals> residuals);
  /// Scales the weight of all amplitudes, for errors that do not average out.
  void trust_amplitudes(double share) { amplitude_trust_ = share; }
  /// Looks up the ground again wherever the path has moved.
  void follow_ground(const Path& path);
  /// Folds terms into a summary, linearised at `path`, until `kept` are left: the newest, and the rest evenly
  /// spread over the past.
  void summarise(const Path& path, std::size_t kept);
  /// Drops the summary of phases and amplitudes, which holds only near the angle at which it was made.
  void forget_bearings() { bearing_summary_.reset(); }

  /// The target's motion at a term's time.
  [[nodiscard]] Motion motion_at(const Path& path, const Term& term) const;
  [[nodiscard]] std::vector<TermResiduals> residuals(const Path& path) const;
  [[nodiscard]] Solution evaluate(const Vector& x) const;
  /// The chi-square of the priors alone.
  [[nodiscard]] Quadratic priors(const Path& path) const;
  /// Descends to the nearest minimum.
  [[nodiscard]] Solution solve(const Vector& x) const;
  /// The angle over which the chi-square stays near a quadratic, as a step in kAzimuth or kElevation.
  [[nodiscard]] double angle_scale(Coordinate angle) const;

 private:
  [[nodiscard]] Vector gradient(const Path& path, const Term& term, const Sensitivity& s) const;
  [[nodiscard]] TermResiduals residuals(const Path& path, const Term& term) const;
  void add_ranging(const Path& path, const Term& term, Quadratic& sum) const;
  void add_bearing(const Path& path, const Term& term, Quadratic& sum) const;
  void add_first_priors(const Path& path, Quadratic& sum) const;
  [[nodiscard]] Vector bounded_step(const Solution& from) const;

  const TrackModel* model_;
  Chart chart_;
  Vector start_;
  std::vector<Term> terms_;
  double amplitude_trust_ = 1;
  std::optional<Solution> ranging_summary_;
  std::optional<Solution> bearing_summary_;
};

}  // namespace sarflow::tracking
