#pragma once

#include <string_view>

#include "tools/import/samples/array.hpp"

namespace sarflow::importer {

/// Where an array keeps its pulses, channels and samples. Strides count elements.
struct Layout {
  std::size_t pulses = 0;
  std::size_t frame_pulses = 1;  ///< With no axis for frames, each pulse is a frame.
  std::size_t frame_stride = 0;
  std::size_t pulse_stride = 0;  ///< Within a frame.
  std::size_t channel_stride = 0;
  std::size_t sample_stride = 0;
  std::size_t iq_stride = 0;  ///< 0 for a complex array, and for real samples.
  std::string axes;           ///< As --axes would state it.
};

/// From `axes`, or else from the sizes. One axis of the array may hold several of the cube. Throws Error,
/// saying what to pass, where the sizes fit no order or more than one. A real array has an axis for I and
/// Q, unless it holds `real_samples`. It may have one for frames, if `frame_pulses` is not 0.
[[nodiscard]] Layout find_layout(const Array& array, std::size_t channels, std::size_t samples,
                                 std::string_view axes, bool real_samples = false,
                                 std::size_t frame_pulses = 0);

/// Gives single pulses of an array from a block of frames that it keeps in memory.
class PulseReader {
 public:
  PulseReader(Array array, Layout layout, Coding coding = {});

  /// `out` takes I and Q in turn. Real samples get a Q of zero.
  void read(std::size_t pulse, std::size_t channel, std::span<float> out);

 private:
  void load_block(std::size_t first);

  Array array_;
  Layout layout_;
  Coding coding_;
  std::size_t first_ = 0;  ///< In frames, as is the next.
  std::size_t count_ = 0;
  std::vector<float> block_;
};

}  // namespace sarflow::importer
