#include "nodes/clutter/calibration_stage.hpp"

#include "nodes/clutter/canceller.hpp"

namespace sarflow {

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
  aperture.set_clutter_spread_mps(state.clutter_spread_mps);
  if (state.jammer) aperture.allow_for_jammer(std::pow(10, 0.1 * state.jammer->jnr_db));
  return state;
}

}  // namespace sarflow
