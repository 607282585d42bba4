#include "nodes/channels/ground_look.hpp"

#include <algorithm>
#include <bit>

#include "nodes/dsp/phase.hpp"
#include "nodes/dsp/vector_kernels.hpp"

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

// Hann's taper is three terms in frequency, so any shift of it can be applied after the transform.
void GroundLook::tapered_bin(std::size_t channel, std::size_t bin, double early_pulses,
                             std::span<Sample> out) const {
  const Sample side(-0.25 * turn((early_pulses + 0.5) / static_cast<double>(pulses_)));
  std::ranges::fill(out, Sample{});
  add_scaled(pulse(channel, bin), 0.5F, out);
  add_scaled(pulse(channel, (bin + pulses_ - 1) % pulses_), side, out);
  add_scaled(pulse(channel, (bin + 1) % pulses_), std::conj(side), out);
}

void GroundLook::transform() {
  std::vector<Sample> row(cells_);
  for (const std::size_t c : present_) {
    fft_.run(samples_[c], samples_[c]);
    for (std::size_t b = 0; b < pulses_; ++b) {
      tapered_bin(c, b, 0, row);
      float sum_db = 0;
      for (std::size_t k = 0; k < cells_; ++k)
        sum_db += levels_db_[c][b * cells_ + k] =
            rough_db(row[k].real() * row[k].real() + row[k].imag() * row[k].imag());
      spectra_db_[c][b] = sum_db / static_cast<float>(cells_);
    }
  }
}

}  // namespace sarflow
