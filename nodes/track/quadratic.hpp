#pragma once

// The algebra of one least-squares problem of ten unknowns. It is written out because the fit needs the
// solutions with and without the last three unknowns from one factorisation, at every update of every track.

#include <array>
#include <cstddef>

namespace sarflow::tracking {

inline constexpr std::size_t kUnknowns = 10;
/// The unknowns of motion at constant velocity come first; the acceleration follows them.
inline constexpr std::size_t kSteadyUnknowns = 7;

using Vector = std::array<double, kUnknowns>;
using Matrix = std::array<Vector, kUnknowns>;

/// sum += scale x source. That is copied first, so that the compiler need not fear aliasing and may
/// vectorise.
inline void accumulate(Vector& sum, double scale, const Vector& source) {
  const Vector v = source;
#pragma GCC unroll 10
  for (std::size_t i = 0; i < kUnknowns; ++i) sum[i] += scale * v[i];
}

[[nodiscard]] double dot(const Vector& a, const Vector& b);
/// a + scale x b.
[[nodiscard]] Vector add(const Vector& a, double scale, const Vector& b);
[[nodiscard]] Vector times(const Matrix& symmetric, const Vector& v);
[[nodiscard]] Matrix transposed(const Matrix& m);
/// map x symmetric x map', as when a covariance passes through a linear map.
[[nodiscard]] Matrix mapped(const Matrix& map, const Matrix& symmetric);
/// m += weight x v v'.
void add_outer(Matrix& m, double weight, const Vector& v);

/// A chi-square near some point: after a step s it is cost - 2 pull's + s' information s.
struct Quadratic {
  Matrix information{};
  Vector pull{};
  double cost = 0;

  /// Adds a measurement that exceeds its prediction by `residual`, where the prediction has that gradient.
  void add_row(const Vector& gradient, double residual, double weight);
  /// Adds `other`, which was expanded about a point from which this one's lies `offset` away.
  void add_shifted(const Quadratic& other, const Vector& offset);
};

/// Factors the leading `size` rows and columns. Results are zero in the others.
class Cholesky {
 public:
  explicit Cholesky(const Matrix& symmetric, std::size_t size = kUnknowns);

  /// Solves with the leading `size` unknowns alone, which may be fewer than were factored.
  [[nodiscard]] Vector solve(const Vector& right, std::size_t size) const;
  [[nodiscard]] Matrix inverse(std::size_t size) const;
  /// The precision, as an inverse sigma, of unknown `i` with those before it free and those after it fixed.
  [[nodiscard]] double pivot(std::size_t i) const { return 1 / inverse_pivots_[i]; }

 private:
  Matrix lower_{};
  Vector inverse_pivots_{};
};

}  // namespace sarflow::tracking
