#pragma once

#include "nodes/track/amplitude.hpp"
#include "nodes/track/fit.hpp"
#include "nodes/track/imm.hpp"
#include "nodes/track/lobes.hpp"
#include "nodes/track/still_point.hpp"
#include "nodes/track/tentative_track.hpp"

namespace sarflow::tracking {

/// One body with a place on the ground or in the air: its score, its motion, its extent and its class.
class Track {
 public:
  Track(const TrackModel& model, const TentativeTrack& tentative, std::uint64_t serial);

  /// Moves on to a dwell's time, to which all below refers.
  void predict(const View& view);
  /// Refers a plot to the reference point. The bearing is costly, and may be left out.
  [[nodiscard]] Echo echo_of(const Observation& seen, bool with_bearing) const;
  /// Takes its plots of this dwell. `log_ratio` is the best one's likelihood over the clutter density, and
  /// `doubt` the probability that they are not its own.
  void hit(const View& view, std::span<const Echo> echoes, double log_ratio, double doubt);
  void miss(const View& view);
  [[nodiscard]] Visibility visibility(const View& view) const {
    return {*model_, view, frame_.point_m, level_db(), slowest_mps_};
  }
  /// The SNR that it should have in this dwell, outside the clutter notch.
  [[nodiscard]] double expected_db(const View& view) const {
    return level_db() + gain_db(view.beam, view.beam.offset(frame_.point_m));
  }
  void weigh_transient(const View& view, const ClutterDensity& clutter);

  /// Takes over another part of the same body.
  void absorb(const View& view, const Track& part);
  /// Gives up the lesser side of its widest gap.
  void split(const View& view);

  /// The best that its own echoes say of the middle of its scatterers.
  [[nodiscard]] Belief estimate(const View& view) const;
  /// Where the swelling and fading of its echo put it, from that motion along Frame::across.
  [[nodiscard]] Estimate shift_by_beam_m(const View& view, const Motion& motion) const;

  [[nodiscard]] const Frame& frame() const { return frame_; }
  [[nodiscard]] const Imm& imm() const { return imm_; }
  [[nodiscard]] const Extent& extent() const { return extent_; }
  [[nodiscard]] const Classifier& classifier() const { return classifier_; }
  [[nodiscard]] const Traits& traits() const { return classifier_.traits(); }
  [[nodiscard]] const Existence& existence() const { return existence_; }
  [[nodiscard]] const Lobes& lobes() const { return lobes_; }
  [[nodiscard]] double lobe_probability() const {
    return trusts_fit() ? fit_->lobe_probability() : lobes_.probability();
  }
  /// The probability that it is a body, and not one constant scatterer. 0 once that is sure.
  [[nodiscard]] double body_probability() const { return body_probability_; }
  /// Its own evidence that it holds its velocity, and that it is a point.
  [[nodiscard]] double steady_log_ratio() const;
  [[nodiscard]] double point_log_ratio() const { return amplitude_.point_log_ratio(); }
  [[nodiscard]] double radial_speed_mps() const {
    return dot(imm_.belief().motion.velocity_mps, frame_.ranging.range.position);
  }

  /// The sigma of what an acceleration across the line of sight may have done, too lately to show in the
  /// bearings.
  [[nodiscard]] Vector unseen_error() const;

  [[nodiscard]] Estimate nav_delay_s() const {
    return trusts_fit() ? fit_->nav_delay_s() : Estimate{0, HUGE_VAL};
  }
  [[nodiscard]] std::uint64_t serial() const { return serial_; }
  [[nodiscard]] std::size_t dwells() const { return dwells_; }
  [[nodiscard]] double snr_db() const { return amplitude_.snr_db(); }
  /// Its SNR at the beam's centre.
  [[nodiscard]] double level_db() const { return amplitude_.level_db(); }
  [[nodiscard]] double first_seen_s() const { return first_seen_s_; }
  [[nodiscard]] double last_seen_s() const { return last_seen_s_; }
  /// When it was last seen to move. At rest it may go on taking the plots of still ground.
  [[nodiscard]] double last_moved_s() const { return last_moved_s_; }
  /// Whether it has been seen to cross a range cell. Until then, a rest in the notch shows it to be still
  /// ground.
  [[nodiscard]] bool has_travelled() const { return std::abs(travelled_m_) > frame_.resolution_m; }
  [[nodiscard]] std::size_t observations_kept() const {
    return still_ground_.observations_kept() + (fit_ ? fit_->terms().size() : 0);
  }

 private:
  [[nodiscard]] Imm::Dynamics dynamics(const Axis& heading) const;
  [[nodiscard]] Symmetric3 glint() const;
  [[nodiscard]] bool trusts_fit() const { return fit_ && body_probability_ == 0; }
  [[nodiscard]] std::vector<Echo> sound_echoes(std::span<const Echo> all) const;
  void advance(const View& view);
  void check_fold(const View& view, std::span<const Echo> echoes);
  void follow(const View& view, std::span<const Echo> echoes, double doubt = 0);
  void add_ranges(const View& view, std::span<const Echo> echoes, const Fix& fix, double overlap);
  void correct(const View& view, const Fix& fix, double interval_s, double doubt);
  void learn_rate_noise(const Fix& fix);
  void learn_amplitude(const View& view, std::span<const Echo> echoes, const Echo& strongest,
                       double interval_s);
  void choose_lobe(const View& view);
  void recentre(const View& view);
  /// After every change to the filter.
  void reframe(const View& view, double interval_s = 0);

  const TrackModel* model_;
  std::uint64_t serial_;
  Existence existence_;
  RangeWalk walk_;        ///< Of the reference point.
  RangeWalk plain_walk_;  ///< Of the plots, whichever scatterers they are put down to.
  Classifier classifier_;
  Amplitude amplitude_;
  double body_probability_;
  /// The steady mode of a single scatterer, by all its phases and amplitudes. It reaches the noise bound.
  std::optional<SteadyFit> fit_;
  Imm imm_;
  Frame frame_;
  Extent extent_;
  Lobes lobes_;
  StillGroundTest still_ground_;
  double first_seen_s_;
  double last_seen_s_;
  double last_moved_s_ = 0;
  double travelled_m_ = 0;         ///< Along the line of sight, until that is a range cell.
  double usual_mps2_ = 0;          ///< Its radial acceleration over the last second or two.
  double slowest_mps_ = HUGE_VAL;  ///< The least folded radial speed at which it was seen.
  std::size_t dwells_;
  double fixes_ = 0;
  // The rate's noise beyond the stated, from the second differences of what the filter did not expect.
  std::array<double, 2> surprises_mps_{};
  double rate_excess_ = square(kUnprovenRateMps);
};

}  // namespace sarflow::tracking
