#include "nodes/track/tracker.hpp"

#include <utility>

#include "nodes/radiometry/radar_equation.hpp"
#include "nodes/track/associator.hpp"
#include "nodes/track/grouping.hpp"
#include "nodes/track/initiator.hpp"
#include "nodes/track/probability.hpp"
#include "nodes/track/report.hpp"

namespace sarflow {
namespace tracking {
namespace {

// However sparse the looks, a track may miss two.
constexpr double kLeastLooks = 2.5;
// A report that is a beamwidth off more often than this misleads more than it tells.
constexpr double kMostAstray = 0.2;
// A track that is on a road with this probability, and is placed this well, shows where its lane is.
constexpr double kOnRoad = 0.8;
constexpr double kLaneTellsM = 3.5;
// The surge is that of the last few seconds of five tracks or more. One that brakes hard counts for no more
// than this.
constexpr double kSurgeMemoryS = 10;
constexpr double kSurgeTracks = 5;
constexpr double kMostSurgeMps2 = 1.5;
// By this age a track has outlived any transient.
constexpr double kMatureS = 1.5;
// A target whose misses the clutter notch explains with this probability may be waiting there.
constexpr double kHiddenInNotch = 0.3;
// Each costs an image a window, on the tracker's one thread. The oldest tracks come first.
constexpr std::size_t kMostShadows = 16;

struct Entry {
  Track track;
  Share share;                      ///< In this dwell.
  std::optional<TrackState> state;  ///< The last that was published.
  bool undecided = false;           ///< It may be a part of an older track.
  bool ended = false;
  bool life_counted = false;
  RoadEvidence::Verdict road;  ///< Of the last state.
  bool lane_counted = false;
  Shadow shadow;
  /// Over its published dwells: the power of its plots, and what 1 m2 would have given.
  double echo_power = 0;
  double unit_power = 0;
};

bool is_finite(const TrackState& state) {
  double sum = norm(state.position_enu_m) + norm(state.velocity_enu_mps);
  for (const double entry : state.covariance) sum += entry;
  return std::isfinite(sum);
}

/// Publishes its last state again, as closed.
void close(Entry& entry, std::vector<TrackState>& states) {
  if (!entry.state) return;
  states.push_back(*std::exchange(entry.state, std::nullopt));
  states.back().closed = true;
}

}  // namespace

class Tracks {
 public:
  Tracks(const ChainSettings& chain, const TrackSettings& settings, const Earth& earth,
         ParallelFor parallel_for)
      : model_(chain, settings, earth), chain_(chain), equation_(chain) {
    model_.parallel_for = std::move(parallel_for);
  }

  std::vector<TrackState> update(Dwell& dwell, const Window* window) {
    std::vector<TrackState> states = begin(dwell);
    if (!model_.track.enabled) return states;
    const View& view = *view_;
    clutter_.advance(view, dwell);
    Plots plots(model_, view_, clutter_, dwell);

    predict(view);
    correct(view, associate(model_, view, tracks(), plots));
    initiate(view, plots);
    group(view, plots);
    learn(view);
    end(view, states);
    if (window != nullptr && model_.track.shadows) image_shadows(view, *window);
    report(view, states);
    return states;
  }

  void retune(const ChainSettings& chain, const TrackSettings& settings) {
    model_.detect = chain.detect.value_or(model_.detect);
    model_.track = settings;
    std::ranges::copy(expected_classes(chain, settings), model_.classes.begin());
    model_.commonest = std::ranges::max(model_.classes, {}, &TargetClass::share);
  }

  std::vector<TrackState> finish() {
    std::vector<TrackState> states;
    for (const auto& entry : entries_) close(*entry, states);
    entries_.clear();
    initiator_.clear();
    grouping_ = {};
    if (imager_) imager_->clear();
    view_.reset();
    return states;
  }

  [[nodiscard]] FalseAlarmCount false_alarms() const { return clutter_.count(); }

  [[nodiscard]] std::size_t observations_kept() const {
    std::size_t count = initiator_.observations_kept();
    for (const auto& entry : entries_) count += entry->track.observations_kept();
    return count;
  }

 private:
  /// Takes the dwell's time and geometry. Returns the tracks that a break in the stream has closed.
  std::vector<TrackState> begin(Dwell& dwell) {
    std::vector<TrackState> states;
    // Across a long gap in the dwells nothing can be predicted, and the last states stand.
    if (view_ &&
        (dwell.segment != segment_ || dwell.time_ns <= time_ns_ ||
         1e-9 * (double(dwell.time_ns) - double(time_ns_)) > model_.track.longest_gap_s(view_->window_s)))
      states = finish();
    if (!view_) {
      epoch_ns_ = dwell.time_ns;
      scan_ = {};
      clutter_ = ClutterDensity(model_);
    }
    segment_ = dwell.segment;
    pose_ = dwell.pose;
    time_ns_ = dwell.time_ns;
    if (dwell.prf_hz > 0) model_.radar.prf_hz = dwell.prf_hz;
    // Unsigned, because the difference of two absurd times may not fit a signed integer.
    const double time_s = 1e-9 * double(std::uint64_t(time_ns_) - std::uint64_t(epoch_ns_));
    const double interval_s = view_ ? time_s - view_->time_s : 0;
    dwell.scan = scan_.add(time_s, dwell.pose.beam_steer, dwell.beam.width_rad);
    view_ = std::make_shared<const View>(model_, dwell, time_s, interval_s);
    return states;
  }

  [[nodiscard]] std::vector<const Track*> tracks() const {
    std::vector<const Track*> all;
    for (const auto& entry : entries_) all.push_back(&entry->track);
    return all;
  }

  void predict(const View& view) {
    model_.parallel_for(entries_.size(), [&](std::size_t i) { entries_[i]->track.predict(view); });
  }

  void correct(const View& view, std::vector<Share> shares) {
    model_.parallel_for(entries_.size(), [&](std::size_t i) {
      Entry& entry = *entries_[i];
      entry.share = std::move(shares[i]);
      if (entry.share.echoes.empty()) {
        entry.track.miss(view);
      } else {
        entry.track.hit(view, entry.share.echoes, entry.share.log_ratio, entry.share.doubt);
      }
    });
  }

  void initiate(const View& view, Plots& plots) {
    const std::vector<Initiator::Birth> births = initiator_.initiate(view, plots);
    const std::size_t first = entries_.size();
    entries_.resize(first + births.size());
    model_.parallel_for(births.size(), [&](std::size_t i) {
      const auto& [tentative, plot] = births[i];
      auto& entry = entries_[first + i] =
          std::make_unique<Entry>(Entry{Track(model_, tentative, serials_ + i)});
      entry->share = {{entry->track.echo_of(plot->seen, false)}, {plot->plot}};
    });
    serials_ += births.size();
  }

  void group(const View& view, Plots& plots) {
    std::vector<Grouping::Member> members;
    for (const auto& entry : entries_) members.push_back({&entry->track, entry->state.has_value()});
    const std::vector<Grouping::Verdict> verdicts = grouping_.judge(model_, view, plots, members);
    // The youngest first, so that a part of a part reaches the whole.
    for (std::size_t i = entries_.size(); i-- > 0;) {
      Entry& part = *entries_[i];
      part.undecided = verdicts[i].undecided;
      if (!verdicts[i].part_of) continue;
      Entry& whole = *entries_[*verdicts[i].part_of];
      whole.track.absorb(view, part.track);
      whole.share.echoes.insert(whole.share.echoes.end(), part.share.echoes.begin(), part.share.echoes.end());
      whole.share.plots.insert(whole.share.plots.end(), part.share.plots.begin(), part.share.plots.end());
      part.share = {};
      if (!whole.state) std::swap(whole.state, part.state);
      part.ended = part.life_counted = true;
    }
  }

  /// What the tracks teach of the traffic and the clutter as a whole.
  void learn(const View& view) {
    model_.flow.clear();
    double surge_mps2 = 0;
    double seen = 0;
    for (const auto& entry : entries_) {
      Track& track = entry->track;
      track.weigh_transient(view, clutter_);
      if (entry->state && !entry->share.plots.empty()) {
        surge_mps2 += std::min(norm(track.imm().belief().motion.acceleration_mps2), kMostSurgeMps2);
        ++seen;
      }
      if (entry->state) {
        model_.steady.count(track.steady_log_ratio());
        model_.nav_delay.count(track.nav_delay_s().value, track.nav_delay_s().sigma);
        model_.points.count(track.point_log_ratio());
        if (!model_.roads && view.has_angle() && follows_traffic(track))
          model_.flow.add(&track, track.imm().belief());
      }
      if (!entry->share.plots.empty()) model_.levels.add(track.level_db(), view.interval_s);
      if (track.last_seen_s() - track.first_seen_s() > kMatureS && !std::exchange(entry->life_counted, true))
        clutter_.add_life(track.radial_speed_mps(), true);
    }
    if (seen > 0)
      model_.surge_mps2 += fading_weight(view.interval_s * std::min(seen, kSurgeTracks), kSurgeMemoryS) *
                           (surge_mps2 / seen - model_.surge_mps2);
    model_.nav_delay.recount();
    model_.steady.recount();
    model_.points.recount();
  }

  [[nodiscard]] bool is_lost(const View& view, const Entry& entry) const {
    const Track& track = entry.track;
    const double unseen_s = view.time_s - track.last_seen_s();
    const double looks_s = kLeastLooks * std::max(view.revisit_s(), view.window_s);
    const bool waits =
        entry.state && track.has_travelled() && track.imm().notch_probability() > kHiddenInNotch &&
        view.in_swath(track.frame().point_m) &&
        (view.pass_s > 0 || std::abs(view.beam.offset(track.frame().point_m)) < view.beam.null_offset());
    const double limit_s = !entry.state ? 0
                           : waits      ? std::max(model_.track.stop_s, model_.track.coast_s)
                                        : model_.track.coast_s;
    return unseen_s > std::max(limit_s, looks_s) ||
           !(track.existence().against_noise() > Existence::kEnded) ||
           track.existence().against(Nuisance::kStillGround) < Existence::kEnded ||
           view.time_s - track.last_moved_s() > std::max({model_.track.stop_s, limit_s, looks_s}) ||
           !is_possible(view, track);
  }

  /// No mover is behind the antenna, or faster than its class.
  [[nodiscard]] static bool is_possible(const View& view, const Track& track) {
    return dot(track.frame().point_m - view.beam.origin_m, view.beam.side) > 0 &&
           track.frame().speed_mps < 1.5 * track.traits().max_speed_mps;
  }

  void end(const View& view, std::vector<TrackState>& states) {
    for (const auto& entry : entries_) {
      const Track& track = entry->track;
      entry->ended |= is_lost(view, *entry);
      if (entry->ended && entry->state) {
        model_.steady.retire(track.steady_log_ratio());
        model_.points.retire(track.point_log_ratio());
      }
      if (entry->ended && !entry->life_counted &&
          Visibility(model_, view, track.frame().point_m, track.level_db())
                  .detection_probability({track.radial_speed_mps(), 0}) > 0.8)
        clutter_.add_life(track.radial_speed_mps(), false);
      // A nuisance is followed unreported, so that its plots start nothing else.
      if (track.existence().score() < Existence::kEnded) close(*entry, states);
      if (!entry->ended) continue;
      if (entry->state && is_possible(view, track)) publish(view, entry->state->id, *entry);
      close(*entry, states);
    }
    std::erase_if(entries_, [](const auto& entry) { return entry->ended; });
  }

  void image_shadows(const View& view, const Window& window) {
    if (!imager_) imager_.emplace(chain_);
    Shadow::remember(model_, view, window, *imager_);
    std::size_t count = 0;
    for (const auto& entry : entries_) {
      if (imager_->size() == 0 || count == kMostShadows) return;
      const Track& track = entry->track;
      // One that nobody sees yet can catch up later.
      if (!entry->state && !(track.existence().score() > 0)) continue;
      Belief belief = track.estimate(view);
      admit_extent(track, belief);
      count += entry->shadow.add(model_, view, track.frame(), track.traits(), belief, *imager_) ? 1 : 0;
    }
  }

  void report(const View& view, std::vector<TrackState>& states) {
    std::vector<std::pair<Entry*, std::uint64_t>> due;
    for (const auto& entry : entries_) {
      const Track& track = entry->track;
      // Grouping has judged only those that were seen themselves, and not through a part that they absorbed.
      if (!entry->state && (track.last_seen_s() < view.time_s || entry->undecided ||
                            !(track.existence().score() > Existence::kReported) ||
                            track.lobes().astray_probability(view) > kMostAstray))
        continue;
      due.emplace_back(entry.get(), entry->state ? entry->state->id : ++ids_);
    }
    const std::size_t first = states.size();
    states.resize(first + due.size());
    model_.parallel_for(due.size(), [&](std::size_t i) {
      if (const auto& [entry, id] = due[i]; publish(view, id, *entry)) states[first + i] = *entry->state;
    });
    std::erase_if(states, [](const TrackState& state) { return state.id == 0; });
    for (const auto& [entry, id] : due) {
      const RoadEvidence::Verdict& road = entry->road;
      if (model_.roads && road.road && road.road->probability > kOnRoad &&
          road.offset_m.sigma < kLaneTellsM && !std::exchange(entry->lane_counted, true))
        model_.roads->learn(road);
    }
  }

  /// Sets its state and amends its plots. If absurd input has broken the filter, it ends on its last good
  /// state.
  bool publish(const View& view, std::uint64_t id, Entry& entry) const {
    const Track& track = entry.track;
    Belief belief = track.estimate(view);
    bool placed_by_shadow = false;
    TrackState state = describe(model_, view, track, entry.shadow, belief, entry.road, placed_by_shadow);
    if (!is_finite(state)) {
      entry.ended = true;
      return false;
    }
    state.id = id;
    state.time_ns = time_ns_;
    state.start_ns = entry.state ? entry.state->start_ns
                                 : time_ns_ - std::llround(1e9 * (view.time_s - track.first_seen_s()));
    if (placed_by_shadow) adopt_bearing(track.frame(), state, belief);
    const auto unit_power = [&](Vec3 point_m) { return equation_.target_power(pose_, view.beam, point_m); };
    if (!entry.share.plots.empty() && entry.share.plots.front()->rcs_m2)
      entry.unit_power += unit_power(state.position_enu_m);
    for (std::size_t k = 0; k < entry.share.plots.size(); ++k) {
      Plot& plot = *entry.share.plots[k];
      plot.track_id = state.id;
      const double echo_power = plot.rcs_m2 ? *plot.rcs_m2 * unit_power(plot.position_enu_m) : 0;
      entry.echo_power += echo_power;
      if (!model_.track.amend_detections) continue;
      amend(view, track, belief, entry.share.echoes[k], plot);
      if (plot.rcs_m2) plot.rcs_m2 = echo_power / unit_power(plot.position_enu_m);
      if (!state.classes.empty() && state.classes.front().probability > 0.5)
        plot.target_class = state.classes.front().name;
    }
    if (entry.unit_power > 0) state.rcs_m2 = entry.echo_power / entry.unit_power;
    entry.state = std::move(state);
    return true;
  }

  TrackModel model_;
  ChainSettings chain_;
  RadarEquation equation_;
  std::optional<WindowImager> imager_;
  ClutterDensity clutter_{model_};
  Initiator initiator_{model_, clutter_};
  Grouping grouping_;
  std::vector<std::unique_ptr<Entry>> entries_;  ///< Oldest first.
  std::uint64_t serials_ = 0;
  std::uint64_t ids_ = 0;
  ScanPattern scan_;

  std::shared_ptr<const View> view_;  ///< Of the latest dwell.
  Pose pose_;
  std::uint64_t segment_ = 0;
  std::int64_t epoch_ns_ = 0;
  std::int64_t time_ns_ = 0;
};

}  // namespace tracking

Tracker::Tracker(const ChainSettings& chain, const TrackSettings& settings, const Earth& earth,
                 ParallelFor parallel_for)
    : tracks_(std::make_unique<tracking::Tracks>(chain, settings, earth, std::move(parallel_for))) {}

Tracker::~Tracker() = default;

std::vector<TrackState> Tracker::update(Dwell& dwell, const Window* window) {
  return tracks_->update(dwell, window);
}

void Tracker::retune(const ChainSettings& chain, const TrackSettings& settings) {
  tracks_->retune(chain, settings);
}

std::vector<TrackState> Tracker::finish() { return tracks_->finish(); }

FalseAlarmCount Tracker::false_alarms() const { return tracks_->false_alarms(); }

std::size_t Tracker::observations_kept() const { return tracks_->observations_kept(); }

}  // namespace sarflow
