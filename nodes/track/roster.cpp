#include "nodes/track/roster.hpp"

#include <algorithm>
#include <utility>

namespace sarflow::tracking {
namespace {

// However sparse the dwells, a track may miss one.
constexpr std::size_t kTrackMisses = 2;
// Two that were seen apart must stay together this long to be one, since overtaking takes time too.
constexpr double kLongestCourtshipS = 1.5;
// The parts of a ship are confirmed one by one. So a body that moves much like a neighbour waits this long
// for an id, in case the echoes between them turn up.
constexpr double kGatheringS = 0.5;
constexpr double kKinGaps = 15;
constexpr double kKinMps = 0.7;
// Clutter that mimics a mover, such as a breaking crest, lasts no longer than this.
constexpr double kShortLifeS = 1.5;
// Most crests are over by this time, so at sea a body waits that long before any have been seen to die.
constexpr double kCrestS = 1;
// Chosen, not derived: a hull's most constant scatterer shows in 0.6 to 1 of its dwells, and a patch of
// crests' in under 0.5.
constexpr double kLeastConstancy = 0.4;
constexpr double kLeastFaintConstancy = 0.6;
// A vehicle that was last seen slower than this, and slowing, is taken to stop: the clutter notch hid the
// rest.
constexpr double kStoppingMps = 5;
// A track that is on a road with this probability, and is placed this well, shows where its lane is.
constexpr double kOnRoad = 0.8;
constexpr double kLaneTellsM = 3.5;
// Errors of nav and calibration give still ground up to this speed.
constexpr double kCreepMps = 0.3;
// Within about 10 dB of the threshold.
constexpr double kFaintDb = 23;

bool is_finite(const TrackState& state) {
  double sum = norm(state.position_enu_m) + norm(state.velocity_enu_mps);
  for (const double entry : state.covariance) sum += entry;
  return std::isfinite(sum);
}

double radial_speed_mps(const View& view, const Motion& motion) {
  return dot(motion.velocity_mps, unit(motion.position_m - view.array.position_m));
}

void close(Roster::Entry& entry, std::vector<TrackState>& states) {
  if (entry.state) {
    states.push_back(*entry.state);
    states.back().closed = true;
  }
  entry.body.reset();
}

double position_sigma_m(const TrackState& state) {
  return std::sqrt(state.covariance[0] + state.covariance[7] + state.covariance[14]);
}

}  // namespace

void Roster::merge(const View& view, std::vector<TrackState>& states) {
  // A body that has grown reaches further, so this goes on until nothing changes.
  for (bool again = true; std::exchange(again, false);) {
    for (auto part = entries_.begin(); part != entries_.end(); ++part) {
      if (!part->body || part->stopped) continue;
      const auto whole = std::find_if(entries_.begin(), part, [&](const Entry& older) {
        return older.body && !older.plots.empty() && older.body->touches(*part->body);
      });
      if (whole == part) {
        part->apart_s = view.time_s;
        continue;
      }
      const double known_apart_s = part->apart_s - part->confirmed_s - 2 * view.window_s;
      if (view.time_s - part->apart_s < std::min(0.5 * known_apart_s, kLongestCourtshipS)) continue;
      if (part->body->outranks(*whole->body)) std::swap(whole->body, part->body);
      whole->body->absorb(view, *part->body);
      whole->plots.insert(whole->plots.end(), part->plots.begin(), part->plots.end());
      if (whole->id == 0) {
        whole->id = part->id;
        whole->state = std::exchange(part->state, std::nullopt);
      }
      close(*part, states);
      again = true;
    }
  }
  std::erase_if(entries_, [](const Entry& entry) { return !entry.body; });
}

double Roster::proving_s(const View& view, const Body& body) const {
  const double speed_mps = std::abs(radial_speed_mps(view, body.motion()));
  // Leakage keeps station with the radar, until the interference stage has learnt it.
  const Vec3 own_mps = view.array.velocity_mps;
  if (norm(body.motion().velocity_mps - own_mps) < 0.3 * norm(own_mps)) return kCrestS;
  const auto survivors = std::ranges::count_if(entries_, [&](const Entry& entry) {
    return entry.body && entry.id != 0 &&
           clutter_.alike(speed_mps, radial_speed_mps(view, entry.body->motion()));
  });
  const bool suspect =
      view.over_water || (body.snr_db() < kFaintDb && clutter_.reaches(speed_mps, body.snr_db()));
  return std::clamp(clutter_.proving_s(speed_mps, survivors), suspect ? kCrestS : 0, kShortLifeS);
}

bool Roster::has_kin(const View& view, const Entry& entry) const {
  const Motion& own = entry.body->motion();
  return std::ranges::any_of(entries_, [&](const Entry& other) {
    if (other.id == 0 || !other.body) return false;
    const Motion& motion = other.body->motion();
    return norm(motion.position_m - own.position_m) <
               kKinGaps * model_.track.gap_m + 0.5 * other.body->length_m() &&
           std::abs(radial_speed_mps(view, motion) - radial_speed_mps(view, own)) < kKinMps;
  });
}

void Roster::name(const View& view) {
  for (Entry& entry : entries_) {
    if (entry.id != 0 || entry.plots.empty()) continue;
    const Body& body = *entry.body;
    const double age_s = view.time_s - body.first_seen_s();
    const double proving = proving_s(view, body);
    // Faint clutter can make a patch that lasts, with one crest after another. A bright body is believed in
    // the end.
    const bool faint =
        body.snr_db() < kFaintDb || clutter_.reaches(radial_speed_mps(view, body.motion()), body.snr_db());
    const bool fitful = faint ? body.constancy() < kLeastFaintConstancy
                              : body.constancy() < kLeastConstancy && age_s < 2 * kShortLifeS;
    const bool doubted = age_s < proving || (proving > 0 && fitful);
    if (doubted || body.refuted() || (age_s < kGatheringS && has_kin(view, entry))) continue;
    const TrackState now = body.state(view);
    // What a canceller leaves of a bright building can pass for a mover at first, but it goes nowhere.
    // Nor do leaves and waves, which are faint, and as fast as the clutter is seen to stir.
    const double creep_mps = kCreepMps + (faint ? 3 * view.clutter_spread_mps : 0);
    if (model_.cancels_clutter && std::abs(now.radial.value_mps) < creep_mps &&
        std::hypot(now.along_track.value_mps, now.height_measured ? now.normal.value_mps : 0) <
            creep_mps + 3 * now.along_track.sigma_mps)
      continue;
    // It has come a little way since it moved off, before the clutter notch let it go.
    const double travel_m = square(norm(now.velocity_enu_mps)) / model_.track.manoeuvre_mps2;
    const auto waiting = std::ranges::find_if(entries_, [&](const Entry& other) {
      return other.stopped && other.body && other.state &&
             norm(other.state->position_enu_m - now.position_enu_m) <
                 model_.track.gap_m + std::min(travel_m, 30.0) +
                     2 * std::hypot(position_sigma_m(*other.state), position_sigma_m(now));
    });
    if (waiting == entries_.end()) {
      entry.id = next_id_++;
      continue;
    }
    entry.id = waiting->id;
    entry.state = waiting->state;
    waiting->body.reset();
  }
  std::erase_if(entries_, [](const Entry& entry) { return !entry.body; });
}

bool Roster::has_ended(const View& view, Entry& entry) {
  const Body& body = *entry.body;
  const double unseen_s = view.time_s - body.last_seen_s();
  const double life_s = body.last_seen_s() - body.first_seen_s() + view.window_s;
  if (body.refuted()) return true;
  // A scanning beam that has not been near it for some passes will not come back.
  if (view.pass_s > 0 && unseen_s > std::max((kTrackMisses + 1) * view.pass_s, model_.track.coast_s) &&
      !entry.stopped)
    return true;
  if ((entry.misses < kTrackMisses && !entry.stopped) || unseen_s < 0.99 * view.window_s) return false;
  const double speed_mps = radial_speed_mps(view, body.motion());
  const bool lit = std::abs(view.beam.offset(body.motion().position_m)) < 0.6 * view.beam.width_rad;
  if (lit && life_s < kShortLifeS && !std::exchange(entry.mourned, true))
    clutter_.add_death(speed_mps, life_s);
  // One that died as young as the clutter does was clutter.
  if (entry.id == 0 || life_s < proving_s(view, body)) return true;
  return unseen_s > (entry.stopped && (lit || view.pass_s > 0)
                         ? std::max(model_.track.stop_s, model_.track.coast_s)
                         : model_.track.coast_s);
}

TrackState Roster::next_state(const View& view, Entry& entry) {
  if (entry.misses == 0) entry.stopped = false;
  if (entry.stopped && entry.state) return *entry.state;
  RoadEvidence::Verdict verdict;
  TrackState state = entry.body->state(view, &verdict);
  const bool on_road = state.road && state.road->probability > kOnRoad;
  if (on_road && model_.roads && verdict.offset_m.sigma < kLaneTellsM && !std::exchange(entry.taught, true))
    model_.roads->learn(verdict);
  // A prediction would brake on into reverse.
  const Motion& motion = entry.body->motion();
  const Vec3 sight = unit(motion.position_m - view.array.position_m);
  const double speed_mps = dot(motion.velocity_mps, sight);
  const double braking_mps2 = -dot(motion.acceleration_mps2, sight) * std::copysign(1.0, speed_mps);
  entry.stopped = entry.misses >= kTrackMisses &&
                  norm(motion.velocity_mps) < kStoppingMps + state.along_track.sigma_mps &&
                  braking_mps2 > 2 * model_.track.cruise_mps2 &&
                  std::abs(speed_mps) < braking_mps2 * model_.track.coast_s;
  if (!entry.stopped) return state;
  state.position_enu_m += 0.5 * std::abs(speed_mps) / braking_mps2 * motion.velocity_mps;
  for (std::size_t i = 3; i < 6; ++i) state.covariance[7 * i] += square(norm(motion.velocity_mps)) / 3;
  state.velocity_enu_mps = {};
  state.radial.value_mps = state.along_track.value_mps = state.normal.value_mps = 0;
  state.radial.measured = state.along_track.measured = false;
  return state;
}

void Roster::report(const View& view, std::int64_t time_ns, std::vector<TrackState>& states) {
  model_.flow.clear();
  for (const Entry& entry : entries_) {
    if (entry.id != 0 && !model_.roads) entry.body->join(view, model_.flow);
  }
  // The prior for the next body, with the weight of two bodies of no known kind.
  double steady = 1;
  double judged = 2;
  for (Entry& entry : entries_) {
    const bool ended = has_ended(view, entry);
    if (entry.id != 0) {
      TrackState state = next_state(view, entry);
      state.id = entry.id;
      state.time_ns = time_ns;
      // Absurd input has broken the fit. The track ends on its last good state, if it had one.
      if (!is_finite(state)) {
        close(entry, states);
        continue;
      }
      entry.state = state;
      steady += entry.body->unswerving_probability();
      ++judged;
    }
    if (ended) close(entry, states);
  }
  model_.steady_share = steady / judged;
  std::erase_if(entries_, [](const Entry& entry) { return !entry.body; });
  for (const Entry& entry : entries_) {
    if (entry.state) states.push_back(*entry.state);
  }
}

void Roster::close_all(std::vector<TrackState>& states) {
  for (Entry& entry : entries_) close(entry, states);
  entries_.clear();
}

}  // namespace sarflow::tracking
