#pragma once

// Two layouts for a rectangle of samples whose columns are range cells.

#include <algorithm>

#include "nodes/dsp/buffer.hpp"

namespace sarflow {

/// Plain rows, one for each pulse or Doppler bin.
struct Rows {
  Sample* data = nullptr;
  std::size_t stride = 0;

  [[nodiscard]] Sample* operator[](std::size_t row) const { return data + row * stride; }
};

/// For work down the columns. They stand in blocks of 16, and each row of a block is 16 real parts and then
/// 16 imaginary ones, so a block is contiguous and complex arithmetic on it needs no shuffles.
class Strip {
 public:
  static constexpr std::size_t kBlock = 16;
  static constexpr std::size_t kRowFloats = 2 * kBlock;

  void reshape(std::size_t rows, std::size_t columns) {
    rows_ = rows;
    columns_ = columns;
    // One cache line more, or the same row of every block would compete for one cache set.
    block_floats_ = rows * kRowFloats + kBlock;
    if (parts_.size() < blocks() * block_floats_) parts_.resize(blocks() * block_floats_);
  }

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t columns() const { return columns_; }
  [[nodiscard]] std::size_t blocks() const { return divide_up(columns_, kBlock); }
  [[nodiscard]] std::size_t padded_columns() const { return blocks() * kBlock; }

  [[nodiscard]] std::size_t block_floats() const { return block_floats_; }

  /// A sample's real part. Its imaginary part is kBlock floats on.
  [[nodiscard]] float* at(std::size_t row, std::size_t column) {
    return &parts_[column / kBlock * block_floats_ + row * kRowFloats + column % kBlock];
  }

  void clear_row(std::size_t row, std::size_t from_block = 0) {
    for (std::size_t block = from_block; block < blocks(); ++block)
      std::fill_n(at(row, block * kBlock), kRowFloats, 0.0F);
  }

 private:
  std::size_t rows_ = 0;
  std::size_t columns_ = 0;
  std::size_t block_floats_ = 0;
  Buffer<float> parts_;
};

}  // namespace sarflow
