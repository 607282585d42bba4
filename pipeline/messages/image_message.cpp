#include "pipeline/messages/image_message.hpp"

#include "pipeline/messages/convert.hpp"
#include "sarflow/v1/image.pb.h"

namespace sarflow {

void publish_image(const SarImage& image, Geodetic origin, std::optional<std::uint64_t> track_id,
                   ReportSink& sink) {
  v1::Image message;
  message.set_time_ns(image.time_ns);
  assign(message.mutable_first_enu_m(), image.grid.first_m);
  for (std::size_t axis = 0; axis < image.grid.axes; ++axis) {
    assign(message.add_step_enu_m(), image.grid.step_m[axis]);
    message.add_shape(image.grid.shape[axis]);
  }
  message.set_samples(image.samples.data(), image.samples.size() * sizeof(Sample));
  assign(message.mutable_origin(), origin);
  message.set_first_pulse(image.first_pulse);
  message.set_pulses(image.pulses);
  message.set_pulses_skipped(image.pulses_skipped);
  message.set_on_ground(!image.grid.lift_m.empty());
  message.set_multilooked(image.multilooked);
  message.set_start_ns(image.start_ns);
  message.set_end_ns(image.end_ns);
  message.set_range_resolution_m(image.range_resolution_m);
  message.set_azimuth_resolution_m(image.azimuth_resolution_m);
  message.set_looks(image.looks);
  message.set_track_id(track_id.value_or(0));
  sink.publish(track_id ? kChipTopic : kImageTopic, message);
}

void publish_focus(const FocusReport& report, ReportSink& sink) {
  v1::Autofocus message;
  message.set_time_ns(report.time_ns);
  message.set_first_pulse(report.first_pulse);
  message.set_pulses(report.pulses);
  message.set_accepted(report.accepted);
  message.set_contrast(report.contrast);
  message.set_translation_hz_per_s(report.translation_hz_per_s);
  message.set_translation_sigma_hz_per_s(report.translation_sigma_hz_per_s);
  message.set_rotation_hz_per_s_per_m(report.rotation_hz_per_s_per_m);
  assign(message.mutable_array_axis(), report.array_axis);
  message.set_range_error_m(report.range_error_m);
  message.set_range_error_m_per_m(report.range_error_m_per_m);
  sink.publish(kAutofocusTopic, message);
}

}  // namespace sarflow
