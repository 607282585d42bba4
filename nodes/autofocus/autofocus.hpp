#pragma once

#include <functional>
#include <optional>

#include "nodes/autofocus/error_estimator.hpp"
#include "nodes/image/array_line.hpp"

namespace sarflow {

/// What was estimated from one block. A range error is the true range less the nav data's.
struct FocusReport {
  std::int64_t time_ns = 0;
  std::uint64_t first_pulse = 0;
  std::size_t pulses = 0;
  bool accepted = false;
  double contrast = 0;
  double translation_hz_per_s = 0;
  double translation_sigma_hz_per_s = 0;
  double rotation_hz_per_s_per_m = 0;
  Vec3 array_axis;
  double range_error_m = 0;  ///< This and the next were applied.
  double range_error_m_per_m = 0;
};

/// Delays the stream by at most nine blocks, and passes each pulse on with a corrected pose.
class Autofocus {
 public:
  /// `corrected` is null where there is nothing to correct. Neither argument outlives the call.
  using Release = std::function<void(const CompressedPulse& pulse, const Pose* corrected)>;
  using Report = std::function<void(const FocusReport&)>;

  Autofocus(ImagingSetup setup, Release release, Report report);
  Autofocus(const Autofocus&) = delete;
  Autofocus& operator=(const Autofocus&) = delete;

  /// Pulses come in order. Some may be missing; a long gap, like a new segment, starts the estimate afresh.
  void add(const CompressedPulse& pulse);
  /// Releases every pulse that is still held.
  void finish();

 private:
  void start(const CompressedPulse& pulse);
  void measure_blocks();
  void release(std::size_t to_knot, std::size_t end_knot);
  void release_pulse(const CompressedPulse& pulse, double error_m, double error_m_per_m) const;
  void report(const BlockDrift& block, const ErrorSplines& splines, double time) const;
  void steer_to_zero(double error_m);
  [[nodiscard]] double focus_range_m(const CompressedPulse& pulse, const Beam& beam) const;
  [[nodiscard]] std::uint64_t position_of(std::size_t knot) const {
    return run_.origin + knot * run_.knot_pulses;
  }

  /// The state of one unbroken stretch of the stream.
  struct Run {
    std::uint64_t segment = 0;
    std::uint64_t origin = 0;
    std::uint64_t end = 0;
    std::size_t knot_pulses = 0;
    bool sees_rotation = false;
    std::size_t next_block_knot = 0;
    std::size_t released_knots = 0;
    std::size_t first_knot = 0;  ///< Of `fixed`.
    ErrorSplines fixed;
    std::deque<BlockDrift> blocks;
    double mean_error_m = 0;
    double mean_slope_mps = 0;
    double spared_mps2 = 0;  ///< In the knots released last.
  };

  ImagingSetup setup_;
  Release release_;
  Report report_;
  ArrayLine line_;
  std::vector<std::size_t> traced_;
  PulseHistory history_;
  std::optional<ErrorEstimator> estimator_;
  Run run_;
};

/// The most pulses that an Autofocus holds, and so delays.
[[nodiscard]] std::size_t autofocus_held_pulses(const ImagingSetup& setup);
[[nodiscard]] std::size_t autofocus_bytes(const ImagingSetup& setup);

}  // namespace sarflow
