#pragma once

#include "nodes/clutter/canceller.hpp"
#include "nodes/matched_filter/look_directions.hpp"

namespace sarflow {

/// The cells from which CFAR estimates the level around a cell under test.
struct ReferenceShape {
  std::size_t cells = 0;  ///< In range, on each side.
  std::size_t guard = 0;
  std::size_t bins = 0;  ///< In Doppler, on each side. Doppler wraps.

  [[nodiscard]] std::size_t count() const { return 2 * cells * (2 * bins + 1); }
};

/// What all the tiles of a window share.
struct FilterPlan {
  LookDirections looks;
  ReferenceShape reference;
  double screen = 0;  ///< Cells under this many times the noise's power are passed over.
};

/// The local maxima of one tile's filter output, with all that a CFAR test needs of each.
struct Candidates {
  struct Entry {
    std::size_t bin = 0;
    std::size_t column = 0;
    double output = 0;  ///< Its power, in the best look direction.
    std::size_t first_reference = 0;
    std::size_t references = 0;
    double noise_share =
        1;  ///< Of what its filter passes of that bin, away from targets: the rest is clutter.
    std::span<const Complex64> response;  ///< Of that look direction.
  };

  const Canceller* canceller = nullptr;
  std::vector<Entry> entries;
  /// The filter of each entry in turn, a weight for each subarray. It passes whitened noise with power 1.
  std::vector<Complex64> weights;
  /// The output powers of each entry's reference cells, in its look direction, nearer side first.
  std::vector<float> reference_powers;
};

/// The adaptive matched filter (AMF) of Robey, Fuhrmann, Kelly and Nitzberg, in the best of the look
/// directions.
///
/// Almost every cell is far below any threshold, so the work is staged. The whitened power, which bounds
/// every direction's output, rules out most cells at a glance. Only the local maxima that remain get a filter
/// of their own, trained without them: a target in its own covariance cancels part of itself. One thread uses
/// an instance at a time.
class MatchedFilter {
 public:
  /// `canceller` has cancelled `tile`.
  void search(const Aperture& aperture, const FilterPlan& plan, const Tile& tile, const Canceller& canceller,
              Candidates& found);

 private:
  void lay_out_looks();
  void summarise();
  [[nodiscard]] float screen(std::size_t bin);
  /// Zero where the whitened power shows that it cannot matter.
  [[nodiscard]] std::span<const float> best_output(std::size_t bin);
  [[nodiscard]] bool is_local_maximum(std::size_t bin, std::size_t column);
  void examine(std::size_t bin, std::size_t column, Candidates& found);
  /// The response whose filter, under whitener_, makes the most of snapshot_.
  [[nodiscard]] std::span<const Complex64> best_look();
  void train_without(std::size_t bin, std::size_t column);
  void add_references(std::size_t bin, std::size_t column, std::span<const Complex64> response,
                      std::vector<float>& powers);
  [[nodiscard]] bool is_plainly_ground(std::size_t bin, std::size_t column);
  /// Sets weights_ to the filter that is matched to `response` and passes whitened noise with power 1.
  void match(std::span<const Complex64> whitener, std::span<const Complex64> response);
  [[nodiscard]] double output_power(std::span<const Complex64> snapshot) const;

  const Aperture* aperture_ = nullptr;
  const FilterPlan* plan_ = nullptr;
  const Tile* tile_ = nullptr;
  const Canceller* canceller_ = nullptr;

  std::vector<float> floors_;  ///< By bin: the power of a subarray, less what the canceller removes.
  double thermal_power_ = 0;
  std::vector<float> screens_;  ///< By bin.
  std::vector<float> block_sums_;
  Buffer<float> outputs_;
  std::vector<bool> has_output_;
  PlanarBin looks_;  ///< A response in each cell.
  Buffer<float> scratch_;
  std::vector<std::size_t> runs_;  ///< The columns at which a bin's cells pass the screen.
  PlanarBin screened_;
  std::vector<float> screened_outputs_;
  PlanarBin planar_;
  std::optional<std::size_t> loaded_bin_;   ///< In that.
  std::vector<std::optional<Ring>> rings_;  ///< By column, as far as they have been needed.
  std::vector<Complex64> response_;
  std::vector<float> stretch_;
  CensoredCovariance covariance_;
  std::vector<Sample> filters_;
  std::vector<Complex64> whitener_;
  std::vector<Complex64> snapshot_;
  std::vector<Complex64> whitened_;
  std::vector<Complex64> weights_;
};

}  // namespace sarflow
