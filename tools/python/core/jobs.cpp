#include "tools/python/core/jobs.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "pipeline/messages/convert.hpp"
#include "pipeline/session/file_sink.hpp"
#include "pipeline/session/session.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/track.pb.h"

namespace sarflow::python {
namespace {

void copy_topic(RecordingReader& reader, const char* topic, RecordingWriter& writer, const Tick& tick) {
  reader.select({.topics = only_topics({topic})});
  while (const std::optional<RecordedMessage> message = reader.next()) {
    writer.copy(*message);
    tick(reader.progress());
  }
}

void fill_detection(const std::array<double, 10>& row, v1::Detection& detection) {
  detection.set_range_m(row[0]);
  detection.set_range_rate_mps(row[1]);
  detection.set_radial_velocity_mps(row[2]);
  assign(detection.mutable_position_enu_m(), Vec3{row[3], row[4], row[5]});
  detection.set_snr_db(row[6]);
  detection.set_range_sigma_m(row[7]);
  detection.set_cross_range_sigma_m(row[8]);
  detection.set_radial_velocity_sigma_mps(row[9]);
}

void write_detections(RecordingReader& reader, const OwnDetections& own, RecordingWriter& writer,
                      const Tick& tick) {
  std::multimap<std::int64_t, std::size_t> rows;
  for (std::size_t row = 0; row < own.time_ns.size(); ++row) rows.emplace(own.time_ns[row], row);
  reader.select({.topics = only_topics({kDwellTopic})});
  while (const std::optional<RecordedMessage> message = reader.next()) {
    v1::Dwell dwell;
    if (!message->parse(dwell))
      throw Error(fmt::format("{} has a malformed dwell message", reader.path().string()));
    dwell.clear_detections();
    // Python's datetime, and the exports, keep only microseconds.
    constexpr std::int64_t kSlackNs = 1000;
    const auto first = rows.lower_bound(dwell.time_ns() - kSlackNs);
    const auto last = rows.upper_bound(dwell.time_ns() + kSlackNs);
    for (auto row = first; row != last; ++row)
      fill_detection(own.values.at(row->second), *dwell.add_detections());
    rows.erase(first, last);
    writer.write_report(kDwellTopic, dwell, message->log_time_ns);
    tick(reader.progress());
  }
  if (rows.empty()) return;
  throw Error(fmt::format(
      "{} detections, such as row {}, are at the time of no dwell. Take each time from the reports' dwells",
      rows.size(), rows.begin()->second));
}

void write_tracks(const OwnTracks& own, RecordingWriter& writer) {
  constexpr int kStates = 6;
  for (std::size_t k = 0; k < own.time_ns.size(); ++k) {
    const std::array<double, 11>& row = own.values.at(k);
    v1::Track track;
    track.set_id(own.id.at(k));
    track.set_time_ns(own.time_ns[k]);
    assign(track.mutable_position_enu_m(), Vec3{row[0], row[1], row[2]});
    assign(track.mutable_velocity_enu_mps(), Vec3{row[3], row[4], row[5]});
    track.mutable_covariance()->Resize(kStates * kStates, 0);
    track.set_covariance(0, square(row[6]));
    track.set_covariance(kStates + 1, square(row[7]));
    if (row[8] > 0) track.set_length_m(row[8]);
    track.set_coasting(row[9] != 0);
    track.set_closed(row[10] != 0);
    writer.write_report(kTrackTopic, track, track.time_ns());
  }
}

}  // namespace

void process(const Input& input, ProcessOptions options, const Tick& tick) {
  Source source(input);
  if (RecordingReader* reader = source.reader()) {
    options.on_progress = tick;
    process_recording(*reader, source.config(), options);
    return;
  }
  FileSink sink(source.config(), options);
  Session session(never_shedding(source.config()), sink);
  const Outlets outlets{[&](InputPacket packet) { session.offer(std::move(packet)); },
                        [&](PulsePacket pulse) { session.offer(std::move(pulse)); }};
  while (source.step(outlets)) {
    sink.check();
    sink.set_time(source.time_ns());
    session.feed();
    tick(source.progress());
  }
  session.finish();
  v1::Status status = session.status();
  require_a_used_pulse(status);
  sink.publish(kStatusTopic, status);
  sink.close();
}

void replace_results(const std::vector<std::filesystem::path>& reports, const Replacements& own,
                     const std::filesystem::path& output, const Tick& tick) {
  RecordingReader reader(reports);
  RecordingWriter writer(output, reader.config_text(), {.keep_partial = false});
  RecordingReader truth(own.truth.empty() ? reports : own.truth);
  copy_topic(truth, kTruthTopic, writer, tick);
  own.detections ? write_detections(reader, *own.detections, writer, tick)
                 : copy_topic(reader, kDwellTopic, writer, tick);
  own.tracks ? write_tracks(*own.tracks, writer) : copy_topic(reader, kTrackTopic, writer, tick);
  writer.close();
}

}  // namespace sarflow::python
