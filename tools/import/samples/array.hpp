#pragma once

// An array of numbers in a file, read a slab at a time.

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace sarflow::importer {

struct SampleType {
  char kind = 'f';        ///< 'i', 'u' or 'f'.
  std::size_t bytes = 4;  ///< Of one number.
  bool complex = true;
  bool big_endian = false;

  [[nodiscard]] std::size_t parts() const { return complex ? 2 : 1; }
  [[nodiscard]] bool supported() const;
  /// The code that stands for zero unless the user says otherwise: unsigned numbers are offset binary.
  [[nodiscard]] double usual_zero() const;
};

/// How stored numbers stand for signed values.
struct Coding {
  std::optional<double> zero;   ///< Unset for the type's usual one.
  std::size_t signed_bits = 0;  ///< If not 0, they are two's complement numbers of this width.
};

/// Whether a record's two fields are Q and then I, by their names. It warns if those do not tell.
[[nodiscard]] bool has_q_first(std::string_view first, std::string_view second, std::string_view source);

/// From SigMF's names, like "ci16_le". With no byte order it is little endian. Throws Error.
[[nodiscard]] SampleType parse_sample_type(std::string_view name);

/// Converts as many numbers as `bytes` holds, writing every `stride`th of `out`.
void decode_numbers(std::span<const std::byte> bytes, SampleType type, std::span<float> out,
                    std::size_t stride = 1, Coding coding = {});

/// The product, or nothing if it passes 2^56.
[[nodiscard]] std::optional<std::uint64_t> product(std::span<const std::size_t> factors);

/// Part of one axis, and all of the others.
struct Slab {
  std::size_t axis = 0;
  std::size_t first = 0;
  std::size_t count = 0;
};

/// A stream's own word on one of its samples, which holds for those that follow it too.
struct Capture {
  std::uint64_t first = 0;                    ///< In the file.
  std::optional<std::uint64_t> stream_index;  ///< In the original stream, with the samples that were lost.
  std::optional<std::int64_t> time_ns;
};

struct Array {
  std::string name;                   ///< For messages.
  std::vector<std::size_t> extents;   ///< Slowest first.
  bool listed_fastest_first = false;  ///< How the file's own tools list the axes.
  SampleType type;
  bool q_first = false;
  std::string axes;        ///< Where the format fixes them.
  bool is_stream = false;  ///< Samples follow in time order, so pulses are the slowest axis by default.
  std::size_t block_bytes = std::size_t{32} << 20;  ///< The size of slab that suits it.
  std::vector<Capture> captures;                    ///< In order.
  std::optional<double> sample_rate_hz;
  std::optional<double> centre_hz;
  /// Writes type.parts() floats for each element, in the order of storage. Throws Error.
  std::function<void(Slab, Coding, std::span<float>)> read;
};

/// Bare samples, from that offset to the end of the file. All of these throw Error.
[[nodiscard]] Array open_raw(const std::filesystem::path& path, SampleType type, std::uint64_t offset);
/// The same, where the file holds exactly these extents.
[[nodiscard]] Array open_shaped(const std::filesystem::path& path, SampleType type, std::uint64_t offset,
                                std::vector<std::size_t> extents);
/// Two real arrays of one shape as a complex one.
[[nodiscard]] Array join_parts(Array in_phase, Array quadrature);
[[nodiscard]] Array open_npy(const std::filesystem::path& path);
/// A recording's metadata or data file, or a collection, which gives one array for each recording.
[[nodiscard]] std::vector<Array> open_sigmf(const std::filesystem::path& path);

}  // namespace sarflow::importer
