#include "tools/import/resample.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "nodes/dsp/taper.hpp"
#include "nodes/geometry/vec3.hpp"

namespace sarflow::importer {
namespace {

constexpr std::ptrdiff_t kTaps = 32;
constexpr std::ptrdiff_t kPhases = 2048;
// A shift this small turns the phase at the band's edge by 3 mrad.
constexpr double kNegligible = 1e-3;

using Kernel = std::array<float, kTaps>;

std::vector<Kernel> make_kernels() {
  std::vector<Kernel> kernels(kPhases + 1);
  for (std::ptrdiff_t phase = 0; phase <= kPhases; ++phase) {
    for (std::ptrdiff_t tap = 0; tap < kTaps; ++tap) {
      const double x = static_cast<double>(tap + 1) - 0.5 * kTaps - static_cast<double>(phase) / kPhases;
      const double sinc = x == 0 ? 1 : std::sin(kPi * x) / (kPi * x);
      kernels[phase][tap] = static_cast<float>(sinc * taper_weight(Taper::kBlackman, x / kTaps));
    }
  }
  return kernels;
}

}  // namespace

void resample(std::span<const Sample> in, double first, double step, std::span<Sample> out) {
  const auto size = static_cast<double>(in.size());
  const auto count = static_cast<double>(out.size());
  const double whole = std::round(first);
  if (std::abs(first - whole) + std::abs(step - 1) * count < kNegligible && whole >= 0 &&
      whole + count <= size) {
    std::copy_n(in.begin() + static_cast<std::ptrdiff_t>(whole), out.size(), out.begin());
    return;
  }
  static const std::vector<Kernel> kKernels = make_kernels();
  for (std::size_t k = 0; k < out.size(); ++k) {
    const double at = first + static_cast<double>(k) * step;
    out[k] = 0;
    if (!(at > -1 && at < size)) continue;
    const Kernel& kernel = kKernels[std::lround((at - std::floor(at)) * kPhases)];
    const std::ptrdiff_t start = static_cast<std::ptrdiff_t>(std::floor(at)) + 1 - kTaps / 2;
    const std::ptrdiff_t end = std::min(start + kTaps, std::ssize(in));
    for (std::ptrdiff_t i = std::max<std::ptrdiff_t>(start, 0); i < end; ++i)
      out[k] += kernel[i - start] * in[i];
  }
}

}  // namespace sarflow::importer
