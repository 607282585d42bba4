#pragma once

// What the detection chain measures in one window.

#include <complex>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "nodes/geometry/beam.hpp"
#include "nodes/geometry/scan_pattern.hpp"

namespace sarflow {

struct Estimate {
  double value = 0;
  double sigma = 0;
};

/// The array's view of one target. With r_c(p) the distance from phase centre c to p,
///   snapshot[c] = amplitude x beam gain x exp(-j 4 pi (r_c(target) - r_c(reference)) / wavelength) + rest,
/// where the complex amplitude has an unknown phase in every dwell, but a magnitude that is comparable
/// between dwells, and whitener x rest is white with unit power. The rest is noise and clutter.
struct ArrayMeasurement {
  Vec3 reference_enu_m;
  std::vector<std::complex<double>> snapshot;  ///< Calibrated, by phase centre.
  std::vector<std::complex<double>> whitener;  ///< Square, row by row.
};

/// One target in one dwell (CPI). It is published as a v1::Detection.
struct Plot {
  // The distance from Dwell::array to the target, and its derivatives, with the platform's motion included.
  Estimate range_m;
  Estimate range_rate_mps;  ///< From Doppler: precise, but only up to whole folds. This is the likeliest.
  Estimate walk_rate_mps;   ///< The same from the envelope alone: coarse, but it does not fold.
  Estimate range_acceleration_mps2;
  double doppler_hz = 0;  ///< In the range-Doppler map.
  double snr_db = 0;
  ArrayMeasurement array;

  // What this dwell alone makes of it.
  Vec3 position_enu_m;
  double cross_range_sigma_m = 0;
  Estimate radial_velocity_mps;
  double confidence = 1;  ///< That the fold and the array's lobe are right.
  std::optional<double> gain_radial_speed_mps;
  std::optional<double> rcs_m2;  ///< At that position in the beam. It needs radar.calibration_db.

  /// Still ground outside the main beam explains it as well as a mover does. It is no detection, and only
  /// travels beside them: with `track.amend_detections`, a track that claims it clears the flag.
  bool ground_like = false;
  std::uint64_t track_id = 0;
  std::string target_class;  ///< Its track's, if one is more likely than not.
};

/// The mean of the phase centres in use.
struct ArrayMotion {
  Vec3 position_m;
  Vec3 velocity_mps;
  Vec3 acceleration_mps2;
};

/// Published plots that came to nothing, over the last few seconds.
struct FalseAlarmCount {
  double plots = 0;
  double cells = 0;
  double all_plots = 0;  ///< False or not.
};

struct Dwell {
  std::int64_t time_ns = 0;  ///< The window's centre, to which everything here refers.
  std::uint64_t segment = 0;
  std::uint64_t first_pulse = 0;
  std::size_t pulses = 0;
  std::uint64_t cells_tested = 0;
  Pose pose;
  Beam beam;
  ArrayMotion array;
  std::vector<Vec3> phase_centres_m;  ///< Of the channels or subarrays in use; it can change between dwells.
  double near_range_m = 0;
  double far_range_m = 0;
  std::vector<Plot> plots;

  std::size_t pulses_filled = 0;
  std::vector<std::size_t> channels_unused;
  std::size_t peaks_skipped = 0;
  bool nav_bridged = false;
  bool calibrated = false;
  double prf_hz = 0;  ///< As the pulses' times show it. 0 stands for radar.prf_hz.
  /// An error that all its bearings share, as when the calibration rests on moving water.
  double bearing_sigma_rad = 0;
  double nav_sigma_mps = 0;  ///< What the nav's noise may put into all its range rates.
  bool over_water = false;
  double clutter_spread_mps = 0;  ///< The rms radial speed of leaves or waves, where it shows.
  std::optional<ScanState> scan;  ///< Set by the tracker.
};

}  // namespace sarflow
