#pragma once

#include <fmt/core.h>

#include <string>

#include "tools/simulate/scene.hpp"

namespace sarflow::simulate {

inline constexpr const char* kLfm = "waveform = 'lfm'\npulse_s = 1e-6\nsample_rate_hz = 60e6\nsamples = 200";
inline constexpr const char* kRightLook = "look = 'right'";

/// Two channels at X band, well away from the nav point.
inline Config test_radar(const std::string& waveform = kLfm, const std::string& antenna = kRightLook) {
  return parse_config(fmt::format(R"(
    channel = [{{transmit_m = [1, 0.5, 0.8], receive_m = [0.6, 0.5, 0.8]}},
               {{transmit_m = [1, 0.5, 0.8], receive_m = [1.4, -2, 0.3]}}]
    scene = {{latitude_deg = -33.9, longitude_deg = 151.2, height_m = 40}}
    window = {{pulses = 64}}
    detect = {{}}
    [radar]
    carrier_hz = 9.6e9
    prf_hz = 1000
    bandwidth_hz = 50e6
    {}
    [antenna]
    beamwidth_deg = 4
    {})",
                                  waveform, antenna),
                      "radar.toml");
}

/// `rest` goes on in the [flight] table.
inline Scene test_scene(double duration_s, const std::string& rest, const Config& config = test_radar()) {
  return parse_scene(
      fmt::format("duration_s = {}\n[flight]\nspeed_mps = 100\nheight_m = 2000\nrange_m = 4000\n"
                  "heading_deg = 70\n{}",
                  duration_s, rest),
      "scene.toml", config);
}

}  // namespace sarflow::simulate
