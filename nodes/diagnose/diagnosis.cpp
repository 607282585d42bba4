#include "nodes/diagnose/diagnosis.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "nodes/diagnose/channel_order.hpp"
#include "nodes/diagnose/pulse_shape.hpp"
#include "nodes/diagnose/sample_checks.hpp"
#include "nodes/diagnose/sharpness.hpp"
#include "nodes/dsp/phase.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kFewestPulses = 8;
// A reading wins if it is this much sharper, and by this many sigmas of speckle.
constexpr double kSharperBy = 3;
constexpr double kSigmas = 6;

Sharpness sharper(Sharpness a, Sharpness b) { return b.excess > a.excess ? b : a; }

Verdict verdict(Sharpness as_configured, Sharpness reversed) {
  const double margin = kSigmas * std::sqrt(std::max(as_configured.variance, reversed.variance));
  const auto beats = [margin](Sharpness a, Sharpness b) {
    const double other = std::max(b.excess, 0.0);
    return a.excess > kSharperBy * other && a.excess > other + margin;
  };
  if (beats(as_configured, reversed)) return Verdict::kAsConfigured;
  return beats(reversed, as_configured) ? Verdict::kReversed : Verdict::kUnknown;
}

Chirp opposite(Chirp chirp) { return chirp == Chirp::kUp ? Chirp::kDown : Chirp::kUp; }

RadarSettings reading(RadarSettings radar, bool other_chirp, bool other_iq) {
  if (other_chirp) radar.chirp = opposite(radar.chirp);
  for (std::vector<double>& sample : radar.replica) sample[1] *= other_chirp ? -1 : 1;
  if (!other_iq) return radar;
  if (!radar.real_samples) {
    radar.swap_iq = !radar.swap_iq;
    return radar;
  }
  // Real samples hold both readings, one in each half of their spectrum.
  radar.if_hz = -radar.if_hz;
  if (radar.sampled_in_frequency()) radar.chirp = opposite(radar.chirp);
  return radar;
}

/// The keys that give the mirrored reading.
std::string mirroring_keys(const RadarSettings& radar, const std::string& chirp_key) {
  if (!radar.real_samples) return fmt::format("radar.swap_iq = {}", !radar.swap_iq);
  std::string if_key = fmt::format("radar.if_hz = {}", -radar.if_hz);
  if (!radar.sampled_in_frequency()) return if_key;
  return radar.if_hz == 0 ? chirp_key : chirp_key + " and " + if_key;
}

/// Climbs to the rate at which the excerpt has most contrast. Empty unless it is then clearly sharper.
std::optional<double> better_chirp_rate(const Excerpt& excerpt, const RadarSettings& radar,
                                        const std::vector<ExcerptTile>& tiles, Sharpness as_configured) {
  const auto with = [&](double ratio) {
    RadarSettings changed = radar;
    changed.bandwidth_hz *= ratio;
    return sharpness(excerpt, compress_excerpt(excerpt, 0, changed), tiles);
  };
  // An error of this share smears a point over about four cells.
  const double blurring =
      4 / (std::abs(radar.chirp_rate_hz_per_s()) *
           square(static_cast<double>(excerpt.crop.replica_samples) / radar.sample_rate_hz));
  double ratio = 1;
  Sharpness best = as_configured;
  double step = blurring;
  for (int round = 0; round < 24 && std::abs(step) > (ratio == 1 ? 0.9 : 0.1) * blurring; ++round) {
    const auto moved = [&](double by) {
      const Sharpness tried = ratio + by > 0.4 && ratio + by < 2.5 ? with(ratio + by) : Sharpness{};
      if (!(tried.contrast > best.contrast)) return false;
      best = tried;
      ratio += by;
      return true;
    };
    step *= moved(step) ? 1.5 : moved(-step) ? -1.5 : 0.4;
  }
  const bool helps =
      best.excess > std::max(1.5 * as_configured.excess, 0.0) + kSigmas * std::sqrt(best.variance);
  return ratio != 1 && helps ? std::optional(ratio) : std::nullopt;
}

bool has_points(Sharpness found) { return found.excess > kSigmas * std::sqrt(found.variance); }

/// Climbs by half samples to the lag whose undoing makes the points sharpest. Empty if there are none.
std::optional<double> q_lag_samples(const Excerpt& excerpt, std::size_t side, const RadarSettings& radar,
                                    const std::vector<ExcerptTile>& tiles, Sharpness as_it_is) {
  // Half a sample costs a band of 0.8 of the sampling rate a tenth of its sharpness, under the taper.
  constexpr double kWorthNaming = 1.05;
  constexpr int kMostHalves = 4;
  Sharpness best = as_it_is;
  int best_halves = 0;
  for (const int step : {1, -1}) {
    for (int halves = step; best_halves == halves - step && std::abs(halves) <= kMostHalves; halves += step) {
      const Sharpness tried = sharpness(
          excerpt, compress_excerpt(with_q_advanced(excerpt, side, 0.5 * halves), side, radar), tiles);
      if (tried.excess > kWorthNaming * best.excess && tried.contrast > best.contrast && has_points(tried))
        std::tie(best, best_halves) = std::pair(tried, halves);
    }
  }
  return has_points(best) ? std::optional(0.5 * best_halves) : std::nullopt;
}

}  // namespace

void Diagnosis::update(const Diagnosis& later) {
  for (const auto field : {&Diagnosis::range_sweep, &Diagnosis::azimuth_sweep, &Diagnosis::channel_order}) {
    if (later.*field != Verdict::kUnknown) this->*field = later.*field;
  }
  for (const auto field :
       {&Diagnosis::chirp_rate_ratio, &Diagnosis::shape_error_rad, &Diagnosis::band_centre_hz}) {
    if (later.*field) this->*field = later.*field;
  }
  for (const auto& [channel, value] : later.mirrored) mirrored[channel] = value;
  for (const auto& [channel, value] : later.q_lag_samples) q_lag_samples[channel] = value;
}

Diagnosis diagnose(Excerpt excerpt, const ChainSettings& chain, const Earth& earth) {
  if (excerpt.pulses.size() < kFewestPulses) return {};
  if (!chain.radar.sampled_in_frequency()) remove_tones(excerpt);
  const Profiles profiles = compress_excerpt(excerpt, 0, chain.radar);
  const std::vector<ExcerptTile> tiles = tiles_of(excerpt, profiles, chain, earth);
  const auto with = [&](bool other_chirp, bool other_iq, std::size_t side = 0) {
    return sharpness(excerpt, compress_excerpt(excerpt, side, reading(chain.radar, other_chirp, other_iq)),
                     tiles);
  };
  Diagnosis found;
  Sharpness same_iq = sharpness(excerpt, profiles, tiles);
  Sharpness other_iq = with(false, true);
  if (chain.radar.waveform == Waveform::kCompressed && !chain.radar.real_samples)
    found.band_centre_hz = band_centre_hz(excerpt, chain.radar);
  const Sharpness witness_same_iq = excerpt.has_side(2) ? with(false, false, 2) : Sharpness{};
  for (const std::size_t side : {0, 2}) {
    // Much of a mirrored echo can be turned round by a lag too.
    if (chain.radar.real_samples || !excerpt.has_side(side)) continue;
    const Sharpness as_it_is = side == 0 ? same_iq : witness_same_iq;
    const std::optional<double> lag = q_lag_samples(excerpt, side, chain.radar, tiles, as_it_is);
    if (lag && (*lag == 0 || with(false, true, side).excess < as_it_is.excess))
      found.q_lag_samples[excerpt.channels[side]] = *lag;
  }
  if (std::ranges::any_of(found.q_lag_samples, [](const auto& entry) { return entry.second != 0; }))
    return found;
  if (const Verdict own = verdict(same_iq, other_iq); own != Verdict::kUnknown && excerpt.has_side(2)) {
    const Verdict witness = verdict(witness_same_iq, with(false, true, 2));
    if (witness != Verdict::kUnknown) {
      found.mirrored[excerpt.channels[0]] = witness != own && own == Verdict::kReversed;
      found.mirrored[excerpt.channels[2]] = witness != own && witness == Verdict::kReversed;
      if (witness != own) return found;
    }
  }
  if (chain.radar.waveform == Waveform::kLfm) {
    const Sharpness other_chirp = with(true, false);
    const Sharpness both = with(true, true);
    found.range_sweep = verdict(sharper(same_iq, both), sharper(other_chirp, other_iq));
    if (found.range_sweep != Verdict::kReversed) {
      if (chain.radar.replica.empty())
        found.chirp_rate_ratio = better_chirp_rate(excerpt, chain.radar, tiles, same_iq);
      RadarSettings best = chain.radar;
      best.bandwidth_hz *= found.chirp_rate_ratio.value_or(1);
      found.shape_error_rad = found.chirp_rate_ratio
                                  ? shape_error_rad(excerpt, compress_excerpt(excerpt, 0, best), tiles)
                                  : shape_error_rad(excerpt, profiles, tiles);
      if (!found.chirp_rate_ratio && has_points(same_iq)) found.chirp_rate_ratio = 1;
    }
    same_iq = sharper(same_iq, other_chirp);
    other_iq = sharper(other_iq, both);
  }
  if (std::ranges::all_of(tiles, &ExcerptTile::curved)) found.azimuth_sweep = verdict(same_iq, other_iq);
  if (excerpt.lag_pulses != 0) {
    const bool other = found.azimuth_sweep == Verdict::kReversed;
    const bool turned = found.range_sweep == Verdict::kReversed;
    const bool lfm = chain.radar.waveform == Waveform::kLfm;
    found.channel_order = channel_order(excerpt, reading(chain.radar, lfm && turned != other, other), tiles);
  }
  return found;
}

Findings findings_of(const Diagnosis& diagnosis, const ChainSettings& chain) {
  const RadarSettings& radar = chain.radar;
  Finding mirrored{Condition::kChannelMirrored};
  for (const auto& [channel, is_mirrored] : diagnosis.mirrored) {
    if (is_mirrored) mirrored.channels.push_back(channel);
  }
  Finding lagging{Condition::kQuadratureLag};
  for (const auto& [channel, samples] : diagnosis.q_lag_samples) {
    if (samples == 0) continue;
    lagging.channels.push_back(channel);
    lagging.values = {samples};
  }
  // No setting mends these two, and they spoil every other finding.
  if (!mirrored.channels.empty()) return {mirrored};
  if (!lagging.channels.empty()) return {lagging};

  Findings findings;
  if (const double ratio = diagnosis.chirp_rate_ratio.value_or(1); ratio != 1)
    findings.push_back({Condition::kChirpRate, {ratio, ratio * radar.bandwidth_hz, radar.pulse_s / ratio}});
  if (const double error_rad = diagnosis.shape_error_rad.value_or(0); error_rad > 0)
    findings.push_back({Condition::kPulseShape, {degrees(error_rad)}});
  if (const double centre_hz = diagnosis.band_centre_hz.value_or(radar.if_hz); centre_hz != radar.if_hz)
    findings.push_back({Condition::kBandOffCentre, {centre_hz}});
  const std::string chirp = fmt::format("radar.chirp = \"{}\"", radar.chirp == Chirp::kUp ? "down" : "up");
  const auto add_sweep = [&](Condition condition) {
    findings.push_back({condition, {mirroring_keys(radar, chirp), chirp}});
  };
  if (diagnosis.azimuth_sweep == Verdict::kReversed) {
    add_sweep(diagnosis.range_sweep == Verdict::kAsConfigured ? Condition::kIqAndChirpReversed
                                                              : Condition::kIqSwapped);
  } else if (diagnosis.range_sweep == Verdict::kReversed) {
    add_sweep(diagnosis.azimuth_sweep == Verdict::kAsConfigured ? Condition::kChirpReversed
                                                                : Condition::kIqOrChirpReversed);
  }
  if (diagnosis.channel_order == Verdict::kReversed)
    findings.push_back({Condition::kChannelsReversed, {fmt::format("{}", !chain.reverse_channels)}});
  return findings;
}

}  // namespace sarflow
