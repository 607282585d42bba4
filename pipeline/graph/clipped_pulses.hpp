#pragma once

#include <mutex>
#include <set>
#include <utility>

#include "nodes/stream/window.hpp"

namespace sarflow {

/// Remembers the pulses that range compression found clipped, until their windows have been made.
class ClippedPulses {
 public:
  /// In any order, from any thread.
  void add(const PulseStamp& stamp) {
    const std::scoped_lock lock(mutex_);
    places_.insert(place_of(stamp));
  }

  /// Windows come in order.
  [[nodiscard]] bool any_in(const Window& window) {
    const std::scoped_lock lock(mutex_);
    places_.erase(places_.begin(), places_.lower_bound(place_of(window.stamps.front())));
    return !places_.empty() && *places_.begin() <= place_of(window.stamps.back());
  }

 private:
  using Place = std::pair<std::uint64_t, std::uint64_t>;

  static Place place_of(const PulseStamp& stamp) { return {stamp.segment, stamp.position}; }

  std::mutex mutex_;
  std::set<Place> places_;
};

}  // namespace sarflow
