// The imaging branch in the whole graph, and `sarflow image`, on the simulator's echoes.

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <future>

#include "pipeline/graph/graph.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/image.pb.h"
#include "tests/nodes/image/point_scene.hpp"
#include "tests/support/collector.hpp"
#include "tests/support/radar.hpp"
#include "tests/support/support.hpp"
#include "tools/image/picture.hpp"
#include "tools/simulate/packets.hpp"

namespace sarflow::test {
namespace {

constexpr const char* kShortChirp =
    "waveform = 'lfm'\npulse_s = 0.5e-6\nsample_rate_hz = 120e6\nsamples = 256";
constexpr const char* kGrid =
    "[image]\ncentre_enu_m = [20, -10, 0]\nstep_enu_m = [[0, -0.25, 0], [0.25, 0, 0]]\nshape = [65, 65]\n";
constexpr const char* kDetect =
    "[window]\npulses = 128\nhop = 64\n[detect]\nfalse_alarm_rate = 1e-9\nmax_radial_speed_mps = 3\n";
constexpr const char* kPoint = "[[point]]\nposition_m = [20, -10, 0]\nsnr_db = 20\n";
constexpr Vec3 kPointM{20, -10, 0};

Config config_with(const std::string& tables, const std::string& waveform = kShortChirp) {
  return Radar{.prf_hz = 500,
               .bandwidth_hz = 100e6,
               .waveform = waveform,
               .beamwidth_deg = 2,
               .pointing = "look = 'left'",
               .transmit_m = {1, 0, 0.5},
               .receive_m = in_line({-0.2, 0.2}, {1, 0, 0.5}),
               .origin = {-33.9, 18.6, 900},
               .more = tables}
      .config();
}

simulate::Scene scene_with(const Config& config, double duration_s, const std::string& tables) {
  return simulate::parse_scene(
      fmt::format(
          "duration_s = {}\n[flight]\nspeed_mps = 100\nheight_m = 1800\nrange_m = 3000\nheading_deg = 25\n"
          "[turbulence]\nposition_m = [1, 1, 1]\nattitude_deg = [2, 0.2, 0.2]\n{}",
          duration_s, tables),
      "scene", config);
}

struct ImagingRun : Collector {
  void run(const Config& config, simulate::Scene scene) {
    simulate::Simulator simulator(std::move(scene), 1);
    Graph graph(config, *this);
    while (auto pulse = simulator.next_pulse()) graph.push(std::move(*pulse));
    graph.finish();
  }
};

SarImage decoded(const v1::Image& message) {
  picture::Picture picture = picture::from_message(message);
  return {picture.grid, std::move(picture.samples)};
}

TEST(Imaging, EveryWaveformPutsThePointInItsPlaceWithOrWithoutDetection) {
  for (const char* waveform :
       {kShortChirp, "waveform = 'compressed'\nsample_rate_hz = 120e6\nsamples = 200",
        "waveform = 'spectrum'\nsamples = 151",
        "waveform = 'dechirp'\nchirp = 'down'\npulse_s = 10e-6\nsample_rate_hz = 16e6\nsamples = 160"}) {
    SCOPED_TRACE(waveform);
    ImagingRun reports;
    for (const char* detect : {"", kDetect}) {
      const Config config = config_with(std::string(kGrid) + "taper = 'none'\n" + detect, waveform);
      reports.run(config, scene_with(config, 1, std::string(kPoint) + "[digitiser]\nnoise = false\n"));
    }
    ASSERT_EQ(reports.images.size(), 2U);
    const SarImage image = decoded(reports.images[0]);
    const Brightest best = brightest_near(image, kPointM, 100);
    EXPECT_LT(norm(best.position_m - kPointM), 0.01);
    EXPECT_NEAR(best.amplitude / (10 * 2 * 500), 1, 0.1);
    // Detection's range taper is undone, but for the gain by which it keeps the noise's power.
    SarImage beside = decoded(reports.images[1]);
    const auto gain = static_cast<float>(brightest_near(beside, kPointM, 100).amplitude / best.amplitude);
    for (Sample& z : beside.samples) z /= gain;
    EXPECT_LT(difference_db(beside.samples, image.samples), -22);
  }
}

TEST(Imaging, TheNumberOfThreadsChangesNothing) {
  ImagingRun reports;
  for (const std::size_t threads : {1, 3}) {
    Config config = config_with("[image]\nground_step_m = 0.5\nshape = [300, 300]\nautofocus = true\n");
    config.threads = threads;
    reports.run(config, scene_with(config, 0.3, kPoint));
  }
  ASSERT_EQ(reports.images.size(), 2U);
  EXPECT_TRUE(reports.images[0].on_ground());
  EXPECT_TRUE(reports.images[0].samples() == reports.images[1].samples())
      << difference_db(decoded(reports.images[0]).samples, decoded(reports.images[1]).samples) << " dB apart";
}

TEST(Imaging, UnderDropAStalledImagerSkipsPulsesAndDetectionLosesNone) {
  Config config = config_with(
      std::string("[image]\naperture_pulses = 100\nshape = [32, 32]\n[ingest]\noverload = 'drop'\n") +
      kDetect);
  config.threads = 2;
  std::promise<void> go;
  ImagingRun reports;
  reports.before = [stall = go.get_future().share()](std::string_view topic) {
    if (topic == kImageTopic) stall.wait_for(kPatience);
  };
  simulate::Simulator simulator(scene_with(config, 4.096, kPoint), 1);
  Graph graph(config, reports);
  while (auto pulse = simulator.next_pulse()) graph.push(std::move(*pulse));
  EXPECT_TRUE(eventually([&] { return graph.statistics().windows_processed == 31; }));
  go.set_value();
  graph.finish();

  const GraphStatistics statistics = graph.statistics();
  EXPECT_EQ(statistics.windows_dropped, 0U);
  EXPECT_GT(statistics.pulses_not_imaged, 800U);
  std::uint64_t imaged = 0;
  for (const v1::Image& image : reports.images) imaged += image.pulses();
  // The last frame is dropped if it is under half full.
  EXPECT_NEAR(imaged + statistics.pulses_not_imaged, 2048 - 25, 25);
  graph.board().describe(reports.status);
  EXPECT_TRUE(contains(reports.warnings(), "skipping"));
}

TEST(Imaging, DetectionCanUseTheAutofocusCorrection) {
  const auto mean_snr_db = [](const std::string& keys, ImagingRun& reports) {
    const Config config =
        config_with(kGrid + keys +
                    "[window]\npulses = 256\n[clutter]\nmethod = 'none'\n[detect]\nmax_cross_speed_mps = "
                    "0\nmax_radial_speed_mps = 3\n");
    reports.run(config, scene_with(config, 3.072,
                                   "[nav_error]\nposition_m = [0, 0.1, 0.1]\nperiod_s = [1.2, 1.6]\n"
                                   "[[random_points]]\ncount = 40\nsnr_db = [10, 10]\n"));
    double sum_db = 0;
    for (const v1::Dwell& dwell : reports.dwells) {
      double best_db = 0;
      for (const auto& detection : dwell.detections())
        best_db = std::max<double>(best_db, detection.snr_db());
      sum_db += best_db;
    }
    EXPECT_EQ(reports.dwells.size(), 11U);
    return sum_db / reports.dwells.size();
  };
  ImagingRun apart;
  ImagingRun shared;
  EXPECT_GT(mean_snr_db("autofocus = true\nautofocus_detection = true\n", shared),
            mean_snr_db("autofocus = true\n", apart) + 1);
  ASSERT_EQ(shared.focus.size(), apart.focus.size());
  EXPECT_GT(shared.focus.size(), 15U);
  EXPECT_LT(difference_db(decoded(shared.images.at(0)).samples, decoded(apart.images.at(0)).samples), -60);
}

TEST(Imaging, ATrackedMoverGetsAChipAtItsTruePosition) {
  for (const bool chips : {false, true}) {
    const Config config =
        config_with(fmt::format("{}chips = {}\n[clutter]\nmethod = 'none'\n{}", kGrid, chips, kDetect));
    const simulate::Scene scene = scene_with(
        config, 1.6, "[[mover]]\nposition_m = [0, 0, 0]\nvelocity_enu_mps = [3, 4, 0]\nsnr_db = 15\n");
    ImagingRun reports;
    reports.run(config, scene);
    ASSERT_EQ(reports.chips.empty(), !chips);
    const simulate::Simulator truth(scene, 1);
    for (const v1::Image& chip : reports.chips) {
      const Brightest best = brightest_near(decoded(chip), {}, 1e3);
      EXPECT_EQ(chip.track_id(), 1U);
      EXPECT_LT(norm(best.position_m - truth.movers(truth.time_s(chip.time_ns()))[0].position_enu_m), 3);
      // A Taylor taper in each direction keeps 0.6 of the amplitude.
      EXPECT_GT(best.amplitude, 0.5 * 0.36 * 5.6 * 2 * chip.pulses());
    }
  }
}

TEST(Imaging, UnderDropAStalledChipHoldsUpNoDwellAndTheRestAreCounted) {
  const Config config =
      config_with(std::string("[ingest]\noverload = 'drop'\n[clutter]\nmethod = 'none'\n") + kDetect);
  simulate::Simulator simulator(
      scene_with(
          config, 4.096,
          "[[random_movers]]\ncount = 40\nsnr_db = [15, 20]\nspeed_mps = [2, 3]\nheading_deg = [100, 130]\n"),
      1);
  std::promise<void> go;
  ImagingRun reports;
  reports.requested = {kChipTopic};
  reports.before = [stall = go.get_future().share()](std::string_view topic) {
    if (topic == kChipTopic) stall.wait_for(kPatience);
  };
  Graph graph(config, reports);
  while (auto pulse = simulator.next_pulse()) graph.push(std::move(*pulse));
  EXPECT_TRUE(eventually(
      [&] { return graph.statistics().windows_processed == 31 && graph.statistics().chips_skipped > 0; }));
  go.set_value();
  graph.finish();
  EXPECT_GE(reports.chips.size(), 8U);
}

TEST(Imaging, RefusesAGridThatIsTooLargeOrOutsideTheSwath) {
  ImagingRun reports;
  const Config huge = config_with("[image]\nshape = [100000, 100000]\n");
  EXPECT_TRUE(contains(error_of([&] { const Graph graph(huge, reports); }), "Make image.shape smaller"));
  const Config astray = config_with("[image]\ncentre_enu_m = [-900, 420, 0]\nshape = [64, 64]\n");
  EXPECT_TRUE(contains(error_of([&] { reports.run(astray, scene_with(astray, 0.1, kPoint)); }),
                       "outside the swath: it lies at"));
  EXPECT_TRUE(reports.images.empty());
  EXPECT_TRUE(contains(error_of([] { config_with("[image]\nstep_enu_m = [[1, 0, 0], [2, 0, 0]]\n"); }),
                       "its own direction"));
  EXPECT_TRUE(contains(error_of([] { config_with("[image]\nshape = [8, 8, 8]\n"); }), "3 sizes"));
}

class ImageCommand : public ::testing::Test {
 protected:
  void record(const std::string& tables) {
    const Config config = config_with(tables);
    simulate::record_scene(scene_with(config, 1, kPoint), folder_ / "flight.mcap");
    where_ = config.earth.to_geodetic(kPointM);
  }

  Outcome image(const std::string& output, std::vector<std::string> flags = {},
                const std::string& input = "flight.mcap") {
    flags.insert(flags.begin(), {"image", folder_ / input, "-o", folder_ / output});
    return run_sarflow(flags);
  }

  /// What NumPy prints of `expression`, in which `a` is the array.
  std::string numpy(const std::string& name, const std::string& expression) {
    return Process({"/usr/bin/python3", "-c",
                    "import sys, numpy as np; a = np.load(sys.argv[1]); print(" + expression + ", end='')",
                    folder_ / name})
        .wait()
        .out;
  }

  TempDir folder_;
  Geodetic where_;
};

TEST_F(ImageCommand, GdalFindsThePointWhereItIsWithNoImageTable) {
  record(kDetect);
  ASSERT_EQ(image("map.tif").exit_code, 0);
  const std::string info = Process({"gdalinfo", "-mm", folder_ / "map.tif"}).wait().out;
  EXPECT_TRUE(contains(info, "UTM zone 34S")) << info;
  const std::string label = "Computed Min/Max=";
  ASSERT_TRUE(contains(info, label)) << info;
  const double highest = std::stod(info.substr(info.find(',', info.find(label)) + 1));
  const Outcome value =
      Process({"gdallocationinfo", "-valonly", "-wgs84", folder_ / "map.tif",
               fmt::format("{:.9f}", where_.longitude_deg), fmt::format("{:.9f}", where_.latitude_deg)})
          .wait();
  EXPECT_GT(std::stod(value.out), 0.7 * highest);

  ASSERT_EQ(image("fine.tif", {"--centre", "21", "-12", "--size", "8.02", "--step", "0.02"}).exit_code, 0);
  // UTM's north is 1.34 degrees off true north there, which puts the point at (148.2, 101.7). The map's
  // corner then moves by under half a cell, to a multiple of the step.
  const Outcome cell =
      Process({"gdallocationinfo", "-wgs84", folder_ / "fine.tif",
               fmt::format("{:.10f}", where_.longitude_deg), fmt::format("{:.10f}", where_.latitude_deg)})
          .wait();
  EXPECT_TRUE(contains(cell.out, "(147P,101L)")) << cell.out;
}

TEST_F(ImageCommand, FlagsChooseTheGridAndNothingIsOverwrittenUnasked) {
  record(kGrid);
  ASSERT_EQ(image("a.npy", {"--centre", "22", "-11", "--size", "20.5", "10.5", "--step", "0.5"}).exit_code,
            0);
  EXPECT_EQ(numpy("a.npy", "a.dtype, a.shape, [int(i) for i in np.unravel_index(abs(a).argmax(), a.shape)]"),
            "complex64 (21, 41) [8, 16]");
  EXPECT_TRUE(contains(image("a.npy").err, "--force"));
  ASSERT_EQ(image("a.npy", {"--force"}).exit_code, 0);
  EXPECT_EQ(numpy("a.npy", "a.shape"), "(65, 65)");
  EXPECT_TRUE(contains(image("a.jpg").err, ".png, .tif or .npy"));
  EXPECT_TRUE(contains(image("b.png", {"--centre", "5000", "0"}).err, "outside the swath"));
  EXPECT_FALSE(std::filesystem::exists(folder_ / "b.png"));
}

TEST_F(ImageCommand, TakesTheFramesThatAFileOfReportsHolds) {
  record(std::string(kGrid) + "aperture_pulses = 250\n");
  ASSERT_EQ(run_sarflow({"process", folder_ / "flight.mcap", "-o", folder_ / "reports.mcap"}).exit_code, 0);
  ASSERT_EQ(image("stored.png", {"--frames"}, "reports.mcap").exit_code, 0);
  ASSERT_EQ(image("formed.png", {"--frames"}).exit_code, 0);
  ASSERT_EQ(image("last.png", {}, "reports.mcap").exit_code, 0);
  EXPECT_EQ(read_file(folder_ / "stored-0000.png"), read_file(folder_ / "formed-0000.png"));
  EXPECT_EQ(read_file(folder_ / "stored-0001.png"), read_file(folder_ / "last.png"));
  EXPECT_EQ(Process({"gdallocationinfo", "-valonly", folder_ / "last.png", "32", "32"}).wait().out, "255\n");
  EXPECT_TRUE(contains(image("x.png", {"--step", "1"}, "reports.mcap").err, "already formed"));
}

}  // namespace
}  // namespace sarflow::test
