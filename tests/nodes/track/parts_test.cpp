#include <gtest/gtest.h>

#include <algorithm>

#include "nodes/track/assignment.hpp"
#include "nodes/track/chart.hpp"
#include "nodes/track/excess_variance.hpp"
#include "nodes/track/l_baseline.hpp"
#include "tests/nodes/track/synthetic.hpp"

namespace sarflow::tracking {
namespace {

double best_gain(std::span<const Pairing> pairings, std::size_t tracks, std::size_t track, unsigned used) {
  if (track == tracks) return 0;
  double best = best_gain(pairings, tracks, track + 1, used);
  for (const Pairing& p : pairings) {
    if (p.track != track || (used >> p.plot & 1U) != 0) continue;
    best = std::max(best, p.gain + best_gain(pairings, tracks, track + 1, used | 1U << p.plot));
  }
  return best;
}

TEST(Assignment, MatchesAnExhaustiveSearch) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> gain(-4, 10);
  for (int trial = 0; trial < 300; ++trial) {
    const std::size_t tracks = 1 + random() % 6;
    const std::size_t plots = 1 + random() % 6;
    std::vector<Pairing> pairings;
    for (std::size_t i = 0; i < tracks * plots; ++i) {
      if (random() % 3 != 0) pairings.push_back({i / plots, i % plots, gain(random)});
    }
    double total = 0;
    std::vector<int> uses(plots);
    for (const std::size_t chosen : assign_plots(pairings, tracks, plots)) {
      if (chosen == kUnpaired) continue;
      total += pairings[chosen].gain;
      ASSERT_EQ(++uses[pairings[chosen].plot], 1);
    }
    ASSERT_NEAR(total, best_gain(pairings, tracks, 0, 0), 1e-9);
  }
}

TEST(Cholesky, SolvesAndInvertsEveryLeadingBlock) {
  std::mt19937 random(2);
  Matrix m{};
  Vector right{};
  for (int row = 0; row < 30; ++row) {
    for (double& entry : right) entry = std::normal_distribution<double>()(random);
    add_outer(m, 1, right);
  }
  const Cholesky factor(m);
  for (const std::size_t size : {kSteadyUnknowns, kUnknowns}) {
    const Vector x = factor.solve(right, size);
    for (std::size_t i = 0; i < size; ++i) {
      EXPECT_NEAR(times(m, x)[i], right[i], 1e-12);
      EXPECT_NEAR(times(factor.inverse(size), right)[i], x[i], 1e-12);
    }
  }
}

// Every analytic gradient between a coordinate and a measurement, against differences.
TEST(Gradients, MatchFiniteDifferences) {
  Scene scene = l_shaped();
  scene.movers = {{straight({30, 100, 0}, {5, -8, 3})}};
  std::mt19937 random(3);
  Dwell dwell = scene.dwell(15, random);
  dwell.array.acceleration_mps2 = {0.3, -0.2, 0.5};
  dwell.plots.at(0).array.whitener[1] = {0.3, -0.4};
  const Observation seen(
      std::make_shared<const View>(TrackModel(scene.chain, scene.track, scene.earth), dwell, 0),
      dwell.plots[0]);
  const auto measure = [&](const Motion& motion) {
    const Ranging r = ranging(seen.view->array, motion.after(0.5));
    const Look look = seen.look(motion.after(0.5).position_m);
    const Vec3 downhill =
        look.angles[0].value * look.angles[0].position + look.angles[1].value * look.angles[1].position;
    return std::array{r.range, r.rate, r.acceleration, look.log_amplitude,
                      Sensitivity{look.misfit, -2 * downhill}};
  };
  for (const std::optional<Ground>& ground : {std::optional<Ground>(), std::optional(Ground{})}) {
    const Motion start = scene.truth(0, 0);
    const Chart chart(*seen.view, ground ? ground->hold(start) : start, ground);
    EXPECT_LT(norm(chart.path(chart.start()).motion.position_m - start.position_m), 1e-9);
    const Vector x = add(chart.start(), 1, {1, 1, 1, 1e-3, 1e-3, 0.2, 0, 0.5, -1, 0.2});
    const Path path = chart.path(x);
    for (std::size_t i = 0; i < kUnknowns; ++i) {
      Vector step{};
      step[i] = i == kAzimuth || (i == kElevation && !ground) ? 1e-6 : 1e-2;
      const auto above = measure(chart.path(add(x, 1, step)).motion);
      const auto below = measure(chart.path(add(x, -1, step)).motion);
      for (std::size_t k = 0; k < above.size(); ++k) {
        const double slope = path.gradient(measure(path.motion)[k].before(0.5))[i];
        EXPECT_NEAR(above[k].value - below[k].value, 2 * step[i] * slope,
                    2e-2 * std::abs(step[i] * slope) + (k < 3 ? 1e-9 : 1e-4))
            << "coordinate " << i << ", measurement " << k;
      }
    }
  }
}

TEST(Belief, MovesItsCovarianceAsItMovesItsSamples) {
  std::mt19937 random(5);
  std::normal_distribution<double> normal;
  const Vec3 tilted = unit({0.1, -0.2, 1});
  const Ground ground{{}, tilted, Vec3{0, 0, 1} / tilted.z};
  Belief belief;
  Matrix expected{};
  for (int sample = 0; sample < 12; ++sample) {
    Vector state{};
    for (double& value : state) value = normal(random);
    add_outer(belief.covariance, 1, state);
    const Motion moved = ground.hold(
        Motion{part(state, kPosition), part(state, kVelocity), part(state, kAcceleration)}.after(0.7));
    Vector after = gradient_of({0, moved.position_m, moved.velocity_mps, moved.acceleration_mps2});
    after[kAmplitude] = state[kAmplitude];
    add_outer(expected, 1, after);
  }
  belief.advance(0.7);
  belief.hold_on(ground);
  for (std::size_t k = 0; k < kUnknowns * kUnknowns; ++k)
    EXPECT_NEAR(belief.covariance[k / kUnknowns][k % kUnknowns], expected[k / kUnknowns][k % kUnknowns],
                1e-10);

  // A measurement as good as the belief meets it half-way, and halves its variance.
  const Sensitivity east{.velocity = {1, 0, 0}};
  const Spread before = belief.spread_of(east);
  belief.condition(before, 4, before.variance);
  EXPECT_NEAR(belief.motion.velocity_mps.x, 2, 1e-12);
  EXPECT_NEAR(belief.spread_of(east).variance, 0.5 * before.variance, 1e-12);
}

TEST(ExcessVariance, TellsWhiteNoiseFromDriftAndIgnoresOutliers) {
  std::mt19937 random(4);
  const auto learn = [&](double white, double drift, double outlier) {
    std::vector<Residual> residuals;
    residuals.reserve(200);
    for (int i = 0; i < 200; ++i) {
      const double noise = std::hypot(1, white) * std::normal_distribution<double>()(random);
      residuals.push_back({noise + drift * std::sin(0.06 * i) + (i == 50 ? outlier : 0), 1});
    }
    return learn_excess_variance(residuals, 1, 1);
  };
  EXPECT_LT(learn(0, 0, 1000).total(), 0.2);
  EXPECT_NEAR(learn(5, 0, 0).white, 25, 6);
  EXPECT_EQ(learn(5, 0, 0).slow, 0);
  EXPECT_NEAR(learn(0, 10, 0).slow, 50, 8);
}

// The three targets of the paper's table 2, with phases from exact ranges and the Doppler folded.
TEST(LBaseline, ClosedFormRecoversThePapersVelocities) {
  constexpr double kWavelengthM = kLightMps / 9.6e9;
  constexpr double kPlatformMps = 150;
  constexpr LBaseline kBaseline{1, 1};
  for (const CrossVelocity target : {CrossVelocity{10, 10}, CrossVelocity{10, 0}, CrossVelocity{0, 10}}) {
    std::vector<double> doppler_hz;
    std::array<std::vector<double>, 2> phases;
    for (int step = -40; step <= 40; ++step) {
      const Vec3 relative_mps{0, target.along_mps - kPlatformMps, target.normal_mps};
      const Vec3 sight_m = Vec3{20e3, 0, 0} + 0.05 * step * relative_mps;
      doppler_hz.push_back(-2 * dot(relative_mps, unit(sight_m)) / kWavelengthM + 2000);
      const auto phase = [&](Vec3 centre_m) {
        return std::remainder(-4 * kPi * (norm(sight_m - centre_m) - norm(sight_m)) / kWavelengthM, 2 * kPi);
      };
      phases[0].push_back(phase({0, kBaseline.along_m, 0}));
      phases[1].push_back(phase({0, 0, kBaseline.normal_m}));
    }
    const PhaseSlopes slopes{phase_slope_s(doppler_hz, phases[0]), phase_slope_s(doppler_hz, phases[1])};
    const PhaseSlopes expected = l_baseline_slopes(kBaseline, kPlatformMps, target);
    EXPECT_NEAR(slopes.along_s, expected.along_s, 1e-8);
    EXPECT_NEAR(slopes.normal_s, expected.normal_s, 1e-8);
    const CrossVelocity found = l_baseline_velocity(kBaseline, kPlatformMps, slopes);
    EXPECT_NEAR(found.along_mps, target.along_mps, 1e-3);
    EXPECT_NEAR(found.normal_mps, target.normal_mps, 1e-3);
  }
}

}  // namespace
}  // namespace sarflow::tracking
