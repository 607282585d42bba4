// The velocity estimator alone, against the Cramer-Rao bounds of a steady point in white noise.

#include "nodes/velocity/target_refiner.hpp"

#include <gtest/gtest.h>

#include "nodes/dsp/hermitian.hpp"
#include "tests/support/ideal_window.hpp"

namespace sarflow::test {
namespace {

const std::vector<double> kArrayM{-0.15, -0.05, 0.05, 0.15};

ChainSettings array_radar(ClutterMethod method) {
  ChainSettings chain = IdealWindow::radar(kArrayM, 96);
  chain.radar.sample_rate_hz = 1.25 * chain.radar.bandwidth_hz;
  chain.window.taper = Taper::kHann;
  chain.clutter.method = method;
  return chain;
}

/// The cell and the bin nearest to the point, as a detection would give.
Peak peak_of(const IdealWindow& window, Vec3 position_m, Vec3 velocity_mps) {
  const Aperture& aperture = window.aperture();
  const RadarSettings& radar = window.chain().radar;
  const Vec3 sight_m = position_m - aperture.array().position_m;
  const double closing_mps = dot(aperture.array().velocity_mps - velocity_mps, unit(sight_m));
  const double bin_hz = radar.prf_hz / static_cast<double>(aperture.pulses());
  return {.cell = std::llround((norm(sight_m) - aperture.range_m(0)) / window.axis().spacing_m),
          .doppler_hz = bin_hz * std::round(2 * closing_mps / radar.wavelength_m() / bin_hz),
          .weights = std::vector<Complex64>(4, std::sqrt(static_cast<double>(aperture.pulses())) / 2)};
}

/// Of the last of the peaks, which are loaded together.
std::optional<Plot> measure(const IdealWindow& window, const std::vector<const Peak*>& peaks) {
  TargetRefiner refiner(window.axis());
  EXPECT_EQ(refiner.load(window.aperture(), {}, peaks), peaks.size());
  Motion motion = refiner.focus(window.aperture(), *peaks.back(), peaks.size() - 1);
  return refiner.measure(window.aperture(), {}, false, motion);
}

std::optional<Plot> measure(const IdealWindow& window, Vec3 position_m, Vec3 velocity_mps) {
  const Peak peak = peak_of(window, position_m, velocity_mps);
  return measure(window, {&peak});
}

struct Errors {
  void add(double error, double sigma) {
    squares += square(error);
    variances += square(sigma);
    ++count;
  }

  /// 300 trials give an rms to 4%. The upper limit leaves a decibel more for the estimator's own losses.
  void expect_near(double bound, const char* name) const {
    const double ratio = std::sqrt(squares / count) / bound;
    EXPECT_TRUE(ratio > 0.88 && ratio < 1.12 * 1.12) << name << ": " << ratio << " times the bound";
    EXPECT_NEAR(std::sqrt(squares / variances), 1, 0.15) << name << "'s stated sigma";
  }

  double squares = 0;
  double variances = 0;
  double count = 0;
};

TEST(TargetRefiner, ErrorsMeetTheCramerRaoBounds) {
  for (const ClutterMethod method : {ClutterMethod::kNone, ClutterMethod::kAdaptive}) {
    SCOPED_TRACE(static_cast<int>(method));
    IdealWindow window(array_radar(method));
    const ArrayMotion& array = window.aperture().array();
    constexpr double kAmplitude = 0.8;
    Errors rate;
    Errors radial;
    Errors across;
    for (int trial = 0; trial < 300; ++trial) {
      const Vec3 position_m{window.normal().real(), 0, 0};
      const Vec3 velocity_mps{8 + window.normal().real(), 0, 0};
      window.make_noise();
      window.add_point(position_m, velocity_mps, kAmplitude * turn(window.normal().real()));
      const Plot plot = measure(window, position_m, velocity_mps).value_or(Plot{});
      const Vec3 sight = unit(position_m - array.position_m);
      rate.add(plot.range_rate_mps.value - dot(velocity_mps - array.velocity_mps, sight),
               plot.range_rate_mps.sigma);
      radial.add(plot.radial_velocity_mps.value - dot(velocity_mps, sight), plot.radial_velocity_mps.sigma);
      across.add(plot.position_enu_m.y, plot.cross_range_sigma_m);
    }
    // A phase that is linear in x has a slope whose variance is 1 / (2 SNR var(x)). For the rate x is time,
    // and for the angle it is the place along the array.
    const double snr = square(kAmplitude) * 128 * 4;
    const double metres_per_radian = window.chain().radar.wavelength_m() / (4 * kPi);
    const double rate_bound = metres_per_radian / std::sqrt(2 * snr * square(128 / 2000.0) / 12);
    const double angle_bound = metres_per_radian / std::sqrt(2 * snr * 0.5 * (square(0.15) + square(0.05)));
    rate.expect_near(rate_bound, "range rate");
    radial.expect_near(std::hypot(rate_bound, IdealWindow::kSpeedMps * angle_bound), "radial velocity");
    across.expect_near(3000 * angle_bound, "cross range");
  }
}

TEST(ArrayViewer, ASecondBinWinsBackTheFreedomThatUnshiftedTapersLoseUnderAJammer) {
  IdealWindow window(array_radar(ClutterMethod::kAdaptive));
  const Aperture& aperture = window.aperture();
  window.make_noise();
  window.add_ground(300);
  window.add_jammer(1000, 0.2);
  ASSERT_TRUE(aperture.jammed());
  const BandFilter band(window.axis(), 17, false);
  const auto whitened_power = [&](const Motion& motion, bool two_bins) {
    SubTimes data;
    data.plan(aperture, aperture.cells(), motion, 15);
    Buffer<Sample> storage(data.size());
    data.keep_in(storage);
    SubTimesLoader().load(aperture, {}, {&data, 1});
    ArrayViewer viewer(independent_share(window.axis()));
    viewer.select(aperture, data, band);
    return viewer.view(aperture.ring(motion.cell), motion, Taper::kHann, two_bins)
        .value_or(ArrayView{})
        .whitened_power;
  };
  constexpr int kTrials = 24;
  constexpr double kRadialMps = 2;
  double empty = 0;
  double with_one = 0;
  double with_two = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    const Motion motion{static_cast<double>(aperture.cells().first + 12) + 3 * trial,
                        -2 * kRadialMps / window.chain().radar.wavelength_m()};
    const Vec3 position_m = aperture.reference_m(motion.cell);
    const Vec3 velocity_mps = kRadialMps * unit(position_m - aperture.array().position_m);
    empty += whitened_power(motion, true) / kTrials;
    window.add_point(position_m, velocity_mps, 2);
    with_one += whitened_power(motion, false) / kTrials;
    with_two += whitened_power(motion, true) / kTrials;
    window.add_point(position_m, velocity_mps, -2);
  }
  // Whitened interference has a power of 1 in each channel, and 96 values give their mean to 10%.
  EXPECT_NEAR(empty / 4, 1, 0.3);
  EXPECT_GT(10 * std::log10(with_two / with_one), 2);
}

TEST(TargetRefiner, APlotDoesNotDependOnThePeaksThatAreLoadedWithIt) {
  ChainSettings chain = array_radar(ClutterMethod::kAdaptive);
  chain.radar.samples = 400;
  IdealWindow window(chain);
  window.make_noise();
  std::vector<Peak> peaks;
  // Three whose cells overlap, across the joint of two strips, and one that stands apart.
  for (const double east_m : {-200.0, 20.0, 65.0, 110.0}) {
    const Vec3 velocity_mps{8 + 0.02 * east_m, 0, 0};
    window.add_point({east_m, 0, 0}, velocity_mps, 3);
    peaks.push_back(peak_of(window, {east_m, 0, 0}, velocity_mps));
  }
  std::vector<const Peak*> together;
  together.reserve(peaks.size());
  for (const Peak& peak : peaks) together.push_back(&peak);
  for (std::size_t k = 0; k < peaks.size(); ++k) {
    std::rotate(together.begin(), together.begin() + 1, together.end());
    const Plot alone = measure(window, {together.back()}).value_or(Plot{});
    const Plot shared = measure(window, together).value_or(Plot{});
    ASSERT_GT(alone.snr_db, 25);
    EXPECT_NEAR(shared.range_m.value, alone.range_m.value, 0.02 * alone.range_m.sigma);
    EXPECT_NEAR(shared.range_rate_mps.value, alone.range_rate_mps.value, 0.02 * alone.range_rate_mps.sigma);
    EXPECT_NEAR(shared.position_enu_m.y, alone.position_enu_m.y, 0.02 * alone.cross_range_sigma_m);
  }
}

TEST(ArrayViewer, GivesAPointItsSnrOnAndOffTheDopplerOfItsSubTimes) {
  ChainSettings chain = array_radar(ClutterMethod::kAdaptive);
  chain.range.taper = Taper::kNone;
  chain.radar.sample_rate_hz = chain.radar.bandwidth_hz;
  IdealWindow window(chain);
  const Aperture& aperture = window.aperture();
  const BandFilter band(window.axis(), 17, false);
  constexpr double kRadialMps = 3;
  constexpr int kTrials = 40;
  const Motion motion{static_cast<double>(aperture.cells().first + 48),
                      -2 * kRadialMps / chain.radar.wavelength_m()};
  const Vec3 position_m = aperture.reference_m(motion.cell);
  for (const double off_bins : {0.0, 1.4}) {
    SubTimes data;
    data.plan(aperture, aperture.cells(), {motion.cell, motion.doppler_hz + off_bins / aperture.duration_s()},
              15);
    Buffer<Sample> storage(data.size());
    data.keep_in(storage);
    double snr = 0;
    double amplitude = 0;
    for (int trial = 0; trial < kTrials; ++trial) {
      window.make_noise();
      window.add_point(position_m, kRadialMps * unit(position_m - aperture.array().position_m), 2);
      SubTimesLoader().load(aperture, {}, {&data, 1});
      ArrayViewer viewer(1);
      viewer.select(aperture, data, band);
      const ArrayView view =
          viewer.view(aperture.ring(motion.cell), motion, Taper::kHann).value_or(ArrayView{});
      snr += view.whitened_power / kTrials;
      amplitude += std::sqrt(energy(view.snapshot) / 4) / kTrials;
    }
    // Hann's taper has a noise bandwidth of 1.5 bins.
    const double pulses = static_cast<double>(data.count() + 1) * data.step_s() * chain.radar.prf_hz;
    EXPECT_NEAR(10 * std::log10(snr / (4 * 4 * pulses / 1.5)), 0, 0.25) << off_bins << " off";
    EXPECT_NEAR(amplitude, 2, 0.03) << off_bins;
  }
}

TEST(TargetRefiner, TwoPeaksOfOneBodyAreMeasuredTogetherAsTheyAreApart) {
  IdealWindow window(array_radar(ClutterMethod::kAdaptive));
  const double bin_mps = 0.5 * window.chain().radar.wavelength_m() / window.aperture().duration_s() / 0.8;
  for (int trial = 0; trial < 20; ++trial) {
    window.make_noise();
    std::vector<Peak> peaks;
    for (const double part : {0.0, 1.0}) {
      const Vec3 position_m{16 * part, 0, 0};
      const Vec3 velocity_mps{8 + (0.05 * trial + part) * bin_mps, 0, 0};
      window.add_point(position_m, velocity_mps, 1);
      peaks.push_back(peak_of(window, position_m, velocity_mps));
    }
    const Plot alone = measure(window, {&peaks.back()}).value_or(Plot{});
    const Plot shared = measure(window, {&peaks.front(), &peaks.back()}).value_or(Plot{});
    ASSERT_GT(alone.snr_db, 22);
    EXPECT_NEAR(shared.snr_db, alone.snr_db, 1);
    EXPECT_NEAR(shared.range_m.value, alone.range_m.value, 0.5 * alone.range_m.sigma);
    EXPECT_NEAR(shared.range_rate_mps.value, alone.range_rate_mps.value, 0.5 * alone.range_rate_mps.sigma);
    EXPECT_NEAR(shared.position_enu_m.y, alone.position_enu_m.y, 0.5 * alone.cross_range_sigma_m);
  }
}

TEST(SubTimes, PassOnlyTheMotionsThatTheirTrianglesHardlyWeaken) {
  const IdealWindow window(array_radar(ClutterMethod::kNone));
  SubTimes data;
  data.plan(window.aperture(), window.aperture().cells(), {.doppler_hz = 300}, 16);
  const double band_hz = 1 / data.step_s();
  EXPECT_TRUE(data.passes({.doppler_hz = 300 + 0.05 * band_hz}, 16));
  EXPECT_TRUE(data.passes({.doppler_hz = 300 - window.chain().radar.prf_hz}, 16));
  EXPECT_FALSE(data.passes({.doppler_hz = 300 - 0.1 * band_hz}, 16));
  EXPECT_FALSE(data.passes({.doppler_hz = 300, .rate_hz_per_s = 0.1 * band_hz / data.time_s(0)}, 16));
  EXPECT_FALSE(data.passes({.doppler_hz = 300}, data.count() + 1));

  Oscillator demodulator = data.demodulator({.doppler_hz = 340, .rate_hz_per_s = 900});
  for (std::size_t m = 0; m < data.count(); ++m)
    EXPECT_LT(std::abs(demodulator.next() - turn(-data.time_s(m) * (40 + 450 * data.time_s(m)))), 1e-12);
}

TEST(GroundTest, RejectsABuildingAndKeepsAMoverAtTheSameDoppler) {
  IdealWindow window(array_radar(ClutterMethod::kAdaptive));
  // 45 m ahead of the beam's centre, the ground closes at 1.5 m/s.
  for (const auto& [position_m, velocity_mps] :
       {std::pair<Vec3, Vec3>{{0, 45, 0}, {}}, {{}, {-1.5 / 0.8, 0, 0}}}) {
    int reported = 0;
    for (int trial = 0; trial < 50; ++trial) {
      window.make_noise();
      window.add_point(position_m, velocity_mps, 3);
      reported += measure(window, position_m, velocity_mps) ? 1 : 0;
    }
    EXPECT_EQ(reported, norm(velocity_mps) > 0 ? 50 : 0);
  }
}

}  // namespace
}  // namespace sarflow::test
