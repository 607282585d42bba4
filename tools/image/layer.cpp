#include "tools/image/layer.hpp"

#include <algorithm>

namespace sarflow::picture {
namespace {

constexpr std::int64_t kBlockSide = 128;

struct Tally {
  float sum = 0;
  float weight = 0;
};

/// Calls visit(square) for each square of the lattice through `corner` that meets the box.
template <typename Visit>
void each_square(const CellBox& box, const CellBox& corner, std::int64_t side, const Visit& visit) {
  if (box.cells() == 0) return;
  const std::int64_t top = corner.row + divide_down(box.row - corner.row, side) * side;
  const std::int64_t left = corner.column + divide_down(box.column - corner.column, side) * side;
  for (std::int64_t row = top; row < box.row + box.rows; row += side) {
    for (std::int64_t column = left; column < box.column + box.columns; column += side)
      visit(CellBox{row, column, side, side});
  }
}

/// Calls visit(cell, its place in `a`, its place in `b`) for each cell of both.
template <typename Visit>
void each_shared_cell(const CellBox& a, const CellBox& b, const Visit& visit) {
  const CellBox both = overlap(a, b);
  for (std::int64_t row = both.row; row < both.row + both.rows; ++row) {
    for (std::int64_t column = both.column; column < both.column + both.columns; ++column) {
      visit(CellBox{row, column, 1, 1}, (row - a.row) * a.columns + column - a.column,
            (row - b.row) * b.columns + column - b.column);
    }
  }
}

}  // namespace

void Layer::add(const CellBox& box, std::span<const float> sums, std::span<const float> weights) {
  each_square(box, {}, kBlockSide, [&](const CellBox& block) {
    std::vector<Tally> tallies(block.cells());
    const auto known = blocks_.find(block);
    if (known != blocks_.end()) scratch_->read(known->second, std::as_writable_bytes(std::span(tallies)));
    CellBox changed;
    each_shared_cell(box, block, [&](const CellBox& cell, std::size_t from, std::size_t to) {
      if (!std::isfinite(sums[from]) || !(weights.empty() || weights[from] > 0)) return;
      tallies[to] = {tallies[to].sum + sums[from], weights.empty() ? 1 : tallies[to].weight + weights[from]};
      changed = bounding(changed, cell);
    });
    if (changed.cells() == 0) return;
    extent_ = bounding(extent_, changed);
    if (known != blocks_.end()) return scratch_->write(known->second, std::as_bytes(std::span(tallies)));
    blocks_[block] = scratch_->append(std::as_bytes(std::span(tallies)));
  });
}

std::vector<float> Layer::read(const CellBox& box) const {
  std::vector<float> values(box.cells(), NAN);
  std::vector<Tally> tallies(kBlockSide * kBlockSide);
  each_square(box, {}, kBlockSide, [&](const CellBox& block) {
    const auto known = blocks_.find(block);
    if (known == blocks_.end()) return;
    scratch_->read(known->second, std::as_writable_bytes(std::span(tallies)));
    each_shared_cell(block, box, [&](const CellBox& /*cell*/, std::size_t from, std::size_t to) {
      if (tallies[from].weight > 0)
        values[to] = static_cast<float>(scale_ * tallies[from].sum / tallies[from].weight);
    });
  });
  return values;
}

std::set<CellBox> Layer::squares(const CellBox& within, std::int64_t side) const {
  std::set<CellBox> found;
  for (const auto& [block, offset] : blocks_)
    each_square(overlap(block, within), within, side, [&](const CellBox& box) { found.insert(box); });
  return found;
}

Layer Layer::halved(const CellBox& within) const {
  Layer half(scratch_);
  for (const CellBox& box : squares(within, 2 * kBlockSide)) {
    const std::vector<float> values = read(box);
    std::vector<float> sums(kBlockSide * kBlockSide);
    std::vector<float> counts(sums.size());
    each_shared_cell(box, within, [&](const CellBox& cell, std::size_t from, std::size_t /*to*/) {
      if (std::isnan(values[from])) return;
      const std::size_t to = (cell.row - box.row) / 2 * kBlockSide + (cell.column - box.column) / 2;
      sums[to] += values[from];
      ++counts[to];
    });
    half.add({(box.row - within.row) / 2, (box.column - within.column) / 2, kBlockSide, kBlockSide}, sums,
             counts);
  }
  return half;
}

}  // namespace sarflow::picture
