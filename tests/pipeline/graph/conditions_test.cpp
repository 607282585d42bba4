// Each fault raises its own condition and no other, and clears when it has passed.

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "pipeline/session/session.hpp"
#include "sarflow/v1/input.pb.h"
#include "tests/pipeline/graph/rig.hpp"
#include "tests/support/support.hpp"
#include "tools/simulate/packets.hpp"

namespace sarflow::test {
namespace {

using Kind = simulate::Breakdown::Kind;

constexpr double kStartS = 1;
constexpr double kStopS = 4;
constexpr double kEndS = 7.5;

struct Case {
  std::string code;
  simulate::Breakdown breakdown;
  std::vector<std::uint32_t> named;
  /// The diagnosis looks unprompted only at the start and every 10 s, and these may have no symptom.
  bool from_start = false;
};

const std::vector<Case> kCases{
    {"channel_blank", {Kind::kZeros, {2}}, {2}},
    {"channel_deaf", {Kind::kNoiseOnly, {0}}, {0}},
    {"channel_deaf", {Kind::kNoiseOnly, {1, 3}}, {1, 3}},
    {"channel_late_pulses", {Kind::kLatePulses, {1}, 1}, {1}},
    {"channel_late_pulses", {Kind::kLatePulses, {2, 3}, 3}, {2, 3}},
    {"channel_late_samples", {Kind::kLateSamples, {2}, 5}, {2}},
    {"channels_crossed", {Kind::kCrossed, {0, 3}}, {0, 3}},
    {"channels_reversed", {Kind::kCrossed}},
    {"iq_swapped", {Kind::kSwappedIq}, {}, true},
    {"quadrature_lag", {Kind::kLateQ, {0}, 1}, {0}, true},
    {"receiver_clipping", {Kind::kClipping, {}, 8}, {0, 1, 2, 3}},
    {"pulses_incoherent", {Kind::kRandomPhase}},
    {"pulse_start_jitter", {Kind::kStartJitter, {}, 1}},
    {"pulse_shape", {Kind::kRipple, {}, 30}, {}, true},
    {"blanking_filled", {Kind::kBlanking, {}, 30}},
    {"ground_gone", {Kind::kNoiseOnly}},
    {"nav_no_fix", {Kind::kNavZeros}},
    {"nav_position_stale", {Kind::kNavStale}},
    {"nav_velocity_frame", {Kind::kNavEnu}},
    {"attitude_in_radians", {Kind::kNavRadians}},
    {"attitude_unset", {Kind::kNavNoAttitude}},
    {"heading_wrong", {Kind::kNavHeading, {}, 25}},
};

std::string codes_of(const v1::Status& status) {
  std::string text;
  for (const v1::Condition& condition : status.conditions())
    text += (text.empty() ? "" : " ") + condition.code();
  return text;
}

/// One simulated flight, sent again and again with another breakdown.
class Replay {
 public:
  Replay(const Config& config, const Trial& flight, simulate::Breakdown breakdown)
      : session(config, sink_), flight_(flight), breakdowns_({std::move(breakdown)}, 1, 1) {}

  void send_until(double end_s) {
    const simulate::Simulator& simulator = flight_.simulator;
    for (; next_ < flight_.pulses.size(); ++next_) {
      PulseSet pulse = flight_.pulses[next_];
      const double time_s = simulator.time_s(pulse.stamp.time_ns);
      if (time_s >= end_s) return;
      v1::Packet packet;
      for (; fix_ * kFixS < time_s + 2 * kFixS; ++fix_) {
        *packet.mutable_nav() = simulate::nav_message(simulator, fix_ * kFixS);
        if (breakdowns_.spoil(*packet.mutable_nav(), fix_ * kFixS)) send(pulse.channels.size(), packet);
      }
      breakdowns_.spoil(pulse, time_s);
      for (std::size_t c = 0; c < pulse.channels.size(); ++c) {
        const RawPulse& raw = pulse.channels[c];
        v1::Pulse& body = *packet.mutable_pulse();
        body.set_channel(c);
        body.set_index(pulse.stamp.index);
        body.set_time_ns(raw.time_ns);
        body.set_delay_s(raw.delay_s);
        body.set_format(v1::SAMPLE_FORMAT_CF32);
        body.set_samples(raw.samples.data(), raw.samples.size());
        send(c, packet);
      }
    }
  }

 private:
  static constexpr double kFixS = 0.01;

  void send(std::size_t port, const v1::Packet& packet) {
    const auto bytes = std::make_shared<std::string>(packet.SerializeAsString());
    session.offer({port, std::as_bytes(std::span(*bytes)), bytes});
    session.feed();
  }

  NoReports sink_;

 public:
  Session session;

 private:
  const Trial& flight_;
  simulate::Breakdowns breakdowns_;
  std::size_t next_ = 0;
  int fix_ = -2;
};

TEST(Conditions, EachFaultRaisesExactlyItsOwnAndClears) {
  Config config = x_band(kFour);
  config.chain.detect.emplace();
  const Trial flight(
      config, fmt::format("duration_s = {}\n[flight]\nspeed_mps = 100\nheight_m = 1500\nrange_m = 3000\n"
                          "heading_deg = 70\n{}[[random_points]]\ncount = 150\nsnr_db = [15, 30]\n",
                          kEndS, kHardGround));
  // The graph and the diagnosis work on after the last packet. A wrong answer is waited out once only.
  const auto settled = [](Replay& replay, const std::string& wanted) {
    static_cast<void>(eventually([&] { return codes_of(replay.session.status()) == wanted; },
                                 HasFailure() ? std::chrono::seconds(1) : std::chrono::seconds(30)));
    return replay.session.status();
  };
  for (Case each : kCases) {
    SCOPED_TRACE(each.code);
    each.breakdown.start_s = each.from_start ? -1 : kStartS;
    each.breakdown.stop_s = kStopS;
    Replay replay(config, flight, each.breakdown);
    replay.send_until(kStartS - 0.1);
    EXPECT_EQ(codes_of(settled(replay, each.from_start ? each.code : "")), each.from_start ? each.code : "");
    replay.send_until(kStopS - 0.1);
    const v1::Status status = settled(replay, each.code);
    EXPECT_EQ(codes_of(status), each.code);
    if (status.conditions_size() == 1) {
      const auto& named = status.conditions(0).channels();
      EXPECT_EQ(std::vector(named.begin(), named.end()), each.named);
    }
    replay.send_until(kEndS);
    EXPECT_EQ(codes_of(settled(replay, "")), "");
    replay.session.finish();
  }
}

}  // namespace
}  // namespace sarflow::test
