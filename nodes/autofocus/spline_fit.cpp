#include "nodes/autofocus/spline_fit.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <array>
#include <cmath>

namespace sarflow {
namespace {

struct Basis {
  std::size_t first;
  std::array<double, 4> weights;
};

Basis basis_at(std::size_t coefficients, double time) {
  const double whole = std::clamp(std::floor(time), 0.0, coefficients - 4.0);
  const double f = time - whole;
  const double g = 1 - f;
  return {static_cast<std::size_t>(whole),
          {g * g * g / 6, (3 * f * f * f - 6 * f * f + 4) / 6, (3 * g * g * g - 6 * g * g + 4) / 6,
           f * f * f / 6}};
}

void add_basis(std::vector<double>& row, double time, double factor) {
  const Basis basis = basis_at(row.size(), time);
  for (std::size_t i = 0; i < 4; ++i) row[basis.first + i] += factor * basis.weights[i];
}

double mean_time(std::span<const CurveSample> samples) {
  double sum = 0;
  double weight = 0;
  for (const CurveSample& sample : samples) {
    sum += sample.weight * sample.time;
    weight += sample.weight;
  }
  return sum / weight;
}

}  // namespace

double spline_at(std::span<const double> coefficients, double time) {
  const Basis basis = basis_at(coefficients.size(), time);
  double sum = 0;
  for (std::size_t i = 0; i < 4; ++i) sum += basis.weights[i] * coefficients[basis.first + i];
  return sum;
}

Trend fit_trend(std::span<const CurveSample> samples, Unknown unknown) {
  const double centre = mean_time(samples);
  double weight = 0, sum = 0, squares = 0, moment = 0, spread = 0;
  for (const CurveSample& sample : samples) {
    const double t = sample.time - centre;
    weight += sample.weight;
    sum += sample.weight * sample.value;
    squares += sample.weight * sample.value * sample.value;
    moment += sample.weight * sample.value * t;
    spread += sample.weight * t * t;
  }
  const double slope = unknown == Unknown::kLine && spread > 0 ? moment / spread : 0;
  return {slope, std::max(squares - sum * sum / weight - slope * moment, 0.0) / weight};
}

SplineFit::SplineFit(std::size_t coefficients) : size_(coefficients), normal_(size_ * size_), right_(size_) {}

void SplineFit::add_row(std::span<const double> row, double value, double weight) {
  for (std::size_t i = 0; i < size_; ++i) {
    if (row[i] == 0) continue;
    right_[i] += weight * row[i] * value;
    for (std::size_t j = 0; j < size_; ++j) normal_[i * size_ + j] += weight * row[i] * row[j];
  }
}

void SplineFit::observe(std::initializer_list<Tap> taps, double value, double sigma) {
  std::vector<double> row(size_);
  for (const Tap& tap : taps) add_basis(row, tap.time, tap.factor);
  add_row(row, value, 1 / (sigma * sigma));
}

void SplineFit::observe(std::span<const CurveSample> samples, Unknown unknown) {
  std::vector<double> row(size_);
  for (const CurveSample& sample : samples) {
    std::ranges::fill(row, 0.0);
    add_basis(row, sample.time, 1);
    add_row(row, sample.value, sample.weight);
  }
  // Each unknown takes back what the samples seemed to say along its own direction. About the mean time the
  // two directions are orthogonal.
  const double centre = mean_time(samples);
  for (int power = 0; power <= (unknown == Unknown::kLine ? 1 : 0); ++power) {
    std::ranges::fill(row, 0.0);
    double value = 0;
    double length = 0;
    for (const CurveSample& sample : samples) {
      const double shape = power == 0 ? 1.0 : sample.time - centre;
      add_basis(row, sample.time, sample.weight * shape);
      value += sample.weight * shape * sample.value;
      length += sample.weight * shape * shape;
    }
    if (length > 0) add_row(row, value, -1 / length);
  }
}

void SplineFit::expect_small(std::span<const double, 4> sigmas) {
  constexpr std::array<std::array<double, 4>, 4> kDifferences{{{1}, {-1, 1}, {1, -2, 1}, {-1, 3, -3, 1}}};
  std::vector<double> row(size_);
  for (std::size_t order = 0; order < 4; ++order) {
    for (std::size_t first = 0; first + order < size_; ++first) {
      std::ranges::fill(row, 0.0);
      std::copy_n(kDifferences[order].begin(), order + 1, &row[first]);
      add_row(row, 0, 1 / (sigmas[order] * sigmas[order]));
    }
  }
}

std::vector<double> SplineFit::solve(std::span<const double> fixed) const {
  std::vector<double> coefficients(fixed.begin(), fixed.end());
  coefficients.resize(size_);
  if (fixed.size() >= size_) return coefficients;
  const std::size_t first = fixed.size();
  const auto free = static_cast<Eigen::Index>(size_ - first);
  Eigen::MatrixXd normal(free, free);
  Eigen::VectorXd right(free);
  for (Eigen::Index i = 0; i < free; ++i) {
    const double* row = &normal_[(first + i) * size_];
    right(i) = right_[first + i];
    for (std::size_t j = 0; j < first; ++j) right(i) -= row[j] * fixed[j];
    for (Eigen::Index j = 0; j < free; ++j) normal(i, j) = row[first + j];
  }
  const Eigen::VectorXd solution = normal.ldlt().solve(right);
  if (solution.allFinite()) std::copy_n(solution.data(), free, &coefficients[first]);
  return coefficients;
}

}  // namespace sarflow
