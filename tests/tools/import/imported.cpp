#include "tests/tools/import/imported.hpp"

#include <array>
#include <cstring>

#include "nodes/geometry/beam.hpp"
#include "pipeline/ingest/assembler.hpp"
#include "pipeline/record/recording.hpp"
#include "tests/support/support.hpp"

namespace sarflow::test {

Sample Imported::sample(std::size_t pulse, std::size_t channel, std::size_t index) const {
  const RawPulse& raw = pulses.at(pulse).channels.at(channel);
  if (raw.format == SampleFormat::kCf32) {
    std::array<float, 2> parts{};
    std::memcpy(parts.data(), &raw.samples[8 * index], 8);
    return {parts[0], parts[1]};
  }
  std::array<std::int16_t, 2> parts{};
  std::memcpy(parts.data(), &raw.samples[4 * index], 4);
  return {static_cast<float>(parts[0]), static_cast<float>(parts[1])};
}

std::complex<double> Imported::focus(Vec3 point_m, std::size_t channel) const {
  const RadarSettings& radar = config.chain.radar;
  const auto samples = static_cast<double>(radar.samples);
  std::complex<double> sum;
  double count = 0;
  for (std::size_t pulse = 0; pulse < pulses.size(); ++pulse) {
    const RawPulse& raw = pulses[pulse].channels.at(channel);
    if (raw.samples.empty()) continue;
    const double lag_s =
        2 * half_path_m(config.chain.channels[channel], pulses[pulse].stamp.pose, point_m) / kLightMps -
        raw.delay_s;
    for (std::size_t k = 0; k < radar.samples; ++k, ++count) {
      const double frequency_hz = radar.carrier_hz + (static_cast<double>(k) - std::floor(samples / 2)) *
                                                         radar.bandwidth_hz / samples;
      sum +=
          std::complex<double>(sample(pulse, channel, k)) * std::polar(1.0, 2 * kPi * frequency_hz * lag_s);
    }
  }
  return sum / count;
}

Imported import_and_read(const importer::Options& options) {
  const TempDir folder;
  importer::write_recording(importer::open_source(options), folder / "out.mcap", false);
  RecordingReader reader(folder / "out.mcap");
  Imported imported{parse_config(reader.config_text(), "out.mcap")};
  Assembler assembler(imported.config);
  while (std::optional<RecordedMessage> message = reader.next()) {
    assembler.offer(
        {std::min(message->port.value_or(kNavPort), assembler.nav_port()), message->data, message->owner});
  }
  imported.pulses.assign(assembler.output().begin(), assembler.output().end());
  return imported;
}

std::string refusal_of(const importer::Options& options) {
  return error_of([&] { (void)import_and_read(options); });
}

}  // namespace sarflow::test
