#include "tools/import/samples/coding.hpp"

#include <algorithm>
#include <cmath>

#include "nodes/dsp/buffer.hpp"
#include "nodes/geometry/vec3.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"

namespace sarflow::importer {
namespace {

// Echoes that swing about zero give this many values that are not negative once in 2^64.
constexpr std::size_t kFewestCodes = 64;
// The rms of the codes as two's complement numbers, over their spread as they stand. It is 1 for codes that
// fill their range evenly, 0.67 for an offset sine at full scale, and far less for small numbers that
// wrapped.
constexpr double kSurelyWrapped = 1.0 / 3;
constexpr double kMaybeWrapped = 0.8;

/// From the start, the middle and the end. Rows of zeros are padding, and are left out.
void add_codes(Array array, const Layout& layout, std::size_t channels, std::size_t samples,
               std::vector<float>& codes) {
  const std::size_t run =
      std::clamp<std::size_t>((1 << 16) / (channels * samples), 1, divide_up(layout.pulses, 3));
  const std::size_t parts = array.type.complex || layout.iq_stride > 0 ? 2 : 1;
  array.block_bytes = run * channels * samples * parts * sizeof(float);
  PulseReader reader(std::move(array), layout, {.zero = 0.0});
  std::vector<float> row(2 * samples);
  for (const std::size_t first : {std::size_t{0}, (layout.pulses - run) / 2, layout.pulses - run}) {
    for (std::size_t i = 0; i < run * channels; ++i) {
      reader.read(first + i / channels, i % channels, row);
      if (std::ranges::all_of(row, [](float code) { return code == 0; })) continue;
      for (std::size_t k = 0; k < row.size(); k += 2 / parts) codes.push_back(row[k]);
    }
  }
}

struct CodeStatistics {
  double largest = 0;
  double mean = 0;
  double spread = 0;
  std::size_t bits = 0;  ///< That the largest needs.
  double wrapped_rms = 0;
};

CodeStatistics statistics_of(const std::vector<float>& codes) {
  const auto count = static_cast<double>(codes.size());
  CodeStatistics found{std::ranges::max(codes)};
  // A float rounds the largest codes of 32 bits up to 2^32.
  found.bits = std::min(std::ilogb(found.largest) + 1, 32);
  const double period = std::ldexp(1.0, static_cast<int>(found.bits));
  for (const double code : codes) found.mean += code / count;
  for (const double code : codes) {
    found.spread += square(code - found.mean) / count;
    found.wrapped_rms += square(std::remainder(code, period)) / count;
  }
  found.spread = std::sqrt(found.spread);
  found.wrapped_rms = std::sqrt(found.wrapped_rms);
  return found;
}

/// The middle of a converter's range, if the codes lie about one. Otherwise their own mean.
double likely_zero(const CodeStatistics& codes) {
  const double middle = std::exp2(std::round(std::log2(codes.mean + 0.5))) - 0.5;
  return std::abs(codes.mean - middle) <= std::max(codes.spread / 2, middle / 16) ? middle
                                                                                  : std::round(codes.mean);
}

Coding infer_coding(const CodeStatistics& codes, const Array& array) {
  const bool wrapped = codes.wrapped_rms < kSurelyWrapped * codes.spread;
  if (array.type.kind != 'u') {
    log::warning(
        "{} holds only whole numbers from 0 to {}, like a converter's codes. If they are, pass {} {}. To "
        "take them as they are, as now, pass --zero 0.",
        array.name, codes.largest, wrapped ? "--signed-bits" : "--zero",
        wrapped ? static_cast<double>(codes.bits) : likely_zero(codes));
    return {};
  }
  const double usual = array.type.usual_zero();
  if (wrapped) {
    log::warning(
        "{} is unsigned, but its values lie at both ends of their range, so they are read as signed "
        "numbers that wrapped. Pass --signed-bits {} to confirm that, or --zero {} for offset binary.",
        array.name, codes.bits, usual);
    return {.signed_bits = codes.bits};
  }
  if (codes.wrapped_rms < kMaybeWrapped * codes.spread) {
    log::warning(
        "{} has more values at the ends of their range than in the middle. They are read as offset "
        "binary, which --zero confirms. If they are signed numbers that wrapped, pass --signed-bits {}.",
        array.name, codes.bits);
  }
  // A receiver's own DC offset is a small part of its range.
  if (std::abs(codes.mean - usual) <= std::max(codes.spread, usual / 8)) return {};
  const double zero = likely_zero(codes);
  log::warning(
      "{} has codes up to {} with a mean of {:.1f}, so {} is taken as zero, and not {}. Pass --zero to "
      "confirm or change that.",
      array.name, codes.largest, codes.mean, zero, usual);
  return {.zero = zero};
}

}  // namespace

Coding choose_coding(std::span<const Array> arrays, std::span<const Layout> layouts, std::size_t channels,
                     std::size_t samples, Coding stated) {
  if (stated.zero && stated.signed_bits > 0) throw Error("Pass --zero or --signed-bits, and not both.");
  if (stated.signed_bits > 32) throw Error("--signed-bits takes a width of up to 32, like 12.");
  if (!std::isfinite(stated.zero.value_or(0))) throw Error("--zero takes a number, like 2048.");
  if (stated.zero || stated.signed_bits > 0) return stated;
  std::vector<float> codes;
  for (std::size_t i = 0; i < arrays.size(); ++i) add_codes(arrays[i], layouts[i], channels, samples, codes);
  const auto is_code = [](float code) { return code >= 0 && code <= 0x1p32F && code == std::floor(code); };
  if (codes.size() < kFewestCodes || !std::ranges::all_of(codes, is_code)) return {};
  return infer_coding(statistics_of(codes), arrays.front());
}

}  // namespace sarflow::importer
