#pragma once

#include <algorithm>
#include <array>
#include <deque>
#include <vector>

#include "nodes/settings.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

/// Gives each pulse the time at which it was really sent, and each channel its delay behind the first.
///
/// A radar's clock is far steadier than its stamps, and at X band a stamp that is 0.1 ms off can turn the
/// ground's phase by 0.2 rad. So the stamps only steer a line that is fitted to them. Stamps that lie on the
/// line pass unchanged and at once. When they leave it, a few pulses are held until it is clear whether that
/// was noise, an idle gap or another PRF. The same pulses in the same order give the same times.
class PulseClock {
 public:
  /// Timed pulses are appended to `out`.
  PulseClock(const RadarSettings& radar, std::size_t channels, std::deque<PulseSet>& out);

  void add(PulseSet pulse);
  /// Decides on the pulses that are held, since no more may come.
  void flush();

  [[nodiscard]] std::size_t held() const { return held_.size(); }
  [[nodiscard]] double prf_hz() const;
  [[nodiscard]] double late_s(std::size_t channel) const;
  /// Whether the channel's stamps are too far from the others' for it to be taking turns with them.
  [[nodiscard]] bool on_another_clock(std::size_t channel) const;
  /// The length of the longer of the last two bursts, or 0 until the radar has idled twice.
  [[nodiscard]] std::uint64_t burst_pulses() const {
    return bursts_ < 2 ? 0 : std::max(last_bursts_[0], last_bursts_[1]);
  }

 private:
  /// A stamp, by how much later it is than the nominal PRF would have it.
  struct Stamp {
    double position = 0;
    double late_ns = 0;
  };

  /// A least-squares line. After a step it keeps what it knew of its slope.
  struct Line {
    double count = 0;
    Stamp mean;
    double spread = 0;
    double cross = 0;
    double prior_slope = 0;

    void add(Stamp stamp);
    [[nodiscard]] double slope() const { return spread > 0 ? cross / spread : prior_slope; }
    [[nodiscard]] double miss_ns(Stamp stamp) const;
    /// The variance of the line there, in units of a stamp's.
    [[nodiscard]] double leverage(double position) const;
  };

  struct Offset {
    double count = 0;
    double mean_ns = 0;
    double squares = 0;
  };

  void restart(const PulseStamp& stamp);
  void time_channels(PulseSet& pulse);
  [[nodiscard]] Stamp stamp_of(const PulseSet& pulse) const;
  [[nodiscard]] double noise_ns() const;
  [[nodiscard]] double steady_slope() const;
  [[nodiscard]] bool fits(Stamp stamp) const;
  [[nodiscard]] bool drifts() const;
  [[nodiscard]] std::size_t patience() const;
  void decide();
  [[nodiscard]] double refit(std::vector<Stamp> stamps);
  void learn(Stamp stamp);
  void release(PulseSet pulse, bool starts_burst);

  double interval_ns_;
  bool stamped_;
  std::deque<PulseSet>& out_;
  std::deque<PulseSet> held_;
  std::vector<Offset> offsets_;  ///< By channel, from `reference_`.
  std::size_t reference_ = 0;

  bool started_ = false;
  PulseStamp origin_;
  Line line_;
  std::deque<Stamp> recent_;
  double variance_ns2_ = 0;
  double quantum_ns_ = 0;  ///< The largest power of ten that divides every stamp.
  double drift_ns_ = 0;    ///< The recent mean of the misses.
  Stamp last_;             ///< As it was released.
  std::uint64_t burst_start_ = 0;
  std::uint64_t bursts_ = 0;
  std::array<std::uint64_t, 2> last_bursts_{};
};

}  // namespace sarflow
