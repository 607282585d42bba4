// The parts of a track's score, each against a closed form.

#include <gtest/gtest.h>

#include "nodes/track/clutter_density.hpp"
#include "nodes/track/existence.hpp"
#include "nodes/track/prevalence.hpp"
#include "nodes/track/range_walk.hpp"
#include "nodes/track/visibility.hpp"
#include "tests/nodes/track/synthetic.hpp"

namespace sarflow::tracking {
namespace {

/// The side-looking radar's dwells, as the tracker's parts see them.
struct Looks {
  Scene scene = side_looking();
  TrackModel model{scene.chain, scene.track, scene.earth};
  std::mt19937 random{1};

  [[nodiscard]] View view(const Dwell& dwell, std::size_t k) const {
    return {model, dwell, scene.time_s(k), scene.time_s(1) - scene.time_s(0)};
  }
  [[nodiscard]] View view(std::size_t k) { return view(scene.dwell(k, random), k); }
};

TEST(Existence, IsSittlersScoreWhileNothingCanHideTheTarget) {
  Existence existence(-3);
  existence.hit(5, 1);
  existence.miss(0.9, 1);
  existence.hit(4, 0.5);
  EXPECT_NEAR(existence.score(), -3 + 5 + std::log(0.1) + 2, 1e-12);
}

TEST(Existence, AMissSaysNothingWhereNothingCouldBeSeenAndARunOfThemSaysLittleEach) {
  Existence existence(10);
  existence.miss(0, 1);
  EXPECT_EQ(existence.score(), 10);
  for (int k = 0; k < 10; ++k) {
    existence.advance(0.1);
    existence.miss(0.95, 1);
  }
  // Ten independent misses would cost 30.
  EXPECT_GT(existence.score(), 3);
  EXPECT_LT(existence.score(), 6);
  EXPECT_LT(existence.in_sight(), 0.05);
}

TEST(Existence, TheOddsOfEveryNuisanceAdd) {
  Existence existence(9);
  existence.weigh(Nuisance::kFixture, 2);
  existence.weigh(Nuisance::kStillGround, 3);
  EXPECT_NEAR(existence.score(), -std::log(std::exp(-9) + std::exp(-2) + std::exp(-3)), 1e-12);
  EXPECT_EQ(existence.against_noise(), 9);
}

TEST(Visibility, FollowsTheThresholdTheBeamAndTheNotch) {
  Looks looks;
  const View view = looks.view(looks.scene.dwells / 2);
  const auto pd = [&](Vec3 place_m, double over_threshold_db, double radial_mps) {
    return Visibility(looks.model, view, place_m, looks.model.threshold_db() + over_threshold_db)
        .detection_probability({radial_mps, 0});
  };
  const double open_mps = 0.4 * view.fold_mps;
  EXPECT_NEAR(pd({}, 0, open_mps), 0.475, 0.02);
  EXPECT_NEAR(pd({}, 20, open_mps), 0.95, 0.01);
  EXPECT_LT(pd({0, 3000 * view.beam.width_rad, 0}, 10, open_mps), 0.01);
  EXPECT_LT(pd({}, 20, 0), 0.01);
  EXPECT_LT(pd({}, 20, view.fold_mps), 0.01);
}

TEST(ClutterDensity, LearnsWhereFalsePlotsFallAndLeavesTheRest) {
  Looks looks;
  ClutterDensity density(looks.model);
  const View first = looks.view(0);
  const auto plot_at = [&](double radial_mps) {
    Plot plot;
    plot.range_m = {0.5 * (first.near_range_m + first.far_range_m), 1};
    plot.radial_velocity_mps = {radial_mps, 0.1};
    plot.snr_db = looks.model.threshold_db() + 10;
    return plot;
  };
  const Plot slow = plot_at(0.01 * first.fold_mps);
  const Plot fast = plot_at(0.4 * first.fold_mps);
  density.advance(first, Dwell{});
  const double before = density.log_density(fast);
  EXPECT_EQ(density.log_density(slow), before);
  for (int k = 0; k < 100; ++k) {
    density.advance(first, Dwell{});
    density.add(density.cell_of(slow));
  }
  EXPECT_GT(density.log_density(slow), before + 5);
  EXPECT_EQ(density.log_density(fast), before);
}

TEST(RangeWalk, FindsAWrongFoldAndTellsAFixtureFromAMover) {
  Looks looks;
  const Trajectory car = straight({}, {9, 0, 0});
  RangeWalk folded;
  RangeWalk mover;
  RangeWalk fixture;
  double fold_mps = 0;
  for (std::size_t k = 0; k < looks.scene.dwells; ++k) {
    const View view = looks.view(k);
    fold_mps = view.fold_mps;
    const Motion motion = car(view.time_s);
    const Ranging moving = ranging(view.array, motion);
    const Ranging still = ranging(view.array, Motion{});
    folded.add(view, motion.position_m, {moving.range.value, 0.2}, moving.rate.value - fold_mps);
    mover.add(view, motion.position_m, {moving.range.value, 0.2}, moving.rate.value);
    fixture.add(view, {}, {still.range.value, 0.2}, moving.rate.value);
  }
  EXPECT_NEAR(folded.slip_mps().value, fold_mps, 1e-3);
  EXPECT_EQ(folded.rival_fold(fold_mps, 9, folded).folds, 1);
  EXPECT_DOUBLE_EQ(folded.rival_fold(fold_mps, 9, folded).log_ratio, -9);
  // The plots' own choices can doubt the ranges, and outweigh them if they persist.
  RangeWalk sliding = mover;
  for (int k = 0; k < 20; ++k) sliding.add_choice(-1, 1);
  EXPECT_EQ(sliding.rival_fold(fold_mps, 9, mover).folds, -1);
  EXPECT_NEAR(sliding.rival_fold(fold_mps, 9, mover).log_ratio, 9 - 20 * std::log(6.0), 1e-9);
  // The plots' mean range counts only where their choices agree with it.
  sliding = mover;
  EXPECT_DOUBLE_EQ(sliding.rival_fold(fold_mps, 9, folded).log_ratio, 9);
  sliding.add_choice(1, 1);
  EXPECT_NEAR(sliding.rival_fold(fold_mps, 9, folded).log_ratio, -9 - std::log(6.0), 1e-9);
  for (int k = 0; k < 20; ++k) folded.add_choice(0, 1);
  EXPECT_DOUBLE_EQ(folded.rival_fold(fold_mps, 9, folded).log_ratio, kMostChoices - 9);
  folded.refold(fold_mps);
  EXPECT_NEAR(folded.slip_mps().value, 0, 1e-3);
  EXPECT_GT(mover.log_ratio_of_moving(), 100);
  EXPECT_LT(fixture.log_ratio_of_moving(), -100);
}

TEST(Prevalence, AYoungTrackBorrowsFromTheOthers) {
  for (const double sign : {-1.0, 1.0}) {
    Prevalence prevalence;
    const double before = prevalence.log_odds();
    for (int k = 0; k < 20; ++k) prevalence.count(5 * sign);
    prevalence.recount();
    EXPECT_GT(sign * (prevalence.log_odds() - before), 1);
  }
}

}  // namespace
}  // namespace sarflow::tracking
