#include "nodes/channels/ground_contrast.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace sarflow {
namespace {

// The sigma of the level of speckle or noise.
constexpr double kSpeckleDb = 5.57;
// Ground is measured in the brightest sixteenth of a map, and noise in the dimmest half.
constexpr std::size_t kBrightShare = 16;
// A channel is judged by the cells that the other groups pick.
constexpr std::size_t kGroups = 3;
// Range sidelobes and lost pulses leave about this much of the ground everywhere.
constexpr double kMostContrastDb = 30;
// No working receiver is this far under the rest. It returns at half its power's distance from there.
constexpr double kDeafDb = 20;
constexpr double kHysteresisDb = 3;

/// The levels at which the dim half ends and the bright part begins.
std::pair<float, float> limits_of(std::vector<float> levels) {
  const auto middle = levels.begin() + std::ssize(levels) / 2;
  const auto bright = levels.end() - static_cast<std::ptrdiff_t>(divide_up(levels.size(), kBrightShare));
  std::nth_element(levels.begin(), middle, levels.end());
  const float dim_db = *middle;
  std::nth_element(middle, bright, levels.end());
  return {dim_db, *bright};
}

GroundContrast contrast_in(std::span<const float> levels, std::span<const float> guide,
                           std::pair<float, float> limits) {
  float dim = 0, dim_count = 0, bright = 0, bright_count = 0;
  for (std::size_t k = 0; k < levels.size(); ++k) {
    const auto is_dim = static_cast<float>(guide[k] <= limits.first);
    const auto is_bright = static_cast<float>(guide[k] >= limits.second);
    dim += is_dim * levels[k];
    dim_count += is_dim;
    bright += is_bright * levels[k];
    bright_count += is_bright;
  }
  return {bright / bright_count - dim / dim_count, bright / bright_count};
}

double excess_db(double ratio_db) {
  return 10 * std::log10(std::max(std::pow(10, 0.1 * std::min(ratio_db, kMostContrastDb)) - 1, 1e-9));
}

}  // namespace

std::vector<GroundContrast> ground_contrasts(const GroundLook& look) {
  const std::vector<std::size_t>& present = look.present();
  std::vector<GroundContrast> contrasts;
  contrasts.reserve(present.size());
  for (const std::size_t c : present) {
    const std::span<const float> spectrum = look.spectrum_db(c);
    contrasts.push_back(contrast_in(spectrum, spectrum, limits_of({spectrum.begin(), spectrum.end()})));
  }
  // The maps cost far more, and are needed only where a spectrum shows no clear hump.
  const auto is_clear = [&](GroundContrast each) { return each.ratio_db > 2 * noise_contrast_db(look); };
  if (present.size() < 2 || std::ranges::all_of(contrasts, is_clear)) return contrasts;
  for (std::size_t group = 0; group < std::min(kGroups, present.size()); ++group) {
    std::vector<float> guide(look.pulses() * look.cells());
    for (std::size_t i = 0; i < present.size(); ++i) {
      if (i % kGroups != group)
        std::ranges::transform(guide, look.levels_db(present[i]), guide.begin(), std::plus<>());
    }
    const auto limits = limits_of(guide);
    for (std::size_t i = group; i < present.size(); i += kGroups) {
      const GroundContrast shared = contrast_in(look.levels_db(present[i]), guide, limits);
      if (shared.ratio_db > contrasts[i].ratio_db) contrasts[i] = shared;
    }
  }
  return contrasts;
}

double noise_contrast_db(const GroundLook& look) {
  // The highest bins lie 2.8 sigmas over the lower half, give or take 0.5. Tapers tie about two cells
  // together.
  constexpr double kSigmas = 4.5;
  return kSigmas * kSpeckleDb / std::sqrt(0.5 * static_cast<double>(look.cells()));
}

std::optional<bool> is_deaf(GroundContrast own, GroundContrast typical, double noise_db) {
  if (typical.ratio_db < 2 * noise_db) return std::nullopt;
  // Its noise may be loud, or its gain low.
  const double under_db =
      std::max(excess_db(typical.ratio_db) - excess_db(own.ratio_db), typical.level_db - own.level_db);
  // It may also be that only the noise of weak ground hides how far under it is.
  if (under_db > kDeafDb || (own.ratio_db < noise_db && typical.ratio_db > 3 * noise_db)) return true;
  return under_db < kDeafDb - kHysteresisDb && own.ratio_db > noise_db ? std::optional(false) : std::nullopt;
}

}  // namespace sarflow
