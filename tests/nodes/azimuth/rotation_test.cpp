#include <gtest/gtest.h>

#include <random>

#include "nodes/dsp/phase.hpp"
#include "nodes/motion/motion_kernels.hpp"
#include "tests/support/every_target.hpp"

namespace sarflow {
namespace {

// The smaller bend is taken for a straight line, which may err by half of it.
TEST(Rotation, FollowsStraightAndCurvedPhasesAndPadsWithZeros) {
  constexpr std::size_t kRows = 19;
  std::mt19937 random(1);
  std::uniform_real_distribution<float> uniform(-1, 1);
  for (const std::size_t columns : {5, 48, 121}) {
    std::vector<Sample> samples(kRows * columns);
    for (Sample& sample : samples) sample = Sample(turn(uniform(random)));
    const float first_x = -0.5F * static_cast<float>(columns);
    for (const float bend_cycles : {3e-4F, 0.7F}) {
      std::vector<RowRotation> rows;
      rows.reserve(kRows);
      for (std::size_t n = 0; n < kRows; ++n) {
        rows.push_back({n == 7 ? nullptr : &samples[n * columns], 0.5F, uniform(random),
                        0.3F * uniform(random), bend_cycles * uniform(random) / (first_x * first_x)});
      }
      testing::on_every_target([&] {
        Strip strip;
        strip.reshape(kRows, columns);
        rotate_rows(rows, first_x, false, strip, 0);
        rotate_rows(rows, first_x, true, strip, 0);
        for (std::size_t n = 0; n < kRows; ++n) {
          for (std::size_t k = 0; k < strip.padded_columns(); ++k) {
            const RowRotation& row = rows[n];
            const double x = first_x + static_cast<double>(k);
            const Complex64 expected =
                row.samples == nullptr || k >= columns
                    ? 0
                    : Complex64(row.samples[k]) *
                          turn(row.constant_cycles + x * (row.slope_cycles + x * row.curve_cycles));
            ASSERT_LT(std::abs(Complex64(strip.at(n, k)[0], strip.at(n, k)[Strip::kBlock]) - expected), 2e-3)
                << columns << " columns, row " << n << ", column " << k;
          }
        }
      });
    }
  }
}

}  // namespace
}  // namespace sarflow
