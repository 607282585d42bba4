#include "nodes/velocity/patch.hpp"

#include <algorithm>
#include <bit>

namespace sarflow {

double MotionSearch::rate_step_hz_per_s(const Aperture& aperture) {
  // Under the search's taper, half a step costs less than half a decibel.
  constexpr double kRateStepBins = 3;
  return kRateStepBins / square(aperture.duration_s());
}

int MotionSearch::rate_steps(const Aperture& aperture) const {
  return static_cast<int>(std::lround(rate_span_hz_per_s / rate_step_hz_per_s(aperture)));
}

void Patch::form(SubTimes& data, std::span<const Complex64> weights, const BandFilter& band, double cell) {
  data_ = &data;
  band_ = &band;
  series_.form(data, weights, band, cell);
}

void Patch::form(SubTimes& data, std::span<const RangeSeries> subarrays, std::span<const Complex64> weights,
                 const BandFilter& band) {
  data_ = &data;
  band_ = &band;
  series_.combine(subarrays, weights);
}

void Patch::list_lines(const Aperture& aperture, const Ring& ring, const Motion& seen,
                       const MotionSearch& space) {
  // Under the search's taper, half a step costs less than half a decibel.
  constexpr double kCellStep = 0.5;
  const std::span<const double> weights = data_->weights(aperture.settings().window.taper);
  const double cell_step = kCellStep * aperture.axis().resolution_m / aperture.axis().spacing_m;
  lines_.clear();
  for (const double doppler_hz : space.dopplers_hz) {
    const double walk = walk_cells_per_s(aperture, ring, doppler_hz);
    // A smeared target can peak anywhere along its smear, but the taper favours the middle. The series
    // repeats, so nothing new lies further out than its length.
    const auto reach = static_cast<int>(std::ceil(std::min(0.5 + 0.2 * std::abs(walk) * aperture.duration_s(),
                                                           0.5 * static_cast<double>(band_->size())) /
                                                  cell_step));
    for (int place = -reach; place <= reach; ++place) {
      const double cell = seen.cell + place * cell_step;
      const std::span<const Sample> history = series_.read(cell, walk);
      float sum = 0;
      for (std::size_t m = 0; m < history.size(); ++m)
        sum += static_cast<float>(weights[m]) * std::sqrt(std::norm(history[m]));
      if (std::isfinite(sum)) lines_.push_back({{cell, doppler_hz}, walk, sum * sum});
    }
  }
}

// Branch and bound: once a line has focused, those that could not match it even in perfect phase are skipped.
Patch::Candidate Patch::search(const Aperture& aperture, const Ring& ring, const Motion& seen,
                               const MotionSearch& space) {
  const std::size_t count = data_->count();
  const double duration_s = aperture.duration_s();
  const int steps = space.rate_steps(aperture);
  const auto rate_at = [&](int step) {
    return space.middle_rate_hz_per_s + step * MotionSearch::rate_step_hz_per_s(aperture);
  };
  chirps_.resize((2 * steps + 1) * count);
  for (int step = -steps; step <= steps; ++step) {
    data_->dechirp({0, seen.doppler_hz, rate_at(step)}, aperture.settings().window.taper,
                   std::span(chirps_).subspan((step + steps) * count, count));
  }
  const std::size_t length = std::bit_ceil(2 * count);
  padded_.assign(length, Sample{});
  spectrum_.resize(length);
  const Fft& fft = transforms_.try_emplace(length, FftShape{.length = length, .tuned = false}).first->second;

  list_lines(aperture, ring, seen, space);
  std::ranges::make_heap(lines_, {}, &Line::bound);
  Candidate best{seen};
  while (!lines_.empty() && lines_.front().bound > best.power) {
    std::ranges::pop_heap(lines_, {}, &Line::bound);
    Motion line = lines_.back().motion;
    const std::span<const Sample> history = series_.read(line.cell, lines_.back().walk_cells_per_s);
    lines_.pop_back();
    for (int step = -steps; step <= steps; ++step) {
      line.rate_hz_per_s = rate_at(step);
      std::transform(history.begin(), history.end(), &chirps_[(step + steps) * count], padded_.begin(),
                     std::multiplies<>());
      fft.run(padded_, spectrum_);
      find_peak(line, 1 / duration_s + 0.3 * std::abs(line.rate_hz_per_s - seen.rate_hz_per_s) * duration_s,
                best);
    }
  }
  return best;
}

void Patch::find_peak(const Motion& line, double reach_hz, Candidate& best) const {
  const std::size_t length = spectrum_.size();
  const double step_hz = 1 / (static_cast<double>(length) * data_->step_s());
  const auto reach =
      static_cast<std::ptrdiff_t>(std::min(reach_hz / step_hz, 0.5 * static_cast<double>(length - 1)));
  for (std::ptrdiff_t k = -reach; k <= reach; ++k) {
    const float power = std::norm(spectrum_[static_cast<std::size_t>(k) & (length - 1)]);
    if (power > best.power)
      best = {{line.cell, line.doppler_hz + static_cast<double>(k) * step_hz, line.rate_hz_per_s}, power};
  }
}

// The refocused sum, and the same weighted by each parameter's phase pattern. With symmetric weights the
// patterns are orthogonal, so each parameter's Newton step stands alone.
struct Patch::Moments {
  Complex64 sum;
  Complex64 doppler;
  Complex64 rate;
  Complex64 cell;
  Complex64 walk;
};

MotionFit Patch::polish(const Aperture& aperture, const Ring& ring, const Motion& start, Taper taper,
                        double rate_span_hz_per_s, bool rigid) {
  constexpr int kRounds = 5;
  const SubTimes& data = *data_;
  const std::span<const double> weights = data.weights(taper);
  double time_s2 = 0;
  for (std::size_t m = 0; m < data.count(); ++m) time_s2 += weights[m] * square(data.time_s(m));
  slope_.resize(data.count());
  bend_.resize(data.count());
  double bend_s4 = 0;
  for (std::size_t m = 0; m < data.count(); ++m) {
    slope_[m] = weights[m] * data.time_s(m);
    bend_[m] = weights[m] * (square(data.time_s(m)) - time_s2);
    bend_s4 += bend_[m] * (square(data.time_s(m)) - time_s2);
  }
  // A window of one or two pulses measures nothing here; tiny moments turn that into huge sigmas.
  time_s2 = std::max(time_s2, 1e-30);
  bend_s4 = std::max(bend_s4, 1e-60);
  const double duration_s = aperture.duration_s();
  const double rate_limit = rate_span_hz_per_s + 2 / square(duration_s);
  const bool rate_matters = rate_span_hz_per_s * square(duration_s) > 0.2;

  MotionFit fit{.motion = start};
  Motion& motion = fit.motion;
  for (int round = 0; round < kRounds; ++round) {
    const double walk = walk_cells_per_s(aperture, ring, motion.doppler_hz) + fit.walk_error_cells_per_s;
    Oscillator demodulator = data.demodulator(motion);
    const std::span<const Sample> values = series_.read(motion.cell, walk, true);
    Moments moments;
    for (std::size_t m = 0; m < data.count(); ++m) {
      const Complex64 phase = demodulator.next();
      const Complex64 value = phase * Complex64(values[m]);
      const Complex64 tilt = phase * Complex64(series_.tilts()[m]);
      moments.sum += weights[m] * value;
      moments.doppler += slope_[m] * value;
      moments.rate += bend_[m] * value;
      moments.cell += weights[m] * tilt;
      moments.walk += slope_[m] * tilt;
    }
    if (!(std::norm(moments.sum) > 0)) break;
    // In cycles per unit of the pattern, and never more than about a radian across it.
    const Complex64 per_sum = std::conj(moments.sum) / std::norm(moments.sum);
    double moved_rad2 = 0;
    const auto step = [&](Complex64 moment, double mean_square) {
      const double most = 0.7 / std::sqrt(mean_square);
      const double step_rad = std::clamp((moment * per_sum).imag() / mean_square, -most, most);
      moved_rad2 += square(step_rad) * mean_square;
      return step_rad / (2 * kPi);
    };
    if (data.count() > 1) motion.doppler_hz += step(moments.doppler, time_s2);
    if (rate_matters && data.count() > 2 && !rigid) {
      motion.rate_hz_per_s =
          std::clamp(motion.rate_hz_per_s + 2 * step(moments.rate, bend_s4), -rate_limit, rate_limit);
    }
    motion.cell -= step(moments.cell, band_->curvature);
    if (data.count() > 1 && !rigid)
      fit.walk_error_cells_per_s -= step(moments.walk, time_s2 * band_->curvature);
    // The next step would be a fraction of this one, which is the sigma at an SNR of 47 dB.
    constexpr double kSettledRad = 0.003;
    if (moved_rad2 < square(kSettledRad)) break;
  }

  const double unit = 1 / (2 * kPi * std::sqrt(2.0));
  const double per_time =
      std::sqrt(std::max(data.noise_gain(slope_), 1e-30) / data.noise_gain(taper)) / time_s2;
  const double per_frequency = std::sqrt(band_->noise_spread) / band_->curvature;
  fit.cell_sigma = unit * per_frequency;
  fit.doppler_sigma_hz = unit * per_time;
  fit.walk_sigma_cells_per_s = unit * per_time * per_frequency;
  fit.rate_sigma_hz_per_s =
      rate_matters ? 2 * unit * std::sqrt(data.noise_gain(bend_) / data.noise_gain(taper)) / bend_s4 : 0;
  return fit;
}

}  // namespace sarflow
