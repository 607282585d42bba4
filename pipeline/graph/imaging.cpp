#include "pipeline/graph/imaging.hpp"

#include <fmt/core.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_arena.h>

#include "pipeline/graph/imaging_backlog.hpp"
#include "pipeline/graph/imaging_delay.hpp"
#include "pipeline/log.hpp"
#include "pipeline/publish/convert.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/image.pb.h"

namespace sarflow {
namespace {

// Protobuf's limit is 2 GB.
constexpr double kMostMessageCells = 250e6;
// The message, and its encoding for the socket and for the recorder.
constexpr double kPublishedCopies = 3;
// On a pass, it is no fault that the beam has yet to reach the grid.
constexpr double kPatienceS = 10;

void in_parallel(std::size_t count, const std::function<void(std::size_t)>& body) {
  // Isolated, so that a thread that waits here takes up no other node's work with this one's half done.
  tbb::this_task_arena::isolate([&] { tbb::parallel_for(std::size_t{0}, count, body); });
}

v1::Image to_message(const SarImage& image, Geodetic origin) {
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
  return message;
}

void publish_image(const SarImage& image, Geodetic origin, ReportSink& sink) {
  log::debug("an image of {} pulses, by {}{}", image.pulses,
             image.method == ImageMethod::kPolarFormat ? "polar format" : "sub-aperture backprojection",
             image.autofocused ? ", with autofocus" : "");
  v1::Image message = to_message(image, origin);
  sink.publish("image", message);
}

}  // namespace

ImagingSetup imaging_setup(const Config& config, RangeAxis axis) {
  return {config.chain, config.image.value_or(ImageSettings{}), axis, config.earth};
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
  sink.publish("autofocus", message);
}

Imaging::Imaging(const Config& config, RangeAxis axis, ReportSink& sink, Meters& meters)
    : meters_(meters),
      prf_hz_(config.chain.radar.prf_hz),
      former_(imaging_setup(config, axis), in_parallel,
              [&sink, origin = config.earth.origin()](const SarImage& image) {
                publish_image(image, origin, sink);
              }) {
  if (!config.image || !config.image->autofocus || focuses_detection(config)) return;
  autofocus_.emplace(
      imaging_setup(config, axis),
      [this](const CompressedPulse& pulse, const Pose* corrected) { former_.add(pulse, corrected); },
      [&sink](const FocusReport& report) { publish_focus(report, sink); });
}

void Imaging::add(const RangeBlock& block, std::span<const Pose> nav_poses) {
  for (std::size_t i = 0; i < block.pulses.size(); ++i) {
    const CompressedPulse& pulse = block.pulses[i];
    if (autofocus_) {
      autofocus_->add(pulse);
    } else if (nav_poses.empty() || norm(nav_poses[i].position_m - pulse.stamp.pose.position_m) == 0) {
      former_.add(pulse);
    } else {
      uncorrected_ = pulse;
      uncorrected_.stamp.pose = nav_poses[i];
      former_.add(uncorrected_, &pulse.stamp.pose);
    }
  }
  pulses_ += block.pulses.size();
  const Sighting& best = former_.best_sighting();
  const bool early = best.kind == Sighting::Kind::kOutsideBeam && pulses_ < kPatienceS * prf_hz_;
  meters_.set_warning("image", early ? "" : best.complaint());
}

void Imaging::finish() {
  if (autofocus_) autofocus_->finish();
  former_.finish();
  const std::string complaint = former_.best_sighting().complaint();
  if (!complaint.empty()) throw Error(complaint);
  meters_.set_warning("image", "");
}

std::size_t imaging_memory_bytes(const Config& config, RangeAxis axis) {
  if (!config.image) return 0;
  const ImagingSetup setup = imaging_setup(config, axis);
  double bytes =
      image_former_bytes(setup) + kPublishedCopies * sizeof(Sample) * most_image_cells(setup.image);
  if (setup.image.autofocus) bytes += (focuses_detection(config) ? 2.0 : 1.0) * autofocus_bytes(setup);
  if (setup.image.chips) bytes += chip_maker_bytes(config.chain.channels.size());
  if (config.ingest.overload == Overload::kDrop) bytes += ImagingBacklog::bytes(config.chain, axis);
  return static_cast<std::size_t>(std::min(bytes, 1e18));
}

void check_image_size(const Config& config, RangeAxis axis) {
  if (!config.image) return;
  constexpr double kMegabyte = 1 << 20;
  const double cells = most_image_cells(*config.image);
  if (const std::size_t bytes = imaging_memory_bytes(config, axis); bytes > config.memory_limit_bytes) {
    throw Error(fmt::format(
        "the image grid is too large: with {:.0f} cells, imaging needs {:.0f} MB, and the memory limit is "
        "{:.0f} MB. Make image.shape smaller{}{}, or raise the limit",
        cells, bytes / kMegabyte, config.memory_limit_bytes / kMegabyte,
        config.image->hop_pulses != 0 ? ", lengthen image.hop_pulses" : "",
        config.image->autofocus ? ", shorten image.autofocus_pulses" : ""));
  }
  if (cells > kMostMessageCells) {
    throw Error(
        fmt::format("the image grid is too large: it has {:.0f} cells, and a message holds {:.0f}. Make "
                    "image.shape smaller",
                    cells, kMostMessageCells));
  }
}

void Chips::add(const Window& window, std::span<const TrackState> tracks) {
  if (!(config_.image && config_.image->chips) && !sink_.wanted("chip")) return maker_.reset();
  if (!maker_) {
    maker_.emplace(imaging_setup(config_, axis_), [this](std::uint64_t track_id, const SarImage& chip) {
      v1::Image message = to_message(chip, config_.earth.origin());
      message.set_track_id(track_id);
      sink_.publish("chip", message);
    });
  }
  maker_->add(window, tracks);
}

void Chips::finish() {
  if (maker_) maker_->finish();
}

}  // namespace sarflow
