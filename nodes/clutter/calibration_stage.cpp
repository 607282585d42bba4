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
  const bool clipped = aperture.window().clipped();
  if (!clipped) {
    if (provisional_) calibrator_ = std::make_unique<Calibrator>(settings_, axis_);
    unclipped_segment_ = segment;
  }
  provisional_ = unclipped_segment_ != segment;
  if (!clipped || provisional_) calibrator_->update(aperture);
}

CalibrationFault CalibrationStage::fault(const Aperture& aperture) {
  // Long enough to cross a lake or a radar shadow.
  constexpr double kPatienceS = 5;
  const bool wanted = settings_.clutter.calibrate && method_in_force(aperture) != ClutterMethod::kNone;
  uncalibrated_windows_ = wanted && calibrator_->calibration().empty() ? uncalibrated_windows_ + 1 : 0;
  if (calibrator_->deaf_subarray()) return CalibrationFault::kDeafChannel;
  if (uncalibrated_windows_ > 0 && !aperture.aligned()) return CalibrationFault::kTooSlow;
  if (static_cast<double>(uncalibrated_windows_ * settings_.window.hop) > kPatienceS * settings_.radar.prf_hz)
    return CalibrationFault::kNoGround;
  if (calibrator_->unsteadiness() > 0.5) return CalibrationFault::kUnsteady;
  return calibrator_->surface().adrift() ? CalibrationFault::kOnlyWater : CalibrationFault::kNone;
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
      .fault = fault(aperture),
      .deaf_channel = subarray_channels_[calibrator_->deaf_subarray().value_or(0)].front()};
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
