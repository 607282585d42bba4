#include "nodes/track/initiator.hpp"

namespace sarflow::tracking {

std::vector<Initiator::Birth> Initiator::initiate(const View& view, Plots& plots) {
  std::vector<Birth> births;
  extend(view, plots, births);
  std::erase(tentative_, nullptr);
  const std::size_t first = tentative_.size();
  std::vector<const Plots::Entry*> free;
  for (const Plots::Entry& entry : plots.all()) {
    if (!entry.taken) free.push_back(&entry);
  }
  tentative_.resize(first + free.size());
  model_.parallel_for(free.size(), [&](std::size_t i) {
    tentative_[first + i] = std::make_unique<TentativeTrack>(
        model_, sighting_of(plots, *free[i]), clutter_.log_birth_density() - free[i]->log_clutter_density);
  });
  return births;
}

void Initiator::gather(const View& view, std::size_t index, Plots& plots, std::vector<Link>& found) const {
  const TentativeTrack& track = *tentative_[index];
  if (view.looks_away(track.observations().back().position_m, kReachBeamwidths)) return;
  const Gate gate(model_, view, track.expect(view.time_s));
  for (const Plots::Entry& entry : plots.between(gate.near_m(), gate.far_m())) {
    const std::optional<Match> match = entry.taken ? std::nullopt : gate.match(*entry.plot);
    if (!match) continue;
    const double log_ratio =
        match->log_density + track.log_likelihood(entry.seen) - entry.log_clutter_density;
    if (log_ratio > 0) found.push_back({{index, plots.index_of(entry), log_ratio}, *match});
  }
}

void Initiator::extend(const View& view, Plots& plots, std::vector<Birth>& births) {
  const auto links = model_.collect<Link>(tentative_.size(), [&](std::size_t i, auto& found) {
    tentative_[i]->advance(view);
    gather(view, i, plots, found);
  });
  std::vector<Pairing> pairings(links.size());
  std::ranges::transform(links, pairings.begin(), &Link::pairing);
  const std::vector<std::size_t> chosen = assign_plots(pairings, tentative_.size(), plots.all().size());
  model_.parallel_for(chosen.size(), [&](std::size_t i) {
    if (chosen[i] == kUnpaired) return tentative_[i]->miss(view);
    const auto& [pairing, match] = links[chosen[i]];
    tentative_[i]->hit(sighting_of(plots, plots.all()[pairing.plot]), match, pairing.gain);
  });
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    std::unique_ptr<TentativeTrack>& track = tentative_[i];
    if (chosen[i] != kUnpaired) {
      Plots::Entry& entry = plots.all()[pairings[chosen[i]].plot];
      entry.taken = true;
      if (!(track->existence().score() > Existence::kReported)) continue;
      births.push_back({std::move(*track), &entry});
      track.reset();
      continue;
    }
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
      return std::abs(wrapped(other.rate_mps.value - seen.rate_mps.value, view.fold_mps)) <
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
