// How well single targets are estimated, and whether the covariance tells the truth.

#include <gtest/gtest.h>

#include <algorithm>

#include "tests/nodes/track/synthetic.hpp"

namespace sarflow::tracking {
namespace {

struct Summary {
  double position_m = 0;    ///< Rms at the end.
  double velocity_mps = 0;  ///< Rms at the end.
  double chi_square = 0;    ///< Mean at the end, per degree of freedom.
  double outside = 0;       ///< The share of all updates outside their 99.9% ellipsoid.
  TrackState last;
};

Summary summarise(const Scene& scene, unsigned runs) {
  Summary s;
  double states = 0;
  for (unsigned seed = 0; seed < runs; ++seed) {
    const Histories tracks = run(scene, seed);
    EXPECT_EQ(tracks.size(), 1U) << "seed " << seed;
    if (tracks.empty()) continue;
    const std::vector<TrackState>& track = tracks.begin()->second;
    s.last = track.back();
    const Miss off = miss(scene, 0, s.last);
    s.position_m += dot(off.position_m, off.position_m) / runs;
    s.velocity_mps += dot(off.velocity_mps, off.velocity_mps) / runs;
    s.chi_square += off.chi_square / (4 * runs);
    for (const TrackState& state : track) {
      if (state.coasting) continue;
      ++states;
      s.outside += double(miss(scene, 0, state).chi_square > 18.5);
    }
  }
  return {std::sqrt(s.position_m), std::sqrt(s.velocity_mps), s.chi_square, s.outside / states, s.last};
}

void expect_honest(const Summary& s, double least = 0.6) {
  EXPECT_GT(s.chi_square, least);
  EXPECT_LT(s.chi_square, 1.4);
  EXPECT_LT(s.outside, 0.02);
}

/// Constant acceleration between two times, and constant velocity outside them.
Trajectory accelerating(Vec3 velocity_mps, Vec3 acceleration_mps2, double from_s, double to_s) {
  return [=](double t) {
    const double within_s = std::clamp(t, from_s, to_s);
    Motion motion = Motion{from_s * velocity_mps, velocity_mps, acceleration_mps2}.after(within_s - from_s);
    if (t != within_s) motion.acceleration_mps2 = {};
    return motion.after(t - within_s);
  };
}

/// Straight until `from_s`, then round a circle to the left.
Trajectory turning(Vec3 velocity_mps, double rate_rad_per_s, double from_s) {
  return [=](double t) {
    if (t < from_s) return straight({}, velocity_mps)(t);
    const Vec3 left = cross({0, 0, 1}, velocity_mps);
    const double sine = std::sin(rate_rad_per_s * (t - from_s));
    const double cosine = std::cos(rate_rad_per_s * (t - from_s));
    return Motion{from_s * velocity_mps + (sine * velocity_mps + (1 - cosine) * left) / rate_rad_per_s,
                  cosine * velocity_mps + sine * left,
                  rate_rad_per_s * (cosine * left - sine * velocity_mps)};
  };
}

Scene staring(Trajectory trajectory, std::size_t dwells = 100) {
  Scene scene = side_looking();
  scene.chain.antenna.pointing = Pointing::kSpotlight;
  scene.movers = {{std::move(trajectory)}};
  scene.dwells = dwells;
  return scene;
}

Scene one_car() {
  Scene scene = side_looking();
  scene.movers = {{straight({20, 10, 0}, {12, -9, 0})}};
  return scene;
}

TEST(Estimation, GroundTargetMeetsItsCovariance) {
  const Summary s = summarise(one_car(), 60);
  EXPECT_LT(s.position_m, 0.6);
  EXPECT_LT(s.velocity_mps, 0.03);
  expect_honest(s);
  EXPECT_TRUE(s.last.radial.measured && s.last.along_track.measured);
  EXPECT_FALSE(s.last.normal.measured || s.last.height_measured);
  EXPECT_NEAR(std::hypot(s.last.radial.value_mps, s.last.along_track.value_mps, s.last.normal.value_mps), 15,
              0.1);
  EXPECT_NEAR(s.last.along_track.value_mps, -9, 0.5);
}

TEST(Estimation, OneChannelFindsThePositionFromTheBeam) {
  Scene scene = one_car();
  scene.chain.channels.resize(1);
  scene.movers[0].snr_db = 32;
  const Summary s = summarise(scene, 40);
  EXPECT_LT(s.position_m, 2.5);
  expect_honest(s, 0.4);
}

TEST(Estimation, OneChannelFindsThePositionFromACurvedPath) {
  // Either a fluctuating echo or a wide beam keeps the beam from helping.
  for (const bool fluctuates : {true, false}) {
    Scene scene = circling();
    scene.movers = {{straight({5, -30, 0}, {10, 5, 0}), 45}};
    scene.fluctuation_db = fluctuates ? 3 : 0;
    if (!fluctuates) scene.chain.antenna.beamwidth_deg = 30;
    scene.wrong_fold_share = 0.4;
    const Summary s = summarise(scene, 40);
    EXPECT_LT(s.position_m, 0.6);
    EXPECT_LT(s.velocity_mps, 0.02);
    // What flickers is given a car's size, which this point lacks.
    expect_honest(s, fluctuates ? 0.3 : 0.4);
  }
}

TEST(Estimation, FindsATargetThatOvertakesTheAircraft) {
  Scene scene = staring(straight({}, {4, 28, 0}), 40);
  scene.flight = straight({-900, 0, 600}, {0, 20, 0});
  EXPECT_LT(summarise(scene, 10).velocity_mps, 0.1);
}

TEST(Estimation, LShapedArrayMeasuresTheClimb) {
  Scene scene = l_shaped();
  scene.movers = {{straight({0, 50, 60}, {6, 10, 9}), 35}};
  const Summary s = summarise(scene, 30);
  EXPECT_LT(s.position_m, 1);
  EXPECT_LT(s.velocity_mps, 0.2);
  EXPECT_LT(s.chi_square, 1.4);
  EXPECT_LT(s.outside, 0.02);
  EXPECT_TRUE(s.last.normal.measured);
}

TEST(Estimation, LearnsFluctuationAndUnstatedNoise) {
  Scene scene = one_car();
  scene.dwells = 40;
  scene.fluctuation_db = 4;
  scene.unstated_rate_noise_mps = 0.04;
  const Summary s = summarise(scene, 60);
  EXPECT_LT(s.position_m, 0.8);
  EXPECT_LT(s.velocity_mps, 0.25);
  // It flickers and shakes as a car does, so its covariance allows for a car's size, which this point lacks.
  expect_honest(s, 0.1);
}

TEST(Estimation, FollowsTheGroundOverAHill) {
  struct Hill : Terrain {
    [[nodiscard]] double height_m(double latitude_deg, double longitude_deg) const override {
      return 500 + 300 * std::exp(-(square(latitude_deg - 48.002) + square(longitude_deg - 11.004)) /
                                  square(0.008));
    }
  };
  Scene scene = one_car();
  scene.earth = Earth({48, 11, 500}, std::make_shared<Hill>());
  const Summary s = summarise(scene, 20);
  EXPECT_LT(s.position_m, 0.7);
  EXPECT_LT(s.velocity_mps, 0.05);
  EXPECT_GT(s.last.velocity_enu_mps.z, 1);
}

TEST(Estimation, LongTrackKeepsGainingInBoundedMemory) {
  Scene scene = staring(straight({}, {3, 4, 0}), 1000);
  scene.flight = circling().flight;
  scene.movers[0].snr_db = 15;
  const Summary s = summarise(scene, 12);
  EXPECT_LT(s.position_m, 0.15);  // The 60 dwells that it may hold would give 0.6 m.
  EXPECT_LT(s.chi_square, 1.8);

  std::mt19937 random(1);
  Tracker tracker(scene.chain, scene.track, scene.earth);
  for (std::size_t i = 0; i < scene.dwells; ++i) {
    Dwell dwell = scene.dwell(i, random);
    tracker.update(dwell);
    ASSERT_LE(tracker.observations_kept(), 60U);
  }
}

TEST(Manoeuvre, BrakesAndSettlesAgain) {
  const Summary s = summarise(staring(accelerating({20, 12, 0}, {-4, -2.4, 0}, -2, 0.5)), 20);
  EXPECT_LT(s.position_m, 0.7);
  EXPECT_LT(s.velocity_mps, 0.05);
  expect_honest(s, 0.4);
}

TEST(Manoeuvre, BrakesFromTheStart) {
  const Summary s = summarise(staring(accelerating({25, 0, 0}, {-3, 0, 0}, -10, 10), 50), 20);
  EXPECT_LT(s.position_m, 3);
  EXPECT_LT(s.velocity_mps, 4);
  expect_honest(s, 0.1);
}

TEST(Manoeuvre, SpeedsUpGently) {
  const Summary s = summarise(staring(accelerating({10, 5, 0}, {0.2, 0.1, 0}, -1, 10)), 20);
  EXPECT_LT(s.position_m, 3);
  EXPECT_LT(s.chi_square, 2);
  EXPECT_LT(s.outside, 0.1);
}

TEST(Manoeuvre, Turns) {
  const Summary s = summarise(staring(turning({15, 0, 0}, 0.25, -2)), 20);
  EXPECT_LT(s.position_m, 3);
  EXPECT_LT(s.velocity_mps, 4);
  EXPECT_LT(s.chi_square, 1.4);
  EXPECT_LT(s.outside, 0.05);
}

TEST(Manoeuvre, StopsAndIsStillHeld) {
  const Summary s = summarise(staring(accelerating({12, 0, 0}, {-4, 0, 0}, -2, 1)), 20);
  EXPECT_LT(norm(s.last.velocity_enu_mps), 0.15);
  EXPECT_FALSE(s.last.coasting);
  expect_honest(s, 0.4);
}

TEST(Manoeuvre, BrakesUnseenAcrossDopplerFolds) {
  Scene scene = circling();
  scene.dwells = 60;
  scene.movers = {
      {accelerating({0, 12, 0}, {0, -4, 0}, -0.6, 1), 30, [](double t) { return std::abs(t) < 0.6; }}};
  scene.chain.antenna.beamwidth_deg = 10;
  EXPECT_LT(summarise(scene, 10).outside, 0.02);
}

}  // namespace
}  // namespace sarflow::tracking
