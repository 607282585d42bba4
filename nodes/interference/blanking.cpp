#include "nodes/interference/blanking.hpp"

#include <algorithm>
#include <bit>

#include "nodes/dsp/hermitian.hpp"

namespace sarflow {
namespace {

// Noise of half a converter's step is zero in both I and Q this often in a row once in ten million samples.
constexpr std::size_t kShortestBlank = 12;
// Three pulses on each side predict ground that fills a third of the Doppler band to under the noise.
constexpr std::size_t kPredictorSpan = 7;
// So many samples for each weight add 3% to the error, and more are not worth their time.
constexpr std::size_t kBlankSamplesPerWeight = 32;
constexpr std::size_t kMostTrainingSamples = 2048;

template <typename Each>
void for_each_blank(std::span<const Sample> row, const Each& each) {
  for (std::size_t from = 0; from < row.size(); ++from) {
    std::size_t end = from;
    while (end < row.size() && row[end] == Sample{}) ++end;
    // At an end of the row a run may be cut short.
    if (end - from >= kShortestBlank || (end > from + 1 && (from == 0 || end == row.size()))) each(from, end);
    from = end;
  }
}

}  // namespace

void BlankingFinder::add(std::span<const Sample> row) {
  // The run may lie outside the gate, or come round to the same place, in many surveyed rows.
  constexpr std::size_t kPatienceRows = 32;
  rows_left_ -= rows_left_ > 0 ? 1 : 0;
  std::vector<bool> blank;
  for_each_blank(row, [&](std::size_t from, std::size_t end) {
    blank.resize(row.size());
    std::fill_n(blank.begin() + static_cast<std::ptrdiff_t>(from), end - from, true);
  });
  if (blank.empty() || 2 * std::ranges::count(blank, true) > std::ssize(row)) return;
  std::size_t gained = 0, lost = 0;
  for (std::size_t k = 0; k < blank_.size(); ++k) (blank[k] ? gained : lost) += blank[k] != blank_[k] ? 1 : 0;
  if (std::min(gained, lost) >= kShortestBlank / 2) rows_left_ = kPatienceRows;
  blank_ = std::move(blank);
}

unsigned BlankingFiller::present(std::size_t start, std::size_t channel, std::size_t sample) const {
  unsigned bits = 0;
  for (std::size_t i = 0; i < span_; ++i)
    bits |= absent_[((start + i) * near_.channels + channel) * near_.samples + sample] != 0 ? 0U : 1U << i;
  return bits;
}

bool BlankingFiller::train() {
  covariance_.assign(span_ * span_, 0);
  const std::size_t rows = (near_.pulses - span_ + 1) * near_.channels;
  // An odd stride, so that it falls on every part of the row in turn.
  const std::size_t stride = rows * near_.samples / (8 * kMostTrainingSamples) | 1;
  std::vector<Complex64> values(span_);
  std::size_t count = 0;
  for (std::size_t at = 0; at < rows * near_.samples; at += stride) {
    const std::size_t sample = at % near_.samples;
    const std::size_t channel = at / near_.samples % near_.channels;
    const std::size_t start = at / near_.samples / near_.channels;
    if (present(start, channel, sample) != (1U << span_) - 1) continue;
    for (std::size_t i = 0; i < span_; ++i) values[i] = near_.row(start + i, channel)[sample];
    for (std::size_t k = 0; k < covariance_.size(); ++k)
      covariance_[k] += std::conj(values[k / span_]) * values[k % span_];
    ++count;
  }
  return count >= kBlankSamplesPerWeight * span_;
}

const std::vector<Complex64>& BlankingFiller::weights(unsigned known, std::size_t wanted) {
  const auto [entry, fresh] = weights_.try_emplace({known, wanted});
  if (!fresh) return entry->second;
  std::vector<Complex64> normal;
  std::vector<Complex64> cross;
  for (std::size_t i = 0; i < span_; ++i) {
    if ((known >> i & 1) == 0) continue;
    cross.push_back(covariance_[i * span_ + wanted]);
    for (std::size_t j = 0; j < span_; ++j) {
      if ((known >> j & 1) != 0) normal.push_back(covariance_[i * span_ + j]);
    }
  }
  if (cross.empty()) return entry->second;
  load_diagonal(normal, cross.size());
  return entry->second = solve(std::move(normal), cross);
}

void BlankingFiller::fill(const Unpacker& unpacker, std::span<const PulseSet> block, std::size_t first,
                          PulseBatch& batch) {
  const std::size_t lead = std::min(first, kPredictorSpan - 1);
  unpacker.unpack(block.subspan(first - lead, std::min(lead + batch.pulses + kPredictorSpan - 1,
                                                       block.size() - first + lead)),
                  near_);
  absent_.assign(near_.health.size() * near_.samples, 0);
  for (std::size_t r = 0; r < near_.health.size(); ++r) {
    const auto row = near_.row(r / near_.channels, r % near_.channels);
    const auto mark = [&](std::size_t from, std::size_t end) {
      std::fill_n(&absent_[r * near_.samples + from], end - from, 1);
    };
    row.empty() ? mark(0, near_.samples) : for_each_blank(row, mark);
  }
  // Where the runs are long, few samples are in all of many pulses.
  for (span_ = std::min(kPredictorSpan, near_.pulses); span_ > 1 && !train();) --span_;
  if (span_ < 2) return;
  weights_.clear();
  for (std::size_t r = 0; r < batch.health.size(); ++r) {
    const std::size_t pulse = lead + r / batch.channels;
    const std::size_t channel = r % batch.channels;
    const std::size_t start = std::min(pulse - std::min(pulse, span_ / 2), near_.pulses - span_);
    const std::span<Sample> row = batch.row(r / batch.channels, channel);
    for_each_blank(row, [&](std::size_t from, std::size_t end) {
      for (std::size_t k = from; k < end; ++k) {
        unsigned known = present(start, channel, k);
        Complex64 sum;
        for (const Complex64 weight : weights(known, pulse - start)) {
          sum += weight * Complex64(near_.row(start + std::countr_zero(known), channel)[k]);
          known &= known - 1;
        }
        row[k] = Sample(sum);
      }
    });
  }
}

}  // namespace sarflow
