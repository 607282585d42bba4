// The refinement's kernels, on every instruction set, against their formulas.

#include <gtest/gtest.h>

#include <random>

#include "nodes/dsp/hermitian.hpp"
#include "nodes/dsp/vector_kernels.hpp"
#include "nodes/geometry/beam.hpp"
#include "nodes/velocity/velocity_kernels.hpp"
#include "tests/support/every_target.hpp"

namespace sarflow {
namespace {

std::vector<Sample> noise(std::size_t count, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  std::vector<Sample> samples(count);
  for (Sample& sample : samples) sample = {normal(random), normal(random)};
  return samples;
}

TEST(VelocityKernels, TrianglesSumTheTurnedRowsOfAStrip) {
  constexpr std::size_t kColumns = 48;
  const std::vector<Sample> samples = noise(40 * kColumns, 1);
  Strip strip;
  strip.reshape(40, kColumns);
  for (std::size_t k = 0; k < samples.size(); ++k) {
    strip.at(k / kColumns, k % kColumns)[0] = samples[k].real();
    strip.at(k / kColumns, k % kColumns)[Strip::kBlock] = samples[k].imag();
  }
  testing::on_every_target([&] {
    // The last of these runs off both ends.
    for (const auto& [triangles, curve] : {std::pair<Triangles, double>{{11.25, 12, 2}, 0.002},
                                           {{0, 1, 40}, 0.002},
                                           {{11.25, 12, 2}, 0},
                                           {{-2.5, 7, 9}, 0},
                                           {{-2.5, 7, 9}, 0.002}}) {
      std::vector<Sample> sums(triangles.count * 32);
      decimate(strip, 16, 32, {1000.1, -7.3, curve}, triangles, {sums.data(), 32});
      const auto step = static_cast<double>(triangles.step);
      for (std::size_t k = 0; k < sums.size(); ++k) {
        const std::size_t m = k / 32;
        const double centre = triangles.first_centre + step * static_cast<double>(m);
        Complex64 expected = 0;
        for (int n = 0; n < 40; ++n) {
          expected += std::max(step - std::abs(n - centre), 0.0) / square(step) *
                      turn(0.1 - 0.3 * n + curve * n * n) * Complex64(samples[n * kColumns + 16 + k % 32]);
        }
        ASSERT_LT(std::abs(Complex64(sums[k]) - expected), 5e-5 / std::sqrt(step));
      }
    }
  });
}

TEST(VelocityKernels, ColumnsBecomeRowsAmongZeros) {
  constexpr std::size_t kRows = 21;
  constexpr std::size_t kStride = 32;
  std::vector<Sample> samples = noise(kRows * kStride, 3);
  testing::on_every_target([&] {
    for (const auto& [first, columns] :
         {std::pair<std::size_t, std::size_t>{0, 19}, {5, 9}, {18, 1}, {0, 0}}) {
      PlanarRows out;
      out.reshape(19, kRows);
      std::ranges::fill(out.parts, 7.0F);
      take_columns({samples.data() + 3, kStride}, kRows, columns, first, out);
      for (std::size_t row = 0; row < out.rows; ++row) {
        for (std::size_t m = 0; m < out.width; ++m) {
          const bool taken = m < kRows && row >= first && row < first + columns;
          ASSERT_EQ(Sample(out.row(row)[m], out.row(row)[out.width + m]),
                    taken ? samples[m * kStride + 3 + row - first] : Sample{});
        }
      }
    }
  });
}

TEST(VelocityKernels, ASeriesIsReadAnywhereBetweenItsCells) {
  constexpr int kHalf = 9;
  constexpr int kRows = 2 * kHalf + 1;
  constexpr std::size_t kColumns = 32;
  const std::vector<Sample> samples = noise(kRows * kColumns, 2);
  std::vector<float> weights(kHalf + 1, 2.0F / kRows);
  weights[0] /= 2;
  testing::on_every_target([&] {
    PlanarRows cells;
    cells.reshape(kRows, kColumns);
    for (std::size_t k = 0; k < samples.size(); ++k) {
      cells.row(k / kColumns)[k % kColumns] = samples[k].real();
      cells.row(k / kColumns)[kColumns + k % kColumns] = samples[k].imag();
    }
    PlanarRows series;
    fourier_series(cells, fourier_terms(weights), series);
    PlanarRows scaled = series;
    add_scaled(series, {-1, 2}, scaled);
    EXPECT_NEAR(scaled.row(kRows - 1)[17], -2 * series.row(kRows - 1)[kColumns + 17], 1e-5);
    EXPECT_NEAR(scaled.row(kRows - 1)[kColumns + 17], 2 * series.row(kRows - 1)[17], 1e-5);
    std::vector<Sample> values(kColumns);
    std::vector<Sample> slopes(kColumns);
    sum_series(series, -3, 0.25F, values.data(), slopes.data());
    EXPECT_LT(std::abs(values[0] - samples[(kHalf - 3) * kColumns]), 2e-4);
    for (std::size_t m = 0; m < kColumns; ++m) {
      Complex64 value = 0;
      Complex64 slope = 0;
      for (int l = -kHalf; l <= kHalf; ++l) {
        for (int r = -kHalf; r <= kHalf; ++r) {
          const Complex64 term = Complex64(samples[(kHalf + r) * kColumns + m]) / double{kRows} *
                                 turn(l * (0.25 * static_cast<double>(m) - 3 - r) / kRows);
          value += term;
          slope += 1.0 * l / kRows * term;
        }
      }
      EXPECT_LT(std::abs(Complex64(values[m]) - value), 2e-4);
      EXPECT_LT(std::abs(Complex64(slopes[m]) - slope), 2e-4);
    }
  });
}

TEST(VelocityKernels, FiltersSumDownEachColumn) {
  constexpr std::size_t kRows = 15;
  constexpr std::size_t kColumns = 32;
  std::vector<Sample> samples = noise(kRows * 48, 5);
  testing::on_every_target([&] {
    for (const std::size_t count : {1, 2}) {
      const std::vector<Sample> weights = noise(kRows * count, 6);
      Buffer<float> out(2 * count * kColumns);
      filter_columns({samples.data(), 48}, kColumns, weights, count, out.data());
      for (std::size_t k = 0; k < count * kColumns; ++k) {
        Sample expected;
        for (std::size_t row = 0; row < kRows; ++row)
          expected += weights[row * count + k / kColumns] * samples[row * 48 + k % kColumns];
        ASSERT_LT(std::abs(Sample(out[k], out[count * kColumns + k]) - expected), 1e-4) << count << " " << k;
      }
    }
  });
}

TEST(VelocityKernels, AFanHoldsTheRingsOwnLinesOfSightAsFarAsItReaches) {
  const Beam beam{.origin_m = {0, 0, 2000}, .axis = {0, 1, 0}, .side = {1, 0, 0}, .down = {0, 0, -1}};
  const Ring ring(beam, {0, 0, 1}, {2500, 300, 0});
  const Vec3 velocity_mps{7, 90, 1};
  testing::on_every_target([&] {
    // The fine one needs all of a float's precision for its steps, and the wide one runs off both ends.
    for (const double step : {1e-7, 0.13}) {
      std::vector<float> sights(48);
      std::vector<float> closing(16);
      spread_fan(ring.fan(-8 * step, step), ring.centre_sight(), velocity_mps, sights, closing);
      int reached = 0;
      for (int k = 0; k < 16; ++k) {
        const std::optional<Vec3> sight = ring.sight((k - 8) * step);
        ASSERT_EQ(std::isnan(closing[k]), !sight) << k;
        if (!sight) continue;
        ++reached;
        EXPECT_LT(norm(ring.centre_sight() + Vec3{sights[k], sights[16 + k], sights[32 + k]} - *sight),
                  1e-4 * step);
        EXPECT_NEAR(closing[k], dot(velocity_mps, *sight), 1e-4);
      }
      EXPECT_EQ(reached, step < 0.1 ? 16 : 12);
    }
  });
}

TEST(VelocityKernels, DirectionsKeepTheirMisfitUnderAVeryStrongTarget) {
  WhitenedArray array{{-20, 1, 0, 3, 0, 2, 17, -1, -2}, noise(9, 3), noise(3, 4)};
  array.whitener[1] = array.whitener[2] = array.whitener[5] = 0;
  std::vector<float> sights(48);
  for (std::size_t k = 0; k < 16; ++k) {
    for (std::size_t axis = 0; axis < 3; ++axis)
      sights[16 * axis + k] = 1e-5F * static_cast<float>(k * (1 + axis));
  }
  const std::vector<Complex64> whitener(array.whitener.begin(), array.whitener.end());
  const auto response = [&](std::size_t k) {
    std::vector<Complex64> phases(3);
    for (std::size_t s = 0; s < 3; ++s) {
      phases[s] = turn(array.cycles[3 * s] * sights[k] + array.cycles[3 * s + 1] * sights[16 + k] +
                       array.cycles[3 * s + 2] * sights[32 + k]);
    }
    std::vector<Complex64> whitened(3);
    multiply(whitener, phases, whitened);
    return whitened;
  };
  // About 70 dB, where a float cannot hold the power to within 1.
  for (std::size_t s = 0; s < 3; ++s) array.snapshot[s] += Sample(1e3 * response(7)[s]);
  const std::vector<Complex64> snapshot(array.snapshot.begin(), array.snapshot.end());
  testing::on_every_target([&] {
    std::vector<float> gains(16);
    std::vector<float> misfits(16);
    fit_directions(array, sights, gains, misfits);
    for (std::size_t k = 0; k < 16; ++k) {
      const double gain = energy(response(k));
      const double misfit = energy(snapshot) - std::norm(inner(response(k), snapshot)) / gain;
      EXPECT_NEAR(gains[k], gain, 1e-4 * gain);
      EXPECT_NEAR(misfits[k], misfit, 0.1 * std::sqrt(1 + misfit));
    }
  });
}

TEST(VelocityKernels, DirectionsAreWeighedByTheBeamsOwnPattern) {
  const Beam beam{.width_rad = 0.1};
  std::vector<float> gains(64);
  std::vector<float> nulls(64);
  for (int k = 0; k < 64; ++k) {
    gains[k] = std::pow(0.7F, static_cast<float>(k));
    nulls[k] = static_cast<float>(k - 32) / 16;
  }
  testing::on_every_target([&] {
    std::vector<float> weights(64);
    weigh_directions(gains, nulls, 0.01F, weights);
    for (int k = 0; k < 64; ++k) {
      const double pattern = std::max(beam.gain(nulls[k] * beam.null_offset()), 0.01);
      EXPECT_NEAR(weights[k], 0.5 * std::log(gains[k] * std::pow(pattern, 3)), 1e-3);
    }
  });
}

TEST(MatchedWeights, AreTheWhitenedResponseTakenBack) {
  for (const std::size_t size : {1, 2, 3, 4, 9}) {
    for (const std::size_t rows : {size, std::size_t{1}}) {
      const std::vector<Sample> values = noise((rows + 1) * size, 6);
      const std::vector<Complex64> response(values.end() - static_cast<std::ptrdiff_t>(size), values.end());
      std::vector<Complex64> whitener(rows * size);
      for (std::size_t k = 0; k < whitener.size(); ++k)
        whitener[k] = rows == 1 || k % size <= k / size ? values[k] : 0;
      std::vector<Complex64> whitened(rows);
      std::vector<Complex64> expected(size);
      std::vector<Complex64> weights(size);
      multiply(whitener, response, whitened);
      multiply_adjoint(whitener, whitened, expected);
      matched_weights(whitener, response, weights);
      for (std::size_t s = 0; s < size; ++s)
        EXPECT_LT(std::abs(weights[s] - std::conj(expected[s]) / std::sqrt(energy(whitened))), 1e-12);
    }
  }
}

TEST(VectorKernels, SplitPartsAndAddDifferencesAtAnyLength) {
  testing::on_every_target([] {
    for (const std::size_t count : {1, 16, 37}) {
      const std::vector<Sample> samples = noise(count, 4);
      std::vector<float> real(count);
      std::vector<float> imaginary(count);
      std::vector<float> sums(count, 1);
      split_parts(samples, real.data(), imaginary.data());
      add_differences(real.data(), imaginary.data(), 2, sums);
      for (std::size_t k = 0; k < count; ++k) {
        ASSERT_EQ(Sample(real[k], imaginary[k]), samples[k]);
        ASSERT_NEAR(sums[k], 1 + 2 * (real[k] - imaginary[k]), 1e-5);
      }
    }
  });
}

TEST(RankedPower, IsWhatSortingGives) {
  testing::on_every_target([] {
    for (const std::size_t count : {1, 5, 16, 61, 200}) {
      std::vector<float> powers;
      // Rounding makes ties, and zeros.
      for (const Sample z : noise(count, 5))
        powers.push_back(z.real() > 0 ? 1e20F * std::norm(z) : std::floor(std::norm(z)));
      std::vector<float> sorted = powers;
      std::ranges::sort(sorted);
      for (std::size_t rank = 0; rank < count; ++rank) ASSERT_EQ(ranked_power(powers, rank), sorted[rank]);
    }
  });
}

}  // namespace
}  // namespace sarflow
