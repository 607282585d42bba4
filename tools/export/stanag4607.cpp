// STANAG 4607 edition 3. The comments give each field's number in the standard. Every segment has a packet of
// its own, because some readers take a packet's time from its first segment alone.

#include <fmt/core.h>

#include <algorithm>
#include <optional>

#include "nodes/geometry/earth.hpp"
#include "pipeline/messages/convert.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "tools/export/big_endian.hpp"
#include "tools/export/formats.hpp"
#include "tools/export/utc.hpp"

namespace sarflow::output {
namespace {

enum class Segment { kMission = 1, kDwell = 2, kJobDefinition = 5 };

constexpr std::size_t kPacketHeaderBytes = 32;
constexpr std::size_t kSegmentHeaderBytes = 5;
// D2-D9, D12-D17, D21-D27; then D32.1-3, .6-10 and .12-15 for each report.
constexpr std::uint64_t kDwellFields = 0xFF3F1FC39F780000;
constexpr std::uint64_t kCrossSectionField = 0x10000;  // D32.18
// 103 bytes and 26 a report stay within the 1472 that UDP carries in one Ethernet frame.
constexpr int kReportsPerPacket = 52;
// Well inside the standard's 30 s and 120 s, so that a reader who joins late is soon in business.
constexpr double kRepeatS = 10;
constexpr double kLongestMissionS = 49 * 86400.0;  // D6 is 32 bits of milliseconds.
constexpr double kAreaMarginDeg = 0.02;
constexpr std::uint64_t kNoStatement = ~std::uint64_t{0};

/// The standard's BA16 and BA32: a whole turn fills the field.
void binary_angle(BigEndian& out, int width, double angle_deg) {
  const double turns = std::isfinite(angle_deg) ? std::remainder(angle_deg / 360, 1) : 0;
  out.bits(width, static_cast<std::uint64_t>(std::llround(std::ldexp(turns, 8 * width))));
}

/// SA16 and SA32, which span -90 to 90 degrees.
void signed_angle(BigEndian& out, int width, double angle_deg) {
  out.as_signed(width, std::ldexp(angle_deg / 180, 8 * width));
}

void place(BigEndian& out, double latitude_deg, double longitude_deg) {
  signed_angle(out, 4, latitude_deg);
  binary_angle(out, 4, longitude_deg);
}

void place(BigEndian& out, const v1::Geodetic& point) {
  place(out, point.latitude_deg(), point.longitude_deg());
}

/// A box of latitude and longitude, which may lie across the 180th meridian.
struct Area {
  double latitude_deg = 0;
  double longitude_deg = 0;
  double half_height_deg = 0;
  double half_width_deg = 0;

  [[nodiscard]] bool holds(const Area& other) const {
    const double east_deg = std::remainder(other.longitude_deg - longitude_deg, 360);
    return std::abs(other.latitude_deg - latitude_deg) + other.half_height_deg <= half_height_deg &&
           std::abs(east_deg) + other.half_width_deg <= half_width_deg;
  }
};

Area area_of(const v1::Footprint& footprint, double margin_deg) {
  Area area{footprint.centre().latitude_deg(), footprint.centre().longitude_deg(), margin_deg, margin_deg};
  for (const v1::Geodetic& corner : footprint.corners()) {
    const double north_deg = corner.latitude_deg() - area.latitude_deg;
    const double east_deg = std::remainder(corner.longitude_deg() - area.longitude_deg, 360);
    area.half_height_deg = std::max(area.half_height_deg, std::abs(north_deg) + margin_deg);
    area.half_width_deg = std::max(area.half_width_deg, std::abs(east_deg) + margin_deg);
  }
  return area;
}

double half_swath_m(const v1::Footprint& footprint) {
  if (footprint.corners_enu_m_size() != 4) return 0;
  const auto corner = [&](int index) { return from_message(footprint.corners_enu_m(index)); };
  return norm(corner(2) + corner(3) - corner(0) - corner(1)) / 4;
}

void check_ascii(std::string_view option, const std::string& text, std::size_t width) {
  if (text.size() > width ||
      std::ranges::any_of(text, [](unsigned char c) { return c < 0x20 || c > 0x7E; })) {
    throw Error(fmt::format("STANAG 4607 has room for {} ASCII characters in {}; '{}' does not fit", width,
                            option, text));
  }
}

/// The standard has codes for fixed and rotary wings, which we cannot tell apart, and none for rail.
unsigned class_code(std::string_view name) {
  constexpr unsigned kWheeled = 2, kMaritime = 6, kPerson = 9, kVehicle = 10, kOther = 126, kUnknown = 127;
  if (name == "car" || name == "lorry") return kWheeled;
  if (name == "ship") return kMaritime;
  if (name == "person") return kPerson;
  if (name == "train") return kVehicle;
  return name.empty() ? kUnknown : kOther;
}

class Stanag4607 final : public Encoder {
 public:
  explicit Stanag4607(Labels labels) : Encoder(std::move(labels)) {
    check_ascii("--platform", labels_.platform, 10);
    check_ascii("--mission", labels_.mission, 12);
    check_ascii("--nationality", labels_.nationality, 2);
    if (labels_.classification < 1 || labels_.classification > 5) {
      throw Error("--classification must be from 1 (top secret) to 5 (unclassified)");
    }
    if (labels_.job < 1) throw Error("--job must be 1 or more");
  }

  void begin(Packets& /*out*/) override { announced_.reset(); }

  void add(const v1::Dwell& dwell, Packets& out) override {
    const UtcTime time = utc(dwell.time_ns());
    if (const double since_s = seconds_between(day_, time); since_s < 0 || since_s > kLongestMissionS) {
      day_ = midnight(time);
      announced_.reset();
    }
    if (!announced_ || std::abs(seconds_between(*announced_, time)) >= kRepeatS ||
        !area_.holds(area_of(dwell.footprint(), 0))) {
      announced_ = time;
      area_ = area_of(dwell.footprint(), kAreaMarginDeg);
      out.push_back(packet(Segment::kMission, mission()));
      out.push_back(packet(Segment::kJobDefinition, job_definition(dwell.scan().revisit_s())));
    }
    // A scanning beam's pass is a revisit, and else each window is. One with many reports becomes several
    // dwells. Whether a dwell is the last is a forecast, which fails at a scan's first look and where a pass
    // grows. A reader has closed that revisit, so the rest of the pass is another.
    if (revisit_ended_ || !dwell.has_scan() || dwell.scan().revisit() != pass_ || dwell.scan().dwell() == 0) {
      if (dwell_index_ > 0) ++revisit_;
      dwell_index_ = 0;
    }
    pass_ = dwell.scan().revisit();
    revisit_ended_ = !dwell.has_scan() || dwell.scan().last();
    int part = 0;
    do {
      out.push_back(packet(Segment::kDwell, dwell_segment(dwell, part)));
      ++dwell_index_;
    } while (++part * kReportsPerPacket < dwell.detections_size());
  }

 private:
  [[nodiscard]] std::string packet(Segment type, const BigEndian& body) const {
    BigEndian out;
    out.text(2, "30");                                                    // P1 version
    out.bits(4, kPacketHeaderBytes + kSegmentHeaderBytes + body.size());  // P2
    out.text(2, labels_.nationality);                                     // P3
    out.bits(1, labels_.classification);                                  // P4
    out.text(2, labels_.classification == 5 ? "" : labels_.nationality);  // P5 whose classification it is
    out.bits(2, 0);                                                       // P6 security code
    out.bits(1, labels_.simulated ? 1 : 0);                               // P7 exercise indicator
    out.text(10, labels_.platform);                                       // P8
    out.bits(4, 1);                                                       // P9 mission ID
    out.bits(4, type == Segment::kDwell ? labels_.job : 0);               // P10
    out.bits(1, static_cast<std::uint64_t>(type));
    out.bits(4, kSegmentHeaderBytes + body.size());
    out.append(body);
    return out.bytes();
  }

  [[nodiscard]] BigEndian mission() const {
    const std::chrono::year_month_day date(day_);
    BigEndian out;
    out.text(12, labels_.mission);                     // M1
    out.text(12, "");                                  // M2 flight plan
    out.bits(1, 255);                                  // M3 platform type: other
    out.text(10, "sarflow");                           // M4 platform configuration
    out.bits(2, static_cast<int>(date.year()));        // M5
    out.bits(1, static_cast<unsigned>(date.month()));  // M6
    out.bits(1, static_cast<unsigned>(date.day()));    // M7
    return out;
  }

  [[nodiscard]] BigEndian job_definition(double revisit_s) const {
    BigEndian out;
    out.bits(4, labels_.job);  // J1
    out.bits(1, 1);            // J2 sensor type: other
    out.text(6, "");           // J3 model
    out.bits(1, 0);            // J4 no filtering
    out.bits(1, 1);            // J5 priority
    // J6-J13, clockwise from the north-west.
    for (const auto& [north, east] : {std::pair{1, -1}, {1, 1}, {-1, 1}, {-1, -1}}) {
      place(out, area_.latitude_deg + north * area_.half_height_deg,
            area_.longitude_deg + east * area_.half_width_deg);
    }
    out.bits(1, 1);                      // J14 radar mode: MTI
    out.as_unsigned(2, 10 * revisit_s);  // J15
    // J16-J26 are nominal accuracies. Each report carries its own.
    for (const int width : {2, 2, 2, 1, 2, 2, 2, 2, 1, 1, 1}) out.bits(width, kNoStatement);
    out.bits(2, 0);  // J27, J28 terrain and geoid models: none stated
    return out;
  }

  [[nodiscard]] BigEndian dwell_segment(const v1::Dwell& dwell, int part) const {
    const int first = part * kReportsPerPacket;
    const int end = std::min(first + kReportsPerPacket, dwell.detections_size());
    const v1::Platform& platform = dwell.platform();
    const Vec3 ned_mps = from_message(platform.velocity_ned_mps());
    const v1::Footprint& footprint = dwell.footprint();
    BigEndian out;
    const bool has_rcs = end > first && std::ranges::all_of(dwell.detections(), &v1::Detection::has_rcs_dbsm);
    out.bits(8, kDwellFields | (has_rcs ? kCrossSectionField : 0));         // D1
    out.bits(2, revisit_);                                                  // D2
    out.bits(2, dwell_index_);                                              // D3
    out.bits(1, end == dwell.detections_size() && revisit_ended_ ? 1 : 0);  // D4
    out.bits(2, end - first);                                               // D5
    out.as_unsigned(4, 1e3 * seconds_between(day_, utc(dwell.time_ns())));  // D6
    place(out, platform.position());                                        // D7, D8
    out.as_signed(4, 100 * platform.position().height_m());                 // D9
    for (const int width : {4, 4, 2}) out.bits(width, 0);                   // D12-D14, needed by D32.12-15
    binary_angle(out, 2, degrees(std::atan2(ned_mps.y, ned_mps.x)));        // D15
    out.as_unsigned(4, 1e3 * std::hypot(ned_mps.x, ned_mps.y));             // D16
    out.as_signed(1, -10 * ned_mps.z);                                      // D17
    binary_angle(out, 2, platform.yaw_deg());                               // D21
    signed_angle(out, 2, platform.pitch_deg());                             // D22
    signed_angle(out, 2, platform.roll_deg());                              // D23
    place(out, footprint.centre());                                         // D24, D25
    out.clamped(2, 128 * half_swath_m(footprint) / 1e3, 0, 0x7FFF);         // D26, in 1/128 km
    binary_angle(out, 2, footprint.beamwidth_deg() / 2);                    // D27
    for (int index = first; index < end; ++index) {
      const v1::Detection& detection = dwell.detections(index);
      out.bits(2, index - first);                                                         // D32.1
      place(out, detection.position());                                                   // D32.2, .3
      out.clamped(2, detection.position().height_m(), -1000, 0x7FFF);                     // D32.6
      out.as_signed(2, 100 * detection.radial_velocity_mps());                            // D32.7
      out.as_unsigned(2, 100 * dwell.fold_mps() / 2);                                     // D32.8
      out.as_signed(1, detection.snr_db());                                               // D32.9
      out.bits(1, class_code(detection.target_class()) + (labels_.simulated ? 128 : 0));  // D32.10
      // Sigmas round up, so that a small one does not read as exact.
      out.as_unsigned(2, std::ceil(100 * detection.range_sigma_m()));                   // D32.12
      out.as_unsigned(2, std::ceil(10 * detection.cross_range_sigma_m()));              // D32.13
      out.bits(1, 0);                                                                   // D32.14
      out.clamped(2, std::ceil(100 * detection.radial_velocity_sigma_mps()), 0, 5000);  // D32.15
      if (has_rcs) out.as_signed(1, 2 * detection.rcs_dbsm());                          // D32.18
    }
    return out;
  }

  std::chrono::sys_days day_{};  // The mission's reference date.
  std::optional<UtcTime> announced_;
  Area area_;
  std::uint16_t revisit_ = 0;
  std::uint16_t dwell_index_ = 0;
  std::uint32_t pass_ = 0;  // The scan's own count.
  bool revisit_ended_ = false;
};

}  // namespace

std::unique_ptr<Encoder> stanag4607_encoder(const Labels& labels) {
  return std::make_unique<Stanag4607>(labels);
}

}  // namespace sarflow::output
