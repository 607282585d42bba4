#pragma once

#include <functional>
#include <map>
#include <memory>

#include "nodes/image/ground_gain.hpp"
#include "nodes/image/image_sum.hpp"
#include "nodes/image/lattice.hpp"

namespace sarflow {

/// What one visit of the beam gave a tile. A pulse at the usual speed of the path counts as 1.
struct MosaicTile {
  CellBox box;
  std::vector<float> power;  ///< By cell: the mean over its ground.
  std::vector<float> gain;   ///< By cell, if it was ordered. See GroundGain.
  /// In place of the power, if a complex grid was ordered.
  Grid grid;
  std::vector<Sample> samples;
  std::vector<Sights> sights;  ///< By cell, with the gain.
  ImagedPulse first;
  ImagedPulse last;
  std::size_t pulses = 0;
};

struct MosaicOrder {
  Lattice lattice;
  std::optional<CellBox> bounds;  ///< Unset for all the ground that the beam lights.
  std::int64_t tile_cells = 0;    ///< On a side. Tiles start at multiples of it.
  bool with_gain = false;
  double most_bytes = HUGE_VAL;  ///< For the open tiles. It throws Error rather than take more.
  /// If it is set, a tile is one look on the level grid that this returns. With none, the tile is left out.
  std::function<std::optional<Grid>(const CellBox&, const Spectrum&)> complex_grid;
  /// Takes each tile as it closes. One that the beam comes back to is given again. Calls never overlap.
  std::function<void(const MosaicTile&)> take;
};

/// A tile about as wide as the beam: a smaller one spends more on margins, and a larger one on unlit ground.
[[nodiscard]] std::int64_t tile_cells_for(const ImagingSetup& setup, double range_m, double step_m);

/// An image of any length, in tiles that open as the beam reaches them and close when it has left. Each cell
/// holds the mean power of as many samples as its resolution calls for.
class Mosaic {
 public:
  struct Batch {
    std::span<const ImagedPulse> pulses;
    const EchoSpan& echoes;
    const EchoSpan* corrected;  ///< The same after autofocus, or null.
    const Illumination& light;
    double look_path_m;
  };

  /// Keeps references to `setup`, `pool` and `parallel_for`.
  Mosaic(const ImagingSetup& setup, MosaicOrder order, Pool<SubImage>& pool, const ParallelFor& parallel_for);
  ~Mosaic();
  Mosaic(const Mosaic&) = delete;
  Mosaic& operator=(const Mosaic&) = delete;

  void add(const Batch& batch);
  /// Adds each tile's power to its cells, and starts its coherent sums anew.
  void end_look();
  void finish();

  [[nodiscard]] const MosaicOrder& order() const { return order_; }
  /// Whether any tile was sharper with autofocus, and so was given with it.
  [[nodiscard]] bool autofocused() const { return autofocused_; }

 private:
  struct Tile;

  [[nodiscard]] CellBox reach_of(const Batch& batch) const;
  [[nodiscard]] std::vector<Tile*> lit_tiles(const Batch& batch);
  [[nodiscard]] std::vector<Tile*> open_tiles() const;
  void end_look_if_outgrown(Tile& tile, const Batch& batch, std::span<const ImagedPulse* const> probes);
  [[nodiscard]] bool begin_look(Tile& tile, const Batch& batch, const ImagedPulse& pulse);
  void detect(std::span<Tile* const> tiles);
  void close(std::span<Tile* const> tiles);

  const ImagingSetup& setup_;
  MosaicOrder order_;
  Pool<SubImage>& pool_;
  const ParallelFor& parallel_for_;
  std::map<CellBox, Hull> hulls_;  ///< Of the tiles near the beam.
  std::map<CellBox, std::unique_ptr<Tile>> open_;
  double sharpness_gained_ = 0;  ///< By autofocus, in the latest tiles.
  bool autofocused_ = false;
};

}  // namespace sarflow
