#pragma once

// Runs simulated scenes through the graph, and sets its dwells against the truth.

#include <string>
#include <vector>

#include "pipeline/graph/graph.hpp"
#include "tests/support/collector.hpp"
#include "tools/score/report.hpp"
#include "tools/simulate/simulator.hpp"

namespace sarflow::test {

/// A small X-band radar with receivers at these places along the aircraft, and no [detect] options but
/// defaults.
[[nodiscard]] Config x_band(const std::vector<double>& receivers_m);

/// Flies x_band() past the origin, which is 3 km away, for five windows.
inline const std::string kPass = R"(
duration_s = 0.1921
[flight]
speed_mps = 100
height_m = 1500
range_m = 3000
heading_deg = 0
)";

inline const std::vector<double> kFour{-0.3, -0.1, 0.1, 0.3};

/// Movers across the swath, near the beam's centre of a right look from kPass.
[[nodiscard]] std::string traffic(const std::vector<double>& east_mps, double snr_db);

struct Hit {
  v1::Detection detection;
  double range_error_m = 0;
  double radial_error_mps = 0;
  double position_error_m = 0;
};

inline double radial_error(const Hit& hit) { return hit.radial_error_mps; }

/// Ground 20 dB over the noise, with buildings, seen by unmatched channels in rough air.
inline const std::string kHardGround = R"(
[turbulence]
position_m = [1, 1, 1]
attitude_deg = [2, 0.5, 0.5]
[random_channel_errors]
gain_db = 2
phase_deg = 60
[clutter]
cnr_db = 20
patch_db = 5
[[random_points]]
count = 15
snr_db = [15, 30]
)";

/// kPass, for that long.
[[nodiscard]] std::string pass_of(double duration_s);

struct Trial {
  struct AsPackets {};

  /// Sends the scene's packets through a whole Session, and scores what comes out.
  Trial(AsPackets, const Config& config, const std::string& scene);
  /// Makes the pulses once, so that several configs can be tried on them.
  Trial(const Config& config, const std::string& scene);

  /// Processes the pulses and scores the dwells.
  void run(const Config& config);
  void score_dwells(const Config& config);

  [[nodiscard]] double found_share() const {
    return static_cast<double>(hits.size()) / static_cast<double>(chances);
  }
  [[nodiscard]] double rms(double (*of)(const Hit&)) const;

  simulate::Simulator simulator;
  std::vector<PulseSet> pulses;
  Collector reports;
  GraphStatistics statistics;
  std::vector<Hit> hits;    ///< Detections of movers inside the 3 dB beam.
  std::size_t chances = 0;  ///< Such movers, over all dwells.
  std::size_t others = 0;   ///< Detections of nothing, and second detections of a mover.
  score::Score score;       ///< Only with AsPackets.
};

}  // namespace sarflow::test
