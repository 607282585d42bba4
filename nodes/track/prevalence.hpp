#pragma once

#include <array>

namespace sarflow::tracking {

/// Learns what share of the targets have some property, such as holding their velocity exactly. Each track
/// gives its own log likelihood ratio for the property. A young track then borrows from all the others.
class Prevalence {
 public:
  /// The tracks that are counted from now on replace those counted since the last call.
  void recount();
  void count(double log_ratio);
  /// Counts a track that has ended. It fades as later ones end.
  void retire(double log_ratio);

  /// The prior log odds of the property, for a track that was counted with `own_log_ratio`.
  [[nodiscard]] double log_odds(double own_log_ratio = 0) const;

 private:
  using Logs = std::array<double, 3>;  ///< Likelihoods that hardly any, half, or nearly all have it.

  Logs ended_{};
  Logs counting_{};
  Logs counted_{};
};

/// Learns how bright the targets are, as SNRs at the beam's centre.
class Levels {
 public:
  /// Takes a target that had that level for that long.
  void add(double level_db, double duration_s);
  /// Per dB.
  [[nodiscard]] double log_density(double level_db) const;

 private:
  // Beforehand they are anything from the threshold to 25 dB above.
  double mean_db_ = 25;
  double variance_ = 64;
  double duration_s_ = 1;
};

/// Learns how late the nav is, from the tracks that are steady enough to show it.
class NavDelay {
 public:
  explicit NavDelay(double prior_sigma_s) : rms_s_(prior_sigma_s), prior_sigma_s_(prior_sigma_s) {}

  void count(double delay_s, double sigma_s);
  /// Takes the tracks counted since the last call, unless earlier ones said more.
  void recount();
  [[nodiscard]] double rms_s() const { return rms_s_; }

 private:
  double rms_s_;
  double prior_sigma_s_;
  double precision_ = 0;
  double moment_ = 0;
  double best_precision_ = 0;
};

}  // namespace sarflow::tracking
