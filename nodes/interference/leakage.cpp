#include "nodes/interference/leakage.hpp"

#include <algorithm>
#include <utility>

#include "nodes/dsp/vector_kernels.hpp"

namespace sarflow {
namespace {

// Over this many samples, unrelated means correlate by 0.125 rms, so three pairs never pass by chance.
constexpr std::size_t kStretch = 32;
constexpr float kRepeatedShare = 0.6F;

}  // namespace

void RowSums::take(PulseBatch& batch) {
  sums.assign(batch.channels * batch.samples, Sample{});
  rows.assign(batch.channels, 0);
  for (std::size_t n = 0; n < batch.pulses; ++n) {
    for (std::size_t c = 0; c < batch.channels; ++c) {
      if (batch.row(n, c).empty() || batch.health[n * batch.channels + c] == PulseHealth::kBlanked) continue;
      add_scaled(batch.row(n, c), 1, std::span(sums).subspan(c * batch.samples));
      ++rows[c];
    }
  }
}

void RowSums::add(const RowSums& other) {
  add_scaled(other.sums, 1, sums);
  for (std::size_t c = 0; c < rows.size(); ++c) rows[c] += other.rows[c];
}

BlockSums::BlockSums(std::size_t pulses, std::shared_ptr<const Buffer<Sample>> removed, Pool<RowSums>& pool)
    : removed_(std::move(removed)), pool_(pool), pulses_left_(pulses) {}

void BlockSums::add(std::size_t first, PulseBatch& batch) {
  Pool<RowSums>::Lease part = pool_.lease();
  part->take(batch);
  {
    const std::scoped_lock lock(mutex_);
    parts_.emplace(first, std::move(part));
    pulses_left_ -= batch.pulses;
    if (pulses_left_ > 0) return;
  }
  total_ = std::move(parts_.extract(parts_.begin()).mapped());
  for (const auto& [place, later] : std::exchange(parts_, {})) total_->add(*later);
  for (std::size_t c = 0; removed_ && c < batch.channels; ++c) {
    add_scaled(std::span(*removed_).subspan(c * batch.samples, batch.samples),
               static_cast<float>(total_->rows[c]), std::span(total_->sums).subspan(c * batch.samples));
  }
  complete_ = true;
}

Leakage::Leakage(std::size_t channels, std::size_t samples) : samples_(samples), rows_(channels) {
  means_.fill(Buffer<Sample>(channels * samples));
}

void Leakage::add(const RowSums& pulses) {
  add_scaled(pulses.sums, 1, means_[0]);
  for (std::size_t c = 0; c < rows_.size(); ++c) rows_[c] += pulses.rows[c];
}

bool Leakage::repeats(std::size_t first, std::size_t count) const {
  std::array<float, 3> own{};
  std::array<float, 3> shared{};
  for (std::size_t c = 0; c < rows_.size(); ++c) {
    const auto stretch = [&](std::size_t epoch) {
      return std::span(means_[epoch % 3]).subspan(c * samples_ + first, count);
    };
    for (std::size_t epoch = 0; epoch < 3; ++epoch) {
      own[epoch] += inner_product(stretch(epoch), stretch(epoch)).real();
      shared[epoch] += inner_product(stretch(epoch), stretch(epoch + 1)).real();
    }
  }
  return std::ranges::min(shared) > kRepeatedShare * std::ranges::max(own);
}

void Leakage::end_epoch() {
  for (std::size_t c = 0; c < rows_.size(); ++c) {
    const float share = 1 / static_cast<float>(std::max<std::size_t>(rows_[c], 1));
    for (Sample& sum : std::span(means_[0]).subspan(c * samples_, samples_)) sum *= share;
    rows_[c] = 0;
  }
  std::shared_ptr<Buffer<Sample>> pattern;
  for (std::size_t first = 0; first + kStretch <= samples_; first += kStretch) {
    if (!repeats(first, kStretch)) continue;
    if (!pattern) pattern = std::make_shared<Buffer<Sample>>(means_[0].size());
    // Its edges reach into the stretches on both sides.
    const std::size_t from = first - std::min(first, kStretch);
    const std::size_t to = std::min(first + 2 * kStretch, samples_);
    for (std::size_t c = 0; c < rows_.size(); ++c)
      std::copy_n(&means_[0][c * samples_ + from], to - from, &(*pattern)[c * samples_ + from]);
  }
  pattern_ = std::move(pattern);
  std::rotate(means_.begin(), means_.end() - 1, means_.end());
  std::ranges::fill(means_[0], Sample{});
}

}  // namespace sarflow
