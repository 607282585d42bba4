#pragma once

#include "nodes/cfar/detector.hpp"
#include "nodes/cfar/screen_kernels.hpp"

namespace sarflow {

/// The first of the focusing bank's two steps. It says in which Doppler bins each member is worth running.
///
/// It splits the map of the member for still ground into sub-windows, each so short that no target of the
/// bank leaves its cell, and sums their powers along each member's motion. That noncoherent sum costs far
/// less than a member does. Where it passes a low threshold, the members that
/// fit best are run. One thread uses an instance at a time.
class BankScreen {
 public:
  /// `tile` is of the first of `members`. `canceller` has cancelled it, and `found` are its peaks.
  void choose(const Aperture& aperture, const DetectionPlan& plan, std::span<const TileTask> members,
              const Tile& tile, const Canceller& canceller, std::span<const Peak> found);

  /// By bin. Empty if that member need not run.
  [[nodiscard]] const std::vector<BinUse>& uses(std::size_t member) const { return uses_[member]; }

 private:
  /// A local maximum of the sums, at the window's centre.
  struct Cue {
    std::ptrdiff_t row = 0;
    std::ptrdiff_t column = 0;
    float sum = 0;
    std::vector<std::size_t> members;  ///< Those that fit it about as well as the best.
  };

  void split_window(const Aperture& aperture, std::span<const TileTask> members);
  void trace_members(const Aperture& aperture, std::span<const TileTask> members);
  void measure_levels();
  void form_powers(std::span<const Complex64> response);
  void find_cues();
  [[nodiscard]] bool is_highest(std::ptrdiff_t row, std::ptrdiff_t column) const;
  void add_cue(std::ptrdiff_t row, std::ptrdiff_t column, float sum);
  [[nodiscard]] bool is_near(const Cue& cue, double row, std::ptrdiff_t column) const;
  void mark(const Cue& cue);

  [[nodiscard]] std::size_t centre_bin(std::ptrdiff_t row) const;
  [[nodiscard]] float* powers_at(std::size_t sub_window, std::ptrdiff_t row);

  const Tile* tile_ = nullptr;
  const Canceller* canceller_ = nullptr;

  SubWindowFilter filter_;
  std::vector<double> times_s_;  ///< Of the sub-windows.
  double gain_ = 0;              ///< What a target adds to the sum, over its SNR in its own member.
  float threshold_ = 0;

  std::ptrdiff_t rows_ = 0;  ///< The sub-windows' Doppler bins, which are wider than the tile's.
  /// The furthest that any member's path strays from its centre.
  std::ptrdiff_t reach_rows_ = 0;
  std::ptrdiff_t reach_columns_ = 0;
  std::size_t stride_ = 0;
  std::vector<std::ptrdiff_t>
      paths_;  ///< By member and sub-window: where it lies in `powers_`, from its centre.

  std::vector<float> scales_;  ///< By bin and block: what brings the level to 1.
  std::vector<Complex64> weights_;
  Buffer<float> beams_;
  std::vector<const float*> beam_rows_;
  std::vector<float> powers_;  ///< By sub-window, row and column, with a border as wide as the reach.
  std::vector<float> sums_;    ///< By row and column, of the best member.
  std::vector<Cue> cues_;
  std::vector<std::vector<BinUse>> uses_;
};

}  // namespace sarflow
