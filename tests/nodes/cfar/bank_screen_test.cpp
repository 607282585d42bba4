// The two-step search against the whole bank, which is its slow reference.

#include "nodes/cfar/bank_screen.hpp"

#include <gtest/gtest.h>

#include "tests/support/ideal_window.hpp"

namespace sarflow::test {
namespace {

enum class Search { kStillMember, kTwoSteps, kWholeBank };

struct Outcome {
  double found = 0;        ///< The share of the cars.
  double bins_formed = 0;  ///< By the members after the first, as a share of all theirs.
};

/// Cars that cross the line of sight fast enough to sweep through 10 to 28 Doppler bins.
Outcome search_for_cars(const std::vector<double>& forward_m, Search search, double snr_db) {
  constexpr int kTrials = 30;
  constexpr int kCars = 4;
  ChainSettings chain = IdealWindow::radar(forward_m, 128);
  chain.radar.carrier_hz = 35e9;
  chain.window = {512, 512, Taper::kHann, RangeWalk::kOff};
  chain.detect->max_cross_speed_mps = 30;
  chain.detect->false_alarm_rate = 1e-7;
  chain.detect->focus_filters = 9;
  IdealWindow window(chain);
  const Aperture& aperture = window.aperture();
  const TileShape shape = tile_shape(chain, window.axis());
  const std::vector<TileTask> tasks = tile_tasks(aperture, shape, focus_bank(aperture, shape));
  EXPECT_EQ(tasks.size(), 9);
  const CfarThreshold threshold(chain, window.axis(), shape);
  const DetectionPlan plan = plan_detection(aperture, threshold, tasks.size(), tasks[0].cells.count);
  const DopplerTransform transform(chain, window.axis(), shape);
  DopplerTransform::Scratch scratch;
  Tile tile;
  Canceller canceller;
  MatchedFilter filter;
  Candidates candidates;
  Detector detector(threshold, chain.detect->cfar);
  BankScreen screen;

  std::mt19937 random(1);
  std::uniform_real_distribution<double> share;
  const double amplitude =
      std::sqrt(std::pow(10, 0.1 * snr_db) / static_cast<double>(512 * forward_m.size()));
  Outcome outcome;
  for (int trial = 0; trial < kTrials; ++trial) {
    window.make_noise();
    std::vector<std::int64_t> missing;
    for (int car = 0; car < kCars; ++car) {
      missing.push_back(aperture.cells().first + 25 * (car + 1));
      const Vec3 velocity_mps{4 * share(random) - 2, (car % 2 == 0 ? 1 : -1) * (12 + 16 * share(random)), 0};
      window.add_point(aperture.reference_m(static_cast<double>(missing.back())), velocity_mps, amplitude);
    }
    for (const TileTask& task : tasks) {
      tile.uses.clear();
      if (task.member > 0 && search == Search::kTwoSteps) tile.uses = screen.uses(task.member);
      if (task.member > 0 && search != Search::kWholeBank && tile.uses.empty()) continue;
      transform.transform(aperture, {}, task, scratch, tile);
      canceller.cancel(aperture, tile);
      filter.search(aperture, plan.filter, tile, canceller, candidates);
      const std::vector<Peak> peaks = detector.detect(aperture, plan.thresholds, tile, candidates);
      if (task.member == 0) screen.choose(aperture, plan, tasks, tile, canceller, peaks);
      for (std::size_t bin = 0; bin < tile.bins && task.member > 0; ++bin)
        outcome.bins_formed += tile.is_formed(bin) ? 1.0 / (kTrials * 8 * 512) : 0;
      for (const Peak& peak : peaks) std::erase(missing, peak.cell);
    }
    outcome.found += static_cast<double>(kCars - std::ssize(missing)) / (kTrials * kCars);
  }
  return outcome;
}

TEST(BankScreen, LosesUnderADecibelAgainstTheWholeBank) {
  constexpr double kSnrDb = 15.75;
  for (const std::vector<double>& forward_m : {std::vector{0.0}, {-0.03, 0.0, 0.03}}) {
    const double whole = search_for_cars(forward_m, Search::kWholeBank, kSnrDb).found;
    // On the steep part of the curve, where a decibel shows.
    EXPECT_GT(whole, 0.2);
    EXPECT_LT(whole, 0.8);
    const double two_steps = search_for_cars(forward_m, Search::kTwoSteps, kSnrDb + 1).found;
    EXPECT_GE(two_steps, whole);
    EXPECT_LT(search_for_cars(forward_m, Search::kStillMember, kSnrDb + 1).found, 0.5 * two_steps);
  }
}

TEST(BankScreen, NoiseAloneLeavesTheOtherMembersIdle) {
  EXPECT_LT(search_for_cars({0}, Search::kTwoSteps, -100).bins_formed, 0.05);
}

}  // namespace
}  // namespace sarflow::test
