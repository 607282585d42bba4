#include "nodes/velocity/sub_times.hpp"

#include <algorithm>
#include <numeric>
#include "nodes/velocity/velocity_kernels.hpp"

namespace sarflow {

double range_rate_mps(const Aperture& aperture, const Ring& ring, double doppler_hz) {
  return -dot(aperture.array().velocity_mps, ring.centre_sight()) -
         0.5 * aperture.settings().radar.wavelength_m() * doppler_hz;
}

double walk_cells_per_s(const Aperture& aperture, const Ring& ring, double doppler_hz) {
  return (range_rate_mps(aperture, ring, doppler_hz) - aperture.grid_rate_mps()) / aperture.axis().spacing_m;
}

void SubTimes::divide(const Aperture& aperture, std::size_t least) {
  const double prf_hz = aperture.settings().radar.prf_hz;
  const auto usable = static_cast<std::size_t>(aperture.duration_s() * prf_hz + 1e-6);
  decimation_ = std::max<std::size_t>(1, usable / (least + 1));
  // Each sub-time is a triangle two steps wide, and all of them fit in the window.
  const bool plain = decimation_ == 1 && usable == aperture.pulses();
  count_ = plain ? usable : std::max<std::size_t>(usable / decimation_, 2) - 1;
  step_s_ = static_cast<double>(decimation_) / prf_hz;
  prf_hz_ = prf_hz;
  folds_alike_ = !aperture.takes_turns();
  subarrays_ = aperture.subarrays().size();

  even_weights_.assign(count_, 1 / static_cast<double>(count_));
  tapered_weights_.resize(count_);
  const double duration_s = static_cast<double>(decimation_ > 1 ? count_ + 1 : count_) * step_s_;
  for (std::size_t m = 0; 2 * m < count_; ++m) {
    tapered_weights_[m] = tapered_weights_[count_ - 1 - m] =
        taper_weight(aperture.settings().window.taper, time_s(m) / duration_s);
  }
  const double sum = std::accumulate(tapered_weights_.begin(), tapered_weights_.end(), 0.0);
  for (double& weight : tapered_weights_) weight /= sum;
}

// The removed Doppler history goes into the triangles, so that the pulses need no pass of their own.
void SubTimes::make_kernels(const Aperture& aperture) {
  const double prf_hz = aperture.settings().radar.prf_hz;
  const auto width = static_cast<double>(decimation_);
  kernel_stride_ = round_up(2 * decimation_, 16);
  kernels_.resize(subarrays_ * count_ * kernel_stride_);
  runs_.clear();
  for (std::size_t s = 0; s < subarrays_; ++s) {
    const double shift_s = aperture.shift_s(s);
    const double start_s = aperture.time_s(0) + aperture.subarrays()[s].late_s;
    for (std::size_t m = 0; m < count_; ++m) {
      const double centre = (time_s(m) - shift_s - start_s) * prf_hz;
      const auto first =
          std::min(static_cast<std::size_t>(std::max(0.0, centre - width + 1)), aperture.pulses() - 1);
      // The chirp runs in shifted time, so that it keeps aligned subarrays aligned.
      const double first_s = start_s + static_cast<double>(first) / prf_hz;
      const double cycles =
          removed_.doppler_hz * first_s + 0.5 * removed_.rate_hz_per_s * square(first_s + shift_s);
      const double doppler_hz = removed_.doppler_hz + removed_.rate_hz_per_s * (first_s + shift_s);
      sample_triangle({.centre = static_cast<float>(centre - static_cast<double>(first)),
                       .half_width = static_cast<float>(width),
                       .constant_cycles = static_cast<float>(-fraction(cycles)),
                       .slope_cycles = static_cast<float>(-fraction(doppler_hz / prf_hz)),
                       .curve_cycles = static_cast<float>(-0.5 * removed_.rate_hz_per_s / square(prf_hz))},
                      std::span(kernels_).subspan(runs_.size() * kernel_stride_, kernel_stride_));
      runs_.push_back({first, std::min(2 * decimation_, aperture.pulses() - first)});
    }
  }
}

void SubTimes::load(const Aperture& aperture, const Calibration& calibration, CellSpan cells,
                    const Motion& motion, std::size_t least) {
  cells_ = cells;
  removed_ = motion;
  divide(aperture, least);
  make_kernels(aperture);

  const auto from = static_cast<std::size_t>(cells.first - aperture.cells().first);
  skipped_ = from % GroundStrips::kCells;
  stride_ = round_up(skipped_ + cells.count, GroundStrips::kCells);
  if (const std::size_t size = subarrays_ * count_ * stride_ + Strip::kBlock; samples_.size() < size)
    samples_.resize(size);
  for (std::size_t column = 0; column < stride_; column += GroundStrips::kCells) {
    const std::span<Strip> strips =
        strips_.at(aperture, calibration, (from + column) / GroundStrips::kCells, motion.doppler_hz);
    for (std::size_t k = 0; k < runs_.size(); ++k) {
      sum_strip_rows(strips[k / count_], runs_[k].first, {&kernels_[k * kernel_stride_], runs_[k].count},
                     &samples_[k * stride_ + column]);
    }
  }
}

bool SubTimes::passes(const Motion& motion, std::size_t least) const {
  // At this share of the sub-times' rate a triangle loses 0.1 dB, and lets in aliases at -47 dB.
  constexpr double kPassband = 1.0 / 16;
  const double apart_hz = folds_alike_ ? residual_hz(motion) : motion.doppler_hz - removed_.doppler_hz;
  const double swept_hz = (motion.rate_hz_per_s - removed_.rate_hz_per_s) * time_s(0);
  return count_ >= least && (std::abs(apart_hz) + std::abs(swept_hz)) * step_s_ <= kPassband;
}

double SubTimes::residual_hz(const Motion& motion) const {
  const double apart_hz = motion.doppler_hz - removed_.doppler_hz;
  return apart_hz - prf_hz_ * std::rint(apart_hz / prf_hz_);
}

Oscillator SubTimes::demodulator(const Motion& motion) const {
  const double doppler_hz = residual_hz(motion);
  const double rate_hz_per_s = motion.rate_hz_per_s - removed_.rate_hz_per_s;
  const double first_s = time_s(0);
  return {-first_s * (doppler_hz + 0.5 * rate_hz_per_s * first_s),
          -step_s_ * (doppler_hz + rate_hz_per_s * first_s), -0.5 * rate_hz_per_s * square(step_s_)};
}

double SubTimes::noise_gain(std::span<const double> weights) const {
  const double shared = (1 - 1 / square(static_cast<double>(decimation_))) / 3;
  double sum = 0;
  for (std::size_t m = 0; m < weights.size(); ++m) {
    sum += (1 - shared) * square(weights[m]) + (m > 0 ? shared * weights[m] * weights[m - 1] : 0);
  }
  return sum;
}

}  // namespace sarflow
