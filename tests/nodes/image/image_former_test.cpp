#include <gtest/gtest.h>

#include "tests/nodes/image/point_scene.hpp"
#include "tests/support/support.hpp"

namespace sarflow::test {
namespace {

/// The highest sidelobe of a cut through one point, in dB.
double sidelobe_db(std::span<const Sample> cut) {
  const auto level = [&](std::size_t i) { return std::abs(cut[i]); };
  const std::size_t peak =
      std::ranges::max_element(cut, {}, [](Sample z) { return std::abs(z); }) - cut.begin();
  float highest = 0;
  for (std::size_t i = 1; i + 1 < cut.size(); ++i) {
    if (i != peak && level(i) >= level(i - 1) && level(i) >= level(i + 1))
      highest = std::max(highest, level(i));
  }
  return 20 * std::log10(highest / level(peak));
}

TEST(ImageFormer, TheTaperSetsTheSidelobesOfAStrip) {
  for (const auto& [taper, low_db, high_db] :
       {std::tuple{Taper::kNone, -20, -13}, std::tuple{Taper::kTaylor, -45, -30}}) {
    for (const Vec3 step_m : {Vec3{0, 0.05, 0}, Vec3{0.08, 0, -0.06}}) {
      PointScene scene;
      scene.pulses = 900;
      scene.reach_cells = 1000;
      scene.points = {{}};
      scene.setup.image.taper = taper;
      scene.set_grid({}, {{1, 1, 1}, step_m}, {1, 161});
      const double level_db = sidelobe_db(scene.images().at(0).samples);
      EXPECT_GT(level_db, low_db);
      EXPECT_LT(level_db, high_db);
    }
  }
}

TEST(ImageFormer, ACellTakesOnlyThePulsesThatLightIt) {
  // Three apertures away, this PRF would put a ghost of the point, if the cell took the point's pulses.
  PointScene scene;
  scene.setup.chain.radar.prf_hz = 250;
  scene.setup.chain.antenna.beamwidth_deg = 0.7;
  scene.pulses = 1000;
  scene.points = {{}};
  scene.set_grid({}, {{1, 0, 0}, {0, 0.5, 0}}, {5, 1201});
  const SarImage image = scene.images().at(0);
  const double ghost_m = scene.setup.chain.radar.wavelength_m() * 3000 / (2 * 0.4);
  EXPECT_LT(brightest_near(image, {0, ghost_m, 0}, 5).amplitude,
            0.02 * brightest_near(image, {}, 1).amplitude);
  EXPECT_EQ(brightest_near(image, {0, 290, 0}, 5).amplitude, 0);
}

TEST(ImageFormer, ChannelsAddCoherently) {
  PointScene scene;
  scene.points = {{}};
  scene.set_grid({}, north_up_steps_m(0.5), {33, 33});
  const double one = brightest_near(scene.images().at(0), {}, 0.1).amplitude;
  scene.setup.chain.channels = {{}, {{}, {0.41, 0, 0}}, {{0, 0.7, 0}, {0, 0, 1.3}}};
  EXPECT_NEAR(brightest_near(scene.images().at(0), {}, 0.1).amplitude / one, 3, 0.05);
}

TEST(ImageFormer, VideoFramesComeWhileThePulsesDo) {
  PointScene scene;
  scene.circle();
  scene.points = {{{5, -8, 0}}};
  scene.setup.image.aperture_pulses = 200;
  scene.setup.image.hop_pulses = 100;
  std::size_t n = 0;
  std::vector<std::size_t> came_at;
  ImageFormer former(scene.setup, serial_for, [&](const SarImage& frame) {
    came_at.push_back(n);
    EXPECT_EQ(frame.first_pulse, 1000 + 100 * (came_at.size() - 1));
    EXPECT_NEAR(frame.time_ns * 1e-9, scene.time_s(frame.first_pulse - 1000) + (frame.pulses - 1) / 1000.0,
                1e-6);
    const Brightest best = brightest_near(frame, {}, 1e3);
    EXPECT_LT(norm(best.position_m - scene.points[0].position_m), norm(frame.grid.step_m[0]));
    EXPECT_GT(best.amplitude, 0.65 * frame.pulses);
  });
  for (; n < scene.pulses; ++n) former.add(scene.pulse(n));
  EXPECT_EQ(came_at, (std::vector<std::size_t>{199, 299, 399, 499}));
  former.finish();
  EXPECT_EQ(came_at.size(), 5U);
}

TEST(ImageFormer, AFrameThatSharesItsPulsesIsAsItWouldBeAloneOnAnyThreads) {
  const ParallelFor backwards = [](std::size_t count, const auto& body) {
    while (count > 0) body(--count);
  };
  for (const bool stares : {true, false}) {
    PointScene scene;
    if (stares) scene.circle();
    scene.strew(40, 80, 120);
    scene.pulses = 768;
    scene.setup.image.taper = Taper::kTaylor;
    scene.setup.image.ground_step_m = 0.3;
    scene.setup.image.shape = {280, 280};
    scene.setup.image.aperture_pulses = 384;
    // The lost pulses put a step in each taper, which no straight line follows.
    const auto kept = [](std::size_t n) { return n < 500 || n >= 530; };
    const std::vector<SarImage> alone = scene.images(kept);
    scene.setup.image.hop_pulses = 96;
    const std::vector<SarImage> shared = scene.images(kept);
    const std::vector<SarImage> reordered = scene.images(kept, backwards);
    ASSERT_EQ(alone.size(), 2U);
    ASSERT_EQ(shared.size(), 5U);
    for (std::size_t f = 0; f < alone.size(); ++f) {
      EXPECT_FALSE(shared[4 * f].multilooked);
      EXPECT_EQ(shared[4 * f].pulses, alone[f].pulses);
      EXPECT_LT(difference_db(shared[4 * f].samples, alone[f].samples), -33) << stares << ", frame " << f;
    }
    for (std::size_t f = 0; f < shared.size(); ++f) EXPECT_TRUE(shared[f].samples == reordered.at(f).samples);
  }
}

TEST(ImageFormer, SharingKeepsTheSidelobesOfTheTaper) {
  PointScene scene;
  scene.circle();
  scene.points = {{}};
  scene.pulses = 896;
  scene.setup.image.taper = Taper::kTaylor;
  scene.setup.image.aperture_pulses = 512;
  scene.setup.image.hop_pulses = 128;
  // Twenty resolutions on each side, which takes in the paired echoes of sixteen straight pieces.
  constexpr std::size_t kCut = 401;
  scene.set_grid({}, {{0.2, 0, 0}, {0, 0.05, 0}}, {65, kCut});
  scene.flight = [](double t) { return pose_at({-2400, 100 * (t + 0.128), 1800}, {0, 100, 0}); };
  const SarImage frame = scene.images().at(1);
  EXPECT_LT(sidelobe_db(std::span(frame.samples).subspan(32 * kCut, kCut)), -34);
}

class Slope final : public Terrain {
 public:
  [[nodiscard]] double height_m(double /*latitude_deg*/, double longitude_deg) const override {
    return 530 + 8000 * (longitude_deg - 11);
  }
};

TEST(ImageFormer, WithNoGridFramesFollowTheBeamOverTheTerrain) {
  PointScene scene;
  scene.setup.earth = Earth({48, 11, 500}, std::make_shared<Slope>());
  scene.pulses = 800;
  for (int i = -3; i <= 3; ++i) {
    Vec3 at_m{25.0 + 6 * i, 20.0 * i, 0};
    at_m.z -= scene.setup.earth.height_above_ground_m(at_m);
    scene.points.push_back({at_m});
  }
  const std::vector<SarImage> frames = scene.images();
  ASSERT_EQ(frames.size(), 4U);
  for (const SarImage& frame : frames) {
    const Grid& grid = frame.grid;
    const double step_m = grid.step_m[1].x;
    EXPECT_NEAR(step_m, 0.7 * 1.25, 0.05);
    EXPECT_EQ(norm(grid.step_m[0] - Vec3{0, -step_m, 0}), 0);
    EXPECT_NEAR(std::remainder(grid.first_m.y - frames[0].grid.first_m.y, step_m), 0, 1e-6);
    const Vec3 centre_m = grid.position_m({grid.shape[0] / 2, grid.shape[1] / 2, 0});
    EXPECT_NEAR(centre_m.y, 100e-9 * frame.time_ns, 2);
    EXPECT_NEAR(scene.setup.earth.height_above_ground_m(centre_m), 0, 0.01);
    for (const ScenePoint& point : scene.points) {
      if (std::abs(point.position_m.y - centre_m.y) > 35) continue;
      const Brightest best = brightest_near(frame, point.position_m, 8);
      EXPECT_LT(norm(best.position_m - point.position_m), 0.75 * step_m);
      EXPECT_GT(best.amplitude, 0.6 * frame.pulses);
    }
  }
}

TEST(ImageFormer, GapsAreCountedAndFramesResumeAfterThem) {
  PointScene scene;
  scene.circle();
  scene.points = {{}};
  scene.set_grid({}, north_up_steps_m(0.5), {33, 33});
  scene.setup.image.aperture_pulses = 100;
  const auto frames =
      scene.images([](std::size_t n) { return (n < 20 || n >= 30) && (n < 150 || n >= 412); });
  ASSERT_EQ(frames.size(), 3U);
  const std::array<std::size_t, 3> used{90, 50, 100};
  for (std::size_t i = 0; i < 3; ++i) {
    EXPECT_EQ(frames[i].pulses, used[i]);
    EXPECT_EQ(frames[i].pulses_skipped, 100 - used[i]);
    EXPECT_NEAR(brightest_near(frames[i], {}, 0.1).amplitude, used[i], 0.03 * used[i]);
  }
}

TEST(ImageFormer, OneImageSpansARestartAndLostRows) {
  PointScene scene;
  scene.circle();
  scene.points = {{}};
  scene.set_grid({}, north_up_steps_m(0.5), {33, 33});
  std::vector<SarImage> images;
  ImageFormer former(scene.setup, serial_for, [&](const SarImage& image) { images.push_back(image); });
  for (std::size_t n = 0; n < 400; ++n) {
    CompressedPulse pulse = scene.pulse(n);
    pulse.stamp.segment = n / 300;
    pulse.stamp.position = n % 300;
    if (n % 10 == 0) pulse.rows[0].samples = nullptr;
    former.add(pulse);
  }
  former.finish();
  ASSERT_EQ(images.size(), 1U);
  EXPECT_EQ(images[0].pulses_skipped, 40U);
  EXPECT_NEAR(brightest_near(images[0], {}, 0.1).amplitude, 360, 10);
}

TEST(ImageFormer, SaysWhyAGridStaysDark) {
  for (const auto& [centre_m, reason] :
       {std::pair{Vec3{900, 0, 0}, "swath at 2936 to 3064 m"},
        std::pair{Vec3{0, 900, 0}, "beam has not passed"}, std::pair{Vec3{-4800, 0, 0}, "antenna.look"}}) {
    PointScene scene;
    scene.pulses = 32;
    scene.set_grid(centre_m, north_up_steps_m(1), {16, 16});
    EXPECT_TRUE(scene.images().empty());
    EXPECT_TRUE(contains(scene.complaint, reason)) << scene.complaint;
  }
}

TEST(ImageFormer, SixPointsAtDifferentHeightsEachFallInPlaceWith512Channels) {
  // The radar of Yang and others, rolling and yawing through 10 degrees and drifting by metres.
  PointScene scene;
  scene.setup.chain.radar = {.carrier_hz = kLightMps / 0.0313, .prf_hz = 180};
  scene.setup.chain.antenna = {.pointing = Pointing::kStabilised, .beamwidth_deg = 0.8};
  scene.spread_across_wing(512, 8);
  scene.pulses = 128;
  scene.setup.axis.cells = 128;
  scene.reach_cells = 6;
  scene.flight = [](double t) {
    return pose_at({-10392 + 4 * std::sin(t + 1), 150 * t + 3 * std::sin(0.5 * t), 6000 + 3 * std::cos(t)},
                   {0, 150, 0}, -10 * std::cos(0.8 * t + 0.3), 10 * std::sin(0.6 * t + 1));
  };
  scene.points = {{{0, 2, 60}}, {{-10, -10, 0}}, {{8, 10, 12}}, {{-8, 6, 24}}, {{10, -6, 36}}, {{0, -2, 48}}};
  scene.set_grid({0, 0, 30}, {{0, 2, 0}, {1, 0, 0}, {0, 0, 2}}, {11, 41, 45});
  const SarImage image = scene.images().at(0);
  for (const ScenePoint& point : scene.points) {
    const Brightest best = brightest_near(image, point.position_m, 7);
    EXPECT_LT(norm(best.position_m - point.position_m), 0.01) << point.position_m.z;
    EXPECT_GT(best.amplitude, 0.85 * 512 * 128);
    // The array, and nothing else, tells the point from one a null away on the same range ring.
    const Vec3 ring_m = point.position_m + (point.position_m.z > 30 ? -1.0 : 1.0) * Vec3{18, 0, 32};
    EXPECT_LT(brightest_near(image, ring_m, 2).amplitude, 0.5 * best.amplitude);
  }
}

}  // namespace
}  // namespace sarflow::test
