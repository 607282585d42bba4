#include <gtest/gtest.h>

#include <cstring>
#include <limits>
#include <numeric>
#include <random>

#include "nodes/dsp/phase.hpp"
#include "nodes/range/range_compressor.hpp"
#include "nodes/unpack/unpacker.hpp"
#include "tests/support/every_target.hpp"

namespace sarflow {
namespace {

TEST(FftLength, GrowsByATenthAtMostToComeNearAPowerOfTwo) {
  EXPECT_EQ(fastest_fft_length(600), 640U);
  EXPECT_EQ(fastest_fft_length(9000), 9216U);
  EXPECT_EQ(fastest_fft_length(5184), 5184U);
  for (std::size_t least = 1; least < 5000; ++least) {
    const std::size_t length = fastest_fft_length(least);
    ASSERT_EQ(fast_fft_length(length), length);
    ASSERT_GE(length, least);
    ASSERT_LE(10 * length, 11 * fast_fft_length(least));
  }
}

using testing::on_every_target;

constexpr double kDelayS = 20e-6;

double sinc(double x) { return x == 0 ? 1 : std::sin(kPi * x) / (kPi * x); }

// The wire format's definition of each waveform, for a point at `range_m`.
std::vector<Sample> echo(const RadarSettings& radar, double range_m) {
  const double tau_s = 2 * range_m / kLightMps;
  const double lag_s = tau_s - kDelayS;
  const std::size_t centre = radar.samples / 2;
  std::vector<Sample> samples(radar.samples);
  for (std::size_t k = 0; k < samples.size(); ++k) {
    const double from_centre = static_cast<double>(k) - static_cast<double>(centre);
    const double t = static_cast<double>(k) / radar.sample_rate_hz - lag_s;
    const double rate = radar.chirp_rate_hz_per_s();
    Complex64 value;
    switch (radar.waveform) {
      case Waveform::kLfm:
        value = t >= 0 && t < radar.pulse_s
                    ? turn(0.5 * rate * square(t - 0.5 * radar.pulse_s) - radar.carrier_hz * tau_s)
                    : 0;
        break;
      case Waveform::kCompressed:
        value = sinc(radar.bandwidth_hz * t) * turn(-radar.carrier_hz * tau_s);
        break;
      case Waveform::kDechirp:
        value = turn(-(radar.carrier_hz + rate * from_centre / radar.sample_rate_hz) * lag_s +
                     0.5 * rate * square(lag_s));
        break;
      case Waveform::kSpectrum:
        value =
            turn(-(radar.carrier_hz + from_centre * radar.bandwidth_hz / static_cast<double>(radar.samples)) *
                 lag_s);
        break;
    }
    samples[k] = Sample(value);
  }
  return samples;
}

template <typename T>
RawPulse as_pulse(const std::vector<T>& samples, SampleFormat format = SampleFormat::kCf32) {
  return {std::as_bytes(std::span(samples)), nullptr, format, kDelayS};
}

void compress(const RangeCompressor& compressor, const std::vector<Sample>& raw, double first_m,
              std::span<Sample> row) {
  Buffer<Sample> padded(raw.begin(), raw.end());
  padded.resize(compressor.padded_samples(), 7);
  Buffer<Sample> scratch;
  compressor.compress(padded, kDelayS, first_m, scratch, row);
}

std::vector<RadarSettings> radars() {
  return {{Waveform::kLfm, 9.6e9, 1e3, 100e6, 701, 3e-6, Chirp::kUp, 125e6},
          {Waveform::kLfm, 9.6e9, 1e3, 100e6, 700, 3e-6, Chirp::kDown, 125e6},
          {Waveform::kCompressed, 5.3e9, 1e3, 100e6, 400, 1, Chirp::kUp, 150e6},
          {Waveform::kDechirp, 220e9, 1e3, 900e6, 512, 10.24e-6, Chirp::kUp, 50e6},
          {Waveform::kDechirp, 94e9, 1e3, 600e6, 509, 10.18e-6, Chirp::kDown, 50e6},
          {Waveform::kSpectrum, 9.6e9, 1e3, 600e6, 423, 1, Chirp::kUp, 1}};
}

TEST(RangeCompressor, AnEqualiserInItsWeightsActsAsTapsAlongRange) {
  const std::vector<Sample> taps{{0.05F, 0.1F}, {-0.2F, 0}, {0.9F, 0.1F}, {0.3F, -0.1F}, {0, -0.05F}};
  for (const RadarSettings& radar : radars()) {
    const RangeCompressor plain({.radar = radar});
    const std::size_t cells = plain.axis().cells;
    const double first_m = natural_first_range_m(radar, plain.axis(), kDelayS) + 0.3 * plain.axis().spacing_m;
    const std::size_t middle = cells / 2;
    const std::vector<Sample> raw =
        echo(radar, first_m + (static_cast<double>(middle) + 0.2) * plain.axis().spacing_m);
    std::vector<Sample> before(cells);
    std::vector<Sample> after(cells);
    compress(plain, raw, first_m, before);
    compress(RangeCompressor({.radar = radar}, taps), raw, first_m, after);
    for (std::size_t cell = 2; cell + 2 < cells; ++cell) {
      const Sample expected = std::inner_product(taps.begin(), taps.end(), &before[cell - 2], Sample{});
      ASSERT_LT(std::abs(after[cell] - expected), 2e-3 * std::abs(before[middle]))
          << radar.samples << " " << cell;
    }
  }
}

TEST(RangeCompressor, AReplicaGivesAnyPulseTheResponseOfTheIdealChirp) {
  constexpr std::size_t kCell = 71;
  RadarSettings radar = radars().front();
  const RangeCompressor ideal({.radar = radar});
  const double first_m = natural_first_range_m(radar, ideal.axis(), kDelayS);
  std::vector<Sample> raw = echo(radar, first_m + (kCell - 1e-6) * ideal.axis().spacing_m);
  std::vector<Sample> wanted(ideal.axis().cells);
  compress(ideal, raw, first_m, wanted);
  const auto length = static_cast<std::size_t>(std::lround(radar.pulse_s * radar.sample_rate_hz));
  for (std::size_t k = 0; k < length; ++k) {
    const double place = 2 * static_cast<double>(k) / static_cast<double>(length) - 1;
    raw[kCell + k] *=
        Sample(turn(0.1 * std::sin(4 * kPi * place) + 3 * (std::pow(place, 4) - 2 * square(place))));
    radar.replica.push_back({500.0 * raw[kCell + k].real(), 500.0 * raw[kCell + k].imag()});
  }
  const auto worst_error = [&](const RangeCompressor& compressor) {
    std::vector<Sample> row(wanted.size());
    compress(compressor, raw, first_m, row);
    float worst = 0;
    for (std::size_t k = 0; k < row.size(); ++k)
      worst = std::max(worst, std::abs(std::abs(row[k]) - std::abs(wanted[k])));
    return worst / std::abs(wanted[kCell]);
  };
  EXPECT_GT(worst_error(ideal), 0.5);
  EXPECT_LT(worst_error(RangeCompressor({.radar = radar})), 0.07);
}

TEST(RangeCompressor, PointHasTheClosedFormPeakPhaseAndShapeAtAnyShift) {
  for (const RadarSettings& radar : radars()) {
    SCOPED_TRACE(radar.samples);
    const RangeCompressor compressor({.radar = radar});
    const RangeAxis& axis = compressor.axis();
    for (const double shift_cells : {0.0, 0.37, -0.5}) {
      constexpr std::size_t kCell = 71;
      const double first_m = natural_first_range_m(radar, axis, kDelayS) + shift_cells * axis.spacing_m;
      const double range_m = first_m + kCell * axis.spacing_m;
      const std::vector<Sample> raw = echo(radar, range_m);
      on_every_target([&] {
        std::vector<Sample> row(axis.cells);
        compress(compressor, raw, first_m, row);
        const Complex64 peak = compression_gain(radar) * turn(-2 * range_m / radar.wavelength_m());
        EXPECT_LT(std::abs(Complex64(row[kCell]) / peak - 1.0), 0.01);
        for (std::size_t cell = kCell - 6; cell <= kCell + 6; ++cell) {
          const double resolutions = (static_cast<double>(cell) - kCell) * axis.spacing_m / axis.resolution_m;
          EXPECT_NEAR(std::abs(row[cell]) / std::abs(peak), std::abs(sinc(resolutions)), 0.02);
        }
      });
    }
  }
}

TEST(RangeCompressor, KeepsOnlyFullyCompressedRanges) {
  EXPECT_EQ(range_axis({.radar = radars()[1]}).cells, 700 - 375 + 1);
}

TEST(RangeCompressor, TaperLowersSidelobesAndNoiseKeepsItsPower) {
  std::mt19937 random(3);
  std::normal_distribution<float> normal;
  for (const RadarSettings& radar : radars()) {
    SCOPED_TRACE(radar.samples);
    const RangeCompressor compressor({.radar = radar, .detect = DetectSettings{}});
    const RangeAxis& axis = compressor.axis();
    const double first_m = natural_first_range_m(radar, axis, kDelayS);
    std::vector<Sample> row(axis.cells);
    compress(compressor, echo(radar, first_m + 150.3 * axis.spacing_m), first_m, row);
    for (std::size_t cell = 154; cell < 200; ++cell) EXPECT_LT(std::abs(row[cell] / row[150]), 0.03);

    constexpr int kPulses = 100;
    double power = 0;
    std::vector<Sample> noise(radar.samples);
    for (int pulse = 0; pulse < kPulses; ++pulse) {
      for (Sample& sample : noise) sample = {normal(random), normal(random)};
      compress(compressor, noise, first_m, row);
      for (const Sample sample : row) power += std::norm(sample);
    }
    EXPECT_NEAR(power / static_cast<double>(kPulses * axis.cells), 2, 0.06);
  }
}

TEST(Unpacker, SwappedPartsAreUndone) {
  RadarSettings radar = radars()[0];
  const std::vector<Sample> raw = echo(radar, 0.5 * kLightMps * kDelayS + 100);
  std::vector<Sample> swapped = raw;
  for (Sample& sample : swapped) sample = {sample.imag(), sample.real()};
  radar.swap_iq = true;
  const PulseSet pulse{.channels = {as_pulse(swapped), {}}};
  PulseBatch batch;
  Unpacker({.radar = radar, .channels = {{}, {}}}, radar.samples).unpack({&pulse, 1}, batch);
  EXPECT_TRUE(std::ranges::equal(batch.row(0, 0), raw));
  EXPECT_TRUE(batch.row(0, 1).empty());
}

TEST(Unpack, ReadsUnalignedIntegersAndJudgesThem) {
  on_every_target([] {
    std::vector<std::int16_t> parts(2 * 37);
    std::vector<Sample> out(37);
    EXPECT_EQ(unpack(as_pulse(parts, SampleFormat::kCi16), out), PulseHealth::kUnusable);
    for (std::size_t k = 0; k < parts.size(); ++k)
      parts[k] = static_cast<std::int16_t>(800 * static_cast<int>(k) - 30000);
    std::vector<std::byte> packet(1 + 2 * parts.size());
    std::memcpy(&packet[1], parts.data(), 2 * parts.size());
    EXPECT_EQ(unpack({std::span(packet).subspan(1)}, out), PulseHealth::kSound);
    for (std::size_t k = 0; k < out.size(); ++k) EXPECT_EQ(out[k], Sample(parts[2 * k], parts[2 * k + 1]));
    for (const std::size_t at : {3, 73}) {
      std::vector<std::int16_t> clipped = parts;
      clipped[at] = -32768;
      EXPECT_EQ(unpack(as_pulse(clipped, SampleFormat::kCi16), out), PulseHealth::kClipped);
    }
  });
}

TEST(Unpack, RefusesFloatsThatWouldPoisonAWindow) {
  on_every_target([] {
    std::vector<Sample> out(37);
    for (const float poison :
         {std::numeric_limits<float>::quiet_NaN(), -std::numeric_limits<float>::infinity(), 1e30F}) {
      for (const std::size_t at : {5, 36}) {
        std::vector<Sample> samples(out.size(), Sample(1, -1));
        samples[at].imag(poison);
        EXPECT_EQ(unpack(as_pulse(samples), out), PulseHealth::kUnusable);
      }
    }
  });
}

TEST(Turn, MatchesSineAndCosine) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> part(-1, 1);
  for (int trial = 0; trial < 10000; ++trial) {
    const double cycles = part(random) * (trial % 2 == 0 ? 1 : 1e7);
    ASSERT_LT(std::abs(turn(cycles) - std::polar(1.0, 2 * kPi * std::remainder(cycles, 1.0))), 2e-15)
        << cycles;
  }
}

TEST(Ramp, StaysExactOverALongRow) {
  const std::vector<Sample> in(20011, Sample(0.6F, -0.8F));
  const std::vector<Sample> weights(in.size(), Sample(0, 1));
  on_every_target([&] {
    std::vector<Sample> out(in.size());
    weigh_and_ramp(in, weights, {1234567.3, 0.0123}, out);
    double worst = 0;
    for (std::size_t k = 0; k < out.size(); ++k) {
      worst =
          std::max(worst, std::abs(Complex64(out[k]) -
                                   Complex64(0.8, 0.6) * turn(1234567.3 + 0.0123 * static_cast<double>(k))));
    }
    EXPECT_LT(worst, 3e-5);
  });
}

}  // namespace
}  // namespace sarflow
