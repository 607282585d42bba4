#pragma once

#include <deque>
#include <vector>

#include "nodes/image/echoes.hpp"
#include "nodes/settings.hpp"
#include "nodes/stream/window.hpp"

namespace sarflow {

/// Small images of the still ground, each from one of the latest detection windows. It keeps a copy of their
/// first usable channel.
class WindowImager {
 public:
  /// In range and in azimuth.
  static constexpr Taper kTaper = Taper::kTaylor;
  static constexpr std::size_t kMostBytes = std::size_t{64} << 20;

  explicit WindowImager(const ChainSettings& chain);

  /// Times ascend. It forgets the windows that are `memory_s` older, and those beyond kMostBytes.
  void add(const Window& window, double time_s, double memory_s);
  void clear() { kept_.clear(); }

  /// The oldest is 0.
  [[nodiscard]] std::size_t size() const { return kept_.size(); }
  [[nodiscard]] double time_s(std::size_t window) const { return kept_[window].time_s; }
  /// By cell, in no particular unit. It is 0 outside the swath.
  [[nodiscard]] std::vector<float> power(std::size_t window, const Grid& grid);

 private:
  struct Kept {
    double time_s = 0;
    std::vector<Echo> echoes;
    std::vector<RangeRow> rows;
    std::vector<Sample> samples;
  };

  RangeAxis axis_;
  std::deque<Kept> kept_;
  std::vector<ChannelSettings> channels_;
  double envelope_lead_s_;
  EchoBuffer buffer_;
};

}  // namespace sarflow
