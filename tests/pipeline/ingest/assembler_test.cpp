#include <gtest/gtest.h>

#include <algorithm>
#include <random>

#include "tests/pipeline/ingest/stream.hpp"
#include "tests/support/support.hpp"

namespace sarflow::test {
namespace {

TEST(Packet, SamplesAreReadInPlace) {
  const std::string bytes = pulse_message(2, 77, -5).SerializeAsString();
  const auto pulse = std::get<PulsePacket>(parse_packet(std::as_bytes(std::span(bytes)), nullptr, 2));
  EXPECT_EQ(pulse.channel, 2U);
  EXPECT_EQ(pulse.index, 77U);
  EXPECT_EQ(pulse.time_ns, -5);
  EXPECT_EQ(pulse.raw.delay_s, 1e-5);
  EXPECT_EQ(static_cast<const void*>(pulse.raw.samples.data()), bytes.data() + bytes.size() - 8);
}

TEST(Packet, AgreesWithProtobufOnDamagedBytes) {
  std::mt19937 random(1);
  std::size_t accepted = 0;
  for (int trial = 0; trial < 20000; ++trial) {
    std::string bytes = pulse_message(1, 300, kStartNs).SerializeAsString();
    if (trial % 3 == 0) bytes += "\x78\x01";  // A field from a later version.
    bytes[random() % bytes.size()] = static_cast<char>(random());
    if (trial % 5 == 0) bytes.resize(random() % bytes.size());
    const ParsedPacket parsed = parse_packet(std::as_bytes(std::span(bytes)), nullptr, 2);
    const auto* pulse = std::get_if<PulsePacket>(&parsed);
    if (pulse == nullptr) continue;
    ++accepted;
    v1::Packet reference;
    ASSERT_TRUE(reference.ParseFromString(bytes));
    ASSERT_EQ(pulse->channel, reference.pulse().channel());
    ASSERT_EQ(pulse->index, reference.pulse().index());
    ASSERT_EQ(pulse->time_ns, reference.pulse().time_ns());
    ASSERT_EQ(std::memcmp(pulse->raw.samples.data(), reference.pulse().samples().data(), 8), 0);
  }
  EXPECT_GT(accepted, 5000U);
}

TEST(Assembler, CountsEachKindOfBadPacketAndNamesALastingOne) {
  Stream stream;
  const v1::Packet good = pulse_message(1, 0, kStartNs);
  std::vector<v1::Packet> bad(5, good);
  bad[0].Clear();
  bad[1].mutable_pulse()->set_channel(0);
  bad[2].mutable_pulse()->clear_format();
  bad[3].mutable_pulse()->set_delay_s(NAN);
  bad[4].mutable_pulse()->set_format(v1::SAMPLE_FORMAT_CF32);
  stream.bytes(1, good.SerializeAsString().substr(0, 20));
  stream.bytes(1, nav_message(0).SerializeAsString());
  for (const v1::Packet& packet : bad) stream.bytes(1, packet.SerializeAsString());
  v1::Packet nav = nav_message(0);
  nav.mutable_nav()->set_roll_deg(INFINITY);
  stream.bytes(3, nav.SerializeAsString());
  stream.bytes(3, good.SerializeAsString());
  const v1::Status status = stream.finish();
  EXPECT_EQ(status.channels(1).malformed(), 7U);
  EXPECT_EQ(status.nav().rejected(), 2U);
  EXPECT_EQ(status.packets_rejected(), 9U);
  EXPECT_TRUE(contains(stream.warnings(), "radar.samples = 2 makes 16"));
}

TEST(Assembler, ACompleteWindowDoesNotWaitForTheHorizon) {
  Config config = tiny_config();
  config.chain.window = {.pulses = 16, .hop = 16};
  Stream stream(config);
  stream.navs(0, 100);
  stream.pulses(0, 16);
  EXPECT_EQ(stream.out().size(), 16U);
  stream.pulses(16, 17);
  EXPECT_EQ(stream.out().size(), 17U);
  EXPECT_NEAR(stream.out()[13].stamp.pose.position_m.x, 1.3, 1e-6);
}

class BadLink : public testing::TestWithParam<std::size_t> {};

TEST_P(BadLink, CountersAreExactAndNoRowIsMisplaced) {
  const std::size_t channels = GetParam();
  const std::int64_t pulses = channels > 100 ? 150 : 2000;
  std::mt19937 random(channels);
  std::uniform_real_distribution<double> uniform;
  struct Sent {
    double place;
    std::size_t channel;
    std::int64_t number;
  };
  std::vector<Sent> sent;
  std::vector<std::uint64_t> lost(channels);
  std::vector<std::uint64_t> repeated(channels);
  for (std::int64_t number = 0; number < pulses; ++number) {
    for (std::size_t channel = 0; channel < channels; ++channel) {
      const double draw = number == 0 || number == pulses - 1 ? 1 : uniform(random);
      const int copies = draw < 0.05 ? 0 : draw < 0.07 ? 2 : 1;
      lost[channel] += copies == 0;
      repeated[channel] += copies == 2;
      for (int i = 0; i < copies; ++i)
        sent.push_back({static_cast<double>(number) + 30 * uniform(random), channel, number});
    }
  }
  std::ranges::sort(sent, {}, &Sent::place);
  Stream stream(tiny_config(channels));
  stream.first_index = -std::uint64_t{100};  // It wraps on the way.
  stream.navs(0, pulses);
  for (const Sent& packet : sent) stream.pulse(packet.channel, packet.number);
  const v1::Status status = stream.finish();
  for (std::size_t channel = 0; channel < channels; ++channel) {
    const v1::ChannelStatus& counts = status.channels(static_cast<int>(channel));
    ASSERT_EQ(counts.received(), pulses - lost[channel]);
    ASSERT_EQ(counts.missing(), lost[channel]);
    ASSERT_EQ(counts.duplicate(), repeated[channel]);
    ASSERT_EQ(counts.late() + counts.stray(), 0U);
    ASSERT_GT(counts.reordered(), 0U);
  }
  ASSERT_EQ(std::ssize(stream.out()), pulses);
  for (std::int64_t i = 0; i < pulses; ++i) ASSERT_EQ(stream.out()[i].stamp.time_ns, time_of(i));
  EXPECT_EQ(stream.sound_rows(), status.pulses_received());
  EXPECT_EQ(stream.warnings(), "");
}

INSTANTIATE_TEST_SUITE_P(Channels, BadLink, testing::Values(1, 2, 4, 512));

TEST(Assembler, APortFarAheadIsHeldBackAndNothingIsLost) {
  Stream stream;
  stream.navs(0, 5000);
  for (std::size_t channel = 0; channel < 3; ++channel) {
    for (int number = 0; number < 5000; ++number) stream.pulse(channel, number);
    EXPECT_EQ(stream.assembler.demand(channel), channel < 2 ? Demand::kAhead : Demand::kWanted);
  }
  EXPECT_EQ(stream.sound_rows(), 15000U);
  EXPECT_EQ(stream.finish().pulses_missing(), 0U);
}

TEST(Assembler, APulseBeyondTheHorizonIsLateAndMissing) {
  Stream stream;
  stream.navs(0, 600);
  stream.pulses(0, 100);
  stream.pulses(100, 101, 1);
  stream.pulses(101, 300);
  stream.pulse(1, 100);
  stream.pulse(2, 100);
  stream.pulses(300, 600);
  const v1::Status status = stream.finish();
  EXPECT_EQ(status.channels(1).late(), 1U);
  EXPECT_EQ(status.channels(1).missing(), 1U);
  EXPECT_EQ(status.channels(2).duplicate(), 1U);
  EXPECT_EQ(status.packets_rejected(), 2U);
}

TEST(Assembler, ASilentLinkReleasesThePulsesBehindAHole) {
  Stream stream;
  stream.navs(0, 200);
  stream.pulses(0, 100);
  stream.pulses(100, 101, 1);
  stream.pulses(101, 110);
  stream.pulses(110, 111, 2);
  EXPECT_EQ(stream.out().size(), 100U);
  stream.time_out({});
  EXPECT_EQ(stream.out().size(), 110U);
  stream.pulse(2, 110);
  EXPECT_EQ(stream.finish().pulses_missing(), 1U);
}

TEST(Assembler, ALongGapIsAJumpInPosition) {
  Stream stream;
  stream.navs(0, 3200);
  stream.pulses(0, 100);
  stream.pulses(3000, 3200);
  const v1::Status status = stream.finish();
  EXPECT_EQ(status.pulses_missing(), 3U * 2900);
  EXPECT_EQ(status.packets_rejected() + status.restarts(), 0U);
  ASSERT_EQ(stream.out().size(), 300U);
  EXPECT_EQ(stream.out()[100].stamp.position, 3000U);
}

TEST(Assembler, GoesOnWithoutADeadChannelAndTakesItBack) {
  for (const int dies_at : {0, 200}) {
    Stream stream;
    stream.navs(0, 1500);
    stream.pulses(0, dies_at);
    stream.pulses(dies_at, 500, 1);
    EXPECT_EQ(std::ssize(stream.out()), dies_at);
    ASSERT_EQ(stream.assembler.overdue_ports(), std::vector<std::size_t>{1});
    stream.time_out({1});
    stream.pulses(500, 1000, 1);
    EXPECT_EQ(stream.out().size(), 1000U);
    EXPECT_FALSE(stream.status().channels(1).alive());
    EXPECT_TRUE(contains(stream.warnings(), "no pulses from channel 1"));

    stream.pulses(1000, 1500);
    const v1::Status status = stream.finish();
    EXPECT_TRUE(status.channels(1).alive());
    EXPECT_EQ(status.pulses_missing(), 1000U - dies_at);
    EXPECT_EQ(status.packets_rejected(), 0U);
    EXPECT_EQ(stream.warnings(), "");
  }
}

TEST(Assembler, WithNoTimeOutsMemoryBoundsTheWaitForADeadChannel) {
  Config config = tiny_config();
  config.ingest.buffer_mb = 1;
  Stream stream(config);
  stream.navs(0, 4000);
  stream.pulses(0, 4000, 0);
  EXPECT_EQ(stream.out().size(), 4000U);
  EXPECT_EQ(stream.status().pulses_received(), 8000U);
}

TEST(Assembler, OneWildIndexOrTimeDoesNotDerailTheStream) {
  const std::vector<std::pair<std::int64_t, std::int64_t>> errors{
      {1'000'000, 0},        {-4000, 0},     {40, 0},
      {0, 3600 * kSecondNs}, {0, -kStartNs}, {1'000'000, 1000 * kSecondNs}};
  for (const auto& [index_error, time_error_ns] : errors) {
    for (const int at : {0, 150, 399}) {
      SCOPED_TRACE(testing::Message() << index_error << ' ' << time_error_ns << " at " << at);
      Stream stream;
      stream.navs(0, 400);
      stream.pulses(0, at);
      stream.pulse(0, stream.first_index + at + index_error, time_of(at) + time_error_ns);
      stream.pulses(at, at + 1, 0);
      stream.pulses(at + 1, 400);
      const v1::Status status = stream.finish();
      EXPECT_EQ(stream.out().size(), 400U);
      EXPECT_EQ(status.channels(0).stray(), 1U);
      EXPECT_EQ(status.pulses_missing(), 1U);
      EXPECT_EQ(status.restarts() + status.pulses_without_nav(), 0U);
    }
  }
}

TEST(Assembler, AChannelOnAnotherClockIsLeftOut) {
  Stream stream;
  stream.navs(0, 2000);
  for (int number = 0; number < 2000; ++number) {
    stream.pulses(number, number + 1, 0);
    stream.pulse(0, stream.first_index + number, time_of(number) - 18 * kSecondNs);
  }
  EXPECT_EQ(stream.sound_rows(), 4000U);
  EXPECT_TRUE(contains(stream.warnings(), "on channel 0, index and time_ns"));
  const v1::Status status = stream.finish();
  EXPECT_EQ(status.channels(0).stray(), 2000U);
  EXPECT_EQ(status.restarts(), 0U);
}

TEST(Assembler, ARestartStartsANewSegmentAndLosesNothing) {
  for (const int first_run : {30, 500}) {
    Stream stream;
    stream.first_index = 0;
    stream.navs(0, 1400);
    stream.pulses(0, first_run);
    stream.first_index = -std::uint64_t{1000};
    stream.pulses(1000, 1400);
    const v1::Status status = stream.finish();
    EXPECT_EQ(status.restarts(), 1U);
    EXPECT_EQ(status.pulses_missing() + status.packets_rejected(), 0U);
    ASSERT_EQ(stream.out().size(), first_run + 400U);
    const PulseStamp& stamp = stream.out()[first_run].stamp;
    EXPECT_EQ(stamp.segment, 1U);
    EXPECT_EQ(stamp.position + stamp.index, 0U);
  }
}

TEST(Assembler, FollowsAReplayThatLoopsWithTheSameTimes) {
  for (const bool nav_first : {true, false}) {
    Stream stream;
    for (int loop = 0; loop < 3; ++loop) {
      if (nav_first) stream.navs(0, 2000);
      stream.pulses(0, 2000);
      if (!nav_first) stream.navs(0, 2000);
    }
    const v1::Status status = stream.finish();
    EXPECT_EQ(status.restarts(), 2U);
    EXPECT_EQ(status.packets_rejected() + status.pulses_without_nav(), 0U);
    EXPECT_EQ(stream.sound_rows(), 18000U);
  }
}

TEST(Assembler, NamesAWrongPrf) {
  Config config = tiny_config();
  config.chain.radar.prf_hz = 1250;
  Stream stream(config);
  stream.navs(0, 500);
  stream.pulses(0, 500);
  EXPECT_EQ(stream.sound_rows(), 1500U);
  EXPECT_TRUE(contains(stream.warnings(), "show 1000 Hz, and radar.prf_hz is 1250"));
}

TEST(Assembler, AccountsForEveryPacketOfAChaoticStream) {
  for (unsigned seed = 0; seed < 40; ++seed) {
    std::mt19937_64 random(seed);
    Config config = tiny_config(1 + seed % 4);
    config.ingest.buffer_mb = 1;
    config.ingest.reorder_pulses = 1 + seed * 3;
    Stream stream(config);
    stream.navs(0, 100);
    std::uint64_t sent = 0;
    for (std::int64_t number = 0; sent < 6000; ++number) {
      if (random() % 300 == 0) number = static_cast<std::int64_t>(random() % 5000);
      if (random() % 500 == 0) stream.first_index = random();
      if (random() % 400 == 0) stream.time_out({random() % (stream.channels + 1)});
      if (random() % 400 == 0) stream.time_out({});
      for (std::size_t channel = 0; channel < stream.channels; ++channel, ++sent) {
        random() % 20 == 0 ? stream.pulse(channel, random(), static_cast<std::int64_t>(random()))
                           : stream.pulse(channel, number - static_cast<std::int64_t>(random() % 4));
      }
    }
    const v1::Status status = stream.finish();
    ASSERT_EQ(status.pulses_received() + status.packets_rejected(), sent) << seed;
    const auto order = [](const PulseSet& pulse) {
      return std::pair(pulse.stamp.segment, pulse.stamp.position);
    };
    ASSERT_EQ(std::ranges::adjacent_find(stream.out(), std::greater_equal(), order), stream.out().end());
  }
}

}  // namespace
}  // namespace sarflow::test
