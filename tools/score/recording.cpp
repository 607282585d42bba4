// Scoring the reports in a recording.

#include <fmt/core.h>

#include "pipeline/messages/topics.hpp"
#include "pipeline/session/offline.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/track.pb.h"
#include "sarflow/v1/truth.pb.h"
#include "tools/score/scorer.hpp"

namespace sarflow::score {
namespace {

void require_reports(const RecordingReader& reader, const Job& job) {
  const std::string name = reader.path().string();
  if (job.logs.empty() && reader.message_count(kTruthTopic) == 0) {
    throw Error(
        fmt::format("{} has no truth. Give the logs of a real flight with --truth, or score what `sarflow "
                    "process` made of a recording from `sarflow simulate`",
                    name));
  }
  if (reader.message_count(kDwellTopic) == 0)
    throw Error(fmt::format(
        "{} has no dwells. Run `sarflow process` on it, with a [detect] table, and score its output", name));
  if (!reader.has_config()) throw Error(fmt::format("{} has no readable config. Process it again", name));
  if (job.logs.empty() && job.clock_offset_s != 0)
    throw Error("--clock-offset applies to the logs of --truth. Leave it out");
  if (!(std::abs(job.clock_offset_s) <= 1e9)) throw Error("--clock-offset is too large. Give it in seconds");
}

std::int64_t first_dwell_ns(RecordingReader& reader) {
  reader.select({.topics = only_topics({kDwellTopic})});
  v1::Dwell dwell;
  const std::optional<RecordedMessage> message = reader.next();
  return message && message->parse(dwell) ? dwell.time_ns() : 0;
}

/// Reports travel without their maps, and only logs need the terrain.
Scorer scorer_for(RecordingReader& reader, const Job& job) {
  Assignments assignments = job.assignments;
  assignments.insert(assignments.end(), {"scene.roads=", "scene.terrain="});
  Config config = config_for(reader, {}, assignments);
  if (job.logs.empty()) return Scorer(config);
  bool ground_known = true;
  try {
    assignments.pop_back();
    config = config_for(reader, {}, assignments);
  } catch (const Error& error) {
    log::warning("{}\n  Without the terrain, the logs are put at the height of the footprint's centre.",
                 error.what());
    ground_known = false;
  }
  return Scorer(config, LoggedTruth(truth::read_logs(job.logs, first_dwell_ns(reader)), config.chain.antenna,
                                    config.earth, ground_known, job.clock_offset_s));
}

}  // namespace

Score score_recording(const Job& job) {
  RecordingReader reader(job.reports);
  require_reports(reader, job);
  Scorer scorer = scorer_for(reader, job);
  Progress progress("scoring");
  double pass = 0;
  const auto add_all = [&](std::string_view topic, auto report) {
    reader.select({.topics = only_topics({std::string(topic)})});
    while (const std::optional<RecordedMessage> message = reader.next()) {
      if (!message->parse(report))
        throw Error(fmt::format("{} has a malformed {} message", reader.path().string(), topic));
      scorer.add(report);
      progress.update((pass + reader.progress()) / 3);
    }
    ++pass;
  };
  if (job.logs.empty()) add_all(kTruthTopic, v1::Truth());
  add_all(kDwellTopic, v1::Dwell());
  add_all(kTrackTopic, v1::Track());
  return scorer.result();
}

}  // namespace sarflow::score
