#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>
#include <span>

#include "nodes/dsp/buffer.hpp"

namespace sarflow {

enum class FftDirection { kForward, kInverse };  ///< Forward is exp(-j...). Neither is normalised.

/// Where the transforms of a batch lie in an array, in samples.
struct FftLayout {
  std::size_t stride = 1;    ///< Between the points of one transform.
  std::size_t distance = 0;  ///< Between transforms; 0 stands for the length.
};

struct FftShape {
  std::size_t length = 0;
  FftDirection direction = FftDirection::kForward;
  std::size_t batch = 1;
  FftLayout in;
  FftLayout out;
  bool in_place = false;
  bool tuned = true;  ///< Tuning takes up to seconds, once a machine. Leave it off for rare transforms.
};

/// A planned transform: the project's only contact with FFTW. Any thread may build or run one.
class Fft {
 public:
  explicit Fft(const FftShape& shape);

  /// Both arrays start on a cache line, and are the same array if and only if the plan is in place.
  void run(std::span<const Sample> in, std::span<Sample> out) const;

 private:
  std::shared_ptr<void> plan_;
};

/// The first length from `at_least` up that FFTW transforms quickly: even, with no factor above 7.
[[nodiscard]] std::size_t fast_fft_length(std::size_t at_least);

/// For padding that is free to grow: up to a tenth more than fast_fft_length(), where that gives a length
/// that is nearly a power of two. 640 points take 0.6 of the time of 600.
[[nodiscard]] std::size_t fastest_fft_length(std::size_t at_least);

/// The file that keeps tuned plans between runs, under $XDG_CACHE_HOME or ~/.cache; empty if there is none.
[[nodiscard]] std::filesystem::path fft_wisdom_path();

}  // namespace sarflow
