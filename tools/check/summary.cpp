#include "tools/check/summary.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "nodes/geometry/beam.hpp"
#include "nodes/range/range_compressor.hpp"
#include "pipeline/graph/graph.hpp"
#include "pipeline/session/memory_bound.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/check/forecast.hpp"

namespace sarflow {
namespace {

constexpr double kMega = 1e6;

std::string row(std::string_view label, std::string_view text) {
  return fmt::format("{:<20}{}\n", label, text);
}

/// Three figures, and no exponent for large numbers.
std::string figure(double value) {
  return std::abs(value) >= 100 ? fmt::format("{:.0f}", value) : fmt::format("{:.3g}", value);
}

std::string share_of_speed(double share, const FlightFacts& flight) {
  return flight.speed_mps ? figure(share * *flight.speed_mps) + " m/s"
                          : figure(share) + " x the aircraft's speed";
}

std::string products_row(const Config& config) {
  std::vector<std::string> products;
  if (config.chain.detect) products.emplace_back("moving targets");
  if (config.image) products.emplace_back(config.image->aperture_pulses > 0 ? "image frames" : "images");
  if (!config.record_path.empty()) products.push_back("a recording in " + config.record_path.string());
  return row("Products", joined(products));
}

std::string range_rows(const ChainSettings& chain, const FlightFacts& flight) {
  const RangeAxis axis = range_axis(chain);
  const double swath_m = static_cast<double>(axis.cells) * axis.spacing_m;
  std::string swath = fmt::format("{} m of slant range, in {} cells of {} m", figure(swath_m), axis.cells,
                                  figure(axis.spacing_m));
  if (flight.delay_s) {
    const double near_m = natural_first_range_m(chain.radar, axis, *flight.delay_s);
    swath += fmt::format(", from {} to {} m", figure(near_m), figure(near_m + swath_m));
  }
  return row("Range resolution", figure(axis.resolution_m) + " m, before any taper") + row("Swath", swath) +
         row("Unambiguous range", figure(0.5e-3 * kLightMps / chain.radar.prf_hz) + " km");
}

std::string azimuth_rows(const ChainSettings& chain, const FlightFacts& flight) {
  const RadarSettings& radar = chain.radar;
  const double beam_rad = radians(chain.antenna.beamwidth_deg);
  const double spread = 2 * std::sin(beam_rad / 2) * std::cos(radians(chain.antenna.squint_deg));
  std::string text =
      row("Azimuth resolution",
          chain.antenna.pointing == Pointing::kSpotlight
              ? figure(radar.wavelength_m() / 2 / radians(1)) + " m for one degree of aperture"
              : figure(radar.wavelength_m() / (4 * std::sin(beam_rad / 2))) + " m over the whole beam");
  if (const auto pulses = static_cast<double>(chain.window.pulses); pulses > 0) {
    const double hop = chain.window.hop > 0 ? static_cast<double>(chain.window.hop) : std::floor(pulses / 2);
    text += row("Window", fmt::format("{} pulses, {} ms, {} a second; Doppler cells of {} m/s", pulses,
                                      figure(1e3 * pulses / radar.prf_hz), figure(radar.prf_hz / hop),
                                      figure(radar.fold_mps() / pulses)));
  } else {
    text += row("Window", "fitted to the flight at the first pulse");
  }
  const bool aliased = flight.speed_mps && spread * *flight.speed_mps > radar.fold_mps();
  return text +
         row("Ground in the beam",
             fmt::format("spreads over {}; {} the PRF above {} m/s of flight", share_of_speed(spread, flight),
                         aliased ? "it ALIASES, being wider than" : "it is wider than",
                         figure(radar.fold_mps() / spread)));
}

std::string blind_rows(const ChainSettings& chain, const FlightFacts& flight) {
  const double fold_mps = chain.radar.fold_mps();
  std::string folds = fmt::format("every {} m/s from the PRF", figure(fold_mps));
  if (chain.detect) {
    folds += fmt::format(" ({} each way within the {} m/s searched)",
                         std::floor(chain.detect->max_radial_speed_mps / fold_mps),
                         figure(chain.detect->max_radial_speed_mps));
  }
  std::vector<double> along_m;
  along_m.reserve(chain.channels.size());
  for (const ChannelSettings& channel : chain.channels) along_m.push_back(channel.phase_centre_m().x);
  std::ranges::sort(along_m);
  const double wavelength_m = chain.radar.wavelength_m();
  const double longest_m = along_m.back() - along_m.front();
  double shortest_m = longest_m;
  for (std::size_t i = 1; i < along_m.size(); ++i) {
    if (along_m[i] - along_m[i - 1] > wavelength_m / 100)
      shortest_m = std::min(shortest_m, along_m[i] - along_m[i - 1]);
  }
  std::string text = row("Blind speeds", folds);
  if (longest_m <= wavelength_m / 100)
    return text + row("", "no baseline along the track, so movers in the ground's band stay hidden");
  const auto baseline = [&](double length_m, std::string_view which) {
    return row("", fmt::format("every {} for the {} phase centres, {} m apart",
                               share_of_speed(wavelength_m / 2 / length_m, flight), which, figure(length_m)));
  };
  if (longest_m < 1.01 * shortest_m) return text + baseline(longest_m, "two");
  return text + baseline(shortest_m, "nearest") + baseline(longest_m, "outermost");
}

// The radial speed, over the aircraft's, from which a mover at the beam's centre loses less than 3 dB of
// SINR. Strong clutter in its Doppler bin is rank one, and an optimum filter keeps what is orthogonal to it.
double detectable_share(const ChainSettings& chain) {
  const double beyond_ground = std::min(kFirstNullBeamwidths * radians(chain.antenna.beamwidth_deg), 1.0);
  if (chain.clutter.method == ClutterMethod::kNone) return beyond_ground;
  const double wavelength_m = chain.radar.wavelength_m();
  std::vector<double> along_m;
  for (const ChannelSettings& channel : chain.channels) {
    const double x_m = channel.phase_centre_m().x;
    // DPCA uses the first channel and the next that is apart from it, as partner_subarray() does.
    const bool pairs =
        along_m.empty() || (along_m.size() == 1 && std::abs(x_m - along_m[0]) > 0.2 * wavelength_m);
    if (pairs || chain.clutter.method != ClutterMethod::kDpca) along_m.push_back(x_m);
  }
  constexpr int kSteps = 100'000;
  for (int step = 1; step < kSteps; ++step) {
    const double share = beyond_ground * step / kSteps;
    Complex64 overlap = 0;
    for (const double x_m : along_m) overlap += turn(2 * x_m * share / wavelength_m);
    if (std::norm(overlap) <= 0.5 * square(static_cast<double>(along_m.size()))) return share;
  }
  return beyond_ground;
}

std::string mdv_row(const ChainSettings& chain, const FlightFacts& flight) {
  if (!chain.detect) return {};
  return row("Minimum detectable",
             fmt::format("{} radial (MDV): slower movers lose over 3 dB to strong clutter",
                         share_of_speed(detectable_share(chain), flight)));
}

std::string forecast_rows(const ChainSettings& chain, const FlightFacts& flight) {
  if (!chain.radar.noise_db) return {};
  if (!chain.radar.calibration_db)
    return row("Detection range", "cannot tell: that needs radar.calibration_db");
  std::string text;
  if (chain.detect && chain.window.pulses == 0)
    text = row("Detection range", "cannot tell: that needs window.pulses");
  if (chain.detect && chain.window.pulses > 0) {
    const auto km = [&](double rcs_m2) { return figure(1e-3 * detection_range_m(chain, rcs_m2)); };
    text = row("Detection range",
               fmt::format("{} km for a person (1 m2), {} km for a car (10 m2), {} km for a lorry (100 m2),",
                           km(1), km(10), km(100))) +
           row("", "in half of the windows, in the beam's centre and clear of clutter");
  }
  if (!flight.speed_mps) return text + row("NESZ", "cannot tell: that needs --speed");
  const RangeAxis axis = range_axis(chain);
  const double range_m = flight.delay_s ? natural_first_range_m(chain.radar, axis, *flight.delay_s) +
                                              0.5 * static_cast<double>(axis.cells) * axis.spacing_m
                                        : 1e3;
  return text +
         row("NESZ", fmt::format("{:.1f} dB at {} km in the beam's centre, and 9 dB more at twice the range",
                                 10 * std::log10(noise_equivalent_sigma0(chain, range_m, *flight.speed_mps)),
                                 figure(1e-3 * range_m)));
}

std::string bound_rows(const MemoryBound& bound) {
  const auto mb = [](std::size_t bytes) { return figure(static_cast<double>(bytes) / kMega); };
  return row("",
             fmt::format("at most {} MB in a live run, with every queue full:", mb(bound.total_bytes()))) +
         row("", fmt::format("{} more for packets, {} for subscribers, {} for the disk, {} for the program",
                             mb(bound.packets_bytes), mb(bound.reports_bytes), mb(bound.recording_bytes),
                             mb(bound.program_bytes))) +
         (bound.map_bytes > 0 ? row("", fmt::format("and {} for the maps", mb(bound.map_bytes))) : "");
}

std::string load_rows(const Config& config) {
  const RadarSettings& radar = config.chain.radar;
  const double samples_per_s =
      radar.prf_hz * static_cast<double>(radar.samples * config.chain.channels.size());
  const double needed_mb = static_cast<double>(graph_memory_bytes(config)) / kMega;
  const double limit_mb = static_cast<double>(config.memory_limit_bytes) / kMega;
  if (needed_mb > limit_mb) {
    throw Error(
        fmt::format("This job needs {} MB for samples, and the limit is {} MB. Shorten window.pulses, "
                    "lower compute.threads, or raise compute.memory_limit_gib.",
                    figure(needed_mb), figure(limit_mb)));
  }
  const double numbers_per_s = (radar.real_samples ? 1 : 2) * samples_per_s;
  return row("Data rate", fmt::format("{} million samples a second: {} MB/s as ci16, {} MB/s as cf32",
                                      figure(samples_per_s / kMega), figure(2 * numbers_per_s / kMega),
                                      figure(4 * numbers_per_s / kMega))) +
         row("Memory", fmt::format("{} MB for samples (limit {} MB)", figure(needed_mb), figure(limit_mb))) +
         bound_rows(live_memory_bound(config));
}

}  // namespace

std::string summarise(const Config& config, const FlightFacts& flight) {
  const ChainSettings& chain = config.chain;
  const std::size_t channels = chain.channels.size();
  std::string text =
      row("Radar", fmt::format("{} channel{} at {:.4g} GHz ({} mm)", channels, channels == 1 ? "" : "s",
                               chain.radar.carrier_hz / 1e9, figure(1e3 * chain.radar.wavelength_m())));
  text += products_row(config);
  if (flight.speed_mps) text += row("Speed", figure(*flight.speed_mps) + " m/s");
  if (!config.terrain.path.empty()) {
    text +=
        row("Terrain", fmt::format("{:.1f} m above the ellipsoid at the origin",
                                   config.earth.origin().height_m - config.earth.height_above_ground_m({})));
  }
  return text + range_rows(chain, flight) + azimuth_rows(chain, flight) + blind_rows(chain, flight) +
         mdv_row(chain, flight) + forecast_rows(chain, flight) + load_rows(config);
}

std::string summarise(const Diagnosis& diagnosis, const ChainSettings& chain) {
  const auto words = [](Verdict verdict, std::string_view unknown) {
    return verdict == Verdict::kAsConfigured ? std::string("as configured")
           : verdict == Verdict::kReversed   ? std::string("REVERSED")
                                             : fmt::format("cannot tell: that needs {}", unknown);
  };
  std::string text = row("Sweep in range", words(diagnosis.range_sweep, chain.radar.waveform == Waveform::kLfm
                                                                            ? "bright points or edges"
                                                                            : "the lfm waveform"));
  text += row("Sweep in azimuth",
              words(diagnosis.azimuth_sweep, "bright points, and a range history that curves"));
  if (chain.channels.size() == 1) return text;
  return text + row("Channel order",
                    words(diagnosis.channel_order, "ground echo, 32 pulses and a baseline along the track"));
}

}  // namespace sarflow
