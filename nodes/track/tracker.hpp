#pragma once

#include <memory>
#include <vector>

#include "nodes/geometry/earth.hpp"
#include "nodes/image/parallel_for.hpp"
#include "nodes/settings.hpp"
#include "nodes/stream/dwell.hpp"
#include "nodes/stream/track.hpp"
#include "nodes/track/settings.hpp"

namespace sarflow {

struct Window;

namespace tracking {
class Tracks;
}

/// Turns dwells into tracks; docs/tracking.md gives the methods. Its results depend on its input alone, and
/// not on the threads that share the work on the tracks.
class Tracker {
 public:
  Tracker(const ChainSettings& chain, const TrackSettings& settings, const Earth& earth,
          ParallelFor parallel_for = serial_for);
  ~Tracker();

  /// Takes the next dwell, and returns the state of every confirmed track, after those that it closed. A plot
  /// that a track takes gets its id, and its fold and lobe if they differ. A new segment, or a dwell that is
  /// no later than the last, closes all tracks first. Given the dwell's pulses, it also looks for shadows.
  std::vector<TrackState> update(Dwell& dwell, const Window* window = nullptr);

  /// Takes other settings, with the same classes and roads. The tracks live on.
  void retune(const ChainSettings& chain, const TrackSettings& settings);

  /// Closes all tracks, at the time of the last dwell.
  std::vector<TrackState> finish();

  [[nodiscard]] FalseAlarmCount false_alarms() const;

  /// The observations that all tracks hold in memory, confirmed or not.
  [[nodiscard]] std::size_t observations_kept() const;

 private:
  std::unique_ptr<tracking::Tracks> tracks_;
};

}  // namespace sarflow
