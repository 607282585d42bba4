#pragma once

#include "nodes/stream/track.hpp"
#include "nodes/track/beam_crossing.hpp"
#include "nodes/track/cloud.hpp"
#include "nodes/track/point_track.hpp"
#include "nodes/track/tentative_track.hpp"

namespace sarflow::tracking {

/// One confirmed mover: a vehicle, a ship or an aircraft.
///
/// It starts as a point, whose fit uses every phase and amplitude and reaches the noise bound. Once it shows
/// several scatterers, or flickers and shakes, that fit would be precise and wrong. It is then dropped, and
/// the Cloud and the DrivingFilter, which have run beside it, speak alone. What flies stays a point.
class Body {
 public:
  Body(const TrackModel& model, const TentativeTrack& tentative);

  /// Moves on to a dwell's time. The methods below refer to that time.
  void advance(const View& view);

  /// Null once it is known not to be one.
  [[nodiscard]] PointTrack* point() { return point_ ? &*point_ : nullptr; }
  [[nodiscard]] double range_m() const { return frame_.ranging.range.value; }
  [[nodiscard]] double reach_m() const { return cloud_.reach_m(frame_); }
  /// See Cloud::distance.
  [[nodiscard]] double distance(const Observation& seen) const;
  /// Whether that echo may be from a wheel, a rotor or a sidelobe: in the same place, at any rate, and weak.
  [[nodiscard]] bool outshines(const Observation& seen) const;
  /// Whether the two move alike, with no gap between them.
  [[nodiscard]] bool touches(const Body& other) const;

  /// Whether its filter is the one to keep when the two are joined.
  [[nodiscard]] bool outranks(const Body& other) const;

  /// Takes the dwell's observations of this body. The point has had its own already.
  void add(const View& view, std::span<const Observation> observations);
  void absorb(const View& view, const Body& part);
  /// Corrects the fold, lobe and place of one of its plots.
  void amend(const View& view, Plot& plot) const;

  void join(const View& view, TrafficFlow& flow) const;

  /// All but the id, the time and `closed`.
  [[nodiscard]] TrackState state(const View& view, RoadEvidence::Verdict* verdict = nullptr) const;
  [[nodiscard]] const Motion& motion() const {
    return airborne_ ? point_->motion() : filter_.belief().motion;
  }
  [[nodiscard]] double length_m() const { return cloud_.shape().length_m.value; }
  /// Its plots keep choosing other folds, so it has gathered the echoes of something else.
  [[nodiscard]] bool refuted() const { return !point_ && fold_support_ < -2; }
  /// The share of its dwells that saw its most constant scatterer. One crest after another has a low one.
  [[nodiscard]] double constancy() const { return airborne_ ? 1 : cloud_.most_hits() / followed_; }
  [[nodiscard]] double snr_db() const { return snr_db_; }
  [[nodiscard]] double first_seen_s() const { return first_seen_s_; }
  [[nodiscard]] double last_seen_s() const { return last_seen_s_; }
  [[nodiscard]] double steady_probability() const { return point_ ? filter_.steady_probability() : 0; }
  /// That it holds its velocity, be it a point or not.
  [[nodiscard]] double unswerving_probability() const { return filter_.steady_probability(); }
  [[nodiscard]] std::size_t observations_kept() const {
    return point_ ? point_->estimator().observations_kept() : 0;
  }

 private:
  [[nodiscard]] Echo echo_of(const Observation& seen, bool with_angle) const;
  [[nodiscard]] Echo reference_of(const Body& other) const;
  [[nodiscard]] Belief belief(const View& view) const;
  /// Along a road, as far as can be told. One that is turning has another heading than its neighbours.
  [[nodiscard]] bool cruises(const View& view) const {
    return has_angle_ && !airborne_ && !view.over_water && filter_.manoeuvre_probability() < 0.5;
  }
  [[nodiscard]] bool flickers() const;
  [[nodiscard]] bool is_plain_point() const;
  [[nodiscard]] bool has_extent() const;
  void follow(const View& view, std::span<const Observation> observations);
  [[nodiscard]] Fix blurred(Fix fix) const;
  void give_up_point(const View& view);
  /// How far that motion lies from where the echo's swelling and fading put it in the beam.
  [[nodiscard]] Estimate shift_by_beam_m(const View& view, const Motion& motion) const;
  [[nodiscard]] double beam_sigmas(const View& view, const Motion& motion) const;
  [[nodiscard]] bool same_lobe(const View& view, Vec3 a_m, Vec3 b_m) const;
  void check_place(const View& view);
  void check_lobe(const View& view, Vec3 plot_m);
  /// After every change to the filter.
  void reframe(const View& view);
  void move_to(const View& view);

  const TrackModel* model_;
  std::optional<PointTrack> point_;
  bool airborne_;
  bool has_angle_;
  Motion start_;
  DrivingFilter filter_;
  std::vector<std::pair<std::shared_ptr<const View>, Fix>> fixes_;
  Frame frame_;
  Cloud cloud_;
  BeamCrossing crossing_;
  Beam last_beam_;
  double first_seen_s_;
  double last_seen_s_;
  double followed_s_;  ///< When the filter last had a fix.
  double fold_support_ = 0;
  // The fixes' recent offset from the filter across the line of sight, as weighted sums.
  double astray_moment_ = 0;
  double astray_precision_ = 0;
  std::size_t dwells_;
  std::size_t crowded_dwells_ = 0;  ///< With more than one plot.
  double fold_probability_;         ///< At confirmation. The fold is not chosen again.
  double snr_db_;
  // The rate's noise beyond the stated, from the second differences of what the filter did not expect.
  std::array<double, 2> surprises_mps_{};
  double rate_excess_ = square(kUnprovenRateMps);
  double followed_ = 0;
};

}  // namespace sarflow::tracking
