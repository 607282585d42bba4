#pragma once

#include <array>
#include <cmath>

namespace sarflow::tracking {

/// What else a row of plots may be, if not a mover.
enum class Nuisance {
  kStillGround,
  kOtherFold,  ///< A mover, but with another radial velocity.
  kFixture,    ///< It has a Doppler shift and goes nowhere: a rotor, a fan or a spur.
  kTransient,  ///< It moves for under a second: a breaking crest, or leakage that is about to be removed.
};

/// A track's score: the log of the odds that it is a mover (Sittler, 1964). It lasts from the first plot to
/// the end.
class Existence {
 public:
  /// One track in 3,000 is false at this score.
  static constexpr double kReported = 8;
  static constexpr double kEnded = -4;

  /// `log_odds` is that of the first plot being new, against being false.
  explicit Existence(double log_odds) : against_noise_(log_odds) { against_.fill(HUGE_VAL); }

  /// Lets that time pass, in which the target may go behind an obstacle or come out.
  void advance(double interval_s);
  /// Takes a plot's likelihood over the density of false plots, as a logarithm. `weight` is the share of the
  /// window that is new.
  void hit(double log_ratio, double weight);
  void miss(double detection_probability, double weight);
  /// Sets the log odds of a mover against that nuisance.
  void weigh(Nuisance nuisance, double log_odds) { against_[std::size_t(nuisance)] = log_odds; }
  /// Adds evidence to those odds.
  void add(Nuisance nuisance, double log_ratio);

  [[nodiscard]] double score() const;
  /// The log odds that anything is there, mover or nuisance.
  [[nodiscard]] double against_noise() const { return against_noise_; }
  [[nodiscard]] double against(Nuisance nuisance) const { return against_[std::size_t(nuisance)]; }
  /// The probability that no obstacle hides it.
  [[nodiscard]] double in_sight() const { return 1 - obscured_; }

 private:
  double against_noise_;
  std::array<double, 4> against_{};
  double obscured_ = 0;
};

}  // namespace sarflow::tracking
