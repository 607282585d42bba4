#include "nodes/track/initiator.hpp"

#include "nodes/track/assignment.hpp"

namespace sarflow::tracking {

std::vector<Initiator::Birth> Initiator::initiate(const View& view, Plots& plots) {
  std::vector<Birth> births;
  extend(view, plots, births);
  std::erase(tentative_, nullptr);
  for (const Plots::Entry& entry : plots.all()) {
    if (entry.taken) continue;
    tentative_.push_back(std::make_unique<TentativeTrack>(
        model_, sighting_of(plots, entry), clutter_.log_birth_density() - entry.log_clutter_density));
  }
  return births;
}

void Initiator::extend(const View& view, Plots& plots, std::vector<Birth>& births) {
  std::vector<Pairing> pairings;
  std::vector<Match> matches;
  for (std::size_t i = 0; i < tentative_.size(); ++i) {
    TentativeTrack& track = *tentative_[i];
    track.advance(view);
    if (view.looks_away(track.observations().back().position_m, kReachBeamwidths)) continue;
    const Gate gate(model_, view, track.expect(view.time_s));
    for (const Plots::Entry& entry : plots.between(gate.near_m(), gate.far_m())) {
      const std::optional<Match> match = entry.taken ? std::nullopt : gate.match(*entry.plot);
      if (!match) continue;
      const double log_ratio =
          match->log_density + track.log_likelihood(entry.seen) - entry.log_clutter_density;
      if (!(log_ratio > 0)) continue;
      pairings.push_back({i, plots.index_of(entry), log_ratio});
      matches.push_back(*match);
    }
  }
  const std::vector<std::size_t> chosen = assign_plots(pairings, tentative_.size(), plots.all().size());
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    std::unique_ptr<TentativeTrack>& track = tentative_[i];
    if (chosen[i] != kUnpaired) {
      Plots::Entry& entry = plots.all()[pairings[chosen[i]].plot];
      entry.taken = true;
      track->hit(sighting_of(plots, entry), matches[chosen[i]], pairings[chosen[i]].gain);
      if (!(track->existence().score() > Existence::kReported)) continue;
      births.push_back({std::move(*track), &entry});
      track.reset();
      continue;
    }
    track->miss(view);
    // Without a velocity across the line of sight, it cannot be predicted beyond a few looks.
    constexpr double kMostLooks = 3.5;
    const double unseen_s = view.time_s - track->observations().back().time_s();
    if (unseen_s < view.window_s || (track->existence().against_noise() > Existence::kEnded &&
                                     unseen_s < kMostLooks * std::max(view.window_s, view.revisit_s())))
      continue;
    for (const ClutterDensity::Cell& cell : track->cells()) clutter_.add(cell);
    track.reset();
  }
}

Sighting Initiator::sighting_of(Plots& plots, const Plots::Entry& entry) const {
  const Observation& seen = entry.seen;
  const View& view = *seen.view;
  // Within one gap they are of its own body. Within a few they may be, if that is a long one and the bearings
  // agree.
  constexpr double kVotingGaps = 4;
  constexpr std::size_t kLargestCrowd = 12;
  const double gap_m = model_.commonest.gap_m;
  const double reach_m = (view.has_angle() ? kVotingGaps : 1) * gap_m;
  std::vector<Observation> crowd;
  Sighting sighting{seen, entry.plot->walk_rate_mps, clutter_.cell_of(*entry.plot)};
  for (const Plots::Entry& each : plots.between(seen.range_m.value - reach_m, seen.range_m.value + reach_m)) {
    const Observation& other = each.seen;
    const auto within = [&](double apart_m) {
      return std::abs(std::remainder(other.rate_mps.value - seen.rate_mps.value, view.fold_mps)) <
                 apart_m * norm(view.array.velocity_mps) / seen.range_m.value +
                     2 * model_.resolution_mps(view.window_s) &&
             norm(other.position_m - seen.position_m) <
                 apart_m + 4 * std::hypot(seen.cross_range_sigma_m, other.cross_range_sigma_m);
    };
    if (&each == &entry || !within(reach_m)) continue;
    if (other.walked_rate_mps) sighting.walked_mps.push_back(*other.walked_rate_mps);
    if (std::abs(other.range_m.value - seen.range_m.value) < 0.5 * gap_m && within(gap_m) &&
        crowd.size() < kLargestCrowd)
      crowd.push_back(other);
  }
  if (!sighting.walked_mps.empty() && seen.walked_rate_mps)
    sighting.walked_mps.push_back(*seen.walked_rate_mps);
  if (!crowd.empty())
    sighting.seen.crowd = std::make_shared<const std::vector<Observation>>(std::move(crowd));
  return sighting;
}

std::size_t Initiator::observations_kept() const {
  std::size_t count = 0;
  for (const auto& track : tentative_) count += track->observations().size();
  return count;
}

}  // namespace sarflow::tracking
