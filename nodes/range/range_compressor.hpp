#pragma once

#include <optional>
#include <span>

#include "nodes/dsp/convolver.hpp"
#include "nodes/dsp/fft.hpp"
#include "nodes/range/range_kernels.hpp"
#include "nodes/settings.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

/// The cells that range compression gives: for lfm, only those that the whole pulse covers.
[[nodiscard]] RangeAxis range_axis(const ChainSettings& settings);

/// The range of cell 0, before any shift, of a pulse with this delay.
[[nodiscard]] double natural_first_range_m(const RadarSettings& radar, const RangeAxis& axis, double delay_s);

/// A point's amplitude after untapered compression, over its amplitude in the raw samples.
[[nodiscard]] double compression_gain(const RadarSettings& radar);

/// For real echoes in time: how far from its centre the band may reach before it meets its mirror image.
[[nodiscard]] double mirror_clearance_hz(const RadarSettings& radar);

/// The phase that brings a pulse's samples down from radar.if_hz.
[[nodiscard]] PhaseRamp down_mixer(const RadarSettings& radar, double delay_s);

/// Pulse compression: a matched filter, or a deramp with its residual video phase removed. It turns a raw
/// pulse into a RangeRow's samples, and makes the shift of range cell migration correction on the way.
class RangeCompressor {
 public:
  /// Its output is as if correlated with `equaliser`, an odd number of taps along range, at no further cost.
  explicit RangeCompressor(const ChainSettings& settings, std::span<const Sample> equaliser = {});

  [[nodiscard]] const RangeAxis& axis() const { return axis_; }

  /// The room that a raw pulse needs, with its padding.
  [[nodiscard]] std::size_t padded_samples() const { return length_; }

  /// Writes axis().cells samples, with cell 0 at `first_range_m`. That should be within a cell of
  /// natural_first_range_m(), since the shift is circular. `pulse` is aligned, starts with the raw samples,
  /// has room for padded_samples(), and is overwritten.
  void compress(std::span<Sample> pulse, double delay_s, double first_range_m, Buffer<Sample>& scratch,
                std::span<Sample> out) const;

 private:
  [[nodiscard]] Buffer<Sample> matched_weights(std::span<const Sample> equaliser) const;
  void allow_for_replica(const Fft& forward, std::span<Sample> weights) const;
  void design_deramp(std::span<const Sample> equaliser);
  void deramp(std::span<Sample> pulse, double shift_cells, double delay_s, std::span<Sample> spectrum,
              std::span<Sample> out) const;

  RadarSettings radar_;
  RangeAxis axis_;
  std::size_t length_;
  std::size_t decimation_;                   ///< Samples for each cell. More than one only if they are real.
  Buffer<Sample> ones_;                      ///< The weights with which echoes in time are mixed down.
  Buffer<Sample> band_weights_;              ///< dechirp and spectrum only
  Buffer<Sample> cell_weights_;              ///< Likewise.
  std::optional<Fft> to_range_;              ///< Likewise.
  std::optional<Convolver> matched_filter_;  ///< For the others.
};

}  // namespace sarflow
