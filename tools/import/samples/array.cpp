#include "tools/import/samples/array.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <memory>

#include "pipeline/support/file.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

template <typename T>
void decode_as(std::span<const std::byte> bytes, bool big_endian, std::span<float> out, std::size_t stride,
               double zero, double period) {
  static_assert(std::endian::native == std::endian::little);
  for (std::size_t i = 0; i < bytes.size() / sizeof(T); ++i) {
    std::array<std::byte, sizeof(T)> word{};
    std::copy_n(&bytes[i * sizeof(T)], sizeof(T), word.begin());
    if (big_endian) std::ranges::reverse(word);
    const auto code = static_cast<double>(std::bit_cast<T>(word));
    out[i * stride] =
        static_cast<float>(code - (period > 0 ? period * std::floor(code / period + 0.5) : zero));
  }
}

using Decoder = void (*)(std::span<const std::byte>, bool, std::span<float>, std::size_t, double, double);

Decoder decoder_of(SampleType type) {
  struct Known {
    char kind;
    std::size_t bytes;
    Decoder decode;
  };
  static constexpr std::array<Known, 9> kKnown{{{'i', 1, decode_as<std::int8_t>},
                                                {'i', 2, decode_as<std::int16_t>},
                                                {'i', 4, decode_as<std::int32_t>},
                                                {'i', 8, decode_as<std::int64_t>},
                                                {'u', 1, decode_as<std::uint8_t>},
                                                {'u', 2, decode_as<std::uint16_t>},
                                                {'u', 4, decode_as<std::uint32_t>},
                                                {'f', 4, decode_as<float>},
                                                {'f', 8, decode_as<double>}}};
  for (const Known& known : kKnown) {
    if (known.kind == type.kind && known.bytes == type.bytes) return known.decode;
  }
  return nullptr;
}

}  // namespace

bool SampleType::supported() const { return decoder_of(*this) != nullptr; }

double SampleType::usual_zero() const {
  return kind == 'u' ? std::ldexp(0.5, 8 * static_cast<int>(bytes)) : 0;
}

bool has_q_first(std::string_view first, std::string_view second, std::string_view source) {
  // "i" is the first part beside "q", and the second beside "r".
  const auto in_order = [](std::string_view a, std::string_view b) {
    return (is_listed(bare(a), "r,re,real") && is_listed(bare(b), "i,j,im,imag,imaginary")) ||
           (is_listed(bare(a), "i,inphase") && is_listed(bare(b), "q,quad,quadrature"));
  };
  if (in_order(second, first)) return true;
  if (!in_order(first, second)) {
    log::warning(
        "{}: the field \"{}\" is taken as I, and \"{}\" as Q. If it is the other way, set radar.swap_iq.",
        source, first, second);
  }
  return false;
}

SampleType parse_sample_type(std::string_view name) {
  std::string text = lower_case(trimmed(name));
  SampleType type{.big_endian = text.ends_with("_be")};
  if (type.big_endian || text.ends_with("_le")) text.resize(text.size() - 3);
  type.complex = !text.starts_with('r');
  const std::uint64_t bits =
      text.size() > 2 && (text[0] == 'c' || text[0] == 'r') ? parse_count(text.substr(2)).value_or(0) : 0;
  type.kind = bits > 0 ? text[1] : '?';
  type.bytes = bits / 8;
  if (bits % 8 != 0 || !type.supported()) {
    throw Error(fmt::format(
        "The sample type \"{}\" is not known. Use ci8, cu8, ci16, cu16, ci32, cu32, cf32 or "
        "cf64, with r in place of c for real samples, and _le or _be for the byte order. The bits are "
        "those of I alone. For a TI capture, use dca1000_2lane or dca1000_4lane.",
        name.substr(0, 40)));
  }
  return type;
}

void decode_numbers(std::span<const std::byte> bytes, SampleType type, std::span<float> out,
                    std::size_t stride, Coding coding) {
  decoder_of(type)(bytes, type.big_endian, out, stride, coding.zero.value_or(type.usual_zero()),
                   coding.signed_bits > 0 ? std::ldexp(1.0, static_cast<int>(coding.signed_bits)) : 0);
}

std::optional<std::uint64_t> product(std::span<const std::size_t> factors) {
  std::uint64_t total = 1;
  for (const std::size_t factor : factors) {
    if (__builtin_mul_overflow(total, factor, &total) || total > std::uint64_t{1} << 56) return std::nullopt;
  }
  return total;
}

Array open_shaped(const std::filesystem::path& path, SampleType type, std::uint64_t offset,
                  std::vector<std::size_t> extents) {
  const auto file = std::make_shared<const InputFile>(path);
  const std::size_t element_bytes = type.bytes * type.parts();
  const std::optional<std::uint64_t> elements = product(extents);
  const std::uint64_t held = file->size() - std::min(offset, file->size());
  if (!elements || *elements * element_bytes != held) {
    throw Error(
        fmt::format("{} is cut short or damaged: its {} bytes of samples do not make up its shape. Copy "
                    "it again.",
                    path.string(), held));
  }
  Array array{.name = path.string(), .extents = std::move(extents), .type = type};
  array.read = [file, offset, type, element_bytes, shape = array.extents](Slab slab, Coding coding,
                                                                          std::span<float> out) {
    const std::size_t outer = product(std::span(shape).first(slab.axis)).value_or(0);
    const std::size_t inner = product(std::span(shape).subspan(slab.axis + 1)).value_or(0);
    std::vector<std::byte> run(slab.count * inner * element_bytes);
    for (std::size_t i = 0; i < outer; ++i) {
      if (!file->read(offset + (i * shape[slab.axis] + slab.first) * inner * element_bytes, run)) {
        throw Error(
            fmt::format("Cannot read {} to its end. Check the file and its disk.", file->path().string()));
      }
      decode_numbers(run, type, out.subspan(i * slab.count * inner * type.parts()), 1, coding);
    }
  };
  return array;
}

Array join_parts(Array in_phase, Array quadrature) {
  const SampleType type = in_phase.type;
  if (type.complex || quadrature.type.complex || in_phase.extents != quadrature.extents ||
      type.kind != quadrature.type.kind || type.bytes != quadrature.type.bytes) {
    throw Error(fmt::format("{} and {} cannot be I and Q. Name two real arrays of one shape and type.",
                            in_phase.name, quadrature.name));
  }
  Array joined = in_phase;
  joined.name = fmt::format("{} as I and {} as Q", in_phase.name, quadrature.name);
  joined.type.complex = true;
  joined.read = [parts = std::array{std::move(in_phase.read), std::move(quadrature.read)}](
                    Slab slab, Coding coding, std::span<float> out) {
    std::vector<float> numbers(out.size() / 2);
    for (std::size_t part = 0; part < parts.size(); ++part) {
      parts[part](slab, coding, numbers);
      for (std::size_t i = 0; i < numbers.size(); ++i) out[2 * i + part] = numbers[i];
    }
  };
  return joined;
}

Array open_raw(const std::filesystem::path& path, SampleType type, std::uint64_t offset) {
  const std::uint64_t size = InputFile(path).size();
  const std::size_t element_bytes = type.bytes * type.parts();
  if (offset >= size || (size - offset) % element_bytes != 0) {
    throw Error(
        fmt::format("{} does not hold a whole number of {}-byte samples after byte {}. Check the sample "
                    "type and the length of its header.",
                    path.string(), element_bytes, offset));
  }
  return open_shaped(path, type, offset, {(size - offset) / element_bytes});
}

}  // namespace sarflow::importer
