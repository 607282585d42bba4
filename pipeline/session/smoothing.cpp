#include "pipeline/session/smoothing.hpp"

#include <deque>

#include "nodes/track/smoother.hpp"
#include "pipeline/messages/convert.hpp"
#include "pipeline/messages/track_message.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/track.pb.h"

namespace sarflow {
namespace {

// A track is taken back no further than this before its first report. Few wait a tenth as long.
constexpr std::int64_t kMostRetrodictedNs = 30'000'000'000;

/// A dwell, and the updates that went out ahead of it. Those at the end of the stream have no dwell.
struct Slot {
  std::optional<std::int64_t> time_ns;
  Vec3 platform_m;
  Vec3 platform_mps;
  std::vector<TrackState> updates;
};

/// The components of the velocity, on the axes that the tracker uses: the line of sight, and the flight
/// across it.
void resolve_velocity(const Slot& slot, TrackState& state) {
  const Vec3 sight = unit(state.position_enu_m - slot.platform_m);
  const Vec3 along = unit(reject(slot.platform_mps, sight), unit(cross(sight, {0, 0, 1})));
  const Vec3 across = cross(sight, along);
  const auto resolve = [&](Vec3 axis, VelocityComponent& component) {
    const std::array a{axis.x, axis.y, axis.z};
    double variance = 0;
    for (std::size_t i = 0; i < 3; ++i) {
      for (std::size_t k = 0; k < 3; ++k) variance += a[i] * a[k] * state.covariance[6 * (3 + i) + 3 + k];
    }
    component.value_mps = dot(state.velocity_enu_mps, axis);
    component.sigma_mps = std::sqrt(std::max(variance, 0.0));
  };
  resolve(sight, state.radial);
  resolve(along, state.along_track);
  resolve(across.z < 0 ? -across : across, state.normal);
}

/// Reads far enough ahead to give each dwell's updates in their final form.
class SmoothedUpdates {
 public:
  explicit SmoothedUpdates(const std::filesystem::path& reports) : reader_(reports) {
    reader_.select({.topics = only_topics({kTrackTopic, kDwellTopic})});
  }

  std::vector<TrackState> next() {
    while (!front_is_final() && read()) {
    }
    if (slots_.empty()) return {};
    std::vector<TrackState> updates = std::move(slots_.front().updates);
    slots_.pop_front();
    ++first_slot_;
    return updates;
  }

 private:
  struct Place {
    std::size_t slot;
    std::size_t update;
  };

  [[nodiscard]] bool front_is_final() const {
    if (slots_.size() < 3) return false;
    const std::int64_t front_ns = slots_.front().time_ns.value_or(0);
    return std::abs(slots_[slots_.size() - 2].time_ns.value_or(0) - front_ns) > kMostRetrodictedNs &&
           std::ranges::none_of(open_, [&](const auto& track) {
             const Place first = track.second.front();
             return first.slot == first_slot_ ||
                    slots_[first.slot - first_slot_].updates[first.update].start_ns <= front_ns;
           });
  }

  /// Up to the next dwell. Returns false at the end of the file.
  bool read() {
    while (const std::optional<RecordedMessage> message = reader_.next()) {
      Slot& slot = slots_.back();
      if (v1::Track track; message->topic() == kTrackTopic && message->parse(track)) {
        open_[track.id()].push_back({first_slot_ + slots_.size() - 1, slot.updates.size()});
        slot.updates.push_back(decode_track(track));
        if (track.closed()) closed_.push_back(track.id());
      } else if (v1::Dwell dwell; message->topic() == kDwellTopic && message->parse(dwell)) {
        slot.time_ns = dwell.time_ns();
        slot.platform_m = from_message(dwell.platform().position_enu_m());
        slot.platform_mps = from_message(dwell.platform().velocity_enu_mps());
        smooth_closed();
        slots_.emplace_back();
        return true;
      }
    }
    smooth_closed();
    return false;
  }

  void smooth_closed() {
    for (const std::uint64_t id : std::exchange(closed_, {})) smooth(open_.extract(id).mapped());
  }

  void smooth(const std::vector<Place>& places) {
    std::vector<TrackState> states;
    states.reserve(places.size());
    for (const Place place : places) states.push_back(slots_[place.slot - first_slot_].updates[place.update]);
    smooth_track(states);
    const Slot* seen_from = &slots_[places.front().slot - first_slot_];
    for (std::size_t k = 0; k < places.size(); ++k) {
      Slot& slot = slots_[places[k].slot - first_slot_];
      // A closing update may repeat an earlier dwell's state.
      if (slot.time_ns == states[k].time_ns) seen_from = &slot;
      resolve_velocity(*seen_from, states[k]);
      states[k].classes = states.back().classes;
      states[k].length_m = states.back().length_m;
      slot.updates[places[k].update] = states[k];
    }
    std::int64_t time_ns = states.front().time_ns;
    for (std::size_t k = places.front().slot - first_slot_; k-- > 0;) {
      Slot& slot = slots_[k];
      const std::int64_t later_ns = std::exchange(time_ns, slot.time_ns.value_or(time_ns));
      if (time_ns >= later_ns || time_ns < states.front().start_ns) break;
      resolve_velocity(slot, slot.updates.emplace_back(retrodicted(states.front(), time_ns)));
    }
  }

  RecordingReader reader_;
  std::deque<Slot> slots_{1};  ///< The last has no dwell yet.
  std::size_t first_slot_ = 0;
  std::map<std::uint64_t, std::vector<Place>> open_;
  std::vector<std::uint64_t> closed_;  ///< Of those, the ones that closed since the last dwell.
};

template <typename Report>
bool is_simulated(const RecordedMessage& message) {
  Report report;
  return message.parse(report) && report.simulated();
}

}  // namespace

void copy_smoothed(const std::filesystem::path& reports, const Earth& earth, RecordingWriter& writer) {
  SmoothedUpdates updates(reports);
  RecordingReader reader(reports);
  std::uint64_t sequence = 0;
  bool slot_written = false;
  while (const std::optional<RecordedMessage> message = reader.next()) {
    const bool is_track = message->topic() == kTrackTopic;
    const bool is_dwell = message->topic() == kDwellTopic;
    if ((is_track || is_dwell) && !slot_written) {
      const bool simulated = is_track ? is_simulated<v1::Track>(*message) : is_simulated<v1::Dwell>(*message);
      for (const TrackState& state : updates.next()) {
        v1::Track track;
        encode_track(earth, state, track);
        track.set_sequence(sequence++);
        track.set_simulated(simulated);
        writer.write_report(kTrackTopic, track, message->log_time_ns);
      }
    }
    if (is_track || is_dwell) slot_written = is_track;
    if (!is_track) writer.copy(*message);
  }
}

}  // namespace sarflow
