#pragma once

#include <memory>

#include "nodes/settings.hpp"

namespace sarflow {

struct TrackSettings;

/// The settings in force since the config was last reloaded. They travel with the pulses, so that the window
/// at which they take effect depends on the stream alone.
struct Tuning {
  DetectSettings detect;
  std::shared_ptr<const TrackSettings> track;
};

}  // namespace sarflow
