// Transposes squares of floats in registers. The guard is as in simd_inl.hpp.
#if defined(SARFLOW_TRANSPOSE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SARFLOW_TRANSPOSE_INL
#undef SARFLOW_TRANSPOSE_INL
#else
#define SARFLOW_TRANSPOSE_INL
#endif

#include "nodes/dsp/simd_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

inline constexpr std::size_t kSquareSide = 8;

/// Of eight rows by eight floats. `row(k)` gives where each starts, and may point into `out`, whose rows are
/// aligned and `stride` floats apart.
template <typename RowAt>
HWY_INLINE void transpose_square(const RowAt& row, float* out, std::size_t stride) {
#if HWY_TARGET == HWY_SCALAR
  float square[kSquareSide * kSquareSide];
  for (std::size_t k = 0; k < std::size(square); ++k) square[k] = row(k % kSquareSide)[k / kSquareSide];
  for (std::size_t k = 0; k < std::size(square); ++k)
    out[k / kSquareSide * stride + k % kSquareSide] = square[k];
#else
  using Row = hn::CappedTag<float, kSquareSide>;
  const Row d;
  const hn::Repartition<std::uint64_t, Row> pairs;
  // Each half of a wide vector takes four rows by four columns, as a narrow vector does.
  constexpr std::size_t kFours = 2 * kSquareSide / hn::MaxLanes(d);
  hn::Vec<Row> fours[kFours][4];
#pragma GCC unroll 16
  for (std::size_t k = 0; k < 4 * kFours; ++k) {
    const std::size_t from = k / 8 * 4 + k % 4;
    const std::size_t column = k / 4 % 2 * 4;
#if HWY_MAX_BYTES > 16
    const hn::Half<Row> half;
    fours[k / 4][k % 4] =
        hn::Combine(d, hn::LoadU(half, row(from + 4) + column), hn::LoadU(half, row(from) + column));
#else
    fours[k / 4][k % 4] = hn::LoadU(d, row(from) + column);
#endif
  }
#pragma GCC unroll 4
  for (std::size_t k = 0; k < kFours; ++k) {
    const auto a = hn::BitCast(pairs, hn::InterleaveLower(d, fours[k][0], fours[k][1]));
    const auto b = hn::BitCast(pairs, hn::InterleaveLower(d, fours[k][2], fours[k][3]));
    const auto c = hn::BitCast(pairs, hn::InterleaveUpper(d, fours[k][0], fours[k][1]));
    const auto e = hn::BitCast(pairs, hn::InterleaveUpper(d, fours[k][2], fours[k][3]));
    float* first = out + k % 2 * 4 * stride + k / 2 * 4;
    hn::Store(hn::BitCast(d, hn::InterleaveLower(pairs, a, b)), d, first);
    hn::Store(hn::BitCast(d, hn::InterleaveUpper(pairs, a, b)), d, first + stride);
    hn::Store(hn::BitCast(d, hn::InterleaveLower(pairs, c, e)), d, first + 2 * stride);
    hn::Store(hn::BitCast(d, hn::InterleaveUpper(pairs, c, e)), d, first + 3 * stride);
  }
#endif
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
