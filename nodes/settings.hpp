#pragma once

// What the signal stages need to know of the radar and the job. The config's key table gives each field its
// unit, range and help, and checks them before any stage is built.

#include <cstddef>
#include <optional>
#include <vector>

#include "nodes/dsp/taper.hpp"
#include "nodes/geometry/antenna.hpp"

namespace sarflow {

enum class Waveform { kLfm, kDechirp, kSpectrum, kCompressed };
enum class Chirp { kUp, kDown };
enum class PulseTimes { kEven, kStamped };

struct RadarSettings {
  Waveform waveform = Waveform::kLfm;
  double carrier_hz = 0;
  double prf_hz = 0;
  double bandwidth_hz = 0;
  std::size_t samples = 0;
  double pulse_s = 0;
  Chirp chirp = Chirp::kUp;
  double sample_rate_hz = 0;  ///< Unused for spectrum. For compressed, 0 stands for the bandwidth.
  bool swap_iq = false;
  PulseTimes pulse_times = PulseTimes::kEven;
  bool remove_interference = true;
  /// The waveform "fmcw": a dechirp during which the platform and the targets move on.
  bool moves_in_sweep = false;
  bool real_samples = false;
  double if_hz = 0;  ///< Where the carrier, or for dechirp the reference delay, lies in the samples' band.
  std::vector<std::vector<double>>
      replica;  ///< I and Q of the measured lfm pulse. Empty for the ideal chirp.
  /// The power of one raw sample of one channel, in dB of its own squared units: from 1 m2 at 1 km in the
  /// beam's centre, and from noise.
  std::optional<double> calibration_db;
  std::optional<double> noise_db;

  /// dechirp and spectrum samples are frequencies already; lfm and compressed samples are times.
  [[nodiscard]] bool sampled_in_frequency() const {
    return waveform == Waveform::kDechirp || waveform == Waveform::kSpectrum;
  }
  [[nodiscard]] double wavelength_m() const { return kLightMps / carrier_hz; }
  [[nodiscard]] double chirp_rate_hz_per_s() const {
    return (chirp == Chirp::kUp ? 1 : -1) * bandwidth_hz / pulse_s;
  }
  /// A Doppler shift adds to the beat frequency, so an echo peaks at the range that it will have this much
  /// later. Its phase is still that of the middle of the sweep.
  [[nodiscard]] double envelope_lead_s() const {
    return moves_in_sweep ? carrier_hz / chirp_rate_hz_per_s() : 0;
  }
  /// The range rate that shifts the Doppler by one PRF.
  [[nodiscard]] double fold_mps() const { return 0.5 * wavelength_m() * prf_hz; }
};

struct RangeSettings {
  Taper taper = Taper::kTaylor;  ///< Applied only when detection runs.
  /// Only cells in this interval of slant range are searched for targets.
  double near_m = 0;
  double far_m = 1e9;
};

enum class RangeWalk { kAuto, kKeystone, kOff };

/// Under a Hann taper, a target whose Doppler sweeps through so many bins in a window loses 1 dB.
inline constexpr double kBearableSweepBins = 3.5;

struct WindowSettings {
  std::size_t pulses = 0;  ///< 0 leaves the choice to the graph, which sees the flight.
  std::size_t hop = 0;     ///< 0 stands for half the window.
  Taper taper = Taper::kHann;
  RangeWalk range_walk = RangeWalk::kAuto;
};

enum class ClutterMethod { kAdaptive, kDpca, kNone };

struct ClutterSettings {
  ClutterMethod method = ClutterMethod::kAdaptive;  ///< Always kNone with one channel.
  bool calibrate = true;
  std::size_t training_cells = 256;
  std::size_t max_subarrays = 16;  ///< Neighbouring channels are summed down to this many.
  double residual_ratio = 0.1;     ///< DPCA keeps a peak whose residual amplitude exceeds this share.
};

enum class CfarMethod { kCellAveraging, kGreatestOf, kSmallestOf, kOrderedStatistic };

struct DetectSettings {
  double false_alarm_rate = 1e-6;
  double max_radial_speed_mps = 40;
  double max_cross_speed_mps = 30;  ///< Across the line of sight; bounds the search over Doppler rate.
  double max_height_m = 1000;       ///< Searched only by an array with a baseline along the normal.
  CfarMethod cfar = CfarMethod::kOrderedStatistic;
  std::size_t reference_cells = 32;  ///< In range, on each side.
  std::size_t guard_cells = 4;
  std::size_t focus_filters = 0;  ///< Size of the focusing bank; 0 fits it to the data rate.
  /// A target's amplitude in the raw samples, at the beam's centre, if the user knows it.
  std::optional<double> calibrated_amplitude;
};

/// The sigmas of what all the plots of a dwell share. The defaults are those of a surveyed installation, with
/// an RTK-aided INS.
struct PlatformErrors {
  double mount_deg = 0.1;
  double channel_phase_deg = 0.8;
  double nav_position_m = 0.05;
  double nav_velocity_mps = 0.005;
  double target_height_m = 1.5;
  double nav_delay_s = 0.005;
};

/// What an earlier flight learnt. The lists are by subarray, and the config's keys say the rest.
struct StoredCalibration {
  std::vector<double> gain_db;
  std::vector<double> phase_deg;
  std::vector<std::vector<double>> equaliser;
  double mount_yaw_deg = 0;
  double mount_pitch_deg = 0;
  double elevation_deg = 0;
};

struct ChainSettings {
  RadarSettings radar;
  AntennaSettings antenna;
  std::vector<ChannelSettings> channels;
  RangeSettings range;
  WindowSettings window;
  ClutterSettings clutter;
  std::optional<DetectSettings> detect;
  PlatformErrors errors;
  bool reverse_channels = false;  ///< Already applied to `channels`.
  std::optional<StoredCalibration> calibration;
};

}  // namespace sarflow
