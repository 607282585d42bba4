// The adc_data.bin that a DCA1000 card saves from one of TI's mmWave boards: 16-bit words, chirp by chirp, in
// the order in which they crossed the board's LVDS lanes.
//
//   two lanes    receiver by receiver: I0 I1 Q0 Q1, I2 I3 Q2 Q3, ...
//   four lanes   sample by sample: the I of four receivers, and then their Q

#include "tools/import/samples/dca1000.hpp"

#include <fmt/core.h>

#include "nodes/dsp/fft.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

constexpr std::size_t kLanes = 4;

/// Where, among the words of one pulse, that part of that sample lies.
std::size_t word_of(bool four_lanes, std::size_t samples, std::size_t parts, std::size_t channel,
                    std::size_t sample, std::size_t part) {
  if (four_lanes) return ((channel / kLanes * samples + sample) * parts + part) * kLanes + channel % kLanes;
  const std::size_t place = channel * samples + sample;
  return (place / 2 * parts + part) * 2 + place % 2;
}

/// Some firmware sends Q before I, which mirrors the ranges, and the file does not say. But leakage and the
/// radar equation make a board's nearest ranges far stronger than its farthest.
void warn_if_mirrored(const Array& array, const RadarSettings& radar) {
  constexpr std::size_t kMostPulses = 16;
  // Four times the power in cell after cell. Noise gives 0 dB, and so does one strong echo among the cells.
  constexpr double kMirroredDb = 6;
  const std::size_t samples = radar.samples;
  const std::size_t pulses = std::min(array.extents[0], kMostPulses);
  // The cells next to zero range hold the converter's offset, which spreads to both sides.
  constexpr std::size_t kFirstCell = 2;
  const std::size_t cells = samples / 4;
  if (!array.type.complex || radar.if_hz != 0 || cells <= kFirstCell || pulses == 0) return;
  std::vector<float> numbers(2 * pulses * array.extents[1] * samples);
  array.read({0, (array.extents[0] - pulses) / 2, pulses}, {}, numbers);
  const Fft fft({.length = samples, .in_place = true, .tuned = false});
  Buffer<Sample> row(samples);
  std::vector<double> power(samples);
  for (std::size_t first = 0; first < numbers.size(); first += 2 * samples) {
    for (std::size_t k = 0; k < samples; ++k) {
      const auto weight =
          static_cast<float>(square(std::sin(kPi * static_cast<double>(k) / static_cast<double>(samples))));
      row[k] = weight * Sample(numbers[first + 2 * k], numbers[first + 2 * k + 1]);
    }
    fft.run(row, row);
    for (std::size_t k = 0; k < samples; ++k) power[k] += std::norm(row[k]);
  }
  double positive_db = 0;
  for (std::size_t k = kFirstCell; k < cells; ++k)
    positive_db +=
        10 * std::log10((power[k] + 1) / (power[samples - k] + 1)) / static_cast<double>(cells - kFirstCell);
  // A rising sweep gives a near echo a small negative beat.
  const double far_db = radar.swap_iq == (radar.chirp == Chirp::kUp) ? -positive_db : positive_db;
  if (far_db < kMirroredDb) return;
  log::warning(
      "The farthest ranges of {} are {:.0f} dB stronger than the nearest, so they seem to be mirrored. Some "
      "firmware, such as the mmWave SDK's demo, sends Q before I. Set radar.swap_iq = {}.",
      array.name, far_db, !radar.swap_iq);
}

}  // namespace

bool is_dca1000(std::string_view type) {
  return is_listed(lower_case(trimmed(type)), "dca1000_2lane,dca1000_4lane");
}

Array open_dca1000(const std::filesystem::path& path, std::string_view type, std::uint64_t offset,
                   const ChainSettings& chain) {
  const bool four_lanes = type.find('4') != std::string_view::npos;
  const std::size_t channels = chain.channels.size();
  const std::size_t samples = chain.radar.samples;
  if (four_lanes ? channels % kLanes != 0 : samples % 2 != 0) {
    throw Error(
        fmt::format("--type {} needs {}. Check the config.", type,
                    four_lanes ? "four [[channel]] tables for each transmitter" : "an even radar.samples"));
  }
  const Array words = open_raw(path, {'i', 2, false}, offset);
  const std::size_t parts = chain.radar.real_samples ? 1 : 2;
  const std::size_t pulse_words = channels * samples * parts;
  if (words.extents[0] % pulse_words != 0) {
    log::warning(
        "{} ends within a pulse, which is left out. Unless the capture was cut off, radar.samples or "
        "the number of channels is wrong.",
        words.name);
  }
  Array array{.name = words.name,
              .extents = {words.extents[0] / pulse_words, channels, samples},
              .type = {'i', 2, parts == 2},
              .axes = "pulse,channel,sample"};
  array.read = [=, read = words.read](Slab pulses, Coding coding, std::span<float> out) {
    std::vector<float> stored(out.size());
    read({0, pulses.first * pulse_words, stored.size()}, coding, stored);
    for (std::size_t i = 0; i < out.size(); ++i) {
      const std::size_t place = i % pulse_words / parts;
      out[i] = stored[i - i % pulse_words +
                      word_of(four_lanes, samples, parts, place / samples, place % samples, i % parts)];
    }
  };
  warn_if_mirrored(array, chain.radar);
  return array;
}

}  // namespace sarflow::importer
