#include "nodes/cfar/clutter_tail.hpp"

#include <gtest/gtest.h>

#include <functional>
#include <map>
#include <random>

#include "nodes/dsp/math.hpp"

namespace sarflow::test {
namespace {

constexpr std::size_t kRows = 5;
constexpr int kSeeds = 100;

/// Turns an exponential power of mean 1 into that of a cell.
using Clutter = std::function<double(double power, std::size_t column)>;

/// Over many seeds, the threshold at a rate of 1e-6 over that in Gaussian clutter, in ascending order.
std::vector<double> rises_db(std::size_t cells, double noise_share, const Clutter& clutter) {
  TailEstimator estimator(72, 1, 1);
  std::vector<double> rises;
  for (int seed = 0; seed < kSeeds; ++seed) {
    std::mt19937 random(seed);
    std::exponential_distribution<double> speckle;
    std::vector<float> powers(kRows * cells);
    for (std::size_t k = 0; k < powers.size(); ++k)
      powers[k] = static_cast<float>(clutter(speckle(random), k % cells));
    rises.push_back(
        10 * std::log10(estimator.threshold(estimator.log_likelihoods(powers, kRows), noise_share, 13.8, 1) /
                        13.8));
  }
  std::ranges::sort(rises);
  return rises;
}

TEST(ClutterTail, WhatIsNotATailLeavesTheThresholdAlone) {
  const std::map<std::string, Clutter> kinds{
      {"even", [](double power, std::size_t) { return power; }},
      {"gain falls 10 dB",
       [](double power, std::size_t at) { return power * std::pow(0.1, double(at) / 288); }},
      {"coast", [](double power, std::size_t at) { return at < 100 ? 300 * power : power; }},
      {"ship", [](double power, std::size_t at) { return at - 90 < 20 ? 1e4 * square(power) : power; }},
      {"convoy", [](double power, std::size_t at) { return at % 60 < 2 ? 1e3 + power : power; }}};
  for (const auto& [name, clutter] : kinds) {
    EXPECT_LT(rises_db(288, 1, clutter)[kSeeds * 9 / 10], 0.5) << name << ", in noise";
    EXPECT_LT(rises_db(288, 0, clutter)[kSeeds / 2], 2) << name << ", in clutter";
  }
}

TEST(ClutterTail, ATargetInAShortSwathDoesNotHideItself) {
  const auto skirt = [](double power, std::size_t at) {
    return power * (1 + 1e4 / std::pow(1 + std::abs(double(at) - 5), 4));
  };
  // One block can show no tail. Two can, but the target is still over the threshold.
  EXPECT_NEAR(rises_db(24, 0, skirt).back(), 0, 1e-6);
  EXPECT_LT(rises_db(32, 0, skirt).back() + 10 * std::log10(13.8), 40);
}

TEST(ClutterTail, ALongTailRaisesTheThresholdByItsOwnQuantile) {
  for (const ClutterTail truth : {ClutterTail{0.5, 0}, ClutterTail{0.7, 0}, ClutterTail{1, 0.4}}) {
    const auto rises = rises_db(288, 0, [&](double power, std::size_t) { return truth.quantile(power); });
    const double rise_db = 10 * std::log10(truth.quantile(13.8) / truth.quantile(1) / 13.8);
    // 1440 cells say little of one in a million, so only the middle seed can be near.
    EXPECT_GT(rises[kSeeds / 10], 0) << truth.shape;
    EXPECT_NEAR(rises[kSeeds / 2], rise_db, 0.5 * rise_db) << truth.shape;
  }
}

}  // namespace
}  // namespace sarflow::test
