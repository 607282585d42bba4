#include "nodes/image/registration.hpp"

#include <algorithm>

#include "nodes/dsp/phase.hpp"

namespace sarflow {
namespace {

// Of the correlation's rms. Unrelated images reach this at one of a thousand shifts once in a million.
constexpr double kMatchSigmas = 6;
// In cycles a sample. What is slower, such as the beam's own pattern, would correlate at any shift.
constexpr double kLeastFrequency = 1.0 / 16;
constexpr int kShiftStepsPerSample = 32;

}  // namespace

Registration::Registration(std::size_t rows, std::size_t columns) : shape_{rows, columns} {}

void Registration::transform(Buffer<Sample>& image, FftDirection direction) const {
  const auto [rows, columns] = shape_;
  Fft({.length = columns, .direction = direction, .batch = rows, .in_place = true, .tuned = false})
      .run(image, image);
  const FftLayout down{.stride = columns, .distance = 1};
  Fft({rows, direction, columns, down, down, true, false}).run(image, image);
}

template <typename Cycles>
void Registration::rotate(Buffer<Sample>& image, const Cycles& cycles) const {
  std::vector<Sample> across(shape_[1]);
  for (std::size_t j = 0; j < shape_[1]; ++j) across[j] = Sample(turn(cycles(1, j)));
  for (std::size_t i = 0; i < shape_[0]; ++i) {
    const Sample down(turn(cycles(0, i)));
    for (std::size_t j = 0; j < shape_[1]; ++j) image[i * shape_[1] + j] *= down * across[j];
  }
}

Buffer<Sample> Registration::amplitude_spectrum(const Buffer<Sample>& image) const {
  // A few bright things, which may have moved, must not outweigh the ground.
  constexpr float kMostAmplitude = 4;
  double sum = 1e-30;
  for (const Sample z : image) sum += std::abs(z);
  const auto scale = static_cast<float>(image.size() / sum);
  Buffer<Sample> amplitudes(image.size());
  std::ranges::transform(image, amplitudes.begin(),
                         [&](Sample z) { return std::min(scale * std::abs(z), kMostAmplitude); });
  transform(amplitudes, FftDirection::kForward);
  return amplitudes;
}

void Registration::climb(const Buffer<Sample>& cross_spectrum, std::size_t axis, Pair& peak) const {
  Buffer<Sample> turned = cross_spectrum;
  rotate(turned,
         [&](std::size_t a, std::size_t bin) { return signed_bin(bin, shape_[a]) / shape_[a] * peak[a]; });
  std::vector<Complex64> line(shape_[axis]);
  for (std::size_t i = 0; i < turned.size(); ++i)
    line[axis == 0 ? i / shape_[1] : i % shape_[1]] += turned[i];
  const double start = peak[axis];
  double best = -HUGE_VAL;
  for (int step = -kShiftStepsPerSample; step <= kShiftStepsPerSample; ++step) {
    const double shift = 1.0 * step / kShiftStepsPerSample;
    double value = 0;
    for (std::size_t bin = 0; bin < line.size(); ++bin)
      value += (line[bin] * turn(signed_bin(bin, line.size()) / line.size() * shift)).real();
    if (value > best) peak[axis] = start + shift;
    best = std::max(best, value);
  }
}

std::optional<Registration::Pair> Registration::find_shift(const Buffer<Sample>& first,
                                                           const Buffer<Sample>& second, Pair most) const {
  const auto lag = [&](std::size_t i) {
    return Pair{signed_bin(i / shape_[1], shape_[0]), signed_bin(i % shape_[1], shape_[1])};
  };
  Buffer<Sample> cross_spectrum = amplitude_spectrum(second);
  Buffer<Sample> correlation = amplitude_spectrum(first);
  for (std::size_t i = 0; i < correlation.size(); ++i) {
    const bool slow = square(lag(i)[0] / shape_[0]) + square(lag(i)[1] / shape_[1]) < square(kLeastFrequency);
    correlation[i] = cross_spectrum[i] *= slow ? Sample{} : std::conj(correlation[i]);
  }
  transform(correlation, FftDirection::kInverse);
  Pair peak{};
  double best = 0;
  double energy = 0;
  for (std::size_t i = 0; i < correlation.size(); ++i) {
    const double value = correlation[i].real();
    energy += square(value);
    if (value <= best || std::abs(lag(i)[0]) > most[0] || std::abs(lag(i)[1]) > most[1]) continue;
    best = value;
    peak = lag(i);
  }
  if (!(square(best) > square(kMatchSigmas) * energy / correlation.size())) return std::nullopt;
  for (const std::size_t axis : {0, 1, 0, 1}) climb(cross_spectrum, axis, peak);
  return peak;
}

void Registration::undo_shift(Buffer<Sample>& image, Pair shift) const {
  std::array<Complex64, 2> lag_one{};
  for (std::size_t i = shape_[1]; i < image.size(); ++i) {
    lag_one[0] += Complex64(image[i]) * std::conj(Complex64(image[i - shape_[1]]));
    lag_one[1] += Complex64(image[i]) * std::conj(Complex64(image[i - 1]));
  }
  transform(image, FftDirection::kForward);
  rotate(image, [&](std::size_t axis, std::size_t bin) {
    return std::remainder(1.0 * bin / shape_[axis] - std::arg(lag_one[axis]) / (2 * kPi), 1.0) * shift[axis];
  });
  transform(image, FftDirection::kInverse);
  for (Sample& z : image) z /= static_cast<float>(image.size());
}

void Registration::undo_fringe(const Buffer<Sample>& first, Buffer<Sample>& second) const {
  Buffer<Sample> interferogram(first.size());
  for (std::size_t i = 0; i < first.size(); ++i) {
    // Halved in dB, so that a bright point weighs less.
    const Complex64 z = Complex64(second[i]) * std::conj(Complex64(first[i]));
    interferogram[i] = Sample(z / std::sqrt(std::sqrt(std::norm(z)) + 1e-300));
  }
  transform(interferogram, FftDirection::kForward);
  const auto peak = static_cast<std::size_t>(
      std::ranges::max_element(interferogram, {}, [](Sample z) { return std::norm(Complex64(z)); }) -
      interferogram.begin());
  const std::array bins{peak / shape_[1], peak % shape_[1]};
  rotate(second, [&](std::size_t axis, std::size_t i) { return -1.0 * (bins[axis] * i) / shape_[axis]; });
}

}  // namespace sarflow
