#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "nodes/nav/nav_smoother.hpp"
#include "nodes/nav/repeat_filter.hpp"

namespace sarflow {

struct NavAnswer {
  enum class Kind { kPlaced, kPending, kUncovered };

  Kind kind = Kind::kPending;
  Pose pose;
  bool bridged = false;
};

/// The aircraft's recent path, from nav fixes that may be repeated, out of order, wild or missing.
class NavTrack {
 public:
  /// Beyond `capacity` fixes, the oldest are forgotten.
  NavTrack(double max_gap_s, std::size_t capacity);

  void add(const NavFix& stated);

  /// Decides on the fixes that wait for later ones to bear them out, since none will come.
  void end();

  /// Says that the pulses' clock went back, so the fixes that follow a like step in nav apply from now on.
  void rewind();

  /// The pose at a time. Times ascend, short of a rewind(). Without `may_wait` the answer is never kPending.
  [[nodiscard]] NavAnswer locate(std::int64_t time_ns, bool may_wait);

  [[nodiscard]] std::optional<std::int64_t> newest_time_ns() const;
  [[nodiscard]] const NavSmoother& smoother() const { return smoother_; }
  [[nodiscard]] const RepeatFilter& repeats() const { return repeats_; }
  /// The longest gap that is bridged from the newest fix.
  [[nodiscard]] double reach_s() const;
  [[nodiscard]] std::uint64_t received() const { return received_; }
  [[nodiscard]] std::uint64_t rejected() const { return rejected_; }

 private:
  /// Fixes in ascending time. A new run starts when the nav clock goes back.
  using Run = std::deque<NavFix>;

  [[nodiscard]] bool continues(const NavFix& fix) const;
  void insert(const NavFix& fix);
  void admit_suspects();
  void reject_suspects();
  void choose_run(std::int64_t time_ns, bool may_wait);
  [[nodiscard]] NavAnswer between(const Run& run, const Run::const_iterator& after,
                                  std::int64_t time_ns) const;

  double max_gap_s_;
  NavSmoother smoother_{max_gap_s_};
  RepeatFilter repeats_;
  std::size_t capacity_;
  std::deque<Run> runs_;
  std::size_t held_ = 0;
  std::vector<NavFix> suspects_;
  bool rewinding_ = false;
  std::uint64_t received_ = 0;
  std::uint64_t rejected_ = 0;
};

}  // namespace sarflow
