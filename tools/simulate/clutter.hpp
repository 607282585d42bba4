#pragma once

#include <map>
#include <memory>

#include "tools/simulate/shadow.hpp"

namespace sarflow::simulate {

/// The ground's echo: scatterers of Gaussian amplitude on a jittered grid, each at its exact range. Tiles of
/// them are drawn from the seed as the beam comes near and dropped as it leaves, so any length of flight
/// fits.
class Clutter {
 public:
  Clutter(const Scene& scene, ClutterPlan plan, Earth earth, const Flight& flight, const DelayScale& scale);

  /// Makes ready the ground that these pulses see.
  void prepare(std::span<const PulseView> pulses);
  /// For one of the prepared pulses. Any thread may call this.
  void add_echoes(const PulseView& pulse, std::span<const CastShadow> shadows, std::span<const Arms> arms,
                  std::span<Moments> lines) const;

 private:
  using TileKey = std::pair<std::int64_t, std::int64_t>;  ///< Along and across the track.

  /// What the sea or the wind in the trees does to a scatterer.
  struct Stir {
    double drift_mps = 0;
    double gain = 1;
  };

  [[nodiscard]] Stir stir(Vec3 point_m, Vec3 outward, Random& random) const;
  [[nodiscard]] std::unique_ptr<Tile> make_tile(TileKey key, const PulseView& pulse) const;
  [[nodiscard]] double relative_amplitude(double east_m, double north_m) const;
  [[nodiscard]] bool is_lit(const Tile& tile, const PulseView& pulse) const;
  [[nodiscard]] TileKey key_at(Vec3 point_m) const;

  ClutterPlan plan_;
  Earth earth_;
  std::uint64_t seed_;
  DelayScale scale_;
  Vec3 forward_;
  Vec3 outward_;
  double along_m_ = 0;
  double across_m_ = 0;
  double reach_nulls_;
  double arm_m_ = 0;
  double amplitude_ = 0;
  std::map<TileKey, std::unique_ptr<Tile>> tiles_;
  std::vector<const Tile*> lit_;
};

}  // namespace sarflow::simulate
