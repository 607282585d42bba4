#include "tools/python/core/raw_pulses.hpp"

#include <cmath>
#include <cstring>

#include "nodes/geometry/beam.hpp"
#include "nodes/image/illumination.hpp"
#include "nodes/range/range_compressor.hpp"
#include "pipeline/graph/imaging_plan.hpp"

namespace sarflow::python {
namespace {

template <typename Number>
void widen(const RawPulse& raw, std::span<Sample> out) {
  const std::size_t step = (raw.real ? 1 : 2) * sizeof(Number);
  for (std::size_t k = 0; k < raw.samples.size() / step; ++k) {
    std::array<Number, 2> parts{};
    std::memcpy(parts.data(), &raw.samples[k * step], step);
    out[k] = {static_cast<float>(parts[0]), static_cast<float>(parts[1])};
  }
}

Array<double> scalar(double value) {
  Array<double> array;
  array.values = {value};
  return array;
}

/// The weights that an image which starts at this pulse gives to the band, and to each pulse.
Table weights_from(const Config& config, const PulseSet& first) {
  const ImagingSetup setup = imaging_setup(config, range_axis(config.chain));
  const Pose& pose = first.stamp.pose;
  const std::optional<FrameLayout> layout = plan_layout(
      setup, pose, natural_first_range_m(config.chain.radar, setup.axis, first.channels.front().delay_s));
  const bool taper_in_time = layout && layout->taper_in_time;
  const Illumination light = illumination_at(setup, pose, taper_in_time ? Taper::kNone : setup.image.taper);
  const Beam beam = beam_at(config.chain.antenna, config.earth, pose);
  constexpr int kWeights = 256;
  Array<double> taper;
  Array<double> pattern;  // From the beam's centre out to its reach.
  for (int k = 0; k < kWeights; ++k) {
    taper.values.push_back(taper_weight(setup.image.taper, (k + 0.5) / kWeights - 0.5));
    const double offset = light.reach() * k / (kWeights - 1);
    pattern.values.push_back(light.weight(offset) * std::abs(beam.gain(offset)));
  }
  return {{"taper", taper},
          {"pattern", pattern},
          {"autofocus", scalar(setup.image.autofocus ? 1 : 0)},
          {"reach", scalar(light.reach())},
          {"tapered_pulses", scalar(taper_in_time ? static_cast<double>(layout->aperture_pulses) : 0)},
          {"bandwidth_hz", scalar(kLightMps / (2 * setup.axis.resolution_m))}};
}

}  // namespace

Table take_pulses(PulseStream& stream, std::size_t count, const Tick& tick) {
  const ChainSettings& chain = stream.source().config().chain;
  const std::size_t length = chain.radar.samples;
  const std::size_t channels = chain.channels.size();
  Array<Sample> samples;
  Array<std::int64_t> index;
  Array<std::int64_t> time_ns;
  Array<double> delay_s;
  Array<double> squint_deg;
  if (const RecordingReader* reader = stream.source().reader()) {
    const std::size_t most = std::min<std::size_t>(count, reader->message_count(input_topic(0)));
    samples.values.reserve(most * channels * length);
  }
  while (index.values.size() < count) {
    const std::optional<PulseSet> pulse = stream.next(tick);
    if (!pulse) break;
    if (pulse->channels.empty()) continue;
    index.values.push_back(static_cast<std::int64_t>(pulse->stamp.index));
    for (const RawPulse& raw : pulse->channels) {
      samples.values.resize(samples.values.size() + length);
      const auto row = std::span(samples.values).last(length);
      raw.format == SampleFormat::kCi16 ? widen<std::int16_t>(raw, row) : widen<float>(raw, row);
      time_ns.values.push_back(raw.samples.empty() ? pulse->stamp.time_ns + std::llround(1e9 * raw.late_s)
                                                   : raw.time_ns);
      delay_s.values.push_back(raw.delay_s);
      squint_deg.values.push_back(raw.squint_deg.value_or(NAN));
    }
  }
  samples.shape = {index.values.size(), channels, length};
  time_ns.shape = delay_s.shape = squint_deg.shape = {index.values.size(), channels};
  Table table{{"index", index}, {"time_ns", time_ns}, {"delay_s", delay_s}, {"squint_deg", squint_deg}};
  table.emplace("real", scalar(chain.radar.real_samples ? 1 : 0));
  table.emplace("samples", std::move(samples));
  return table;
}

Table aperture_of(const Input& input, std::uint64_t first_pulse, std::int64_t centre_ns, const Tick& tick) {
  PulseStream stream(input);
  const Config& config = stream.source().config();
  Vec3 centre_m;
  for (const ChannelSettings& channel : config.chain.channels)
    centre_m += (1.0 / static_cast<double>(config.chain.channels.size())) * channel.phase_centre_m();
  Array<std::int64_t> time_ns;
  Array<double> path;
  Table table;
  while (const std::optional<PulseSet> pulse = stream.next(tick)) {
    if (pulse->channels.empty()) continue;
    const PulseStamp& stamp = pulse->stamp;
    // After a restart of the radar, an index comes again.
    if (stamp.index == first_pulse && stamp.time_ns <= centre_ns) {
      time_ns.values.clear();
      path.values.clear();
      table = weights_from(config, *pulse);
    } else if (time_ns.values.empty()) {
      continue;
    } else if (stamp.time_ns - centre_ns > centre_ns - time_ns.values.front() + 1) {
      break;
    }
    const Beam beam = beam_at(config.chain.antenna, config.earth, stamp.pose);
    const Vec3 at_m = stamp.pose.place(centre_m);
    time_ns.values.push_back(stamp.time_ns);
    path.values.insert(path.values.end(),
                       {at_m.x, at_m.y, at_m.z, beam.axis.x, beam.axis.y, beam.axis.z, beam.squint_sine});
  }
  path.shape = {time_ns.values.size(), 7};
  table.insert({{"time_ns", time_ns},
                {"path", path},
                {"carrier_hz", scalar(config.chain.radar.carrier_hz)},
                {"spotlight", scalar(config.chain.antenna.pointing == Pointing::kSpotlight ? 1 : 0)},
                {"terrain", scalar(config.terrain.path.empty() ? 0 : 1)}});
  return table;
}

}  // namespace sarflow::python
