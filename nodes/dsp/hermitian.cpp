#include "nodes/dsp/hermitian.hpp"

#include <algorithm>

namespace sarflow {

namespace {

// `Size` is a number, or for the usual small arrays a constant, which unrolls the loops.
template <typename Size>
bool invert_root(std::span<Complex64> matrix, Size size) {
  const std::size_t count = size;
  const auto at = [&](std::size_t row, std::size_t column) -> Complex64& {
    return matrix[row * count + column];
  };
  // Cholesky's L, with the reciprocals on its diagonal.
#pragma GCC unroll 4
  for (std::size_t j = 0; j < count; ++j) {
    double pivot = at(j, j).real();
#pragma GCC unroll 4
    for (std::size_t k = 0; k < j; ++k) pivot -= std::norm(at(j, k));
    if (!(pivot > 0) || !std::isfinite(pivot)) return false;
    const double reciprocal = 1 / std::sqrt(pivot);
    at(j, j) = reciprocal;
#pragma GCC unroll 4
    for (std::size_t i = j + 1; i < count; ++i) {
      Complex64 sum = at(i, j);
#pragma GCC unroll 4
      for (std::size_t k = 0; k < j; ++k) sum -= at(i, k) * std::conj(at(j, k));
      at(i, j) = sum * reciprocal;
      at(j, i) = 0;
    }
  }
  // Its inverse, in place.
#pragma GCC unroll 4
  for (std::size_t j = 0; j < count; ++j) {
#pragma GCC unroll 4
    for (std::size_t i = j + 1; i < count; ++i) {
      Complex64 sum = 0;
#pragma GCC unroll 4
      for (std::size_t k = j; k < i; ++k) sum -= at(i, k) * at(k, j);
      at(i, j) = sum * at(i, i).real();
    }
  }
  return true;
}

template <typename Size>
void match_rows(const Complex64* whitener, std::size_t rows, const Complex64* response, Size size,
                Complex64* __restrict weights) {
  const std::size_t count = size;
  std::fill_n(weights, count, 0.0);
  double gain = 0;
#pragma GCC unroll 4
  for (std::size_t i = 0; i < rows; ++i) {
    const Complex64* row = whitener + i * count;
    const std::size_t used = count - rows + i + 1;
    Complex64 whitened = 0;
#pragma GCC unroll 4
    for (std::size_t j = 0; j < used; ++j) whitened += row[j] * response[j];
    gain += std::norm(whitened);
#pragma GCC unroll 4
    for (std::size_t j = 0; j < used; ++j) weights[j] += row[j] * std::conj(whitened);
  }
  const double scale = gain > 0 ? 1 / std::sqrt(gain) : 0;
  for (std::size_t j = 0; j < count; ++j) weights[j] *= scale;
}

template <typename Work>
auto with_size(std::size_t size, const Work& work) {
  if (size == 3) return work(std::integral_constant<std::size_t, 3>());
  if (size == 4) return work(std::integral_constant<std::size_t, 4>());
  return work(size);
}

}  // namespace

bool make_whitener(std::span<Complex64> matrix, std::size_t size) {
  return with_size(size, [&](auto count) { return invert_root(matrix, count); });
}

void matched_weights(std::span<const Complex64> whitener, std::span<const Complex64> response,
                     std::span<Complex64> weights) {
  const std::size_t size = response.size();
  if (whitener.size() == size) return match_rows(whitener.data(), 1, response.data(), size, weights.data());
  with_size(size,
            [&](auto count) { match_rows(whitener.data(), count, response.data(), count, weights.data()); });
}

void load_diagonal(std::span<Complex64> matrix, std::size_t size, double load) {
  constexpr double kRoundingShare = 1e-6;
  double trace = 0;
  for (std::size_t i = 0; i < size; ++i) trace += matrix[i * (size + 1)].real();
  load += kRoundingShare * trace / static_cast<double>(size);
  for (std::size_t i = 0; i < size; ++i) matrix[i * (size + 1)] += load;
}

void multiply(std::span<const Complex64> matrix, std::span<const Complex64> vector,
              std::span<Complex64> out) {
  for (std::size_t i = 0; i < out.size(); ++i) {
    Complex64 sum = 0;
    for (std::size_t j = 0; j < vector.size(); ++j) sum += matrix[i * vector.size() + j] * vector[j];
    out[i] = sum;
  }
}

void multiply_adjoint(std::span<const Complex64> matrix, std::span<const Complex64> vector,
                      std::span<Complex64> out) {
  for (std::size_t j = 0; j < out.size(); ++j) {
    Complex64 sum = 0;
    for (std::size_t i = 0; i < vector.size(); ++i) sum += std::conj(matrix[i * out.size() + j]) * vector[i];
    out[j] = sum;
  }
}

Complex64 inner(std::span<const Complex64> a, std::span<const Complex64> b) {
  Complex64 sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += std::conj(a[i]) * b[i];
  return sum;
}

std::vector<Complex64> solve(std::vector<Complex64> matrix, std::span<const Complex64> b) {
  if (!make_whitener(matrix, b.size())) return {};
  std::vector<Complex64> half(b.size());
  std::vector<Complex64> x(b.size());
  multiply(matrix, b, half);
  multiply_adjoint(matrix, half, x);
  return x;
}

Eigenpair leading_eigenpair(std::span<const Complex64> matrix, std::size_t size) {
  // Power iteration is enough: callers use the result only when it stands well clear of the rest.
  constexpr int kRounds = 40;
  std::vector<Complex64> full(size * size);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      full[j * size + i] = std::conj(matrix[i * size + j]);
      full[i * size + j] = matrix[i * size + j];
    }
  }
  Eigenpair pair{0, std::vector<Complex64>(size)};
  pair.vector[0] = 1;
  std::vector<Complex64> next(size);
  for (int round = 0; round < kRounds; ++round) {
    multiply(full, pair.vector, next);
    pair.value = std::sqrt(energy(next));
    if (!(pair.value > 0)) break;
    std::ranges::transform(next, pair.vector.begin(), [&](Complex64 z) { return z / pair.value; });
  }
  return pair;
}

}  // namespace sarflow
