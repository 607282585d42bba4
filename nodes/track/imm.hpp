#pragma once

#include "nodes/track/extent.hpp"
#include "nodes/track/visibility.hpp"

namespace sarflow::tracking {

/// A track's motion, by interacting multiple models (Blom and Bar-Shalom, 1988).
///
/// The Doppler rate cannot tell 0.2 m/s2 along the line of sight from metres a second along the track. So how
/// much it says depends on whether the body holds its velocity, and the modes weigh that.
class Imm {
 public:
  enum Mode : std::size_t {
    kSteady,  ///< It holds its velocity exactly.
    kDriven,  ///< It drifts about its speed and lane.

    kOnRoad,  ///< The same, along a road of the map.
    kTurning,
    kBraking,  ///< Or speeding up.
    kStopped,
    kModes
  };

  struct Dynamics {
    Traits traits;
    Axis heading;
    double surge_mps2 = 0;       ///< What drivers here usually speed up or slow down by.
    double glint_m2_per_s = 0;   ///< How fast the echo's centre wanders along the body.
    double steady_log_odds = 0;  ///< Before its own evidence.
    bool point = false;          ///< Only a test target holds its velocity exactly again after a manoeuvre.
  };

  /// `start` need only be near enough to linearise about.
  Imm(const TrackModel& model, const View& view, const Motion& start, const Dynamics& dynamics);

  void predict(double time_s, const Dynamics& dynamics);
  /// The fix is against `frame`, which is that of the prediction. The range acceleration comes from the
  /// focus.
  void update(const View& view, const Frame& frame, const Fix& fix, double interval_s);
  /// Takes a measurement of the position along one direction.
  void place(const View& view, Vec3 point_m, Vec3 direction, double variance);
  using Weights = std::array<double, kModes>;
  /// For each mode, the probability that the clutter notch hides it.
  [[nodiscard]] Weights hidden(const View& view, const Visibility& visibility) const;
  /// Weighs the modes by the chance that the notch lets each be seen.
  void emerge(const View& view, const Visibility& visibility);
  /// Weighs the modes by a miss, and returns the probability of detection that they had given.
  double miss(const View& view, const Visibility& visibility, double weight);

  /// Mixes in that share of another outcome of this dwell, mode by mode.
  void admit(double share, const Imm& other);

  /// Takes a better estimate of the steady mode, for the same time.
  void replace_steady(const Belief& belief) { beliefs_[kSteady] = belief; }
  /// Moves the reference point on the body, by a step with that sigma.
  void shift(const Vector& step, const Vector& error);
  /// Turns the motion about the array, to the bearing of that place.
  void turn_to(const ArrayMotion& array, Vec3 place_m);

  /// The mixture of the modes.
  [[nodiscard]] const Belief& belief() const { return mixture_; }
  [[nodiscard]] const Belief& belief(Mode mode) const { return beliefs_[mode]; }
  [[nodiscard]] double probability(Mode mode) const { return weights_[mode]; }
  [[nodiscard]] double manoeuvre_probability() const { return weights_[kTurning] + weights_[kBraking]; }
  /// Its own evidence that it holds its velocity.
  [[nodiscard]] double steady_log_ratio() const;
  /// That the clutter notch hid it at the last miss.
  [[nodiscard]] double notch_probability() const { return notch_probability_; }
  /// Whether it is free to leave the ground.
  [[nodiscard]] bool airborne() const { return airborne_; }

 private:
  [[nodiscard]] double rate_per_s(Mode from, Mode to, const Dynamics& dynamics) const;
  /// Adds that share of the mode's variance of acceleration, where a manoeuvre has `hard_share` of the
  /// class's.
  void excite(Mode mode, double share, double hard_share, const Dynamics& dynamics, Belief& belief) const;
  void advance(Mode mode, double time_s, const Dynamics& dynamics, Belief& belief) const;
  [[nodiscard]] Belief entered(Mode mode, Weights flows, const Dynamics& dynamics) const;
  void enter_road(double time_s);
  void normalise();
  [[nodiscard]] Belief mixed(const Weights& weights) const;

  const TrackModel* model_;
  bool airborne_;
  Vec3 up_;
  std::array<Belief, kModes> beliefs_;
  Weights weights_{};
  Belief mixture_;
  double steady_log_odds_;  ///< The prior that the weights hold.
  double turned_s_;         ///< When other modes last flowed into kTurning.
  double max_speed_mps_;
  double notch_probability_ = 0;
  std::optional<std::uint32_t> road_;  ///< That kOnRoad follows. Without one it has no weight.
  std::size_t fixes_ = 0;
  double next_entry_s_;  ///< When it next asks whether it is on another road.
};

}  // namespace sarflow::tracking
