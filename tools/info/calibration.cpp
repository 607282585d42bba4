#include "tools/info/calibration.hpp"

#include <fmt/format.h>

#include "pipeline/messages/topics.hpp"
#include "pipeline/session/offline.hpp"
#include "pipeline/session/session.hpp"
#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"

namespace sarflow::inspect {
namespace {

std::optional<v1::Calibration> last_calibration(RecordingReader& reader, const Assignments& assignments) {
  std::optional<v1::Calibration> found;
  const auto note = [&](const v1::Status& status) {
    if (status.has_calibration()) found = status.calibration();
  };
  reader.select({.topics = [](std::string_view topic) { return topic == kStatusTopic; }});
  while (const std::optional<RecordedMessage> message = assignments.empty() ? reader.next() : std::nullopt) {
    if (v1::Status status; message->parse(status)) note(status);
  }
  reader.select({});
  if (found || !reader.has_input()) return found;

  Config config = never_shedding(config_for(reader, {}, assignments));
  config.image.reset();
  config.track.enabled = false;
  if (!config.chain.detect) config.chain.detect.emplace();
  NoReports sink;
  Session session(config, sink);
  Progress progress("calibrating");
  note(feed_recording(reader, session, [&](const RecordedMessage& /*message*/) {
    progress.update(reader.progress());
    return true;
  }));
  return found;
}

}  // namespace

std::string calibration_table(RecordingReader& reader, const Assignments& assignments) {
  const std::optional<v1::Calibration> found = last_calibration(reader, assignments);
  if (!found) {
    throw Error(
        "the channels were not calibrated on land in this recording. Give a flight over land, with two "
        "channels or "
        "more and clutter.calibrate on");
  }
  std::vector<double> gains_db, phases_deg;
  std::string equalisers;
  bool equalised = false;
  for (const v1::Calibration::Subarray& subarray : found->subarrays()) {
    gains_db.push_back(subarray.gain_db());
    phases_deg.push_back(subarray.phase_deg());
    equalisers += fmt::format("  [{:.5f}],\n", fmt::join(subarray.equaliser(), ", "));
    equalised = equalised || !subarray.equaliser().empty();
  }
  return fmt::format(
      "\n[calibration]\ngain_db = [{:.3f}]\nphase_deg = [{:.2f}]\n{}mount_yaw_deg = {:.4f}\nmount_pitch_deg "
      "= {:.3f}\n"
      "elevation_deg = {:.3f}\n",
      fmt::join(gains_db, ", "), fmt::join(phases_deg, ", "),
      equalised ? "equaliser = [\n" + equalisers + "]\n" : "", found->mount_yaw_deg(),
      found->mount_pitch_deg(), found->elevation_deg());
}

}  // namespace sarflow::inspect
