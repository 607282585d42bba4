#include <gtest/gtest.h>

#include "tests/support/support.hpp"
#include "tools/import/nav/log.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::test {
namespace {

using importer::Fix;

Earth earth() { return Earth({48, -11, 500}); }

std::vector<Fix> read(std::string_view text, std::string_view columns = "") {
  const TempDir folder;
  return importer::read_nav_log({write_file(folder / "nav.csv", text), std::string(columns)},
                                {.earth = earth()})
      .fixes;
}

std::string refusal(std::string_view text) {
  return error_of([&] { read(text); });
}

void expect_the_flight(std::string_view text, std::string_view columns = "") {
  SCOPED_TRACE(text);
  const std::vector<Fix> fixes = read(text, columns);
  ASSERT_EQ(fixes.size(), 2);
  EXPECT_EQ(fixes[1].time_ns - fixes[0].time_ns, 250'000'000);
  EXPECT_EQ(fixes[0].time_ns % 86'400'000'000'000, 43'200'500'000'000);
  EXPECT_LT(norm(fixes[0].pose.position_m - Vec3{0, 0, 1024}), 1e-5);
  EXPECT_LT(norm(fixes[0].pose.velocity_mps - Vec3{-2, 90, 1.5}), 1e-6);
  EXPECT_LT(norm(fixes[0].pose.enu_from_body.x - Vec3{1, 0, 0}), 1e-6);
}

TEST(NavCsv, ReadsTheSameFlightHoweverItIsWritten) {
  expect_the_flight(
      "time,lat,lon,height,vn,ve,vd,roll,pitch,yaw\n43200.5,48,-11,1524,90,-2,-1.5,0,0,90\n"
      "43200.75,48.0002,-11,1524,90,-2,-1.5,0,0,90");
  expect_the_flight(
      "\xEF\xBB\xBFsep=;\r\nFlug 7;;\r\n\r\nGPS Time [s];Latitude (°);Longitude (°);Höhe;Alt (m);Vel N;Vel "
      "E;Vel Up;Heading;\r\n"
      "43.200,5;48,0;−11;x;1.524;90;-2;1,5;90;\r\n;;;;\r\n43.200,75;48,0002;-11;x;1.524,0;90;-2;1,5;90;\r\n");
  expect_the_flight(
      "\"utc\",\"lat\",\"lon\",\"alt_ft\",\"vn\",\"ve\",\"vd\",\"yaw_rad\"\n"
      "2024-05-17T14:00:00.5+02:00,48,-11,\"5,000\",+90,-2,-1.5,1.570796327\n"
      "2024-05-17 12:00:00.750,48.0002,-11,\"5,000.0\",9e1,-2,-1.5,1.570796327\n");
  expect_the_flight(
      "# Logger 3\n#  time lat lon h vn ve vd yaw\n (ms) (deg) (deg) (km) km/h m/s m/s deg\n"
      " 43200500   48 -11\t1.524 324 -2 -1.5 90\n# mark\n43200750 48.0002 -11 1.524 324 -2 -1.5 90\n");
  expect_the_flight(
      "a\tb\tc\n12:00:00.5\t7\t48\t-11\t1524\t90\t-2\t-1.5\t90\t1\n12:00:00.5\t7\t48\t-11\t1524\t90\t-2\t-1."
      "5\t90\t1\n"
      "12:00:00,75\t7\t48.0002\t-11\t1524\t90\t-2\t-1.5\t90\t1\n",
      "time,-,lat,lon,height,vn,ve,vd,yaw");
}

TEST(NavCsv, DerivesWhatIsMissingFromUnevenSteps) {
  // east = 10 t + t^2
  const std::vector<Fix> fixes = read("t,east,north,up\n0,0,0,0\n1,11,0,0\n3,39,0,0\n4,56,0,0\n");
  for (const Fix& fix : fixes) {
    EXPECT_NEAR(fix.pose.velocity_mps.x, 10 + 2e-9 * static_cast<double>(fix.time_ns), 1e-9);
    EXPECT_NEAR(fix.pose.enu_from_body.x.x, 1, 1e-9);
    EXPECT_NEAR(fix.pose.enu_from_body.z.z, -1, 1e-9);
  }
}

TEST(NavCsv, KeepsNanosecondsSince1970) {
  EXPECT_EQ(read("time,lat,lon,h\n1715947200.123456789,48,-11,0\n1715947201,48,-11,0")[0].time_ns,
            1'715'947'200'123'456'789);
  EXPECT_EQ(importer::parse_timestamp("2024-05-17T12:00:00.123456789Z"), 1'715'947'200'123'456'789);
  EXPECT_FALSE(importer::parse_timestamp("2023-02-29T12:00:00Z"));
}

TEST(NavCsv, SkipsRowsWithNoPositionAndALastRowThatWasCut) {
  const std::vector<Fix> fixes = read(
      "t,lat,lon,h,sats\n1,48,-11,900,9\n2,48,,900,0\n3,48,-11,NaN,0\n4,48.001,-11,900,9\n5,48.002,-11,9");
  ASSERT_EQ(fixes.size(), 2);
  EXPECT_EQ(fixes[1].time_ns, 4'000'000'000);
}

TEST(NavCsv, RefusesWhatItWouldHaveToGuess) {
  const std::string start = "time,lat,lon,height\n1,48,-11,900\n";
  EXPECT_PRED2(contains, refusal("a,b,c\n1,2,3\n"), "--nav-columns");
  EXPECT_PRED2(contains, refusal("time,lat,lon,height,alt\n1,48,-11,900,854\n"), "\"alt\" means the same");
  EXPECT_PRED2(contains, refusal("time,lat,lon,h,latitude\n1,48,-11,900,49\n"),
               "\"latitude\" means the same");
  EXPECT_PRED2(contains, refusal("time lat lon h\n1 48 -11 900\n2 -11 900\n"), ":3: a value is missing");
  EXPECT_PRED2(contains, refusal(start), "fewer than 2 rows");
  EXPECT_PRED2(contains, refusal(start + "2,48,-11,high"), ":3: height is \"high\"");
  EXPECT_PRED2(contains, refusal(start + "2,48,5,-11,900"), ":3: there are 5 values");
  EXPECT_PRED2(contains, refusal(start + "2,48,-11,\"1,234\""), "thousands or decimals");
  EXPECT_PRED2(contains, refusal(start + "2,4807.5,-11,900"), "not a possible latitude");
  EXPECT_PRED2(contains, refusal(start + "#DIV/0!,48,-11,900"), "not a time");
  EXPECT_PRED2(contains, refusal(start + "0,48,-11,900"), "goes back");
  EXPECT_PRED2(contains, refusal(start + "1,48.1,-11,900"), "more digits");
  EXPECT_PRED2(contains, refusal(start + "01/02/2024 12:00:00,48,-11,900"), "year first");
  EXPECT_PRED2(contains, refusal(start + "1715947200000,48,-11,900"), "time_ms");
}

}  // namespace
}  // namespace sarflow::test
