#include "pipeline/messages/part_message.hpp"

#include <array>

#include "pipeline/messages/convert.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/part.pb.h"

namespace sarflow {
namespace {

using sarflow::from_message;
using Complexes = std::vector<std::complex<double>>;
using Doubles = google::protobuf::RepeatedField<double>;

/// The vectors of PartDwell.frame, in their order.
template <typename AnyDwell>
auto frame_of(AnyDwell& d) {
  auto& body = d.pose.enu_from_body;
  return std::array{&d.pose.position_m,
                    &d.pose.velocity_mps,
                    &body.x,
                    &body.y,
                    &body.z,
                    &d.beam.origin_m,
                    &d.beam.axis,
                    &d.beam.side,
                    &d.beam.down,
                    &d.array.position_m,
                    &d.array.velocity_mps,
                    &d.array.acceleration_mps2};
}

void assign(v1::PartDwell::Estimate* message, Estimate estimate) {
  message->set_value(estimate.value);
  message->set_sigma(estimate.sigma);
}

void assign(Doubles* message, const Complexes& values) {
  for (const std::complex<double> value : values) {
    message->Add(value.real());
    message->Add(value.imag());
  }
}

Estimate from_message(const v1::PartDwell::Estimate& message) { return {message.value(), message.sigma()}; }

Complexes from_message(const Doubles& message) {
  Complexes values;
  for (int i = 0; i + 1 < message.size(); i += 2) values.emplace_back(message[i], message[i + 1]);
  return values;
}

void encode_plot(const Plot& plot, v1::PartDwell::Plot& message) {
  assign(message.mutable_range_m(), plot.range_m);
  assign(message.mutable_range_rate_mps(), plot.range_rate_mps);
  assign(message.mutable_walk_rate_mps(), plot.walk_rate_mps);
  assign(message.mutable_range_acceleration_mps2(), plot.range_acceleration_mps2);
  message.set_doppler_hz(plot.doppler_hz);
  message.set_snr_db(plot.snr_db);
  assign(message.mutable_reference_enu_m(), plot.array.reference_enu_m);
  assign(message.mutable_snapshot(), plot.array.snapshot);
  assign(message.mutable_whitener(), plot.array.whitener);
  assign(message.mutable_position_enu_m(), plot.position_enu_m);
  message.set_cross_range_sigma_m(plot.cross_range_sigma_m);
  assign(message.mutable_radial_velocity_mps(), plot.radial_velocity_mps);
  message.set_confidence(plot.confidence);
  if (plot.gain_radial_speed_mps) message.set_gain_radial_speed_mps(*plot.gain_radial_speed_mps);
  if (plot.rcs_m2) message.set_rcs_m2(*plot.rcs_m2);
  message.set_ground_like(plot.ground_like);
}

Plot decode_plot(const v1::PartDwell::Plot& message) {
  Plot plot;
  plot.range_m = from_message(message.range_m());
  plot.range_rate_mps = from_message(message.range_rate_mps());
  plot.walk_rate_mps = from_message(message.walk_rate_mps());
  plot.range_acceleration_mps2 = from_message(message.range_acceleration_mps2());
  plot.doppler_hz = message.doppler_hz();
  plot.snr_db = message.snr_db();
  plot.array.reference_enu_m = from_message(message.reference_enu_m());
  plot.array.snapshot = from_message(message.snapshot());
  plot.array.whitener = from_message(message.whitener());
  plot.position_enu_m = from_message(message.position_enu_m());
  plot.cross_range_sigma_m = message.cross_range_sigma_m();
  plot.radial_velocity_mps = from_message(message.radial_velocity_mps());
  plot.confidence = message.confidence();
  if (message.has_gain_radial_speed_mps()) plot.gain_radial_speed_mps = message.gain_radial_speed_mps();
  if (message.has_rcs_m2()) plot.rcs_m2 = message.rcs_m2();
  plot.ground_like = message.ground_like();
  return plot;
}

}  // namespace

void publish_part(const Dwell& dwell, ReportSink& sink) {
  v1::PartDwell message;
  message.set_time_ns(dwell.time_ns);
  message.set_segment(dwell.segment);
  message.set_first_pulse(dwell.first_pulse);
  message.set_pulses(std::uint32_t(dwell.pulses));
  message.set_cells_tested(dwell.cells_tested);
  for (const Vec3* vector : frame_of(dwell)) assign(message.add_frame(), *vector);
  message.set_squint_sine(dwell.beam.squint_sine);
  message.set_beamwidth_rad(dwell.beam.width_rad);
  for (const Vec3 centre_m : dwell.phase_centres_m) assign(message.add_phase_centres_m(), centre_m);
  message.set_near_range_m(dwell.near_range_m);
  message.set_far_range_m(dwell.far_range_m);
  for (const Plot& plot : dwell.plots) encode_plot(plot, *message.add_plots());
  message.set_pulses_filled(std::uint32_t(dwell.pulses_filled));
  for (const std::size_t channel : dwell.channels_unused) message.add_channels_unused(std::uint32_t(channel));
  message.set_peaks_skipped(dwell.peaks_skipped);
  message.set_nav_bridged(dwell.nav_bridged);
  message.set_prf_hz(dwell.prf_hz);
  message.set_bearing_sigma_rad(dwell.bearing_sigma_rad);
  message.set_nav_sigma_mps(dwell.nav_sigma_mps);
  message.set_over_water(dwell.over_water);
  message.set_clutter_spread_mps(dwell.clutter_spread_mps);
  message.set_beam_steer(dwell.pose.beam_steer);
  message.set_calibrated(dwell.calibrated);
  sink.publish(kPartTopic, message);
}

Dwell decode_part(const v1::PartDwell& message) {
  Dwell dwell;
  dwell.time_ns = message.time_ns();
  dwell.segment = message.segment();
  dwell.first_pulse = message.first_pulse();
  dwell.pulses = message.pulses();
  dwell.cells_tested = message.cells_tested();
  const auto frame = frame_of(dwell);
  if (std::size_t(message.frame_size()) != frame.size()) throw Error("a dwell has no geometry");
  for (std::size_t i = 0; i < frame.size(); ++i) *frame[i] = from_message(message.frame(int(i)));
  dwell.beam.squint_sine = message.squint_sine();
  dwell.beam.width_rad = message.beamwidth_rad();
  for (const v1::Vec3& centre : message.phase_centres_m())
    dwell.phase_centres_m.push_back(from_message(centre));
  dwell.near_range_m = message.near_range_m();
  dwell.far_range_m = message.far_range_m();
  for (const v1::PartDwell::Plot& plot : message.plots()) dwell.plots.push_back(decode_plot(plot));
  dwell.pulses_filled = message.pulses_filled();
  dwell.channels_unused.assign(message.channels_unused().begin(), message.channels_unused().end());
  dwell.peaks_skipped = message.peaks_skipped();
  dwell.nav_bridged = message.nav_bridged();
  dwell.prf_hz = message.prf_hz();
  dwell.bearing_sigma_rad = message.bearing_sigma_rad();
  dwell.nav_sigma_mps = message.nav_sigma_mps();
  dwell.over_water = message.over_water();
  dwell.clutter_spread_mps = message.clutter_spread_mps();
  dwell.pose.beam_steer = message.beam_steer();
  dwell.calibrated = message.calibrated();
  return dwell;
}

}  // namespace sarflow
