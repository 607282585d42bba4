#pragma once

// The scene's keys, one file a topic. declare_scene() calls each in the order of the reference.

#include "pipeline/config/keys.hpp"
#include "tools/simulate/scene.hpp"

namespace sarflow::simulate {

inline constexpr double kMostDistanceM = 2e6;

void declare_flight(KeyTable& keys, FlightPlan& flight);
void declare_ground_keys(KeyTable& root, Scene& scene);
void declare_target_keys(KeyTable& root, Scene& scene);

void interval_key(KeyTable& keys, const char* name, Interval& interval, double least, double most,
                  std::string_view help);

/// Refuses a list of turns or manoeuvres in which one starts before the last has ended.
template <typename Timed>
void check_in_order(KeyTable& keys, const char* name, const std::vector<Timed>& list) {
  keys.check([name, &list](const KeyTable& self) {
    for (std::size_t i = 1; i < list.size(); ++i) {
      if (list[i].start_s >= list[i - 1].start_s + list[i - 1].duration_s - 1e-9) continue;
      self.refuse(name, std::to_string(i) + " starts before the one above it ends. List them in order.");
    }
  });
}

}  // namespace sarflow::simulate
