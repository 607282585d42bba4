#pragma once

#include <functional>

#include "tools/image/job.hpp"

namespace google::protobuf {
class Message;
}

namespace sarflow::picture {

/// A recording of pulses, made ready to be imaged.
struct Pass {
  /// Reads it through once. Its config has no detection, unless `with_tracks` is set. With `earth`, that
  /// takes the place of its own scene.
  Pass(RecordingReader& recording, const Job& job, const PulseSpan& span, bool with_tracks,
       const Earth* earth = nullptr);

  /// Gives `each` the reports, one at a time. What it throws for an image ends the run.
  using Receiver = std::function<void(std::string_view topic, const google::protobuf::Message&)>;
  void run(const ImageSettings& image, const Receiver& each) const;

  RecordingReader& reader;
  Config config;
  FlightOutline outline;
};

}  // namespace sarflow::picture
