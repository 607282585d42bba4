#include <gtest/gtest.h>

#include <random>

#include "nodes/diagnose/sharpness_kernels.hpp"
#include "tests/support/every_target.hpp"

namespace sarflow {
namespace {

TEST(SharpnessKernels, MatchPlainSumsUnderAVeryBrightCell) {
  constexpr std::size_t kBins = 21;
  std::mt19937 random(1);
  std::normal_distribution<float> normal;
  std::vector<Sample> map(5 * kBins);
  for (Sample& sample : map) sample = {normal(random), normal(random)};
  map[kBins + 3] = 3e4F;
  const auto power = [&](std::size_t cell, std::size_t bin) {
    return std::norm(std::complex<double>(map[cell * kBins + bin]));
  };
  testing::on_every_target([&] {
    std::vector<double> running(6 * kBins);
    std::array<const double*, 6> edges{running.data()};
    std::array<double, 2> totals{};
    for (std::size_t cell = 0; cell < 5; ++cell) {
      totals =
          add_powers(std::span(map).subspan(cell * kBins, kBins), edges[cell], &running[(cell + 1) * kBins]);
      edges[cell + 1] = &running[(cell + 1) * kBins];
    }
    const std::array<double, 2> products = neighbour_products(edges, kBins);
    std::array<double, 4> expected{};
    for (std::size_t bin = 0; bin < kBins; ++bin) {
      const double product = power(2, bin) * (power(0, bin) + power(4, bin));
      expected[0] += power(4, bin);
      expected[1] += power(4, bin) * power(4, bin);
      expected[2] += product;
      expected[3] += product * product;
    }
    for (std::size_t k = 0; k < 4; ++k) EXPECT_NEAR(k < 2 ? totals[k] : products[k - 2], expected[k], 1e-4);
  });
}

}  // namespace
}  // namespace sarflow
