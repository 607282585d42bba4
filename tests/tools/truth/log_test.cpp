#include "tools/truth/log.hpp"

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "tests/support/support.hpp"
#include "tools/truth/path.hpp"

namespace sarflow::truth {
namespace {

constexpr std::int64_t kSecond = 1'000'000'000;
constexpr std::int64_t kNoonS = 1715947200;  // on 17 May 2024

std::vector<Log> read(const std::string& text) {
  const test::TempDir folder;
  return read_logs(std::vector{test::write_file(folder / "van.log", text)}, kNoonS * kSecond);
}

double since_noon_s(const Fix& fix) { return 1e-9 * static_cast<double>(fix.time_ns - kNoonS * kSecond); }

std::string summed(const std::string& text) {
  unsigned sum = 0;
  for (const char letter : text) sum ^= static_cast<unsigned char>(letter);
  return fmt::format("{}*{:02X}", text, sum);
}

std::string sentence(const std::string& text) { return '$' + summed(text) + "\r\n"; }

/// From values and their widths in bits.
std::string payload(const std::vector<std::pair<std::int64_t, int>>& fields) {
  std::string bits;
  for (const auto& [value, width] : fields) {
    for (int bit = width - 1; bit >= 0; --bit) bits += bit < 63 && ((value >> bit) & 1) != 0 ? '1' : '0';
  }
  bits.resize((bits.size() + 5) / 6 * 6, '0');
  std::string letters;
  for (std::size_t at = 0; at < bits.size(); at += 6) {
    const int value = std::stoi(bits.substr(at, 6), nullptr, 2);
    letters += static_cast<char>(value + (value < 40 ? 48 : 56));
  }
  return letters;
}

std::string vdm(const std::string& letters, const char* parts = "1,1,") {
  return '!' + summed(fmt::format("AIVDM,{},A,{},0", parts, letters));
}

/// At 33.5 S 70.25 W, heading east at 10 knots.
std::string position(int kind, std::int64_t mmsi, int second) {
  return payload({{kind, 6},
                  {0, 2},
                  {mmsi, 30},
                  {0, kind == 1 ? 12 : 8},
                  {100, 10},
                  {0, 1},
                  {-42150000, 28},
                  {-20100000, 27},
                  {900, 12},
                  {90, 9},
                  {second, 6},
                  {0, kind == 1 ? 25 : 29}});
}

std::string tagged(std::int64_t count) { return '\\' + summed(fmt::format("s:shore,c:{}", count)) + '\\'; }

TEST(TruthLog, EveryFormGivesTheSameFixes) {
  const std::vector<std::string> forms{
      std::string("<?xml version='1.0'?>\n<g:gpx xmlns:g='x'><g:wpt lat='1' lon='1'/>") +
          "<g:trk><g:name>Morning</g:name><g:trkseg><g:trkpt lat='-33.5' lon='-70.25'>" +
          "<g:time>2024-05-17T14:00:00+02:00</g:time></g:trkpt></g:trkseg></g:trk><g:trk><g:trkseg>" +
          "<g:trkpt lat='-33.5001' lon='-70.25'><g:time> 2024-05-17T12:00:01.5Z </g:time>" +
          "</g:trkpt></g:trkseg></g:trk></g:gpx>",
      sentence("GPRMC,115959,V,,,,,,,170524,,,N") +
          sentence("GPGGA,120000,3330.000,S,07015.000,W,1,08,1,9,M,1,M,,") + sentence("GPGSV,1,1,00") +
          sentence("GPRMC,120000,A,3330.000,S,07015.000,W,,,170524,,") + sentence("PGRMC,x") + "NMEA," +
          sentence("GNGLL,3330.006,S,07015.000,W,120001.50,A,A"),
      std::string("$GPGGA,120000,3330.000,S,07015.000,W,2\n$GPGGA,120001,3330.000,S,07015.000,W,0\n") +
          "$GNGNS,120001.5,3330.006,S,07015.000,W,AN\n",
      "time,latitude,longitude\n2024-05-17T12:00:00Z,-33.5,-70.25\n2024-05-17T12:00:01.5Z,-33.5001,-70.25\n",
      std::string("My drive\n\nid;Date;Time;Lat;Lon;Speed\n") +
          "2;2024-05-17;12:00:01,5;-33,5001;-70,25;3\n" + "1;2024-05-17;12:00:00;-33,5;-70,25;3\n",
      std::string("timestamp,lat,lng,name\n1715947199000,0,0,a\n1715947200000,-33.5,-70.25,b\n") +
          "1715947201500,-33.5001,-70.25,c\n",
      "utc\tlat\tlon\n12:00:00\t33.5 S\t70.25 W\n12:00:01.5\t33.5001 S\t70.25 W\n"};
  for (const std::string& text : forms) {
    SCOPED_TRACE(text);
    const std::vector<Log> logs = read(text);
    ASSERT_EQ(logs.size(), 1);
    EXPECT_EQ(logs[0].name, "van");
    ASSERT_EQ(logs[0].fixes.size(), 2);
    EXPECT_EQ(since_noon_s(logs[0].fixes[0]), 0);
    EXPECT_DOUBLE_EQ(since_noon_s(logs[0].fixes[1]), 1.5);
    EXPECT_NEAR(logs[0].fixes[1].place.latitude_deg, -33.5001, 1e-9);
    EXPECT_NEAR(logs[0].fixes[1].place.longitude_deg, -70.25, 1e-9);
  }
}

TEST(TruthLog, NmeaCrossesMidnightAndSurvivesALineOfNoise) {
  const std::string place = "3330.000,S,07015.000,W,1";
  const std::vector<Log> logs = read(
      sentence("GPGGA,235958," + place) + sentence("GPZDA,235959,16,05,2024,,") +
      sentence("GPGGA,000000," + place) + "$GPGGA,000001,3390.0*00\n" + sentence("GPGGA,000002," + place));
  ASSERT_EQ(logs.at(0).fixes.size(), 3);
  EXPECT_DOUBLE_EQ(since_noon_s(logs[0].fixes[0]), -43202);
  EXPECT_DOUBLE_EQ(since_noon_s(logs[0].fixes[2]), -43198);
}

TEST(TruthLog, AisOfBothClassesIsTimedByItsOwnSecond) {
  for (const std::string& line : {tagged(kNoonS + 2) + vdm(position(1, 2123456, 58)),
                                  tagged(1000 * kNoonS + 250) + vdm(position(18, 2123456, 58)),
                                  "2024-05-17 12:00:01\t" + vdm(position(1, 2123456, 58)),
                                  vdm(position(18, 2123456, 60)) + ",rShore,1715947198",
                                  sentence("GPZDA,120003,17,05,2024,,") + vdm(position(1, 2123456, 58))}) {
    SCOPED_TRACE(line);
    const Log ship = read(line + '\n').at(0);
    EXPECT_EQ(ship.name, "002123456");
    EXPECT_DOUBLE_EQ(since_noon_s(ship.fixes.at(0)), -2);
    EXPECT_DOUBLE_EQ(ship.fixes[0].place.latitude_deg, -33.5);
    EXPECT_DOUBLE_EQ(ship.fixes[0].place.longitude_deg, -70.25);
    EXPECT_LT(norm(ship.fixes[0].velocity_ned_mps.value_or(Vec3{}) - Vec3{0, 5.144, 0}), 1e-3);
  }
}

TEST(TruthLog, AnAisSentenceWithNoCommaIsABrokenOne) {
  std::string text;
  for (int k = 0; k < 50; ++k) text += tagged(kNoonS + k) + vdm(position(1, 2123456, k)) + '\n';
  EXPECT_EQ(read(text + '!' + summed("AIVDM") + '\n').at(0).fixes.size(), 50U);
}

TEST(TruthLog, AShipIsPlacedByItsMiddleAndNotItsAntenna) {
  const std::string class_a =
      payload({{5, 6}, {0, 2}, {7, 30}, {0, 202}, {150, 9}, {30, 9}, {20, 6}, {10, 6}, {0, 154}});
  const std::string class_b =
      payload({{24, 6}, {0, 2}, {7, 30}, {1, 2}, {0, 92}, {150, 9}, {30, 9}, {20, 6}, {10, 6}, {0, 6}});
  for (const std::string& size :
       {vdm(class_a.substr(0, 42), "2,1,3") + '\n' + vdm(class_a.substr(42), "2,2,3"), vdm(class_b)}) {
    const Log ship = read(tagged(kNoonS) + vdm(position(1, 7, 0)) + '\n' + size + '\n').at(0);
    EXPECT_EQ(ship.length_m, 180);
    EXPECT_LT(norm(Earth({-33.5, -70.25}).to_enu(ship.fixes.at(0).place) - Vec3{60, 5, 0}), 0.01);
  }
}

TEST(TruthLog, OneFileMayHoldSeveralTargets) {
  const auto track = [](const char* name, int latitude_deg) {
    return fmt::format(
        "<trk><name>{0}</name><trkseg><trkpt lat='{1}' lon='1'><time>2024-05-17T12:00:00Z</time></trkpt>"
        "<trkpt lat='{1}' lon='1'><time>2024-05-17T12:00:09Z</time></trkpt></trkseg></trk>",
        name, latitude_deg);
  };
  const std::string rows =
      "\na,2024-05-17T12:00:00,5,1\nb,2024-05-17T12:00:00,6,1\na,2024-05-17T12:00:09,5,1\nb,2024-05-17T12:00:"
      "09,6,1\n";
  for (const std::string& text : {"<gpx>" + track("a", 5) + track("b", 6) + "</gpx>",
                                  "MMSI,BaseDateTime,LAT,LON" + rows, "name,time,lat,lon" + rows}) {
    const std::vector<Log> logs = read(text);
    ASSERT_EQ(logs.size(), 2) << text;
    EXPECT_EQ(logs[1].name, "b");
    EXPECT_EQ(logs[1].fixes.size(), 2);
    EXPECT_EQ(logs[1].fixes[1].place.latitude_deg, 6);
  }
}

TEST(TruthLog, ABadOneIsRefusedWithItsLine) {
  const std::string good = sentence("GPRMC,120000,A,3330.000,S,07015.000,W,1,2,170524,,");
  for (const auto& [text, expected] : std::vector<std::pair<std::string, std::string>>{
           {"<gpx>\n<trk><trkseg>\n<trkpt lat='48,1' lon='1'/></trkseg></trk></gpx>", ":3: lat is \"48,1\""},
           {"<gpx>\n<trk><trkseg>\n<trkpt lat='48' lon='1'/></trkseg></trk></gpx>",
            ":3: 1 of 1 points have no time"},
           {"<gpx><trk><trkseg>\n<trkpt lat='48' lon='1'><time>noon</time></trkpt></trkseg></trk></gpx>",
            ":2: the time is \"noon\""},
           {"<gpx>\n<trk>\n<trkpt lat='4", ":3: the XML is broken"},
           {"<kml/>", ":1: this is XML, but not GPX"},
           {good + sentence("GPRMC,120001,A,3375.000,S,07015.000,W,1,2,170524,,"),
            ":2: the latitude is \"3375.000,S\""},
           {good + sentence("GPRMC,120001,A,3330.000,S,07015.000,W,1,2,310224,,"), ":2: the date"},
           {good + "$GPRMC,120001,A*00\n", ":2: 1 of 2 sentences are cut short or have a wrong checksum"},
           {sentence("GPRMC,120001,V,,,,,,,170524,,"), "holds no position"},
           {'\n' + vdm(position(1, 7, 0)), ":2: 1 of 1 AIS positions have no time"},
           {tagged(12) + vdm(position(1, 7, 0)), ":1: the tag block's time"},
           {"time,lat,lon\n2024-05-17T12:00:00,5,1\n2024-05-17T12:00:01,five,1\n", ":3: lat is \"five\""},
           {"time,lat,lon\n2024-05-17T12:00:00,4807.038,1131.2\n", ":2: latitude 4807.04"},
           {"time,lat,lon\n2024-05-17T12:00:00,5,1\n2024-05-17T12:00:00,6,1\n",
            ":3: 1 of 2 fixes are too far"},
           {"when,x,y\n1,2,3\n", "time, latitude and longitude"}}) {
    const std::string error = test::error_of([&, &log = text] { read(log); });
    EXPECT_TRUE(test::contains(error, expected)) << text << '\n' << error;
  }
}

TEST(TruthPath, FollowsABendBetweenFixesAndBridgesNoLongGap) {
  const Earth earth({48, 11, 0});
  const auto on_circle = [](double time_s) {
    return 50 * Vec3{std::sin(time_s / 5), std::cos(time_s / 5), 0};
  };
  std::string text = "time,lat,lon\n";
  for (const int second : {0, 1, 2, 3, 4, 5, 40, 41}) {
    const Geodetic place = earth.to_geodetic(on_circle(second));
    text += fmt::format("{},{:.9f},{:.9f}\n", kNoonS + second, place.latitude_deg, place.longitude_deg);
  }
  const Path path(read(text).at(0), earth);
  const auto at = [&](double time_s) { return path.at(kNoonS * kSecond + std::llround(1e9 * time_s)); };
  EXPECT_LT(norm(at(2.4).value_or(Path::State{}).position_m - on_circle(2.4)), 0.02);
  EXPECT_NEAR(norm(at(2.4).value_or(Path::State{}).velocity_mps), 10, 0.15);
  EXPECT_TRUE(at(40.5));
  for (const double time_s : {-0.1, 20.0, 41.1}) EXPECT_FALSE(at(time_s));
}

TEST(TruthTable, TakesGpsTimeMidnightAndRowsWithNoFixAsANavLogDoes) {
  for (const std::string day : {"2024-05-17 ", ""}) {
    const std::vector<Log> logs =
        read(fmt::format("gps_time,lat,lon,fix_type\n{0}12:00:18,48,11,3\n{0}12:00:19,47,11,1\n{0}12:00:20,"
                         "48,11,2\nEnd of log\n",
                         day));
    ASSERT_EQ(logs.at(0).fixes.size(), 2);
    EXPECT_EQ(since_noon_s(logs[0].fixes[0]), 0);
    EXPECT_EQ(since_noon_s(logs[0].fixes[1]), 2);
  }
  const std::string head = "name,date,time,lat,lon\n";
  const std::vector<Log> stale = read(head + "a,2024-05-17,23:59:59,48,11\na,2024-05-17,00:00:01,48,11\n");
  EXPECT_EQ(since_noon_s(stale.at(0).fixes.at(1)), 43201);
  EXPECT_EQ(read("target,time,lat,lon\na b,12:00:00,48,11\na\u00A0b,12:00:01,48,11\n").size(), 1);
  // A whole day of each vehicle in turn is no midnight.
  const std::vector<Log> day = read(head +
                                    "a,2024-05-17,23:59:58,48,11\na,2024-05-17,23:59:59,48,11\n"
                                    "b,2024-05-17,00:00:01,48,11\nb,2024-05-17,00:00:02,48,11\n");
  EXPECT_EQ(since_noon_s(day.at(1).fixes.at(0)), -43199);
}

}  // namespace
}  // namespace sarflow::truth
