#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "pipeline/ingest/pulse_queue.hpp"
#include "pipeline/ingest/watchdog.hpp"
#include "tests/pipeline/ingest/stream.hpp"
#include "tests/support/support.hpp"

namespace sarflow::test {
namespace {

double worst_position_error_m(Stream& stream) {
  double worst_m = 0;
  for (const PulseSet& pulse : stream.out()) {
    const double east_m = kSpeedMps * seconds_between(kStartNs, pulse.stamp.time_ns);
    if (!pulse.channels.empty())
      worst_m = std::max(worst_m, std::abs(pulse.stamp.pose.position_m.x - east_m));
  }
  return worst_m;
}

std::ptrdiff_t bridged(Stream& stream) {
  return std::ranges::count_if(stream.out(), [](const PulseSet& pulse) { return pulse.stamp.nav_bridged; });
}

TEST(Nav, PulsesWaitForLateNav) {
  Stream stream;
  stream.pulses(0, 3000);
  EXPECT_TRUE(stream.out().empty());
  EXPECT_TRUE(contains(stream.warnings(), "waiting for nav"));
  stream.navs(0, 3000);
  EXPECT_EQ(stream.sound_rows(), 9000U);
  EXPECT_EQ(bridged(stream), 0);
  EXPECT_EQ(stream.warnings(), "");
}

TEST(Nav, AShortGapIsBridgedAndFlaggedAndALongOneIsSkipped) {
  Stream stream;
  stream.navs(0, 200);
  stream.navs(700, 1000);
  stream.navs(4000, 4500);
  stream.pulses(0, 1000);
  EXPECT_EQ(bridged(stream), 499);
  stream.pulses(1000, 4500);
  const v1::Status status = stream.finish();
  EXPECT_NEAR(status.pulses_without_nav(), 2800, 2);  // A tenth of a second is flown on from each side.
  EXPECT_EQ(status.packets_rejected(), 0U);
  EXPECT_EQ(stream.out().size(), 4500U);
  EXPECT_LT(worst_position_error_m(stream), 1e-4);
}

TEST(Nav, WildRepeatedAndDisorderedFixesDoNoHarm) {
  for (const std::int64_t error_ns : {3600 * kSecondNs, -3600 * kSecondNs, kSecondNs / 2, -kSecondNs / 5}) {
    for (const int at : {-10, 500}) {
      SCOPED_TRACE(testing::Message() << error_ns << " at " << at);
      Stream stream;
      stream.navs(0, at - 10);
      stream.nav(at, error_ns);
      stream.navs(at + 10, 700);
      for (const int pulse : {720, 710, 720}) stream.nav(pulse);
      stream.navs(730, 1000);
      stream.pulses(0, 1000);
      const v1::Status status = stream.finish();
      EXPECT_EQ(stream.sound_rows(), 3000U);
      EXPECT_EQ(status.nav().received() + status.nav().rejected(), at < 0 ? 103U : 102U);
      EXPECT_LT(worst_position_error_m(stream), 1e-4);
    }
  }
}

TEST(Nav, EndingEarlyGivesBothSpans) {
  Stream stream;
  stream.navs(0, 500);
  stream.pulses(0, 1000);
  EXPECT_NEAR(stream.finish().pulses_without_nav(), 400, 1);
  EXPECT_TRUE(contains(stream.warnings(), "pulses span 2026-01-01 12:00:00.000 to 2026-01-01 12:00:00.999"));
  EXPECT_TRUE(contains(stream.warnings(), "nav spans 2026-01-01 12:00:00.000 to 2026-01-01 12:00:00.500"));
}

TEST(Nav, AClock18SecondsOffIsNamedAndTheOffsetMendsIt) {
  for (const int error_s : {18, -18}) {
    Stream stream;
    stream.navs(0, 1000, error_s * kSecondNs);
    stream.pulses(0, 1000);
    EXPECT_EQ(stream.finish().pulses_without_nav(), 1000U);
    EXPECT_TRUE(contains(stream.warnings(), error_s > 0 ? "starts +18.0 s" : "starts -18.0 s"));
    EXPECT_TRUE(contains(stream.warnings(), "nav.time_offset_s"));

    Config config = tiny_config();
    config.ingest.nav_time_offset_s = -error_s;
    Stream mended(config);
    mended.navs(0, 1000, error_s * kSecondNs);
    mended.pulses(0, 1000);
    EXPECT_EQ(mended.sound_rows(), 3000U);
    EXPECT_LT(worst_position_error_m(mended), 1e-4);
  }
}

TEST(Nav, AClockAheadIsStillNamedOnceOldFixesCoverThePulses) {
  Stream stream(tiny_config(1));
  for (int pulse = 0; pulse < 20000; pulse += 10) {
    stream.nav(pulse, 18 * kSecondNs);
    stream.pulses(pulse, pulse + 10);
  }
  EXPECT_TRUE(contains(stream.warnings(), "nav.time_offset_s"));
}

TEST(Nav, IsGivenUpAndTakenBack) {
  Config config = tiny_config();
  config.ingest.overload = Overload::kDrop;
  Stream stream(config);
  stream.navs(0, 500);
  stream.pulses(0, 3000);
  ASSERT_EQ(stream.assembler.overdue_ports(), std::vector<std::size_t>{3});
  stream.time_out({3});
  EXPECT_EQ(stream.out().size(), 3000U);
  EXPECT_FALSE(stream.status().nav().alive());
  for (int pulse = 3000; pulse < 4000; pulse += 10) {
    stream.nav(pulse);
    stream.pulses(pulse, pulse + 10);
  }
  EXPECT_TRUE(stream.status().nav().alive());
  EXPECT_NEAR(stream.status().pulses_without_nav(), 2400, 25);
}

// Plays `seconds` of a link on which a packet comes in each look, or none does.
std::vector<std::size_t> watch(Watchdog& watchdog, double seconds, bool received) {
  for (int look = 0; look < 100 * seconds; ++look) {
    const auto dead = watchdog.observe(0.01, received);
    if (dead && !dead->empty()) return *dead;
  }
  return {};
}

TEST(Watchdog, APausedSenderIsWaitedForAndADeadChannelIsNot) {
  Stream stream;
  Watchdog watchdog({}, stream.assembler);
  stream.navs(0, 2000);
  stream.pulses(0, 100);
  stream.pulses(100, 2000, 2);
  EXPECT_TRUE(watch(watchdog, 600, false).empty());
  EXPECT_TRUE(watchdog.starved());
  EXPECT_FALSE(watchdog.abandoned());
  EXPECT_TRUE(watch(watchdog, 1.5, true).empty());
  stream.pulse(2, 100);
  EXPECT_TRUE(watch(watchdog, 1.5, true).empty());
  EXPECT_EQ(watch(watchdog, 1, true), std::vector<std::size_t>{2});
}

TEST(Watchdog, AFullBufferCountsAgainstTheSilentPort) {
  Config config = tiny_config();
  config.ingest.buffer_mb = 1;
  Stream stream(config);
  Watchdog watchdog(config.ingest, stream.assembler);
  for (int number = 0; stream.assembler.demand(0) != Demand::kFull; ++number)
    stream.pulses(number, number + 1);
  EXPECT_EQ(watch(watchdog, 3, false), std::vector<std::size_t>{3});
}

TEST(Watchdog, OnlyAPortThatFellBehindIsExcusedItsEnd) {
  for (const bool behind : {true, false}) {
    Stream stream;
    Watchdog watchdog({}, stream.assembler);
    stream.navs(0, 100);
    stream.pulses(0, 100, behind ? 2 : 9);
    v1::Packet end;
    end.mutable_end();
    for (const int port : {0, 1, 3}) stream.bytes(port, end.SerializeAsString());
    watch(watchdog, 11, false);
    EXPECT_EQ(watchdog.abandoned(), behind);
  }
}

PulseSet pulse_at(std::uint64_t position, std::uint64_t segment = 0) {
  return {{.segment = segment, .position = position}, std::vector<RawPulse>(1)};
}

TEST(PulseQueue, UnderLastingOverloadEveryPulseFedIsPartOfAWholeWindow) {
  for (const WindowSettings window :
       {WindowSettings{64, 16}, WindowSettings{50, 50}, WindowSettings{48, 20}}) {
    PulseQueue queue;
    std::set<std::uint64_t> fed;
    for (std::uint64_t position = 0; position < 20000; ++position) {
      queue.push(pulse_at(position));
      queue.shed(window, 30);
      ASSERT_LE(queue.size(), 2 * window.pulses + window.hop + 30);
      if (position % 5 == 0) fed.insert(queue.pop().stamp.position);
    }
    EXPECT_EQ(fed.size() + queue.size() + queue.pulses_shed(), 20000U);
    EXPECT_GT(*fed.rbegin(), 19000U);
    std::set<std::uint64_t> unused = fed;
    for (std::uint64_t start = 0; start < 20000; start += window.hop) {
      const auto end = start + window.pulses;
      if (std::distance(fed.lower_bound(start), fed.lower_bound(end)) !=
          static_cast<std::ptrdiff_t>(window.pulses))
        continue;
      unused.erase(unused.lower_bound(start), unused.lower_bound(end));
    }
    EXPECT_LT(unused.size(), window.pulses);  // The last window is not complete yet.
  }
}

TEST(PulseQueue, CountsTheWindowsLostAtTheEndOfASegment) {
  const WindowSettings window{64, 32};
  PulseQueue queue;
  for (std::uint64_t segment = 0; segment < 2; ++segment) {
    for (std::uint64_t position = 0; position < 100; ++position) queue.push(pulse_at(position, segment));
    queue.push({{.segment = segment, .position = 319}, {}});
  }
  EXPECT_EQ(queue.windows_cut_off(window, false), 0U);
  while (!queue.empty()) EXPECT_EQ(queue.pop().channels.size(), 1U);
  EXPECT_EQ(queue.windows_cut_off(window, false), 7U);
  EXPECT_EQ(queue.windows_cut_off(window, true), 14U);
}

}  // namespace
}  // namespace sarflow::test
