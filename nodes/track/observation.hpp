#pragma once

// A plot as a track keeps it, and the likelihood of a position given its array snapshot.

#include <array>
#include <complex>
#include <memory>
#include <vector>

#include "nodes/track/model.hpp"
#include "nodes/track/motion.hpp"

namespace sarflow::tracking {

/// A platform that is slower than this only drifts, and the Doppler of still ground tells no angle.
inline constexpr double kHoveringMps = 1.2;

/// An echo may come from this many beamwidths off a scanning beam.
inline constexpr double kReachBeamwidths = 1.5;

/// The radar at one dwell, shared by that dwell's observations.
struct View {
  /// `since_s` is the time since the dwell before, or 0 for the first.
  View(const TrackModel& model, const Dwell& dwell, double dwell_time_s, double since_s = 0);

  double time_s;
  double window_s;
  double interval_s;  ///< Since the dwell before.
  double near_range_m;
  double far_range_m;
  bool calibrated;
  double wavenumber;  ///< Phase per metre of range, two ways.
  double fold_mps;
  double max_height_m;
  double beam_travel_m;  ///< Over the ground, during the window.
  double bearing_sigma_rad;
  double nav_sigma_mps;
  bool over_water;
  double clutter_spread_mps;
  double pass_s;  ///< How long a scanning beam takes to come back. 0 if it does not scan.
  ArrayMotion array;
  Beam beam;
  std::vector<Vec3> phase_centres_m;
  double array_rms_m = 0;  ///< The spread of the phase centres along the aperture.
  /// The offsets in the beam at which the array's response nearly repeats, as far as its first sidelobes.
  std::vector<double> grating_offsets;

  [[nodiscard]] bool has_angle() const { return phase_centres_m.size() > 1; }
  [[nodiscard]] bool hovers() const { return norm(array.velocity_mps) < kHoveringMps; }
  [[nodiscard]] bool in_swath(Vec3 point_m) const;
  /// The time from one look at a place to the next.
  [[nodiscard]] double revisit_s() const { return std::max(interval_s, pass_s); }
  /// The time that a plot stands for. It is one look, however long it has been waited for.
  [[nodiscard]] double look_s(double waited_s) const { return std::min(waited_s, revisit_s()); }
  /// The share of this window that counts as new. Noise that fools one tends to fool those that overlap it.
  [[nodiscard]] double freshness() const { return std::min(interval_s / window_s, 1.0); }

  /// Whether a scanning beam is further than that many of its widths from the point.
  [[nodiscard]] bool looks_away(Vec3 point_m, double beamwidths) const {
    return pass_s > 0 && std::abs(beam.offset(point_m)) > beamwidths * beam.width_rad;
  }
  /// Unit vectors at a point: the line of sight, across it along the aperture, and across both upwards.
  [[nodiscard]] std::array<Vec3, 3> axes(Vec3 point_m) const;
  /// The angle within which the array's response stays alike, towards `direction`. Infinite with no baseline.
  [[nodiscard]] double lobe_rad(Vec3 direction) const;
  /// Whether the array tells the elevation of that point, apart from its azimuth.
  [[nodiscard]] bool measures_height(Vec3 point_m) const;
};

/// How much of a Look to fill in, beside the powers: the amplitude's value, the angles, or both with all
/// their gradients.
enum class Detail { kPowers, kValues, kAngles, kGradients };

/// How well an echo from one position explains a snapshot, whatever its amplitude and phase.
struct Look {
  double misfit = 0;  ///< Chi-square of what is left. It has two degrees of freedom per channel, less two.
  double power = 0;   ///< Of the echo, over noise and clutter.
  double echo_power = 0;      ///< Before whitening, so it is comparable between dwells.
  Sensitivity log_amplitude;  ///< Of the echo, referred to the beam's centre.
  /// The misfit near this position is that of two measurements of unit variance; `value` is the residual.
  std::array<Sensitivity, 2> angles;
};

class Snapshot {
 public:
  Snapshot(const View& view, const ArrayMeasurement& measurement);

  [[nodiscard]] Look look(const View& view, Vec3 point_m, Detail detail = Detail::kGradients) const;
  [[nodiscard]] std::size_t channels() const { return channels_.size(); }
  /// The echo's phase on a channel, with the reference's taken out: -wavenumber x the distance to the target.
  [[nodiscard]] double phase(const View& view, std::size_t channel) const;

 private:
  struct Channel {
    std::complex<double> sample;
    std::complex<double> whitened;
    double reference_m;
  };
  std::vector<Channel> channels_;
  std::vector<std::complex<double>> whitener_;
  double power_ = 0;
};

struct Observation {
  Observation(std::shared_ptr<const View> dwell_view, const Plot& plot);

  [[nodiscard]] double time_s() const { return view->time_s; }
  [[nodiscard]] Look look(Vec3 point_m, Detail detail = Detail::kGradients) const {
    return snapshot->look(*view, point_m, detail);
  }

  std::shared_ptr<const View> view;
  std::shared_ptr<const Snapshot> snapshot;
  Estimate range_m;
  Estimate rate_mps;  ///< In the fold that the track has chosen.
  Estimate acceleration_mps2;
  double snr_db;
  bool ground_like;
  /// The rate in the fold that the plot chose, if its range walk was precise enough to choose.
  std::optional<double> walked_rate_mps;
  Vec3 position_m;      ///< What its dwell alone makes of it, with a height if the array tells one.
  double least_misfit;  ///< At that place.
  double cross_range_sigma_m;
  /// It shares its noise with its neighbours in the track, so it is worth one part in this many.
  double overlap = 1;
  /// For a tentative track: the other plots of its dwell that could be from the same small body. Null if
  /// none.
  std::shared_ptr<const std::vector<Observation>> crowd;
};

/// For Observation::overlap, when the one before came that long ago.
[[nodiscard]] double overlap_of(const View& view, double interval_s);

/// Whether all that the tracker reads of a plot is finite, and fits the dwell's array.
[[nodiscard]] bool usable(const Dwell& dwell, const Plot& plot);

}  // namespace sarflow::tracking
