#pragma once

#include <cstddef>

namespace sarflow::tracking {

/// Tells one constant scatterer, such as a reflector or a transponder, from a body. A body's echo swells and
/// fades as its scatterers beat and its aspect changes, even when they share one cell.
class Scintillation {
 public:
  /// Takes the logarithm of the amplitude with the beam's gain taken out, its variance from noise, and the
  /// sigma of what a wrong place in the beam has added to it since the last call.
  void add(double log_amplitude, double variance, double trend, std::size_t plots, double interval_s);
  /// The log likelihood ratio of a point against a body.
  [[nodiscard]] double log_ratio() const { return log_ratio_; }

 private:
  struct Block {
    double count = 0;
    double level = 0;
    double variance = 0;
    double trend = 0;
    double duration_s = 0;
    double extra_plots = 0;
  };

  Block last_;
  Block block_;
  double log_ratio_ = 0;
};

}  // namespace sarflow::tracking
