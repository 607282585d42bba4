#include "tools/score/report.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "pipeline/support/text.hpp"

namespace sarflow::score {
namespace {

constexpr std::size_t kMostRows = 40;
constexpr std::size_t kMostNamed = 8;

template <typename... Values>
std::string line(std::string_view label, fmt::format_string<Values...> form, Values&&... values) {
  return fmt::format("{:<16}{}\n", label, fmt::format(form, std::forward<Values>(values)...));
}

std::string listed(std::vector<std::string> names) {
  if (names.size() > kMostNamed) {
    names.resize(kMostNamed);
    names.emplace_back("...");
  }
  return names.empty() ? "" : " (" + joined(names) + ')';
}

std::size_t judged_targets(const Picture& picture) {
  return picture.targets_with(Fate::kTracked) + picture.targets_with(Fate::kPartlyLost) +
         picture.targets_with(Fate::kLost);
}

std::string targets_named(const Score& score, Fate fate) {
  std::vector<std::string> names;
  for (const auto& [id, target] : score.targets) {
    if (target.picture.fate() == fate) names.push_back(target.name);
  }
  return fmt::format("{} of {} targets{}", names.size(), judged_targets(score.picture), listed(names));
}

std::string wrong_tracks(const Picture& picture, Standing standing) {
  std::vector<std::string> ids;
  for (const auto& [id, track] : picture.of_tracks) {
    if (track.was(standing)) ids.push_back(std::to_string(id));
  }
  return fmt::format("{} of {} tracks{}; {:.1f}% of what was shown", ids.size(), picture.of_tracks.size(),
                     listed(ids), 100 * picture.share_of_tracks(standing));
}

std::string errors_of(const Accuracy& accuracy) {
  return fmt::format("{:.1f} m and {:.2f} m/s", accuracy.position_rms_m(), accuracy.velocity_rms_mps());
}

std::string fault_lines(const Score& score) {
  const Picture& picture = score.picture;
  std::string text = line("lost", "{}", targets_named(score, Fate::kLost)) +
                     line("partly lost", "{}", targets_named(score, Fate::kPartlyLost));
  text += line("misplaced", "{}{}", wrong_tracks(picture, Standing::kMisplaced),
               picture.misplaced.count > 0 ? ", " + errors_of(picture.misplaced) + " off" : "");
  if (picture.partial)
    return text + line("split, false", "not known: the other {} tracks may be of vehicles with no log",
                       score.tracks - picture.of_tracks.size());
  return text + line("split", "{}", wrong_tracks(picture, Standing::kSplit)) +
         line("false", "{}", wrong_tracks(picture, Standing::kFalse));
}

std::string track_lines(const Score& score) {
  const Picture& picture = score.picture;
  const Accuracy& held = picture.all.held;
  const Gospa& gospa = picture.gospa;
  const auto rms_m = [&](double sum_m2) { return std::sqrt(share(sum_m2, score.dwells)); };
  std::string text =
      line("completeness", "{:.1f}% of the time in the beam, and {:.1f}% after each target's first second",
           100 * picture.all.tracked_share(), 100 * picture.settled.tracked_share());
  if (!picture.partial) text += line("surplus tracks", "{:.2f} for each true one", picture.surplus());
  text += line("id changes", "{}", picture.id_changes());
  text += line(
      "GOSPA",
      "{:.1f} m: localisation {:.1f}, missed {:.1f}, false {:.1f}. Showing no track would score {:.1f} m",
      rms_m(gospa.total_m2()), rms_m(gospa.localisation_m2), rms_m(gospa.missed_m2), rms_m(gospa.false_m2),
      rms_m(gospa.no_tracker_m2));
  if (held.count > 0) {
    text += line("rms error", "{}, of right tracks in the beam", errors_of(held));
    text += line("coverage", "{:.0f}% of positions and {:.0f}% of velocities inside their 95% ellipse",
                 100 * held.position_coverage(), 100 * held.velocity_coverage());
    text += line("", "Those two leave out {:.1f}% of the time in the beam, and {:.1f}% of what was shown.",
                 100 * (1 - picture.all.tracked_share()),
                 100 * (1 - share(held.count, picture.comparisons.size())));
  }
  if (const Accuracy& every = picture.every_track; every.count > 0) {
    text += line("every track", "{}; {:.0f}% and {:.0f}% inside. Only false tracks are left out",
                 errors_of(every), 100 * every.position_coverage(), 100 * every.velocity_coverage());
  }
  return text + line("gates", "{:.1f} m and half a body's length, and {:.1f} m/s of radial velocity{}",
                     score.gate_m, score.gate_mps, picture.partial ? "; wider for a logger's errors" : "");
}

std::string installation_lines(const Score& score) {
  if (!score.installation) return "";
  const auto& [clock_s, range_m, cross_range_m] = *score.installation;
  return line("clock offset", "{:+.2f} +- {:.2f} s on the logs' times fits best; --clock-offset applies it",
              clock_s.value, clock_s.sigma) +
         line("bias",
              "{:+.1f} +- {:.1f} m in ground range and {:+.1f} +- {:.1f} m in cross range, with that offset",
              range_m.value, range_m.sigma, cross_range_m.value, cross_range_m.sigma);
}

std::string detection_lines(const Score& score) {
  const Detections& found = score.detections;
  std::string text = line(
      "detection rate", "{:.1f}%: {} of {} chances in {} dwells. Targets with no echo would score {:.1f}%",
      100 * found.rate(), found.hits, found.chances, score.dwells, 100 * found.chance_rate());
  if (score.picture.partial) return text;
  const auto tracked = std::ranges::count_if(
      score.targets, [](const auto& entry) { return entry.second.picture.all.held.count > 0; });
  return text +
         line("false alarms", "{}: {:.1e} a cell, in the {:.0f}% of the cells that are clear of targets",
              found.unmatched, found.false_alarm_rate(), 100 * share(found.cells_clear, found.cells_tested)) +
         line("wrong folds", "{} of {} detections", found.wrong_folds, found.matched) +
         line("wrong lobes", "{} of {} detections", found.wrong_lobes, found.matched) +
         line("tracks", "{} of {} targets; {} repeats, {} false, {} misplaced", tracked,
              score.targets.size() - score.picture.targets_with(Fate::kUnseen),
              score.picture.id_changes() + score.picture.tracks_that_were(Standing::kSplit),
              score.picture.tracks_that_were(Standing::kFalse),
              score.picture.tracks_that_were(Standing::kMisplaced));
}

double heading_deg(const Motion& motion) {
  return std::fmod(std::round(degrees(std::atan2(motion.velocity_mps.x, motion.velocity_mps.y))) + 360, 360);
}

/// Rounds first, so that nothing shows as -0.0.
double climb_mps(const Motion& motion) { return std::round(10 * motion.velocity_mps.z) / 10 + 0.0; }

std::string tracked_text(const TargetResult& target) {
  return target.picture.all.due > 0 ? fmt::format("{:.0f}%", 100 * target.picture.all.tracked_share()) : "-";
}

std::string mover_row(const TargetResult& target) {
  const Detections::OfTarget& found = target.detections;
  std::string row = fmt::format("{:>6}{:>6.0f}{:>10}", target.name, target.snr_db.value_or(0),
                                fmt::format("{}/{}", found.hits, found.chances));
  row += found.radial_mps ? fmt::format("{:>9.2f}{:>7.2f}", found.true_radial_mps, *found.radial_mps)
                          : fmt::format("{:>16}", "-");
  if (!target.last) return row + fmt::format("{:>7}{:>73}\n", "-", tracked_text(target));
  const ShownTrack& track = target.last->track;
  const Motion& truth = target.last->truth;
  const double length_m = target.picture.length_m;
  return row + fmt::format("{:>7}{:>8.2f}{:>7.2f}{:>7.0f}{:>6.0f}{:>7.1f}{:>6.1f}{:>10.1f}{:>13}{:>9}\n",
                           track.id, level_size(truth.velocity_mps), level_size(track.motion.velocity_mps),
                           heading_deg(truth), heading_deg(track.motion), climb_mps(truth),
                           climb_mps(track.motion), norm(target.last->error_m()),
                           length_m > 0 ? fmt::format("{:>7.1f}{:>6.1f}", length_m, track.length_m) : "",
                           tracked_text(target));
}

std::string log_row(const TargetResult& target) {
  const Accuracy& held = target.picture.all.held;
  const std::optional<Vec3> bias = bias_m(target);
  const std::string clock = target.installation
                                ? fmt::format("{:+.2f} +- {:.2f}", target.installation->clock_offset_s.value,
                                              target.installation->clock_offset_s.sigma)
                                : "-";
  if (!target.why_unseen.empty())
    return fmt::format("{:<20}not scored: {}{}\n", target.name + ' ', target.why_unseen,
                       target.installation ? ". A track fits it at " + clock + " s" : "");
  const auto figure = [](bool known, double value) { return known ? fmt::format("{:.1f}", value) : "-"; };
  return fmt::format("{:<20}{:>10}{:>9}{:>8}{:>8}{:>8}{:>8}{:>18}\n", target.name + ' ',
                     fmt::format("{}/{}", target.detections.hits, target.detections.chances),
                     tracked_text(target), figure(held.count > 0, held.position_rms_m()),
                     figure(held.count > 0, held.velocity_rms_mps()),
                     figure(bias.has_value(), bias.value_or(Vec3{}).x),
                     figure(bias.has_value(), bias.value_or(Vec3{}).y), clock);
}

std::string target_table(const Score& score) {
  std::string text =
      score.picture.partial
          ? "                      detected  tracked       rms error         bias, m      clock offset\n"
            "log                    in beam  in beam       m     m/s    east   north     alone, s\n"
          : "         SNR  detected     radial, m/s           speed, m/s      heading   climb, m/s  position "
            "   length, m  tracked\n"
            "target    dB   in beam     true  found  track    true  found   true found   true found  error, "
            "m   true found  in beam\n";
  // Where there are too many to list, the worst are kept.
  std::vector<std::pair<std::uint32_t, const TargetResult*>> rows;
  rows.reserve(score.targets.size());
  for (const auto& [id, target] : score.targets) rows.emplace_back(id, &target);
  std::ranges::stable_sort(rows, std::greater(), [](const auto& row) { return row.second->picture.fate(); });
  rows.resize(std::min(rows.size(), kMostRows));
  std::ranges::sort(rows);
  for (const auto& [id, target] : rows) text += score.picture.partial ? log_row(*target) : mover_row(*target);
  if (score.targets.size() > kMostRows)
    text += fmt::format("and {} more, which --json lists\n", score.targets.size() - kMostRows);
  return text;
}

std::string error_row(std::string_view name, const Errors& errors) {
  if (errors.count() == 0) return "";
  return fmt::format("{:<24}{:>7}{:>9.3f}{:>9.3f}{:>15.2f}{:>15.1f}%\n", name, errors.count(),
                     errors.quantile(0.5), errors.quantile(0.9), errors.sigma_ratio(),
                     100 * errors.share_within_sigmas(3));
}

}  // namespace

const char* name_of(Fate fate) {
  constexpr std::array kNames{"not scored", "brief", "tracked", "partly lost", "lost"};
  return kNames.at(static_cast<std::size_t>(fate));
}

std::optional<Vec3> bias_m(const TargetResult& target) {
  const Accuracy& right = target.picture.all.held;
  const Accuracy& chosen = right.count > 0 ? right : target.picture.misplaced;
  return chosen.count > 0 ? std::optional(chosen.bias_m()) : std::nullopt;
}

std::vector<std::string> faults(const Score& score) {
  const Picture& picture = score.picture;
  std::vector<std::string> found;
  for (const Fate fate : {Fate::kLost, Fate::kPartlyLost}) {
    if (const std::size_t count = picture.targets_with(fate))
      found.push_back(fmt::format("{} of {} targets {}", count, judged_targets(picture), name_of(fate)));
  }
  for (const auto& [standing, name] : {std::pair{Standing::kMisplaced, "misplaced"},
                                       {Standing::kSplit, "split"},
                                       {Standing::kFalse, "false"}}) {
    if (const std::size_t count = picture.tracks_that_were(standing))
      found.push_back(fmt::format("{} {} track{}", count, name, count > 1 ? "s" : ""));
  }
  if (const std::size_t count = picture.id_changes())
    found.push_back(fmt::format("{} change{} of id", count, count > 1 ? "s" : ""));
  if (score.gaps_s > 0)
    found.push_back(
        fmt::format("{:.1f} s of {:.1f} s with no dwell, and not scored", score.gaps_s, score.duration_s));
  return found;
}

std::string verdict(const Score& score) {
  if (const std::vector<std::string> found = faults(score); !found.empty())
    return "FAULTS: " + joined(found, "; ");
  if (judged_targets(score.picture) == 0)
    return "NOT JUDGED: no target moved in the beam for long enough to be owed a track";
  if (!score.picture.partial) return "No target was lost, and no track was misplaced, split or false";
  const std::size_t judged = judged_targets(score.picture);
  return fmt::format("No logged target was lost or misplaced; {} of {} were in the beam long enough to judge",
                     judged, score.targets.size());
}

std::string report(const Score& score) {
  std::string text = verdict(score) + '\n' + fault_lines(score) + track_lines(score) +
                     installation_lines(score) + detection_lines(score);
  if (!score.targets.empty()) text += '\n' + target_table(score);
  const Detections& found = score.detections;
  if (found.matched == 0 || score.picture.partial) return text;
  text += "\nerror in                  count   median      90%  error / sigma  within 3 sigma\n";
  return text + error_row("range, m", found.range_m) + error_row("cross-range, m", found.cross_range_m) +
         error_row("radial velocity, m/s", found.radial_velocity_mps) +
         error_row("track position, m", score.track_position_m) +
         error_row("track velocity, m/s", score.track_velocity_mps) +
         error_row("track climb, m/s", score.track_climb_mps);
}

}  // namespace sarflow::score
