#include "nodes/azimuth/keystone.hpp"

#include <algorithm>

#include "nodes/dsp/hermitian.hpp"
#include "nodes/range/range_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nodes/azimuth/keystone.cpp"
#include <hwy/foreach_target.h>

#include "nodes/dsp/simd_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace sarflow::HWY_NAMESPACE {

// Farrow's structure: each term of the polynomials is a filter of its own. The weights are real, so samples
// are taken as plain floats. `rows` points at the row of the bin itself, among its neighbours'.
template <class D>
HWY_INLINE void interpolate(D d, const Sample* const* rows, float unfolded_bin,
                            std::span<const float> stretch, const Keystone::Polynomials& polynomials,
                            float* HWY_RESTRICT out) {
  static_assert(Keystone::kTerms == 5 && Keystone::kTaps == 7);
  constexpr std::size_t kLanes = hn::MaxLanes(d);
  // Whole vectors can be operands straight from memory.
  HWY_ALIGN float terms[4][Keystone::kTerms][kLanes];
  for (std::size_t k = 0; k < 4 * Keystone::kTerms; ++k)
    hn::Store(hn::Set(d, polynomials[3 + k / 5][k % 5]), d, terms[k / 5][k % 5]);
  const float per_shift = 1 / (std::abs(unfolded_bin * stretch[2]) * 0.5F * kLanes + 1e-6F);
  const std::size_t half = stretch.size() / 2;
  for (std::size_t k = 0; k < stretch.size();) {
    // A run of vectors has the same source rows, until their shift is nearer to the next bin.
    const float middle = 0.5F * unfolded_bin * (stretch[k] + stretch[k + kLanes - 1]);
    const float whole = std::rint(middle);
    const float room = 0.5F + (unfolded_bin < 0 ? middle - whole : whole - middle);
    const std::size_t end =
        std::min(k + kLanes * (1 + static_cast<std::size_t>(room * per_shift)), k < half ? half : 2 * half);
    const auto shift = static_cast<std::ptrdiff_t>(whole);
    const auto sign = hn::Set(d, shift % 2 == 0 ? 0.0F : -0.0F);
    const float* taps[Keystone::kTaps];
#pragma GCC unroll 7
    for (std::ptrdiff_t tap = -3; tap <= 3; ++tap)
      taps[tap + 3] = reinterpret_cast<const float*>(rows[shift + tap]);
    for (; k < end; k += kLanes) {
      hn::Vec<D> pairs[2][4];  // Sums and differences of mirrored taps.
      pairs[0][0] = hn::Load(d, taps[3] + k);
#pragma GCC unroll 3
      for (std::size_t tap = 1; tap <= 3; ++tap) {
        pairs[0][tap] = hn::Add(hn::Load(d, taps[3 + tap] + k), hn::Load(d, taps[3 - tap] + k));
        pairs[1][tap] = hn::Sub(hn::Load(d, taps[3 + tap] + k), hn::Load(d, taps[3 - tap] + k));
      }
      const auto part = hn::MulSub(hn::Set(d, unfolded_bin), hn::Load(d, &stretch[k]), hn::Set(d, whole));
      auto sum = hn::Zero(d);
#pragma GCC unroll 5
      for (std::size_t term = 0; term < Keystone::kTerms; ++term) {
        auto filtered = hn::Mul(pairs[term % 2][3], hn::Load(d, terms[3][term]));
#pragma GCC unroll 3
        for (std::size_t tap = term % 2; tap < 3; ++tap)
          filtered = hn::MulAdd(pairs[term % 2][tap], hn::Load(d, terms[tap][term]), filtered);
        sum = term == 0 ? filtered : hn::MulAdd(sum, part, filtered);
      }
      hn::Store(hn::Xor(sum, sign), d, out + k);
    }
  }
}

void keystone_kernel(const Sample* const* rows, float unfolded_bin, std::span<const float> stretch,
                     const Keystone::Polynomials& polynomials, float* out) {
  // The polynomials hold to 0.7 bin, which leaves 0.2 for the spread of the shift across a vector.
  if (std::abs(unfolded_bin * stretch[14]) < 0.4F) {
    interpolate(Floats(), rows, unfolded_bin, stretch, polynomials, out);
  } else {
    interpolate(hn::CappedTag<float, 2>(), rows, unfolded_bin, stretch, polynomials, out);
  }
}

}  // namespace sarflow::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sarflow {

HWY_EXPORT(keystone_kernel);

namespace {

constexpr double kReachBins = 0.7;

// The overlap of the tapered window with itself moved by that many bins, relative to no move.
double overlap(Taper taper, double shift_bins) {
  constexpr int kSteps = 256;
  double sum = 0;
  double total = 0;
  for (int step = 0; step < kSteps; ++step) {
    const double t = (step + 0.5) / kSteps - 0.5;
    sum += square(taper_weight(taper, t)) * std::cos(2 * kPi * shift_bins * t);
    total += square(taper_weight(taper, t));
  }
  return sum / total;
}

double tap_offset(std::size_t tap) { return static_cast<double>(tap) - 0.5 * (Keystone::kTaps - 1); }

}  // namespace

Keystone::Keystone(const ChainSettings& settings, const RangeAxis& axis, const TileShape& shape)
    : bins_(shape.bins),
      columns_(shape.columns),
      to_frequency_({.length = columns_}),
      to_range_({.length = columns_, .direction = FftDirection::kInverse}),
      stretch_(2 * shape.columns),
      ones_(shape.columns, 1) {
  const double step =
      0.5 * settings.radar.wavelength_m() / axis.spacing_m / static_cast<double>(shape.columns);
  for (std::size_t k = 0; k < stretch_.size(); ++k)
    stretch_[k] = static_cast<float>(step * signed_bin(k / 2, shape.columns));

  // Under a Hann taper, a walk of half a resolution cell costs less than 0.1 dB.
  constexpr double kHarmlessWalk = 0.5;
  straight_bins_ = kHarmlessWalk * axis.resolution_m / (0.5 * settings.radar.wavelength_m());

  // Least-squares taps at Chebyshev's nodes, then Lagrange's polynomial through them.
  const Taper taper = settings.window.taper;
  std::vector<Complex64> gram(kTaps * kTaps);
  for (std::size_t k = 0; k < gram.size(); ++k)
    gram[k] = overlap(taper, tap_offset(k / kTaps) - tap_offset(k % kTaps));
  const auto node = [](std::size_t n) {
    return kReachBins * std::cos(kPi * (static_cast<double>(n) + 0.5) / kTerms);
  };
  for (std::size_t n = 0; n < kTerms; ++n) {
    std::vector<Complex64> wanted(kTaps);
    for (std::size_t tap = 0; tap < kTaps; ++tap) wanted[tap] = overlap(taper, node(n) - tap_offset(tap));
    const std::vector<Complex64> taps = solve(gram, wanted);
    error_ = std::max(error_, std::sqrt(std::abs(1 - inner(taps, wanted).real())));

    std::array<double, kTerms> basis{};
    basis.back() = 1;
    for (std::size_t other = 0; other < kTerms; ++other) {
      if (other == n) continue;
      for (std::size_t p = 0; p < kTerms; ++p) {
        basis[p] = ((p + 1 < kTerms ? basis[p + 1] : 0) - node(other) * basis[p]) / (node(n) - node(other));
      }
    }
    for (std::size_t tap = 0; tap < kTaps; ++tap) {
      // Alternating signs move the time origin to the window's centre; the scale pays for two range
      // transforms.
      const double weight =
          taps[tap].real() * ((tap + kTaps / 2) % 2 == 0 ? 1 : -1) / static_cast<double>(shape.columns);
      for (std::size_t p = 0; p < kTerms; ++p) polynomials_[tap][p] += static_cast<float>(weight * basis[p]);
    }
  }
}

void Keystone::straighten(Rows map, const TileTask& task, std::span<const BinUse> uses, double lead,
                          Spectra& spectra) const {
  const std::size_t cells = task.cells.count;
  const int fold = task.filter.fold;
  // A bin draws on the spectra within `reach` of it. Those live in a ring, each made before its row is
  // overwritten. Doppler wraps, so the first few are also put by for the last bins. For other
  // folds, all are.
  const double most_shift =
      (std::abs(fold) + 0.5) * static_cast<double>(bins_) * std::abs(stretch_[columns_]);
  const std::size_t reach = static_cast<std::size_t>(most_shift + 0.6) + kTaps / 2;
  const std::size_t ring_rows = 2 * reach + 1;
  const bool shared = task.members > 1;
  const std::size_t kept_rows = shared ? bins_ : std::min(reach, bins_);
  const std::size_t stride = columns_ + kLineSamples;
  Buffer<Sample>& scratch = spectra.samples;
  scratch.resize(std::max(scratch.size(), (1 + kept_rows + (shared ? 0 : ring_rows)) * stride));
  const std::span<Sample> line(scratch.data(), columns_);
  const Rows kept{scratch.data() + stride, stride};
  const Rows ring{kept[kept_rows], stride};

  // Entry k is the spectrum of bin k - reach.
  std::vector<const Sample*> sources(bins_ + 2 * reach);
  const auto spectrum_at = [&](std::size_t entry) {
    const std::size_t bin =
        entry >= reach && entry - reach < bins_ ? entry - reach : (entry + bins_ - reach % bins_) % bins_;
    Sample* out = bin < kept_rows ? kept[bin] : ring[entry % ring_rows];
    if (bin < kept_rows && spectra.made[bin]) return out;
    std::fill(map[bin] + cells, map[bin] + columns_, Sample{});
    to_frequency_.run({map[bin], columns_}, {out, columns_});
    spectra.made[bin] = true;
    return out;
  };
  for (std::size_t bin = 0, next = 0; bin < bins_; ++bin) {
    if (!uses.empty() && uses[bin] == BinUse::kNone) continue;
    if (task.member == 0 && fold == 0 && std::abs(signed_bin(bin, bins_)) < straight_bins_) continue;
    for (next = std::max(next, bin); next < bin + ring_rows; ++next) sources[next] = spectrum_at(next);
    for (std::size_t k = 0; k < cells && bin + reach + 2 < bins_; k += kLineSamples)
      __builtin_prefetch(map[bin + reach + 2] + k);
    const auto unfolded_bin = static_cast<float>(signed_bin(bin, bins_) + fold * static_cast<double>(bins_));
    HWY_DYNAMIC_DISPATCH(keystone_kernel)
    (&sources[bin + reach], unfolded_bin, stretch_, polynomials_, reinterpret_cast<float*>(line.data()));
    if (lead != 0) {
      // Each frequency came from another bin, where the ground has other phases. Give it this bin's, or the
      // clutter would no longer have rank one.
      const std::size_t half = columns_ / 2;
      const double step_cycles = -lead * unfolded_bin * stretch_[2];
      weigh_and_ramp(line.first(half), ones_, {0, step_cycles}, line.first(half));
      weigh_and_ramp(line.last(half), ones_, {-step_cycles * static_cast<double>(half), step_cycles},
                     line.last(half));
    }
    to_range_.run(line, {map[bin], columns_});
  }
}

}  // namespace sarflow
#endif
