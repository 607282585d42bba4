#include "nodes/velocity/array_view.hpp"

#include <algorithm>

#include "nodes/clutter/canceller.hpp"
#include "nodes/dsp/hermitian.hpp"

namespace sarflow {
namespace {

Complex64 filtered(std::span<const Complex64> filter, std::span<const Sample> values) {
  Complex64 sum = 0;
  for (std::size_t m = 0; m < values.size(); ++m) sum += filter[m] * Complex64(values[m]);
  return sum;
}

}  // namespace

Complex64 time_correction(const Aperture& aperture, const SubTimes& data, const Motion& motion,
                          std::size_t subarray) {
  return turn(data.residual_hz(motion) * aperture.shift_s(subarray));
}

bool ArrayViewer::trains_beside(const Aperture& aperture) {
  return aperture.aligned() || method_in_force(aperture) == ClutterMethod::kNone;
}

void ArrayViewer::select(const Aperture& aperture, SubTimes& data, const BandFilter& band) {
  aperture_ = &aperture;
  data_ = &data;
  band_ = &band;
  middle_cell_.reset();
  for (Trained& trained : trained_) trained.power.reset();
  series_.resize(data.subarrays());
}

void ArrayViewer::make_filter(const Motion& motion, Taper taper, bool two_bins) {
  const std::span<const double> weights = data_->weights(taper);
  Oscillator demodulator = data_->demodulator(motion);
  // The triangles pass less away from the Doppler that was removed, and of the signal as much less as of
  // noise.
  residual_cycles_ = data_->residual_hz(motion) * data_->step_s();
  const double droop = std::sqrt(data_->noise_gain(taper, residual_cycles_) / data_->noise_gain(taper));
  filter_.resize(weights.size());
  slope_filter_.resize(two_bins ? weights.size() : 0);
  for (std::size_t m = 0; m < filter_.size(); ++m) {
    const Complex64 phase = demodulator.next() * (1 / droop);
    filter_[m] = weights[m] * phase;
    if (two_bins)
      slope_filter_[m] =
          ((m + 1 < weights.size() ? weights[m + 1] : 0) - (m > 0 ? weights[m - 1] : 0)) * phase;
  }
}

void ArrayViewer::shift_filter(std::span<const Complex64> filter, Taper taper, std::size_t bins) {
  shifted_.resize(filter.size() * bins);
  if (bins == 1) {
    std::ranges::transform(filter, shifted_.begin(), [](Complex64 z) { return Sample(z); });
    return;
  }
  const auto noise_gain = [&](double cycles) { return data_->noise_gain(taper, residual_cycles_ - cycles); };
  const double cycles = 2 / static_cast<double>(filter.size());
  const double below = std::sqrt(noise_gain(0) / noise_gain(cycles));
  const double above = std::sqrt(noise_gain(0) / noise_gain(-cycles));
  const Complex64 step = turn(cycles);
  Complex64 phase = 1;
  for (std::size_t m = 0; m < filter.size(); ++m, phase *= step) {
    shifted_[2 * m] = Sample(below * filter[m] * phase);
    shifted_[2 * m + 1] = Sample(above * filter[m] * std::conj(phase));
  }
}

void ArrayViewer::train(const Motion& motion, Taper taper, double guard_cells) {
  SubTimes& data = *data_;
  // Two bins to either side, the target's own range sidelobes fall in the filter's nulls, while aligned
  // clutter looks just the same. Unaligned clutter does not, so there the target's own Doppler must do. So it
  // must where two bins are over a quarter of the sub-times' rate.
  const double pulses = aperture_->duration_s() * aperture_->settings().radar.prf_hz + 1e-6;
  const std::size_t bins = trains_beside(*aperture_) && pulses >= 8 ? 2 : 1;
  const std::size_t cells = data.cells().count;
  const std::size_t padded = round_up(cells, PlanarBin::kRun);
  const std::size_t auxiliaries = slope_filter_.empty() ? 0 : data.subarrays();
  planar_.subarrays = auxiliaries + data.subarrays();
  planar_.cells = bins * padded;
  planar_.parts.resize(2 * planar_.subarrays * planar_.cells);
  for (std::size_t row = 0; row < planar_.subarrays; ++row) {
    if (row == 0 || row == auxiliaries)
      shift_filter(row < auxiliaries ? slope_filter_ : filter_, taper, bins);
    filter_columns(data.rows(row % data.subarrays()), padded, shifted_, bins,
                   &planar_.parts[2 * row * planar_.cells]);
  }

  const double guard = std::min(guard_cells, 0.25 * static_cast<double>(cells));
  const double column = motion.cell - static_cast<double>(data.cells().first);
  const auto clamped = [cells](double k) {
    return static_cast<std::size_t>(std::clamp<double>(k, 0, cells));
  };
  const std::size_t guard_first = clamped(std::ceil(column - guard));
  const std::size_t guard_end = clamped(std::floor(column + guard) + 1);
  eligible_.assign(planar_.cells, 0);
  std::fill_n(eligible_.begin(), guard_first, 1.0F);
  std::fill_n(eligible_.data() + guard_end, cells - guard_end, 1.0F);
  for (std::size_t bin = 1; bin < bins; ++bin)
    std::copy_n(eligible_.begin(), padded, &eligible_[bin * padded]);
  eligible_count_ = bins * (cells - (guard_end - guard_first));
}

bool ArrayViewer::serves(const Trained& trained, const Motion& motion) const {
  if (!trained.power || std::abs(motion.cell - trained.motion.cell) > 1) return false;
  // Beyond the guard a target's range sidelobes are under this share of its power. They enter the training
  // samples as it leaves their filters' nulls, and must stay under a tenth of the noise.
  constexpr double kSidelobeShare = 0.01;
  const double duration_s = aperture_->duration_s();
  const double moved_bins =
      std::abs(motion.doppler_hz - trained.motion.doppler_hz) * duration_s +
      0.25 * std::abs(motion.rate_hz_per_s - trained.motion.rate_hz_per_s) * square(duration_s);
  return trains_beside(*aperture_) && moved_bins < 0.5 &&
         kSidelobeShare * *trained.power * square(0.5 * moved_bins) < 0.1;
}

bool ArrayViewer::estimate(bool diagonal) {
  estimator_.select(planar_, eligible_count_, eligible_, {.diagonal = diagonal});
  trial_whitener_.resize(planar_.subarrays * planar_.subarrays);
  power_.resize(planar_.cells);
  return estimator_.fit(trial_whitener_, power_);
}

std::vector<Complex64> ArrayViewer::covariance(const Trained& trained, bool diagonal) const {
  const std::size_t size = planar_.subarrays;
  std::vector<Complex64> covariance(size * size);
  // A filter made from a sample covariance lets more through than that covariance predicts, by the factor of
  // Reed, Mallett and Brennan.
  const double samples =
      std::max(static_cast<double>(trained.cells) * independent_share_, 2.0 * static_cast<double>(size));
  const double bias = diagonal ? 1 : square(samples / (samples - static_cast<double>(size) + 1));
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      covariance[i * size + j] =
          bias * corrections_[i] * std::conj(corrections_[j]) * trained.covariance[i * size + j];
    }
  }
  return covariance;
}

double ArrayViewer::best_power(const Ring& ring, const Motion& motion, Taper taper,
                               std::vector<Complex64> weights, std::span<const double> cells) {
  for (std::size_t s = 0; s < weights.size(); ++s)
    weights[s] *= time_correction(*aperture_, *data_, motion, s);
  beam_.combine(series_, weights);
  make_filter(motion, taper, !predictors_.empty());
  const double walk = walk_cells_per_s(*aperture_, ring, motion.doppler_hz);
  double best = 0;
  outputs_.clear();
  for (const double cell : cells) outputs_.push_back(filtered(filter_, beam_.read(cell, walk)));
  if (!predictors_.empty()) {
    std::vector<Complex64> auxiliary(weights.size());
    for (std::size_t k = 0; k < predictors_.size(); ++k)
      auxiliary[k % weights.size()] += weights[k / weights.size()] * predictors_[k];
    beam_.combine(series_, auxiliary);
    for (std::size_t k = 0; k < cells.size(); ++k)
      outputs_[k] -= filtered(slope_filter_, beam_.read(cells[k], walk));
  }
  for (const Complex64 output : outputs_) best = std::max(best, std::norm(output));
  return best;
}

bool ArrayViewer::cancel_auxiliaries(std::vector<Complex64>& snapshot, std::vector<Complex64>& covariance) {
  const std::size_t size = series_.size();
  const auto at = [&](std::size_t i, std::size_t j) { return covariance[i * 2 * size + j]; };
  std::vector<Complex64> auxiliary(size * size);
  for (std::size_t k = 0; k < auxiliary.size(); ++k) auxiliary[k] = at(k / size, k % size);
  if (!make_whitener(auxiliary, size)) return false;
  std::vector<Complex64> rest(size * size);
  std::vector<Complex64> solved(size);
  whitened_.resize(size);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t k = 0; k < size; ++k) solved[k] = std::conj(at(size + i, k));
    multiply(auxiliary, solved, whitened_);
    multiply_adjoint(auxiliary, whitened_, solved);
    for (const Complex64 weight : solved) predictors_.push_back(std::conj(weight));
    snapshot[size + i] -= inner(solved, std::span(snapshot).first(size));
    for (std::size_t j = 0; j <= i; ++j) {
      rest[i * size + j] = at(size + i, size + j);
      for (std::size_t k = 0; k < size; ++k) rest[i * size + j] -= std::conj(solved[k] * at(size + j, k));
    }
  }
  snapshot.erase(snapshot.begin(), snapshot.begin() + std::ptrdiff_t(size));
  covariance = std::move(rest);
  return true;
}

std::optional<ArrayView> ArrayViewer::view(const Ring& ring, const Motion& motion, Taper taper,
                                           bool two_bins) {
  const Aperture& aperture = *aperture_;
  const BandFilter& band = *band_;
  const std::size_t size = series_.size();
  if (const std::int64_t middle = std::llround(motion.cell); middle_cell_ != middle) {
    middle_cell_ = middle;
    for (std::size_t s = 0; s < size; ++s) series_[s].form(*data_, s, band, motion.cell);
  }
  const bool cancelling = method_in_force(aperture) != ClutterMethod::kNone;
  const double walk = walk_cells_per_s(aperture, ring, motion.doppler_hz);
  make_filter(motion, taper, two_bins);
  const std::size_t auxiliaries = two_bins ? size : 0;
  ArrayView view{.snapshot = std::vector<Complex64>(auxiliaries + size)};
  corrections_.assign(auxiliaries + size, 1);
  for (std::size_t s = 0; s < size; ++s) {
    const std::span<const Sample> history = series_[s].read(motion.cell, walk);
    corrections_[auxiliaries + s] = time_correction(aperture, *data_, motion, s);
    view.snapshot[auxiliaries + s] = filtered(filter_, history) * corrections_[auxiliaries + s];
    if (two_bins) view.snapshot[s] = filtered(slope_filter_, history);
  }
  Trained& trained = trained_[taper == Taper::kNone ? 0 : 1];
  const bool retrains =
      trained.covariance.size() != view.snapshot.size() * view.snapshot.size() || !serves(trained, motion);
  if (retrains) {
    trained.power.reset();
    train(motion, taper,
          static_cast<double>(scaled_cells(aperture.axis(), aperture.settings().detect->guard_cells)) +
              0.5 * std::abs(walk) * aperture.duration_s());
    if (!estimate(!cancelling)) return std::nullopt;
    trained.motion = motion;
    trained.covariance = estimator_.covariance();
    trained.cells = estimator_.cells_used();
  }
  view.whitener = covariance(trained, !cancelling);
  predictors_.clear();
  if (two_bins && !cancel_auxiliaries(view.snapshot, view.whitener)) return std::nullopt;
  for (Complex64& entry : view.whitener) entry *= band.noise_gain;
  view.tolerant_whitener = view.whitener;
  if (!make_whitener(view.whitener, size)) return std::nullopt;
  whitened_.resize(size);
  multiply(view.whitener, view.snapshot, whitened_);
  view.whitened_power = energy(whitened_);
  // Clutter takes one freedom of the array. Without cancellation there is no telling it from noise.
  view.clutter_loss = cancelling ? energy(view.snapshot) * energy(view.whitener) /
                                       (static_cast<double>(size - 1) * view.whitened_power)
                                 : HUGE_VAL;
  if (retrains) trained.power = view.whitened_power;

  // Under a jammer the snapshot is mostly not the target's. What passes the whitener is, and the target is
  // taken to have lost no more than 10 dB there.
  const double noise = static_cast<double>(size) / energy(view.whitener);
  const double target_energy = std::min(energy(view.snapshot), 10 * noise * view.whitened_power);
  // What calibration and the far-field model leave of a target, as a share of its power.
  const double mismatch = square(radians(aperture.settings().errors.channel_phase_deg));
  if (cancelling)
    load_diagonal(view.tolerant_whitener, size, mismatch * target_energy / static_cast<double>(size));
  if (!make_whitener(view.tolerant_whitener, size)) return std::nullopt;
  return view;
}

}  // namespace sarflow
