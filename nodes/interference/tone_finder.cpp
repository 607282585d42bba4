#include "nodes/interference/tone_finder.hpp"

#include <algorithm>

#include "nodes/dsp/median.hpp"
#include "nodes/dsp/phase.hpp"
#include "nodes/dsp/summit.hpp"
#include "nodes/dsp/taper.hpp"
#include "nodes/dsp/vector_kernels.hpp"

namespace sarflow {
namespace {

// Eight times the main lobe of a line, so that the median of a group is the floor under it.
constexpr std::size_t kGroupBins = 32;
// A mean of this many rows shows a line 3 dB over the floor. A longer memory would follow changes less well.
constexpr double kMemoryRows = 128;
// Each tone costs two passes over every row, and one part in `samples` of the echoes.
constexpr std::size_t kMostTones = 24;
constexpr std::size_t kSamplesPerTone = 16;

}  // namespace

ToneFinder::ToneFinder(std::size_t samples)
    : samples_(samples),
      fft_({.length = fast_fft_length(samples), .in_place = true, .tuned = false}),
      taper_(samples),
      line_(fast_fft_length(samples)),
      spectrum_(line_.size()) {
  const auto count = static_cast<double>(samples);
  for (std::size_t k = 0; k < samples; ++k) {
    taper_[k] = static_cast<float>(taper_weight(Taper::kHann, (static_cast<double>(k) + 0.5) / count - 0.5) /
                                   std::sqrt(0.375 * count));
  }
  rebuild();
}

void ToneFinder::learn(Rows rows) {
  if (rows.empty() || samples_ < kGroupBins) return;
  subtract(rows);
  if (!tones_.empty() && retune(rows)) subtract(rows);
  add_spectra();
  for (std::size_t round = 0; round < kMostTones; ++round) {
    const auto line = strongest_line();
    if (!line) break;
    const bool added = add_tone(rows, *line);
    rows_seen_ = 0;
    if (!added) break;
    add_spectra();
  }
  if (drop_faded(rows)) subtract(rows);
  for (std::size_t r = 0; r < rows.size() && !tones_.empty(); ++r)
    std::ranges::copy(left_[r], rows[r].begin());
}

void ToneFinder::rebuild() {
  std::vector<double> frequencies;
  for (Tone& tone : tones_) {
    frequencies.push_back(tone.cycles_per_sample);
    tone.vector = unit_tone(tone.cycles_per_sample, samples_);
  }
  basis_ = std::make_shared<ToneBasis>(frequencies, samples_);
}

void ToneFinder::subtract(Rows rows) {
  left_.assign(rows.begin(), rows.end());
  if (tones_.empty()) return;
  copies_.resize(rows.size());
  for (std::size_t r = 0; r < rows.size(); ++r) {
    copies_[r].assign(rows[r].begin(), rows[r].end());
    left_[r] = copies_[r];
    basis_->project_out(left_[r]);
  }
}

void ToneFinder::add_spectra() {
  for (const std::span<const Sample> row : left_) {
    std::fill(std::transform(row.begin(), row.end(), taper_.begin(), line_.begin(), std::multiplies<>()),
              line_.end(), Sample{});
    fft_.run(line_, line_);
    rows_seen_ = std::min(rows_seen_ + 1, kMemoryRows);
    const auto share = static_cast<float>(1 / rows_seen_);
    for (std::size_t k = 0; k < line_.size(); ++k) {
      const float power = line_[k].real() * line_[k].real() + line_[k].imag() * line_[k].imag();
      spectrum_[k] = (1 - share) * spectrum_[k] + share * power;
    }
  }
  find_floor();
}

void ToneFinder::find_floor() {
  const std::size_t groups = spectrum_.size() / kGroupBins;
  floors_.resize(groups);
  for (std::size_t group = 0; group < groups; ++group)
    floors_[group] =
        ranked_power({&spectrum_[group * spectrum_.size() / groups], kGroupBins}, kGroupBins / 2);
}

double ToneFinder::floor_at(double cycles_per_sample) const {
  // The highest of three groups, since at the edge of the band a median may be that of the wrong side.
  const std::size_t groups = floors_.size();
  const auto group = static_cast<std::size_t>((cycles_per_sample - std::floor(cycles_per_sample)) *
                                              static_cast<double>(groups));
  return std::max(
      {floors_[(group + groups - 1) % groups], floors_[group % groups], floors_[(group + 1) % groups]});
}

std::optional<double> ToneFinder::strongest_line() const {
  // The cube root of a mean of powers is nearly normal. Its spread is measured, since the rows of a still
  // scene are not independent, and seven sigmas do not come by chance in a day's flying.
  constexpr double kSigmas = 7;
  const std::size_t bins = spectrum_.size();
  const auto frequency = [&](std::size_t bin) { return signed_bin(bin, bins) / static_cast<double>(bins); };
  const auto limit = [](double sigma) { return std::pow(1 + kSigmas * sigma, 3); };
  std::size_t best = 0;
  double excess = limit(1 / (3 * std::sqrt(rows_seen_)));
  bool any = false;
  for (std::size_t group = 0; group < floors_.size(); ++group) {
    const auto top = std::max_element(&spectrum_[group * bins / floors_.size()],
                                      spectrum_.data() + (group + 1) * bins / floors_.size());
    const std::size_t bin = top - spectrum_.data();
    const double floor = floor_at(frequency(bin));
    if (!(*top > excess * floor && floor > 0)) continue;
    excess = *top / floor;
    best = bin;
    any = true;
  }
  if (!any) return std::nullopt;

  std::vector<float> ratios(bins);
  for (std::size_t k = 0; k < bins; ++k)
    ratios[k] = spectrum_[k] / (floors_[k * floors_.size() / bins] + 1e-30F);
  const auto one_sigma_up = ratios.begin() + static_cast<std::ptrdiff_t>(0.84 * static_cast<double>(bins));
  std::nth_element(ratios.begin(), one_sigma_up, ratios.end());
  if (excess < limit(std::cbrt(*one_sigma_up) - 1)) return std::nullopt;
  const Summit top =
      peak_between(spectrum_[(best + bins - 1) % bins], spectrum_[best], spectrum_[(best + 1) % bins]);
  return frequency(best) + top.offset / static_cast<double>(bins);
}

bool ToneFinder::retune(Rows rows) {
  // A step is taken if it explains this many times what noise would. Otherwise the map stays exactly as it
  // is.
  constexpr double kSignificant = 8;
  const auto count = static_cast<double>(samples_);
  const double slope_energy = square(2 * kPi * count) / 12;
  bool moved = false;
  for (Tone& tone : tones_) {
    // Tones within one main lobe span their carrier together, and none has a frequency of its own.
    const auto neighbours = std::ranges::count_if(tones_, [&](const Tone& other) {
      return std::abs(std::remainder(other.cycles_per_sample - tone.cycles_per_sample, 1)) * count < 1.5;
    });
    if (neighbours > 1) continue;
    for (std::size_t k = 0; k < samples_; ++k)
      line_[k] = tone.vector[k] *
                 Sample(0, static_cast<float>(2 * kPi * (static_cast<double>(k) - 0.5 * (count - 1))));
    double gradient = 0;
    double curvature = 0;
    for (std::size_t r = 0; r < rows.size(); ++r) {
      const Complex64 amplitude = inner_product(tone.vector, rows[r]);
      gradient +=
          (std::conj(amplitude) * Complex64(inner_product(std::span(line_).first(samples_), left_[r])))
              .real();
      curvature += std::norm(amplitude) * slope_energy;
    }
    if (!(square(gradient) > kSignificant * curvature * floor_at(tone.cycles_per_sample))) continue;
    tone.cycles_per_sample += std::clamp(gradient / curvature, -0.5 / count, 0.5 / count);
    moved = true;
  }
  if (moved) rebuild();
  return moved;
}

bool ToneFinder::add_tone(Rows rows, double cycles_per_sample) {
  // A line that most rows lack came from a burst, or has gone.
  const Buffer<Sample> vector = unit_tone(cycles_per_sample, samples_);
  std::vector<double> energies;
  for (const std::span<const Sample> row : left_)
    energies.push_back(std::norm(Complex64(inner_product(vector, row))));
  const double energy = median(energies);
  if (energy < 1.5 * floor_at(cycles_per_sample)) return false;

  if (tones_.size() >= std::min(kMostTones, samples_ / kSamplesPerTone)) {
    const auto weakest = std::ranges::min_element(tones_, {}, &Tone::energy);
    if (weakest->energy > energy) return false;
    tones_.erase(weakest);
  }
  tones_.push_back({cycles_per_sample, energy, {}});
  rebuild();
  subtract(rows);
  for (int step = 0; step < 3 && retune(rows); ++step) subtract(rows);
  return true;
}

bool ToneFinder::drop_faded(Rows rows) {
  // Echoes and noise alone give a tone the floor's energy.
  constexpr double kFaded = 1.3;
  const double share = std::min(static_cast<double>(rows.size()) / kMemoryRows, 0.5);
  for (Tone& tone : tones_) {
    double energy = 0;
    for (const auto row : rows) energy += std::norm(Complex64(inner_product(tone.vector, row)));
    tone.energy += share * (energy / static_cast<double>(rows.size()) - tone.energy);
  }
  const auto faded = [&](const Tone& tone) {
    return tone.energy < kFaded * floor_at(tone.cycles_per_sample);
  };
  if (std::erase_if(tones_, faded) == 0) return false;
  rebuild();
  return true;
}

}  // namespace sarflow
