#pragma once

#include <memory>
#include <vector>

#include "nodes/image/grid.hpp"
#include "nodes/settings.hpp"
#include "nodes/stream/window.hpp"

namespace sarflow {

class EchoBuffer;

/// Small images of the still ground, each from the pulses of one detection window and its first usable channel.
class WindowImager {
 public:
  /// In range and in azimuth.
  static constexpr Taper kTaper = Taper::kTaylor;

  explicit WindowImager(const ChainSettings& chain);
  ~WindowImager();
  WindowImager(const WindowImager&) = delete;
  WindowImager& operator=(const WindowImager&) = delete;

  /// By cell, in no particular unit. It is 0 outside the swath.
  [[nodiscard]] std::vector<float> power(const Window& window, const Grid& grid);

 private:
  std::vector<ChannelSettings> channels_;
  double envelope_lead_s_;
  std::unique_ptr<EchoBuffer> buffer_;
};

}  // namespace sarflow
