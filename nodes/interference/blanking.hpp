#pragma once

// A receiver that is blanked while the radar transmits leaves a run of exact zeros in each pulse. With a
// changing pulse interval the run moves, and the neighbouring pulses hold the ground that it hides.

#include <map>

#include "nodes/dsp/phase.hpp"
#include "nodes/unpack/unpacker.hpp"

namespace sarflow {

/// Sees whether rows have such runs. One that stays in place is padding or a fixed gate, and cannot be
/// filled.
class BlankingFinder {
 public:
  void add(std::span<const Sample> row);
  [[nodiscard]] bool found() const { return rows_left_ > 0; }

 private:
  std::vector<bool> blank_;  ///< Of the last row that had a run.
  std::size_t rows_left_ = 0;
};

/// Predicts blanked samples from the same samples of neighbouring pulses, with weights that are learnt from
/// the rest of those pulses. One thread uses an instance at a time.
class BlankingFiller {
 public:
  /// `batch` holds the pulses of `block` from `first` on.
  void fill(const Unpacker& unpacker, std::span<const PulseSet> block, std::size_t first, PulseBatch& batch);

 private:
  /// Finds the covariance of `span_` consecutive pulses. False if too few samples are in all of them.
  bool train();
  /// Which of the `span_` pulses from `start` on have that sample, as bits.
  [[nodiscard]] unsigned present(std::size_t start, std::size_t channel, std::size_t sample) const;
  [[nodiscard]] const std::vector<Complex64>& weights(unsigned known, std::size_t wanted);

  PulseBatch near_;           ///< The batch's pulses and their neighbours, as they came.
  std::vector<char> absent_;  ///< By sample of `near_`.
  std::size_t span_ = 0;
  std::vector<Complex64> covariance_;
  std::map<std::pair<unsigned, std::size_t>, std::vector<Complex64>> weights_;
};

}  // namespace sarflow
