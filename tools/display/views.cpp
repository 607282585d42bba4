#include "tools/display/views.hpp"

#include <fmt/format.h>
#include <google/protobuf/util/json_util.h>
#include <google/protobuf/wrappers.pb.h>

#include <nlohmann/json.hpp>

#include "pipeline/messages/convert.hpp"

namespace sarflow::display {
namespace {

using Json = nlohmann::json;

constexpr double kMapLifeS = 2;

/// Rounded numbers print at half the length.
double rounded(double value, double per_unit = 1e3) { return std::round(value * per_unit) / per_unit; }

Json place(const Geodetic& point) {
  return Json::array({rounded(point.latitude_deg, 1e8), rounded(point.longitude_deg, 1e8)});
}

Json place(const v1::Geodetic& point) { return place(from_message(point)); }

std::string text_of(const Json& json) { return json.dump(-1, ' ', false, Json::error_handler_t::replace); }

std::string base64(const std::string& bytes) {
  // Protobuf's JSON for bytes is Base64, in quotes.
  google::protobuf::BytesValue value;
  value.set_value(bytes);
  std::string text;
  return google::protobuf::util::MessageToJsonString(value, &text).ok() && text.size() >= 2
             ? text.substr(1, text.size() - 2)
             : "";
}

/// What the processor has learnt of its surroundings, a line each.
Json findings_json(const v1::Status& status) {
  Json lines = Json::array();
  const v1::Interference& interference = status.interference();
  for (const v1::Carrier& carrier : interference.carriers()) {
    lines.push_back(
        fmt::format("Carrier at {:+.3f} MHz, {:.0f} dB", carrier.frequency_hz() / 1e6, carrier.level_db()));
  }
  if (interference.has_leakage_db())
    lines.push_back(fmt::format("Leakage, {:.0f} dB", interference.leakage_db()));
  if (!lines.empty())
    lines.push_back(fmt::format("Removed: {:.1f} dB of the raw power", interference.removed_db()));
  if (interference.pulses_blanked() > 0)
    lines.push_back(fmt::format("Bursts blanked in {} pulses", interference.pulses_blanked()));
  if (status.has_jammer()) {
    lines.push_back(fmt::format("Jammer, {:.0f} dB, at {:+.0f}°", status.jammer().jnr_db(),
                                fmt::join(status.jammer().bearings_deg(), "° or ")));
  }
  if (status.pointing().followed())
    lines.push_back(fmt::format("Beam {:+.2f}° off, followed", status.pointing().error_deg()));
  return lines;
}

Json status_json(const v1::Status& status) {
  Json channels = Json::array(), stages = Json::array(), warnings = Json::array();
  for (const v1::ChannelStatus& channel : status.channels()) {
    channels.push_back(
        {{"received", channel.received()},
         {"missing", channel.missing()},
         {"rejected", channel.malformed() + channel.duplicate() + channel.late() + channel.stray()},
         {"spoilt", channel.unusable() + channel.clipped()},
         {"alive", channel.alive() || status.ended()},
         {"gain_db", channel.gain_db()},
         {"phase_deg", channel.phase_deg()}});
  }
  for (const v1::StageTime& stage : status.stages())
    stages.push_back(Json::array({stage.stage(), stage.busy_s()}));
  for (const std::string& warning : status.warnings()) warnings.push_back(warning);
  return {{"margin", status.real_time_margin()},
          {"latency_s", status.latency_s()},
          {"missing", status.pulses_missing()},
          {"windows_processed", status.windows_processed()},
          {"windows_dropped", status.windows_dropped()},
          {"blocks_in_flight", status.blocks_in_flight()},
          {"blocks_capacity", status.blocks_capacity()},
          {"channels", channels},
          {"stages", stages},
          {"findings", findings_json(status)},
          {"warnings", warnings}};
}

Json dwell_json(const v1::Dwell& dwell) {
  const v1::Platform& platform = dwell.platform();
  Json beam = Json::array(), sector = Json::array(), unused = Json::array();
  for (const v1::Geodetic& point : dwell.scan().sector()) sector.push_back(place(point));
  for (const v1::Geodetic& corner : dwell.footprint().corners()) beam.push_back(place(corner));
  for (const std::uint32_t channel : dwell.channels_unused()) unused.push_back(channel);
  return {{"at", place(platform.position())},
          {"height_m", platform.position().height_m()},
          {"yaw_deg", platform.yaw_deg()},
          {"speed_mps", std::hypot(platform.velocity_ned_mps().x(), platform.velocity_ned_mps().y())},
          {"beam", beam},
          {"sector", sector},
          {"revisit_s", dwell.scan().revisit_s()},
          {"calibrated", dwell.calibrated()},
          {"nav_bridged", dwell.nav_bridged()},
          {"channels_unused", unused}};
}

Json track_update_json(const TrackRecord& record, Stamp seen) {
  const v1::Track& track = record.latest;
  const double time_s = seconds(track.time_ns());
  Json trail = Json::array();
  for (const Waypoint& point : record.history.points()) {
    if (point.stamp <= seen || point.time_s < time_s - kTrailLifeS) continue;
    trail.push_back(Json::array({rounded(point.time_s), place(point.position)}));
  }
  const char* const open_state = track.coasting() ? "coasting" : "tracking";
  return {{"id", std::to_string(track.id())},  // A JavaScript number holds only 53 bits.
          {"time_s", rounded(time_s)},
          {"start_s", rounded(record.history.points().front().time_s)},
          {"at", place(track.position())},
          {"state", track.closed() ? "closed" : open_state},
          {"speed_mps", rounded(track.ground_speed_mps())},
          {"heading_deg", rounded(track.heading_deg())},
          {"radial_mps", rounded(track.radial().value_mps())},
          {"snr_db", rounded(track.snr_db())},
          {"length_m", rounded(track.length_m())},
          {"trail", std::move(trail)}};
}

/// Each target is carried along its velocity to the scene's time, to lie beside the reports of that time.
Json truth_json(const Situation& situation) {
  Json targets = Json::array();
  const v1::Truth* const truth = situation.truth();
  const Scene& scene = situation.scene();
  if (truth == nullptr) return targets;
  const double ahead_s = scene.now_s.value_or(0) - seconds(truth->time_ns());
  for (const v1::TrueTarget& target : truth->targets()) {
    const Vec3 moved_m = ahead_s * from_message(target.velocity_enu_mps());
    if (!std::isfinite(norm(moved_m))) continue;
    targets.push_back({place(Earth(from_message(target.position())).to_geodetic(moved_m)), target.in_beam()});
  }
  return targets;
}

Json roads_json(const v1::Roads& roads) {
  Json lines = Json::array();
  for (const v1::Roads::Line& line : roads.lines()) {
    Json& points = lines.emplace_back(Json::array());
    for (int k = 0; k + 1 < line.points_deg_size(); k += 2)
      points.push_back(place(Geodetic{line.points_deg(k), line.points_deg(k + 1)}));
  }
  return lines;
}

Json raster_json(const Raster& raster) {
  return {{"rows", raster.rows},
          {"columns", raster.columns},
          {"db_per_count", Raster::kDbPerCount},
          {"level", Raster::kLevel},
          {"peak", raster.peak}};
}

Json ground_json(const Scene& scene) {
  Json frames = Json::array();
  for (const GroundFrame& frame : scene.ground) {
    Json& json = frames.emplace_back(raster_json(*frame.raster));
    json["id"] = frame.stamp;
    json["corners"] =
        Json::array({place(frame.corners[0]), place(frame.corners[1]), place(frame.corners[2])});
  }
  return frames;
}

Json components_json(const std::array<Component, 3>& components) {
  Json json = Json::array();
  for (const Component& part : components) {
    json.push_back({rounded(part.value_mps, 1e4), rounded(part.sigma_mps, 1e4), part.measured});
  }
  return json;
}

void add_movers(Json& update, const Scene& scene, Cursor& cursor) {
  for (const char* const list : {"flight", "detections", "tracks", "gone"}) update[list] = Json::array();
  for (const Waypoint& point : scene.flight.points()) {
    if (point.stamp > cursor.seen) update["flight"].push_back(place(point.position));
  }
  for (const Plot& plot : scene.plots) {
    if (plot.stamp <= cursor.seen) continue;
    update["detections"].push_back({rounded(plot.time_s), place(plot.position), rounded(plot.bearing_deg),
                                    rounded(plot.range_sigma_m), rounded(plot.cross_sigma_m)});
  }
  std::erase_if(cursor.tracks, [&](std::uint64_t id) {
    if (!scene.tracks.contains(id)) update["gone"].push_back(std::to_string(id));
    return !scene.tracks.contains(id);
  });
  for (const auto& [id, record] : scene.tracks) {
    if (record.stamp <= cursor.seen) continue;
    update["tracks"].push_back(track_update_json(record, cursor.seen));
    cursor.tracks.insert(id);
  }
}

}  // namespace

std::string update_json(const Shared& shared, const Settings& settings, Cursor& cursor) {
  const Situation& situation = shared.situation;
  const Scene& scene = situation.scene();
  const FeedState& feed = shared.feed;
  Json update{{"now_s", scene.now_s.value_or(NAN)},
              {"feed",
               {{"state", feed.state},
                {"source", feed.source},
                {"silent_s", std::floor(feed.silent_s)},
                {"lost", situation.lost()},
                {"error", feed.error}}}};
  if (cursor.scene != scene.began) {
    cursor = {.scene = scene.began};
    update["reset"] = {{"tiles", settings.tiles},
                       {"credit", settings.tiles_credit},
                       {"detection_life_s", kDetectionLifeS},
                       {"trail_life_s", kTrailLifeS}};
  }
  if (feed.playback) {
    update["playback"] = {{"start_s", feed.playback->start_s},
                          {"end_s", feed.playback->end_s},
                          {"at_s", feed.playback->at_s},
                          {"playing", feed.playback->playing},
                          {"speed", feed.playback->speed}};
  }
  if (situation.status_stamp() > cursor.seen) update["status"] = status_json(situation.status());
  if (scene.dwell_stamp > cursor.seen) update["dwell"] = dwell_json(scene.dwell);
  if (std::max(scene.dwell_stamp, situation.status_stamp()) > cursor.seen)
    update["truth"] = truth_json(situation);
  if (!scene.ground.empty() && scene.ground.back().stamp > cursor.seen) update["ground"] = ground_json(scene);
  if (scene.roads_stamp > cursor.seen) update["roads"] = roads_json(scene.roads);
  add_movers(update, scene, cursor);
  cursor.seen = next_stamp();
  return text_of(update);
}

std::string map_json(const Scene& scene) {
  if (!scene.map || seconds(scene.map->time_ns()) < scene.now_s.value_or(0) - kMapLifeS) return {};
  const v1::RangeDopplerMap& map = *scene.map;
  return text_of({{"time_s", seconds(map.time_ns())},
                  {"doppler_bins", map.doppler_bins()},
                  {"range_bins", map.range_bins()},
                  {"first_doppler_hz", map.first_doppler_hz()},
                  {"doppler_step_hz", map.doppler_step_hz()},
                  {"first_range_m", map.first_range_m()},
                  {"range_step_m", map.range_step_m()},
                  {"db_per_count", map.db_per_count()},
                  {"before", base64(map.before())},
                  {"after", base64(map.after())}});
}

std::string track_json(const Scene& scene, std::uint64_t id) {
  const auto found = scene.tracks.find(id);
  if (found == scene.tracks.end()) return {};
  const TrackRecord& record = found->second;
  const v1::Track& track = record.latest;
  Json history = Json::array();
  for (const Waypoint& point : record.history.points()) {
    history.push_back({rounded(point.time_s), place(point.position), components_json(point.components)});
  }
  const double variance_m2 = track.covariance_size() == 36 ? track.covariance(0) + track.covariance(7) : NAN;
  Json detail{{"at", place(track.position())},
              {"height_m", track.position().height_m()},
              {"height_measured", track.height_basis() == v1::BASIS_MEASURED},
              {"sigma_m", std::sqrt(variance_m2)},
              {"speed_mps", track.ground_speed_mps()},
              {"heading_deg", track.heading_deg()},
              {"climb_mps", track.climb_mps()},
              {"length_m", track.length_m()},
              {"length_sigma_m", track.length_sigma_m()},
              {"road", track.road().name().empty() ? std::to_string(track.road().id()) : track.road().name()},
              {"class", track.classes().empty() ? "" : track.classes(0).name()},
              {"class_probability", track.classes().empty() ? 0 : track.classes(0).probability()},
              {"road_probability", track.road().probability()},
              {"dwells", track.dwells()},
              {"components", components_json(components_of(track))},
              {"history", std::move(history)}};
  if (record.chip) {
    Json& chip = detail["chip"] = raster_json(*record.chip);
    chip["cells"] = base64(record.chip->cells);
    chip["across_m"] = {record.chip->across_m.x, record.chip->across_m.y};
    chip["down_m"] = {record.chip->down_m.x, record.chip->down_m.y};
  }
  return text_of(detail);
}

}  // namespace sarflow::display
