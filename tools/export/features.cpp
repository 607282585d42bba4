#include "tools/export/features.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/messages/convert.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/track.pb.h"
#include "tools/export/utc.hpp"

namespace sarflow::output {
namespace {

// Footprints overlap, and a map with that of every dwell shows nothing else.
constexpr double kFootprintStepS = 1;

void extend(Line& path, Geodetic point) {
  point.longitude_deg = std::remainder(point.longitude_deg, 360);
  if (std::isfinite(point.latitude_deg + point.longitude_deg + point.height_m)) path.push_back(point);
}

Row with_start(Row last_update, std::int64_t start_ns) {
  last_update.insert(last_update.begin(), {"start_time", Cell::Kind::kText, iso_time(start_ns)});
  return last_update;
}

/// A path's properties are those of its last point.
void lengthen(Feature& feature, std::int64_t time_ns, Geodetic point, Row row) {
  if (feature.properties.empty()) feature.start_ns = time_ns;
  feature.end_ns = time_ns;
  feature.properties = with_start(std::move(row), feature.start_ns);
  extend(feature.path, point);
}

Row with_kind(Row row, const char* kind) {
  row.push_back({"kind", Cell::Kind::kText, kind});
  return row;
}

}  // namespace

std::vector<Line> cut_at_antimeridian(std::span<const Geodetic> path) {
  std::vector<Line> pieces(1);
  for (const Geodetic& to : path) {
    if (!pieces.back().empty() && std::abs(to.longitude_deg - pieces.back().back().longitude_deg) > 180) {
      const Geodetic from = pieces.back().back();
      const double edge_deg = std::copysign(180, from.longitude_deg);
      const double leg_deg = std::remainder(to.longitude_deg - from.longitude_deg, 360);
      const double share = leg_deg == 0 ? 0 : (edge_deg - from.longitude_deg) / leg_deg;
      const double latitude_deg = std::lerp(from.latitude_deg, to.latitude_deg, share);
      const double height_m = std::lerp(from.height_m, to.height_m, share);
      pieces.back().push_back({latitude_deg, edge_deg, height_m});
      pieces.push_back({Geodetic{latitude_deg, -edge_deg, height_m}});
    }
    pieces.back().push_back(to);
  }
  return pieces;
}

std::vector<Line> rings_of(const Line& outline) {
  std::vector<Line> rings = cut_at_antimeridian(outline);
  if (rings.size() > 2) {
    // The first piece and the last lie on one side, and meet where the outline starts.
    rings.front().insert(rings.front().begin(), rings.back().begin(), rings.back().end() - 1);
    rings.pop_back();
    for (Line& ring : rings) ring.push_back(ring.front());
  }
  return rings;
}

void FeatureEncoder::begin(Packets& out) {
  const Row columns = blank_row(reports_, labels_);
  if (reports_ == Reports::kDetections) out.push_back(head("detections", columns));
  if (reports_ == Reports::kTracks) out.push_back(head("tracks", with_start(columns, 0)));
  if (reports_ == Reports::kTruth) out.push_back(head("truth", with_start(columns, 0)));
  if (reports_ == Reports::kPlatform) out.push_back(head("platform", with_start(with_kind(columns, ""), 0)));
}

void FeatureEncoder::add(const TruePoint& point, Packets& /*out*/) {
  if (reports_ != Reports::kTruth) return;
  Feature& feature = paths_.try_emplace(point.name, Feature{point.name}).first->second;
  lengthen(feature, point.time_ns, point.position, truth_row(point, labels_));
}

void FeatureEncoder::add_platform(const v1::Dwell& dwell, Packets& out) {
  const Row row = platform_row(dwell, labels_);
  Feature& flight = paths_.try_emplace("", Feature{"Aircraft"}).first->second;
  lengthen(flight, dwell.time_ns(), from_message(dwell.platform().position()), with_kind(row, "path"));
  if (last_footprint_ns_ &&
      std::abs(seconds_between(utc(*last_footprint_ns_), utc(dwell.time_ns()))) < kFootprintStepS)
    return;
  last_footprint_ns_ = dwell.time_ns();
  Feature footprint{
      "",  dwell.time_ns(), dwell.time_ns(), {}, with_start(with_kind(row, "footprint"), dwell.time_ns()),
      true};
  Line& outline = footprint.path;
  for (const v1::Geodetic& corner :
       dwell.scan().sector_size() > 0 ? dwell.scan().sector() : dwell.footprint().corners())
    extend(outline, from_message(corner));
  if (outline.size() < 3) return;
  outline.push_back(outline.front());
  double clockwise = 0;
  for (std::size_t i = 1; i < outline.size(); ++i) {
    clockwise += std::remainder(outline[i].longitude_deg - outline[i - 1].longitude_deg, 360) *
                 (outline[i].latitude_deg + outline[i - 1].latitude_deg);
  }
  if (clockwise > 0) std::ranges::reverse(outline);
  write(footprint, out);
}

void FeatureEncoder::add(const v1::Dwell& dwell, Packets& out) {
  if (reports_ == Reports::kPlatform) add_platform(dwell, out);
  if (reports_ != Reports::kDetections) return;
  for (const v1::Detection& detection : dwell.detections()) {
    Feature feature{"", dwell.time_ns(), dwell.time_ns(), {}, detection_row(dwell, detection, labels_)};
    extend(feature.path, from_message(detection.position()));
    write(feature, out);
  }
}

void FeatureEncoder::add(const v1::Track& track, Packets& out) {
  if (reports_ != Reports::kTracks) return;
  const auto [entry, is_new] = open_tracks_.try_emplace(track.id());
  Feature& feature = entry->second;
  if (is_new) feature.name = "Track " + std::to_string(track.id());
  // A closing update may only repeat the last one.
  if (!feature.path.empty() && track.time_ns() == feature.end_ns) feature.path.pop_back();
  lengthen(feature, track.time_ns(), from_message(track.position()), track_row(track, labels_));
  if (track.closed()) {
    write(feature, out);
    open_tracks_.erase(entry);
  }
}

void FeatureEncoder::end(Packets& out) {
  for (const auto& [id, feature] : open_tracks_) write(feature, out);
  for (const auto& [name, feature] : paths_) write(feature, out);
  out.push_back(tail());
}

void FeatureEncoder::write(const Feature& feature, Packets& out) {
  out.push_back(body(feature, !any_written_));
  any_written_ = true;
}

}  // namespace sarflow::output
