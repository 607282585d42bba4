#include "nodes/channels/ground_look.hpp"

#include <algorithm>
#include <bit>

namespace sarflow {
namespace {

// A float's bits are its logarithm, to within 0.13 dB.
float rough_db(float power) {
  constexpr float kDbPerCount = 3.0103F / (1 << 23);
  constexpr float kOffsetDb = 127 * 3.0103F - 0.13F;
  return kDbPerCount * static_cast<float>(std::bit_cast<std::int32_t>(power)) - kOffsetDb;
}

}  // namespace

GroundLook::GroundLook(std::size_t channels, std::size_t pulses, std::size_t cells)
    : pulses_(pulses),
      cells_(cells),
      fft_({.length = pulses,
            .batch = cells,
            .in = {.stride = cells, .distance = 1},
            .out = {.stride = cells, .distance = 1},
            .in_place = true,
            .tuned = false}),
      samples_(channels, Buffer<Sample>(pulses * cells)),
      levels_db_(channels, std::vector<float>(pulses * cells)),
      spectra_db_(channels, std::vector<float>(pulses)),
      lost_(channels) {}

void GroundLook::gather(std::size_t pulse, std::span<const RangeRow> rows, std::int64_t first_cell) {
  present_.clear();
  for (std::size_t c = 0; c < rows.size(); ++c) {
    if (pulse == 0) lost_[c] = 0;
    Sample* out = &samples_[c][pulse * cells_];
    if (rows[c].samples != nullptr) {
      std::copy_n(rows[c].samples + (first_cell - rows[c].first_cell), cells_, out);
    } else {
      std::fill_n(out, cells_, Sample{});
      ++lost_[c];
    }
    if (8 * lost_[c] <= pulses_) present_.push_back(c);
  }
}

void GroundLook::transform() {
  for (const std::size_t c : present_) {
    Buffer<Sample>& samples = samples_[c];
    for (std::size_t n = 0; n < pulses_; ++n) {
      const auto weight = static_cast<float>(
          taper_weight(Taper::kHann, (static_cast<double>(n) + 0.5) / static_cast<double>(pulses_) - 0.5));
      for (std::size_t k = n * cells_; k < (n + 1) * cells_; ++k) samples[k] *= weight;
    }
    fft_.run(samples, samples);
    for (std::size_t b = 0; b < pulses_; ++b) {
      float sum_db = 0;
      for (std::size_t k = b * cells_; k < (b + 1) * cells_; ++k) {
        sum_db += levels_db_[c][k] =
            rough_db(samples[k].real() * samples[k].real() + samples[k].imag() * samples[k].imag());
      }
      spectra_db_[c][b] = sum_db / static_cast<float>(cells_);
    }
  }
}

}  // namespace sarflow
