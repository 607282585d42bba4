#pragma once

// Small Hermitian matrices, square and row by row. A tile factors one for every Doppler bin, and at these
// sizes a general library spends ten times longer on its bookkeeping than on the arithmetic.

#include <span>
#include <vector>

#include "nodes/dsp/phase.hpp"

namespace sarflow {

/// Replaces a covariance R, of which only the lower triangle is read, by the lower triangular W with
/// W R W^H = I. Returns false, leaving rubbish, unless R is finite and positive definite.
[[nodiscard]] bool make_whitener(std::span<Complex64> matrix, std::size_t size);

/// Adds `load`, and a small share of the mean power, to the diagonal. The share covers float rounding in the
/// sums behind the matrix, and so limits cancellation to about 60 dB.
void load_diagonal(std::span<Complex64> matrix, std::size_t size, double load = 0);

/// out = M v, for a matrix with v.size() columns.
void multiply(std::span<const Complex64> matrix, std::span<const Complex64> vector, std::span<Complex64> out);
/// out = M^H v, for a matrix with v.size() rows.
void multiply_adjoint(std::span<const Complex64> matrix, std::span<const Complex64> vector,
                      std::span<Complex64> out);

/// The filter that is matched to `response` under a whitener W, and passes whitened noise with power 1: the
/// conjugate of W^H W response, over the length of W response. Zero if that is. W is a row, or square and
/// lower triangular.
void matched_weights(std::span<const Complex64> whitener, std::span<const Complex64> response,
                     std::span<Complex64> weights);

/// a^H b
[[nodiscard]] Complex64 inner(std::span<const Complex64> a, std::span<const Complex64> b);
[[nodiscard]] inline double energy(std::span<const Complex64> a) {
  double sum = 0;
  for (const Complex64 z : a) sum += std::norm(z);
  return sum;
}

/// Solves R x = b for a positive definite R; empty if it is not.
[[nodiscard]] std::vector<Complex64> solve(std::vector<Complex64> matrix, std::span<const Complex64> b);

struct Eigenpair {
  double value = 0;
  std::vector<Complex64> vector;  ///< Of unit length.
};

/// The largest eigenvalue of a matrix whose lower triangle is given.
[[nodiscard]] Eigenpair leading_eigenpair(std::span<const Complex64> matrix, std::size_t size);

}  // namespace sarflow
