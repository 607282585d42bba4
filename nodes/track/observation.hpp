#pragma once

// A plot as a track keeps it, and the likelihood of a position given its array snapshot.

#include <array>
#include <complex>
#include <memory>
#include <vector>

#include "nodes/track/model.hpp"
#include "nodes/track/motion.hpp"

namespace sarflow::tracking {

/// The radar at one dwell, shared by that dwell's observations.
struct View {
  View(const TrackModel& model, const Dwell& dwell, double dwell_time_s);

  double time_s;
  double window_s;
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

  /// Without `gradients` it fills in the values only, which is quicker.
  [[nodiscard]] Look look(const View& view, Vec3 point_m, bool gradients = true) const;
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
  [[nodiscard]] Look look(Vec3 point_m, bool gradients = true) const {
    return snapshot->look(*view, point_m, gradients);
  }

  std::shared_ptr<const View> view;
  std::shared_ptr<const Snapshot> snapshot;
  Estimate range_m;
  Estimate rate_mps;  ///< In the fold that the track has chosen.
  Estimate acceleration_mps2;
  double snr_db;
  /// The rate in the fold that the plot chose, if its range walk was precise enough to choose.
  std::optional<double> walked_rate_mps;
  Vec3 position_m;  ///< What its dwell alone makes of it, with a height if the array tells one.
  double cross_range_sigma_m;
  /// It shares its noise with its neighbours in the track, so it is worth one part in this many.
  double overlap = 1;
  /// The other plots of its dwell that could be from the same small body. Null if there are none.
  std::shared_ptr<const std::vector<Observation>> crowd;
};

/// For Observation::overlap, when the one before came that long ago.
[[nodiscard]] double overlap_of(const View& view, double interval_s);

/// Whether all that the tracker reads of a plot is finite, and fits the dwell's array.
[[nodiscard]] bool usable(const Dwell& dwell, const Plot& plot);

}  // namespace sarflow::tracking
