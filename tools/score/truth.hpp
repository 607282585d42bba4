#pragma once

// What was really there at a dwell: all that a simulation moved, or the few vehicles that carried loggers.

#include <map>
#include <string>

#include "tools/score/frame.hpp"
#include "tools/truth/path.hpp"

namespace sarflow::v1 {
class Truth;
}

namespace sarflow::score {

struct TrueTarget {
  std::uint32_t id = 0;
  Motion motion;
  bool in_beam = false;  ///< And in the swath. For a scanning beam, in its sector.
  double length_m = 0;   ///< 0 for a point, or where it is not known.
  bool logged = false;

  /// How far a scatterer or the middle may lie from the stated position, and its speed from the stated one.
  /// A plain GNSS logger is good to 5 m or so and sits anywhere on its vehicle; its speed comes from those
  /// fixes.
  [[nodiscard]] double doubt_m() const { return 0.5 * length_m + (logged ? 10 : 0); }
  [[nodiscard]] double doubt_mps() const { return logged ? 1 : 0; }
};

class SimulatedTruth {
 public:
  void add(const v1::Truth& truth);
  [[nodiscard]] std::vector<TrueTarget> at(std::int64_t time_ns) const;

 private:
  std::map<std::int64_t, std::vector<TrueTarget>> by_time_;  ///< Each in order of id.
};

/// A log's id is its place in the list, from 1.
class LoggedTruth {
 public:
  /// Without `ground_known`, the vehicles are put at the height of the footprint's centre.
  /// `clock_offset_s` is added to the logs' times.
  LoggedTruth(std::vector<truth::Log> logs, AntennaSettings antenna, Earth earth, bool ground_known,
              double clock_offset_s);

  [[nodiscard]] const std::vector<truth::Log>& logs() const { return logs_; }
  [[nodiscard]] double clock_offset_s() const { return clock_offset_s_; }
  [[nodiscard]] std::vector<TrueTarget> at(const Frame& frame) const;
  /// With that much more added to the log's times. Nothing if it has no position then, or is nowhere near the
  /// swath.
  [[nodiscard]] std::optional<TrueTarget> at(const Frame& frame, std::size_t log, double later_s) const;

 private:
  std::vector<truth::Log> logs_;
  std::vector<truth::Path> paths_;
  AntennaSettings antenna_;
  Earth earth_;
  bool ground_known_;
  double clock_offset_s_;
};

}  // namespace sarflow::score
