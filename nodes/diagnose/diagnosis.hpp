#pragma once

// Finds set-up faults from the echoes alone. These things can be seen:
//
//   the sweep in range     Points are sharp with one sense of chirp only. A wrong radar.chirp turns it round,
//                          and so do swapped I and Q. Only lfm shows it.
//   the sweep in azimuth   Points are sharp with one sign of the Doppler rate only. Swapped I and Q turn it
//                          round. It needs a range history that curves, which a circle's centre has not.
//   the order of channels  A rear phase centre repeats what a front one saw, after the time that it takes to
//                          fly the baseline. Neither of the other faults changes that.
//   the rate of the chirp  Points are sharpest at the true one.
//   one channel's I and Q  Its points are sharp only when mirrored, and another's only when not.
//   a Q that lags its I    Points are sharper with the lag undone.
//   the pulse's shape      All points share a phase error across the band.
//   the band's centre      It is the phase between neighbouring cells of compressed samples.
//
// A change is advised only if the excerpt was tried with it, and came out better.
//
// The Doppler centroid is not used: a wrong look side or squint moves it just as well. Ground as even as
// noise shows neither sweep, and a lone point shows no order.

#include <map>
#include <optional>

#include "nodes/diagnose/excerpt.hpp"
#include "nodes/geometry/earth.hpp"
#include "nodes/stream/condition.hpp"

namespace sarflow {

enum class Verdict { kUnknown, kAsConfigured, kReversed };

struct Diagnosis {
  Verdict range_sweep = Verdict::kUnknown;
  Verdict azimuth_sweep = Verdict::kUnknown;
  Verdict channel_order = Verdict::kUnknown;
  // Each of these is empty, or lacks the channel, where the echoes cannot tell.
  std::optional<double> chirp_rate_ratio;  ///< Of the true rate to the configured one.
  std::optional<double> shape_error_rad;
  std::optional<double> band_centre_hz;
  std::map<std::size_t, bool> mirrored;  ///< By channel: its I and Q are swapped, and another's are not.
  std::map<std::size_t, double> q_lag_samples;

  /// Takes over what `later` knows.
  void update(const Diagnosis& later);
};

[[nodiscard]] Diagnosis diagnose(Excerpt excerpt, const ChainSettings& chain, const Earth& earth);

[[nodiscard]] Findings findings_of(const Diagnosis& diagnosis, const ChainSettings& chain);

}  // namespace sarflow
