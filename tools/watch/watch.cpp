#include "tools/watch/watch.hpp"

#include <google/protobuf/util/json_util.h>

#include <algorithm>
#include <map>
#include <memory>

#include "pipeline/messages/sequence_gaps.hpp"
#include "pipeline/messages/topics.hpp"
#include "pipeline/record/recording.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/support/text.hpp"
#include "pipeline/transport/subscriber.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/image.pb.h"
#include "sarflow/v1/status.pb.h"
#include "sarflow/v1/track.pb.h"
#include "tools/info/info.hpp"

namespace sarflow::inspect {
namespace {

namespace pb = google::protobuf;

constexpr std::chrono::milliseconds kSlice{200};
// The processor publishes a status every second.
constexpr std::chrono::seconds kSilence{3};

std::string place_text(const v1::Geodetic& place) {
  return fmt::format("{:.6f} {:.6f}", place.latitude_deg(), place.longitude_deg());
}

std::string text_of(const v1::Dwell& dwell) {
  std::string text =
      fmt::format("{} detections, from pulse {}", dwell.detections_size(), dwell.first_pulse());
  if (dwell.pulses_filled() > 0) text += fmt::format(", {} pulses filled in", dwell.pulses_filled());
  if (!dwell.channels_unused().empty())
    text += fmt::format(", {} channels unused", dwell.channels_unused_size());
  if (dwell.nav_bridged()) text += ", nav bridged";
  for (const v1::Detection& d : dwell.detections()) {
    text += fmt::format("\n    range {:8.1f} m  radial {:+7.2f} +-{:.2f} m/s  {:4.1f} dB  at {} +-{:.1f} m",
                        d.range_m(), d.radial_velocity_mps(), d.radial_velocity_sigma_mps(), d.snr_db(),
                        place_text(d.position()), d.cross_range_sigma_m());
    if (d.track_id() != 0) text += fmt::format("  track {}", d.track_id());
  }
  return text;
}

std::string text_of(const v1::Track& track) {
  const char* state = track.closed() ? ", closed" : track.coasting() ? ", coasting" : "";
  return fmt::format("{} at {}, {:.1f} m/s towards {:.0f} deg, climb {:+.1f} m/s, {} dwells{}", track.id(),
                     place_text(track.position()), track.ground_speed_mps(), track.heading_deg(),
                     track.climb_mps(), track.dwells(), state);
}

std::string text_of(const v1::Status& status) {
  std::string text = fmt::format(
      "pulses {} received, {} missing, {} rejected; windows {} done, {} dropped; {:.1f} x real time, latency "
      "{:.0f} ms{}",
      status.pulses_received(), status.pulses_missing(), status.packets_rejected(),
      status.windows_processed(), status.windows_dropped(), status.real_time_margin(),
      1e3 * status.latency_s(), status.ended() ? "; ended" : "");
  for (const std::string& warning : status.warnings()) text += "\n    warning: " + printable(warning);
  for (const v1::Condition& condition : status.conditions()) {
    if (condition.severity() == v1::SEVERITY_NOTICE) text += "\n    notice: " + printable(condition.text());
  }
  return text;
}

std::string text_of(const v1::Image& image) {
  std::vector<std::string> sizes;
  for (const std::uint32_t size : image.shape()) sizes.push_back(std::to_string(size));
  return fmt::format("{} cells from {} pulses{}", joined(sizes, " x "), image.pulses(),
                     image.track_id() != 0 ? fmt::format(", track {}", image.track_id()) : "");
}

std::string text_of(const v1::Autofocus& block) {
  if (!block.accepted()) return fmt::format("rejected at a contrast of {:.2f}", block.contrast());
  return fmt::format("Doppler rate error {:+.3f} Hz/s, range error {:+.4f} m", block.translation_hz_per_s(),
                     block.range_error_m());
}

std::string text_of(const v1::RangeDopplerMap& map) {
  return fmt::format("{} Doppler x {} range bins", map.doppler_bins(), map.range_bins());
}

struct Topic {
  std::shared_ptr<pb::Message> message;
  std::function<std::string()> text;
  std::function<std::uint64_t()> sequence;
  bool shown = false;
};

template <typename Report>
Topic topic_of() {
  const auto report = std::make_shared<Report>();
  return {report, [report] { return text_of(*report); }, [report] { return report->sequence(); }};
}

std::map<std::string, Topic> topics_for(const std::vector<std::string>& shown) {
  std::map<std::string, Topic> topics{
      {kDwellTopic, topic_of<v1::Dwell>()},        {kTrackTopic, topic_of<v1::Track>()},
      {kStatusTopic, topic_of<v1::Status>()},      {kImageTopic, topic_of<v1::Image>()},
      {kChipTopic, topic_of<v1::Image>()},         {kAutofocusTopic, topic_of<v1::Autofocus>()},
      {kMapTopic, topic_of<v1::RangeDopplerMap>()}};
  for (const std::string& name : shown) {
    if (!topics.contains(name)) {
      std::vector<std::string> names;
      names.reserve(topics.size());
      for (const auto& [known, topic] : topics) names.push_back(known);
      throw Error(fmt::format("there is no topic \"{}\". Use one of: {}", name, joined(names)));
    }
    topics[name].shown = true;
  }
  return topics;
}

std::string line_of(const std::string& name, const Topic& topic, bool json) {
  if (json) {
    pb::util::JsonPrintOptions style;
    style.preserve_proto_field_names = true;
    style.always_print_primitive_fields = true;
    std::string body;
    if (!pb::util::MessageToJsonString(*topic.message, &body, style).ok()) body = "null";
    return fmt::format("{{\"topic\":\"{}\",\"message\":{}}}\n", name, body);
  }
  const std::optional<std::int64_t> time_ns = report_time_ns(*topic.message);
  const std::string stamp = time_ns ? utc_text(*time_ns) : "";
  return fmt::format("{:<12} {:<6} {}\n", stamp.substr(stamp.find(' ') + 1), name, topic.text());
}

}  // namespace

void watch(const WatchOptions& options, const std::atomic<bool>& stop,
           const std::function<void(const std::string&)>& print) {
  std::vector<std::string> names = options.topics;
  if (names.empty()) names = {kDwellTopic, kTrackTopic, kStatusTopic};
  std::map<std::string, Topic> topics = topics_for(names);
  if (!topics[kStatusTopic].shown) names.emplace_back(kStatusTopic);  // it tells of the end
  Subscriber subscriber(options.endpoint, names, options.access);

  auto heard = std::chrono::steady_clock::now();
  bool silent = false;
  SequenceGaps gaps;
  while (!stop) {
    const std::optional<ReceivedReport> report = subscriber.receive(kSlice);
    if (!report) {
      if (std::chrono::steady_clock::now() - heard > kSilence && !std::exchange(silent, true)) {
        log::info("nothing comes from {}. Waiting; check the address, and the keys if it has [access]",
                  options.endpoint);
      }
      continue;
    }
    heard = std::chrono::steady_clock::now();
    silent = false;
    const auto found = topics.find(report->topic);
    if (found == topics.end()) continue;
    auto& [name, topic] = *found;
    if (!topic.message->ParseFromString(report->bytes)) {
      log::warning("a report on the topic {} is malformed", name);
      continue;
    }
    const std::uint64_t missed = gaps.missed();
    gaps.note(name, topic.sequence());
    if (gaps.missed() > missed)
      log::warning("missed {} reports on the topic {}", gaps.missed() - missed, name);
    if (topic.shown) print(line_of(name, topic, options.json));
    if (name == kStatusTopic && !options.follow && static_cast<const v1::Status&>(*topic.message).ended())
      return;
  }
}

}  // namespace sarflow::inspect
