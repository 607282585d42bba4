#include "tools/simulate/packets.hpp"

#include <GeographicLib/LocalCartesian.hpp>
#include <algorithm>

#include "pipeline/messages/convert.hpp"
#include "pipeline/record/recording.hpp"
#include "pipeline/transport/input/packer.hpp"
#include "sarflow/v1/input.pb.h"
#include "sarflow/v1/truth.pb.h"
#include "tools/simulate/random.hpp"

namespace sarflow::simulate {
namespace {

// Fixes before the first pulse, and ahead of every later one, so that the processor never has to extrapolate.
constexpr double kLeadFixes = 2;

double rounded(double value, double step) { return step > 0 ? step * std::round(value / step) : value; }
Vec3 rounded(Vec3 v, double step) { return {rounded(v.x, step), rounded(v.y, step), rounded(v.z, step)}; }
Vec3 normal_vector(Random& random) { return {random.normal(), random.normal(), random.normal()}; }

std::int64_t stamp_ns(const Scene& scene, std::size_t pulse, std::int64_t time_ns) {
  time_ns +=
      std::llround(1e9 * scene.timing.stamp_jitter_s * Random(scene.seed, Purpose::kStamp, pulse).normal());
  const std::int64_t step_ns = std::max(std::llround(1e9 * scene.timing.stamp_step_s), 1LL);
  return (time_ns + step_ns / 2) / step_ns * step_ns;
}

}  // namespace

v1::Nav nav_message(const Simulator& simulator, double time_s) {
  const std::int64_t time_ns = simulator.time_ns(time_s);
  const Scene& scene = simulator.scene();
  const NavFaults& faults = scene.nav_faults;
  Random noise(scene.seed, Purpose::kNavNoise, time_ns);
  Random jump(scene.seed, Purpose::kNavJump, std::llround(std::floor(time_s * faults.fix_rate_hz)));
  Pose pose = simulator.nav_pose(simulator.time_s(time_ns));
  pose.position_m =
      rounded(pose.position_m + faults.fix_jump_m * normal_vector(jump), faults.position_step_m);
  const Vec3 error_deg = faults.mount_error_deg + faults.attitude_noise_deg * normal_vector(noise);
  const Geodetic origin = simulator.earth().origin();
  Geodetic place;
  std::vector<double> m(9);  // its columns are the local east, north and up in the scene's ENU
  GeographicLib::LocalCartesian(origin.latitude_deg, origin.longitude_deg, origin.height_m)
      .Reverse(pose.position_m.x, pose.position_m.y, pose.position_m.z, place.latitude_deg,
               place.longitude_deg, place.height_m, m);
  const auto to_ned = [&](Vec3 v) {
    return Vec3{dot(v, {m[1], m[4], m[7]}), dot(v, {m[0], m[3], m[6]}), -dot(v, {m[2], m[5], m[8]})};
  };
  const Vec3 nose = to_ned(pose.enu_from_body.x);

  v1::Nav nav;
  nav.set_time_ns(time_ns + std::llround(1e9 * (faults.offset_s + faults.jitter_s * noise.normal())));
  assign(nav.mutable_position(), place);
  const Vec3 ned = rounded(to_ned(pose.velocity_mps), faults.velocity_step_mps);
  if (faults.velocities != NavVelocities::kNone)
    assign(nav.mutable_velocity_ned_mps(),
           faults.velocities == NavVelocities::kNed ? ned : Vec3{ned.y, ned.x, -ned.z});
  nav.set_yaw_deg(std::fmod(degrees(std::atan2(nose.y, nose.x)) + error_deg.z + 360, 360));
  nav.set_pitch_deg(error_deg.y + degrees(std::atan2(-nose.z, std::hypot(nose.x, nose.y))));
  nav.set_roll_deg(error_deg.x +
                   degrees(std::atan2(to_ned(pose.enu_from_body.y).z, to_ned(pose.enu_from_body.z).z)));
  return nav;
}

v1::Truth truth_message(const Simulator& simulator, double time_s) {
  v1::Truth truth;
  truth.set_time_ns(simulator.time_ns(time_s));
  for (const TrueState& state : simulator.nearby_movers(time_s)) {
    v1::TrueTarget& target = *truth.add_targets();
    target.set_id(state.id);
    assign(target.mutable_position_enu_m(), state.position_enu_m);
    assign(target.mutable_velocity_enu_mps(), state.velocity_enu_mps);
    assign(target.mutable_position(), simulator.earth().to_geodetic(state.position_enu_m));
    target.set_snr_db(state.snr_db);
    target.set_in_beam(state.in_beam);
    target.set_length_m(state.length_m);
  }
  return truth;
}

PacketStream::PacketStream(Simulator& simulator)
    : simulator_(simulator),
      nav_datum_(simulator.scene().config.ingest.nav_height_datum),
      breakdowns_(simulator.scene().breakdowns, simulator.scene().seed,
                  simulator.scene().digitiser.noise_amplitude()) {}

void PacketStream::queue_truth(double time_s) {
  v1::Truth truth = truth_message(simulator_, time_s);
  truth.set_sequence(truths_++);
  queue_.push_back({std::nullopt, now_ns_, truth.SerializeAsString()});
}

void PacketStream::queue_pulse(PulseSet pulse) {
  const Scene& scene = simulator_.scene();
  now_ns_ = pulse.stamp.time_ns;
  const double now_s = simulator_.time_s(now_ns_);
  v1::Packet packet;
  for (; fixes_ <= now_s * scene.nav_rate_hz + 2 * kLeadFixes; ++fixes_) {
    v1::Nav& nav = *packet.mutable_nav() = nav_message(simulator_, (fixes_ - kLeadFixes) / scene.nav_rate_hz);
    nav.set_simulated(true);
    assign(nav.mutable_position(), nav_datum_.from_ellipsoid(from_message(nav.position())));
    if (breakdowns_.spoil(nav, (fixes_ - kLeadFixes) / scene.nav_rate_hz))
      queue_.push_back({kNavPort, now_ns_, packet.SerializeAsString()});
  }
  while (truths_ <= now_s * scene.truth_rate_hz) queue_truth(truths_ / scene.truth_rate_hz);

  breakdowns_.spoil(pulse, now_s);
  v1::Pulse& body = *packet.mutable_pulse();
  body.set_index(pulse.stamp.index & (~std::uint64_t{0} >> (64 - scene.timing.counter_bits)));
  for (std::size_t channel = 0; channel < pulse.channels.size(); ++channel) {
    const RawPulse& raw = pulse.channels[channel];
    if (raw.samples.empty()) continue;
    body.set_channel(channel);
    body.set_time_ns(stamp_ns(scene, pulses_, raw.time_ns));
    body.set_delay_s(raw.delay_s);
    if (raw.squint_deg) body.set_squint_deg(*raw.squint_deg);
    body.set_format(raw.format == SampleFormat::kCi16 ? v1::SAMPLE_FORMAT_CI16 : v1::SAMPLE_FORMAT_CF32);
    body.mutable_samples()->assign(mcap::text_of(raw.samples));
    queue_.push_back({channel, now_ns_, packet.SerializeAsString()});
  }
  ++pulses_;
}

void PacketStream::queue_ends() {
  const Scene& scene = simulator_.scene();
  queue_truth(truths_ / scene.truth_rate_hz);  // so that the truth spans every pulse
  v1::Packet packet;
  packet.mutable_end();
  for (std::size_t channel = 0; channel < scene.config.chain.channels.size(); ++channel) {
    queue_.push_back({channel, now_ns_, packet.SerializeAsString()});
  }
  queue_.push_back({kNavPort, now_ns_, packet.SerializeAsString()});
  ended_ = true;
}

std::optional<SimulatedMessage> PacketStream::next() {
  while (queue_.empty()) {
    if (ended_) return std::nullopt;
    if (std::optional<PulseSet> pulse = simulator_.next_pulse()) {
      queue_pulse(std::move(*pulse));
    } else {
      queue_ends();
    }
  }
  SimulatedMessage message = std::move(queue_.front());
  queue_.pop_front();
  return message;
}

void record_scene(Scene scene, const std::filesystem::path& path, bool overwrite,
                  const std::function<void(double share)>& on_progress, std::size_t pulses_per_packet) {
  Simulator simulator(std::move(scene));
  const Config& config = simulator.scene().config;
  RecordingWriter writer(path, config.text.empty() ? to_toml(config) : config.text,
                         {.overwrite = overwrite, .keep_partial = false});
  PacketStream stream(simulator);
  v1::Truth truth;
  std::int64_t now_ns = 0;
  // The stream's last packets are Ends, which leave nothing in it.
  Packer packer(pulses_per_packet, [&](std::size_t port, std::string_view packet) {
    writer.write_input(port, mcap::bytes_of(packet), now_ns);
    return true;
  });
  while (const std::optional<SimulatedMessage> message = stream.next()) {
    now_ns = message->send_time_ns;
    if (message->port) {
      static_cast<void>(packer.add(*message->port, message->bytes));
    } else if (truth.ParseFromString(message->bytes)) {
      writer.write_report(kTruthTopic, truth, message->send_time_ns);
    }
    if (on_progress) on_progress(stream.progress());
  }
  writer.close();
}

}  // namespace sarflow::simulate
