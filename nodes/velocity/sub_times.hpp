#pragma once

#include "nodes/motion/compensator.hpp"

namespace sarflow {

/// A target's path through the range-Doppler map of one window.
struct Motion {
  double cell = 0;        ///< At the window's centre.
  double doppler_hz = 0;  ///< With its fold: relative to the ground in the beam's centre, and not wrapped.
  double rate_hz_per_s = 0;
};

/// The rate at which a target with that Doppler crosses the cells of the walking grid.
[[nodiscard]] double walk_cells_per_s(const Aperture& aperture, const Ring& ring, double doppler_hz);

/// The range rate, from the array, that a Doppler stands for.
[[nodiscard]] double range_rate_mps(const Aperture& aperture, const Ring& ring, double doppler_hz);

/// The few cells around a detection, brought to zero Doppler and averaged down from pulses to a few
/// sub-times. Every later step of the refinement works on this, so its cost does not grow with the window.
///
/// Aligned subarrays are averaged about instants shifted by their leads. Still ground then has the same
/// phases across the array at every sub-time, and one set of weights cancels it over the whole band.
class SubTimes {
 public:
  /// At least `count` cells about `cell`, as far as the swath allows, in whole blocks of a strip.
  [[nodiscard]] static CellSpan blocks_around(const Aperture& aperture, std::int64_t cell, std::size_t count);

  /// Lays out at least `least` sub-times, if there are that many pulses, over the blocks that hold `cells`.
  /// Those lie within aperture.cells().
  void plan(const Aperture& aperture, CellSpan cells, const Motion& motion, std::size_t least);
  /// The samples that the plan needs, with the padding that may be read after the last row.
  [[nodiscard]] std::size_t size() const { return subarrays_ * count_ * stride_ + Strip::kBlock; }
  /// Keeps the samples there, until the next plan.
  void keep_in(std::span<Sample> storage) { samples_ = storage.first(size()); }
  /// Takes what it needs from one subarray's compensated pulses, whose `cells` start at a block.
  void take(const Aperture& aperture, std::size_t subarray, CellSpan cells, Strip& pulses);

  /// Whether it has at least that many sub-times, and passes a target with that motion, or one that many
  /// Doppler bins from it.
  [[nodiscard]] bool passes(const Motion& motion, std::size_t least, double spare_bins = 0) const;

  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] std::size_t subarrays() const { return subarrays_; }
  [[nodiscard]] double step_s() const { return step_s_; }
  [[nodiscard]] double time_s(std::size_t m) const {
    return (static_cast<double>(m) - 0.5 * static_cast<double>(count_ - 1)) * step_s_;
  }
  [[nodiscard]] CellSpan cells() const { return cells_; }
  /// The Doppler history that has been removed.
  [[nodiscard]] const Motion& removed() const { return removed_; }

  /// What is left of that motion's Doppler, in the nearest fold.
  [[nodiscard]] double residual_hz(const Motion& motion) const;
  /// By sub-time, what takes out the rest of that motion's phase.
  [[nodiscard]] Oscillator demodulator(const Motion& motion) const;
  /// The same times the taper.
  void dechirp(const Motion& motion, Taper taper, std::span<Sample> out) const;

  /// One subarray's samples, a row for each sub-time. It may be read up to a multiple of 16 cells.
  [[nodiscard]] Rows rows(std::size_t subarray) { return {&samples_[subarray * count_ * stride_], stride_}; }

  /// A weight for each sub-time, with a sum of 1. The taper is the window's, or none.
  [[nodiscard]] std::span<const double> weights(Taper taper) const {
    return taper == Taper::kNone ? even_weights_ : tapered_weights_;
  }
  /// The noise power in a weighted sum, on an arbitrary scale. Neighbouring sub-times share pulses.
  [[nodiscard]] double noise_gain(std::span<const double> weights) const { return gain_of(weights).at(0); }
  /// The same under a taper, for a sum that turns by that many cycles from one to the next.
  [[nodiscard]] double noise_gain(Taper taper, double cycles = 0) const {
    return (taper == Taper::kNone ? even_gain_ : tapered_gain_).at(cycles);
  }

 private:
  struct NoiseGain {
    double own = 0;
    double shared = 0;

    [[nodiscard]] double at(double cycles) const {
      return own + shared * (cycles == 0 ? 1 : turn(cycles).real());
    }
  };

  [[nodiscard]] NoiseGain gain_of(std::span<const double> weights) const;
  void divide(const Aperture& aperture, std::size_t least);

  std::size_t count_ = 0;
  std::size_t subarrays_ = 0;
  std::size_t decimation_ = 1;
  Taper taper_ = Taper::kNone;
  double step_s_ = 0;
  double prf_hz_ = 0;
  bool folds_alike_ = true;  ///< Not so where transmitters take turns.
  CellSpan cells_;
  Motion removed_;
  std::size_t stride_ = 0;
  std::span<Sample> samples_;
  std::vector<double> even_weights_;
  std::vector<double> tapered_weights_;
  NoiseGain even_gain_;
  NoiseGain tapered_gain_;
};

}  // namespace sarflow
