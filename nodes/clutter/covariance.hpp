#pragma once

#include "nodes/clutter/clutter_kernels.hpp"
#include "nodes/range/range_sidelobes.hpp"

namespace sarflow {

/// Sample matrix inversion (SMI) on censored training cells. A cell is censored by its whitened power, the
/// generalised inner product (GIP): a mover far under the clutter stands out only there.
///
/// One thread uses an instance at a time.
class CensoredCovariance {
 public:
  struct Policy {
    std::size_t skirt_cells = 0;  ///< Censored too on each side of a cell that stands out: the same target's.
    /// If given, so are the cells in which its range sidelobes may pass the noise. Trained on those, a filter
    /// would null every target that has the same speed and bearing.
    const RangeSidelobes* sidelobes = nullptr;
    bool readmit = false;   ///< A cell that stood out in one round may come back in the next.
    bool diagonal = false;  ///< Only the subarrays' powers are estimated.
  };

  /// `eligible` is 1 for each training cell of `samples` and 0 for the rest; the first `count` cells, if it
  /// is empty. Keeps references to both.
  void select(const PlanarBin& samples, std::size_t count, std::span<const float> eligible, Policy policy);

  /// Estimates and censors in turn. Sets `whitener`, and every cell's whitened power under it. Returns false,
  /// with zeros in both, if the cells have no covariance.
  bool fit(std::span<Complex64> whitener, std::span<float> power);

  /// Leaves out the cells that stand out in `power`. `all_sums` is what a fit() to the same cells gave.
  void censor_once(std::span<const Complex64> all_sums, std::span<const float> power);
  /// An estimate from the cells that were left by that, less those within `guard` of `column`.
  void fit_without(std::size_t column, std::size_t guard, std::span<Complex64> whitener);

  /// The lower triangle of the last estimate, with its diagonal loading, and the cells that went into it.
  [[nodiscard]] const std::vector<Complex64>& covariance() const { return covariance_; }
  [[nodiscard]] std::size_t cells_used() const { return used_; }
  /// The sum of the outer products of all the eligible cells, from the last fit().
  [[nodiscard]] std::span<const Complex64> all_sums() const { return all_sums_; }

 private:
  [[nodiscard]] std::span<const float> all() const { return eligible_.empty() ? all_ : eligible_; }
  void admit_all();
  void censor(std::span<const float> power);
  void leave_out_sidelobes(std::size_t column, float power);
  void leave_out(std::size_t first, std::size_t last, std::size_t each_side);
  /// Whether covariance_, which is those sums less some cells, is more than their rounding.
  [[nodiscard]] bool is_precise(std::span<const Complex64> all_sums) const;
  /// Into covariance_, by taking the censored cells from the sum of all where that is less work.
  void sum_kept(std::span<const Complex64> all_sums);
  /// From the sums in covariance_.
  bool estimate(std::size_t cells, std::span<Complex64> whitener);

  const PlanarBin* samples_ = nullptr;
  std::size_t count_ = 0;
  std::span<const float> eligible_;
  Policy policy_;
  std::size_t level_subarrays_ = 0;
  float level_ = 0;
  std::vector<float> all_;  ///< Ones for the first all_count_ cells.
  std::size_t all_count_ = 0;
  std::vector<float> weights_;
  std::vector<float> left_out_;        ///< 1 for each eligible cell that is censored.
  std::vector<std::uint8_t> touched_;  ///< Whether each run of cells may hold one.
  std::vector<CellRun> runs_;
  std::vector<Complex64> all_sums_;
  std::vector<Complex64> kept_sums_;  ///< From censor_once().
  std::size_t kept_ = 0;              ///< The ones in weights_.
  std::size_t used_ = 0;
  std::vector<Complex64> covariance_;
  std::vector<Complex64> cell_;
  std::vector<float> unguarded_;
  std::vector<Sample> filters_;
};

}  // namespace sarflow
