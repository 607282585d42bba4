#include "tools/score/gospa.hpp"

#include "nodes/track/assignment.hpp"
#include "tools/score/frame.hpp"

namespace sarflow::score {

void Gospa::add(std::span<const Vec3> targets_m, std::span<const Vec3> tracks_m, double cut_off_m) {
  const double cut_off_m2 = square(cut_off_m);
  std::vector<Pairing> pairings;
  for (std::size_t k = 0; k < tracks_m.size(); ++k) {
    for (std::size_t t = 0; t < targets_m.size(); ++t) {
      const double gain_m2 = cut_off_m2 - square(level_size(tracks_m[k] - targets_m[t]));
      if (gain_m2 > 0) pairings.push_back({k, t, gain_m2});
    }
  }
  std::size_t pairs = 0;
  for (const std::size_t chosen : assign_plots(pairings, tracks_m.size(), targets_m.size())) {
    if (chosen == kUnpaired) continue;
    localisation_m2 += cut_off_m2 - pairings[chosen].gain;
    ++pairs;
  }
  missed_m2 += 0.5 * cut_off_m2 * static_cast<double>(targets_m.size() - pairs);
  false_m2 += 0.5 * cut_off_m2 * static_cast<double>(tracks_m.size() - pairs);
  no_tracker_m2 += 0.5 * cut_off_m2 * static_cast<double>(targets_m.size());
}

}  // namespace sarflow::score
