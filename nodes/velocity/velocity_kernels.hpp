#pragma once

// The inner loops of a peak's refinement. Where a length is called padded, it is a multiple of 16.

#include <span>

#include "nodes/dsp/rows.hpp"
#include "nodes/geometry/ring.hpp"

namespace sarflow {

/// exp(j 2 pi (constant + slope n + curve n^2)) for n = 0, 1, 2 and so on.
struct PhaseParabola {
  double constant_cycles = 0;
  double slope_cycles = 0;
  double curve_cycles = 0;
};

/// Triangles of unit area down the rows of a strip. Each ends at the centres of its neighbours.
struct Triangles {
  double first_centre = 0;  ///< Rows beyond the strip's count as zero.
  std::size_t step = 1;
  std::size_t count = 0;
};

/// Turns the rows by `phase`, and sums them under each triangle into a row of `out`. It takes a padded number
/// of `columns`, from the block at `first_column` on.
void decimate(Strip& in, std::size_t first_column, std::size_t columns, const PhaseParabola& phase,
              const Triangles& triangles, Rows out);

/// Sums a padded number of `columns` down the rows, under each of `count` filters: 1 or 2. `weights` holds
/// those for each row in turn. The outputs' real parts follow each other in `out`, and then their imaginary
/// ones.
void filter_columns(Rows in, std::size_t columns, std::span<const Sample> weights, std::size_t count,
                    float* out);

/// out = each row of `in` times its factor, and rows of zeros after those.
void scale_rows(Strip& in, std::span<const Sample> factors, Strip& out);

/// The mean of ln(1 + power / scale), over a padded number of samples.
[[nodiscard]] double mean_log_power(std::span<const Sample> samples, float scale);

/// Rows of complex values, each a padded number of real parts and then as many imaginary ones.
struct PlanarRows {
  std::size_t rows = 0;
  std::size_t width = 0;
  Buffer<float> parts;

  void reshape(std::size_t row_count, std::size_t columns) {
    rows = row_count;
    width = round_up(columns, 16);
    // take_columns() writes four rows at a time.
    parts.resize(std::max(parts.size(), 2 * (rows + 3) * width));
  }
  [[nodiscard]] float* row(std::size_t index) { return &parts[2 * index * width]; }
  [[nodiscard]] const float* row(std::size_t index) const { return &parts[2 * index * width]; }
};

/// out += scale x in, for rows of one shape.
void add_scaled(const PlanarRows& in, Sample scale, PlanarRows& out);

inline constexpr std::size_t kMostSeriesRows = 121;

/// Makes each of that many `columns` of `in` a row of `out`, from `first_row` on, and all else zero. It reads
/// up to three columns more.
void take_columns(Rows in, std::size_t rows, std::size_t columns, std::size_t first_row, PlanarRows& out);

/// What fourier_series() needs in order to weigh frequency l by weights[l], for l from 0 to h.
[[nodiscard]] std::vector<Sample> fourier_terms(std::span<const float> weights);

/// The Fourier series down each column of an odd number of rows, about the middle one. With h rows on each
/// side, series[h + l] and series[h - l] become the cosine's and the sine's terms of frequency l. It spoils
/// `cells`.
void fourier_series(PlanarRows& cells, std::span<const Sample> terms, PlanarRows& series);

/// Sums the series of column m at `first` + m x `step` rows from the middle. `slopes`, unless it is null,
/// gets the derivatives over j 2 pi. Both take series.width values.
void sum_series(const PlanarRows& series, float first, float step, Sample* values, Sample* slopes);

/// An array and what it saw, in the form that fit_directions() takes.
struct WhitenedArray {
  std::vector<float> cycles;     ///< For each subarray, its phase for a unit step of the sight in x, y and z.
  std::vector<Sample> whitener;  ///< Square and lower triangular, row by row.
  std::vector<Sample> snapshot;  ///< Whitened.
};

/// A padded number of a fan's lines of sight, less `centre` and as fit_directions() takes them.
/// `closing` gets the component of each along `velocity`, or NaN if the ring does not reach that far.
void spread_fan(const Ring::Fan& fan, Vec3 centre, Vec3 velocity, std::span<float> sights,
                std::span<float> closing);

/// For a padded number of sights, given as all their x, all their y and all their z: the whitened power of
/// the response, and the power that the best multiple of it leaves of the snapshot. That is summed from the
/// differences, and so keeps its precision however strong the target.
void fit_directions(const WhitenedArray& array, std::span<const float> sights, std::span<float> gains,
                    std::span<float> misfits);

/// For a padded number of directions: half the log of gain x pattern^3. The pattern is the square of
/// sin(pi u) / (pi u) at u = `nulls`, and no less than `floor`.
void weigh_directions(std::span<const float> gains, std::span<const float> nulls, float floor,
                      std::span<float> log_weights);

}  // namespace sarflow
