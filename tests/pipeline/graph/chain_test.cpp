// The whole detection chain against the simulator's truth.

#include <fmt/core.h>
#include <gtest/gtest.h>
#include <oneapi/tbb/global_control.h>

#include "nodes/dsp/phase.hpp"
#include "tests/pipeline/graph/rig.hpp"
#include "tests/support/support.hpp"

namespace sarflow::test {
namespace {

const std::vector<double> kSpeeds{3, -5, 8, -11, 22, -27, 41, -7, 12, -44};

double position_error(const Hit& hit) { return hit.position_error_m; }
double radial_sigmas(const Hit& hit) {
  return hit.radial_error_mps / hit.detection.radial_velocity_sigma_mps();
}
double range_sigmas(const Hit& hit) { return hit.range_error_m / hit.detection.range_sigma_m(); }
double position_sigmas(const Hit& hit) { return hit.position_error_m / hit.detection.cross_range_sigma_m(); }

void expect_good(const Trial& trial) {
  ASSERT_GT(trial.chances, 20);
  EXPECT_GE(trial.found_share(), 0.92);
  EXPECT_LE(trial.others, 1);
  EXPECT_LT(trial.rms(radial_error), 0.2);
  EXPECT_LT(trial.rms(position_error), 6);
  for (const auto sigmas : {radial_sigmas, range_sigmas, position_sigmas})
    EXPECT_NEAR(trial.rms(sigmas), 1, 0.4);
}

TEST(Chain, FindsFoldedMoversUnderClutterWithHonestSigmas) {
  const Config config = x_band(kFour);
  Trial trial(config, kPass + kHardGround + traffic(kSpeeds, 2));
  trial.run(config);
  ASSERT_EQ(trial.reports.dwells.size(), 5);
  EXPECT_TRUE(trial.reports.dwells.front().calibrated());
  expect_good(trial);
}

TEST(Chain, LeftSquintedDownChirpWithKeystone) {
  Config config = x_band({-0.35, 0, 0.15, 0.3});
  config.chain.antenna.look = Look::kLeft;
  config.chain.antenna.squint_deg = 12;
  config.chain.radar.chirp = Chirp::kDown;
  config.chain.window.range_walk = RangeWalk::kKeystone;
  config.chain.window.pulses = 122;
  Trial trial(
      config,
      kPass + "crab_deg = -4\n" + kHardGround +
          "[[random_movers]]\ncount = 10\nsnr_db = [2, 6]\nspeed_mps = [5, 11]\nheading_deg = [50, 90]\n");
  trial.run(config);
  expect_good(trial);
}

TEST(Chain, SpotlightOnACircleWithEveryOtherWaveform) {
  const std::string scene = kPass + "path = \"circle\"\n" + kHardGround + traffic(kSpeeds, 2);
  for (const Waveform waveform : {Waveform::kDechirp, Waveform::kSpectrum, Waveform::kCompressed}) {
    SCOPED_TRACE(static_cast<int>(waveform));
    Config config = x_band(kFour);
    config.chain.antenna.pointing = Pointing::kSpotlight;
    config.chain.radar.waveform = waveform;
    config.chain.radar.samples = 200;
    if (waveform == Waveform::kDechirp) {
      config.chain.radar.pulse_s = 20e-6;
      config.chain.radar.sample_rate_hz = 10e6;
    }
    Trial trial(config, scene);
    trial.run(config);
    expect_good(trial);
  }
}

TEST(Chain, CalibratesGainPhaseDelayAndRipple) {
  Config config = x_band(kFour);
  Trial trial(config, kPass + "[clutter]\ncnr_db = 30\n" + traffic(kSpeeds, 2) + R"(
[[channel_error]]
channel = 1
gain_db = 3
phase_deg = 100
[[channel_error]]
channel = 2
delay_samples = 0.3
[[channel_error]]
channel = 3
ripple_db = 1
ripple_deg = 8
)");
  trial.run(config);
  const Complex64 ratio = trial.statistics.channel_gains.at(1) / trial.statistics.channel_gains.at(0);
  EXPECT_NEAR(20 * std::log10(std::abs(ratio)), 3, 0.1);
  EXPECT_NEAR(degrees(std::arg(ratio)), 100, 1);
  EXPECT_GE(trial.found_share(), 0.92);
  EXPECT_LT(trial.rms(radial_error), 0.2);
  const auto snr_db = [](const Hit& hit) { return hit.detection.snr_db(); };
  const double calibrated_db = trial.rms(snr_db);

  Trial perfect(config, kPass + "[clutter]\ncnr_db = 30\n" + traffic(kSpeeds, 2));
  perfect.run(config);
  EXPECT_GT(calibrated_db, perfect.rms(snr_db) - 0.5);
}

TEST(Chain, StrongMoversAreNotTakenForClutterAndGiveOneDetectionEach) {
  for (const RangeWalk range_walk : {RangeWalk::kOff, RangeWalk::kKeystone}) {
    Config config = x_band(kFour);
    config.chain.window.range_walk = range_walk;
    Trial trial(config, kPass + traffic({2, -9, 24}, 40));
    trial.run(config);
    EXPECT_FALSE(trial.reports.dwells.back().calibrated());
    EXPECT_EQ(trial.found_share(), 1);
    EXPECT_EQ(trial.others, 0);
    EXPECT_LT(trial.rms(radial_error), 0.02);
  }
}

TEST(Chain, ResolvesTwoMoversInOneRangeCellAndAConvoy) {
  const Config config = x_band(kFour);
  std::string scene = kPass + kHardGround;
  for (const auto& [east_m, east_mps] :
       {std::pair{-60.0, 6.0}, {-60, -9}, {20, 9}, {27, 9}, {34, 9}, {41, 9}, {48, 9}}) {
    scene += fmt::format("[[mover]]\nposition_m = [{}, 0, 0]\nvelocity_enu_mps = [{}, 0, 0]\nsnr_db = 6\n",
                         east_m, east_mps);
  }
  Trial trial(config, scene);
  trial.run(config);
  EXPECT_GE(trial.found_share(), 0.94);
  EXPECT_LT(trial.rms(radial_error), 0.2);
}

TEST(Chain, DpcaFindsMoversRejectsBuildingsAndGivesTheGainEstimate) {
  Config config = x_band({-0.25, 0.25});
  config.chain.clutter.method = ClutterMethod::kDpca;
  // 25 dB after compressing 120 samples.
  config.chain.detect->calibrated_amplitude = std::sqrt(std::pow(10, 2.5) / 120);
  Trial trial(config, kPass + kHardGround.substr(kHardGround.find("[clutter]")) + traffic({1.5, -1.5}, 25));
  trial.run(config);
  EXPECT_EQ(trial.found_share(), 1);
  EXPECT_LE(trial.others, 1);
  for (const Hit& hit : trial.hits)
    EXPECT_NEAR(hit.detection.gain_radial_speed_mps(), 1.5 * std::sqrt(0.75), 0.2);
}

TEST(Chain, OneChannelSaysThatItKnowsOnlyTheBeam) {
  const Config config = x_band({0});
  Trial trial(config, kPass + "[[random_movers]]\ncount = 14\nsnr_db = [5, 10]\n");
  trial.run(config);
  EXPECT_GE(trial.found_share(), 0.85);
  for (const Hit& hit : trial.hits)
    EXPECT_NEAR(hit.detection.cross_range_sigma_m(), 0.3 * radians(3) * 3000, 6);
  EXPECT_NEAR(trial.rms(radial_sigmas), 1, 0.4);
}

TEST(Chain, ATrackAmendsVagueDetectionsUnlessToldNotTo) {
  Config config = x_band({-0.1, 0.1});
  Trial trial(config,
              "duration_s = 1\n" + kPass.substr(kPass.find("[flight]")) + kHardGround + traffic({8, -12}, 3));
  trial.run(config);
  const v1::Dwell alone = trial.reports.dwells.back();
  const auto tracks = trial.reports.tracks;
  config.track.amend_detections = true;
  trial.run(config);
  ASSERT_EQ(alone.detections_size(), 2);
  for (int k = 0; k < 2; ++k) {
    const v1::Detection& amended = trial.reports.dwells.back().detections(k);
    ASSERT_NE(amended.track_id(), 0);
    EXPECT_EQ(alone.detections(k).track_id(), amended.track_id());
    EXPECT_LT(amended.cross_range_sigma_m(), 0.5 * alone.detections(k).cross_range_sigma_m());
    EXPECT_GT(amended.confidence(), 0.99);
    EXPECT_EQ(tracks.at(amended.track_id()).SerializeAsString(),
              trial.reports.tracks.at(amended.track_id()).SerializeAsString());
  }
}

TEST(Chain, FocusingBankFindsAWeakDefocusedMover) {
  Config config = x_band({0});
  config.chain.radar.carrier_hz = 94e9;
  config.chain.window = {512, 256};
  config.chain.detect->max_radial_speed_mps = 3;
  Trial trial(config,
              "duration_s = 0.77\n" + kPass.substr(kPass.find("[flight]")) +
                  "[[mover]]\nposition_m = [0, 0, 0]\nvelocity_enu_mps = [0.5, 25, 0]\nsnr_db = -4\n");
  config.chain.detect->focus_filters = 1;
  trial.run(config);
  EXPECT_LE(trial.found_share(), 0.2);
  config.chain.detect->focus_filters = 0;
  trial.run(config);
  EXPECT_GE(trial.found_share(), 0.8);
  EXPECT_EQ(trial.others, 0);
}

TEST(Chain, ManyChannelsAreSummedIntoSubarrays) {
  std::vector<double> receivers_m(40);
  for (std::size_t c = 0; c < receivers_m.size(); ++c) receivers_m[c] = 0.02 * static_cast<double>(c);
  Config config = x_band(receivers_m);
  config.chain.clutter.max_subarrays = 6;
  Trial trial(config, kPass + "[clutter]\ncnr_db = 10\nsidelobes = 0\n" + traffic(kSpeeds, -8));
  trial.run(config);
  expect_good(trial);
}

// With this hop, range compression takes the equalisers over after 4.6 s.
TEST(Graph, HandsTheEqualisersToRangeCompressionAtTheSamePulseOnAnyThreads) {
  Config config = x_band(kFour);
  config.chain.antenna.pointing = Pointing::kSpotlight;
  config.chain.window.pulses = 64;
  config.chain.window.hop = 16;
  config.threads = 1;
  Trial trial(config, pass_of(5.2) + "[clutter]\ncnr_db = 30\nsidelobes = 0\n" + traffic({6, -8}, 10) +
                          "[[channel_error]]\nchannel = 2\ndelay_samples = 0.3\n"
                          "[[channel_error]]\nchannel = 3\nripple_db = 1\nripple_deg = 8\n");
  trial.run(config);
  const std::vector<v1::Dwell> alone = trial.reports.dwells;
  const auto mean_snr_db = [](std::span<const v1::Dwell> dwells) {
    double sum_db = 0;
    for (const v1::Dwell& dwell : dwells) {
      double best_db = 0;
      for (const v1::Detection& detection : dwell.detections())
        best_db = std::max<double>(best_db, detection.snr_db());
      sum_db += best_db;
    }
    return sum_db / static_cast<double>(dwells.size());
  };
  EXPECT_NEAR(mean_snr_db(std::span(alone).last(60)), mean_snr_db(std::span(alone).subspan(480, 60)), 0.5);
  const auto stored_taps = [&] {
    return trial.statistics.calibration.value_or(StoredCalibration{}).equaliser.at(2);
  };
  const std::vector<double> last = stored_taps();
  ASSERT_FALSE(last.empty());

  config.threads = 5;
  trial.pulses.resize(trial.pulses.size() - 256);
  trial.run(config);
  for (std::size_t k = 0; k < trial.reports.dwells.size(); ++k)
    ASSERT_EQ(trial.reports.dwells[k].SerializeAsString(), alone[k].SerializeAsString()) << k;
  // Taps that are still being learnt change with every strip. These leave nothing more to learn.
  EXPECT_EQ(stored_taps(), last);
}

TEST(Graph, ReportsDoNotDependOnThreadsOrMaps) {
  Config config = x_band(kFour);
  config.threads = 1;
  Trial trial(config, kPass + kHardGround + traffic(kSpeeds, 2));
  trial.run(config);
  const std::vector<v1::Dwell> alone = trial.reports.dwells;
  EXPECT_TRUE(trial.reports.maps.empty());

  config.threads = 5;
  trial.reports.requested = {kMapTopic};
  trial.run(config);
  ASSERT_EQ(trial.reports.dwells.size(), alone.size());
  for (std::size_t k = 0; k < alone.size(); ++k)
    EXPECT_EQ(trial.reports.dwells[k].SerializeAsString(), alone[k].SerializeAsString());

  // At zero Doppler the clutter stands far over the noise before cancellation, and not after.
  ASSERT_EQ(trial.reports.maps.size(), alone.size());
  const v1::RangeDopplerMap& map = trial.reports.maps[0];
  const auto mean_db = [&](const std::string& counts) {
    const auto row = static_cast<std::size_t>(-map.first_doppler_hz() / map.doppler_step_hz());
    double sum = 0;
    for (std::size_t k = 0; k < map.range_bins(); ++k)
      sum += static_cast<unsigned char>(counts[row * map.range_bins() + k]);
    return sum * map.db_per_count() / map.range_bins();
  };
  EXPECT_GT(mean_db(map.before()), 18);
  EXPECT_LT(mean_db(map.after()), 3);
}

TEST(Graph, CountsWindowsThatLosePulsesAndKeepsToItsRangeInterval) {
  Config config = x_band(kFour);
  config.chain.range.near_m = 3000;
  Trial trial(config, kPass + traffic(kSpeeds, 2));
  trial.pulses.erase(trial.pulses.begin() + 130);
  trial.run(config);
  EXPECT_EQ(trial.statistics.windows_dropped, 2);
  EXPECT_EQ(trial.statistics.windows_processed, 3);
  EXPECT_EQ(trial.statistics.blocks_in_flight, 0);
  EXPECT_EQ(trial.hits.size(), 15);
  for (const Hit& hit : trial.hits) EXPECT_GT(hit.detection.range_m(), 2999);
}

TEST(Graph, TakesTinyWindowsAndChoosesItsOwn) {
  Config config = x_band(kFour);
  Trial trial(config, kPass + traffic({8}, 20));
  for (const std::size_t pulses : {2, 3, 7, 17}) {
    config.chain.window = {pulses, 100};
    trial.run(config);
    EXPECT_EQ(trial.statistics.windows_processed, 4) << pulses;
    EXPECT_EQ(trial.statistics.windows_dropped, 0);
  }
  config.chain.window = {};
  config.chain.radar.carrier_hz *= 2;
  config.chain.detect->max_cross_speed_mps = 20;  // Faster targets would ask for a shorter window.
  trial.run(config);
  ASSERT_FALSE(trial.reports.dwells.empty());
  // B / fc of the ground range, at 100 m/s.
  EXPECT_NEAR(trial.reports.dwells[0].pulses(), 0.005 * 2598 / 100 * 2000, 12);
}

TEST(Graph, TimesEveryNodeUnderItsOwnName) {
  Config config = x_band(kFour);
  Trial trial(config, kPass + traffic({8}, 20));
  trial.run(config);
  for (const auto& [stage, busy_s] : trial.statistics.stage_busy_s)
    EXPECT_EQ(busy_s > 0, stage != "image" && stage != "autofocus" && stage != "resample") << stage;
}

TEST(Graph, NeitherChangesNorNeedsTheProgramsTbbWorkers) {
  using Control = tbb::global_control;
  const std::size_t before = Control::active_value(Control::max_allowed_parallelism);
  Config config = x_band(kFour);
  config.threads = before + 3;
  Trial trial(config, kPass);
  {
    const Graph graph(config, trial.reports);
    EXPECT_EQ(Control::active_value(Control::max_allowed_parallelism), before);
  }
  const Control no_workers(Control::max_allowed_parallelism, 1);
  Graph graph(config, trial.reports);
  for (const PulseSet& pulse : trial.pulses) graph.push(pulse);
  EXPECT_TRUE(eventually([&] { return graph.statistics().windows_processed == 5; }));
}

TEST(Graph, RefusesAJobPastTheMemoryLimit) {
  Config config = x_band(kFour);
  config.memory_limit_bytes = 1 << 20;
  Collector sink;
  EXPECT_TRUE(contains(error_of([&] { const Graph graph(config, sink); }), "memory_limit_gib"));
}

}  // namespace
}  // namespace sarflow::test
