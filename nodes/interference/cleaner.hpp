#pragma once

#include <memory>
#include <optional>

#include "nodes/interference/blanking.hpp"
#include "nodes/interference/leakage.hpp"
#include "nodes/interference/tone_basis.hpp"
#include "nodes/unpack/unpacker.hpp"

namespace sarflow {

/// A pulse's energy is judged in stretches of this many samples. In so many, speckle is never four times its
/// mean.
inline constexpr std::size_t kBurstStretch = 32;

/// What the survey found, for the pulses of one block.
struct CleaningPlan {
  std::optional<float> converter_limit;
  bool fills_blanks = false;
  std::shared_ptr<const ToneBasis> tones;
  std::shared_ptr<const Buffer<Sample>> leakage;  ///< A row for each channel.
  std::shared_ptr<BlockSums> sums;                ///< If set, every batch is added to it once it is clean.
  /// The usual energy of a row in each stretch. Empty if bursts are to be left.
  std::vector<float> usual_energies;
};

/// The mean over a pulse's rows of the energy in each stretch.
void stretch_energies(PulseBatch& batch, std::size_t pulse, std::vector<float>& energies);

/// Takes interference out of raw pulses, in the same way on every channel. One thread uses an instance at a
/// time.
class Cleaner {
 public:
  struct Blanked {
    std::size_t pulses = 0;
    std::size_t samples = 0;
  };

  /// `batch` holds the pulses of `block` from `first` on. Rows are marked if they are clipped or blanked.
  Blanked clean(const CleaningPlan& plan, const Unpacker& unpacker, std::span<const PulseSet> block,
                std::size_t first, PulseBatch& batch);

 private:
  /// The energies that a pulse would have without a burst, by its neighbours. False if it has too few.
  bool ask_neighbours(const CleaningPlan& plan, const Unpacker& unpacker, std::span<const PulseSet> block,
                      std::size_t pulse);
  std::size_t blank(PulseBatch& batch, std::size_t pulse);

  std::vector<float> energies_;
  std::vector<float> expected_;
  PulseBatch neighbour_;
  BlankingFiller filler_;
};

}  // namespace sarflow
