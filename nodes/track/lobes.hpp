#pragma once

#include "nodes/track/frame.hpp"

namespace sarflow::tracking {

/// Which lobe of the array a target is in, the beam's sidelobes included.
///
/// The array's response repeats, and a filter keeps to the lobe that it began in. Each other lobe is a
/// hypothesis, weighed by the channels' phases, by how the echo swells and fades, by how bright a target
/// there would be, and by the roads there.
class Lobes {
 public:
  /// Takes the strongest plot of a dwell, which the filter puts at `place_m` on the body, and the power of
  /// them all.
  void add(const TrackModel& model, const Frame& frame, const Observation& seen, Vec3 place_m, double power,
           double interval_s);

  /// If another lobe has become clearly likelier, this takes it for the track's own, and returns the place
  /// there.
  [[nodiscard]] std::optional<Vec3> change(const TrackModel& model, const View& view, const Frame& frame);

  /// Of the track's own lobe.
  [[nodiscard]] double probability() const { return lobes_.empty() ? 1 : lobes_.front().probability; }
  /// That the target is over a beamwidth from where the track has it. 1 until a plot has been weighed.
  [[nodiscard]] double astray_probability(const View& view) const;
  /// The mean square of the offset in the beam from the track's own lobe.
  [[nodiscard]] double variance() const;

 private:
  struct Lobe {
    double offset = 0;  ///< In the beam, from the track's own.
    double phases = 0;  ///< Their log likelihood, against the best lobe's.
    // Weighted sums of the levels that the echoes would have had at the beam's centre.
    double weight = 0;
    double level_db = 0;
    double squares = 0;
    double prior = 0;
    double probability = 0;
  };

  void propose(const View& view, double own_offset, double offset, double prior);

  std::vector<Lobe> lobes_;  ///< The track's own is first.
  std::size_t channels_ = 0;
  double snr_over_power_db_ = -HUGE_VAL;  ///< Outside the clutter notch.
};

}  // namespace sarflow::tracking
