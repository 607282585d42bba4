#include "tools/display/situation.hpp"

#include <algorithm>
#include <atomic>

#include "pipeline/messages/convert.hpp"
#include "pipeline/messages/topics.hpp"
#include "sarflow/v1/image.pb.h"

namespace sarflow::display {
namespace {

constexpr std::size_t kMostPlots = 5000;
constexpr std::size_t kMostTracks = 10000;
constexpr std::size_t kMostFrames = 64;
constexpr std::size_t kMostGroundCells = 24 << 20;  // The browser holds nine bytes for each.
constexpr std::size_t kLongestImageSide = 2048;
constexpr std::size_t kLongestChipSide = 128;
constexpr std::size_t kMostTruths = 400;
constexpr double kTruthIntervalS = 0.2;
constexpr double kTruthReachS = 2;
constexpr double kTimeSlackS = 1;  // Time that goes back by more than this starts a new scene.
constexpr double kLossLifeS = 10;

std::atomic<Stamp>& stamp_counter() {
  // Counting from the clock keeps a restarted server from reusing the frame numbers that a page has cached.
  static std::atomic<Stamp> last(
      std::chrono::floor<std::chrono::microseconds>(std::chrono::system_clock::now().time_since_epoch())
          .count());
  return last;
}

bool on_earth(const v1::Geodetic& point) {
  return std::abs(point.latitude_deg()) <= 90 && std::abs(point.longitude_deg()) <= 720 &&
         std::isfinite(point.height_m());
}

Plot plot_of(const v1::Dwell& dwell, const v1::Detection& detection) {
  // The scene's ENU stands in for the local level: it turns an ellipse by a fraction of a degree.
  const Vec3 sight_m =
      from_message(detection.position_enu_m()) - from_message(dwell.platform().position_enu_m());
  const double grazing_cosine = std::max(0.05, std::hypot(unit(sight_m).x, unit(sight_m).y));
  return {next_stamp(),
          seconds(dwell.time_ns()),
          from_message(detection.position()),
          degrees(std::atan2(sight_m.x, sight_m.y)),
          detection.range_sigma_m() / grazing_cosine,
          detection.cross_range_sigma_m(),
          detection.range_m(),
          detection.doppler_hz(),
          detection.track_id()};
}

/// Keeps just enough frames to cover the ground: the newest, and older ones a fraction of their width apart.
void lay(std::deque<GroundFrame>& ground, GroundFrame frame) {
  const auto near = [](const GroundFrame& a, const GroundFrame& b, double widths) {
    return norm(a.raster->lit_centre_m - b.raster->lit_centre_m) <= widths * a.raster->lit_width_m;
  };
  if (ground.size() >= 2 && near(ground[ground.size() - 2], frame, 0.5)) ground.pop_back();
  ground.push_back(std::move(frame));
  std::size_t cells = 0;
  for (const GroundFrame& kept : ground) cells += kept.raster->cells.size();
  while (ground.size() > kMostFrames || cells > kMostGroundCells) {
    cells -= ground.front().raster->cells.size();
    ground.pop_front();
  }
}

}  // namespace

Stamp next_stamp() { return ++stamp_counter(); }
Stamp last_stamp() { return stamp_counter(); }

std::array<Component, 3> components_of(const v1::Track& track) {
  const auto plain = [](const v1::VelocityComponent& part) {
    return Component{part.value_mps(), part.sigma_mps(), part.basis() == v1::BASIS_MEASURED};
  };
  return {plain(track.radial()), plain(track.along_track()), plain(track.normal())};
}

void History::offer(const Waypoint& point) {
  if (!points_.empty() && point.time_s - points_.back().time_s < interval_s_) return;
  if (points_.size() == capacity_) {
    for (std::size_t kept = 1; kept < capacity_ / 2; ++kept) points_[kept] = points_[2 * kept];
    points_.resize(capacity_ / 2);
    interval_s_ *= 2;
  }
  points_.push_back(point);
}

template <typename Message>
void Situation::parse_and_take(std::string_view bytes, bool (Situation::*take)(Message&)) {
  const std::uint64_t lost_before = lost();
  Message message;
  if (!message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())) || !(this->*take)(message)) {
    ++unreadable_;
  }
  if (lost() > lost_before) scene_.last_loss_s = scene_.now_s.value_or(0);
}

void Situation::add(std::string_view topic, std::string_view bytes) {
  if (topic == kStatusTopic) parse_and_take(bytes, &Situation::take_status);
  if (topic == kDwellTopic) parse_and_take(bytes, &Situation::take_dwell);
  if (topic == kTrackTopic) parse_and_take(bytes, &Situation::take_track);
  if (topic == kImageTopic) parse_and_take(bytes, &Situation::take_image);
  if (topic == kChipTopic) parse_and_take(bytes, &Situation::take_chip);
  if (topic == kMapTopic) parse_and_take(bytes, &Situation::take_map);
  if (topic == kRoadsTopic) parse_and_take(bytes, &Situation::take_roads);
  if (topic == kTruthTopic) parse_and_take(bytes, &Situation::take_truth);
}

const v1::Truth* Situation::truth() const {
  if (!scene_.now_s || truths_.empty()) return nullptr;
  const auto apart_s = [&](const v1::Truth& truth) {
    return std::abs(seconds(truth.time_ns()) - *scene_.now_s);
  };
  const v1::Truth& nearest = *std::ranges::min_element(truths_, {}, apart_s);
  return apart_s(nearest) <= kTruthReachS ? &nearest : nullptr;
}

bool Situation::losing() const {
  return scene_.last_loss_s && scene_.now_s.value_or(0) - *scene_.last_loss_s < kLossLifeS;
}

void Situation::follow(std::string_view topic, std::uint64_t sequence) {
  if (gaps_.note(topic, sequence)) scene_ = {};
}

void Situation::advance(double time_s) {
  if (scene_.now_s && time_s < *scene_.now_s - kTimeSlackS) scene_ = {};
  scene_.now_s = time_s;
  while (!scene_.plots.empty() && scene_.plots.front().time_s < time_s - kDetectionLifeS)
    scene_.plots.pop_front();
  const std::size_t removed = std::erase_if(scene_.tracks, [&](const auto& entry) {
    return std::abs(time_s - seconds(entry.second.latest.time_ns())) > kTrailLifeS;
  });
  if (removed > 0) scene_.removal_stamp = next_stamp();
}

bool Situation::take_status(v1::Status& status) {
  follow(kStatusTopic, status.sequence());
  // A processor that only makes images sends no dwells to keep the time.
  if (scene_.dwell_stamp == 0 && status.time_ns() != 0) advance(seconds(status.time_ns()));
  status_.Swap(&status);
  status_stamp_ = next_stamp();
  return true;
}

bool Situation::take_dwell(v1::Dwell& dwell) {
  follow(kDwellTopic, dwell.sequence());
  const auto placed = [](const v1::Detection& detection) { return on_earth(detection.position()); };
  if (!on_earth(dwell.platform().position()) || !std::ranges::all_of(dwell.footprint().corners(), on_earth) ||
      !std::ranges::all_of(dwell.scan().sector(), on_earth) ||
      !std::ranges::all_of(dwell.detections(), placed)) {
    return false;
  }
  if (scene_.dwell_stamp == 0) scene_.now_s.reset();  // A status runs ahead of the dwells.
  const double time_s = seconds(dwell.time_ns());
  advance(time_s);
  for (const v1::Detection& detection : dwell.detections()) scene_.plots.push_back(plot_of(dwell, detection));
  while (scene_.plots.size() > kMostPlots) scene_.plots.pop_front();
  scene_.dwell_stamp = next_stamp();
  scene_.flight.offer({scene_.dwell_stamp, time_s, from_message(dwell.platform().position())});
  scene_.dwell.Swap(&dwell);
  return true;
}

bool Situation::take_track(v1::Track& track) {
  follow(kTrackTopic, track.sequence());
  if (!on_earth(track.position())) return false;
  // An id with another start is another target's, from a processor that has started again.
  if (const auto known = scene_.tracks.find(track.id());
      known != scene_.tracks.end() && known->second.latest.start_ns() != track.start_ns())
    scene_ = {};
  if (scene_.tracks.size() >= kMostTracks && !scene_.tracks.contains(track.id())) {
    scene_.tracks.erase(
        std::ranges::min_element(scene_.tracks, {}, [](const auto& entry) { return entry.second.stamp; }));
    scene_.removal_stamp = next_stamp();
  }
  TrackRecord& record = scene_.tracks[track.id()];
  record.stamp = next_stamp();
  record.history.offer(
      {record.stamp, seconds(track.time_ns()), from_message(track.position()), components_of(track)});
  record.latest.Swap(&track);
  return true;
}

bool Situation::take_image(v1::Image& image) {
  std::optional<Raster> raster = make_raster(image, kLongestImageSide);
  if (!raster || !on_earth(image.origin())) return false;
  if (raster->peak == 0) return true;
  const Earth earth(from_message(image.origin()));
  const std::array corners{earth.to_geodetic(raster->corner_m),
                           earth.to_geodetic(raster->corner_m + raster->across_m),
                           earth.to_geodetic(raster->corner_m + raster->down_m)};
  lay(scene_.ground, {next_stamp(), std::make_shared<const Raster>(std::move(*raster)), corners});
  return true;
}

bool Situation::take_chip(v1::Image& chip) {
  std::optional<Raster> raster = make_raster(chip, kLongestChipSide);
  if (!raster) return false;
  if (const auto track = scene_.tracks.find(chip.track_id()); track != scene_.tracks.end()) {
    track->second.chip = std::move(raster);
    track->second.chip_time_s = seconds(chip.time_ns());
  }
  return true;
}

bool Situation::take_map(v1::RangeDopplerMap& map) {
  const std::size_t bins = std::size_t{map.doppler_bins()} * map.range_bins();
  if (bins == 0 || map.before().size() != bins || map.after().size() != bins || !(map.db_per_count() > 0)) {
    return false;
  }
  scene_.map = std::move(map);
  return true;
}

bool Situation::take_roads(v1::Roads& roads) {
  const auto sound = [](const v1::Roads::Line& line) {
    return std::ranges::all_of(line.points_deg(),
                               [](double angle_deg) { return std::abs(angle_deg) <= 360; });
  };
  if (!std::ranges::all_of(roads.lines(), sound)) return false;
  scene_.roads.Swap(&roads);
  scene_.roads_stamp = next_stamp();
  return true;
}

bool Situation::take_truth(v1::Truth& truth) {
  if (!truths_.empty() &&
      std::abs(seconds(truth.time_ns()) - seconds(truths_.back().time_ns())) < kTruthIntervalS) {
    return true;
  }
  if (!std::ranges::all_of(truth.targets(), on_earth, &v1::TrueTarget::position)) return false;
  if (truths_.size() == kMostTruths) truths_.pop_front();
  truths_.push_back(std::move(truth));
  return true;
}

}  // namespace sarflow::display
