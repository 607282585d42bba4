#pragma once

// Running a recording through the processor, with no sockets and as fast as it goes.

#include <atomic>
#include <filesystem>
#include <functional>

#include "pipeline/config/config.hpp"
#include "pipeline/record/recording.hpp"
#include "sarflow/v1/status.pb.h"

namespace sarflow {

class Session;

/// The config at `config_path`, or the recording's own if that is empty.
[[nodiscard]] Config config_for(const RecordingReader& reader, const std::filesystem::path& config_path,
                                const Assignments& assignments);

/// Gives the processor the packets and time-outs of the reader's selection, and finishes it. `each` sees
/// every message first, and returns false to stop early. Returns the last status, which it does not publish.
/// Throws Error, with the cause, if not one pulse could be used.
v1::Status feed_recording(RecordingReader& reader, Session& session,
                          const std::function<bool(const RecordedMessage&)>& each = {});

/// Throws Error, with the cause, if a last status shows that not one pulse could be used.
void require_a_used_pulse(const v1::Status& status);

/// Tells of the damage so far, and of the files of the flight that were not given.
void add_recording_warnings(const RecordingReader& reader, v1::Status& status);

struct ProcessOptions {
  std::filesystem::path output;
  bool overwrite = false;
  bool display_products = false;  ///< Also write the topics that are made only on request.
  bool smooth = false;            ///< Each track is written with what its later updates know.
  std::vector<std::string> taps;  ///< Each as STAGE=FILE.npy.
  /// Ends the work early. The output is then sound, but short, and replaces no older one.
  const std::atomic<bool>* stop = nullptr;
  std::function<void(double share_done)> on_progress;
};

/// Writes the reports, the config and the recording's truth to a new recording. Returns the last status.
v1::Status process_recording(RecordingReader& reader, const Config& config, const ProcessOptions& options);

}  // namespace sarflow
