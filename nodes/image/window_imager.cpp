#include "nodes/image/window_imager.hpp"

#include <algorithm>

#include "nodes/image/backprojector.hpp"
#include "nodes/range/range_compressor.hpp"

namespace sarflow {

WindowImager::WindowImager(const ChainSettings& chain)
    : channels_(chain.channels),
      envelope_lead_s_(chain.radar.envelope_lead_s()),
      buffer_(std::make_unique<EchoBuffer>(range_axis(chain), chain.radar.wavelength_m(), kTaper)) {}

WindowImager::~WindowImager() = default;

std::vector<float> WindowImager::power(const Window& window, const Grid& grid) {
  std::vector<float> powers(grid.cells());
  if (window.usable_channels.empty()) return powers;
  const std::size_t c = window.usable_channels.front();
  const Backprojector backprojector(grid);
  std::vector<Echo> echoes;
  for (std::size_t n = 0; n < window.pulses(); ++n) {
    const RangeRow& row = window.row(n, c);
    Pose pose = window.stamps[n].pose;
    pose.position_m += row.late_s * pose.velocity_mps;
    echoes.push_back({pose.place(channels_[c].transmit_m), pose.place(channels_[c].receive_m), pose.enu_from_body.x, 0,
                      static_cast<float>(taper_weight(kTaper, (n + 0.5) / window.pulses() - 0.5)),
                      envelope_lead_s_ * pose.velocity_mps});
    const Hull::Distances wanted = backprojector.hull().distances(echoes.back().centre_m());
    const double lead_m = norm(echoes.back().envelope_lead_m);
    buffer_->add(row, {wanted.near_m - lead_m, wanted.far_m + lead_m});
  }
  const EchoFormat format = buffer_->upsample(serial_for);
  buffer_->attach(echoes);
  std::vector<Sample> samples(grid.cells());
  backprojector.add({echoes, 1, format}, Illumination::staring(kPi), ImageMethod::kSubaperture, samples, serial_for);
  std::ranges::transform(samples, powers.begin(), [](Sample z) { return z.real() * z.real() + z.imag() * z.imag(); });
  return powers;
}

}  // namespace sarflow
