#include "tests/support/ideal_window.hpp"

#include "nodes/dsp/fft.hpp"
#include "nodes/motion/range_grid.hpp"
#include "nodes/range/range_compressor.hpp"

namespace sarflow::test {
namespace {

constexpr Vec3 kAbeamM{-2400, 0, 1800};

}  // namespace

ChainSettings IdealWindow::radar(const std::vector<double>& forward_m, std::size_t cells) {
  ChainSettings chain{.radar = {Waveform::kCompressed, 10e9, 2000, 100e6, cells},
                      .antenna = {.beamwidth_deg = 3},
                      .range = {.taper = Taper::kNone},
                      .window = {128, 128, Taper::kNone, RangeWalk::kOff},
                      .detect = DetectSettings{.max_radial_speed_mps = 10, .focus_filters = 1}};
  for (const double x_m : forward_m) chain.channels.push_back({{x_m, 0, 0}, {x_m, 0, 0}});
  if (forward_m.size() == 1) chain.clutter.method = ClutterMethod::kNone;
  return chain;
}

IdealWindow::IdealWindow(ChainSettings chain, unsigned seed)
    : chain_(std::move(chain)), axis_(range_axis(chain_)), random_(seed) {
  const std::size_t channels = window_.channel_count = chain_.channels.size();
  samples_.resize(chain_.window.pulses * channels * axis_.cells);
  const double near_m = norm(kAbeamM) - 0.5 * static_cast<double>(axis_.cells) * axis_.spacing_m;
  RangeGrid grid(chain_, axis_, earth_);
  for (std::size_t n = 0; n < chain_.window.pulses; ++n) {
    const double time_s =
        (static_cast<double>(n) - 0.5 * static_cast<double>(chain_.window.pulses - 1)) / chain_.radar.prf_hz;
    const Pose pose{.position_m = kAbeamM + Vec3{0, kSpeedMps * time_s, 0},
                    .velocity_mps = {0, kSpeedMps, 0},
                    .enu_from_body = {{0, 1, 0}, {1, 0, 0}, {0, 0, -1}}};
    const RawPulse raw{.samples = std::as_bytes(std::span(samples_)), .delay_s = 2 * near_m / kLightMps};
    CompressedPulse pulse;
    grid.place(
        {{.index = n, .position = n, .time_ns = std::llround(1e9 * time_s), .pose = pose}, {channels, raw}},
        pulse);
    window_.stamps.push_back(pulse.stamp);
    for (RangeRow row : pulse.rows) {
      row.samples = &samples_[window_.rows.size() * axis_.cells];
      window_.rows.push_back(row);
    }
  }
  for (std::size_t c = 0; c < channels; ++c) window_.usable_channels.push_back(c);
  aperture_ = std::make_unique<Aperture>(chain_, axis_, earth_, window_);
}

void IdealWindow::make_noise() {
  const double fill = axis_.spacing_m / axis_.resolution_m;
  if (fill >= 1) {
    for (Sample& sample : samples_) sample = Sample(normal());
    return;
  }
  const auto cells = static_cast<double>(axis_.cells);
  const double each_side = std::floor(0.5 * fill * cells);
  const Fft to_range({.length = axis_.cells, .direction = FftDirection::kInverse, .tuned = false});
  Buffer<Sample> spectrum(axis_.cells);
  Buffer<Sample> row(axis_.cells);
  for (auto out = samples_.begin(); out != samples_.end(); out = std::ranges::copy(row, out).out) {
    for (std::size_t bin = 0; bin < axis_.cells; ++bin) {
      if (std::abs(signed_bin(bin, axis_.cells)) <= each_side)
        spectrum[bin] = Sample(normal() / std::sqrt(2 * each_side + 1));
    }
    to_range.run(spectrum, row);
  }
}

void IdealWindow::add_point(Vec3 position_m, Vec3 velocity_mps, Complex64 amplitude) {
  constexpr int kReachCells = 12;
  for (std::size_t n = 0; n < window_.pulses(); ++n) {
    const Pose& pose = window_.stamps[n].pose;
    const Vec3 now_m = position_m + aperture_->time_s(n) * velocity_mps;
    const Beam beam = beam_at(chain_.antenna, earth_, pose);
    for (std::size_t c = 0; c < window_.channel_count; ++c) {
      const double range_m = half_path_m(chain_.channels[c], pose, now_m);
      const Complex64 echo =
          amplitude * beam.gain(beam.offset(now_m)) * turn(-2 * range_m / chain_.radar.wavelength_m());
      const double place = (range_m - window_.row(n, c).first_range_m) / axis_.spacing_m;
      const long first = std::max(std::lround(place) - kReachCells, 0L);
      const long last = std::min(std::lround(place) + kReachCells, static_cast<long>(axis_.cells) - 1);
      for (long cell = first; cell <= last; ++cell) {
        const double x = kPi * (static_cast<double>(cell) - place) * axis_.spacing_m / axis_.resolution_m;
        samples_[(n * window_.channel_count + c) * axis_.cells + cell] +=
            Sample(echo * (x == 0 ? 1 : std::sin(x) / x));
      }
    }
  }
}

void IdealWindow::add_ground(double power) {
  // Two points to a Doppler bin, out to the beam's nulls. The two-way pattern holds 0.75 beamwidths of power.
  const Beam& beam = aperture_->beam();
  const double step = 0.5 * chain_.radar.fold_mps() / static_cast<double>(window_.pulses()) / kSpeedMps;
  const auto each_side = static_cast<int>(kFirstNullBeamwidths * beam.width_rad / step);
  std::uniform_real_distribution<double> within(-0.5, 0.5);
  for (std::int64_t cell = aperture_->cells().first; cell < aperture_->cells().end(); ++cell) {
    for (int k = -each_side; k <= each_side; ++k) {
      add_point(
          beam.point(earth_, aperture_->range_m(static_cast<double>(cell)), (k + within(random_)) * step), {},
          std::sqrt(power * step / (0.75 * beam.width_rad)) * normal());
    }
  }
}

void IdealWindow::add_jammer(double power, double step_cycles) {
  for (std::size_t n = 0; n < window_.pulses(); ++n) {
    for (std::size_t cell = 0; cell < axis_.cells; ++cell) {
      const Complex64 noise = std::sqrt(power) * normal();
      for (std::size_t c = 0; c < window_.channel_count; ++c) {
        samples_[(n * window_.channel_count + c) * axis_.cells + cell] +=
            Sample(noise * turn(step_cycles * static_cast<double>(c)));
      }
    }
  }
  aperture_->allow_for_jammer(power);
}

void IdealWindow::scale_channel(std::size_t channel, Complex64 gain) {
  for (std::size_t k = 0; k < samples_.size(); ++k) {
    if (k / axis_.cells % window_.channel_count == channel) samples_[k] *= Sample(gain);
  }
}

Tile IdealWindow::noise_tile(std::size_t cells) {
  const CellSpan span{aperture_->cells().first, cells};
  Tile tile{{span, span, {}},
            window_.channel_count,
            window_.pulses(),
            chain_.radar.prf_hz / static_cast<double>(window_.pulses()),
            round_up(cells, 16)};
  tile.samples.resize(tile.subarrays * tile.bins * tile.stride);
  for (Sample& sample : tile.samples) sample = Sample(normal());
  return tile;
}

}  // namespace sarflow::test
