#include <gtest/gtest.h>

#include <complex>
#include <regex>

#include "pipeline/messages/convert.hpp"
#include "pipeline/record/recording.hpp"
#include "sarflow/v1/image.pb.h"
#include "tests/support/support.hpp"
#include "tools/display/feed.hpp"
#include "tools/display/gate.hpp"
#include "tools/display/views.hpp"

namespace sarflow::display {
namespace {

constexpr std::int64_t kSecond = 1'000'000'000;

v1::Image image_of(const std::vector<std::uint32_t>& shape, const std::vector<Vec3>& steps_m,
                   const std::vector<std::complex<float>>& samples, Vec3 first_m = {}) {
  v1::Image image;
  for (const std::uint32_t cells : shape) image.add_shape(cells);
  for (const Vec3 step_m : steps_m) assign(image.add_step_enu_m(), step_m);
  assign(image.mutable_first_enu_m(), first_m);
  image.set_samples(samples.data(), samples.size() * sizeof(samples[0]));
  return image;
}

v1::Image square_at(double east_m) {
  return image_of({10, 10}, {{10, 0, 0}, {0, 10, 0}}, std::vector<std::complex<float>>(100, 1),
                  {east_m, 0, 0});
}

template <typename Report>
Report report_at(std::int64_t time_ns, std::uint64_t sequence) {
  Report report;
  report.set_time_ns(time_ns);
  report.set_sequence(sequence);
  return report;
}

std::vector<int> counts(const Raster& raster) {
  std::vector<int> values;
  for (const char cell : raster.cells) values.push_back(static_cast<unsigned char>(cell));
  return values;
}

TEST(Raster, IsInHalfDecibelsAboutTheTypicalCellAndKeepsUnlitCellsClear) {
  const Raster raster =
      make_raster(image_of({2, 2}, {{2, 0, 0}, {0, 3, 0}}, {{0, 100}, 1, 0, NAN}, {10, 20, 0}), 8)
          .value_or(Raster{});
  EXPECT_EQ(counts(raster), (std::vector{Raster::kLevel + 80, Raster::kLevel, 0, 0}));
  EXPECT_EQ(norm(raster.corner_m - Vec3{9, 18.5, 0}), 0);
  EXPECT_EQ(norm(raster.down_m - Vec3{4, 0, 0}) + norm(raster.across_m - Vec3{0, 6, 0}), 0);
}

TEST(Raster, LooksDownThroughAVolumeAndShrinksALargeImage) {
  const Raster volume =
      make_raster(image_of({2, 1, 2}, {{0, 0, 1}, {1, 0, 0}, {0, 1, 0}}, {1, 1, 100, 0.5}), 8)
          .value_or(Raster{});
  EXPECT_EQ(counts(volume), (std::vector{Raster::kLevel + 80, Raster::kLevel}));
  const Raster small = make_raster(square_at(0), 5).value_or(Raster{});
  EXPECT_EQ(counts(small), std::vector(25, Raster::kLevel));
  EXPECT_EQ(norm(small.lit_centre_m - Vec3{45, 45, 0}), 0);
  EXPECT_NEAR(small.lit_width_m, 100, 3);
}

TEST(Raster, RefusesAShapeThatItsSamplesDoNotFill) {
  EXPECT_FALSE(make_raster(image_of({2, 2}, {{1, 0, 0}, {0, 1, 0}}, {1, 1, 1}), 8));
  EXPECT_FALSE(make_raster(image_of({1U << 31, 1U << 31, 4}, {{}, {}, {}}, {}), 8));
  EXPECT_FALSE(make_raster(image_of({1, 1}, {{1, 0, 0}}, {1}), 8));
}

TEST(Situation, StaysBoundedOverALongFlightAndKeepsATracksWholeLife) {
  Situation situation;
  for (std::int64_t step = 0; step < 20'000; ++step) {
    auto dwell = report_at<v1::Dwell>(step * kSecond / 2, step);
    dwell.add_detections();
    situation.add("dwell", dwell.SerializeAsString());
    auto track = report_at<v1::Track>(step * kSecond / 2, step);
    track.set_id(step % 2 == 0 ? 1 : step + 1);  // One lives on; the others never close.
    situation.add("track", track.SerializeAsString());
  }
  const Scene& scene = situation.scene();
  EXPECT_LE(scene.plots.size(), 2 * kDetectionLifeS + 1);
  EXPECT_LE(scene.tracks.size(), kTrailLifeS + 2);
  const std::vector<Waypoint>& life = scene.tracks.at(1).history.points();
  EXPECT_LE(life.size(), 256);
  EXPECT_EQ(life.front().time_s, 0);
  EXPECT_GT(life.back().time_s, 9900);
  EXPECT_EQ(situation.lost(), 0);
}

TEST(Situation, KeepsJustEnoughFramesToCoverTheGround) {
  Situation situation;
  for (int frame = 0; frame < 100; ++frame) situation.add("image", square_at(0).SerializeAsString());
  EXPECT_EQ(situation.scene().ground.size(), 2);
  for (int frame = 0; frame <= 100; ++frame)
    situation.add("image", square_at(10 * frame).SerializeAsString());
  const auto& ground = situation.scene().ground;
  EXPECT_LE(ground.size(), 30);
  EXPECT_EQ(ground.back().raster->corner_m.x, 995);
  for (std::size_t frame = 1; frame < ground.size(); ++frame) {
    EXPECT_LT(ground[frame].raster->corner_m.x - ground[frame - 1].raster->corner_m.x, 100);
  }
}

TEST(Situation, CountsWhatItMissedAndStartsAfreshWhenTimeOrSequenceGoesBack) {
  Situation situation;
  const auto began = [&](std::int64_t time_s, std::uint64_t sequence) {
    situation.add("dwell", report_at<v1::Dwell>(time_s * kSecond, sequence).SerializeAsString());
    return situation.scene().began;
  };
  const Stamp first = began(100, 7);
  EXPECT_EQ(began(101, 10), first);
  situation.add("track", "\xFF");
  auto nowhere = report_at<v1::Track>(0, 0);
  nowhere.mutable_position()->set_latitude_deg(NAN);
  situation.add("track", nowhere.SerializeAsString());
  EXPECT_EQ(situation.lost(), 2 + 2);
  const Stamp second = began(50, 11);
  EXPECT_NE(second, first);
  EXPECT_NE(began(51, 0), second);
}

TEST(Situation, LaysAnErrorEllipseOnTheGroundAlongTheLineOfSight) {
  v1::Dwell dwell;
  assign(dwell.mutable_platform()->mutable_position_enu_m(), Vec3{4000, 0, 3000});
  dwell.add_detections()->set_range_sigma_m(2);
  Situation situation;
  situation.add("dwell", dwell.SerializeAsString());
  EXPECT_NEAR(situation.scene().plots.at(0).bearing_deg, -90, 1e-9);
  EXPECT_NEAR(situation.scene().plots.at(0).range_sigma_m, 2.5, 1e-9);
}

TEST(FileFeed, SeeksBothWaysWithTheOneImageUnderAllOfIt) {
  const test::TempDir folder;
  RecordingWriter writer(folder / "out.mcap", "");
  for (std::int64_t second = 1; second <= 100; ++second) {
    writer.write_report("dwell", report_at<v1::Dwell>(second * kSecond, second), second * kSecond);
  }
  writer.write_report("image", square_at(0), 100 * kSecond);
  writer.close();

  Shared shared;
  const auto feed = file_feed({folder / "out.mcap"}, shared);
  const auto comes_to_rest_at = [&](double time_s) {
    return test::eventually([&] {
      const std::scoped_lock lock(shared.mutex);
      const Scene& scene = shared.situation.scene();
      return scene.now_s == time_s && !shared.feed.playback.value_or(Playback{}).playing &&
             scene.ground.size() == 1 && shared.situation.lost() == 0;
    });
  };
  feed->control({.at_s = 70.5, .playing = false});
  EXPECT_TRUE(comes_to_rest_at(70));
  feed->control({.at_s = -1e300});
  EXPECT_TRUE(comes_to_rest_at(1));
  feed->control({.at_s = 90, .playing = true, .speed = 64});
  EXPECT_TRUE(comes_to_rest_at(100));
}

/// One track for 100 s, with a chip at the start alone, and a strip of images.
void write_long_flight(const std::filesystem::path& path) {
  RecordingWriter writer(path, "");
  for (std::int64_t second = 1; second <= 100; ++second) {
    const std::int64_t time_ns = second * kSecond;
    auto track = report_at<v1::Track>(time_ns, second);
    track.set_start_ns(kSecond / 2);
    writer.write_report("track", track, time_ns);
    writer.write_report("dwell", report_at<v1::Dwell>(time_ns, second), time_ns);
    writer.write_report("image", square_at(10.0 * static_cast<double>(second)), time_ns);
    if (second == 2) writer.write_report("chip", square_at(0), time_ns);
  }
  writer.close();
}

/// What a new page would get once the feed is at that time, less the stamps.
std::string picture_at(double time_s, Shared& shared) {
  EXPECT_TRUE(test::eventually([&] {
    const std::scoped_lock lock(shared.mutex);
    return shared.feed.playback.value_or(Playback{}).at_s == time_s;
  }));
  const std::scoped_lock lock(shared.mutex);
  Cursor cursor;
  const std::string text = update_json(shared, {}, cursor) + track_json(shared.situation.scene(), 0);
  return std::regex_replace(text, std::regex("[:][0-9]{16}"), ":0");
}

TEST(FileFeed, GivesOnePictureOfATimeByEveryRoute) {
  const test::TempDir folder;
  write_long_flight(folder / "out.mcap");
  Shared shared;
  const auto feed = file_feed({folder / "out.mcap"}, shared);
  feed->control({.speed = 64});
  const std::string played = picture_at(100, shared);
  EXPECT_TRUE(test::contains(played, "\"chip\":"));
  feed->control({.at_s = 94});
  EXPECT_NE(picture_at(94, shared), played);
  feed->control({.at_s = 100});
  EXPECT_EQ(picture_at(100, shared), played);
}

TEST(FileFeed, SaysWhatAJumpInALargeFileLeftOutAndStillKnowsATracksAge) {
  const test::TempDir folder;
  write_long_flight(folder / "out.mcap");
  Shared shared;
  const auto feed = file_feed({folder / "out.mcap"}, shared, {.jump_bytes = 1});
  feed->control({.at_s = 91, .playing = false});
  const std::string late = picture_at(91, shared);
  EXPECT_TRUE(test::contains(late, "did not read the first 60 s"));
  EXPECT_TRUE(test::contains(late, "\"start_s\":0.5,"));
  feed->control({.at_s = 20});
  EXPECT_FALSE(test::contains(picture_at(20, shared), "did not read"));
}

TEST(Situation, SaysThatItIsLosingReportsOnlyForAWhile) {
  Situation situation;
  const auto losing_at = [&](std::int64_t time_s, std::uint64_t sequence) {
    situation.add("dwell", report_at<v1::Dwell>(time_s * kSecond, sequence).SerializeAsString());
    return situation.losing();
  };
  EXPECT_FALSE(losing_at(100, 0));
  EXPECT_TRUE(losing_at(101, 5));
  EXPECT_TRUE(losing_at(105, 6));
  EXPECT_FALSE(losing_at(120, 7));
}

TEST(Gate, OnLoopbackNeedsNoTokenAndKnowsOnlyLoopbackNames) {
  const Gate gate({"127.0.0.1"}, "");
  EXPECT_TRUE(gate.accepts(""));
  for (const char* host : {"localhost", "LOCALHOST:9", "127.0.0.1:8470", "[::1]:8470", "[::1]"}) {
    EXPECT_TRUE(gate.knows_host(host)) << host;
  }
  for (const char* host :
       {"", "display.example", "127.0.0.1.example", "localhost.example:80", "192.0.2.1", "localhost:x"}) {
    EXPECT_FALSE(gate.knows_host(host)) << host;
  }
}

TEST(Gate, BeyondLoopbackAlwaysNeedsAToken) {
  const Gate gate({"0.0.0.0"}, "");
  EXPECT_EQ(gate.token().size(), 32);
  EXPECT_NE(gate.token(), Gate({"0.0.0.0"}, "").token());
  EXPECT_TRUE(gate.accepts(gate.token()));
  EXPECT_FALSE(gate.accepts(""));
  EXPECT_TRUE(gate.knows_host("192.0.2.1:8470"));
  EXPECT_TRUE(gate.knows_host(machine_name()));
  EXPECT_FALSE(gate.knows_host("display.example"));
  EXPECT_TRUE(Gate({"display.example"}, "").knows_host("display.example:8470"));
  EXPECT_TRUE(test::contains(test::error_of([] { Gate({"0.0.0.0"}, "short"); }), "16 or more"));
}

}  // namespace
}  // namespace sarflow::display
