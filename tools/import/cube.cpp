// A cube of samples, with the config, nav and pulse times that it lacks.

#include <fmt/core.h>

#include <algorithm>
#include <memory>

#include "nodes/geometry/beam.hpp"
#include "nodes/range/range_compressor.hpp"
#include "pipeline/config/config_keys.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "tools/import/formats.hpp"
#include "tools/import/nav/gps_time.hpp"
#include "tools/import/nav_check.hpp"
#include "tools/import/samples/captures.hpp"
#include "tools/import/samples/coding.hpp"
#include "tools/import/samples/layout.hpp"
#include "tools/import/tables/csv.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

constexpr std::int64_t kPathFixIntervalNs = 10'000'000;

/// Each is empty, or has a value for every pulse.
struct PulseTable {
  std::vector<std::int64_t> time_ns;
  std::vector<double> delay_s;
  std::vector<float> gain;
  std::vector<double> squint_deg;
};

PulseTable read_pulse_table(const std::filesystem::path& path, std::size_t pulses) {
  enum Column { kTime, kDelay, kGain, kSquint };
  CsvReader csv(
      read_table_text(path),
      {{"time,t,timestamp", Quantity::kTime},
       {"delay", Quantity::kTime},
       {"gain", Quantity::kDecibels},
       {"squint", Quantity::kAngle}},
      "",
      [](const CsvReader& self) {
        return self.has(kTime) || self.has(kDelay) || self.has(kGain) || self.has(kSquint);
      },
      "one or more of the columns time, delay_s, gain_db and squint_deg.");
  for (const std::string& heading : csv.unused())
    log::warning("{}: the column {} is not used.", path.string(), heading);
  RowClock times_ns;
  while (csv.has(kTime) && csv.next()) times_ns.emplace_back(csv.time_ns(kTime));
  follow_wraps(times_ns);
  csv.rewind();
  PulseTable table;
  std::size_t rows = 0;
  for (; csv.next(); ++rows) {
    if (csv.has(kTime)) table.time_ns.push_back(times_ns[rows].value_or(0));
    if (csv.has(kTime) && rows > 0 && table.time_ns[rows] <= table.time_ns[rows - 1]) {
      csv.refuse("the time does not advance. List the pulses in order, with all their digits.");
    }
    if (csv.has(kDelay)) table.delay_s.push_back(csv.number(kDelay));
    if (csv.has(kDelay) && std::abs(table.delay_s.back()) > 1)
      csv.refuse("the delay is over 1 s. Name its unit, like delay_us.");
    if (csv.has(kSquint)) table.squint_deg.push_back(csv.number(kSquint));
    if (csv.has(kSquint) && !(std::abs(table.squint_deg.back()) < 90))
      csv.refuse("the squint is not under 90 degrees. Count it from broadside.");
    if (csv.has(kGain)) table.gain.push_back(static_cast<float>(std::pow(10, csv.number(kGain) / 20)));
  }
  if (rows != pulses) {
    throw Error(
        fmt::format("{} has {} rows for {} pulses. Give one row for each.", path.string(), rows, pulses));
  }
  return table;
}

std::int64_t start_of(const Options& options, const StreamPulses& stream, std::optional<NavLog>& nav,
                      double nav_offset_s) {
  if (!options.start.empty()) {
    const std::optional<long double> seconds = parse_number(options.start);
    const std::optional<std::int64_t> start =
        seconds ? to_nanoseconds(*seconds) : parse_timestamp(options.start);
    if (!start)
      throw Error(
          "--start is not a time. Write seconds on the nav's clock, or like 2024-05-17T12:00:00.25Z.");
    return *start;
  }
  if (stream.start_ns) return *stream.start_ns;
  if (!nav) return kNominalStartNs;
  log::warning("The first pulse is taken to be at the first nav row. If it is not, pass --start.");
  nav->clocks.front().exact = true;  // It is that very row, whatever its clock says.
  return nav->fixes.front().time_ns + std::llround(1e9 * nav_offset_s);
}

/// A stream's own pulses where it has breaks, and otherwise those of the PRF and the frames.
std::vector<PulseTime> pulse_times(std::size_t count, std::vector<PulseTime> pulses,
                                   const ImportSettings& settings, double prf_hz, std::int64_t start_ns) {
  const std::size_t frame = settings.frame_pulses > 0 ? settings.frame_pulses : count;
  if (settings.frame_pulses > 0 &&
      (!pulses.empty() || settings.frame_s * prf_hz < static_cast<double>(frame) - 1e-3)) {
    throw Error(pulses.empty()
                    ? "import.frame_s is shorter than its pulses take at radar.prf_hz. Correct one of them."
                    : "The stream has breaks of its own. Remove import.frame_pulses and import.frame_s.");
  }
  const auto time_s = [&](std::size_t i) {
    const std::size_t frames = i / frame;
    return static_cast<long double>(frames) * settings.frame_s + static_cast<long double>(i % frame) / prf_hz;
  };
  if (in_seconds(start_ns) + (pulses.empty() ? time_s(count - 1) : in_seconds(pulses.back().time_ns)) >
      kMostSeconds) {
    throw Error("The pulses would run past the year 2096. Check radar.prf_hz and --start.");
  }
  for (std::size_t i = pulses.size(); i < count; ++i) pulses.push_back({i, std::llround(1e9L * time_s(i))});
  for (PulseTime& pulse : pulses) pulse.time_ns += start_ns;
  return pulses;
}

std::vector<Fix> fixes_on_path(const ImportSettings& settings, const std::vector<PulseTime>& pulses) {
  std::vector<Fix> fixes;
  for (const PulseTime& pulse : pulses) {
    if (!fixes.empty() && pulse.time_ns - fixes.back().time_ns < kPathFixIntervalNs &&
        &pulse != &pulses.back())
      continue;
    const double time_s = in_seconds(pulse.time_ns - pulses.front().time_ns);
    if (settings.straight) fixes.push_back({pulse.time_ns, pose_on(*settings.straight, time_s)});
    if (settings.circle) fixes.push_back({pulse.time_ns, pose_on(*settings.circle, time_s)});
  }
  return fixes;
}

/// Empty where the delay follows the spot.
std::vector<double> delays_of(const ImportSettings& settings, const ChainSettings& chain,
                              std::size_t pulses) {
  if (settings.delay_s) return std::vector(pulses, *settings.delay_s);
  if (chain.radar.moves_in_sweep) return std::vector(pulses, 0.0);
  const bool referenced =
      chain.radar.waveform == Waveform::kDechirp || chain.radar.waveform == Waveform::kSpectrum;
  if (!referenced || chain.antenna.pointing != Pointing::kSpotlight) {
    throw Error(
        fmt::format("The range gate is not stated. Add an [import] table to the config, with delay_s: the "
                    "two-way delay of {}.",
                    referenced ? "the reference" : "the first sample, from the start of the chirp"));
  }
  log::info("With no import.delay_s, each pulse is taken to be referenced to the spot.");
  return {};
}

/// Cuts every stream into whole pulses, which must be the same for all.
StreamPulses cut_streams(std::vector<Array>& arrays, const ChainSettings& chain) {
  const RadarSettings& radar = chain.radar;
  StreamPulses first;
  for (Array& array : arrays) {
    const std::size_t numbers = radar.samples * (array.type.complex || radar.real_samples ? 1 : 2);
    const std::size_t interleaved = array.extents.size() > 1 ? std::max<std::size_t>(array.extents[1], 1) : 1;
    StreamPulses own =
        cut_into_pulses(array, numbers * (chain.channels.size() / arrays.size()) / interleaved, radar.prf_hz);
    if (&array == &arrays.front()) {
      first = std::move(own);
      continue;
    }
    const double apart_s = own.start_ns && first.start_ns ? in_seconds(*own.start_ns - *first.start_ns) : 0;
    if (std::abs(apart_s) * radar.prf_hz >= 1) {
      throw Error(fmt::format(
          "{} starts {:g} s after {}. Cut the channels to the same pulses, and correct their core:datetime.",
          array.name, apart_s, arrays.front().name));
    }
    if (apart_s != 0) {
      log::warning(
          "{} starts {:g} s after {}, which is ignored. If the channels take turns, set "
          "import.channel_times_s.",
          array.name, apart_s, arrays.front().name);
    }
    if (!std::ranges::equal(own.pulses, first.pulses, {}, &PulseTime::index, &PulseTime::index)) {
      throw Error(fmt::format("{} and {} have their breaks in different places. Cut them to the same pulses.",
                              array.name, arrays.front().name));
    }
  }
  return first;
}

void compare_with_config(const Array& array, const RadarSettings& radar) {
  const auto differs = [](std::optional<double> own_hz, double stated_hz) {
    return own_hz && stated_hz > 0 && std::abs(*own_hz / stated_hz - 1) > 1e-6;
  };
  if (differs(array.sample_rate_hz, radar.sample_rate_hz)) {
    log::warning("{} states a sampling rate of {:g} Hz. The config's {:g} Hz is used.", array.name,
                 array.sample_rate_hz.value_or(0), radar.sample_rate_hz);
  }
  if (differs(array.centre_hz, radar.carrier_hz) &&
      differs(array.centre_hz, radar.carrier_hz - radar.if_hz)) {
    log::warning("{} states a centre frequency of {:g} Hz. The config's carrier of {:g} Hz is used.",
                 array.name, array.centre_hz.value_or(0), radar.carrier_hz);
  }
}

std::vector<PulseReader> readers_of(std::vector<Array> arrays, const Options& options,
                                    std::size_t frame_pulses, Source& source, std::size_t& pulses) {
  const ChainSettings& chain = source.config.chain;
  const std::size_t channels = chain.channels.size() / arrays.size();
  std::vector<Layout> layouts;
  for (const Array& array : arrays) {
    const Layout& layout = layouts.emplace_back(find_layout(
        array, channels, chain.radar.samples, options.axes, chain.radar.real_samples, frame_pulses));
    if (layouts.size() == 1) {
      pulses = layout.pulses;
      log::info("Reading {} with the axes {}.", array.name, layout.axes);
    } else if (layout.pulses != pulses) {
      throw Error(fmt::format("{} has {} pulses, and the first channel {}. Cut them to the same pulses.",
                              array.name, layout.pulses, pulses));
    }
    compare_with_config(array, chain.radar);
  }
  const Coding coding =
      choose_coding(arrays, layouts, channels, chain.radar.samples, {options.zero, options.signed_bits});
  source.fits_ci16 = std::ranges::all_of(arrays, [&](const Array& array) {
    const SampleType type = array.type;
    return type.kind != 'f' && type.bytes <= 2 && coding.signed_bits <= 16 &&
           coding.zero.value_or(type.usual_zero()) == type.usual_zero();
  });
  std::vector<PulseReader> readers;
  for (std::size_t i = 0; i < arrays.size(); ++i) {
    arrays[i].block_bytes /= arrays.size();
    readers.emplace_back(std::move(arrays[i]), std::move(layouts[i]), coding);
  }
  return readers;
}

ImportSettings load_cube_config(const Options& options, Config& config) {
  if (options.config.empty()) {
    throw Error(
        fmt::format("{} holds only samples. Pass --config with the radar's config.", options.files.front()));
  }
  ImportSettings settings;
  KeyTable root;
  declare_config(root, config, settings);
  config.text = load_toml(options.config, root, options.assignments);
  if (options.nav.empty() && !settings.straight && !settings.circle) {
    throw Error(
        "The flight is not stated. Pass --nav with a CSV file, or add an [import.straight] or "
        "[import.circle] table to the config.");
  }
  const std::vector<double>& times_s = settings.channel_times_s;
  if (!times_s.empty() && (times_s.size() != config.chain.channels.size() ||
                           std::ranges::max(times_s) * config.chain.radar.prf_hz >= 1)) {
    root.table("import").refuse("channel_times_s",
                                "needs a time for each channel, within one pulse interval. Correct it.");
  }
  return settings;
}

}  // namespace

Source open_cube(const Options& options,
                 const std::function<std::vector<Array>(const ChainSettings&)>& open) {
  Source source;
  const ImportSettings settings = load_cube_config(options, source.config);
  const ChainSettings& chain = source.config.chain;
  source.channel_times_s = settings.channel_times_s;
  std::vector<Array> arrays = open(chain);
  if (arrays.size() != 1 && arrays.size() != chain.channels.size()) {
    throw Error(
        fmt::format("{} files were given for {} channels. Give one file with every channel, or one for "
                    "each, in the config's order.",
                    arrays.size(), chain.channels.size()));
  }
  const StreamPulses stream = cut_streams(arrays, chain);
  std::size_t count = 0;
  const auto readers = std::make_shared<std::vector<PulseReader>>(
      readers_of(std::move(arrays), options, settings.frame_pulses, source, count));
  PulseTable table =
      options.pulse_table.empty() ? PulseTable{} : read_pulse_table(options.pulse_table, count);
  if (!table.time_ns.empty() && !options.start.empty())
    throw Error("The pulse table has times. Leave out --start.");
  if (table.delay_s.empty()) table.delay_s = delays_of(settings, chain, count);
  source.fits_ci16 = source.fits_ci16 && table.gain.empty();

  std::optional<NavLog> nav;
  if (!options.nav.empty())
    nav = read_nav_log({options.nav, options.nav_columns, options.attitude}, source.config);
  if (table.time_ns.empty()) {
    source.pulses = pulse_times(count, stream.pulses, settings, chain.radar.prf_hz,
                                start_of(options, stream, nav, source.config.ingest.nav_time_offset_s));
  } else {
    source.pulses = number_pulses(table.time_ns, chain.radar.prf_hz);
    // Between frames the radar idles, and no pulse is lost.
    for (std::size_t i = 0; i < count && settings.frame_pulses > 0; ++i) source.pulses[i].index = i;
  }
  if (nav) {
    join_nav(std::move(*nav), options.nav.string(), source);
  } else {
    source.nav = fixes_on_path(settings, source.pulses);
  }
  for (std::size_t i = table.delay_s.size(); i < count; ++i) {
    const Pose pose = pose_at(source.nav, source.pulses[i].time_ns);
    table.delay_s.push_back(2 * half_path_m(chain.channels.front(), pose, chain.antenna.spot_enu_m) /
                            kLightMps);
  }
  if (!options.nav.empty()) {
    const RangeAxis axis = range_axis(chain);
    check_flight(source, options.nav.string(),
                 natural_first_range_m(chain.radar, axis, std::ranges::max(table.delay_s)) +
                     axis.cells * axis.spacing_m);
  }

  source.squints_deg = std::move(table.squint_deg);
  source.read = [readers, table = std::move(table)](std::size_t pulse, std::size_t channel,
                                                    std::span<Sample> out) {
    const bool one_file = readers->size() == 1;
    (*readers)[one_file ? 0 : channel].read(pulse, one_file ? channel : 0,
                                            {reinterpret_cast<float*>(out.data()), 2 * out.size()});
    if (!table.gain.empty()) {
      for (Sample& sample : out) sample *= table.gain[pulse];
    }
    return std::optional(table.delay_s[pulse]);
  };
  return source;
}

}  // namespace sarflow::importer
