// What a window gives up when there is no time for all its peaks.

#include <gtest/gtest.h>

#include "pipeline/graph/peak_rationer.hpp"
#include "tests/pipeline/graph/rig.hpp"
#include "tests/support/ideal_window.hpp"

namespace sarflow::test {
namespace {

TEST(PeakRation, TrackedPeaksStayAndTheWeakestOfTheRestGo) {
  ChainSettings chain = IdealWindow::radar({-0.1, 0.1}, 256);
  chain.clutter.method = ClutterMethod::kNone;
  chain.window.taper = Taper::kHann;
  chain.window.hop = 64;
  IdealWindow window(chain);
  const Aperture& aperture = window.aperture();
  window.make_noise();
  // Each is weaker than the one before, and the last has a track.
  const Vec3 velocity_mps{6, 0, 0};
  std::vector<Peak> peaks;
  Vec3 position_m{-100, 0, 0};
  for (int k = 0; k < 5; ++k) {
    position_m.x += 35;
    const double amplitude = 3 - 0.3 * k;
    window.add_point(position_m, velocity_mps, amplitude);
    const Vec3 sight_m = position_m - aperture.array().position_m;
    peaks.push_back({.cell = std::llround((norm(sight_m) - aperture.range_m(0)) / window.axis().spacing_m),
                     .doppler_hz = -2 * dot(velocity_mps, unit(sight_m)) / chain.radar.wavelength_m(),
                     .snr = 100 * square(amplitude),
                     .amplitude = amplitude,
                     .weights = {7.0, 7.0},
                     .snapshot = {amplitude, amplitude}});
  }
  const DopplerTransform transform(chain, window.axis(), tile_shape(chain, window.axis()));
  const Sidelobes sidelobes(chain, window.axis(), transform);
  const Calibration calibration;
  PeakRationer rationer;
  std::vector<TrackState> expected;
  const auto measured = [&] {
    PlotMaker maker(aperture, calibration, sidelobes, {15, 15, 10}, peaks,
                    rationer.ration(aperture, 0, expected));
    TargetRefiner refiner(window.axis());
    for (std::size_t cluster = 0; cluster < maker.clusters(); ++cluster) maker.refine(cluster, refiner);
    std::vector<long> numbers;
    for (const Plot& plot : maker.take_plots())
      numbers.push_back(std::lround((plot.position_enu_m.x + 65) / 35));
    EXPECT_EQ(numbers.size() + maker.peaks_skipped(), peaks.size());
    return numbers;
  };
  rationer.note_cost(1000, 1000);
  EXPECT_EQ(measured(), (std::vector<long>{0, 1, 2, 3, 4}));
  rationer.set_spare_s(2.5);
  EXPECT_EQ(measured(), (std::vector<long>{0, 1, 2}));
  const TrackState track{.time_ns = -200'000'000,
                         .position_enu_m = position_m - 0.2 * velocity_mps,
                         .velocity_enu_mps = velocity_mps};
  expected = {track};
  EXPECT_EQ(measured(), (std::vector<long>{0, 1, 4}));
  rationer.set_spare_s(-1);
  EXPECT_EQ(measured(), (std::vector<long>{4}));
}

}  // namespace
}  // namespace sarflow::test
