#include "nodes/track/tracker.hpp"

#include <algorithm>
#include <utility>

#include "nodes/track/assignment.hpp"
#include "nodes/track/roster.hpp"

namespace sarflow {

using tracking::Body;
using tracking::ClutterMap;
using tracking::Gate;
using tracking::Match;
using tracking::Observation;
using tracking::PointTrack;
using tracking::Roster;
using tracking::TentativeTrack;
using tracking::View;

namespace {

// A tentative track must not take the plot of a target that has just begun to brake, so confirmed tracks bid
// higher.
constexpr double kConfirmedLogOdds = 5;
constexpr std::size_t kTentativeMisses = 3;
// A chain of plots that is longer than this was something, though it never became a track.
constexpr std::size_t kLongestFalseChain = 8;
// In beamwidths from the centre of a scanning beam: where a miss counts, and where an echo may still come
// from.
constexpr double kLitBeamwidths = 0.45;
constexpr double kReachBeamwidths = 1.5;
constexpr std::size_t kLargestCrowd = 12;

struct Chain {
  std::unique_ptr<TentativeTrack> track;
  std::uint64_t number = 0;
  std::vector<ClutterMap::FalsePlot> plots;  ///< Its first ones.
  std::size_t misses = 0;                    ///< In a row.
  double looked_s = 0;
};

/// A plot in order of range.
struct Listed {
  double range_m;
  std::size_t index;
};

Observation continued(Observation observation, double slip_mps, double interval_s) {
  observation.rate_mps.value += slip_mps;
  observation.overlap = overlap_of(*observation.view, interval_s);
  return observation;
}

}  // namespace

class Tracker::Tracks {
 public:
  explicit Tracks(TrackModel model) : model_(std::move(model)) {
    if (model_.track.roads) model_.roads.emplace(model_.track.roads);
  }

  std::vector<TrackState> update(Dwell& dwell) {
    std::vector<TrackState> states;
    if (view_ && (dwell.segment != segment_ || dwell.time_ns <= time_ns_)) states = finish();
    if (!view_) {
      epoch_ns_ = dwell.time_ns;
      scan_ = {};
    }
    segment_ = dwell.segment;
    if (dwell.prf_hz > 0) model_.radar.prf_hz = dwell.prf_hz;
    time_ns_ = dwell.time_ns;
    // Unsigned, because the difference of two absurd times may not fit a signed integer.
    const double time_s = 1e-9 * double(std::uint64_t(time_ns_) - std::uint64_t(epoch_ns_));
    // Across a long gap in the dwells nothing can be predicted, and the last states stand.
    if (view_ && time_s - view_->time_s > std::max(2 * model_.track.coast_s, 8 * view_->window_s))
      close_all(states);
    dwell.scan = scan_.add(time_s, dwell.pose.beam_steer, dwell.beam.width_rad);
    view_ = std::make_shared<const View>(model_, dwell, time_s);
    if (!model_.track.enabled) return states;
    clutter_.advance(*view_, dwell.cells_tested);

    list(dwell);
    pair(dwell);
    const std::size_t known = roster_.entries().size();
    const std::vector<std::size_t> chosen =
        assign_plots(pairings_, known + chains_.size(), dwell.plots.size());
    update_points(std::span(chosen).first(known));
    update_bodies();
    update_chains(dwell, std::span(chosen).subspan(known));
    start_chains(dwell);
    roster_.merge(*view_, states);
    roster_.name(*view_);
    for (const Roster::Entry& entry : roster_.entries()) {
      for (const std::size_t plot : entry.plots) {
        dwell.plots[plot].track_id = entry.id;
        entry.body->amend(*view_, dwell.plots[plot]);
      }
    }
    roster_.report(*view_, time_ns_, states);
    return states;
  }

  std::vector<TrackState> finish() {
    std::vector<TrackState> states;
    close_all(states);
    view_.reset();
    strays_ = 1;
    last_count_ = clutter_.count();
    clutter_ = ClutterMap(model_);
    return states;
  }

  [[nodiscard]] FalseAlarmCount false_alarms() const { return view_ ? clutter_.count() : last_count_; }

  [[nodiscard]] std::size_t observations_kept() const {
    std::size_t count = 0;
    for (const Roster::Entry& entry : roster_.entries()) count += entry.body->observations_kept();
    for (const Chain& chain : chains_) count += chain.track->observations().size();
    return count;
  }

 private:
  void close_all(std::vector<TrackState>& states) {
    roster_.close_all(states);
    chains_.clear();
  }

  void list(const Dwell& dwell) {
    listed_.clear();
    seen_.assign(dwell.plots.size(), std::nullopt);
    taken_.assign(dwell.plots.size(), false);
    for (std::size_t i = 0; i < dwell.plots.size(); ++i) {
      if (!tracking::usable(dwell, dwell.plots[i])) continue;
      listed_.push_back({dwell.plots[i].range_m.value, i});
      seen_[i].emplace(view_, dwell.plots[i]);
    }
    std::ranges::stable_sort(listed_, {}, &Listed::range_m);
  }

  /// For a chain, which takes one plot in a dwell.
  [[nodiscard]] Observation with_crowd(std::size_t plot) const {
    Observation seen = *seen_[plot];
    const double reach_m = 0.5 * model_.track.gap_m;
    const double reach_mps = 2 * reach_m * norm(view_->array.velocity_mps) / seen.range_m.value +
                             2 * model_.resolution_mps(view_->window_s);
    std::vector<Observation> crowd;
    for (const Listed& other : between(seen.range_m.value - reach_m, seen.range_m.value + reach_m)) {
      const double apart_mps =
          std::remainder(seen_[other.index]->rate_mps.value - seen.rate_mps.value, model_.radar.fold_mps());
      const double sigma_m = std::hypot(seen.cross_range_sigma_m, seen_[other.index]->cross_range_sigma_m);
      const bool near = norm(seen_[other.index]->position_m - seen.position_m) < 2 * reach_m + 4 * sigma_m;
      if (other.index != plot && near && std::abs(apart_mps) < reach_mps && crowd.size() < kLargestCrowd)
        crowd.push_back(*seen_[other.index]);
    }
    if (!crowd.empty()) seen.crowd = std::make_shared<const std::vector<Observation>>(std::move(crowd));
    return seen;
  }

  [[nodiscard]] std::span<const Listed> between(double near_m, double far_m) const {
    const auto first = std::ranges::lower_bound(listed_, near_m, {}, &Listed::range_m);
    return {first, std::find_if(first, listed_.end(),
                                [&](const Listed& entry) { return !(entry.range_m <= far_m); })};
  }

  /// Finds every plot that each point and each chain could take. The bodies are numbered first, then the
  /// chains.
  void pair(const Dwell& dwell) {
    const double swath_m = std::max(dwell.far_range_m - dwell.near_range_m, 10 * model_.resolution_m());
    const double stray_log_density = std::log(strays_ / (swath_m * model_.radar.fold_mps()));

    pairings_.clear();
    matches_.clear();
    const auto offer = [&](std::size_t track, const tracking::Expectation& expected, const PointTrack* point,
                           const TentativeTrack* chain) {
      const Gate gate(model_, *view_, expected);
      for (const Listed& entry : between(gate.near_m(), gate.far_m())) {
        const std::optional<Match> match = gate.match(dwell.plots[entry.index]);
        if (!match) continue;
        const double gain =
            match->log_density - stray_log_density +
            (chain ? chain->kinship(*seen_[entry.index], dwell.plots[entry.index]) : kConfirmedLogOdds);
        if (gain <= 0) continue;
        // A gate that has grown wide needs the angle as well, to keep strangers out.
        const bool vague = match->surprising || expected.interval_s > 2 * view_->window_s;
        if (point && vague && !point->could_have_sent(*seen_[entry.index])) continue;
        pairings_.push_back({track, entry.index, gain});
        matches_.push_back(*match);
      }
    };
    std::size_t track = 0;
    for (Roster::Entry& entry : roster_.entries()) {
      entry.plots.clear();
      entry.body->advance(*view_);
      const PointTrack* point = entry.body->point();
      if (point != nullptr && !view_->looks_away(entry.body->motion().position_m, kReachBeamwidths))
        offer(track, point->expect(*view_), point, nullptr);
      ++track;
    }
    for (const Chain& chain : chains_) {
      if (!view_->looks_away(chain.track->observations().back().position_m, kReachBeamwidths))
        offer(track, chain.track->expect(view_->time_s), nullptr, chain.track.get());
      ++track;
    }
  }

  void update_points(std::span<const std::size_t> chosen) {
    for (std::size_t i = 0; i < chosen.size(); ++i) {
      if (chosen[i] == kUnpaired) continue;
      Roster::Entry& entry = roster_.entries()[i];
      PointTrack& point = *entry.body->point();
      const std::size_t plot = pairings_[chosen[i]].plot;
      point.add(continued(*seen_[plot], matches_[chosen[i]].folds * model_.radar.fold_mps(),
                          view_->time_s - point.last_seen_s()));
      entry.plots.push_back(plot);
      taken_[plot] = true;
    }
  }

  /// A scanning beam misses only what it is on, and only once in a pass. `looked_s` is when it last did or
  /// found it.
  [[nodiscard]] bool is_a_miss(Vec3 position_m, double& looked_s) const {
    if (view_->looks_away(position_m, kLitBeamwidths) || view_->time_s - looked_s < 0.5 * view_->pass_s)
      return false;
    looked_s = view_->time_s;
    return true;
  }

  /// Each of the other plots goes to the body that it lies nearest to, if it is within that one's gap.
  void update_bodies() {
    std::vector<std::pair<double, Roster::Entry*>> owners(taken_.size(), {1, nullptr});
    for (Roster::Entry& entry : roster_.entries()) {
      const Body& body = *entry.body;
      // After a long coast the gap reaches far, and would gather strangers. A new track takes over then.
      if (entry.stopped || view_->looks_away(body.motion().position_m, kReachBeamwidths) ||
          (entry.plots.empty() && entry.body->point() != nullptr && entry.misses >= kTentativeMisses))
        continue;
      for (const Listed& listed : between(body.range_m() - body.reach_m(), body.range_m() + body.reach_m())) {
        const double distance = taken_[listed.index] ? 1 : body.distance(*seen_[listed.index]);
        if (distance < owners[listed.index].first) owners[listed.index] = {distance, &entry};
      }
    }
    for (std::size_t plot = 0; plot < owners.size(); ++plot) {
      if (owners[plot].second == nullptr) continue;
      owners[plot].second->plots.push_back(plot);
      taken_[plot] = true;
    }
    std::vector<Observation> own;
    for (Roster::Entry& entry : roster_.entries()) {
      if (!entry.plots.empty()) {
        entry.misses = 0;
        entry.looked_s = view_->time_s;
      } else if (is_a_miss(entry.body->motion().position_m, entry.looked_s)) {
        ++entry.misses;
      }
      own.clear();
      for (const std::size_t plot : entry.plots) own.push_back(*seen_[plot]);
      if (!own.empty()) entry.body->add(*view_, own);
    }
  }

  void update_chains(Dwell& dwell, std::span<const std::size_t> chosen) {
    for (std::size_t i = 0; i < chosen.size(); ++i) {
      Chain& chain = chains_[i];
      const double interval_s = view_->time_s - chain.track->observations().back().time_s();
      if (chosen[i] == kUnpaired) {
        miss(chain, interval_s);
        continue;
      }
      const std::size_t index = pairings_[chosen[i]].plot;
      if (std::exchange(chain.misses, 0) > 0) clutter_.retract(chain.number);
      if (taken_[index]) {
        chain.track.reset();
        continue;
      }
      taken_[index] = true;
      Plot& plot = dwell.plots[index];
      const int folds = matches_[chosen[i]].folds;
      chain.track->refold(matches_[chosen[i]].own_folds);
      chain.track->add(continued(with_crowd(index), folds * model_.radar.fold_mps(), interval_s), plot, folds,
                       pairings_[chosen[i]].gain);
      if (!chain.track->confirmed() || is_a_part(*seen_[index])) {
        remember(chain, plot);
        continue;
      }
      roster_.entries().push_back({.body = std::make_unique<Body>(model_, *chain.track),
                                   .plots = {index},
                                   .confirmed_s = view_->time_s,
                                   .looked_s = view_->time_s,
                                   .apart_s = view_->time_s});
      chain.track.reset();
    }
    std::erase_if(chains_, [](const Chain& chain) { return !chain.track; });
  }

  void miss(Chain& chain, double interval_s) {
    // The sector has moved on.
    if (view_->pass_s > 0 && interval_s > kTentativeMisses * view_->pass_s) return chain.track.reset();
    const Observation& last = chain.track->observations().back();
    chain.looked_s = std::max(chain.looked_s, last.time_s());
    if (!is_a_miss(last.position_m, chain.looked_s)) return;
    chain.track->miss();
    if (++chain.misses == 1 && chain.track->count() <= kLongestFalseChain) {
      for (const ClutterMap::FalsePlot& plot : chain.plots) clutter_.add(plot);
    }
    if (chain.misses >= kTentativeMisses && interval_s > view_->window_s) chain.track.reset();
  }

  /// Keeps a plot for the clutter map, in case its chain comes to nothing.
  void remember(Chain& chain, const Plot& plot) const {
    if (chain.plots.size() < kLongestFalseChain && !plot.ground_like)
      chain.plots.push_back(clutter_.note(plot, chain.number));
  }

  [[nodiscard]] bool is_a_part(const Observation& seen) const {
    return std::ranges::any_of(roster_.entries(), [&](const Roster::Entry& entry) {
      const Body& body = *entry.body;
      return std::abs(body.range_m() - seen.range_m.value) < body.reach_m() &&
             entry.misses < kTentativeMisses && body.outshines(seen);
    });
  }

  void start_chains(Dwell& dwell) {
    double count = 0;
    for (const Listed& entry : listed_) {
      if (taken_[entry.index]) continue;
      Plot& plot = dwell.plots[entry.index];
      chains_.push_back(
          {std::make_unique<TentativeTrack>(model_, with_crowd(entry.index), plot, -std::log(strays_)),
           chains_started_++});
      if (!is_a_part(*seen_[entry.index])) remember(chains_.back(), plot);
      ++count;
    }
    const double expected = model_.detect.false_alarm_rate * double(dwell.cells_tested);
    strays_ = std::max({0.7 * strays_ + 0.3 * count, expected, 1.0});
  }

  TrackModel model_;
  ClutterMap clutter_{model_};
  Roster roster_{model_, clutter_};
  std::vector<Chain> chains_;  ///< The tentative tracks.
  std::uint64_t chains_started_ = 0;
  double strays_ = 1;  ///< Plots in a dwell that belong to no track, on average.
  FalseAlarmCount last_count_;
  ScanPattern scan_;

  std::shared_ptr<const View> view_;  ///< Of the latest dwell.
  std::uint64_t segment_ = 0;
  std::int64_t epoch_ns_ = 0;
  std::int64_t time_ns_ = 0;

  std::vector<Listed> listed_;
  std::vector<std::optional<Observation>> seen_;  ///< By plot, as is the next.
  std::vector<bool> taken_;
  std::vector<Pairing> pairings_;
  std::vector<Match> matches_;  ///< By pairing.
};

Tracker::Tracker(const ChainSettings& chain, const TrackSettings& settings, const Earth& earth)
    : tracks_(std::make_unique<Tracks>(
          TrackModel{chain.radar, chain.detect.value_or(DetectSettings{}), settings,
                     chain.channels.size() > 1 && chain.clutter.method != ClutterMethod::kNone,
                     chain.antenna.pointing == Pointing::kSpotlight, earth})) {}

Tracker::~Tracker() = default;

std::vector<TrackState> Tracker::update(Dwell& dwell) { return tracks_->update(dwell); }

std::vector<TrackState> Tracker::finish() { return tracks_->finish(); }

FalseAlarmCount Tracker::false_alarms() const { return tracks_->false_alarms(); }

std::size_t Tracker::observations_kept() const { return tracks_->observations_kept(); }

}  // namespace sarflow
