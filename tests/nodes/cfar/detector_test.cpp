// The matched filter and the CFAR test, on independent Gaussian cells, where theory has closed forms.

#include "nodes/cfar/detector.hpp"

#include <gtest/gtest.h>

#include "tests/support/ideal_window.hpp"

namespace sarflow::test {
namespace {

constexpr double kRate = 1e-5;
constexpr double kReferences = 2 * 32 * 5;

ChainSettings radar_with(CfarMethod method, const std::vector<double>& forward_m = {0}) {
  ChainSettings chain = IdealWindow::radar(forward_m, 272);
  chain.detect->cfar = method;
  chain.detect->false_alarm_rate = kRate;
  return chain;
}

TEST(ReferenceLevel, IsUnderEveryHigherLevelAndNoLowerOne) {
  IdealWindow window(radar_with(CfarMethod::kOrderedStatistic));
  for (std::size_t count = 2; count < 60; ++count) {
    std::vector<float> powers(count);
    for (float& power : powers) power = static_cast<float>(std::norm(window.normal()));
    for (const CfarMethod method : {CfarMethod::kOrderedStatistic, CfarMethod::kGreatestOf}) {
      EXPECT_TRUE(is_level_under(method, powers, 1.00001 * reference_level(method, powers))) << count;
      EXPECT_FALSE(is_level_under(method, powers, 0.99999 * reference_level(method, powers))) << count;
    }
  }
}

/// The chance that an exponential power of mean 1 exceeds `factor` times the estimate of a level that is
/// truly 1: Finn and Johnson's form for cell averaging, and Rohling's for an ordered statistic.
double exceedance(CfarMethod method, double factor) {
  if (method == CfarMethod::kCellAveraging) return std::pow(1 + factor / kReferences, -kReferences);
  constexpr int kRank = 241;
  double mean_level = 0;
  for (int k = 0; k < kRank; ++k) mean_level += 1 / (kReferences - k);
  double chance = 1;
  for (int k = 0; k < kRank; ++k) chance *= (kReferences - k) / (kReferences - k + factor / mean_level);
  return chance;
}

struct Counts {
  double factor = 0;
  double found = 0;  ///< The share of the targets.
  double targets = 0;
  double false_alarms = 0;
  double cells = 0;
};

/// Swerling I targets of that SNR over the array, each at the centre of a cell and clear of the others'
/// references.
Counts detect_targets(const ChainSettings& chain, double snr, int tiles) {
  IdealWindow window(chain);
  const CfarThreshold threshold(chain, window.axis(), tile_shape(chain, window.axis()));
  const DetectionPlan plan = plan_detection(window.aperture(), threshold, 1, 256);
  Canceller canceller;
  MatchedFilter filter;
  Candidates candidates;
  Detector detector(threshold, chain.detect->cfar);
  Counts counts{plan.thresholds.factor};
  const auto is_target = [](std::size_t bin, std::size_t column) {
    return bin % 4 == 0 && bin >= 32 && bin < 96 && column % 128 == 64;
  };
  for (int trial = 0; trial < tiles; ++trial) {
    Tile tile = window.noise_tile(256);
    for (std::size_t cell = 0; cell < tile.bins * 256; ++cell) {
      if (!is_target(cell / 256, cell % 256)) continue;
      const Sample echo(std::sqrt(snr / static_cast<double>(tile.subarrays)) * window.normal());
      for (std::size_t s = 0; s < tile.subarrays; ++s)
        IdealWindow::at(tile, s, cell / 256, cell % 256) += echo;
      ++counts.targets;
    }
    canceller.cancel(window.aperture(), tile);
    filter.search(window.aperture(), plan.filter, tile, canceller, candidates);
    for (const Peak& peak : detector.detect(window.aperture(), plan.thresholds, tile, candidates)) {
      const auto bin = static_cast<std::size_t>(std::lround(peak.doppler_hz / tile.bin_hz) + 128) % 128;
      ++(is_target(bin, peak.cell - tile.cell(0)) ? counts.found : counts.false_alarms);
    }
    counts.cells += 128 * 256;
  }
  counts.found /= counts.targets;
  return counts;
}

TEST(Detector, ThresholdAndDetectionProbabilityHaveTheClosedForms) {
  for (const CfarMethod method : {CfarMethod::kCellAveraging, CfarMethod::kOrderedStatistic}) {
    for (const double snr : {10.0, 30.0, 100.0}) {
      const Counts counts = detect_targets(radar_with(method), snr, 60);
      EXPECT_NEAR(exceedance(method, counts.factor) / kRate, 1, 0.15);
      const double expected = exceedance(method, counts.factor / (1 + snr));
      EXPECT_NEAR(counts.found, expected, 3.5 * std::sqrt(expected * (1 - expected) / counts.targets)) << snr;
      EXPECT_NEAR(counts.false_alarms, kRate * counts.cells, 3.5 * std::sqrt(kRate * counts.cells));
    }
  }
}

// A filter from K training cells of N channels keeps (K - N + 2) / (K + 1) of the SINR, and lets noise
// through more strongly than its own training cells by (K / (K - N + 1))^2.
TEST(Detector, AdaptiveDetectionProbabilityCarriesTheLossOfItsTraining) {
  constexpr double kSnr = 30;
  constexpr double kTraining = 256 - 9;
  const Counts counts =
      detect_targets(radar_with(CfarMethod::kCellAveraging, {-0.15, -0.05, 0.05, 0.15}), kSnr, 60);
  const double power = (1 + kSnr * (kTraining - 2) / (kTraining + 1)) * square(kTraining / (kTraining - 3));
  const double expected = exceedance(CfarMethod::kCellAveraging, counts.factor / power);
  EXPECT_NEAR(counts.found, expected, 3.5 * std::sqrt(expected * (1 - expected) / counts.targets));
  EXPECT_NEAR(counts.false_alarms, kRate * counts.cells, 3.5 * std::sqrt(kRate * counts.cells));
}

}  // namespace
}  // namespace sarflow::test
