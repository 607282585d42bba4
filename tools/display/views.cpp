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

Json condition_json(const v1::Condition& condition) {
  // A severity that this release does not know must not pass for a mere notice.
  const char* const graver = condition.severity() >= v1::SEVERITY_FAULT ? "fault" : "warning";
  return {{"code", condition.code()},
          {"text", condition.text()},
          {"remedy", condition.remedy()},
          {"severity", condition.severity() == v1::SEVERITY_NOTICE ? "notice" : graver},
          {"channels", std::vector(condition.channels().begin(), condition.channels().end())}};
}

Json conditions_json(const v1::Status& status) {
  Json all = Json::array();
  for (const v1::Condition& condition : status.conditions()) all.push_back(condition_json(condition));
  // Older releases have only these. Newer ones repeat their conditions here.
  for (const std::string& warning : status.warnings()) {
    const auto repeated = [&](const v1::Condition& known) {
      return warning.find(known.text()) != std::string::npos;
    };
    if (std::ranges::any_of(status.conditions(), repeated)) continue;
    v1::Condition condition;
    condition.set_text(warning);
    all.push_back(condition_json(condition));
  }
  return all;
}

/// What the processor has measured of its surroundings, as names and values.
Json findings_json(const v1::Status& status) {
  Json rows = Json::array();
  const auto add = [&](const char* name, const std::string& value) {
    rows.push_back(Json::array({name, value}));
  };
  const v1::Interference& interference = status.interference();
  for (const v1::Carrier& carrier : interference.carriers()) {
    add("Interfering carrier",
        fmt::format("{:.0f} dB at {:+.3f} MHz", carrier.level_db(), carrier.frequency_hz() / 1e6));
  }
  if (interference.has_leakage_db()) add("Leakage", fmt::format("{:.0f} dB", interference.leakage_db()));
  if (!rows.empty()) add("Raw power removed", fmt::format("{:.1f} dB", interference.removed_db()));
  if (interference.pulses_blanked() > 0)
    add("Pulses blanked so far", std::to_string(interference.pulses_blanked()));
  if (status.has_jammer()) {
    constexpr int kMostBearings = 3;  // More tell an operator nothing.
    const auto& bearings_deg = status.jammer().bearings_deg();
    add("Jammer", fmt::format("{:.0f} dB over noise", status.jammer().jnr_db()));
    add("Jammer's bearing",
        bearings_deg.empty() || bearings_deg.size() > kMostBearings
            ? "this array cannot tell"
            : fmt::format("{:+.0f}° forward of broadside", fmt::join(bearings_deg, "° or ")));
  }
  if (status.pointing().followed())
    add("Beam's error, followed", fmt::format("{:+.2f}° forward", status.pointing().error_deg()));
  return rows;
}

Json status_json(const v1::Status& status) {
  Json channels = Json::array(), stages = Json::array();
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
          {"conditions", conditions_json(status)}};
}

Json dwell_json(const v1::Dwell& dwell) {
  const v1::Platform& platform = dwell.platform();
  Json beam = Json::array(), sector = Json::array(), unused = Json::array();
  for (const v1::Geodetic& point : dwell.scan().sector()) sector.push_back(place(point));
  for (const v1::Geodetic& corner : dwell.footprint().corners()) beam.push_back(place(corner));
  for (const std::uint32_t channel : dwell.channels_unused()) unused.push_back(channel);
  return {{"at", place(platform.position())},
          {"above_ground_m", dwell.footprint().has_centre()
                                 ? platform.position().height_m() - dwell.footprint().centre().height_m()
                                 : NAN},
          {"yaw_deg", platform.yaw_deg()},
          {"speed_mps", std::hypot(platform.velocity_ned_mps().x(), platform.velocity_ned_mps().y())},
          {"beam", beam},
          {"sector", sector},
          {"revisit_s", dwell.scan().revisit_s()},
          {"calibrated", dwell.calibrated()},
          {"nav_bridged", dwell.nav_bridged()},
          {"channels_unused", unused}};
}

/// NaN is written as null.
double if_stated(bool stated, double value) { return stated ? rounded(value) : NAN; }

Json track_update_json(const TrackRecord& record, Stamp seen) {
  const v1::Track& track = record.latest;
  const double time_s = seconds(track.time_ns());
  Json trail = Json::array();
  for (const Waypoint& point : record.history.points()) {
    if (point.stamp <= seen || point.time_s < time_s - kTrailLifeS) continue;
    trail.push_back(Json::array({rounded(point.time_s), place(point.position)}));
  }
  const bool start_stated = track.start_ns() != 0;  // It is not in older releases.
  const char* const open_state = track.coasting() ? "coasting" : "tracking";
  return {
      {"id", std::to_string(track.id())},  // A JavaScript number holds only 53 bits.
      {"time_s", rounded(time_s)},
      {"start_s", rounded(start_stated ? seconds(track.start_ns()) : record.history.points().front().time_s)},
      {"start_stated", start_stated},
      {"at", place(track.position())},
      {"state", track.closed() ? "closed" : open_state},
      {"speed_mps", rounded(track.ground_speed_mps())},
      {"heading_deg", rounded(track.heading_deg())},
      {"radial_mps", rounded(track.radial().value_mps())},
      {"snr_db", rounded(track.snr_db())},
      {"length_m", if_stated(track.length_m() > 0, track.length_m())},
      {"rcs_dbsm", if_stated(track.has_rcs_dbsm(), track.rcs_dbsm())},
      {"class", track.classes().empty() ? "" : track.classes(0).name()},
      {"class_probability", track.classes().empty() ? 0 : rounded(track.classes(0).probability())},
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

void add_movers(Json& update, const Scene& scene, const Cursor& cursor) {
  for (const char* const list : {"flight", "detections", "tracks"}) update[list] = Json::array();
  for (const Waypoint& point : scene.flight.points()) {
    if (point.stamp > cursor.seen) update["flight"].push_back(place(point.position));
  }
  for (const Plot& plot : scene.plots) {
    if (plot.stamp <= cursor.seen) continue;
    update["detections"].push_back({rounded(plot.time_s), place(plot.position), rounded(plot.bearing_deg),
                                    rounded(plot.range_sigma_m), rounded(plot.cross_sigma_m)});
  }
  const bool some_went = scene.removal_stamp > cursor.seen;
  if (some_went) update["kept"] = Json::array();
  for (const auto& [id, record] : scene.tracks) {
    if (some_went) update["kept"].push_back(std::to_string(id));
    if (record.stamp > cursor.seen) update["tracks"].push_back(track_update_json(record, cursor.seen));
  }
}

}  // namespace

std::string update_json(const Shared& shared, const Settings& settings, Cursor& cursor) {
  const Situation& situation = shared.situation;
  const Scene& scene = situation.scene();
  const FeedState& feed = shared.feed;
  Json conditions = Json::array();
  for (const v1::Condition& condition : feed.conditions) conditions.push_back(condition_json(condition));
  Json update{{"now_s", scene.now_s.value_or(NAN)},
              {"feed",
               {{"state", feed.state},
                {"source", feed.source},
                {"silent_s", std::floor(feed.silent_s)},
                {"lost", situation.lost()},
                {"losing", situation.losing()},
                {"ended", situation.status().ended()},
                {"conditions", conditions},
                {"error", feed.error}}}};
  if (cursor.scene != scene.began) {
    cursor = {.scene = scene.began};
    update["reset"] = {{"tiles", settings.tiles},
                       {"credit", settings.tiles_credit},
                       {"detection_life_s", kDetectionLifeS},
                       {"trail_life_s", kTrailLifeS}};
  }
  if (feed.playback) {
    update["playback"] = {{"start_s", feed.playback->start_s},   {"end_s", feed.playback->end_s},
                          {"at_s", feed.playback->at_s},         {"playing", feed.playback->playing},
                          {"speed", feed.playback->speed},       {"loops", feed.playback->loops},
                          {"has_maps", feed.playback->has_maps}, {"has_chips", feed.playback->has_chips}};
  }
  if (situation.status_stamp() > cursor.seen) update["status"] = status_json(situation.status());
  if (scene.dwell_stamp > cursor.seen) update["dwell"] = dwell_json(scene.dwell);
  if (std::max(scene.dwell_stamp, situation.status_stamp()) > cursor.seen)
    update["truth"] = truth_json(situation);
  if (!scene.ground.empty() && scene.ground.back().stamp > cursor.seen) update["ground"] = ground_json(scene);
  if (scene.roads_stamp > cursor.seen) update["roads"] = roads_json(scene.roads);
  add_movers(update, scene, cursor);
  cursor.seen = last_stamp();
  update["cursor"] = {{"scene", cursor.scene}, {"seen", cursor.seen}};
  return text_of(update);
}

std::string map_json(const Scene& scene) {
  if (!scene.map || seconds(scene.map->time_ns()) < scene.now_s.value_or(0) - kMapLifeS) return {};
  const v1::RangeDopplerMap& map = *scene.map;
  Json marks = Json::array();
  for (const Plot& plot : scene.plots) {
    if (plot.time_s != seconds(map.time_ns())) continue;
    marks.push_back({{"range_m", rounded(plot.range_m)},
                     {"doppler_hz", rounded(plot.doppler_hz)},
                     {"track", plot.track_id == 0 ? "" : std::to_string(plot.track_id)}});
  }
  return text_of({{"time_s", seconds(map.time_ns())},
                  {"marks", marks},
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
  Json detail{
      {"at", place(track.position())},
      {"height_m", track.position().height_m()},
      {"height_measured", track.height_basis() == v1::BASIS_MEASURED},
      {"sigma_m", std::sqrt(variance_m2)},
      {"speed_mps", track.ground_speed_mps()},
      {"heading_deg", track.heading_deg()},
      {"climb_mps", track.climb_mps()},
      {"length_m", if_stated(track.length_m() > 0, track.length_m())},
      {"length_sigma_m", if_stated(track.has_length_sigma_m(), track.length_sigma_m())},
      {"rcs_dbsm", if_stated(track.has_rcs_dbsm(), track.rcs_dbsm())},
      {"road", track.road().name().empty() ? fmt::format("no. {}", track.road().id()) : track.road().name()},
      {"class", track.classes().empty() ? "" : track.classes(0).name()},
      {"class_probability", track.classes().empty() ? 0 : track.classes(0).probability()},
      {"road_probability", track.road().probability()},
      {"dwells", track.dwells()},
      {"components", components_json(components_of(track))},
      {"history", std::move(history)}};
  if (record.chip) {
    Json& chip = detail["chip"] = raster_json(*record.chip);
    chip["time_s"] = record.chip_time_s;
    chip["cells"] = base64(record.chip->cells);
    chip["across_m"] = {record.chip->across_m.x, record.chip->across_m.y};
    chip["down_m"] = {record.chip->down_m.x, record.chip->down_m.y};
  }
  return text_of(detail);
}

}  // namespace sarflow::display
