#include "nodes/clutter/calibrator.hpp"

#include <algorithm>
#include <utility>

#include "nodes/clutter/canceller.hpp"
#include "nodes/dsp/hermitian.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kStripCells = Equaliser::kFrequencies;

// Each strip with clutter leaves this share of the past, so drifts over tens of windows are followed.
constexpr double kMemory = 0.95;
constexpr auto kSettledStrips = static_cast<std::size_t>(1 / (1 - kMemory));

TileShape strip_shape(const ChainSettings& settings) {
  return {.pulses = settings.window.pulses,
          .bins = fast_fft_length(settings.window.pulses),
          .columns = kStripCells};
}

double trace(std::span<const Complex64> matrix, std::size_t size) {
  double sum = 0;
  for (std::size_t s = 0; s < size; ++s) sum += matrix[s * (size + 1)].real();
  return sum;
}

// 0 if the channels are independent, and 1 if they hold nothing but that vector.
double coherence_along(std::span<const Complex64> vector, std::span<const Complex64> covariance) {
  const std::size_t size = vector.size();
  double own = 0;
  double shared = 0;
  for (std::size_t i = 0; i < size; ++i) {
    own += std::norm(vector[i]) * covariance[i * (size + 1)].real();
    for (std::size_t j = 0; j < i; ++j)
      shared += 2 * (std::conj(vector[i]) * covariance[i * size + j] * vector[j]).real();
  }
  return shared / own / static_cast<double>(size - 1);
}

GainFit fit_gains(std::span<const GroundBin> bins, std::size_t size) {
  std::vector<Complex64> covariance(size * size);
  for (const GroundBin& ground : bins)
    std::ranges::transform(covariance, ground.covariance, covariance.begin(), std::plus<>());
  GainFit fit{.gains = leading_eigenpair(covariance, size).vector};
  fit.coherence = coherence_along(fit.gains, covariance);
  for (const GroundBin& ground : bins) {
    fit.bin_coherences.push_back(coherence_along(fit.gains, ground.covariance));
    fit.bin_votes.push_back(trace(ground.covariance, size));
  }
  return fit;
}

// What a subarray's phase gains when the bearing moves forward by a unit of sine.
double cycles_per_sine(const Aperture& aperture, const Subarray& subarray) {
  return 2 * dot(subarray.offset_m, aperture.beam().axis) / aperture.settings().radar.wavelength_m();
}

// A change of gain this large is no noise: the receiver has relocked, or has come back with a new phase.
double least_jump(double weight) { return std::max(0.25, 8 / std::sqrt(weight)); }

}  // namespace

Calibrator::Calibrator(const ChainSettings& settings, const RangeAxis& axis)
    : subarray_count_(group_channels(settings).size()),
      transform_(settings, axis, strip_shape(settings)),
      range_fft_({.length = kStripCells}),
      cells_(kStripCells),
      spectrum_(kStripCells) {}

void Calibrator::restart(const Aperture& aperture) {
  segment_ = aperture.window().stamps.front().segment;
  calibration_.clear();
  steady_strips_ = 0;
  surface_ = {};
  tilt_ = {};
  channels_.assign(subarray_count_, {});
  const std::optional<StoredCalibration>& stored = aperture.settings().calibration;
  on_stored_ = stored && stored->gain_db.size() == subarray_count_ && !gave_up_stored();
  if (stored && on_stored_) {
    surface_ = Surface(aperture.settings().antenna.beam_error(stored->mount_yaw_deg));
    slope_ = stored_slope_ = radians(stored->mount_pitch_deg) * std::cos(radians(stored->elevation_deg));
    calibration_.resize(subarray_count_);
    for (std::size_t id = 0; id < subarray_count_; ++id) {
      ChannelCorrection& correction = calibration_[id];
      correction.gain = std::polar(std::pow(10, stored->gain_db[id] / 20), radians(stored->phase_deg[id]));
      correction.elevation_rad = radians(stored->elevation_deg);
      for (std::size_t k = 0; !stored->equaliser.empty() && k < stored->equaliser[id].size(); k += 2)
        correction.filter.emplace_back(Complex64(stored->equaliser[id][k], stored->equaliser[id][k + 1]));
    }
    for (const Subarray& subarray : aperture.subarrays())
      calibration_[subarray.id].cycles_per_rad = slope_ * cycles_per_sine(aperture, subarray);
  }
  corrected_ = calibration_;
}

std::optional<StoredCalibration> Calibrator::to_store(const Aperture& aperture) const {
  const std::optional<double> land_error = surface_.land_error();
  if (!land_error || calibration_.empty() || aperture.subarrays().empty()) return std::nullopt;
  const double elevation_rad = calibration_[aperture.subarrays().front().id].elevation_rad;
  StoredCalibration stored{
      .mount_yaw_deg = aperture.settings().antenna.forward_deg(*land_error),
      .mount_pitch_deg = std::clamp(degrees(slope_ / std::cos(elevation_rad)), -90.0, 90.0),
      .elevation_deg = degrees(elevation_rad)};
  for (std::size_t id = 0; id < calibration_.size(); ++id) {
    // One that was never heard has no calibration to keep.
    if (channels_[id].weight == 0 && !on_stored_) return std::nullopt;
    stored.gain_db.push_back(20 * std::log10(std::abs(calibration_[id].gain)));
    stored.phase_deg.push_back(degrees(std::arg(calibration_[id].gain)));
    std::vector<double>& taps = stored.equaliser.emplace_back();
    for (const Sample tap : calibration_[id].filter) taps.insert(taps.end(), {tap.real(), tap.imag()});
  }
  return stored;
}

bool Calibrator::test_stored(const Aperture& aperture, std::span<const Complex64> gains, double weight) {
  // A current turns the phases as a change of bearing does, so as much of that as it could cause is allowed.
  const double most = surface_.most_drift_error(norm(aperture.array().velocity_mps));
  constexpr int kSteps = 16;
  std::vector<Complex64> ratios(gains.size());
  bool fits = false;
  for (int step = -kSteps; step <= kSteps && !fits; ++step) {
    Complex64 mean;
    for (std::size_t s = 0; s < gains.size(); ++s) {
      const Subarray& subarray = aperture.subarrays()[s];
      ratios[s] =
          gains[s] / strip_gain(subarray) * turn(most * step / kSteps * cycles_per_sine(aperture, subarray));
      mean += ratios[s] / static_cast<double>(gains.size());
    }
    fits = std::ranges::all_of(
        ratios, [&](Complex64 ratio) { return std::abs(ratio / mean - 1.0) < least_jump(weight); });
  }
  misfits_ = fits ? 0 : misfits_ + 1;
  if (gave_up_stored()) restart(aperture);
  return fits || gave_up_stored();
}

void Calibrator::update(const Aperture& aperture) {
  // The first window has no past to lean on, so it looks at more of the swath.
  constexpr std::size_t kFirstStrips = 6;
  const std::uint64_t segment = aperture.window().stamps.front().segment;
  const bool first = segment_ != segment;
  if (first) restart(aperture);
  const std::vector<PulseStamp>& stamps = aperture.window().stamps;
  if (stamps.front().equalised != stamps.back().equalised) return;
  if (std::exchange(equalised_, stamps.front().equalised) != stamps.front().equalised ||
      (first && equalised_))
    forget_bands();
  if (aperture.subarrays().size() < 2 || aperture.searched_cells().count == 0) return;
  // Once the gains are steady and the memory is full, a strip for each window's length of pulses keeps up.
  const std::uint64_t pulse = aperture.window().stamps.front().index;
  if (settled() && !jammer_ && pulse - last_pulse_ < aperture.pulses() &&
      aperture.window().usable_channels == last_channels_)
    return;
  last_pulse_ = pulse;
  last_channels_ = aperture.window().usable_channels;
  // Unaligned subarrays see different ground in one bin, whose phases would be taken for the hardware's.
  const bool learns = aperture.settings().clutter.calibrate &&
                      method_in_force(aperture) != ClutterMethod::kNone && aperture.aligned();
  const std::size_t strips =
      first && learns
          ? std::clamp<std::size_t>(aperture.searched_cells().count / kStripCells, 1, kFirstStrips)
          : 1;
  bool learnt = false;
  for (std::size_t strip = 0; strip < strips; ++strip) {
    take_strip(aperture);
    learnt |= learns && learn_from_strip(aperture);
  }
  jammer_ = jamming_ ? std::optional(jamming_->describe(aperture, calibration_)) : std::nullopt;
  if (!learnt) return;
  for (const Subarray& subarray : aperture.subarrays()) {
    calibration_[subarray.id].filter = channels_[subarray.id].equaliser.design();
  }
  corrected_ = calibration_;
  if (surface_.adrift()) allow_for_drift(aperture);
}

bool Calibrator::settled() const { return steady_strips_ >= kSettledStrips; }

void Calibrator::forget_bands() {
  for (Channel& channel : channels_) channel.equaliser = {};
  for (Calibration* calibration : {&calibration_, &corrected_}) {
    for (ChannelCorrection& correction : *calibration) correction.filter.clear();
  }
}

void Calibrator::allow_for_drift(const Aperture& aperture) {
  const double speed_mps = norm(aperture.array().velocity_mps);
  const double error = surface_.drift_error(aperture.beam_error(), speed_mps);
  // The water lies that much further aft than its Doppler says.
  for (const Subarray& subarray : aperture.subarrays())
    corrected_[subarray.id].gain *= turn(error * cycles_per_sine(aperture, subarray));
}

Complex64 Calibrator::strip_gain(const Subarray& subarray) const {
  const ChannelCorrection& correction = calibration_[subarray.id];
  return correction.gain * turn(correction.tilt_cycles(strip_elevation_rad_));
}

std::span<const Sample> Calibrator::spectrum_of(std::size_t subarray, std::size_t bin) {
  static const std::vector<float> taper = [] {
    std::vector<float> weights(kStripCells);
    for (std::size_t k = 0; k < kStripCells; ++k)
      weights[k] =
          static_cast<float>(taper_weight(Taper::kHann, (static_cast<double>(k) + 0.5) / kStripCells - 0.5));
    return weights;
  }();
  std::transform(taper.begin(), taper.end(), tile_.row(subarray, bin), cells_.begin(), std::multiplies<>());
  range_fft_.run(cells_, spectrum_);
  return spectrum_;
}

void Calibrator::take_strip(const Aperture& aperture) {
  // Steps of the golden ratio cover the swath evenly, however few are taken.
  const double place = fraction(0.5 + 0.6180339887 * static_cast<double>(strips_++));
  const CellSpan swath = aperture.searched_cells();
  const CellSpan cells = aperture.cells().around(
      swath.first + std::llround(place * static_cast<double>(swath.count)), kStripCells);
  transform_.transform(aperture, {}, {cells, cells, {}}, scratch_, tile_);
  strip_elevation_rad_ = aperture.elevation_rad(
      aperture.reference_m(static_cast<double>(cells.first) + 0.5 * static_cast<double>(cells.count)));
  jamming_ = Jamming::find(tile_, planar_);
}

bool Calibrator::learn_from_strip(const Aperture& aperture) {
  // Below this, noise of unequal power in the channels could pass for clutter.
  constexpr double kLeastCoherence = 0.3;
  std::vector<GroundBin> bins = ground_bins(aperture);
  if (bins.empty()) return false;
  const std::size_t size = tile_.subarrays;
  measure_covariances(bins);
  GainFit fit = jamming_ ? fit_gains_under(*jamming_, bins) : fit_gains(bins, size);
  const double coherence = fit.coherence;
  // Ground fills the beam's Doppler band, and a mover only a few bins of it.
  std::size_t agreeing = 0;
  for (std::size_t b = 0; b < bins.size(); ++b) {
    const bool voted = fit.bin_votes[b] > 0.25 * static_cast<double>(tile_.cells());
    agreeing += voted && fit.bin_coherences[b] > 0.5 * kLeastCoherence ? 1 : 0;
  }
  if (3 * agreeing < 2 * bins.size()) return false;
  const double cells_seen = 0.5 * static_cast<double>(bins.size() * tile_.cells());
  if (!(coherence > std::max(kLeastCoherence, 4 / std::sqrt(cells_seen)))) return false;
  // A channel that hears no clutter would get a gain near zero, and its noise would swamp the others.
  // It is at least 20 dB under the mean, which no working receiver is. The ChannelMonitor soon leaves it out.
  const auto weakest = std::ranges::min_element(fit.gains, {}, [](Complex64 z) { return std::norm(z); });
  if (std::norm(*weakest) * static_cast<double>(size) < 1e-2) return false;

  // A jammer would pass for the response across the band, and hide the clutter's own spread.
  const bool sees_band = tile_.cells() == kStripCells && !jamming_;
  const auto spectra = [this](std::size_t subarray, std::size_t bin) { return spectrum_of(subarray, bin); };
  const bool teaches = !sees_band || surface_.add(speed_spread_mps(aperture, bins, tile_.bins, spectra),
                                                  aperture.beam_error());
  const double weight = cells_seen * coherence / std::max(1 - coherence, 1e-3);
  if ((on_stored_ && !test_stored(aperture, fit.gains, weight)) || !teaches) return false;
  merge_gains(aperture, std::move(fit.gains), weight);
  if (sees_band) learn_band(aperture, bins);
  return true;
}

std::vector<GroundBin> Calibrator::ground_bins(const Aperture& aperture) const {
  constexpr int kMostEachSide = 32;
  const Ring ring =
      aperture.ring(static_cast<double>(tile_.task.cells.first) + 0.5 * static_cast<double>(tile_.cells()));
  const RadarSettings& radar = aperture.settings().radar;
  const double speed_mps = std::abs(dot(aperture.array().velocity_mps, ring.tangent()));
  // The 3 dB beam, but never so far out that folded ground could match the unfolded.
  const double reach_hz =
      std::min(speed_mps * aperture.beam().width_rad / radar.wavelength_m(), 0.25 * radar.prf_hz);
  const auto reach = static_cast<int>(reach_hz / tile_.bin_hz);
  const int step = 1 + reach / (kMostEachSide + 1);
  std::vector<GroundBin> bins;
  for (int k = -reach / step * step; k <= reach; k += step) {
    const auto sight = aperture.ground_sight(ring, k * tile_.bin_hz);
    if (!sight) continue;
    bins.push_back(
        {(static_cast<std::size_t>(k) + tile_.bins) % tile_.bins, std::vector<Complex64>(tile_.subarrays)});
    aperture.steer(ring, *sight, bins.back().response);
  }
  return bins;
}

void Calibrator::measure_covariances(std::span<GroundBin> bins) {
  // A cell this far under the brightest of its row or its column may be no more than that one's sidelobe.
  constexpr float kSidelobeShare = 2e-3F;
  const std::size_t size = tile_.subarrays;
  std::vector<float> weights(tile_.padded_cells());
  std::vector<float> column_peaks(weights.size(), 1e-27F);
  std::vector<Sample> whitener;
  if (jamming_) whitener = {jamming_->whitener().begin(), jamming_->whitener().end()};
  const auto measure_power = [&](std::size_t bin) {
    if (!jamming_) return total_power(tile_, bin, weights);
    planar_.assign(tile_, bin);
    filtered_power(planar_, whitener, Combine::kSumTriangular, weights);
  };
  for (std::size_t bin = 0; bin < tile_.bins; ++bin) {
    measure_power(bin);
    std::ranges::transform(column_peaks, weights, column_peaks.begin(),
                           [](float a, float b) { return std::max(a, b); });
  }
  for (GroundBin& ground : bins) {
    // The other cells count the same, however bright. That keeps the eigenvectors, and leaves a mover few
    // votes.
    measure_power(ground.bin);
    const float row_peak = std::ranges::max(weights);
    std::ranges::transform(weights, column_peaks, weights.begin(), [&](float power, float column_peak) {
      return power > kSidelobeShare * std::max(row_peak, column_peak) ? 1 / power : 0;
    });
    planar_.assign(tile_, ground.bin);
    ground.covariance.resize(size * size);
    sum_outer_products(planar_, weights, ground.covariance);
    for (std::size_t k = 0; k < size * size; ++k)
      ground.covariance[k] *= std::conj(ground.response[k / size]) * ground.response[k % size];
  }
}

void Calibrator::merge_gains(const Aperture& aperture, std::vector<Complex64> gains, double weight) {
  const double jump = least_jump(weight);
  on_stored_ = false;
  const auto& subarrays = aperture.subarrays();
  calibration_.resize(subarray_count_);

  // The eigenvector's own scale and phase mean nothing: match them to the calibration so far.
  Complex64 match = 0;
  double past_energy = 0;
  for (std::size_t s = 0; s < gains.size(); ++s) {
    match += std::conj(gains[s]) * calibration_[subarrays[s].id].gain;
    past_energy += std::norm(calibration_[subarrays[s].id].gain);
  }
  bool jumped = false;
  double moment = 0;
  double leverage = 0;
  for (std::size_t s = 0; s < gains.size(); ++s) {
    gains[s] *= std::polar(std::sqrt(past_energy), std::arg(match));
    jumped |= std::abs(gains[s] / strip_gain(subarrays[s]) - 1.0) > jump;
    const double lever = cycles_per_sine(aperture, subarrays[s]);
    moment += lever * std::arg(gains[s] / calibration_[subarrays[s].id].gain) / (2 * kPi);
    leverage += square(lever);
  }
  // One jump fades within a few strips, and a run of them builds up.
  unsteadiness_ += 0.2 * ((jumped && channels_[subarrays[0].id].weight > 0 ? 1 : 0) - unsteadiness_);
  if (jumped) tilt_ = {};
  steady_strips_ = jumped ? 0 : steady_strips_ + 1;
  // An array that is shorter than a wavelength along the track measures no bearing.
  tilt_.add(strip_elevation_rad_, leverage > 1 ? moment / leverage : 0, weight, kMemory);
  slope_ = tilt_.slope() != 0 || gave_up_stored() ? tilt_.slope() : stored_slope_;
  for (std::size_t s = 0; s < gains.size(); ++s) {
    Channel& channel = channels_[subarrays[s].id];
    if (jumped) channel = {};
    channel.weight = kMemory * channel.weight + weight;
    ChannelCorrection& correction = calibration_[subarrays[s].id];
    correction.gain += weight / channel.weight * (gains[s] - correction.gain);
    correction.elevation_rad = tilt_.elevation_rad();
    correction.cycles_per_rad = slope_ * cycles_per_sine(aperture, subarrays[s]);
  }
}

void Calibrator::learn_band(const Aperture& aperture, std::span<const GroundBin> bins) {
  const auto& subarrays = aperture.subarrays();
  for (const Subarray& subarray : subarrays) channels_[subarray.id].equaliser.fade(kMemory);
  std::vector<std::vector<Complex64>> spectra(subarrays.size(), std::vector<Complex64>(kStripCells));
  std::vector<Complex64> mean(kStripCells);
  const double share = 1 / static_cast<double>(subarrays.size());
  for (const GroundBin& ground : bins) {
    std::ranges::fill(mean, 0.0);
    double power = 0;
    for (std::size_t s = 0; s < subarrays.size(); ++s) {
      const std::span<const Sample> spectrum = spectrum_of(s, ground.bin);
      const Complex64 correction = std::conj(ground.response[s]) / strip_gain(subarrays[s]);
      for (std::size_t f = 0; f < kStripCells; ++f) {
        spectra[s][f] = correction * Complex64(spectrum[f]);
        mean[f] += share * spectra[s][f];
      }
      power += energy(spectra[s]);
    }
    if (!(power > 0)) continue;
    for (std::size_t s = 0; s < subarrays.size(); ++s)
      channels_[subarrays[s].id].equaliser.add(spectra[s], mean, 1 / power);
  }
}

}  // namespace sarflow
