#include "nodes/dsp/fft_passes.hpp"

#include <stdexcept>

#include "nodes/dsp/phase.hpp"

namespace sarflow {
namespace {

std::size_t next_radix(std::size_t length) {
  // Eights do the most in a pass, but two fours are better than an eight and a two.
  if (length % 8 == 0 && length % 32 != 16) return 8;
  for (const std::size_t radix : {4, 2, 3, 5, 7}) {
    if (length % radix == 0) return radix;
  }
  throw std::invalid_argument("a transform needs a length whose prime factors are 7 or less");
}

}  // namespace

FftPasses::FftPasses(std::size_t length, std::size_t last_radix) : bin_of_row(length) {
  std::size_t bin_step = 1;
  for (std::size_t rest = length; rest > 1;) {
    FftPass pass{rest == last_radix ? rest : next_radix(rest / last_radix), rest, {}};
    rest /= pass.radix;
    for (std::size_t j = 0; j < rest; ++j) {
      for (std::size_t q = 1; q < pass.radix; ++q) {
        pass.twiddles.emplace_back(turn(-static_cast<double>(j * q) / static_cast<double>(pass.length)));
      }
    }
    for (std::size_t row = 0; row < length; ++row)
      bin_of_row[row] += static_cast<std::uint32_t>(row / rest % pass.radix * bin_step);
    bin_step *= pass.radix;
    passes.push_back(std::move(pass));
  }
}

}  // namespace sarflow
