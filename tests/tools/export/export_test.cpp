// `sarflow export` on synthetic reports, read back by Wireshark and by GDAL.

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <map>
#include <sstream>

#include "pipeline/messages/convert.hpp"
#include "pipeline/record/recording.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/track.pb.h"
#include "tests/support/support.hpp"

namespace sarflow::test {
namespace {

using Words = std::vector<std::string>;
using Packet = std::map<std::string, std::vector<double>>;

constexpr std::int64_t kSecond = 1'000'000'000;
constexpr std::int64_t kNewYear = 1'798'761'600 * kSecond;  // 2027-01-01T00:00:00Z
constexpr const char* kAwkwardText = R"(=1+1,"<b>&é\)";
// Munich, Santiago, and both sides of the 180th meridian in Fiji.
constexpr std::array<Geodetic, 4> kPlaces{
    {{48.08, 11.28, 570}, {-33.45, -70.66, 520}, {-16.8, 179.9995, 12}, {-16.8, -179.9995, -20}}};

v1::Dwell dwell_at(Geodetic place, std::int64_t time_ns, int detections = 1) {
  v1::Dwell dwell;
  dwell.set_time_ns(time_ns);
  dwell.set_fold_mps(31.2);
  v1::Platform& platform = *dwell.mutable_platform();
  assign(platform.mutable_position(), Geodetic{place.latitude_deg - 0.05, place.longitude_deg, 3000});
  assign(platform.mutable_velocity_ned_mps(), Vec3{0, -120, -2});
  platform.set_yaw_deg(267);
  platform.set_pitch_deg(2);
  platform.set_roll_deg(-10);
  v1::Footprint& footprint = *dwell.mutable_footprint();
  assign(footprint.mutable_centre(), place);
  footprint.set_beamwidth_deg(4);
  for (const Vec3 corner : {Vec3{200, -1500, 0}, {-200, -1500, 0}, {-300, 1500, 0}, {300, 1500, 0}}) {
    assign(footprint.add_corners_enu_m(), corner);
    assign(footprint.add_corners(), Earth(place).to_geodetic(corner));
  }
  for (int index = 0; index < detections; ++index) {
    v1::Detection& detection = *dwell.add_detections();
    assign(detection.mutable_position(), place);
    detection.set_radial_velocity_mps(-12.34 + index);
    detection.set_radial_velocity_sigma_mps(0.25);
    detection.set_range_sigma_m(0.5);
    detection.set_cross_range_sigma_m(14);
    detection.set_snr_db(23.2);
  }
  return dwell;
}

v1::Track track_at(std::uint64_t id, Geodetic place, std::int64_t time_ns, bool closed = false) {
  v1::Track track;
  track.set_id(id);
  track.set_time_ns(time_ns);
  track.set_closed(closed);
  assign(track.mutable_position(), place);
  track.set_ground_speed_mps(20);
  track.set_heading_deg(210);
  track.set_climb_mps(-3);
  for (int cell = 0; cell < 36; ++cell) track.add_covariance(cell % 7 != 0 ? 0 : square(cell == 7 ? 30 : 2));
  return track;
}

Words split(const std::string& text, char separator) {
  Words parts;
  std::istringstream stream(text);
  for (std::string part; std::getline(stream, part, separator);) parts.push_back(part);
  return parts;
}

std::string output_of(const Words& words) {
  const Outcome outcome = Process(words).wait();
  EXPECT_EQ(outcome.exit_code, 0) << words[0] << ": " << outcome.err;
  return outcome.out;
}

/// The named fields of each packet, none of which may draw a complaint.
std::vector<Packet> dissect(const std::string& file, const std::string& prefix, const Words& fields) {
  Words words{"tshark", "-n", "-r", file, "-T", "fields", "-e", "_ws.expert", "-e", "_ws.malformed"};
  for (const std::string& field : fields) words.insert(words.end(), {"-e", prefix + field});
  std::vector<Packet> packets;
  for (const std::string& line : split(output_of(words), '\n')) {
    Words cells = split(line, '\t');
    cells.resize(fields.size() + 2);
    EXPECT_EQ(cells[0] + cells[1], "");
    Packet& packet = packets.emplace_back();
    for (std::size_t field = 0; field < fields.size(); ++field) {
      for (const std::string& value : split(cells[field + 2], ','))
        packet[fields[field]].push_back(std::stod(value));
    }
  }
  return packets;
}

void expect_field(const Packet& packet, const std::string& field, double value, double tolerance = 0) {
  ASSERT_TRUE(packet.contains(field)) << field;
  EXPECT_NEAR(packet.at(field).front(), value, tolerance) << field;
}

void expect_parts(const std::string& text, const Words& parts) {
  for (const std::string& part : parts) EXPECT_TRUE(contains(text, part)) << part << " is not in:\n" << text;
}

class Export : public testing::Test {
 protected:
  void record(const std::vector<v1::Dwell>& dwells, const std::vector<v1::Track>& tracks = {}) {
    RecordingWriter writer(folder_ / "reports.mcap", "");
    const auto write = [&](const char* topic, auto reports) {
      for (std::size_t index = 0; index < reports.size(); ++index) {
        reports[index].set_sequence(index);
        writer.write_report(topic, reports[index], reports[index].time_ns());
      }
    };
    write("dwell", dwells);
    write("track", tracks);
    writer.close();
  }

  Outcome attempt(const std::string& name, Words options = {}) {
    options.insert(options.begin(), {"export", folder_ / "reports.mcap", "-o", folder_ / name});
    return run_sarflow(options);
  }

  std::string exported(const std::string& name, const Words& options = {}) {
    const Outcome outcome = attempt(name, options);
    EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
    return folder_ / name;
  }

  /// Wireshark reads ASTERIX only from a capture, so each block is wrapped as a datagram.
  std::string as_capture(const std::string& file) {
    const std::string bytes = read_file(file);
    const auto byte = [&](std::size_t at) { return static_cast<unsigned char>(bytes.at(at)); };
    std::string dump;
    for (std::size_t at = 0; at < bytes.size();) {
      dump += "\n000000";
      for (const std::size_t end = at + 256 * byte(at + 1) + byte(at + 2); at < end; ++at) {
        dump += fmt::format(" {:02x}", byte(at));
      }
    }
    output_of(
        {"text2pcap", "-q", "-u", "8600,8600", write_file(folder_ / "dump", dump + "\n"), folder_ / "pcap"});
    return folder_ / "pcap";
  }

  TempDir folder_;
};

TEST_F(Export, Stanag4607HoldsItsValuesRoundTheWorldAndOverMidnight) {
  record({dwell_at(kPlaces[0], kNewYear - 2 * kSecond), dwell_at(kPlaces[1], kNewYear - kSecond),
          dwell_at(kPlaces[2], kNewYear), dwell_at(kPlaces[3], kNewYear + kSecond)});
  const std::string file = exported("out.4607", {"--platform", "D-TEST", "--job", "7", "--simulated"});
  const auto packets = dissect(
      file, "s4607.",
      split("size seg.type seg.size exind job job.id mission.year mission.month mission.day dwell.revisit "
            "dwell.time "
            "dwell.sensor.lat dwell.sensor.alt dwell.track dwell.speed dwell.vvel dwell.plat.roll "
            "dwell.da.range "
            "dwell.da.angle "
            "dwell.rpt.lat dwell.rpt.lon dwell.rpt.height dwell.rpt.radial dwell.rpt.wrap dwell.rpt.snr "
            "dwell.rpt.unc.slant dwell.rpt.unc.cross dwell.rpt.unc.radial",
            ' '));

  std::string types;
  std::size_t index = 0;
  for (const Packet& packet : packets) {
    const int type = static_cast<int>(packet.at("seg.type")[0]);
    types += std::to_string(type);
    expect_field(packet, "seg.size", type == 1 ? 44 : type == 5 ? 73 : 71 + 25);
    expect_field(packet, "size", packet.at("seg.size")[0] + 32);
    expect_field(packet, "exind", 1);
    if (type == 1) {
      expect_field(packet, "mission.year", 2026);
      expect_field(packet, "mission.month", 12);
      expect_field(packet, "mission.day", 31);
    }
    if (type == 5) expect_field(packet, "job.id", 7);
    if (type != 2) continue;
    const Geodetic place = kPlaces.at(index);
    expect_field(packet, "job", 7);
    expect_field(packet, "dwell.revisit", index);
    expect_field(packet, "dwell.time", 86'398'000 + 1000 * index++);
    expect_field(packet, "dwell.sensor.lat", std::ldexp((place.latitude_deg - 0.05) / 180, 32), 0.5);
    expect_field(packet, "dwell.sensor.alt", 300'000);
    expect_field(packet, "dwell.track", 0.75 * 65536);
    expect_field(packet, "dwell.speed", 120'000);
    expect_field(packet, "dwell.vvel", 20);
    expect_field(packet, "dwell.plat.roll", -10.0 / 180 * 65536, 0.5);
    expect_field(packet, "dwell.da.range", 1.5 * 128);
    expect_field(packet, "dwell.da.angle", 2.0 / 360 * 65536, 0.5);
    expect_field(packet, "dwell.rpt.lat", std::ldexp(place.latitude_deg / 180, 32), 0.5);
    expect_field(packet, "dwell.rpt.lon", std::ldexp(std::fmod(place.longitude_deg + 360, 360) / 360, 32),
                 0.5);
    expect_field(packet, "dwell.rpt.height", place.height_m);
    expect_field(packet, "dwell.rpt.radial", -1234);
    expect_field(packet, "dwell.rpt.wrap", 1560);
    expect_field(packet, "dwell.rpt.snr", 23);
    expect_field(packet, "dwell.rpt.unc.slant", 50);
    expect_field(packet, "dwell.rpt.unc.cross", 140);
    expect_field(packet, "dwell.rpt.unc.radial", 25);
  }
  // Each new area has its job definition; a step over the 180th meridian is not a new area.
  EXPECT_EQ(types, "1521521522");
  EXPECT_EQ(read_file(file).substr(14, 10), "D-TEST    ");
}

TEST_F(Export, Stanag4607GivesCrossSectionsInHalfDecibels) {
  v1::Dwell dwell = dwell_at(kPlaces[0], kNewYear, 60);
  for (v1::Detection& detection : *dwell.mutable_detections()) detection.set_rcs_dbsm(-3.4);
  record({dwell, dwell_at(kPlaces[0], kNewYear + kSecond)});
  const auto packets = dissect(exported("out.4607"), "s4607.", {"size", "dwell.rpt.section"});
  ASSERT_EQ(packets.size(), 2 + 2 + 1);
  EXPECT_LE(packets[2].at("size")[0], 1472);
  EXPECT_EQ(packets[3].at("dwell.rpt.section"), std::vector<double>(8, -7));
  EXPECT_FALSE(packets[4].contains("dwell.rpt.section"));
}

TEST_F(Export, Stanag4607SplitsCrowdedDwellsSaturatesAndRepeatsItsHeaders) {
  record({dwell_at(kPlaces[0], kNewYear, 400), dwell_at(kPlaces[0], kNewYear + 29 * kSecond, 0)});
  const auto packets = dissect(exported("out.4607"), "s4607.",
                               {"size", "seg.type", "dwell.last", "dwell.count", "dwell.rpt.radial"});
  ASSERT_EQ(packets.size(), 2 + 8 + 3);
  std::vector<double> radials;
  for (std::size_t index = 2; index < 10; ++index) {
    EXPECT_LE(packets[index].at("size")[0], 1472);
    expect_field(packets[index], "dwell.last", index == 9 ? 1 : 0);
    for (const double radial : packets[index].at("dwell.rpt.radial")) radials.push_back(radial);
  }
  ASSERT_EQ(radials.size(), 400);
  for (int index = 0; index < 400; ++index) EXPECT_EQ(radials[index], std::min(32767, 100 * index - 1234));
  expect_field(packets[11], "seg.type", 5);
  expect_field(packets[12], "dwell.count", 0);
}

TEST_F(Export, AsterixHoldsItsValuesRoundTheWorldAndOverMidnight) {
  std::vector<v1::Track> tracks{track_at(9, kPlaces[0], kNewYear - kSecond / 2),
                                track_at(9 + (1ULL << 40), kPlaces[1], kNewYear - 1000),
                                track_at(9, kPlaces[2], kNewYear + kSecond),
                                track_at(9, kPlaces[3], kNewYear + 2 * kSecond, true)};
  tracks[2].set_coasting(true);
  tracks[2].set_length_m(16.8);
  record({}, tracks);
  const auto packets =
      dissect(as_capture(exported("out.ast", {"--sac", "25", "--sic", "200"})), "asterix.062_",
              split("010_SAC 010_SIC 070_VALUE 105_LAT 105_LON 185_VX 185_VY 040_VALUE 080_TSB 080_TSE "
                    "080_CST 080_SIM 080_CNF 130_VALUE 220_VALUE 500_APW_LAT 500_ATV_X 270_LENGTH",
                    ' '));
  ASSERT_EQ(packets.size(), 4);
  expect_field(packets[2], "270_LENGTH", 17);
  for (std::size_t index = 0; index < 4; ++index) {
    const Packet& packet = packets[index];
    expect_field(packet, "010_SAC", 25);
    expect_field(packet, "010_SIC", 200);
    expect_field(packet, "070_VALUE", std::array{86399.5, 0.0, 1.0, 2.0}.at(index));
    expect_field(packet, "105_LAT", kPlaces.at(index).latitude_deg, 3e-6);
    expect_field(packet, "105_LON", kPlaces.at(index).longitude_deg, 3e-6);
    expect_field(packet, "185_VX", -10, 0.125);
    expect_field(packet, "185_VY", -17.32, 0.125);
    expect_field(packet, "040_VALUE", index == 1 ? 10 : 9);  // The two ids share their low bits.
    expect_field(packet, "080_TSB", index < 2 ? 1 : 0);
    expect_field(packet, "080_CST", index == 2 ? 1 : 0);
    expect_field(packet, "080_TSE", index == 3 ? 1 : 0);
    expect_field(packet, "080_SIM", 0);
    expect_field(packet, "080_CNF", 0);
    expect_field(packet, "130_VALUE", kPlaces.at(index).height_m / 0.3048, 3.125);
    expect_field(packet, "220_VALUE", -3 * 60 / 0.3048, 3.125);
    expect_field(packet, "500_APW_LAT", 30 / 111e3, 6e-6);
    expect_field(packet, "500_ATV_X", 2);
  }
}

TEST_F(Export, MapFormatsOpenInGdalWithTracksCutAtThe180thMeridian) {
  record({dwell_at(kPlaces[1], kNewYear - kSecond / 4, 2)},
         {track_at(1, {-16.8, 179.999, 0}, kNewYear - kSecond), track_at(2, kPlaces[1], kNewYear),
          track_at(1, {-16.9, -179.997, 0}, kNewYear + kSecond, true)});
  for (const std::string format : {"geojson", "kml"}) {
    const std::string tracks =
        output_of({"ogrinfo", "-al", exported("tracks." + format, {"--mission", kAwkwardText})});
    expect_parts(tracks, {"Feature Count: 2", "MULTILINESTRING", "(179.999 -16.8", ",180.0 -16.825",
                          "(-180 -16.825", ",-179.997 -16.9", "(-70.66 -33.45", "heading_deg (Real) = 210",
                          std::string("mission (String) = ") + kAwkwardText + "\n", "23:59:59"});
    const std::string detections =
        output_of({"ogrinfo", "-al", exported("detections." + format, {"--reports", "detections"})});
    expect_parts(detections,
                 {"Feature Count: 2", "(-70.66 -33.45", "radial_mps (Real) = -11.34", "23:59:59.750"});
  }
}

TEST_F(Export, TablesKeepTextAsTextAndLeaveBadNumbersBlank) {
  v1::Track track = track_at(5, kPlaces[3], kNewYear - 1000);
  track.set_climb_mps(NAN);
  record({}, {track, track_at(5, kPlaces[3], kNewYear)});
  const std::string csv = exported("out.CSV", {"--mission", kAwkwardText});
  EXPECT_TRUE(split(read_file(csv), '\n')
                  .at(1)
                  .starts_with("2026-12-31T23:59:59.999999Z,-16.80000000,-179.99950000,-20.000,5,20.000,210."
                               "00,,2.000,30.000,"));
  expect_parts(output_of({"ogrinfo", "-al", csv}),
               {"Feature Count: 2", "= 2027-01-01T00:00:00.000000Z",
                std::string("mission (String) = '") + kAwkwardText + "\n"});
  const std::string script =
      "import json, sys\n"
      "for row in map(json.loads, open(sys.argv[1])): print(row['climb_mps'], row['mission'])";
  EXPECT_EQ(output_of({"/usr/bin/python3", "-X", "utf8", "-c", script,
                       exported("out.jsonl", {"--mission", kAwkwardText})}),
            fmt::format("None {0}\n-3.0 {0}\n", kAwkwardText));
}

TEST_F(Export, AFlightWithNoTargetsGivesAValidEmptyFile) {
  record({dwell_at(kPlaces[0], kNewYear, 0)});
  expect_parts(output_of({"ogrinfo", "-al", exported("out.geojson")}), {"Feature Count: 0"});
  expect_parts(attempt("out.csv").err, {"--reports detections"});
}

TEST_F(Export, RefusesWithARemedyAndTouchesNoFile) {
  record({dwell_at(kPlaces[0], kNewYear)});
  const auto expect_refusal = [&](const std::string& name, const Words& options, const std::string& remedy) {
    const Outcome outcome = attempt(name, options);
    EXPECT_EQ(outcome.exit_code, 1) << remedy;
    expect_parts(outcome.err, {remedy});
    EXPECT_FALSE(std::filesystem::exists(folder_ / name));
  };
  expect_refusal("out.txt", {}, "4607, ast, geojson, kml, csv or jsonl");
  expect_refusal("out.4607", {"--reports", "tracks"}, "use ast");
  expect_refusal("out.4607", {"--platform", "far too long a name"}, "10 ASCII");
  expect_refusal("out.ast", {"--sic", "256"}, "0 to 255");
  expect_refusal("out.kml", {"--mission", "two\nlines"}, "one line of UTF-8");
  expect_refusal("out.jsonl", {"--mission", "\xE9t\xE9"}, "one line of UTF-8");

  write_file(folder_ / "mine.csv", "mine");
  expect_parts(attempt("mine.csv").err, {"--force"});
  EXPECT_EQ(read_file(folder_ / "mine.csv"), "mine");
  EXPECT_TRUE(read_file(exported("mine.csv", {"--force"})).starts_with("time,"));
  const std::string input = read_file(folder_ / "reports.mcap");
  EXPECT_EQ(attempt("reports.mcap", {"--format", "csv", "--force"}).exit_code, 1);
  EXPECT_EQ(read_file(folder_ / "reports.mcap"), input);
}

}  // namespace
}  // namespace sarflow::test
