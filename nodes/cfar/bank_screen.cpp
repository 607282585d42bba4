#include "nodes/cfar/bank_screen.hpp"

#include <algorithm>

#include "nodes/dsp/hermitian.hpp"
#include "nodes/dsp/vector_kernels.hpp"
#include "nodes/radiometry/radar_equation.hpp"

namespace sarflow {
namespace {

// A sub-window is two of their steps long. A sweep of so many of its bins, or a walk of so many resolution
// cells, costs it about half a decibel, and only the outermost members have that much.
constexpr double kSubWindowSweepBins = 2;
constexpr double kSubWindowWalkCells = 1.5;
// With fewer, those at the ends would lie where the window's taper has left nothing.
constexpr std::size_t kFewestSubWindows = 6;
// Of the window, to each side of its centre. Beyond, a Hann taper is under a fifth.
constexpr double kUsedShare = 0.36;

// The threshold is the sum that a target has, on average, at this share of the bank's own threshold. That is
// 2 dB under it: 1 dB for the coarser cells and looks, and 1 dB for the sum's spread.
constexpr double kScreenShare = 0.63;
// Sums differ about as log likelihoods do, so a member that is further behind has under 2% of the best's.
constexpr float kLikelySumGap = 4;
// Over the threshold. If the first member fits such a cue, it has seen it, even a whole step out of focus.
constexpr float kPlainSum = 4;

// Half-way between two looks this alike, a target loses 1.2 dB.
constexpr double kScreenLooksAlike = 0.55;

std::vector<std::span<const Complex64>> coarse_looks(const LookDirections& looks) {
  std::vector<std::span<const Complex64>> kept;
  for (const std::vector<Complex64>& response : looks.responses) {
    const auto alike = [&](std::span<const Complex64> known) {
      return std::norm(inner(known, response)) > square(kScreenLooksAlike * energy(response));
    };
    if (std::ranges::none_of(kept, alike)) kept.emplace_back(response);
  }
  return kept;
}

}  // namespace

void BankScreen::choose(const Aperture& aperture, const DetectionPlan& plan,
                        std::span<const TileTask> members, const Tile& tile, const Canceller& canceller,
                        std::span<const Peak> found) {
  tile_ = &tile;
  canceller_ = &canceller;
  uses_.resize(members.size());
  split_window(aperture, members);
  // A window of so few pulses has nothing to split.
  const bool too_short = times_s_.empty();
  for (std::vector<BinUse>& uses : uses_) uses.assign(too_short ? tile.bins : 0, BinUse::kSearch);
  if (too_short) return;

  threshold_ = static_cast<float>(times_s_.size() + kScreenShare * gain_ * plan.thresholds.factor);
  trace_members(aperture, members);
  measure_levels();
  cues_.clear();
  for (const std::span<const Complex64> response : coarse_looks(plan.filter.looks)) {
    form_powers(response);
    find_cues();
  }
  const double rows_per_hz = static_cast<double>(rows_) / aperture.settings().radar.prf_hz;
  for (const Cue& cue : cues_) {
    const auto is_its_peak = [&](const Peak& peak) {
      return is_near(cue, peak.doppler_hz * rows_per_hz, peak.cell - tile.cell(0));
    };
    const auto in_a_better_look = [&](const Cue& other) {
      return other.sum > cue.sum && is_near(cue, static_cast<double>(other.row), other.column);
    };
    // A bright body is found even when smeared, but its scatterers then run together.
    const bool known = cue.sum < kPlainSum * threshold_ && std::ranges::any_of(found, is_its_peak);
    if (!known && std::ranges::none_of(cues_, in_a_better_look)) mark(cue);
  }
}

void BankScreen::split_window(const Aperture& aperture, std::span<const TileTask> members) {
  const RadarSettings& radar = aperture.settings().radar;
  const double window_s = 1 / tile_->bin_hz;
  double needed = kFewestSubWindows;
  for (const TileTask& task : members) {
    const double sweep_bins = std::abs(task.filter.rate_hz_per_s) * square(window_s);
    const double walk_cells =
        std::abs(task.filter.fold) * radar.fold_mps() * window_s / aperture.axis().resolution_m;
    needed = std::max(
        {needed, 2 * std::sqrt(sweep_bins / kSubWindowSweepBins), 2 * walk_cells / kSubWindowWalkCells});
  }
  const std::size_t count = 2 * static_cast<std::size_t>(std::lround(0.5 * needed));
  if (count == filter_.reach && !times_s_.empty()) return;
  times_s_.clear();
  if (4 * count > tile_->bins) return;

  // A Hann kernel across the bins is a sub-window in time, and its phase slope says where that lies.
  constexpr int kPointsEach = 8;
  const int points = kPointsEach * static_cast<int>(count);
  const double fill = static_cast<double>(aperture.pulses()) / static_cast<double>(tile_->bins);
  const auto kernel = [&](std::size_t k) {
    return taper_weight(Taper::kHann, 0.5 * static_cast<double>(k) / count);
  };
  const Taper taper = aperture.settings().window.taper;
  filter_ = {.reach = count};
  gain_ = 0;
  for (double centre = 0.5 / count; centre < kUsedShare; centre += 1.0 / count) {
    double sum = 0;
    double moment = 0;
    double noise = 0;
    double window_noise = 0;
    for (int point = 0; point < points; ++point) {
      const double place = (point + 0.5) / points - 0.5;
      double shape = 1;
      for (std::size_t k = 1; k < count; ++k)
        shape += 2 * kernel(k) * turn(k * (fill * place - centre)).real();
      const double weight = taper_weight(taper, place);
      sum += weight * shape;
      moment += weight * shape * fill * place;
      noise += square(weight * shape);
      window_noise += square(weight);
    }
    // The window lies in the middle of the transform, which is half a turn for each bin.
    for (std::size_t k = 0; k < count; ++k)
      filter_.taps.emplace_back(std::sqrt(window_noise / noise) * kernel(k) * turn(k * (0.5 + centre)));
    times_s_.insert(times_s_.end(), {window_s * moment / sum, -window_s * moment / sum});
    gain_ += 2 * square(sum) / (noise * points * taper_efficiency(taper));
  }
}

void BankScreen::trace_members(const Aperture& aperture, std::span<const TileTask> members) {
  const RadarSettings& radar = aperture.settings().radar;
  rows_ = static_cast<std::ptrdiff_t>(divide_up(2 * tile_->bins, filter_.reach));
  const auto rows_at = [&](const TileTask& task, double time_s) {
    return std::lround(task.filter.rate_hz_per_s * time_s * static_cast<double>(rows_) / radar.prf_hz);
  };
  const auto columns_at = [&](const TileTask& task, double time_s) {
    return std::lround(-task.filter.fold * radar.fold_mps() * time_s / aperture.axis().spacing_m);
  };
  reach_rows_ = reach_columns_ = 0;
  for (const TileTask& task : members) {
    reach_rows_ = std::max<std::ptrdiff_t>(reach_rows_, std::abs(rows_at(task, times_s_.back())));
    reach_columns_ = std::max<std::ptrdiff_t>(reach_columns_, std::abs(columns_at(task, times_s_.back())));
  }
  stride_ = tile_->padded_cells() + 2 * reach_columns_;
  powers_.resize(times_s_.size() * (rows_ + 2 * reach_rows_) * stride_);
  paths_.clear();
  for (const TileTask& task : members) {
    for (std::size_t k = 0; k < times_s_.size(); ++k)
      paths_.push_back(powers_at(k, rows_at(task, times_s_[k])) + columns_at(task, times_s_[k]) -
                       powers_at(0, 0));
  }
}

void BankScreen::measure_levels() {
  // The median of a gamma variable, which a sum of so many exponential powers is.
  const float median = static_cast<float>(canceller_->rank()) - 1.0F / 3;
  const std::size_t cells = tile_->cells();
  const std::size_t block = std::min(canceller_->block_cells(), cells);
  scales_.clear();
  for (std::size_t bin = 0; bin < tile_->bins; ++bin) {
    for (std::size_t first = 0; first < cells; first += canceller_->block_cells()) {
      const float level =
          ranked_power(canceller_->power(bin).subspan(std::min(first, cells - block), block), block / 2);
      scales_.push_back(level > 0 ? std::sqrt(median / level) : 0);
    }
  }
}

void BankScreen::form_powers(std::span<const Complex64> response) {
  const std::size_t cells = tile_->padded_cells();
  const std::size_t blocks = scales_.size() / tile_->bins;
  // The beam's output is kept for as many bins as the filter spans. Entry k is of bin k + 1 - filter_.reach.
  const std::size_t span = 2 * filter_.reach - 1;
  beams_.resize(span * 2 * cells);
  beam_rows_.clear();
  weights_.resize(tile_->subarrays);
  for (std::ptrdiff_t row = 0; row < rows_; ++row) {
    while (beam_rows_.size() < centre_bin(row) + span) {
      const std::size_t bin = (beam_rows_.size() + 1 + tile_->bins - filter_.reach) % tile_->bins;
      float* out = &beams_[beam_rows_.size() % span * 2 * cells];
      matched_weights(canceller_->whitener(bin), response, weights_);
      scaled_beam(*tile_, bin, weights_, std::span(scales_).subspan(bin * blocks, blocks),
                  canceller_->block_cells(), out);
      beam_rows_.push_back(out);
    }
    sub_window_powers(filter_, &beam_rows_[centre_bin(row) + filter_.reach - 1], cells, powers_at(0, row),
                      powers_at(1, 0) - powers_at(0, 0));
  }
  // Doppler wraps, and range does not.
  for (std::size_t k = 0; k < times_s_.size(); ++k) {
    for (std::ptrdiff_t row = -reach_rows_; row < rows_ + reach_rows_; ++row) {
      float* powers = powers_at(k, row);
      if (row < 0 || row >= rows_) std::copy_n(powers_at(k, (row % rows_ + rows_) % rows_), cells, powers);
      std::fill(powers - reach_columns_, powers, 0.0F);
      std::fill(powers + tile_->cells(), powers + cells + reach_columns_, 0.0F);
    }
  }
}

void BankScreen::find_cues() {
  const std::size_t cells = tile_->padded_cells();
  sums_.resize(rows_ * cells);
  for (std::ptrdiff_t row = 0; row < rows_; ++row)
    best_path_sums(powers_at(0, row), paths_, times_s_.size(), std::span(sums_).subspan(row * cells, cells));
  for (std::size_t k = find_above(sums_, 0, threshold_); k < sums_.size();
       k = find_above(sums_, k + 1, threshold_)) {
    const auto row = static_cast<std::ptrdiff_t>(k / cells);
    const auto column = static_cast<std::ptrdiff_t>(k % cells);
    // The sum may peak a cell or two from where the member does.
    const CellSpan owned = tile_->task.owned;
    const bool ours = CellSpan{owned.first - 2, owned.count + 4}.contains(tile_->cell(column));
    if (ours && is_highest(row, column)) add_cue(row, column, sums_[k]);
  }
}

// Any path that crosses a target's takes some of its power, and their centres are up to two reaches apart.
bool BankScreen::is_highest(std::ptrdiff_t row, std::ptrdiff_t column) const {
  const auto cells = static_cast<std::ptrdiff_t>(tile_->padded_cells());
  const float sum = sums_[row * cells + column];
  const std::ptrdiff_t first = std::max<std::ptrdiff_t>(column - 2 * reach_columns_ - 1, 0);
  const std::ptrdiff_t end = std::min(column + 2 * reach_columns_ + 2, cells);
  for (std::ptrdiff_t apart = 0; apart <= 2 * reach_rows_ + 1; ++apart) {
    for (const std::ptrdiff_t other : {(row + apart) % rows_, ((row - apart) % rows_ + rows_) % rows_}) {
      const float* sums = &sums_[other * cells];
      if (std::any_of(sums + first, sums + end, [sum](float value) { return value > sum; })) return false;
    }
  }
  return true;
}

void BankScreen::add_cue(std::ptrdiff_t row, std::ptrdiff_t column, float sum) {
  Cue cue{row, column, sum};
  const float* centre = powers_at(0, row) + column;
  for (std::size_t member = 0; member < uses_.size(); ++member) {
    float own = 0;
    for (const std::ptrdiff_t offset : std::span(paths_).subspan(member * times_s_.size(), times_s_.size()))
      own += centre[offset];
    if (own < sum - kLikelySumGap) continue;
    if (member == 0 && sum > kPlainSum * threshold_) break;
    if (member > 0) cue.members.push_back(member);
  }
  cues_.push_back(std::move(cue));
}

bool BankScreen::is_near(const Cue& cue, double row, std::ptrdiff_t column) const {
  return std::abs(column - cue.column) <= reach_columns_ + 1 &&
         std::abs(std::remainder(row - static_cast<double>(cue.row), rows_)) <=
             static_cast<double>(reach_rows_ + 1);
}

void BankScreen::mark(const Cue& cue) {
  // A faint target's sum may peak a row from its own.
  const auto searched = static_cast<std::ptrdiff_t>(filter_.reach / 2 + 1);
  const auto bins = static_cast<std::ptrdiff_t>(tile_->bins);
  const auto centre = static_cast<std::ptrdiff_t>(centre_bin(cue.row));
  for (const std::size_t member : cue.members) {
    uses_[member].resize(tile_->bins, BinUse::kNone);
    for (std::ptrdiff_t step = -searched - Detector::kReachBins; step <= searched + Detector::kReachBins;
         ++step) {
      BinUse& use = uses_[member][((centre + step) % bins + bins) % bins];
      use = std::max(use, std::abs(step) <= searched ? BinUse::kSearch : BinUse::kReference);
    }
  }
}

std::size_t BankScreen::centre_bin(std::ptrdiff_t row) const {
  return static_cast<std::size_t>(row) * tile_->bins / static_cast<std::size_t>(rows_);
}

float* BankScreen::powers_at(std::size_t sub_window, std::ptrdiff_t row) {
  return &powers_[(sub_window * (rows_ + 2 * reach_rows_) + row + reach_rows_) * stride_ + reach_columns_];
}

}  // namespace sarflow
