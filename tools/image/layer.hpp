#pragma once

#include <map>
#include <memory>
#include <set>
#include <vector>

#include "nodes/image/lattice.hpp"
#include "tools/image/scratch.hpp"

namespace sarflow::picture {

/// A raster of any size, kept on the disk. Only the blocks that have data take room.
class Layer {
 public:
  explicit Layer(std::shared_ptr<Scratch> scratch) : scratch_(std::move(scratch)) {}

  /// A cell's value is the sum of all its sums over the sum of all its weights. With no weights it is the
  /// plain sum. A weight of 0 and a sum that is not finite add nothing.
  void add(const CellBox& box, std::span<const float> sums, std::span<const float> weights = {});

  /// Multiplies every value that is read from now on.
  void scale(double factor) { scale_ *= factor; }

  /// Row by row, with NaN for no data.
  [[nodiscard]] std::vector<float> read(const CellBox& box) const;

  /// The least box that holds all its data.
  [[nodiscard]] CellBox extent() const { return extent_; }
  /// The squares of that side which may have data, counted from the corner of `within`, and starting inside
  /// it.
  [[nodiscard]] std::set<CellBox> squares(const CellBox& within, std::int64_t side) const;

  /// The means of two by two cells of `within`, whose corner becomes cell (0, 0).
  [[nodiscard]] Layer halved(const CellBox& within) const;

 private:
  std::shared_ptr<Scratch> scratch_;
  std::map<CellBox, std::uint64_t> blocks_;  ///< Where each lies in the file.
  CellBox extent_;
  double scale_ = 1;
};

/// What Layer::halved() makes of that box.
[[nodiscard]] inline CellBox halved(const CellBox& box) {
  return {0, 0, (box.rows + 1) / 2, (box.columns + 1) / 2};
}

}  // namespace sarflow::picture
