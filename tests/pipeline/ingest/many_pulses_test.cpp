#include <gtest/gtest.h>

#include <random>

#include "pipeline/record/recording.hpp"
#include "pipeline/transport/input/frame_keeper.hpp"
#include "pipeline/transport/input/packer.hpp"
#include "tests/pipeline/ingest/stream.hpp"

namespace sarflow::test {
namespace {

v1::Packet pulses_message(std::size_t channel, std::int64_t first, std::int64_t end) {
  v1::Packet packet;
  for (std::int64_t n = first; n < end; ++n)
    *packet.mutable_pulses()->add_pulses() = pulse_message(channel, n, time_of(n)).pulse();
  return packet;
}

TEST(ManyPulses, AgreeWithProtobufOnDamagedBytes) {
  std::mt19937 random(1);
  std::size_t accepted = 0;
  for (int trial = 0; trial < 20000; ++trial) {
    std::string bytes = pulses_message(1, 300, 304).SerializeAsString();
    if (trial % 3 == 0) bytes += "\x78\x01";  // A field from a later version.
    bytes[random() % bytes.size()] = static_cast<char>(random());
    if (trial % 5 == 0) bytes.resize(random() % bytes.size());
    const ParsedPacket parsed = parse_packet(mcap::bytes_of(bytes), nullptr, 2);
    const auto* many = std::get_if<PulsesPacket>(&parsed);
    if (many == nullptr) continue;
    ++accepted;
    v1::Packet reference;
    ASSERT_TRUE(reference.ParseFromString(bytes));
    ASSERT_EQ(std::ssize(many->pulses), reference.pulses().pulses_size());
    for (int k = 0; k < reference.pulses().pulses_size(); ++k) {
      const v1::Pulse& pulse = reference.pulses().pulses(k);
      ASSERT_EQ(many->pulses[k].index, pulse.index());
      ASSERT_EQ(many->pulses[k].time_ns, pulse.time_ns());
      ASSERT_EQ(mcap::text_of(many->pulses[k].samples), pulse.samples());
    }
  }
  EXPECT_GT(accepted, 5000U);
}

TEST(ManyPulses, TheFirstGivesThePacketItsTime) {
  EXPECT_EQ(packet_time_ns(mcap::bytes_of(pulses_message(0, 7, 20).SerializeAsString())), time_of(7));
}

TEST(ManyPulses, ABadPulseCostsOnlyItselfAndAnUnreadablePacketCountsOnce) {
  Stream stream(tiny_config(1));
  stream.navs(0, 100);
  v1::Packet packet = pulses_message(0, 0, 40);
  packet.mutable_pulses()->mutable_pulses(20)->set_samples("short");
  packet.mutable_pulses()->mutable_pulses(30)->set_channel(1);
  stream.bytes(0, packet.SerializeAsString());
  stream.bytes(0, pulses_message(0, 40, 45).SerializeAsString().substr(0, 100));
  packet.mutable_pulses()->Clear();
  stream.bytes(0, packet.SerializeAsString());
  stream.bytes(0, pulses_message(0, 45, 100).SerializeAsString());
  stream.bytes(stream.channels, pulses_message(0, 0, 3).SerializeAsString());
  const v1::Status status = stream.finish();
  EXPECT_EQ(status.channels(0).received(), 93U);
  EXPECT_EQ(status.channels(0).missing(), 7U);
  EXPECT_EQ(status.channels(0).malformed(), 4U);
  EXPECT_EQ(status.packets_rejected(), 7U);
  EXPECT_EQ(stream.sound_rows(), 93U);
}

/// Three channels with losses, repeats, a stray and a restart.
v1::Status play_faults(std::size_t pulses_per_packet, std::size_t& sound_rows) {
  Stream stream;
  Packer packer(pulses_per_packet, [&](std::size_t port, std::string_view packet) {
    stream.bytes(port, std::string(packet));
    return true;
  });
  stream.navs(0, 3000);
  for (std::int64_t n = 0; n < 3000; ++n) {
    for (std::size_t c = 0; c < stream.channels; ++c) {
      const std::uint64_t index = n == 700 && c == 0 ? 999'999 : n < 1900 ? 5000 + n : n - 1900;
      const int copies = c == 1 && n % 400 == 50 ? 0 : c == 2 && n % 500 == 60 ? 2 : 1;
      for (int k = 0; k < copies; ++k)
        EXPECT_TRUE(packer.add(c, pulse_message(c, index, time_of(n)).SerializeAsString()));
    }
  }
  EXPECT_TRUE(packer.flush());
  v1::Status status = stream.finish();
  sound_rows = stream.sound_rows();
  return status;
}

TEST(ManyPulses, AreCountedAsIfEachHadComeAlone) {
  std::size_t rows_alone = 0;
  const v1::Status alone = play_faults(1, rows_alone);
  EXPECT_EQ(rows_alone, 9000U - 9);
  EXPECT_EQ(alone.channels(0).stray(), 1U);
  EXPECT_EQ(alone.channels(2).duplicate(), 6U);
  for (const std::size_t pulses_per_packet : {2, 31, 250, 1500}) {
    std::size_t rows = 0;
    EXPECT_EQ(play_faults(pulses_per_packet, rows).DebugString(), alone.DebugString()) << pulses_per_packet;
    EXPECT_EQ(rows, rows_alone);
  }
}

TEST(Packer, KeepsToItsSizeAndPassesAllElseInOrder) {
  std::vector<std::string> sent;
  Packer packer(1000, [&](std::size_t /*port*/, std::string_view packet) {
    sent.emplace_back(packet);
    return true;
  });
  v1::Packet pulse = pulse_message(0, 1, kStartNs);
  pulse.mutable_pulse()->mutable_samples()->resize(10'000);
  for (int n = 0; n < 8; ++n) EXPECT_TRUE(packer.add(0, pulse.SerializeAsString()));
  EXPECT_TRUE(packer.add(0, "rubbish"));
  ASSERT_EQ(sent.size(), 3U);
  v1::Packet packet;
  ASSERT_TRUE(packet.ParseFromString(sent[0]));
  EXPECT_EQ(packet.pulses().pulses_size(), 6);
  EXPECT_LE(sent[0].size(), kManyPulsesBytes);
  ASSERT_TRUE(packet.ParseFromString(sent[1]));
  EXPECT_EQ(packet.pulses().pulses_size(), 2);
  EXPECT_EQ(sent[2], "rubbish");
}

TEST(FrameKeeper, CopiesSmallFramesOnlyWhileTooManyAreHeld) {
  constexpr std::size_t kPinnedFrames = 64;
  FrameKeeper keeper(kPinnedFrames * FrameKeeper::kPinnedFrameBytes);
  std::vector<FrameKeeper::Kept> kept;
  const auto stays_in_place = [&] {
    zmq::message_t frame(std::string(1000, static_cast<char>(kept.size())));
    const void* place = frame.data();
    return kept.emplace_back(keeper.keep(std::move(frame))).bytes.data() == place;
  };
  for (std::size_t n = 0; n < 100; ++n) EXPECT_EQ(stays_in_place(), n < kPinnedFrames) << n;
  for (std::size_t n = 0; n < kept.size(); ++n)
    EXPECT_EQ(mcap::text_of(kept[n].bytes), std::string(1000, static_cast<char>(n)));
  kept.clear();
  EXPECT_TRUE(stays_in_place());
}

}  // namespace
}  // namespace sarflow::test
