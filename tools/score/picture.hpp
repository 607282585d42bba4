#pragma once

#include <set>

#include "tools/score/gospa.hpp"
#include "tools/score/matching.hpp"

namespace sarflow::score {

/// A track beside its target, at one dwell.
struct Comparison {
  std::int64_t time_ns = 0;
  Standing standing = Standing::kFalse;
  ShownTrack track;
  std::uint32_t target = 0;  ///< 0 for a false track, which has nothing below.
  Motion truth;
  Vec3 sight;
  std::array<Vec3, 2> ground_axes;

  [[nodiscard]] Vec3 error_m() const { return track.motion.position_m - truth.position_m; }
  [[nodiscard]] Vec3 error_mps() const { return track.motion.velocity_mps - truth.velocity_mps; }
};

/// Sums of level errors.
struct Accuracy {
  double count = 0;
  Vec3 sum_m;
  double sum_m2 = 0;
  double sum_m2_per_s2 = 0;
  double positions_inside = 0;
  double velocities_inside = 0;

  void add(const Comparison& comparison);
  [[nodiscard]] Vec3 bias_m() const { return share(1, count) * sum_m; }
  [[nodiscard]] double position_rms_m() const { return std::sqrt(share(sum_m2, count)); }
  [[nodiscard]] double velocity_rms_mps() const { return std::sqrt(share(sum_m2_per_s2, count)); }
  /// The shares inside the stated 95% ellipse.
  [[nodiscard]] double position_coverage() const { return share(positions_inside, count); }
  [[nodiscard]] double velocity_coverage() const { return share(velocities_inside, count); }
};

/// The dwells in which a track was due, and those of them in which the right one was shown.
struct Tally {
  double due = 0;
  Accuracy held;

  [[nodiscard]] double tracked_share() const { return share(held.count, due); }
};

/// The bounds between these are those of the multi-object tracking benchmarks: 80% and 20% of the time.
enum class Fate : std::uint8_t { kUnseen, kBrief, kTracked, kPartlyLost, kLost };

/// What a display would have shown, against what was there.
struct Picture {
  /// The time that a track is allowed to take to start. Only `settled` and a target's fate allow it.
  static constexpr double kSettleS = 1;

  struct OfTarget {
    Tally all;
    Tally settled;
    Accuracy misplaced;
    std::set<std::uint64_t> ids;  ///< Of its right tracks.
    double length_m = 0;
    double longest_due_s = 0;
    std::optional<std::int64_t> due_since_ns;
    std::int64_t last_due_ns = 0;

    [[nodiscard]] Fate fate() const;
  };

  struct OfTrack {
    std::array<std::size_t, 4> dwells{};  ///< By Standing.
    std::array<double, 4> time_s{};
    std::int64_t last_ns = 0;
    std::size_t detected = 0;
    std::optional<Comparison> last_detected;

    [[nodiscard]] std::size_t shown() const { return dwells[0] + dwells[1] + dwells[2] + dwells[3]; }
    /// Whether it stood so for the settling time, or for half of its life.
    [[nodiscard]] bool was(Standing standing) const;
  };

  /// In order of time. A target is due a track from when it first moves in the beam until it leaves the beam.
  void add(const Frame& frame, std::span<const TrueTarget> targets);

  [[nodiscard]] std::size_t targets_with(Fate fate) const;
  [[nodiscard]] std::size_t tracks_that_were(Standing standing) const;
  /// Of all that were shown, over all dwells.
  [[nodiscard]] double share_of_tracks(Standing standing) const;
  [[nodiscard]] double wrong_share() const {
    return of_tracks.empty() ? 0 : 1 - share_of_tracks(Standing::kRight);
  }
  /// Misplaced, split and false tracks, for each settled target.
  [[nodiscard]] double surplus() const;
  [[nodiscard]] std::size_t id_changes() const;
  /// By target: the track that followed it for longest, at its last detection.
  [[nodiscard]] std::map<std::uint32_t, Comparison> last_of_targets() const;

  bool partial = false;  ///< The truth is of a few targets only, so a track of none is not kept.
  Tally all;
  Tally settled;
  Accuracy misplaced;
  Accuracy every_track;  ///< That has a target, whatever its standing, in the beam or not.
  Gospa gospa;
  std::map<std::uint32_t, OfTarget> of_targets;
  std::map<std::uint64_t, OfTrack> of_tracks;
  /// For plots.
  std::vector<Comparison> comparisons;
  std::map<std::uint32_t, std::vector<std::vector<Vec3>>> passes_m;  ///< Each target's ways through the beam.

 private:
  bool note_due(const Frame& frame, const TrueTarget& target);
  void note_track(const Comparison& comparison);

  std::int64_t last_frame_ns_ = 0;
};

}  // namespace sarflow::score
