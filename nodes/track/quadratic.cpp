#include "nodes/track/quadratic.hpp"

#include <algorithm>
#include <cmath>

namespace sarflow::tracking {
namespace {

// Most maps here are sparse, and so are most gradients.
Matrix product(const Matrix& sparse, const Matrix& other) {
  Matrix out;
  for (std::size_t i = 0; i < kUnknowns; ++i) {
    Vector row{};
    for (std::size_t k = 0; k < kUnknowns; ++k) {
      if (sparse[i][k] != 0) accumulate(row, sparse[i][k], other[k]);
    }
    out[i] = row;
  }
  return out;
}

}  // namespace

double dot(const Vector& a, const Vector& b) {
  double sum = 0;
  for (std::size_t i = 0; i < kUnknowns; ++i) sum += a[i] * b[i];
  return sum;
}

Vector add(const Vector& a, double scale, const Vector& b) {
  Vector sum = a;
  accumulate(sum, scale, b);
  return sum;
}

Vector times(const Matrix& symmetric, const Vector& v) {
  Vector out{};
  for (std::size_t i = 0; i < kUnknowns; ++i) {
    if (v[i] != 0) accumulate(out, v[i], symmetric[i]);
  }
  return out;
}

Matrix transposed(const Matrix& m) {
  Matrix out;
  for (std::size_t i = 0; i < kUnknowns; ++i) {
#pragma GCC unroll 10
    for (std::size_t k = 0; k < kUnknowns; ++k) out[i][k] = m[k][i];
  }
  return out;
}

Matrix mapped(const Matrix& map, const Matrix& symmetric) {
  return product(map, transposed(product(map, symmetric)));
}

void add_outer(Matrix& m, double weight, const Vector& v) {
  const Vector copy = v;
  for (std::size_t i = 0; i < kUnknowns; ++i) {
    if (copy[i] != 0) accumulate(m[i], weight * copy[i], copy);
  }
}

void Quadratic::add_row(const Vector& gradient, double residual, double weight) {
  add_outer(information, weight, gradient);
  accumulate(pull, weight * residual, gradient);
  cost += weight * residual * residual;
}

void Quadratic::add_shifted(const Quadratic& other, const Vector& offset) {
  const Vector bent = times(other.information, offset);
  cost += other.cost - 2 * dot(other.pull, offset) + dot(offset, bent);
  accumulate(pull, 1, add(other.pull, -1, bent));
  for (std::size_t i = 0; i < kUnknowns; ++i) accumulate(information[i], 1, other.information[i]);
}

Cholesky::Cholesky(const Matrix& symmetric, std::size_t size) {
  for (std::size_t i = 0; i < size; ++i) {
    double rest = symmetric[i][i];
    for (std::size_t j = 0; j < i; ++j) {
      double sum = symmetric[i][j];
      for (std::size_t k = 0; k < j; ++k) sum -= lower_[i][k] * lower_[j][k];
      lower_[i][j] = sum * inverse_pivots_[j];
      rest -= lower_[i][j] * lower_[i][j];
    }
    // Below this share of the diagonal, what is left is rounding error and may have either sign.
    inverse_pivots_[i] = 1 / std::sqrt(std::max(rest, 1e-15 * symmetric[i][i] + 1e-300));
  }
}

Vector Cholesky::solve(const Vector& right, std::size_t size) const {
  Vector x{};
  for (std::size_t i = 0; i < size; ++i) {
    double sum = right[i];
    for (std::size_t k = 0; k < i; ++k) sum -= lower_[i][k] * x[k];
    x[i] = sum * inverse_pivots_[i];
  }
  for (std::size_t i = size; i-- > 0;) {
    x[i] *= inverse_pivots_[i];
    for (std::size_t k = 0; k < i; ++k) x[k] -= lower_[i][k] * x[i];
  }
  return x;
}

Matrix Cholesky::inverse(std::size_t size) const {
  Matrix root;  // The inverse of the factor, row by row.
  Matrix out{};
  for (std::size_t i = 0; i < size; ++i) {
    Vector row{};
    row[i] = inverse_pivots_[i];
    for (std::size_t k = 0; k < i; ++k) accumulate(row, -lower_[i][k] * inverse_pivots_[i], root[k]);
    root[i] = row;
    add_outer(out, 1, row);
  }
  return out;
}

}  // namespace sarflow::tracking
