// A detection stands by itself: no other target hides it, no tracker decides it, and its sigmas hold.

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <random>

#include "tests/pipeline/graph/rig.hpp"

namespace sarflow::test {
namespace {

TEST(Detections, ABrightLorryDoesNotHideACarOfItsSpeed) {
  for (const std::vector<double>& receivers_m : {kFour, std::vector<double>{0}}) {
    Config config = x_band(receivers_m);
    config.chain.radar.samples = 512;
    for (const int lorry_db : {25, 35, 45}) {
      // The car is beyond the chirp's own length, so only a threshold or a filter could lose it.
      Trial trial(
          config,
          fmt::format("seed = {0}\n{1}[[mover]]\nposition_m = [-130, 0, 0]\nvelocity_enu_mps = [9.12, 0, "
                      "0]\nsnr_db = {0}\n"
                      "[[mover]]\nposition_m = [130, 0, 0]\nvelocity_enu_mps = [8.9, 0, 0]\nsnr_db = 0\n",
                      lorry_db, kPass));
      trial.run(config);
      EXPECT_EQ(trial.hits.size(), trial.chances) << lorry_db << " dB, " << receivers_m.size() << " channels";
      EXPECT_LE(trial.others, 1);
    }
  }
}

TEST(Detections, ABrightTargetsSidelobesAreNoTailInAShortSwath) {
  Config config = x_band(kFour);
  config.chain.range.near_m = 2960;
  config.chain.range.far_m = 3040;
  for (const int snr_db : {25, 35, 45}) {
    Trial trial(
        config,
        fmt::format("{}[[mover]]\nposition_m = [0, 0, 0]\nvelocity_enu_mps = [9, 0, 0]\nsnr_db = {}\n", kPass,
                    snr_db));
    trial.run(config);
    EXPECT_GT(trial.chances, 0);
    EXPECT_EQ(trial.hits.size(), trial.chances) << snr_db << " dB";
  }
}

TEST(Detections, DenseTrafficOfOneSpeedIsNoTail) {
  const Config config = x_band(kFour);
  for (int seed = 1; seed <= 5; ++seed) {
    Trial trial(config, fmt::format("seed = {}\n{}{}{}", seed, kPass, kHardGround,
                                    traffic(std::vector<double>(8, 12), 0)));
    trial.run(config);
    EXPECT_GE(trial.found_share(), 0.9) << seed;
  }
}

TEST(Detections, AreTheSameWithNoTracker) {
  Config config = x_band(kFour);
  config.chain.detect->false_alarm_rate = 1e-4;
  Trial trial(config, pass_of(1.5) + kHardGround + "[clutter.foliage]\nwind_mps = 0.4\n" +
                          traffic({-14, 1.5, 7, 20}, 0));
  const auto dwells_with = [&](bool tracking) {
    config.track.enabled = tracking;
    trial.run(config);
    std::size_t claimed = 0;
    std::string text;
    for (v1::Dwell dwell : trial.reports.dwells) {
      for (v1::Detection& detection : *dwell.mutable_detections()) {
        claimed += detection.track_id() != 0 ? 1 : 0;
        detection.clear_track_id();
        text += detection.SerializeAsString();
      }
    }
    EXPECT_EQ(claimed > 50, tracking) << claimed;
    return text;
  };
  const std::string alone = dwells_with(false);
  EXPECT_TRUE(trial.reports.tracks.empty());
  EXPECT_TRUE(dwells_with(true) == alone);
}

TEST(Detections, SigmasIncludeTheMountAndTheChannels) {
  Config config = x_band(kFour);
  config.chain.clutter.method = ClutterMethod::kNone;
  config.chain.clutter.calibrate = false;
  config.chain.errors.mount_deg = 0.2;
  std::mt19937 random(3);
  std::normal_distribution<double> normal;
  double sum = 0;
  double count = 0;
  for (int seed = 1; seed <= 24; ++seed) {
    // The array is turned about the vertical by what the config does not know.
    Config truth = config;
    const double turn_rad = radians(config.chain.errors.mount_deg) * normal(random);
    for (auto& channel : truth.chain.channels)
      channel.receive_m.y += 2 * turn_rad * (channel.receive_m.x - 1);
    Trial trial(truth, fmt::format("seed = {}\n", seed) + kPass + traffic({12}, 35));
    trial.run(config);
    for (const Hit& hit : trial.hits) {
      sum += square(hit.position_error_m / hit.detection.cross_range_sigma_m());
      ++count;
    }
  }
  EXPECT_EQ(count, 24 * 5);
  EXPECT_GT(std::sqrt(sum / count), 0.6);
  EXPECT_LT(std::sqrt(sum / count), 2);
}

TEST(Detections, ConfidenceIsTheShareThatIsRight) {
  // Faint movers over three folds, before an array with two lobes in its beam.
  const Config config = x_band({-0.9, -0.3, 0.3, 0.9});
  struct Band {
    double stated = 0;
    double right = 0;
    double count = 0;
  };
  std::array<Band, 3> bands;
  for (int seed = 1; seed <= 150; ++seed) {
    std::mt19937 random(seed);
    std::uniform_real_distribution<double> uniform;
    std::normal_distribution<double> speed_mps(0, 20);
    std::string scene = fmt::format("seed = {}\n", seed) + kPass;
    for (int k = 0; k < 12; ++k) {
      // Anywhere out to the beam's second null, and most of them small.
      const double north_m = 700 * (uniform(random) - 0.5);
      const double snr_db = std::min(-6 - 13 * std::log10(uniform(random)), 30.0);
      scene +=
          fmt::format("[[mover]]\nposition_m = [{}, {}, 0]\nvelocity_enu_mps = [{}, 0, 0]\nsnr_db = {}\n",
                      20 * k - 130, north_m, std::clamp(speed_mps(random), -40.0, 40.0), snr_db);
    }
    Trial trial(config, scene);
    trial.run(config);
    for (const v1::Dwell& dwell : trial.reports.dwells) {
      const double time_s = trial.simulator.time_s(dwell.time_ns());
      for (const simulate::TrueState& mover : trial.simulator.movers(time_s)) {
        const Vec3 sight_m = mover.position_enu_m - trial.simulator.true_pose(time_s).position_m;
        for (const v1::Detection& found : dwell.detections()) {
          if (std::abs(found.range_m() - norm(sight_m)) > 0.7) continue;
          Band& band = bands[found.confidence() < 0.8 ? 0 : found.confidence() < 0.95 ? 1 : 2];
          band.stated += found.confidence();
          band.right +=
              std::abs(found.radial_velocity_mps() - dot(mover.velocity_enu_mps, unit(sight_m))) < 2 ? 1 : 0;
          ++band.count;
        }
      }
    }
  }
  for (const Band& band : bands) {
    SCOPED_TRACE(fmt::format("{} detections say {:.3f}, and {:.3f} are right", band.count,
                             band.stated / band.count, band.right / band.count));
    EXPECT_GT(band.count, 100);
    EXPECT_NEAR(band.right / band.count, band.stated / band.count, 0.08);
  }
}

}  // namespace
}  // namespace sarflow::test
