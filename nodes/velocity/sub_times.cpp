#include "nodes/velocity/sub_times.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>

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
  const auto shape = [this] { return std::tuple(decimation_, count_, taper_); };
  const auto before = shape();
  taper_ = aperture.settings().window.taper;
  decimation_ = std::max<std::size_t>(1, usable / (least + 1));
  // Each sub-time is a triangle two steps wide, and all of them fit in the window.
  const bool plain = decimation_ == 1 && usable == aperture.pulses();
  count_ = plain ? usable : std::max<std::size_t>(usable / decimation_, 2) - 1;
  step_s_ = static_cast<double>(decimation_) / prf_hz;
  prf_hz_ = prf_hz;
  folds_alike_ = !aperture.takes_turns();
  subarrays_ = aperture.subarrays().size();

  if (shape() == before) return;
  even_weights_.assign(count_, 1 / static_cast<double>(count_));
  tapered_weights_.resize(count_);
  const double duration_s = static_cast<double>(decimation_ > 1 ? count_ + 1 : count_) * step_s_;
  for (std::size_t m = 0; 2 * m < count_; ++m) {
    tapered_weights_[m] = tapered_weights_[count_ - 1 - m] = taper_weight(taper_, time_s(m) / duration_s);
  }
  const double sum = std::accumulate(tapered_weights_.begin(), tapered_weights_.end(), 0.0);
  for (double& weight : tapered_weights_) weight /= sum;
  even_gain_ = gain_of(even_weights_);
  tapered_gain_ = gain_of(tapered_weights_);
}

CellSpan SubTimes::blocks_around(const Aperture& aperture, std::int64_t cell, std::size_t count) {
  constexpr std::size_t kBlock = Strip::kBlock;
  const CellSpan all = aperture.cells();
  const CellSpan centred = all.around(cell, round_up(count, kBlock));
  const auto from = static_cast<std::size_t>(centred.first - all.first);
  // Towards the far end, the last block may be short.
  const bool last = centred.end() + static_cast<std::int64_t>(kBlock / 2) > all.end();
  const std::size_t first = (from + (last ? 0 : kBlock / 2)) / kBlock * kBlock;
  return {all.first + static_cast<std::int64_t>(first), last ? all.count - first : centred.count};
}

void SubTimes::plan(const Aperture& aperture, CellSpan cells, const Motion& motion, std::size_t least) {
  const CellSpan all = aperture.cells();
  const std::size_t skipped = static_cast<std::size_t>(cells.first - all.first) % Strip::kBlock;
  stride_ = round_up(skipped + cells.count, Strip::kBlock);
  cells_.first = cells.first - static_cast<std::int64_t>(skipped);
  cells_.count = std::min(stride_, static_cast<std::size_t>(all.end() - cells_.first));
  removed_ = motion;
  divide(aperture, least);
}

void SubTimes::take(const Aperture& aperture, std::size_t subarray, CellSpan cells, Strip& pulses) {
  const std::int64_t first = std::max(cells.first, cells_.first);
  const std::int64_t end = std::min(cells.end(), cells_.end());
  if (end <= first) return;
  const double shift_s = aperture.shift_s(subarray);
  const double start_s = aperture.time_s(0) + aperture.subarrays()[subarray].late_s;
  // The chirp runs in shifted time, so that it keeps aligned subarrays aligned.
  const double rate_hz_per_s = removed_.rate_hz_per_s;
  const PhaseParabola phase{-removed_.doppler_hz * start_s - 0.5 * rate_hz_per_s * square(start_s + shift_s),
                            -(removed_.doppler_hz + rate_hz_per_s * (start_s + shift_s)) / prf_hz_,
                            -0.5 * rate_hz_per_s / square(prf_hz_)};
  decimate(pulses, first - cells.first, round_up(end - first, Strip::kBlock), phase,
           {(time_s(0) - shift_s - start_s) * prf_hz_, decimation_, count_},
           {rows(subarray).data + (first - cells_.first), stride_});
}

bool SubTimes::passes(const Motion& motion, std::size_t least, double spare_bins) const {
  // At this share of the sub-times' rate a triangle loses 0.25 dB, and lets in aliases at -39 dB. With the
  // fewest sub-times it is a bin and a half.
  constexpr double kPassband = 1.5 / 16;
  const double apart_hz = folds_alike_ ? residual_hz(motion) : motion.doppler_hz - removed_.doppler_hz;
  const double swept_hz = (motion.rate_hz_per_s - removed_.rate_hz_per_s) * time_s(0);
  return count_ >= least &&
         (std::abs(apart_hz) + std::abs(swept_hz)) * step_s_ + spare_bins / static_cast<double>(count_ + 1) <=
             kPassband;
}

double SubTimes::residual_hz(const Motion& motion) const {
  return wrapped(motion.doppler_hz - removed_.doppler_hz, prf_hz_);
}

Oscillator SubTimes::demodulator(const Motion& motion) const {
  const double doppler_hz = residual_hz(motion);
  const double rate_hz_per_s = motion.rate_hz_per_s - removed_.rate_hz_per_s;
  const double first_s = time_s(0);
  return {-first_s * (doppler_hz + 0.5 * rate_hz_per_s * first_s),
          -step_s_ * (doppler_hz + rate_hz_per_s * first_s), -0.5 * rate_hz_per_s * square(step_s_)};
}

void SubTimes::dechirp(const Motion& motion, Taper taper, std::span<Sample> out) const {
  Oscillator chirp = demodulator(motion);
  for (std::size_t m = 0; m < count_; ++m) out[m] = Sample(weights(taper)[m] * chirp.next());
}

SubTimes::NoiseGain SubTimes::gain_of(std::span<const double> weights) const {
  const double shared = (1 - 1 / square(static_cast<double>(decimation_))) / 3;
  const double own = std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0);
  const double next = std::inner_product(weights.begin() + 1, weights.end(), weights.begin(), 0.0);
  return {(1 - shared) * own, shared * next};
}

}  // namespace sarflow
