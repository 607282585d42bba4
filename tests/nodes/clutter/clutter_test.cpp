// The array kernels against plain loops. The stages built on them are tested through the graph.

#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>
#include <random>

#include "nodes/clutter/covariance.hpp"
#include "nodes/clutter/equaliser.hpp"
#include "nodes/dsp/hermitian.hpp"
#include "tests/support/every_target.hpp"

namespace sarflow {
namespace {

using testing::on_every_target;

constexpr std::size_t kSubarrays = 5;
constexpr std::size_t kCells = 91;

std::vector<Complex64> noise(std::size_t count, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<double> normal;
  std::vector<Complex64> values(count);
  for (Complex64& value : values) value = {normal(random), normal(random)};
  return values;
}

Tile random_tile() {
  const std::vector<Complex64> values = noise(kSubarrays * 104, 1);
  return {{.cells = {0, kCells}}, kSubarrays, 1, 1, 104, {values.begin(), values.end()}};
}

std::vector<Complex64> plain_covariance(const Tile& tile, std::span<const float> weights) {
  std::vector<Complex64> sum(kSubarrays * kSubarrays);
  for (std::size_t k = 0; k < sum.size(); ++k) {
    for (std::size_t cell = 0; cell < kCells; ++cell) {
      sum[k] += Complex64((weights.empty() ? 1 : weights[cell]) * tile.row(k / kSubarrays, 0)[cell] *
                          std::conj(tile.row(k % kSubarrays, 0)[cell]));
    }
  }
  return sum;
}

TEST(ArrayKernels, CovarianceMatchesPlainLoops) {
  const Tile tile = random_tile();
  std::vector<float> ramp(tile.padded_cells());
  std::iota(ramp.begin(), ramp.end(), 0.0F);
  on_every_target([&] {
    PlanarBin bin;
    bin.assign(tile, 0);
    for (const std::span<const float> weights : {std::span<const float>(), std::span<const float>(ramp)}) {
      const std::vector<Complex64> expected = plain_covariance(tile, weights);
      std::vector<Complex64> matrix(expected.size());
      sum_outer_products(bin, weights, matrix);
      for (std::size_t i = 0; i < kSubarrays; ++i) {
        for (std::size_t j = 0; j <= i; ++j) {
          EXPECT_LT(std::abs(matrix[i * kSubarrays + j] - expected[i * kSubarrays + j]),
                    1e-5 * expected[0].real());
        }
      }
    }
  });
}

// A faint target is taken out of the sum of all. A bright one would leave only that sum's rounding.
TEST(CensoredCovariance, IsThatOfTheCellsThatAreLeft) {
  for (const float amplitude : {8.0F, 1e5F}) {
    Tile tile = random_tile();
    for (std::size_t s = 0; s < kSubarrays; ++s) tile.samples[s * tile.stride + 40] += amplitude;
    std::vector<float> weights(tile.padded_cells(), 1);
    std::fill_n(&weights[39], 3, 0.0F);
    const std::vector<Complex64> expected = plain_covariance(tile, weights);

    PlanarBin bin;
    bin.assign(tile, 0);
    CensoredCovariance estimator;
    estimator.select(bin, kCells, {}, {.skirt_cells = 1});
    std::vector<Complex64> whitener(expected.size());
    std::vector<float> power(bin.cells);
    ASSERT_TRUE(estimator.fit(whitener, power));
    ASSERT_EQ(estimator.cells_used(), kCells - 3);
    for (std::size_t k = 0; k < expected.size(); ++k) {
      if (k % kSubarrays > k / kSubarrays) continue;
      EXPECT_LT(std::abs(estimator.covariance()[k] - expected[k] / (kCells - 3.0)), 1e-4) << amplitude;
    }
  }
}

TEST(CensoredCovariance, LeavesOutTheGuardOfEachCellInTurn) {
  for (const float amplitude : {8.0F, 1e5F}) {
    Tile tile = random_tile();
    for (std::size_t s = 0; s < kSubarrays; ++s) tile.samples[s * tile.stride + 40] += amplitude;
    PlanarBin bin;
    bin.assign(tile, 0);
    CensoredCovariance estimator;
    estimator.select(bin, kCells, {}, {});
    std::vector<Complex64> sums(kSubarrays * kSubarrays);
    sum_outer_products(bin, {}, sums);
    // Only cell 41 stands out, as if the target had nulled itself.
    std::vector<float> power(bin.cells);
    power[41] = 100;
    estimator.censor_once(sums, power);
    for (const std::size_t column : {39, 42}) {
      std::vector<float> weights(tile.padded_cells(), 1);
      std::fill_n(&weights[column - 2], 5, 0.0F);
      const std::vector<Complex64> expected = plain_covariance(tile, weights);
      std::vector<Complex64> whitener(sums.size());
      estimator.fit_without(column, 2, whitener);
      ASSERT_EQ(estimator.cells_used(), kCells - 5);
      for (std::size_t k = 0; k < expected.size(); ++k) {
        if (k % kSubarrays > k / kSubarrays) continue;
        EXPECT_LT(std::abs(estimator.covariance()[k] - expected[k] / (kCells - 5.0)), 1e-4) << amplitude;
      }
    }
  }
}

TEST(ArrayKernels, MatchedFiltersAndBeamsMatchPlainLoops) {
  const Tile tile = random_tile();
  std::vector<Complex64> whitener = plain_covariance(tile, {});
  ASSERT_TRUE(make_whitener(whitener, kSubarrays));
  on_every_target([&] {
    PlanarBin responses;
    responses.assign(tile, 0);
    Buffer<float> scratch;
    std::vector<Sample> filters;
    matched_filters(whitener, responses, 21, scratch, filters);
    std::vector<Complex64> response(kSubarrays);
    std::vector<Complex64> whitened(kSubarrays);
    std::vector<Complex64> expected(kSubarrays);
    for (std::size_t look = 0; look < 21; ++look) {
      tile.snapshot(0, look, response);
      multiply(whitener, response, whitened);
      multiply_adjoint(whitener, whitened, expected);
      for (std::size_t s = 0; s < kSubarrays; ++s) {
        expected[s] = std::conj(expected[s]) / std::sqrt(energy(whitened));
        EXPECT_LT(std::abs(Complex64(filters[look * kSubarrays + s]) - expected[s]), 1e-6);
      }
      std::array<float, 16> powers{};
      beam_power(tile, 0, look, expected, powers);
      EXPECT_NEAR(powers[0], energy(whitened), 1e-6);
    }
  });
}

TEST(ArrayKernels, PowersMatchPlainLoops) {
  const Tile tile = random_tile();
  std::vector<Complex64> whitener = plain_covariance(tile, {});
  ASSERT_TRUE(make_whitener(whitener, kSubarrays));
  on_every_target([&] {
    PlanarBin bin;
    bin.assign(tile, 0);
    const std::vector<Sample> filters(whitener.begin(), whitener.end());
    std::vector<std::vector<float>> powers(4, std::vector<float>(bin.cells));
    const float largest = filtered_power(bin, filters, Combine::kSumTriangular, powers[0]);
    filtered_power(bin, filters, Combine::kSum, powers[1]);
    filtered_power(bin, filters, Combine::kLargest, powers[2]);
    total_power(tile, 0, powers[3]);
    std::vector<Complex64> snapshot(kSubarrays);
    std::vector<Complex64> outputs(kSubarrays);
    for (std::size_t cell = 0; cell < kCells; ++cell) {
      tile.snapshot(0, cell, snapshot);
      multiply(whitener, snapshot, outputs);
      EXPECT_NEAR(powers[0][cell], energy(outputs), 1e-6);
      EXPECT_NEAR(powers[1][cell], energy(outputs), 1e-6);
      EXPECT_NEAR(powers[2][cell],
                  std::norm(*std::ranges::max_element(outputs, {}, [](Complex64 z) { return std::norm(z); })),
                  1e-6);
      EXPECT_NEAR(powers[3][cell], energy(snapshot), 1e-4);
    }
    EXPECT_EQ(powers[3].back(), 0);

    // Whitened by their own covariance, the cells' powers add up to the number of subarrays.
    std::vector<float> sums(2);
    sum_blocks(powers[0], 64, sums);
    EXPECT_NEAR(sums[0] + sums[1], kSubarrays, 1e-4);
    EXPECT_EQ(std::ranges::max(powers[0]), largest);

    PlanarBin runs;
    runs.assign(tile, 0, std::array<std::size_t, 2>{16, 48});
    for (std::size_t part = 0; part < 2 * kSubarrays; ++part) {
      for (std::size_t k = 0; k < runs.cells; ++k)
        ASSERT_EQ(runs.parts[part * runs.cells + k], bin.parts[part * bin.cells + k + (k < 16 ? 16 : 32)]);
    }
  });
}

TEST(Hermitian, SolvesAndRefusesWhatIsNotPositiveDefinite) {
  const std::vector<Complex64> matrix = plain_covariance(random_tile(), {});
  const std::vector<Complex64> wanted = noise(kSubarrays, 2);
  std::vector<Complex64> back(kSubarrays);
  multiply(matrix, solve(matrix, wanted), back);
  for (std::size_t k = 0; k < kSubarrays; ++k) EXPECT_LT(std::abs(back[k] - wanted[k]), 1e-12);

  for (const double corner : {1.0, std::nan("")}) {
    std::vector<Complex64> bad{1, 1, 1, corner};
    EXPECT_FALSE(make_whitener(bad, 2));
  }
}

TEST(Hermitian, FindsTheLeadingEigenvector) {
  const std::vector<Complex64> signal = noise(kSubarrays, 3);
  std::vector<Complex64> matrix(kSubarrays * kSubarrays);
  for (std::size_t k = 0; k < matrix.size(); ++k)
    matrix[k] = signal[k / kSubarrays] * std::conj(signal[k % kSubarrays]);
  for (std::size_t k = 0; k < kSubarrays; ++k) matrix[k * (kSubarrays + 1)] += 1;
  const Eigenpair leading = leading_eigenpair(matrix, kSubarrays);
  EXPECT_NEAR(leading.value, energy(signal) + 1, 1e-9);
  EXPECT_NEAR(std::norm(inner(leading.vector, signal)), energy(signal), 1e-9);
}

std::vector<Sample> equalise(double delay_cells) {
  constexpr std::size_t kSize = Equaliser::kFrequencies;
  Equaliser equaliser;
  for (unsigned seed = 0; seed < 60; ++seed) {
    std::vector<Complex64> mean = noise(kSize, seed);
    std::vector<Complex64> channel = noise(kSize, 100 + seed);
    for (std::size_t f = 0; f < kSize; ++f) {
      const double cycles = signed_bin(f, kSize) / kSize;
      if (std::abs(cycles) > 0.4) mean[f] = 0;
      channel[f] = 0.003 * channel[f] + mean[f] * turn(-cycles * delay_cells);
    }
    equaliser.add(channel, mean, 1);
  }
  return equaliser.design();
}

TEST(Equaliser, UndoesADelayAndLeavesAGoodChannelAlone) {
  EXPECT_TRUE(equalise(0).empty());
  const std::vector<Sample> taps = equalise(0.3);
  ASSERT_FALSE(taps.empty());
  for (const double cycles : {-0.38, -0.1, 0.0, 0.27}) {
    Complex64 response = 0;
    for (std::size_t t = 0; t < taps.size(); ++t) {
      response += Complex64(taps[t]) *
                  turn(cycles * (static_cast<double>(t) - 0.5 * static_cast<double>(taps.size() - 1) - 0.3));
    }
    EXPECT_LT(std::abs(response - 1.0), 0.005);
  }
}

}  // namespace
}  // namespace sarflow
