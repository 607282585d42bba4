#pragma once

#include "nodes/track/observation.hpp"

namespace sarflow::tracking {

/// What one dwell says of one point of a body. The variances allow for the overlap of the windows.
struct Fix {
  Estimate range_m;
  Estimate rate_mps;
  Vec3 point_m;                 ///< It lies here, as far as `across` goes.
  Vec3 across;                  ///< A level unit vector.
  double across_precision = 0;  ///< 0 if the array tells no angle.
};

/// The motion of something on the ground or the sea, by interacting multiple models (IMM).
///
/// The Doppler rate cannot tell 0.2 m/s2 along the line of sight from metres a second along the track. So how
/// much it says depends on whether the body holds its velocity, and the models weigh that.
class DrivingFilter {
 public:
  /// `start` need only be near enough to linearise about.
  DrivingFilter(const TrackModel& model, const View& view, const Motion& start);

  /// Only what `may_settle` can hold its velocity exactly again after a manoeuvre.
  void advance(double time_s, bool may_settle = false);
  void update(const View& view, const Fix& fix);

  /// Turns the motion about the array, to the bearing of that place.
  void turn_to(const ArrayMotion& array, Vec3 place_m);

  /// The mixture of the models.
  [[nodiscard]] const Belief& belief() const { return mixture_; }
  [[nodiscard]] double steady_probability() const { return weights_[kSteady]; }
  /// That its range rate shakes or swerves, as no point on a smooth path does.
  [[nodiscard]] double rough_probability() const { return weights_[kBouncing] + manoeuvre_probability(); }
  [[nodiscard]] double bounce_probability() const { return weights_[kBouncing]; }
  [[nodiscard]] double manoeuvre_probability() const { return weights_[kTurning] + weights_[kSwerving]; }

 private:
  enum Mode : std::size_t { kSteady, kGliding, kBouncing, kOnRoad, kTurning, kSwerving, kModes };
  using Weights = std::array<double, kModes>;

  /// Adds that share of the mode's variance of acceleration.
  void excite(std::size_t mode, double share, Belief& belief) const;
  void enter_road(double time_s);
  void normalise();
  [[nodiscard]] Belief mixed(const Weights& weights) const;

  const TrackModel* model_;
  double cruise_mps2_;
  std::array<Belief, kModes> beliefs_;
  Weights weights_{};
  Belief mixture_;
  double updated_s_;
  bool forgave_ = false;               ///< The last fix was taken for an outlier, if the target is steady.
  std::optional<std::uint32_t> road_;  ///< That kOnRoad follows. Without one it has no weight.
  std::size_t fixes_ = 0;
  double next_entry_s_;  ///< When it next asks whether it is on another road.
};

}  // namespace sarflow::tracking
