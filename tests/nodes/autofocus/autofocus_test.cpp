#include "nodes/autofocus/autofocus.hpp"

#include <gtest/gtest.h>

#include "nodes/autofocus/spline_fit.hpp"
#include "tests/nodes/image/point_scene.hpp"

namespace sarflow::test {
namespace {

constexpr double kWavelengthM = 0.0313;
constexpr double kDopplerRateHzPerS = 2 * 150 * 150 / (kWavelengthM * 12000);
const Vec3 kSight = unit({10392, 0, -6000});

double slip_m(double t) { return 0.04 * std::sin(2.9 * t + 1) + 0.04 * std::sin(2.2 * t - 0.5); }
double slip_mps2(double t) { return (slip_m(t + 1e-3) - 2 * slip_m(t) + slip_m(t - 1e-3)) * 1e6; }
double tilt_deg(double t) { return 0.3 * std::sin(2.5 * t + 2); }

/// The radar of Yang and others. The nav unit puts the aircraft `slip` too near the ground, and `tilt` too
/// far over.
PointScene paper_scene(std::size_t channels, const std::function<double(double)>& slip = slip_m,
                       const std::function<double(double)>& tilt = tilt_deg) {
  PointScene scene;
  scene.setup.chain.radar = {.carrier_hz = kLightMps / kWavelengthM, .prf_hz = 180};
  scene.setup.chain.antenna = {.pointing = Pointing::kStabilised, .beamwidth_deg = 0.8};
  if (channels > 1) scene.spread_across_wing(channels, 8);
  scene.reach_cells = 6;
  scene.flight = [](double t) {
    return pose_at({-10392 + 2 * std::sin(0.2 * t), 150 * t, 6000}, {0, 150, 0});
  };
  scene.nav = [=, flight = scene.flight](double t) {
    return pose_at(flight(t).position_m + slip(t) * kSight, {0, 150, 0}, tilt(t));
  };
  scene.noise = 0.5;
  return scene;
}

struct Focused {
  std::vector<FocusReport> reports;
  std::vector<std::uint64_t> positions;
  /// By pulse: what is left of the range error, at the array's centre and per metre.
  std::vector<CurveSample> translation_m;
  std::vector<CurveSample> rotation;
  std::size_t corrected = 0;
  std::size_t longest_delay = 0;
};

Focused focus(PointScene& scene, const std::function<bool(std::size_t)>& keep = {},
              ImageFormer* former = nullptr) {
  Focused out;
  std::size_t n = 0;
  const auto release = [&](const CompressedPulse& pulse, const Pose* corrected) {
    const double t = scene.time_s(pulse.stamp.position);
    const Pose& pose = corrected != nullptr ? *corrected : pulse.stamp.pose;
    const auto error_m = [&](double y_m) {
      return dot(pose.place({0, y_m, 0}) - scene.flight(t).place({0, y_m, 0}), kSight);
    };
    out.positions.push_back(pulse.stamp.position);
    out.translation_m.push_back({t, error_m(0), 1});
    out.rotation.push_back({t, error_m(1) - error_m(0), 1});
    out.corrected += corrected != nullptr ? 1 : 0;
    out.longest_delay = std::max(out.longest_delay, n - pulse.stamp.position);
    if (former != nullptr) former->add(pulse, corrected);
  };
  Autofocus autofocus(scene.setup, release,
                      [&](const FocusReport& report) { out.reports.push_back(report); });
  for (; n < scene.pulses; ++n) {
    if (!keep || keep(n)) autofocus.add(scene.pulse(n));
  }
  autofocus.finish();
  return out;
}

/// The rms phase, less the part that only shifts the image, over the worst aperture of 1.3 s.
double worst_rad(std::span<const CurveSample> errors_m, Unknown unknown = Unknown::kLine) {
  double worst = 0;
  for (std::size_t first = 0; first + 240 <= errors_m.size(); first += 16) {
    worst = std::max(worst, fit_trend(errors_m.subspan(first, 240), unknown).variance);
  }
  return std::sqrt(worst) * 4 * kPi / kWavelengthM;
}

TEST(Autofocus, TheJointDopplerRateIsWithinOnePerCentAndFarBetterThanOneChannels) {
  const auto errors = [](std::size_t channels) {
    PointScene scene = paper_scene(channels);
    scene.strew(14, 130, 520);
    scene.noise = 0.4;
    std::vector<CurveSample> shares;
    for (const FocusReport& report : focus(scene).reports) {
      const double truth = -2 * slip_mps2(report.time_ns * 1e-9 - 0.5 / 180) / kWavelengthM;
      if (report.accepted)
        shares.push_back({0, (report.translation_hz_per_s - truth) / kDopplerRateHzPerS, 1});
    }
    EXPECT_GE(shares.size(), 15U);
    return shares;
  };
  const auto rms = [](const std::vector<CurveSample>& shares) {
    double sum = 0;
    for (const CurveSample& share : shares) sum += square(share.value) / shares.size();
    return std::sqrt(sum);
  };
  const auto joint = errors(32);
  const double single = rms(errors(1));
  RecordProperty("joint", std::to_string(rms(joint)));
  RecordProperty("single", std::to_string(single));
  for (const CurveSample& share : joint) EXPECT_LT(std::abs(share.value), 0.01);
  EXPECT_LT(rms(joint), single / 3);
}

TEST(Autofocus, CorrectsTranslationAndRotationDespiteAMover) {
  PointScene scene = paper_scene(12);
  scene.strew(50, 130, 600, 4);
  scene.points.push_back({{20, 0, 0}, 12, {0.2, 12, 0}});
  const Focused out = focus(scene);
  EXPECT_LT(worst_rad(out.translation_m), 0.1);
  EXPECT_LT(4 * worst_rad(out.rotation, Unknown::kConstant), 0.1);
  for (const FocusReport& report : out.reports) {
    // The right wing goes down, and so nearer to the ground, at the sine of the depression.
    const double truth = -2 / kWavelengthM * 0.5 * radians(-6.25 * tilt_deg(report.time_ns * 1e-9));
    EXPECT_NEAR(report.rotation_hz_per_s_per_m * report.array_axis.y, truth, 0.25);
  }
}

TEST(Autofocus, PhaseGradientsRemoveAVibrationTooQuickForMapDrift) {
  // The two looks of a block are one period apart, so they drift together.
  PointScene scene =
      paper_scene(1, [](double t) { return slip_m(t) + 0.002 * std::sin(2 * kPi * 3.75 * t); });
  scene.strew(50, 130, 600, 4);
  EXPECT_LT(worst_rad(focus(scene).translation_m), 0.15);
}

TEST(Autofocus, StreamsWithABoundedDelayAndDoesNotWanderOff) {
  PointScene scene = paper_scene(1);
  scene.pulses = 180 * 60;
  scene.setup.axis.cells = 96;
  scene.strew(400, 80, 9400, 4);
  const Focused out = focus(scene);
  ASSERT_EQ(out.positions.size(), scene.pulses);
  EXPECT_TRUE(std::ranges::is_sorted(out.positions));
  EXPECT_LE(out.longest_delay, 9 * 48U);
  EXPECT_LT(worst_rad(out.translation_m), 0.3);
  for (const CurveSample& error : out.translation_m) ASSERT_LT(std::abs(error.value), 1.5);
}

TEST(Autofocus, CarriesOnAcrossShortAndLongGaps) {
  PointScene scene = paper_scene(1);
  scene.pulses = 1500;
  scene.strew(120, 130, 1500, 4);
  const Focused out =
      focus(scene, [](std::size_t n) { return (n < 200 || n >= 215) && (n < 600 || n >= 900); });
  ASSERT_EQ(out.positions.size(), 1185U);
  EXPECT_LT(worst_rad(std::span(out.translation_m).first(585)), 0.2);
  EXPECT_LT(worst_rad(std::span(out.translation_m).last(600)), 0.2);
}

TEST(Autofocus, RejectsNoiseAndFeaturelessGround) {
  for (const std::size_t scatterers : {0, 12000}) {
    PointScene scene = paper_scene(1);
    scene.pulses = 192;
    scene.setup.axis.cells = 64;
    scene.reach_cells = 3;
    scene.strew(scatterers, 66, 480);
    const Focused out = focus(scene);
    ASSERT_EQ(out.reports.size(), 7U);
    for (const FocusReport& report : out.reports) EXPECT_FALSE(report.accepted) << report.contrast;
    EXPECT_EQ(out.corrected, 0U);
  }
}

TEST(Autofocus, LeavesGoodNavDataAlone) {
  for (const double noise : {0.05, 0.5, 1.5}) {
    PointScene scene = paper_scene(1);
    scene.nav = {};
    scene.noise = noise;
    scene.strew(30, 130, 600, 4);
    EXPECT_EQ(focus(scene).corrected, 0U) << noise;
  }
}

TEST(Autofocus, TheImageIsTheSharperOfWithAndWithout) {
  const auto image_of = [](PointScene& scene) {
    scene.set_grid({}, {{0, 0.3, 0}, {0.5, 0, 0}}, {201, 21});
    SarImage result;
    ImageFormer former(scene.setup, serial_for, [&](const SarImage& image) { result = image; });
    EXPECT_GT(focus(scene, {}, &former).corrected, 400U);
    former.finish();
    return result;
  };
  PointScene scene = paper_scene(1);
  scene.noise = 0.01;
  scene.points = {{}, {{30, 90, 0}}, {{-30, -90, 0}}, {{50, 10, 0}}};
  const SarImage mended = image_of(scene);
  scene.nav = {};
  const double perfect = brightest_near(scene.images().at(0), {}, 50).amplitude;
  EXPECT_TRUE(mended.autofocused);
  EXPECT_GT(brightest_near(mended, {}, 50).amplitude, 0.93 * perfect);

  // A convoy outvotes the one still point, and passes for a nav error.
  for (int i = 0; i < 12; ++i) scene.points.push_back({{-15.0 - 4 * i, 30.0 * i - 165, 0}, 3, {0, 5, 0}});
  const SarImage spared = image_of(scene);
  EXPECT_FALSE(spared.autofocused);
  EXPECT_GT(brightest_near(spared, {}, 50).amplitude, 0.99 * perfect);
}

}  // namespace
}  // namespace sarflow::test
