#pragma once

#include <array>
#include <cstdint>
#include <mutex>
#include <optional>

#include "nodes/stream/condition.hpp"

namespace sarflow {

namespace v1 {
class Status;
}

/// Who reports to the Board. One does not clear what another has seen.
enum class Observer {
  kLink,
  kLive,
  kReload,
  kDiagnosis,
  kInterference,
  kChannels,
  kPointing,
  kCalibration,
  kTracker,
  kPublisher,
  kRoads,
  kImagingLoad,
  kImaging,
  kGraph,
};

/// The conditions that hold now. It applies the table's times, hides a symptom while its cause holds, and
/// logs both edges. Any thread may call it.
class Board {
 public:
  explicit Board(bool logs = true) : logs_(logs) {}

  /// All that the observer sees at that time on the pulses' clock. What it saw before, and does not now, is
  /// passing.
  void report(Observer observer, std::int64_t time_ns, const Findings& findings);

  /// The stream has ended. A symptom that still waits for its cause is raised, if it held for half of the
  /// stream.
  void finish();

  enum class Symptom { kNone, kNotice, kWarning };
  /// The worst that has been seen, that nothing explains, and that has not lasted long enough to be raised.
  [[nodiscard]] Symptom new_symptom() const;

  void describe(v1::Status& status) const;

 private:
  struct Entry {
    std::optional<Finding> finding;  ///< The latest, from when it is first seen until it has cleared.
    Observer observer{};
    std::int64_t since_ns = 0;
    double held_s = 0;
    double absent_s = 0;
    bool raised = false;
    bool shown = false;
  };

  struct Clock {
    std::optional<std::int64_t> last_ns;
    double elapsed_s = 0;
  };

  [[nodiscard]] std::optional<Condition> cause_of(Condition symptom) const;
  void forget_symptoms(Condition cause);
  void show();

  bool logs_;
  mutable std::mutex mutex_;
  std::array<Entry, kConditions> entries_;
  std::array<Clock, static_cast<std::size_t>(Observer::kGraph) + 1> clocks_;
};

}  // namespace sarflow
