// [radar], [antenna] and [[channel]].

#include <fmt/core.h>

#include <algorithm>

#include "nodes/range/range_compressor.hpp"
#include "pipeline/config/config_keys.hpp"
#include "pipeline/support/log.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kMostChannels = 512;
constexpr std::size_t kFirstChannelPort = 27100;
// Lets a rate that was typed to a few digits equal the one that it was worked out from.
constexpr double kRounding = 1 + 1e-6;

void check_physics(const KeyTable& keys, const RadarSettings& radar) {
  if (radar.bandwidth_hz >= 2 * radar.carrier_hz) {
    keys.refuse("bandwidth_hz", fmt::format("of {:g} Hz reaches below zero frequency from a carrier_hz of "
                                            "{:g} Hz. Give both in hertz.",
                                            radar.bandwidth_hz, radar.carrier_hz));
  }
  const bool lfm = radar.waveform == Waveform::kLfm;
  if (lfm || radar.waveform == Waveform::kDechirp) {
    for (const char* name : {"pulse_s", "sample_rate_hz"}) {
      keys.require(name, lfm                    ? "waveform \"lfm\""
                         : radar.moves_in_sweep ? "waveform \"fmcw\""
                                                : "waveform \"dechirp\"");
    }
  }
  if (radar.pulse_s * radar.prf_hz > kRounding) {
    keys.refuse("pulse_s", fmt::format("of {:g} s is longer than the pulse interval, {:g} s. Shorten it or "
                                       "lower prf_hz.",
                                       radar.pulse_s, 1 / radar.prf_hz));
  }
  if (radar.waveform == Waveform::kSpectrum || radar.sample_rate_hz == 0) return;
  if (radar.waveform != Waveform::kDechirp && radar.bandwidth_hz > radar.sample_rate_hz * kRounding) {
    keys.refuse("bandwidth_hz",
                fmt::format("of {:g} Hz is wider than sample_rate_hz, {:g} Hz, so the echo "
                            "would alias. Correct one of them; for a receiver that mixes with "
                            "the chirp, use waveform = \"dechirp\".",
                            radar.bandwidth_hz, radar.sample_rate_hz));
  }
  const double gate_s = static_cast<double>(radar.samples) / radar.sample_rate_hz;
  if (lfm && gate_s <= radar.pulse_s) {
    keys.refuse("samples", fmt::format("of {} does not outlast the pulse ({:.0f} samples), so no range would "
                                       "be fully compressed. Correct samples, pulse_s or sample_rate_hz.",
                                       radar.samples, radar.pulse_s * radar.sample_rate_hz));
  }
}

void check_real_samples(const KeyTable& keys, const RadarSettings& radar) {
  if (radar.waveform == Waveform::kSpectrum && (radar.real_samples || radar.if_hz != 0)) {
    keys.refuse(radar.real_samples ? "real_samples" : "if_hz",
                "does not apply to a spectrum. Remove it; for a sampled beat, use waveform = \"fmcw\".");
  }
  if (!radar.real_samples) return;
  if (radar.swap_iq) {
    keys.refuse("swap_iq", "does not apply to real samples. For a mirrored band, change the sign of if_hz.");
  }
  if (radar.sampled_in_frequency()) return;
  keys.require("sample_rate_hz", "real samples");
  keys.require("if_hz", "real samples (it is the carrier, where the echo is sampled directly)");
  if (radar.bandwidth_hz > 2 * mirror_clearance_hz(radar) * kRounding) {
    keys.refuse("if_hz",
                fmt::format("of {:g} Hz puts a band of {:g} Hz across a multiple of half the sampling "
                            "rate, where real samples mirror it onto itself. Correct if_hz, "
                            "bandwidth_hz or sample_rate_hz.",
                            radar.if_hz, radar.bandwidth_hz));
  }
}

void check_replica(const KeyTable& keys, const RadarSettings& radar) {
  if (radar.replica.empty()) return;
  if (radar.waveform != Waveform::kLfm)
    keys.refuse("replica", "applies only to waveform \"lfm\". Remove it.");
  if (!std::ranges::all_of(radar.replica, [](const auto& sample) { return sample.size() == 2; }) ||
      std::ranges::all_of(radar.replica, [](const auto& sample) { return sample[0] == 0 && sample[1] == 0; }))
    keys.refuse("replica", "must be a list of pairs, like [[1, 0], [0.9, 0.4]], that are not all zero.");
  // A measured pulse has skirts, but one of another length was taken at another rate.
  const double expected = radar.pulse_s * radar.sample_rate_hz;
  if (std::abs(static_cast<double>(radar.replica.size()) - expected) > 0.1 * expected + 2 ||
      radar.replica.size() > radar.samples) {
    keys.refuse(
        "replica",
        fmt::format("has {} samples, and pulse_s holds {:.0f}. Cut it to the pulse, at sample_rate_hz.",
                    radar.replica.size(), expected));
  }
}

/// A Doppler shift of one PRF moves an echo by as many range cells as the samples' share of the interval.
void warn_of_long_sweep(const RadarSettings& radar) {
  if (radar.waveform != Waveform::kDechirp || radar.moves_in_sweep) return;
  const double share = static_cast<double>(radar.samples) / radar.sample_rate_hz * radar.prf_hz;
  if (share <= 0.5) return;
  log::warning(
      "the sweep fills {:.0f}% of its interval, and radar.waveform = \"dechirp\" takes everything as still "
      "meanwhile. For a real radar, set it to \"fmcw\".",
      100 * share);
}

void declare_waveform(KeyTable& keys, RadarSettings& radar) {
  constexpr int kFmcw = -1;
  const auto code = [](Waveform waveform) { return static_cast<int>(waveform); };
  int& chosen = keys.hold(radar.moves_in_sweep ? kFmcw : code(radar.waveform));
  keys.choice("waveform", chosen,
              {{"lfm", code(Waveform::kLfm)},
               {"dechirp", code(Waveform::kDechirp)},
               {"fmcw", kFmcw},
               {"spectrum", code(Waveform::kSpectrum)},
               {"compressed", code(Waveform::kCompressed)}},
              "What the samples hold: raw chirp echoes, echoes mixed with the chirp, the same with motion "
              "during the sweep, frequency samples, or range-compressed echoes.")
      .required();
  keys.check([&](const KeyTable&) {
    radar.moves_in_sweep = chosen == kFmcw;
    radar.waveform = radar.moves_in_sweep ? Waveform::kDechirp : static_cast<Waveform>(chosen);
  });
}

void declare_radar(KeyTable& keys, RadarSettings& radar) {
  declare_waveform(keys, radar);
  keys.key("carrier_hz", radar.carrier_hz, "The centre of the transmitted band.").range(1e6, 1e13).required();
  keys.key("prf_hz", radar.prf_hz, "Pulses a second, on each channel.").range(0.01, 1e7).required();
  keys.key("bandwidth_hz", radar.bandwidth_hz, "The transmitted band.").range(1e3, 1e12).required();
  keys.key("samples", radar.samples, "Samples in one pulse of one channel. An I and its Q count as one.")
      .range(8, 1 << 22)
      .required();
  keys.key("pulse_s", radar.pulse_s, "The length of the chirp.")
      .range(1e-10, 10)
      .fallback("required for lfm, dechirp and fmcw");
  keys.choice("chirp", radar.chirp, {{"up", Chirp::kUp}, {"down", Chirp::kDown}},
              "The direction of the sweep.");
  keys.key("sample_rate_hz", radar.sample_rate_hz, "The sampling rate. Unused for spectrum.")
      .range(1e3, 1e12)
      .fallback("required for lfm, dechirp and fmcw; the bandwidth for compressed");
  keys.key("replica", radar.replica,
           "For lfm: the pulse as it was measured, as `[I, Q]` at baseband and at the sampling rate. Its "
           "scale does not matter.")
      .range(-1e30, 1e30)
      .fallback("the ideal chirp");
  keys.key("real_samples", radar.real_samples, "Each sample is one real number, with no Q.");
  keys.key("if_hz", radar.if_hz,
           "The frequency in the samples of the carrier, or for dechirp and fmcw of an echo at the reference "
           "delay. For real samples it is negative where the band is mirrored.")
      .range(-1e13, 1e13)
      .fallback("0; required for real lfm and compressed");
  keys.key("swap_iq", radar.swap_iq,
           "Exchanges I and Q in every sample, for a receiver that has them swapped.");
  keys.choice("pulse_times", radar.pulse_times,
              {{"even", PulseTimes::kEven}, {"stamped", PulseTimes::kStamped}},
              "Even: the radar's clock is steady, and the stamps only steer a fit to it. Stamped: each stamp "
              "is exact, "
              "as with a staggered PRF, whose mean is then prf_hz.");
  keys.key("remove_interference", radar.remove_interference,
           "Takes out carriers, DC offsets, leakage and other radars' pulses, where it finds any.");
  keys.key("calibration_db", radar.calibration_db,
           "The power of one raw sample of one channel, in dB of its own squared units, from 1 m2 at 1 km in "
           "the "
           "beam's centre. It gives sigma nought and cross-sections.")
      .range(-600, 600)
      .fallback("uncalibrated");
  keys.key("noise_db", radar.noise_db,
           "The power of the noise in one raw sample, likewise. With calibration_db, `check` forecasts "
           "ranges.")
      .range(-600, 600)
      .fallback("no forecast");
  keys.check([&radar](const KeyTable& self) {
    check_physics(self, radar);
    check_real_samples(self, radar);
    check_replica(self, radar);
    warn_of_long_sweep(radar);
  });
}

void declare_antenna(KeyTable& keys, AntennaSettings& antenna, bool& reverse_channels) {
  keys.choice(
      "pointing", antenna.pointing,
      {{"body", Pointing::kBody}, {"stabilised", Pointing::kStabilised}, {"spotlight", Pointing::kSpotlight}},
      "The fan beam is normal to the body's forward axis, is normal to the track, or follows a spot.");
  keys.choice("look", antenna.look, {{"left", Look::kLeft}, {"right", Look::kRight}}, "The side that is lit.")
      .fallback("required unless spotlight");
  keys.key("squint_deg", antenna.squint_deg, "The beam's angle from broadside. Forward is positive.")
      .range(-85, 85);
  keys.key("spot_enu_m", antenna.spot_enu_m, "The point that a spotlight follows.")
      .range(-1e7, 1e7)
      .fallback("required for spotlight");
  keys.key("beamwidth_deg", antenna.beamwidth_deg, "The one-way 3 dB width in azimuth.")
      .range(0.001, 180)
      .required();
  keys.key("depression_deg", antenna.depression_deg,
           "The beam's centre below the wings. A spotlight's is on its spot.")
      .range(-90, 90)
      .fallback("required with elevation_beamwidth_deg, unless spotlight");
  keys.key("elevation_beamwidth_deg", antenna.elevation_beamwidth_deg,
           "The one-way 3 dB width in elevation, of a Gaussian pattern.")
      .range(0.01, 180)
      .fallback("an even beam");
  keys.key(
      "estimate_pointing", antenna.estimate_pointing,
      "Follows the beam to where the ground's Doppler centroid shows it. A spotlight is taken on trust.");
  keys.key("reverse_channels", reverse_channels,
           "Gives the first channel the last one's lever arms, and so on, for an array cabled in reverse.");
  keys.check([&antenna](const KeyTable& self) {
    const bool spotlight = antenna.pointing == Pointing::kSpotlight;
    self.require(spotlight ? "spot_enu_m" : "look", spotlight ? "a spotlight" : "a side-looking antenna");
    if (antenna.elevation_beamwidth_deg && !spotlight)
      self.require("depression_deg", "elevation_beamwidth_deg");
  });
}

struct Channel {
  ChannelSettings arms;
  std::string endpoint;
};

void declare_channel(KeyTable& keys, Channel& channel) {
  keys.key("endpoint", channel.endpoint, "The ZeroMQ address at which this channel's pulses are received.")
      .fallback(fmt::format("`tcp://127.0.0.1:{}` and up", kFirstChannelPort));
  keys.key("transmit_m", channel.arms.transmit_m,
           "The transmit antenna from the nav point, in body axes: forward, right, down.")
      .range(-1e4, 1e4)
      .required();
  keys.key("receive_m", channel.arms.receive_m,
           "The receive antenna, likewise. The phase centre lies half-way between the two.")
      .range(-1e4, 1e4)
      .required();
  keys.check([&channel](const KeyTable& self) {
    if (self.given("endpoint")) check_endpoint(self, "endpoint", channel.endpoint);
  });
}

std::string default_endpoint(std::size_t channel) {
  return fmt::format("tcp://127.0.0.1:{}", kFirstChannelPort + channel);
}

/// The file lists arms and endpoints together; Config keeps them apart.
void declare_channels(KeyTable& root, Config& config) {
  std::vector<Channel>& channels = root.hold(std::vector<Channel>{});
  const std::vector<std::string>& endpoints = config.ingest.channel_endpoints;
  for (std::size_t i = 0; i < config.chain.channels.size(); ++i) {
    const bool chosen = i < endpoints.size() && endpoints[i] != default_endpoint(i);
    channels.push_back({config.chain.channels[i], chosen ? endpoints[i] : ""});
  }
  root.tables("channel", channels, kMostChannels, "One for each phase centre, counted from 0.",
              declare_channel);
  // The first table's check, so that every later one sees the channels.
  root.table("radar").check([&](const KeyTable&) {
    if (channels.empty()) {
      root.refuse("channel",
                  "is missing. Add a [[channel]] table, with transmit_m and receive_m, for each one.");
    }
    config.chain.channels.clear();
    config.ingest.channel_endpoints.clear();
    for (std::size_t i = 0; i < channels.size(); ++i) {
      config.chain.channels.push_back(channels[i].arms);
      config.ingest.channel_endpoints.push_back(channels[i].endpoint.empty() ? default_endpoint(i)
                                                                             : channels[i].endpoint);
    }
    if (config.chain.reverse_channels) std::ranges::reverse(config.chain.channels);
  });
}

}  // namespace

void declare_radar_keys(KeyTable& root, Config& config) {
  declare_radar(root.table("radar", "The waveform and its sampling."), config.chain.radar);
  declare_antenna(root.table("antenna", "Where the beam points."), config.chain.antenna,
                  config.chain.reverse_channels);
  declare_channels(root, config);
}

}  // namespace sarflow
