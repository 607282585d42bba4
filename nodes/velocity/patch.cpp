#include "nodes/velocity/patch.hpp"

#include <algorithm>
#include <array>
#include <bit>

namespace sarflow {

BandFilter::BandFilter(const RangeAxis& axis, std::size_t cells, bool sharp) : weights(cells), roots(cells) {
  const double fill = axis.spacing_m / axis.resolution_m;
  double band = 0;
  double noise_in = 0;
  double signal = 0;
  double noise = 0;
  for (std::size_t l = 0; l < cells; ++l) {
    const double f = frequency(l);
    const double inside = std::clamp((0.5 * fill - std::abs(f)) * static_cast<double>(cells) + 0.5, 0.0, 1.0);
    const double taper = taper_weight(axis.taper, std::clamp(f / fill, -0.5, 0.5));
    // Stop short of a full inverse where the taper has left next to nothing.
    weights[l] = inside * (sharp ? taper / (square(taper) + 0.02) : 1.0);
    roots[l] = turn(static_cast<double>(l) / static_cast<double>(cells));
    band += inside;
    noise_in += inside * square(taper);
    signal += inside * taper * weights[l];
    noise += inside * square(taper * weights[l]);
    curvature += inside * taper * weights[l] * square(f);
    noise_spread += inside * square(taper * weights[l] * f);
  }
  curvature /= signal;
  noise_spread /= noise;
  const double scale = std::sqrt(band * noise_in) / signal;
  for (double& weight : weights) weight *= scale;
  noise_gain = square(scale) * noise / noise_in;
}

void BandFilter::interpolator(double offset_cells, std::span<double> taps) const {
  // The weights are even in frequency, so the taps are a real Fourier series, and mirrored cells share its
  // sums.
  const std::size_t half = size() / 2;
  const double scale = 1 / static_cast<double>(size());
  const Complex64 step = turn(offset_cells * scale);
  std::array<Complex64, kMostCells / 2 + 1> terms;
  Complex64 phase = 2 * scale * step;
  for (std::size_t l = 1; l <= half; ++l, phase *= step) terms[l] = weights[half + l] * phase;
  for (std::size_t r = 0; r <= half; ++r) {
    double even = scale * weights[half];
    double odd = 0;
    for (std::size_t l = 1, root = r; l <= half; ++l, root += root + r >= size() ? r - size() : r) {
      even += terms[l].real() * roots[root].real();
      odd += terms[l].imag() * roots[root].imag();
    }
    taps[half + r] = even + odd;
    taps[half - r] = even - odd;
  }
}

void Patch::form(SubTimes& data, std::span<const Complex64> weights, const BandFilter& band, double cell) {
  data_ = &data;
  band_ = &band;
  middle_cell_ = std::round(cell);
  const std::size_t size = band.size();
  const std::size_t half = size / 2;
  spectra_.assign(data.count() * size, 0);
  for (std::size_t r = 0; r < size; ++r) {
    const std::int64_t grid_cell =
        std::llround(cell) + static_cast<std::int64_t>(r) - static_cast<std::int64_t>(half);
    if (!data.cells().contains(grid_cell)) continue;
    const std::size_t stride = (size + half - r) % size;
    for (std::size_t m = 0; m < data.count(); ++m) {
      Complex64 beam = 0;
      for (std::size_t s = 0; s < weights.size(); ++s)
        beam += weights[s] * Complex64(data.rows(s)[m][grid_cell - data.cells().first]);
      std::size_t root = stride * (size - half) % size;
      for (std::size_t l = 0; l < size; ++l) {
        spectra_[m * size + l] += band.weights[l] * beam * band.roots[root];
        root += stride;
        if (root >= size) root -= size;
      }
    }
  }
}

std::pair<Complex64, Complex64> Patch::refocus(std::size_t m, double offset_cells) const {
  const std::size_t half = band_->size() / 2;
  const Complex64* middle = &spectra_[m * band_->size() + half];
  const Complex64 step = turn(offset_cells / static_cast<double>(band_->size()));
  Complex64 phase = step;
  Complex64 sum = *middle;
  Complex64 slope = 0;
  for (std::size_t l = 1; l <= half; ++l, phase *= step) {
    const Complex64 above = *(middle + l) * phase;
    const Complex64 below = *(middle - l) * std::conj(phase);
    sum += above + below;
    slope += static_cast<double>(l) * (above - below);
  }
  return {sum, slope / static_cast<double>(band_->size())};
}

Motion Patch::search(const Aperture& aperture, const Ring& ring, const MotionSearch& space) {
  // Under the search's taper, half a step of either grid costs less than half a decibel.
  constexpr double kRateStepBins = 3;
  constexpr double kCellStep = 0.5;
  const SubTimes& data = *data_;
  const Motion& removed = data.removed();
  const std::size_t count = data.count();
  const double duration_s = aperture.duration_s();
  const double rate_step = kRateStepBins / square(duration_s);
  const auto steps = static_cast<int>(std::lround(space.rate_span_hz_per_s / rate_step));
  const auto rate = [&](int step) { return step * rate_step; };

  const std::vector<double> weights = data.weights(aperture.settings().window.taper);
  std::vector<Sample> chirps;
  for (int step = -steps; step <= steps; ++step) {
    for (std::size_t m = 0; m < count; ++m) {
      chirps.emplace_back(weights[m] *
                          turn(-0.5 * (rate(step) - removed.rate_hz_per_s) * square(data.time_s(m))));
    }
  }
  padded_.assign(std::bit_ceil(2 * count), Sample{});
  spectrum_.resize(padded_.size());
  history_.resize(count);

  Candidate best;
  const double cell_step = kCellStep * aperture.axis().resolution_m / aperture.axis().spacing_m;
  for (const double doppler_hz : space.dopplers_hz) {
    const double walk = walk_cells_per_s(aperture, ring, doppler_hz);
    // A smeared target can peak anywhere along its smear, but the taper favours the middle.
    const auto reach = static_cast<int>(std::ceil((0.5 + 0.2 * std::abs(walk) * duration_s) / cell_step));
    for (int place = -reach; place <= reach; ++place) {
      const double cell = removed.cell + place * cell_step;
      for (std::size_t m = 0; m < count; ++m)
        history_[m] = Sample(refocus(m, cell - middle_cell_ + walk * data.time_s(m)).first);
      for (int step = -steps; step <= steps; ++step) {
        const double reach_hz =
            1 / duration_s + 0.3 * std::abs(rate(step) - removed.rate_hz_per_s) * duration_s;
        search_line({cell, doppler_hz, rate(step)}, std::span(chirps).subspan((step + steps) * count, count),
                    reach_hz, best);
      }
    }
  }
  return best.motion;
}

void Patch::search_line(const Motion& line, std::span<const Sample> chirp, double reach_hz, Candidate& best) {
  const std::size_t length = padded_.size();
  std::transform(history_.begin(), history_.end(), chirp.begin(), padded_.begin(), std::multiplies<>());
  transforms_.try_emplace(length, FftShape{.length = length, .tuned = false})
      .first->second.run(padded_, spectrum_);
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
                        double rate_span_hz_per_s) const {
  constexpr int kRounds = 5;
  const SubTimes& data = *data_;
  const std::vector<double> weights = data.weights(taper);
  double time_s2 = 0;
  for (std::size_t m = 0; m < data.count(); ++m) time_s2 += weights[m] * square(data.time_s(m));
  std::vector<double> slope(data.count());
  std::vector<double> bend(data.count());
  double bend_s4 = 0;
  for (std::size_t m = 0; m < data.count(); ++m) {
    slope[m] = weights[m] * data.time_s(m);
    bend[m] = weights[m] * (square(data.time_s(m)) - time_s2);
    bend_s4 += bend[m] * (square(data.time_s(m)) - time_s2);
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
    const double doppler_hz =
        std::remainder(motion.doppler_hz - data.removed().doppler_hz, aperture.settings().radar.prf_hz);
    Moments moments;
    for (std::size_t m = 0; m < data.count(); ++m) {
      const double t = data.time_s(m);
      const Complex64 phase =
          turn(-t * (doppler_hz + 0.5 * t * (motion.rate_hz_per_s - data.removed().rate_hz_per_s)));
      const auto [value, tilt] = refocus(m, motion.cell - middle_cell_ + walk * t);
      moments.sum += weights[m] * phase * value;
      moments.doppler += slope[m] * phase * value;
      moments.rate += bend[m] * phase * value;
      moments.cell += weights[m] * phase * tilt;
      moments.walk += slope[m] * phase * tilt;
    }
    if (!(std::norm(moments.sum) > 0)) break;
    // In cycles per unit of the pattern, and never more than about a radian across it.
    const auto step = [&](Complex64 moment, double mean_square) {
      const double most = 0.7 / std::sqrt(mean_square);
      return std::clamp((moment / moments.sum).imag() / mean_square, -most, most) / (2 * kPi);
    };
    if (data.count() > 1) motion.doppler_hz += step(moments.doppler, time_s2);
    if (rate_matters && data.count() > 2) {
      motion.rate_hz_per_s =
          std::clamp(motion.rate_hz_per_s + 2 * step(moments.rate, bend_s4), -rate_limit, rate_limit);
    }
    motion.cell -= step(moments.cell, band_->curvature);
    if (data.count() > 1) fit.walk_error_cells_per_s -= step(moments.walk, time_s2 * band_->curvature);
  }

  const double unit = 1 / (2 * kPi * std::sqrt(2.0));
  const double per_time =
      std::sqrt(std::max(data.noise_gain(slope), 1e-30) / data.noise_gain(weights)) / time_s2;
  const double per_frequency = std::sqrt(band_->noise_spread) / band_->curvature;
  fit.cell_sigma = unit * per_frequency;
  fit.doppler_sigma_hz = unit * per_time;
  fit.walk_sigma_cells_per_s = unit * per_time * per_frequency;
  fit.rate_sigma_hz_per_s =
      rate_matters ? 2 * unit * std::sqrt(data.noise_gain(bend) / data.noise_gain(weights)) / bend_s4 : 0;
  return fit;
}

}  // namespace sarflow
