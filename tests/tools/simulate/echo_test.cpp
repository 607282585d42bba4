#include <gtest/gtest.h>

#include <cstring>

#include "nodes/geometry/beam.hpp"
#include "pipeline/messages/convert.hpp"
#include "sarflow/v1/input.pb.h"
#include "tests/support/every_target.hpp"
#include "tests/tools/simulate/scenes.hpp"
#include "tools/simulate/kernels.hpp"
#include "tools/simulate/packets.hpp"

namespace sarflow::simulate {
namespace {

using Complex = std::complex<double>;

constexpr const char* kCompressed = "waveform = 'compressed'\nsample_rate_hz = 60e6\nsamples = 200";
constexpr const char* kSpectrum = "waveform = 'spectrum'\nsamples = 101";
constexpr const char* kDechirp =
    "waveform = 'dechirp'\npulse_s = 10e-6\nsample_rate_hz = 12.8e6\nsamples = 128";
constexpr const char* kRoughAir =
    "crab_deg = 4\npitch_deg = 2\nroll_deg = -7\n[turbulence]\nposition_m = [1, 1, 1]\nattitude_deg = [3, 1, "
    "1]\n";
constexpr const char* kOneMover =
    "[digitiser]\nnoise = false\n[[mover]]\nposition_m = [20, 60, 30]\nvelocity_enu_mps = [5, -9, 2]\nsnr_db "
    "= 6\n";

Complex cycles(double count) { return std::polar(1.0, 2 * kPi * std::fmod(count, 1.0)); }
double sinc(double x) { return x == 0 ? 1 : std::sin(kPi * x) / (kPi * x); }
double db(double power) { return 10 * std::log10(power); }

std::vector<Sample> samples_of(const RawPulse& pulse) {
  std::vector<Sample> samples(pulse.samples.size() / sizeof(Sample));
  std::memcpy(samples.data(), pulse.samples.data(), pulse.samples.size());
  return samples;
}

/// The wire format's formulae, scaled to be 1 over the noise once compressed.
Complex formula(const RadarSettings& radar, double tau_s, double delay_s, std::size_t k) {
  const double lag_s = tau_s - delay_s;
  const double rate = radar.chirp_rate_hz_per_s();
  const double centred = k - std::floor(radar.samples / 2.0);
  switch (radar.waveform) {
    case Waveform::kLfm: {
      const double t = k / radar.sample_rate_hz - lag_s;
      const double size =
          t >= 0 && t < radar.pulse_s ? 1 / std::sqrt(radar.pulse_s * radar.sample_rate_hz) : 0;
      return size * cycles(0.5 * rate * square(t - radar.pulse_s / 2) - radar.carrier_hz * tau_s);
    }
    case Waveform::kCompressed:
      return sinc(radar.bandwidth_hz * (k / radar.sample_rate_hz - lag_s)) *
             cycles(-radar.carrier_hz * tau_s);
    case Waveform::kDechirp:
      return cycles(-(radar.carrier_hz + rate * centred / radar.sample_rate_hz) * lag_s +
                    0.5 * rate * lag_s * lag_s) /
             std::sqrt(radar.samples);
    default:
      return cycles(-(radar.carrier_hz + centred * radar.bandwidth_hz / radar.samples) * lag_s) /
             std::sqrt(radar.samples);
  }
}

/// Reads a nav message with the processor's geometry, which the simulator does not use to write it.
Pose pose_from_nav(const Simulator& simulator, double time_s) {
  const v1::Nav nav = nav_message(simulator, time_s);
  const Geodetic place = from_message(nav.position());
  const Rotation level = simulator.earth().enu_from_ned(place);
  return {simulator.earth().to_enu(place), level * from_message(nav.velocity_ned_mps()),
          level * ned_from_body({nav.roll_deg(), nav.pitch_deg(), nav.yaw_deg()})};
}

/// How far the echo of a scene's one mover is from the formula, once one phase is fitted to the whole run.
double misfit_db(const Scene& scene) {
  Simulator simulator(scene);
  const ChainSettings& chain = scene.config.chain;
  double got = 0;
  double expected = 0;
  Complex product;
  while (const auto pulse = simulator.next_pulse()) {
    const double time_s = simulator.time_s(pulse->stamp.time_ns);
    const Pose pose = pose_from_nav(simulator, time_s);
    const TrueState mover = simulator.movers(time_s).at(0);
    Beam beam = beam_at(chain.antenna, simulator.earth(), pose);
    beam.origin_m =
        pose.place(0.5 * (chain.channels[0].phase_centre_m() + chain.channels[1].phase_centre_m()));
    const double amplitude = amplitude_of_db(mover.snr_db) * beam.gain(beam.offset(mover.position_enu_m));
    for (std::size_t c = 0; c < chain.channels.size(); ++c) {
      const double tau_s = 2 * half_path_m(chain.channels[c], pose, mover.position_enu_m) / kLightMps;
      const std::vector<Sample> samples = samples_of(pulse->channels[c]);
      for (std::size_t k = 0; k < samples.size(); ++k) {
        const Complex model = amplitude * formula(chain.radar, tau_s, pulse->channels[c].delay_s, k);
        got += std::norm(samples[k]);
        expected += std::norm(model);
        product += Complex(samples[k]) * std::conj(model);
      }
    }
  }
  EXPECT_GT(expected, 1);
  return db(std::abs(got + expected - 2 * std::abs(product)) / expected);
}

TEST(Echo, FollowsTheFormulaOfEachWaveform) {
  const auto misfit = [](const std::string& waveform) {
    return misfit_db(test_scene(0.2, std::string(kRoughAir) + kOneMover, test_radar(waveform)));
  };
  const std::string down = "\nchirp = 'down'";
  EXPECT_LT(misfit(kSpectrum), -60);
  EXPECT_LT(misfit(kDechirp), -60);
  EXPECT_LT(misfit(kDechirp + down), -60);
  // The formulae have endless sidelobes and a chirp with sheer edges; the receiver has a finite gate and
  // band.
  EXPECT_LT(misfit(kCompressed), -30);
  // That costs about a sample at each end, of the chirp's 1200.
  const std::string lfm = "waveform = 'lfm'\npulse_s = 20e-6\nsample_rate_hz = 60e6\nsamples = 1400";
  EXPECT_LT(misfit(lfm), db(2.0 / 1200));
  EXPECT_LT(misfit(lfm + down), db(2.0 / 1200));
}

TEST(Echo, FollowsEveryPointingAndPath) {
  for (const char* antenna :
       {"look = 'left'\nsquint_deg = 25", "look = 'right'\npointing = 'stabilised'\nsquint_deg = -10",
        "pointing = 'spotlight'\nspot_enu_m = [10, -20, 0]"}) {
    EXPECT_LT(misfit_db(test_scene(0.2, std::string(kRoughAir) + kOneMover, test_radar(kSpectrum, antenna))),
              -50)
        << antenna;
  }
  for (const char* antenna : {"look = 'left'", "pointing = 'spotlight'\nspot_enu_m = [0, 0, 0]"}) {
    const std::string rest = std::string("path = 'circle'\n") + kOneMover;
    EXPECT_LT(misfit_db(test_scene(0.2, rest, test_radar(kDechirp, antenna))), -50) << antenna;
  }
}

TEST(Echo, CarriesAChannelsErrors) {
  const auto first = [](const std::string& errors) {
    Simulator simulator(test_scene(0.01, kOneMover + errors, test_radar(kSpectrum)));
    return samples_of(simulator.next_pulse()->channels[1]);
  };
  const std::vector<Sample> clean = first("");
  const std::vector<Sample> bent =
      first("[[channel_error]]\nchannel = 1\ngain_db = -2\nphase_deg = 40\ndelay_samples = 0.3");
  const std::vector<Sample> rippled =
      first("[[channel_error]]\nchannel = 1\nripple_db = 0.5\nripple_deg = 3");
  double peak_db = 0;
  double peak_deg = 0;
  for (std::size_t k = 0; k < clean.size(); ++k) {
    const Complex expected = amplitude_of_db(-2) * cycles(40 / 360.0 - 0.3 * (k - 50.0) / 101);
    EXPECT_LT(std::abs(Complex(bent[k] / clean[k]) - expected), 1e-4);
    peak_db = std::max(peak_db, db(std::norm(rippled[k] / clean[k])));
    peak_deg = std::max(peak_deg, degrees(std::arg(rippled[k] / clean[k])));
  }
  EXPECT_NEAR(peak_db, 0.5, 0.01);
  EXPECT_NEAR(peak_deg, 3, 0.05);
}

TEST(Echo, IsRoundedAndSwappedAsTheHardwareWould) {
  Scene scene = test_scene(0.01, "[digitiser]\nscale = 100");
  const std::vector<Sample> plain = samples_of(Simulator(scene).next_pulse()->channels[0]);
  scene.digitiser.format = SampleFormat::kCi16;
  scene.config.chain.radar.swap_iq = true;
  const RawPulse raw = Simulator(scene).next_pulse()->channels[0];
  std::vector<std::int16_t> counts(2 * plain.size());
  ASSERT_EQ(raw.samples.size(), counts.size() * sizeof counts[0]);
  std::memcpy(counts.data(), raw.samples.data(), raw.samples.size());
  for (std::size_t k = 0; k < plain.size(); ++k) {
    EXPECT_NEAR(counts[2 * k], plain[k].imag(), 0.501);
    EXPECT_NEAR(counts[2 * k + 1], plain[k].real(), 0.501);
  }
}

double mean_power(const Scene& scene) {
  Simulator simulator(scene);
  double sum = 0;
  double count = 0;
  while (const auto pulse = simulator.next_pulse()) {
    for (const Sample sample : samples_of(pulse->channels[0])) {
      sum += std::norm(sample);
      ++count;
    }
  }
  return sum / count;
}

TEST(Noise, HasUnitPowerInEveryWaveform) {
  for (const char* waveform : {kLfm, kCompressed, kSpectrum, kDechirp}) {
    EXPECT_NEAR(mean_power(test_scene(0.5, "", test_radar(waveform))), 1, 0.02) << waveform;
  }
}

TEST(Noise, HasAGaussianTailOnEveryTarget) {
  testing::on_every_target([] {
    Buffer<Sample> noise(std::size_t{1} << 20);
    fill_with_noise(Random(1, Purpose::kNoise), noise);
    const auto above = std::ranges::count_if(noise, [](Sample z) { return std::norm(z) > -std::log(1e-3); });
    EXPECT_NEAR(above, 1e-3 * noise.size(), 130);
    Complex lagged;
    Complex squared;
    for (std::size_t i = 1; i < noise.size(); ++i) {
      lagged += noise[i] * std::conj(noise[i - 1]);
      squared += noise[i] * noise[i];
    }
    EXPECT_LT(std::abs(lagged) + std::abs(squared), 0.007 * noise.size());
  });
}

TEST(Clutter, HasTheStatedLevel) {
  const std::string clutter = "[digitiser]\nnoise = false\n[clutter]\ncnr_db = 20\n";
  for (const char* antenna : {kRightLook, "look = 'left'\nsquint_deg = 40"}) {
    EXPECT_NEAR(db(mean_power(test_scene(0.1, clutter, test_radar(kCompressed, antenna)))), 20, 0.4)
        << antenna;
  }
  const std::string patchy = clutter + "patch_db = 8\npatch_m = 5\n";
  EXPECT_NEAR(db(mean_power(test_scene(0.1, patchy, test_radar(kSpectrum)))), 20, 0.5);
  const std::string road =
      clutter + "[[clutter.road]]\nfrom_m = [-9, 0]\nto_m = [9, 0]\nwidth_m = 1e4\nlevel_db = -12";
  EXPECT_NEAR(db(mean_power(test_scene(0.1, road, test_radar(kDechirp)))), 8, 0.4);
}

TEST(Clutter, StopsAtTheShore) {
  const auto level_db = [](const std::string& outline) {
    return db(mean_power(
        test_scene(0.1,
                   "[digitiser]\nnoise = false\n[clutter]\ncnr_db = 20\n[clutter.sea]\nspikes_per_s = "
                   "0\nlevel_db = -30\nshape = 100\noutline_m = " +
                       outline,
                   test_radar(kCompressed))));
  };
  EXPECT_NEAR(level_db("[[5e3, 0], [6e3, 0], [6e3, 1e3]]"), 20, 0.4);
  EXPECT_NEAR(level_db("[[-9e3, -9e3], [9e3, -9e3], [0, 9e3]]"), -10, 0.4);
  // This shore runs along the line of sight, and halves the beam.
  EXPECT_NEAR(level_db("[[-3420, 9397], [3420, -9397], [9397, 3420]]"), 17, 0.5);
}

TEST(Echo, FollowsTheElevationBeamAndTheRangeLaw) {
  // The point is 30 degrees below the horizon, and the bank takes it half a width off the beam.
  const auto level_db = [](const std::string& antenna, const std::string& rest) {
    Scene scene = test_scene(0.002, rest + "\n[digitiser]\nnoise = false\n[[point]]\nposition_m = [0, 0, 0]",
                             test_radar(kSpectrum, "look = 'right'\n" + antenna));
    scene.range_law = true;
    const Simulator simulator(scene);
    const double widths = elevation_widths(scene.config.chain.antenna, simulator.true_pose(0), {});
    return std::pair(db(mean_power(scene)), widths);
  };
  const double even_db = level_db("", "").first;
  const std::string beam = "depression_deg = 30\nelevation_beamwidth_deg = 20";
  EXPECT_NEAR(level_db(beam, "").first, even_db, 0.01);
  const auto [banked_db, widths] = level_db(beam, "roll_deg = 10");
  EXPECT_NEAR(banked_db, even_db - 6.02, 0.05);
  EXPECT_NEAR(widths, 0.5, 0.002);

  Scene scene = test_scene(0.002, "[digitiser]\nnoise = false\n[[point]]\nposition_m = [41, -113, 0]",
                           test_radar(kSpectrum));
  const double flat_db = db(mean_power(scene));
  scene.range_law = true;
  const double range_m = norm(Vec3{41, -113, 0} - Simulator(scene).true_pose(0).position_m);
  EXPECT_GT(range_m, 4090);
  EXPECT_NEAR(db(mean_power(scene)) - flat_db, 40 * std::log10(4000 / range_m), 0.02);
}

TEST(Clutter, KernelMatchesExactRangesOnEveryTarget) {
  const DelayScale scale{
      .cells = 512, .zero_cell = 256, .cells_per_s = -4e8, .carrier_hz = 94e9, .video_hz_per_s = -2e13};
  PulseView pulse{.time_s = 2, .delay_s = 2 * 5000 / kLightMps, .phase_cycles = 0.3};
  pulse.fan = {.origin_m = {0, -4000, 3000},
               .axis = {1, 0, 0},
               .side = {0, 1, 0},
               .nulls_per_sine = 40,
               .boresight = {0, 0.8, -0.6},
               .above = {0, 0.6, 0.8},
               .widths_per_rad = 40,
               .level_range_m = 4000};
  const Arms arms{{0.5, 0.2, -0.1}, {-3, 1, 2}};
  Tile tile{};
  Random random(7, Purpose::kTile);
  std::vector<Sample> expected(scale.cells);
  for (std::size_t i = 0; i < kTileScatterers; ++i) {
    const Vec3 point_m{tile.east_m[i] = random.uniform(-300, 300),
                       tile.north_m[i] = random.uniform(-150, 150), tile.up_m[i] = random.uniform(-5, 5)};
    tile.drift_mps[i] = 0.1 * random.normal();
    tile.phase_cycles[i] = random.unit();
    tile.magnitude[i] = static_cast<float>(random.rayleigh());
    const Vec3 sight_m = point_m - pulse.fan.origin_m;
    const double path_m =
        norm(sight_m - arms.transmit_m) + norm(sight_m - arms.receive_m) + 4 * tile.drift_mps[i];
    const double lag_s = path_m / kLightMps - pulse.delay_s;
    if (!scale.holds(scale.cell(lag_s)) || std::abs(pulse.fan.nulls(point_m)) > 2) continue;
    add_echo(expected, scale.cell(lag_s),
             Sample(tile.magnitude[i] * pulse.fan.gain(point_m) *
                    cycles(scale.phase_cycles(lag_s) + tile.phase_cycles[i] + 0.3)));
  }
  testing::on_every_target([&] {
    std::vector<Moments> moments(scale.cells);
    std::vector<Sample> line(scale.cells);
    add_tile(tile, pulse, scale, 2, {&arms, 1}, moments);
    add_moments(line, moments);
    double error = 0;
    double power = 0;
    for (std::size_t i = 0; i < line.size(); ++i) {
      error += std::norm(line[i] - expected[i]);
      power += std::norm(expected[i]);
    }
    EXPECT_LT(db(error / power), -65);
  });
}

// The test of a simulator for clutter cancellation: a channel sees what the one ahead of it saw at that
// place.
TEST(Clutter, RepeatsInADisplacedPhaseCentre) {
  Config config = test_radar();
  config.chain.channels = {{{0, 0, 0}, {0, 0, 0}}, {{-0.1, 0, 0}, {-0.1, 0, 0}}};
  Simulator simulator(test_scene(0.15, "[digitiser]\nnoise = false\n[clutter]\npatch_db = 5", config));
  std::vector<Sample> ahead = samples_of(simulator.next_pulse()->channels[0]);
  while (const auto pulse = simulator.next_pulse()) {
    const std::vector<Sample> behind = samples_of(pulse->channels[1]);
    double residue = 0;
    double power = 0;
    for (std::size_t k = 0; k < behind.size(); ++k) {
      residue += std::norm(behind[k] - ahead[k]);
      power += std::norm(ahead[k]);
    }
    ASSERT_LT(db(residue / power), -55) << pulse->stamp.index;
    ahead = samples_of(pulse->channels[0]);
  }
}

TEST(Simulator, DependsOnTheSeedAndNotOnTheThreads) {
  const auto run = [](std::size_t seed, std::size_t threads) {
    Scene scene =
        test_scene(0.1, std::string(kRoughAir) + "[clutter]\nsidelobes = 0\n[[random_movers]]\ncount = 9");
    scene.seed = seed;
    Simulator simulator(scene, threads);
    PacketStream stream(simulator);
    std::string all;
    while (const auto message = stream.next()) all += message->bytes;
    return all;
  };
  const std::string once = run(1, 1);
  EXPECT_TRUE(once == run(1, 3));
  EXPECT_FALSE(once == run(2, 1));
}

}  // namespace
}  // namespace sarflow::simulate
