#pragma once

#include <algorithm>

#include "nodes/geometry/earth.hpp"
#include "nodes/image/parallel_for.hpp"
#include "nodes/settings.hpp"
#include "nodes/track/prevalence.hpp"
#include "nodes/track/road_evidence.hpp"
#include "nodes/track/settings.hpp"
#include "nodes/track/traffic_flow.hpp"

namespace sarflow {

/// Until a track has shown otherwise, its range rates are taken to have this extra error. It is the velocity
/// accuracy of a survey-grade INS.
inline constexpr double kUnprovenRateMps = 0.005;

/// What all tracks share: the settings, and what has been learnt of the traffic as a whole.
struct TrackModel {
  TrackModel(const ChainSettings& chain, TrackSettings settings, Earth scene);

  RadarSettings radar;
  DetectSettings detect;
  PlatformErrors errors;
  TrackSettings track;
  std::vector<TargetClass> classes;
  TargetClass commonest;  ///< It stands for a target that has no class yet.
  bool cancels_clutter;
  bool staring;  ///< The beam stays on one spot.
  Earth earth;
  /// Its bodies may read the model and the dwell, and write only what belongs to their own index. So no
  /// result depends on the threads.
  ParallelFor parallel_for = serial_for;

  tracking::Prevalence steady;  ///< Of holding a velocity exactly.
  tracking::Prevalence points;  ///< Of being one constant scatterer.
  tracking::Levels levels;
  tracking::NavDelay nav_delay{errors.nav_delay_s};
  double surge_mps2 =
      0;  ///< The mean size of the accelerations. It is far higher in a town than on an open road.
  std::optional<tracking::RoadEvidence> roads;
  tracking::TrafficFlow flow;

  /// All that find(i, found) adds for each index, in the order of the indices.
  template <typename Item, typename Find>
  [[nodiscard]] std::vector<Item> collect(std::size_t count, const Find& find) const {
    std::vector<std::vector<Item>> each(count);
    parallel_for(count, [&](std::size_t i) { find(i, each[i]); });
    std::vector<Item> all;
    all.reserve(count);
    for (std::vector<Item>& found : each) std::ranges::move(found, std::back_inserter(all));
    return all;
  }

  [[nodiscard]] double resolution_m() const { return 0.5 * kLightMps / radar.bandwidth_hz; }
  /// The Doppler resolution of a window that long, as a range rate.
  [[nodiscard]] double resolution_mps(double window_s) const { return 0.5 * radar.wavelength_m() / window_s; }
  /// The SNR at which half of the echoes are detected. The taper and the CFAR cost 2 dB.
  [[nodiscard]] double threshold_db() const {
    return 10 * std::log10(-std::log(detect.false_alarm_rate)) + 2;
  }
};

inline TrackModel::TrackModel(const ChainSettings& chain, TrackSettings settings, Earth scene)
    : radar(chain.radar),
      detect(chain.detect.value_or(DetectSettings{})),
      errors(chain.errors),
      track(std::move(settings)),
      classes(expected_classes(chain, track)),
      commonest(std::ranges::max(classes, {}, &TargetClass::share)),
      cancels_clutter(chain.channels.size() > 1 && chain.clutter.method != ClutterMethod::kNone),
      staring(chain.antenna.pointing == Pointing::kSpotlight),
      earth(std::move(scene)) {
  if (track.roads) roads.emplace(track.roads);
}

}  // namespace sarflow
