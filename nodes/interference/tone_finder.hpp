#pragma once

#include <memory>
#include <optional>

#include "nodes/dsp/fft.hpp"
#include "nodes/interference/tone_basis.hpp"

namespace sarflow {

/// Finds and follows carriers in raw samples. A DC offset is one at 0 Hz.
///
/// It takes the known tones out of some rows, and looks for a line in the mean spectrum of what is left. A
/// carrier that drifts or is modulated leaves lines beside itself, and so comes to be spanned by a few tones.
class ToneFinder {
 public:
  struct Tone {
    double cycles_per_sample = 0;
    double energy = 0;  ///< In a row, lately.
    Buffer<Sample> vector;
  };

  explicit ToneFinder(std::size_t samples);

  /// Learns from the rows, and leaves them with the tones taken out.
  void learn(std::span<const std::span<Sample>> rows);

  [[nodiscard]] const std::vector<Tone>& tones() const { return tones_; }
  [[nodiscard]] std::shared_ptr<const ToneBasis> basis() const { return basis_; }

 private:
  using Rows = std::span<const std::span<Sample>>;

  void rebuild();
  /// Fills `left_` with the rows less the tones.
  void subtract(Rows rows);
  void add_spectra();
  void find_floor();
  [[nodiscard]] double floor_at(double cycles_per_sample) const;
  [[nodiscard]] std::optional<double> strongest_line() const;
  /// One Gauss-Newton step on the frequencies. Returns whether any moved.
  bool retune(Rows rows);
  bool add_tone(Rows rows, double cycles_per_sample);
  bool drop_faded(Rows rows);

  std::size_t samples_;
  Fft fft_;
  std::vector<float> taper_;  ///< Hann, of unit energy.
  Buffer<Sample> line_;
  std::vector<std::span<Sample>> left_;  ///< The rows themselves while there is no tone.
  std::vector<Buffer<Sample>> copies_;
  std::vector<float> spectrum_;  ///< The mean of `rows_seen_` rows.
  double rows_seen_ = 0;
  std::vector<float> floors_;  ///< The median of each group of bins.
  std::vector<Tone> tones_;
  std::shared_ptr<const ToneBasis> basis_;
};

}  // namespace sarflow
