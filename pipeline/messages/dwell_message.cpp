#include "pipeline/messages/dwell_message.hpp"

#include "nodes/velocity/error_budget.hpp"
#include "pipeline/messages/convert.hpp"
#include "sarflow/v1/dwell.pb.h"

namespace sarflow {
namespace {

void describe_platform(const Pose& pose, const Earth& earth, v1::Platform& platform) {
  const Geodetic position = earth.to_geodetic(pose.position_m);
  const Rotation ned_from_enu = inverse(earth.enu_from_ned(position));
  const Attitude attitude = attitude_of(ned_from_enu * pose.enu_from_body);
  assign(platform.mutable_position_enu_m(), pose.position_m);
  assign(platform.mutable_position(), position);
  assign(platform.mutable_velocity_enu_mps(), pose.velocity_mps);
  assign(platform.mutable_velocity_ned_mps(), ned_from_enu * pose.velocity_mps);
  platform.set_roll_deg(attitude.roll_deg);
  platform.set_pitch_deg(attitude.pitch_deg);
  platform.set_yaw_deg(attitude.yaw_deg);
}

void describe_footprint(const Dwell& dwell, const Earth& earth, v1::Footprint& footprint) {
  const double edge = std::sin(0.5 * std::min(dwell.beam.width_rad, kPi));
  for (const auto& [range_m, offset] :
       {std::pair{dwell.near_range_m, -edge}, std::pair{dwell.near_range_m, edge},
        std::pair{dwell.far_range_m, edge}, std::pair{dwell.far_range_m, -edge}}) {
    const Vec3 corner_m = dwell.beam.point(earth, range_m, offset);
    assign(footprint.add_corners_enu_m(), corner_m);
    assign(footprint.add_corners(), earth.to_geodetic(corner_m));
  }
  const Vec3 centre_m = dwell.beam.point(earth, 0.5 * (dwell.near_range_m + dwell.far_range_m));
  assign(footprint.mutable_centre(), earth.to_geodetic(centre_m));
  footprint.set_near_range_m(dwell.near_range_m);
  footprint.set_far_range_m(dwell.far_range_m);
  footprint.set_beamwidth_deg(degrees(dwell.beam.width_rad));
}

void describe_scan(const Dwell& dwell, const ScanState& state, const Earth& earth, v1::Scan& scan) {
  scan.set_squint_deg(degrees(std::asin(dwell.beam.squint_sine)));
  scan.set_revisit(state.revisit);
  scan.set_dwell(state.dwell);
  scan.set_last(state.last);
  scan.set_revisit_s(state.revisit_s);
  constexpr int kArcSteps = 8;
  const double edge = 0.5 * dwell.beam.width_rad;
  for (int k = 0; k <= 2 * kArcSteps + 1; ++k) {
    const bool near = k <= kArcSteps;
    const double steer =
        std::lerp(state.aft - edge, state.fore + edge, 1.0 * (near ? k : 2 * kArcSteps + 1 - k) / kArcSteps);
    assign(scan.add_sector(),
           earth.to_geodetic(dwell.beam.point(earth, near ? dwell.near_range_m : dwell.far_range_m,
                                              steer - dwell.pose.beam_steer)));
  }
}

void describe_plot(const Plot& plot, const Dwell& dwell, const ChainSettings& chain, const Earth& earth,
                   v1::Detection& detection) {
  // Plots are measured from the array, and the wire has them from the nav point.
  const Vec3 from_nav_m = plot.position_enu_m - dwell.pose.position_m;
  const Vec3 from_array_m = plot.position_enu_m - dwell.array.position_m;
  detection.set_range_m(plot.range_m.value + norm(from_nav_m) - norm(from_array_m));
  detection.set_range_sigma_m(plot.range_m.sigma);
  detection.set_range_rate_mps(plot.range_rate_mps.value + dot(dwell.array.velocity_mps, unit(from_array_m)) -
                               dot(dwell.pose.velocity_mps, unit(from_nav_m)));
  detection.set_range_rate_sigma_mps(plot.range_rate_mps.sigma);
  detection.set_snr_db(plot.snr_db);
  detection.set_radial_velocity_mps(plot.radial_velocity_mps.value);
  const PlotSigmas sigmas = whole_sigmas(plot, dwell, chain, earth);
  detection.set_radial_velocity_sigma_mps(sigmas.radial_velocity_mps);
  assign(detection.mutable_position_enu_m(), plot.position_enu_m);
  assign(detection.mutable_position(), earth.to_geodetic(plot.position_enu_m));
  detection.set_cross_range_sigma_m(sigmas.cross_range_m);
  detection.set_confidence(plot.confidence);
  detection.set_doppler_hz(plot.doppler_hz);
  detection.set_track_id(plot.track_id);
  detection.set_target_class(plot.target_class);
  if (plot.rcs_m2) detection.set_rcs_dbsm(10 * std::log10(*plot.rcs_m2));
  if (plot.gain_radial_speed_mps) detection.set_gain_radial_speed_mps(*plot.gain_radial_speed_mps);
}

}  // namespace

void publish_dwell(const Dwell& dwell, const ChainSettings& chain, const Earth& earth, ReportSink& sink) {
  const RadarSettings& radar = chain.radar;
  v1::Dwell message;
  message.set_time_ns(dwell.time_ns);
  message.set_first_pulse(dwell.first_pulse);
  message.set_pulses(static_cast<std::uint32_t>(dwell.pulses));
  message.set_cells_tested(dwell.cells_tested);
  for (const Plot& plot : dwell.plots) {
    if (!plot.ground_like) describe_plot(plot, dwell, chain, earth, *message.add_detections());
  }
  describe_platform(dwell.pose, earth, *message.mutable_platform());
  describe_footprint(dwell, earth, *message.mutable_footprint());
  if (dwell.scan) describe_scan(dwell, *dwell.scan, earth, *message.mutable_scan());
  assign(message.mutable_origin(), earth.origin());
  message.set_pulses_filled(static_cast<std::uint32_t>(dwell.pulses_filled));
  for (const std::size_t channel : dwell.channels_unused)
    message.add_channels_unused(static_cast<std::uint32_t>(channel));
  message.set_nav_bridged(dwell.nav_bridged);
  message.set_calibrated(dwell.calibrated);
  message.set_fold_mps(dwell.prf_hz > 0 ? 0.5 * radar.wavelength_m() * dwell.prf_hz : radar.fold_mps());
  message.set_peaks_skipped(static_cast<std::uint32_t>(dwell.peaks_skipped));
  sink.publish(kDwellTopic, message);
}

void publish_map(const PowerMap& map, std::int64_t time_ns, ReportSink& sink) {
  v1::RangeDopplerMap message;
  message.set_time_ns(time_ns);
  message.set_doppler_bins(static_cast<std::uint32_t>(map.doppler_bins()));
  message.set_range_bins(static_cast<std::uint32_t>(map.range_bins()));
  message.set_first_doppler_hz(map.first_doppler_hz());
  message.set_doppler_step_hz(map.doppler_step_hz());
  message.set_first_range_m(map.first_range_m());
  message.set_range_step_m(map.range_step_m());
  const auto before = map.before();
  const auto after = map.after();
  message.set_before(before.data(), before.size());
  message.set_after(after.data(), after.size());
  message.set_db_per_count(PowerMap::kDbPerCount);
  sink.publish(kMapTopic, message);
}

}  // namespace sarflow
