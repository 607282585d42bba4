#pragma once

#include <deque>

#include "nodes/interference/cleaner.hpp"
#include "nodes/interference/converter_limit.hpp"
#include "nodes/interference/leakage.hpp"
#include "nodes/interference/tone_finder.hpp"
#include "nodes/stream/findings.hpp"

namespace sarflow {

/// Looks at a few pulses of each block, and says what the Cleaner is to take out of all of them. So a clean
/// stream pays for little more than a sum of squares. Blocks come in order.
class InterferenceSurvey {
 public:
  /// Keeps a reference to `unpacker`.
  InterferenceSurvey(const ChainSettings& settings, const Unpacker& unpacker);

  [[nodiscard]] std::shared_ptr<const CleaningPlan> survey(std::span<const PulseSet> block);
  /// Whether the blocks so far must all have been cleaned before the next is surveyed. They are then the last
  /// of an epoch of leakage, and the next plan is made from their sums.
  [[nodiscard]] bool awaits_cleaning() const;
  [[nodiscard]] const InterferenceFinding& finding() const { return finding_; }

 private:
  void pick(std::span<const PulseSet> block);
  std::shared_ptr<BlockSums> queue_sums(std::size_t pulses, std::shared_ptr<const Buffer<Sample>> removed);
  void learn_leakage();
  void fly(std::span<const PulseSet> block);
  void learn_energies(CleaningPlan& plan);
  void describe(double energy_before);
  [[nodiscard]] double row_energy() const;

  RadarSettings radar_;
  bool spotlight_;
  const Unpacker& unpacker_;
  std::optional<std::uint64_t> segment_;
  std::size_t pulses_unseen_ = 0;
  std::vector<PulseSet> picked_;
  PulseBatch batch_;
  std::vector<std::span<Sample>> rows_;

  ConverterLimit limit_;
  BlankingFinder blanks_;
  std::size_t blocks_ = 0;
  ToneFinder tones_;
  Leakage leakage_;
  Pool<RowSums> spare_sums_;
  std::deque<std::shared_ptr<BlockSums>> sums_;  ///< Not yet learnt from, in order.
  PulseBatch whole_;
  double epoch_m_ = 0;  ///< Flown in this epoch of the leakage.
  bool epoch_over_ = false;
  std::deque<std::vector<float>> energies_;
  std::shared_ptr<const CleaningPlan> plan_ = std::make_shared<CleaningPlan>();
  InterferenceFinding finding_;
};

}  // namespace sarflow
