#include "tests/pipeline/graph/rig.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "pipeline/messages/convert.hpp"
#include "pipeline/session/session.hpp"
#include "sarflow/v1/truth.pb.h"
#include "tests/support/radar.hpp"
#include "tools/simulate/packets.hpp"

namespace sarflow::test {

Config x_band(const std::vector<double>& receivers_m) {
  constexpr Vec3 kMountM{1, 0.4, 0.6};
  Config config = Radar{.carrier_hz = 10e9,
                        .prf_hz = 2000,
                        .bandwidth_hz = 100e6,
                        .waveform = "waveform = 'lfm'\npulse_s = 1e-6\nsample_rate_hz = 120e6\nsamples = 320",
                        .beamwidth_deg = 3,
                        .transmit_m = kMountM,
                        .receive_m = in_line(receivers_m, kMountM),
                        .origin = {-20, -70, 100},
                        .more = "window = {pulses = 128, hop = 64}\ndetect = {false_alarm_rate = 1e-7}"}
                      .config();
  // These tests are of detection, whose faults a track would mend.
  config.track.amend_detections = false;
  return config;
}

std::string traffic(const std::vector<double>& east_mps, double snr_db) {
  std::string text;
  for (std::size_t k = 0; k < east_mps.size(); ++k) {
    const auto place = static_cast<double>(k);
    text += fmt::format("[[mover]]\nposition_m = [{}, {}, 0]\nvelocity_enu_mps = [{}, {}, 0]\nsnr_db = {}\n",
                        220 * (place + 0.5) / static_cast<double>(east_mps.size()) - 110,
                        30 * std::sin(2.4 * place), east_mps[k], 10 * std::cos(1.7 * place), snr_db);
  }
  return text;
}

Trial::Trial(const Config& config, const std::string& scene)
    : simulator(simulate::parse_scene(scene, "scene", config)) {
  while (auto pulse = simulator.next_pulse()) pulses.push_back(std::move(*pulse));
}

void Trial::run(const Config& config) {
  reports.dwells.clear();
  Graph graph(config, reports);
  for (const PulseSet& pulse : pulses) graph.push(pulse);
  graph.finish();
  statistics = graph.statistics();
  score_dwells(config);
}

Trial::Trial(AsPackets /*tag*/, const Config& config, const std::string& scene)
    : simulator(simulate::parse_scene(scene, "scene", config)) {
  Session session(config, reports);
  score::Scorer scorer(config);
  const auto judge = [&](const std::string& bytes, auto report) {
    report.ParseFromString(bytes);
    scorer.add(report);
  };
  simulate::PacketStream stream(simulator);
  while (auto message = stream.next()) {
    if (!message->port) {
      judge(message->bytes, v1::Truth());
      continue;
    }
    const auto bytes = std::make_shared<std::string>(std::move(message->bytes));
    session.offer(
        {std::min(*message->port, config.chain.channels.size()), std::as_bytes(std::span(*bytes)), bytes});
    session.feed();
  }
  session.finish();
  reports.status = session.status();
  score_dwells(config);
  for (const v1::Dwell& dwell : reports.dwells) scorer.add(dwell);
  for (const std::string& bytes : reports.encoded["track"]) judge(bytes, v1::Track());
  score = scorer.result();
}

std::string pass_of(double duration_s) {
  return fmt::format("duration_s = {}\n{}", duration_s, kPass.substr(kPass.find("[flight]")));
}

void Trial::score_dwells(const Config& config) {
  hits.clear();
  chances = others = 0;
  const double gate_m = kLightMps / config.chain.radar.bandwidth_hz;
  for (const v1::Dwell& dwell : reports.dwells) {
    const double time_s = simulator.time_s(dwell.time_ns());
    std::vector<v1::Detection> left(dwell.detections().begin(), dwell.detections().end());
    for (const simulate::TrueState& mover : simulator.movers(time_s)) {
      const Vec3 sight_m = mover.position_enu_m - simulator.true_pose(time_s).position_m;
      const auto hit_of = [&](const v1::Detection& detection) {
        return Hit{detection, detection.range_m() - norm(sight_m),
                   detection.radial_velocity_mps() - dot(mover.velocity_enu_mps, unit(sight_m)),
                   norm(from_message(detection.position_enu_m()) - mover.position_enu_m)};
      };
      const auto nearest = std::ranges::min_element(left, {}, [&](const v1::Detection& detection) {
        const Hit hit = hit_of(detection);
        return std::abs(hit.range_error_m) < gate_m ? std::abs(hit.radial_error_mps) : 1e9;
      });
      chances += mover.in_beam ? 1 : 0;
      if (nearest == left.end() || std::abs(hit_of(*nearest).range_error_m) >= gate_m) continue;
      if (mover.in_beam) hits.push_back(hit_of(*nearest));
      left.erase(nearest);
    }
    others += left.size();
  }
}

double Trial::rms(double (*of)(const Hit&)) const {
  double sum = 0;
  for (const Hit& hit : hits) sum += square(of(hit));
  return std::sqrt(sum / static_cast<double>(hits.size()));
}

}  // namespace sarflow::test
