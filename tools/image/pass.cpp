#include "tools/image/pass.hpp"

#include "pipeline/publish/numbering_sink.hpp"
#include "pipeline/session/offline.hpp"
#include "pipeline/session/pointing_survey.hpp"
#include "pipeline/session/session.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"

namespace sarflow::picture {
namespace {

class ReceiverSink final : public NumberingSink {
 public:
  explicit ReceiverSink(const Pass::Receiver& receiver) : receiver_(receiver) {}

  [[nodiscard]] bool wanted(std::string_view /*topic*/) const override { return false; }

  /// With detection on, the graph carries on after a fault in imaging.
  void rethrow() const {
    if (fault_) std::rethrow_exception(fault_);
  }

 private:
  void deliver(std::string_view topic, const google::protobuf::Message& message) override {
    try {
      receiver_(topic, message);
    } catch (const Error&) {
      fault_ = std::current_exception();
      throw;
    }
  }

  const Pass::Receiver& receiver_;
  std::exception_ptr fault_;
};

}  // namespace

Pass::Pass(RecordingReader& recording, const Job& job, const PulseSpan& span, bool with_tracks,
           const Earth* earth)
    : reader(recording), config(config_for(recording, job.config, job.assignments)) {
  if (!with_tracks) config.chain.detect.reset();
  config.ingest.span = span;
  if (earth != nullptr) {
    Vec3& spot_m = config.chain.antenna.spot_enu_m;
    spot_m = earth->to_enu(config.earth.to_geodetic(spot_m));
    config.earth = *earth;
  }
  if (!config.image) config.image.emplace();
  config.image->autofocus |= job.autofocus;
  // The grid is laid out along the beam, so its direction is needed before the first pulse.
  if (const auto pointing = survey_pointing(reader, config); pointing && pointing->followed)
    config.chain.antenna.squint_deg += pointing->error_deg;
  outline = outline_flight(reader, config);
}

void Pass::run(const ImageSettings& image, const Receiver& each) const {
  Config imaging = never_shedding(config);
  imaging.image = image;
  ReceiverSink sink(each);
  Session session(imaging, sink);
  Progress progress("imaging");
  const v1::Status status = feed_recording(reader, session, [&](const RecordedMessage& /*message*/) {
    progress.update(reader.progress());
    return true;
  });
  progress.finish();
  sink.rethrow();
  if (status.pulses_missing() + status.packets_rejected() + status.pulses_without_nav() > 0) {
    log::warning("{} pulses were missing, {} had no nav data, and {} packets were rejected.",
                 status.pulses_missing(), status.pulses_without_nav(), status.packets_rejected());
  }
}

}  // namespace sarflow::picture
