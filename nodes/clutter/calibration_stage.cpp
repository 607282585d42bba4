#include "nodes/clutter/calibration_stage.hpp"

#include <algorithm>

#include "nodes/clutter/canceller.hpp"

namespace sarflow {
namespace {

/// Makes stored taps, which are real and imaginary parts in turn, do the work of `first` as well.
void prepend(std::span<const Sample> first, std::vector<double>& parts) {
  if (first.empty()) return;
  if (parts.empty()) parts = {1, 0};
  std::vector<Complex64> both(first.size() + parts.size() / 2 - 1);
  for (std::size_t i = 0; i < first.size(); ++i) {
    for (std::size_t k = 0; 2 * k < parts.size(); ++k)
      both[i + k] += Complex64(first[i]) * Complex64(parts[2 * k], parts[2 * k + 1]);
  }
  parts.clear();
  for (const Complex64 tap : both) parts.insert(parts.end(), {tap.real(), tap.imag()});
}

}  // namespace

void CalibrationState::describe(Dwell& dwell) const {
  dwell.calibrated = !calibration.empty();
  dwell.beam.squint_sine -= drift_error;
  dwell.clutter_spread_mps = clutter_spread_mps;
  dwell.over_water = over_water;
  dwell.bearing_sigma_rad = bearing_sigma_rad;
}

CalibrationStage::CalibrationStage(const ChainSettings& settings, const RangeAxis& axis)
    : settings_(settings), axis_(axis), subarray_channels_(group_channels(settings)) {
  if (subarray_channels_.size() > 1) calibrator_ = std::make_unique<Calibrator>(settings, axis);
}

void CalibrationStage::learn(const Aperture& aperture) {
  // Clipping changes a channel's apparent gain, so such windows teach only until a sound one comes.
  const std::uint64_t segment = aperture.window().stamps.front().segment;
  // So does a window in which a channel was shifted, and what was learnt before that is void.
  const bool realigned = std::ranges::any_of(aperture.window().stamps, &PulseStamp::realigned);
  if (realigned) unclipped_segment_.reset();
  const bool clipped = realigned || aperture.window().clipped();
  if (!clipped) {
    if (provisional_) calibrator_ = std::make_unique<Calibrator>(settings_, axis_);
    unclipped_segment_ = segment;
  }
  provisional_ = unclipped_segment_ != segment;
  if (!clipped || provisional_) calibrator_->update(aperture);
}

Findings CalibrationStage::findings(const Aperture& aperture) const {
  Findings found;
  if (settings_.clutter.calibrate && method_in_force(aperture) != ClutterMethod::kNone &&
      calibrator_->calibration().empty())
    found.push_back({aperture.aligned() ? Condition::kUncalibrated : Condition::kTooSlowToCalibrate});
  if (calibrator_->unsteadiness() > 0.5) found.push_back({Condition::kPhasesUnsteady});
  if (calibrator_->surface().adrift()) found.push_back({Condition::kOnlyWater});
  if (calibrator_->gave_up_stored()) found.push_back({Condition::kCalibrationStale});
  if (const auto& jammer = calibrator_->jammer()) found.push_back({Condition::kJammer, {jammer->jnr_db}});
  return found;
}

void CalibrationStage::hand_over_equalisers(const PulseStamp& first, CalibrationState& state) {
  if (first.equalised) {
    for (std::size_t id = 0; state.to_store && id < offered_.size(); ++id)
      prepend(offered_[id].filter, state.to_store->equaliser[id]);
    return;
  }
  if (offered_segment_ == first.segment || provisional_ || !calibrator_->settled() ||
      std::ranges::all_of(state.calibration,
                          [](const ChannelCorrection& each) { return each.filter.empty(); }))
    return;
  offered_ = state.calibration;
  offered_segment_ = first.segment;
  state.equalisers.resize(settings_.channels.size());
  for (std::size_t id = 0; id < offered_.size(); ++id) {
    for (const std::size_t channel : subarray_channels_[id]) state.equalisers[channel] = offered_[id].filter;
  }
}

CalibrationState CalibrationStage::update(Aperture& aperture) {
  if (!calibrator_) return {};
  learn(aperture);
  const Surface& surface = calibrator_->surface();
  CalibrationState state{
      .calibration = calibrator_->calibration(),
      .drift_error = surface.drift_error(aperture.beam_error(), norm(aperture.array().velocity_mps)),
      .clutter_spread_mps = surface.spread_mps(),
      .bearing_sigma_rad = surface.adrift() ? radians(settings_.errors.mount_deg) : 0,
      .over_water = surface.is_water(),
      .jammer = calibrator_->jammer(),
      .to_store = calibrator_->to_store(aperture),
      .findings = findings(aperture)};
  state.gains.resize(state.calibration.empty() ? 0 : settings_.channels.size());
  for (std::size_t id = 0; id < state.calibration.size(); ++id) {
    for (const std::size_t channel : subarray_channels_[id])
      state.gains[channel] = state.calibration[id].gain;
  }
  hand_over_equalisers(aperture.window().stamps.front(), state);
  aperture.set_clutter_spread_mps(state.clutter_spread_mps);
  if (state.jammer) aperture.allow_for_jammer(std::pow(10, 0.1 * state.jammer->jnr_db));
  return state;
}

}  // namespace sarflow
