#include "nodes/diagnose/sharpness_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/diagnose/sharpness_kernels.cpp"
#include <hwy/foreach_target.h>

#include "nodes/dsp/simd_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

// Adds term(d, k), and its square, for k from `from` on in whole vectors. Returns where it stopped.
template <class D, class Term>
HWY_INLINE std::size_t add_terms(D d, const Term& term, std::size_t from, std::size_t count,
                                 std::array<double, 2>& totals) {
  auto sum = hn::Zero(d);
  auto squares = hn::Zero(d);
  for (; from + hn::Lanes(d) <= count; from += hn::Lanes(d)) {
    const auto value = term(d, from);
    sum = hn::Add(sum, value);
    squares = hn::MulAdd(value, value, squares);
  }
  totals[0] += hn::GetLane(hn::SumOfLanes(d, sum));
  totals[1] += hn::GetLane(hn::SumOfLanes(d, squares));
  return from;
}

template <class Term>
HWY_INLINE std::array<double, 2> sum_and_squares(const Term& term, std::size_t count) {
  std::array<double, 2> totals{};
  const std::size_t done = add_terms(hn::CappedTag<double, 8>(), term, 0, count, totals);
  add_terms(hn::CappedTag<double, 1>(), term, done, count, totals);
  return totals;
}

struct RunningPower {
  const Sample* line;
  const double* before;
  double* after;

  template <class D>
  HWY_INLINE hn::Vec<D> operator()(D d, std::size_t k) const {
    const auto z = load(hn::Rebind<float, D>(), line + k);
    const auto re = hn::PromoteTo(d, z.re);
    const auto im = hn::PromoteTo(d, z.im);
    const auto own = hn::MulAdd(re, re, hn::Mul(im, im));
    hn::StoreU(hn::Add(hn::LoadU(d, before + k), own), d, after + k);
    return own;
  }
};

struct NeighbourProduct {
  std::array<const double*, 6> edges;

  template <class D>
  [[nodiscard]] HWY_INLINE hn::Vec<D> between(D d, std::size_t first, std::size_t k) const {
    return hn::Sub(hn::LoadU(d, edges[first + 1] + k), hn::LoadU(d, edges[first] + k));
  }

  template <class D>
  HWY_INLINE hn::Vec<D> operator()(D d, std::size_t k) const {
    return hn::Mul(between(d, 2, k), hn::Add(between(d, 0, k), between(d, 4, k)));
  }
};

std::array<double, 2> running_kernel(std::span<const Sample> line, const double* before, double* after) {
  return sum_and_squares(RunningPower{line.data(), before, after}, line.size());
}

std::array<double, 2> neighbour_kernel(const std::array<const double*, 6>& edges, std::size_t bins) {
  return sum_and_squares(NeighbourProduct{edges}, bins);
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

HWY_EXPORT(running_kernel);
HWY_EXPORT(neighbour_kernel);

std::array<double, 2> add_powers(std::span<const Sample> line, const double* before, double* after) {
  return HWY_DYNAMIC_DISPATCH(running_kernel)(line, before, after);
}

std::array<double, 2> neighbour_products(const std::array<const double*, 6>& edges, std::size_t bins) {
  return HWY_DYNAMIC_DISPATCH(neighbour_kernel)(edges, bins);
}

}  // namespace sarflow
#endif
