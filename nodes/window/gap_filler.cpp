#include "nodes/window/gap_filler.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <limits>

#include <numeric>
#include "nodes/motion/aperture.hpp"

namespace sarflow {
namespace {

using Index = std::ptrdiff_t;

constexpr std::size_t kLongestRun = 8;
constexpr std::size_t kMostTaps = 24;
constexpr std::size_t kMostOtherChannels = 6;
constexpr Index kReachPulses = 16;
// A least-squares fit to n samples a tap errs by 1/n more than the best predictor.
constexpr std::size_t kSamplesPerTap = 16;
constexpr std::size_t kLeastSamplesPerTap = 4;
constexpr std::size_t kLeastTrainingPulses = 4;
constexpr std::size_t kMostTrainingPulses = 32;
constexpr std::size_t kLeastStretchCells = 12;
constexpr std::size_t kMostStretchCells = 2048;
// Of the residual power. Chance alone moves it by a few percent.
constexpr double kWorthSplitting = 0.9;
// With one pulse in twenty lost, three times the residual adds a tenth to the noise.
constexpr double kWorthOtherChannels = 3;
// Of the mean power: enough to keep noise-free data from making the equations singular.
constexpr double kLoading = 1e-9;

/// A row that the predictor reads, by its distance from the one predicted.
struct Tap {
  Index step = 0;
  std::size_t channel = 0;
  double cost = 0;  ///< Ranks the taps, most useful first.
};

/// A window's rows, all indexed by the same cells.
class Grid {
 public:
  Grid(const Window& window, std::size_t row_cells) : window_(window) {
    std::int64_t lowest = std::numeric_limits<std::int64_t>::max();
    span_.first = std::numeric_limits<std::int64_t>::min();
    for (std::size_t pulse = 0; pulse < window.pulses(); ++pulse) {
      for (const std::size_t channel : window.usable_channels) {
        lowest = std::min(lowest, window.row(pulse, channel).first_cell);
        span_.first = std::max(span_.first, window.row(pulse, channel).first_cell);
      }
    }
    span_.count = row_cells - std::min<std::size_t>(row_cells, span_.first - lowest);
  }

  [[nodiscard]] Index pulses() const { return static_cast<Index>(window_.pulses()); }
  [[nodiscard]] std::size_t cells() const { return span_.count; }
  [[nodiscard]] const std::vector<std::size_t>& channels() const { return window_.usable_channels; }
  /// Where the shared cells start in a row.
  [[nodiscard]] Index offset(Index pulse, std::size_t channel) const {
    return span_.first - window_.row(pulse, channel).first_cell;
  }
  /// Null if the row is, or if it lies outside the window.
  [[nodiscard]] const Sample* row(Index pulse, std::size_t channel) const {
    if (pulse < 0 || pulse >= pulses()) return nullptr;
    const Sample* samples = window_.row(pulse, channel).samples;
    return samples == nullptr ? nullptr : samples + offset(pulse, channel);
  }

 private:
  const Window& window_;
  CellSpan span_;
};

bool too_damaged(const Window& window, std::size_t channel) {
  std::size_t lost = 0;
  std::size_t run = 0;
  for (std::size_t pulse = 0; pulse < window.pulses() && run <= kLongestRun; ++pulse) {
    run = window.row(pulse, channel).samples == nullptr ? run + 1 : 0;
    lost += run > 0;
  }
  return run > kLongestRun || 8 * lost > window.pulses();
}

// A phase centre passes through the place of another some pulses later, and then sees the same clutter.
Index best_lag(const Grid& grid, std::size_t channel, std::size_t other) {
  constexpr Index kProbes = 4;
  const std::size_t stride = grid.cells() / 64 + 1;
  const Index reach = std::min(kReachPulses, grid.pulses() / 8);
  Index best = 0;
  float best_coherence = 0;
  for (Index lag = -reach; lag <= reach; ++lag) {
    Sample product = 0;
    float own_power = 0;
    float other_power = 0;
    for (Index probe = 1; probe <= kProbes; ++probe) {
      const Index pulse = probe * grid.pulses() / (kProbes + 1);
      const Sample* a = grid.row(pulse, channel);
      const Sample* b = grid.row(pulse + lag, other);
      for (std::size_t cell = 0; a != nullptr && b != nullptr && cell < grid.cells(); cell += stride) {
        product += a[cell] * std::conj(b[cell]);
        own_power += std::norm(a[cell]);
        other_power += std::norm(b[cell]);
      }
    }
    const float coherence = std::abs(product) / std::sqrt(own_power) / std::sqrt(other_power);
    if (coherence > best_coherence) {
      best_coherence = coherence;
      best = lag;
    }
  }
  return best;
}

std::vector<Tap> ranked_taps(const Grid& grid, std::size_t channel) {
  std::vector<std::size_t> others = grid.channels();
  std::erase(others, channel);
  std::ranges::stable_sort(others, {},
                           [&](std::size_t other) { return std::abs(static_cast<Index>(other - channel)); });
  others.resize(std::min(others.size(), kMostOtherChannels));
  std::vector<Tap> taps;
  for (Index step = -kReachPulses; step <= kReachPulses; ++step) {
    if (step != 0) taps.push_back({step, channel, static_cast<double>(std::abs(step))});
  }
  for (std::size_t rank = 0; rank < others.size(); ++rank) {
    const Index lag = best_lag(grid, channel, others[rank]);
    for (Index step = -kReachPulses; step <= kReachPulses; ++step) {
      taps.push_back({lag + step, others[rank],
                      0.75 + 0.25 * static_cast<double>(rank) + 1.5 * static_cast<double>(std::abs(step))});
    }
  }
  std::ranges::stable_sort(taps, {}, &Tap::cost);
  return taps;
}

struct Solution {
  Eigen::VectorXcd weights;  ///< Empty if the equations have no solution.
  double residual = 0;       ///< Summed over the samples.
};

// `gram` has the products of the taps, and in its last row those with the value that they should predict.
Solution solve(const Eigen::MatrixXcd& gram) {
  const Index taps = gram.rows() - 1;
  Eigen::MatrixXcd normal = gram.topLeftCorner(taps, taps);
  normal.diagonal().array() += kLoading * normal.trace().real() / static_cast<double>(taps);
  const Eigen::LLT<Eigen::MatrixXcd> factors(normal);
  const Eigen::VectorXcd products = gram.row(taps).head(taps).adjoint();
  const Eigen::VectorXcd weights = factors.solve(products);
  if (factors.info() != Eigen::Success || !weights.allFinite()) return {{}, gram(taps, taps).real()};
  return {weights, gram(taps, taps).real() - products.dot(weights).real()};
}

/// Predicts one row.
class Predictor {
 public:
  Predictor(const Grid& grid, Index pulse, std::size_t channel, const std::vector<Tap>& ranked)
      : grid_(grid), pulse_(pulse), channel_(channel) {
    for (const Tap& tap : ranked) {
      if (taps_.size() < kMostTaps && grid.row(pulse + tap.step, tap.channel) != nullptr)
        taps_.push_back(tap);
    }
    // In a short or much damaged window, few pulses have all of the taps.
    while (!taps_.empty() && !find_training()) taps_.pop_back();
    const auto is_own = [channel](const Tap& tap) { return tap.channel == channel; };
    const bool all_lost = std::ranges::none_of(
        grid.channels(), [&](std::size_t other) { return grid.row(pulse, other) != nullptr; });
    if (all_lost) own_taps_ = std::stable_partition(taps_.begin(), taps_.end(), is_own) - taps_.begin();
  }

  [[nodiscard]] bool possible() const { return !taps_.empty(); }

  /// `out` starts as zeros. The clutter's Doppler and its phase between channels change with range, so a
  /// stretch is halved for as long as its halves are better off with weights of their own.
  void predict(std::size_t first, std::size_t end, Sample* out) const {
    const std::size_t middle = (first + end) / 2;
    const Products near = gather(first, middle);
    const Products far = gather(middle, end);
    Solution whole = solve(near.gram + far.gram);
    const auto taps = static_cast<double>(taps_.size());
    if (middle - first >= kLeastStretchCells && enough(training_.size() * (middle - first))) {
      const double apart =
          (solve(near.gram).residual + solve(far.gram).residual) / (near.count + far.count - 2 * taps);
      if (apart < kWorthSplitting * whole.residual / (near.count + far.count - taps)) {
        predict(first, middle, out);
        predict(middle, end, out);
        return;
      }
    }
    // Other channels lend a slow mover their own phases. Where all lost the pulse, those errors add up to
    // bend its bearing towards the ground's. So there they are used only if the channel's own pulses do much
    // worse.
    std::vector<Index> own(own_taps_);
    std::iota(own.begin(), own.end(), 0);
    own.push_back(std::ssize(taps_));
    if (own_taps_ > 0 && own_taps_ < taps_.size()) {
      Solution alone = solve((near.gram + far.gram)(own, own));
      if (alone.weights.size() > 0 && alone.residual < kWorthOtherChannels * whole.residual)
        whole = std::move(alone);
    }
    const auto count = static_cast<Index>(end - first);
    Eigen::Map<Eigen::VectorXcf> sum(out + first, count);
    for (Index k = 0; k < whole.weights.size(); ++k) {
      const Sample* row = grid_.row(pulse_ + taps_[k].step, taps_[k].channel);
      sum += Sample(whole.weights[k]) * Eigen::Map<const Eigen::VectorXcf>(row + first, count);
    }
  }

 private:
  struct Products {
    Eigen::MatrixXcd gram;  ///< Lower triangle.
    double count = 0;
  };

  [[nodiscard]] bool enough(std::size_t samples) const {
    return samples >= kLeastSamplesPerTap * taps_.size();
  }

  // The nearest pulses are the best teachers, because the rows' phases still follow the aircraft's motion.
  bool find_training() {
    training_.clear();
    for (Index distance = 1; distance < grid_.pulses() && training_.size() < kMostTrainingPulses;
         ++distance) {
      for (const Index pulse : {pulse_ - distance, pulse_ + distance}) {
        const auto present = [&](const Tap& tap) {
          return grid_.row(pulse + tap.step, tap.channel) != nullptr;
        };
        if (grid_.row(pulse, channel_) != nullptr && std::ranges::all_of(taps_, present))
          training_.push_back(pulse);
      }
    }
    return enough(training_.size() * grid_.cells());
  }

  // Over half a stretch.
  [[nodiscard]] Products gather(std::size_t first, std::size_t end) const {
    const Index taps = std::ssize(taps_);
    const std::size_t cells = std::max<std::size_t>(end - first, 1);
    const std::size_t wanted = kSamplesPerTap * taps_.size() / 2;
    const std::size_t pulses = std::min(training_.size(), std::max(kLeastTrainingPulses, wanted / cells + 1));
    const std::size_t stride = std::max<std::size_t>(1, pulses * cells / wanted);
    Eigen::MatrixXcd samples(taps + 1, pulses * (cells / stride + 1));
    Index count = 0;
    for (std::size_t i = 0; i < pulses; ++i) {
      const Index start = count;
      for (Index k = 0; k <= taps; ++k) {
        const Sample* row = k < taps ? grid_.row(training_[i] + taps_[k].step, taps_[k].channel)
                                     : grid_.row(training_[i], channel_);
        count = start;
        for (std::size_t cell = first + i % stride; cell < end; cell += stride)
          samples(k, count++) = std::conj(row[cell]);
      }
    }
    Products products{Eigen::MatrixXcd::Zero(taps + 1, taps + 1), static_cast<double>(count)};
    if (count > 0) products.gram.selfadjointView<Eigen::Lower>().rankUpdate(samples.leftCols(count));
    return products;
  }

  const Grid& grid_;
  Index pulse_;
  std::size_t channel_;
  std::vector<Tap> taps_;
  std::size_t own_taps_ = 0;  ///< The first ones, which read the same channel. 0 if they are not tried alone.
  std::vector<Index> training_;
};

}  // namespace

void discard_blanked(Window& window) {
  if (std::ranges::none_of(window.rows, &RangeRow::blanked)) return;
  const auto damaged = [&] {
    return std::ranges::count_if(window.usable_channels,
                                 [&](std::size_t c) { return too_damaged(window, c); });
  };
  const auto damaged_before = damaged();
  std::vector<RangeRow> kept = window.rows;
  for (RangeRow& row : window.rows) {
    if (row.blanked) row.samples = nullptr;
  }
  if (damaged() > damaged_before) window.rows = std::move(kept);
}

void GapFiller::fill(Window& window) const {
  if (std::ranges::all_of(window.rows, [](const RangeRow& row) { return row.samples != nullptr; })) return;
  std::erase_if(window.usable_channels, [&](std::size_t channel) { return too_damaged(window, channel); });
  if (window.usable_channels.empty()) return;
  const Grid grid(window, axis_.cells);
  if (grid.cells() == 0) return;

  // The rows are put in place only at the end, so that no prediction rests on another.
  std::vector<std::pair<RangeRow*, const Sample*>> predicted;
  for (const std::size_t channel : window.usable_channels) {
    std::vector<Tap> taps;
    for (Index pulse = 0; pulse < grid.pulses(); ++pulse) {
      if (grid.row(pulse, channel) != nullptr) continue;
      if (taps.empty()) taps = ranked_taps(grid, channel);
      const Predictor predictor(grid, pulse, channel, taps);
      if (!predictor.possible()) continue;
      // With the padding that vector kernels find after any other row.
      const auto storage =
          std::make_shared<Buffer<Sample>>(round_up(axis_.cells, 2 * kLineSamples) + 2 * kLineSamples);
      const std::size_t stretches = grid.cells() / kMostStretchCells + 1;
      for (std::size_t i = 0; i < stretches; ++i) {
        predictor.predict(i * grid.cells() / stretches, (i + 1) * grid.cells() / stretches,
                          storage->data() + grid.offset(pulse, channel));
      }
      predicted.emplace_back(&window.row(pulse, channel), storage->data());
      window.owners.push_back(storage);
    }
  }
  for (const auto& [row, samples] : predicted) row->samples = samples;
  window.rows_filled += predicted.size();
}

}  // namespace sarflow
