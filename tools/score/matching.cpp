#include "tools/score/matching.hpp"

#include "nodes/track/assignment.hpp"

namespace sarflow::score {
namespace {

// Twice a detection's gate, since a track that coasts or lags drifts from its echo.
constexpr double kRateGateCells = 8;

/// The same in range and range rate alone, which a track has right whatever lobe and fold it has taken.
double echo_distance2(const Frame& frame, const Motion& track, const TrueTarget& target) {
  const Scales& scales = frame.scales;
  const double range_m = frame.range_m(target.motion.position_m);
  const double gate_mps = kRateGateCells * scales.doppler_cell_mps + target.doubt_mps() +
                          target.doubt_m() * norm(frame.platform.velocity_mps) / range_m;
  const double off_mps =
      std::remainder(frame.range_rate_mps(track) - frame.range_rate_mps(target.motion), scales.fold_mps);
  return square((frame.range_m(track.position_m) - range_m) / (scales.range_gate_m() + target.doubt_m())) +
         square(off_mps / gate_mps);
}

}  // namespace

double gated_distance2(const Frame& frame, const Motion& track, const TrueTarget& target, double widening) {
  const Vec3 true_m = target.motion.position_m;
  const double gate_m = widening * (frame.scales.position_gate_m(frame.range_m(true_m)) + target.doubt_m());
  const double gate_mps = frame.scales.radial_gate_mps() + target.doubt_mps();
  return square(level_size(track.position_m - true_m) / gate_m) +
         square(dot(track.velocity_mps - target.motion.velocity_mps, frame.sight(true_m)) / gate_mps);
}

std::vector<Match> match_tracks(const Frame& frame, std::span<const TrueTarget> targets) {
  std::vector<Pairing> pairings;
  for (std::size_t k = 0; k < frame.tracks.size(); ++k) {
    for (std::size_t t = 0; t < targets.size(); ++t) {
      const double distance2 = gated_distance2(frame, frame.tracks[k].motion, targets[t]);
      if (distance2 < 1) pairings.push_back({k, t, 1 - distance2});
    }
  }
  const std::vector<std::size_t> chosen = assign_plots(pairings, frame.tracks.size(), targets.size());
  std::vector<Match> matches(frame.tracks.size());
  std::vector<bool> held(targets.size());
  for (std::size_t k = 0; k < matches.size(); ++k) {
    if (chosen[k] == kUnpaired) continue;
    matches[k] = {Standing::kRight, &targets[pairings[chosen[k]].plot]};
    held[pairings[chosen[k]].plot] = true;
  }
  for (std::size_t k = 0; k < matches.size(); ++k) {
    double least = 1;
    for (std::size_t t = 0; t < targets.size() && chosen[k] == kUnpaired; ++t) {
      // Beside a logged vehicle that has its track, another track may well be of another vehicle.
      if (targets[t].logged && (held[t] || !targets[t].in_beam)) continue;
      const Motion& track = frame.tracks[k].motion;
      const double distance2 =
          std::min(echo_distance2(frame, track, targets[t]), gated_distance2(frame, track, targets[t]));
      if (!(distance2 < least)) continue;
      least = distance2;
      matches[k] = {held[t] ? Standing::kSplit : Standing::kMisplaced, &targets[t]};
    }
  }
  return matches;
}

}  // namespace sarflow::score
