#include "tools/export/relay.hpp"

#include "pipeline/messages/convert.hpp"
#include "pipeline/messages/topics.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/track.pb.h"
#include "sarflow/v1/truth.pb.h"

namespace sarflow::output {
namespace {

Format chosen_format(const Options& options) {
  if (!is_network_url(options.to))
    return options.format.empty() ? format_of(options.to) : format_named(options.format);
  if (options.format.empty() || is_document(format_named(options.format))) {
    throw Error(
        "a network stream needs --format 4607, ast, csv or jsonl. GeoJSON and KML can go only to a file");
  }
  return format_named(options.format);
}

TruePoint true_point(const v1::TrueTarget& target, std::int64_t time_ns) {
  // A truth message does not name its origin, so the turn from its ENU to the local level is that of a
  // sphere.
  constexpr double kEarthRadiusM = 6371e3;
  const Vec3 place_m = from_message(target.position_enu_m());
  const Vec3 turn_rad =
      Vec3{-place_m.y, place_m.x, place_m.x * std::tan(radians(target.position().latitude_deg()))} /
      kEarthRadiusM;
  const Vec3 enu_mps = from_message(target.velocity_enu_mps());
  const Vec3 local_mps = enu_mps - cross(turn_rad, enu_mps);
  return {std::to_string(target.id()),
          time_ns,
          from_message(target.position()),
          {local_mps.y, local_mps.x, -local_mps.z},
          target.length_m(),
          target.in_beam()};
}

const char* counted_as(Reports reports) {
  if (reports == Reports::kTruth || reports == Reports::kPlatform) return "positions";
  return reports == Reports::kDetections ? "detections" : "track updates";
}

}  // namespace

Relay::Relay(Options options)
    : options_(std::move(options)),
      reports_(reports_named(options_.reports, chosen_format(options_))),
      encoder_(make_encoder(chosen_format(options_), reports_, options_.labels)) {
  if (reports_ == Reports::kRoads && is_network_url(options_.to))
    throw Error("the counts for each road come at the end, so they can go only to a file");
}

std::string Relay::topic() const {
  if (reports_ == Reports::kTruth) return kTruthTopic;
  return reports_ == Reports::kDetections || reports_ == Reports::kPlatform ? kDwellTopic : kTrackTopic;
}

void Relay::open(bool keep_partial) {
  destination_ = is_network_url(options_.to) ? network_destination(options_.to)
                                             : file_destination(options_.to, options_.force, keep_partial);
  tend();
}

void Relay::tend() {
  if (!destination_->has_new_reader()) return;
  Packets packets;
  encoder_->begin(packets);
  send(packets);
}

void Relay::add(std::string_view bytes) {
  tend();
  Packets packets;
  const int size = static_cast<int>(bytes.size());
  if (v1::Track track; topic() == kTrackTopic && track.ParseFromArray(bytes.data(), size)) {
    follow(track.sequence(), ids_.shows_restart(track));
    ids_.renumber(track);
    encoder_->set_simulated(options_.labels.simulated || track.simulated());
    encoder_->add(track, packets);
    ++encoded_;
  } else if (v1::Dwell dwell; topic() == kDwellTopic && dwell.ParseFromArray(bytes.data(), size)) {
    follow(dwell.sequence());
    for (v1::Detection& detection : *dwell.mutable_detections())
      detection.set_track_id(ids_.renumber(detection.track_id()));
    encoder_->set_simulated(options_.labels.simulated || dwell.simulated());
    encoder_->add(dwell, packets);
    encoded_ += reports_ == Reports::kPlatform ? 1 : dwell.detections_size();
  } else if (v1::Truth truth; topic() == kTruthTopic && truth.ParseFromArray(bytes.data(), size)) {
    follow(truth.sequence());
    for (const v1::TrueTarget& target : truth.targets()) add(true_point(target, truth.time_ns()));
  } else {
    log::warning("skipped a {} message that cannot be read", topic());
    ++unreadable_;
  }
  send(packets);
}

void Relay::add(const TruePoint& point) {
  Packets packets;
  encoder_->add(point, packets);
  ++encoded_;
  send(packets);
}

void Relay::finish() {
  Packets packets;
  encoder_->end(packets);
  send(packets);
  destination_->close();
  log::info("encoded {} {} for {}", encoded_, counted_as(reports_), options_.to);
  if (gaps_.missed() + unreadable_ + unsent_ > 0) {
    log::warning(
        "the output is incomplete: {} messages were missing, {} were unreadable, and {} packets could not be "
        "sent",
        gaps_.missed(), unreadable_, unsent_);
  }
}

void Relay::send(const Packets& packets) { unsent_ += destination_->send(packets); }

void Relay::follow(std::uint64_t sequence, bool restarted) {
  const std::uint64_t before = gaps_.missed();
  if (gaps_.note(topic(), sequence) || restarted) {
    log::info("the processor has started again");
    Packets packets;
    for (const v1::Track& closing : ids_.restart()) encoder_->add(closing, packets);
    send(packets);
  }
  if (gaps_.missed() > before) log::warning("{} {} messages are missing", gaps_.missed() - before, topic());
}

}  // namespace sarflow::output
