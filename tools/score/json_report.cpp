// A score as JSON. A figure that nothing was measured for is null, and never a flattering 0.

#include <nlohmann/json.hpp>

#include "tools/score/report.hpp"

namespace sarflow::score {
namespace {

using Json = nlohmann::ordered_json;

Json if_any(double count, double value) { return count > 0 ? Json(value) : Json(); }

Json json_of(const Accuracy& accuracy) {
  return {{"position_rms_m", if_any(accuracy.count, accuracy.position_rms_m())},
          {"velocity_rms_mps", if_any(accuracy.count, accuracy.velocity_rms_mps())},
          {"position_coverage", if_any(accuracy.count, accuracy.position_coverage())},
          {"velocity_coverage", if_any(accuracy.count, accuracy.velocity_coverage())}};
}

Json json_of(const Tally& all, const Tally& settled) {
  Json json{{"dwells_in_beam", static_cast<std::size_t>(all.due)},
            {"tracked_share", if_any(all.due, all.tracked_share())},
            {"tracked_share_after_first_second", if_any(settled.due, settled.tracked_share())}};
  json.update(json_of(all.held));
  return json;
}

Json json_of(const Errors& errors) {
  if (errors.count() == 0) return {};
  return {{"count", errors.count()},
          {"median", errors.quantile(0.5)},
          {"percentile_90", errors.quantile(0.9)},
          {"over_sigma", errors.sigma_ratio()},
          {"within_3_sigma", errors.share_within_sigmas(3)}};
}

Json json_of(const std::optional<Installation>& fit) {
  if (!fit) return {};
  return {{"clock_offset_s", fit->clock_offset_s.value},
          {"clock_offset_sigma_s", fit->clock_offset_s.sigma},
          {"range_bias_m", fit->range_bias_m.value},
          {"range_bias_sigma_m", fit->range_bias_m.sigma},
          {"cross_range_bias_m", fit->cross_range_bias_m.value},
          {"cross_range_bias_sigma_m", fit->cross_range_bias_m.sigma}};
}

Json json_of(const std::optional<Comparison>& last) {
  if (!last) return {};
  const Vec3 error_mps = last->error_mps();
  const Vec3 normal = unit(reject(last->ground_axes[0] + Vec3{0, 0, 1}, last->sight));
  return {{"track_id", last->track.id},
          {"length_m", if_any(last->track.length_m, last->track.length_m)},
          {"position_error_m", norm(last->error_m())},
          {"radial_error_mps", dot(error_mps, last->sight)},
          {"ground_range_error_mps", dot(error_mps, last->ground_axes[0])},
          {"cross_range_error_mps", dot(error_mps, last->ground_axes[1])},
          {"normal_error_mps", dot(error_mps, normal)}};
}

Json json_of(const TargetResult& target, bool logged) {
  Json json{{"name", target.name}, {"fate", name_of(target.picture.fate())}};
  json.update(json_of(target.picture.all, target.picture.settled));
  const std::optional<Vec3> bias = bias_m(target);
  json.update({{"bias_east_m", bias ? Json(bias->x) : Json()},
               {"bias_north_m", bias ? Json(bias->y) : Json()},
               {"track_ids", target.picture.ids},
               {"length_m", if_any(target.picture.length_m, target.picture.length_m)},
               {"detection_rate",
                if_any(target.detections.chances, share(target.detections.hits, target.detections.chances))},
               {"last_detection", json_of(target.last)}});
  if (target.snr_db) json["snr_db"] = *target.snr_db;
  if (!target.why_unseen.empty()) json["not_scored"] = target.why_unseen;
  if (!logged) return json;
  json["clock_offset_s"] = target.installation ? Json(target.installation->clock_offset_s.value) : Json();
  json["clock_offset_sigma_s"] =
      target.installation ? Json(target.installation->clock_offset_s.sigma) : Json();
  return json;
}

Json tracks_json(const Score& score) {
  const Picture& picture = score.picture;
  Json json{{"published", score.tracks}, {"id_changes", picture.id_changes()}};
  for (const auto& [standing, name] : {std::pair{Standing::kMisplaced, "misplaced"},
                                       {Standing::kSplit, "split"},
                                       {Standing::kFalse, "false"}}) {
    const bool known = !picture.partial || standing == Standing::kMisplaced;
    json[name] = known ? Json(picture.tracks_that_were(standing)) : Json();
    json[std::string(name) + "_share"] = known ? Json(picture.share_of_tracks(standing)) : Json();
  }
  json["wrong_share"] = picture.wrong_share();
  json["every_track"] = json_of(picture.every_track);
  return json;
}

Json gospa_json(const Score& score) {
  const Gospa& gospa = score.picture.gospa;
  const auto rms_m = [&](double sum_m2) { return std::sqrt(share(sum_m2, score.dwells)); };
  return {{"total_m", rms_m(gospa.total_m2())},
          {"localisation_m", rms_m(gospa.localisation_m2)},
          {"missed_m", rms_m(gospa.missed_m2)},
          {"false_m", rms_m(gospa.false_m2)},
          {"with_no_tracks_m", rms_m(gospa.no_tracker_m2)},
          {"cut_off_m", score.gate_m}};
}

Json detections_json(const Score& score) {
  const Detections& found = score.detections;
  Json json{{"chances", found.chances},
            {"rate", if_any(found.chances, found.rate())},
            {"chance_rate", if_any(found.chances, found.chance_rate())}};
  if (score.picture.partial) return json;
  json.update({{"false_alarms", found.unmatched},
               {"false_alarm_rate", if_any(found.cells_clear, found.false_alarm_rate())},
               {"cells_tested", found.cells_tested},
               {"of_targets", found.matched},
               {"wrong_folds", found.wrong_folds},
               {"wrong_lobes", found.wrong_lobes}});
  return json;
}

}  // namespace

std::string json_report(const Score& score) {
  const Picture& picture = score.picture;
  Json json{{"verdict", verdict(score)},
            {"faults", faults(score)},
            {"partial_truth", picture.partial},
            {"lost", picture.targets_with(Fate::kLost)},
            {"partly_lost", picture.targets_with(Fate::kPartlyLost)},
            {"tracked", picture.targets_with(Fate::kTracked)}};
  json.update(json_of(picture.all, picture.settled));
  json.update({{"tracks", tracks_json(score)},
               {"gospa", gospa_json(score)},
               {"detections", detections_json(score)},
               {"installation", json_of(score.installation)},
               {"dwells", score.dwells},
               {"duration_s", score.duration_s},
               {"gaps_s", score.gaps_s},
               {"position_gate_m", score.gate_m},
               {"radial_gate_mps", score.gate_mps},
               {"errors",
                {{"range_m", json_of(score.detections.range_m)},
                 {"cross_range_m", json_of(score.detections.cross_range_m)},
                 {"radial_velocity_mps", json_of(score.detections.radial_velocity_mps)},
                 {"track_position_m", json_of(score.track_position_m)},
                 {"track_velocity_mps", json_of(score.track_velocity_mps)},
                 {"track_climb_mps", json_of(score.track_climb_mps)}}},
               {"targets", Json::array()}});
  for (const auto& [id, target] : score.targets) json["targets"].push_back(json_of(target, picture.partial));
  return json.dump(1, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace sarflow::score
