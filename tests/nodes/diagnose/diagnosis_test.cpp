#include <fmt/core.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cstring>

#include "pipeline/health/condition_text.hpp"
#include "pipeline/session/hardware_watch.hpp"
#include "tests/support/radar.hpp"
#include "tests/support/support.hpp"
#include "tools/simulate/packets.hpp"

namespace sarflow::test {
namespace {

using enum Verdict;

constexpr const char* kTown =
    "[clutter]\ncnr_db = 15\npatch_db = 6\n[[random_points]]\ncount = 20\nsnr_db = [15, 25]\n"
    "[random_channel_errors]\ngain_db = 1.5\nphase_deg = 180\n";

std::string radar_text(const std::string& waveform = kLfm, const std::string& antenna = "look = 'left'") {
  constexpr Vec3 kMountM{1, 0.5, 0.8};
  return Radar{.waveform = waveform,
               .pointing = antenna,
               .transmit_m = kMountM,
               .receive_m = in_line({-0.4, 0, 0.4}, kMountM),
               .origin = {50, 7, 40}}
      .toml();
}

simulate::Scene scene_of(const Config& config, const std::string& rest, int seed = 1) {
  return simulate::parse_scene(
      fmt::format("duration_s = 0.3\nseed = {}\n[flight]\nspeed_mps = 100\nheight_m = 2000\n"
                  "range_m = 4000\ncrab_deg = 3\n{}\n[turbulence]\nposition_m = [0.2, 0.2, 0.2]\n"
                  "attitude_deg = [2, 0.5, 0.5]\n",
                  seed, rest),
      "scene", config);
}

std::vector<PulseSet> fly(const Config& config, const std::string& rest, int seed = 1) {
  simulate::Simulator simulator(scene_of(config, rest, seed), 1);
  std::vector<PulseSet> pulses;
  while (std::optional<PulseSet> pulse = simulator.next_pulse()) pulses.push_back(*pulse);
  return pulses;
}

void rewrite(RawPulse& raw, const std::function<Sample(Sample)>& change) {
  const auto samples = std::make_shared<std::vector<Sample>>(raw.samples.size() / sizeof(Sample));
  std::memcpy(static_cast<void*>(samples->data()), raw.samples.data(), raw.samples.size());
  std::ranges::transform(*samples, samples->begin(), change);
  raw.samples = std::as_bytes(std::span(*samples));
  raw.owner = samples;
}

std::vector<PulseSet> miswired(std::vector<PulseSet> pulses, bool swapped, bool reversed) {
  for (PulseSet& pulse : pulses) {
    if (reversed) std::ranges::reverse(pulse.channels);
    for (RawPulse& raw : pulse.channels) {
      if (swapped) rewrite(raw, [](Sample s) { return Sample(s.imag(), s.real()); });
    }
  }
  return pulses;
}

struct Found {
  std::tuple<Verdict, Verdict, Verdict> verdicts;
  std::string advice;
};

Found examine(const Config& config, const std::vector<PulseSet>& pulses) {
  HardwareWatch watch(config);
  for (const PulseSet& pulse : pulses) watch.add(pulse);
  watch.finish();
  const Diagnosis found = watch.diagnosis();
  std::string advice;
  for (const Finding& finding : watch.findings()) advice += sentences_of(to_message(finding));
  return {{found.range_sweep, found.azimuth_sweep, found.channel_order}, advice};
}

TEST(Diagnosis, NamesExactlyTheSettingsThatMendEachMixOfFaults) {
  const Config truth = parse_config(radar_text(), "");
  const std::vector<PulseSet> good = fly(truth, kTown);
  for (int faults = 0; faults < 8; ++faults) {
    const bool chirp = (faults & 1) != 0;
    const bool swapped = (faults & 2) != 0;
    const bool reversed = (faults & 4) != 0;
    const std::vector<PulseSet> pulses = miswired(good, swapped, reversed);
    const Found found =
        examine(parse_config(radar_text(kLfm + std::string(chirp ? "\nchirp = 'down'" : "")), ""), pulses);
    EXPECT_EQ(contains(found.advice, "radar.chirp = \"up\""), chirp) << found.advice;
    EXPECT_EQ(contains(found.advice, "radar.swap_iq = true"), swapped) << found.advice;
    EXPECT_EQ(contains(found.advice, "antenna.reverse_channels = true"), reversed) << found.advice;

    const Config mended =
        parse_config(radar_text(fmt::format("{}\nswap_iq = {}", kLfm, swapped),
                                fmt::format("look = 'left'\nreverse_channels = {}", reversed)),
                     "");
    EXPECT_EQ(examine(mended, pulses).verdicts, std::tuple(kAsConfigured, kAsConfigured, kAsConfigured));
  }
}

TEST(Diagnosis, FindsSwappedIqInEveryWaveform) {
  for (const char* waveform :
       {"waveform = 'compressed'\nsample_rate_hz = 60e6\nsamples = 150",
        "waveform = 'spectrum'\nsamples = 101",
        "waveform = 'dechirp'\nchirp = 'down'\npulse_s = 10e-6\nsample_rate_hz = 12.8e6\nsamples = 128",
        "waveform = 'lfm'\nchirp = 'down'\npulse_s = 40e-6\nsample_rate_hz = 60e6\nsamples = 3200"}) {
    const Config config = parse_config(radar_text(waveform), "");
    const std::vector<PulseSet> pulses = fly(config, "[[random_points]]\ncount = 20\nsnr_db = [10, 25]\n");
    EXPECT_EQ(examine(config, pulses).advice, "") << waveform;
    EXPECT_PRED2(contains, examine(config, miswired(pulses, true, false)).advice, "Set radar.swap_iq = true.")
        << waveform;
  }
}

TEST(Diagnosis, NamesABandThatIsOffCentre) {
  const std::string waveform = "waveform = 'compressed'\nsample_rate_hz = 60e6\nsamples = 150";
  const Config config = parse_config(radar_text(waveform), "");
  std::vector<PulseSet> pulses = fly(config, "[[random_movers]]\ncount = 3\nsnr_db = [30, 40]\n");
  EXPECT_EQ(examine(config, pulses).advice, "");
  for (PulseSet& pulse : pulses) {
    for (RawPulse& raw : pulse.channels) {
      float sign = -1;
      rewrite(raw, [&](Sample sample) { return (sign = -sign) * sample; });
    }
  }
  EXPECT_PRED2(contains, examine(config, pulses).advice, "Set radar.if_hz = 3e+07.");
  EXPECT_FALSE(
      contains(examine(parse_config(radar_text(waveform + "\nif_hz = 30e6"), ""), pulses).advice, "if_hz"));
}

TEST(Diagnosis, SaysWhenTwoFaultsLookAlike) {
  const Config config = parse_config(radar_text(kLfm, "pointing = 'spotlight'\nspot_enu_m = [0, 0, 0]"), "");
  const std::vector<PulseSet> pulses =
      fly(config, "path = 'circle'\n[[random_points]]\ncount = 20\nsnr_db = [10, 25]\n");
  EXPECT_EQ(examine(config, pulses).advice, "");
  EXPECT_PRED2(contains, examine(config, miswired(pulses, true, false)).advice, "cannot tell which");
}

TEST(Diagnosis, ClaimsNothingThatTheSceneDoesNotShow) {
  const Config config = parse_config(radar_text(), "");
  for (int seed = 1; seed <= 6; ++seed) {
    EXPECT_EQ(examine(config, fly(config, "", seed)).verdicts, std::tuple(kUnknown, kUnknown, kUnknown));
    const std::string movers = fmt::format(
        "[digitiser]\nnoise = {}\n[[random_movers]]\ncount = {}\nsnr_db = [20, 60]", seed % 2 == 0, seed);
    EXPECT_EQ(examine(config, fly(config, movers, seed)).advice, "") << seed;
  }
  // Scatterers this dense make speckle.
  EXPECT_EQ(examine(config, fly(config, "[clutter]\nspacing_m = [0.4, 1]\nsidelobes = 0\n")).verdicts,
            std::tuple(kUnknown, kUnknown, kAsConfigured));
  EXPECT_EQ(examine(config, {}).advice, "");
}

TEST(Diagnosis, WorksThroughLostAndBrokenPulses) {
  const Config config = parse_config(radar_text(), "");
  std::vector<PulseSet> pulses = miswired(fly(config, kTown), true, true);
  for (std::size_t i = 7; i + 3 < pulses.size(); i += 40) {
    pulses[i].channels[0].samples = {};
    rewrite(pulses[i + 1].channels[2], [](Sample) { return Sample(NAN, 0); });
    pulses[i + 3].channels.clear();
  }
  EXPECT_EQ(examine(config, pulses).verdicts, std::tuple(kReversed, kReversed, kReversed));
}

TEST(Check, PrintsWhatFollowsFromAConfig) {
  const TempDir folder;
  const Outcome outcome =
      run_sarflow({"check", write_file(folder / "r.toml", radar_text()), "--speed", "100"});
  EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
  // c / 2B; 141 cells of c / 2fs; half the wavelength x PRF; wavelength x speed / 2 baselines; 3 x 200 x 1000
  // x 4.
  for (const char* figure : {"resolution    3 m", "352 m of slant range", "every 15.6 m/s", "every 7.81 m/s",
                             "every 3.9 m/s", "2.4 MB/s as ci16"}) {
    EXPECT_PRED2(contains, outcome.out, figure);
  }
  const Outcome large = run_sarflow(
      {"check", write_file(folder / "r.toml", radar_text("waveform = 'spectrum'\nsamples = 4000000") +
                                                  "\n[compute]\nmemory_limit_gib = 1")});
  EXPECT_EQ(large.exit_code, 1);
  EXPECT_PRED2(contains, large.err, "compute.memory_limit_gib");
}

TEST(Check, AndTheProcessorGiveTheSameDiagnosis) {
  const TempDir folder;
  const std::string recording = folder / "flight.mcap";
  simulate::record_scene(scene_of(parse_config(radar_text(), ""), kTown), recording);
  const Outcome good =
      run_sarflow({"check", write_file(folder / "good.toml", radar_text()), "--with", recording});
  EXPECT_EQ(good.exit_code, 0) << good.out;
  EXPECT_PRED2(contains, good.out, "every 7.81 m/s");

  const std::string wrong =
      write_file(folder / "wrong.toml", radar_text(kLfm + std::string("\nchirp = 'down'")));
  const Outcome checked = run_sarflow({"check", wrong, "--with", recording});
  EXPECT_EQ(checked.exit_code, 3);
  EXPECT_PRED2(contains, checked.out, "Set radar.chirp = \"up\".");
  const Outcome processed = run_sarflow({"process", recording, "--config", wrong, "-o", folder / "out.mcap"});
  EXPECT_PRED2(contains, processed.err, "Set radar.chirp = \"up\".");
  EXPECT_PRED2(contains, read_file(folder / "out.mcap"), "Set radar.chirp = \"up\".");  // In the last status.
}

}  // namespace
}  // namespace sarflow::test
