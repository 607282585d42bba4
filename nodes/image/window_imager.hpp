#pragma once

#include <deque>
#include <vector>

#include "nodes/azimuth/doppler_transform.hpp"
#include "nodes/image/grid.hpp"

namespace sarflow {

/// Small images of the still ground, each from one of the latest detection windows. A window is short enough
/// for its range-Doppler map to be in focus, so an image is that map, resampled. It keeps a copy of each
/// window's first usable channel, and maps a stretch of range when it is first asked for.
class WindowImager {
 public:
  static constexpr std::size_t kMostBytes = std::size_t{64} << 20;

  explicit WindowImager(const ChainSettings& chain);

  /// Times ascend, and a window that overlaps the last is passed over. It forgets the windows that are
  /// `memory_s` older, and those beyond kMostBytes. `earth` must outlast it. A window that alone exceeds
  /// kMostBytes is not copied, and serves until the next call.
  void add(const Earth& earth, const Window& window, double time_s, double memory_s);
  void clear() {
    kept_.clear();
    next_s_ = -HUGE_VAL;
  }

  /// Independent samples for each cell of the nominal resolution. The tapers make it less than 1.
  [[nodiscard]] double efficiency() const { return efficiency_; }

  /// The oldest is 0.
  [[nodiscard]] std::size_t size() const { return kept_.size(); }
  [[nodiscard]] double time_s(std::size_t window) const { return kept_[window]->time_s; }
  /// The natural logarithm of each cell's power, in no particular unit. It is NaN outside the swath.
  [[nodiscard]] std::vector<float> log_power(std::size_t window, const Grid& grid);

 private:
  struct Kept {
    double time_s = 0;
    std::vector<Sample> samples;
    Window window;
    std::optional<Aperture> aperture;
    std::vector<TileTask> tasks;
    std::vector<std::vector<float>> maps;  ///< By task, then by bin and cell. Empty until it is needed.
  };
  struct MapPoint {
    double cell = 0;
    double bin = 0;  ///< Not wrapped.
  };

  [[nodiscard]] MapPoint locate(const Aperture& aperture, Vec3 point_m) const;
  /// Along a line of evenly spaced points.
  void read(Kept& kept, MapPoint point, MapPoint step, std::span<float> out);
  [[nodiscard]] const std::vector<float>& map(Kept& kept, std::size_t task);

  ChainSettings chain_;
  RangeAxis axis_;
  double efficiency_;
  DopplerTransform transform_;
  DopplerTransform::Scratch scratch_;
  Tile tile_;
  double next_s_ = -HUGE_VAL;
  std::deque<std::unique_ptr<Kept>> kept_;
};

}  // namespace sarflow
