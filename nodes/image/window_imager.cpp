#include "nodes/image/window_imager.hpp"

#include <algorithm>

#include "nodes/image/backprojector.hpp"
#include "nodes/range/range_compressor.hpp"

namespace sarflow {

WindowImager::WindowImager(const ChainSettings& chain)
    : axis_(range_axis(chain)),
      channels_(chain.channels),
      envelope_lead_s_(chain.radar.envelope_lead_s()),
      buffer_(axis_, chain.radar.wavelength_m(), kTaper) {}

void WindowImager::add(const Window& window, double time_s, double memory_s) {
  const std::size_t most =
      kMostBytes / std::max<std::size_t>(window.pulses() * axis_.cells * sizeof(Sample), 1);
  Kept kept;
  while (!kept_.empty() && (kept_.size() >= most || time_s - kept_.front().time_s > memory_s)) {
    kept = std::move(kept_.front());  // Its memory serves again.
    kept_.pop_front();
  }
  if (window.usable_channels.empty()) return;
  const std::size_t c = window.usable_channels.front();
  kept.time_s = time_s;
  kept.echoes.clear();
  kept.rows.clear();
  kept.samples.resize(window.pulses() * axis_.cells);
  for (std::size_t n = 0; n < window.pulses(); ++n) {
    RangeRow& row = kept.rows.emplace_back(window.row(n, c));
    if (row.samples != nullptr) {
      std::copy_n(row.samples, axis_.cells, &kept.samples[n * axis_.cells]);
      row.samples = &kept.samples[n * axis_.cells];
    }
    Pose pose = window.stamps[n].pose;
    pose.position_m += row.late_s * pose.velocity_mps;
    kept.echoes.push_back({pose.place(channels_[c].transmit_m), pose.place(channels_[c].receive_m),
                           pose.enu_from_body.x, 0,
                           static_cast<float>(taper_weight(kTaper, (n + 0.5) / window.pulses() - 0.5)),
                           envelope_lead_s_ * pose.velocity_mps});
  }
  kept_.push_back(std::move(kept));
}

std::vector<float> WindowImager::power(std::size_t window, const Grid& grid) {
  const Backprojector backprojector(grid);
  std::vector<Echo> echoes = kept_[window].echoes;
  for (std::size_t n = 0; n < echoes.size(); ++n) {
    const Hull::Distances wanted = backprojector.hull().distances(echoes[n].centre_m());
    const double lead_m = norm(echoes[n].envelope_lead_m);
    buffer_.add(kept_[window].rows[n], {wanted.near_m - lead_m, wanted.far_m + lead_m});
  }
  const EchoFormat format = buffer_.upsample(serial_for);
  buffer_.attach(echoes);
  std::vector<Sample> samples(grid.cells());
  backprojector.add({echoes, 1, format}, Illumination::staring(kPi), ImageMethod::kSubaperture, samples,
                    serial_for);
  std::vector<float> powers(samples.size());
  std::ranges::transform(samples, powers.begin(),
                         [](Sample z) { return z.real() * z.real() + z.imag() * z.imag(); });
  return powers;
}

}  // namespace sarflow
