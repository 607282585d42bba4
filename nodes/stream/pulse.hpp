#pragma once

// The data that travels from ingest through range compression.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include <optional>
#include "nodes/dsp/buffer.hpp"
#include "nodes/dsp/taper.hpp"
#include "nodes/geometry/pose.hpp"

namespace sarflow {

struct Tuning;

constexpr double seconds_between(std::int64_t from_ns, std::int64_t to_ns) {
  return 1e-9 * static_cast<double>(to_ns - from_ns);
}

enum class SampleFormat { kCi16, kCf32 };

/// One channel's samples, still in the packet that brought them, and so not aligned.
struct RawPulse {
  std::span<const std::byte> samples;  ///< Empty if the pulse was lost; else exactly radar.samples long.
  std::shared_ptr<const void> owner;   ///< Keeps `samples` alive.
  SampleFormat format = SampleFormat::kCi16;
  double delay_s = 0;
  std::int64_t time_ns = 0;  ///< As its packet states it.
  double late_s = 0;         ///< After the pulse's time, where transmitters take turns.
  bool real = false;         ///< Each sample is one number of the format's type, and not two.
  std::optional<double> squint_deg;
};

/// The white noise of a nav unit's fixes, as far as it shows in them. Both are 0 for a perfect unit.
struct NavNoise {
  double attitude_rad = 0;         ///< The rms error of a body axis.
  double wander_m_per_sqrt_s = 0;  ///< The random walk that its velocities put into the path.
};

/// When and where a pulse was sent.
struct PulseStamp {
  std::uint64_t index = 0;  ///< As on the wire.
  /// A segment is an unbroken run of the sender. A new one starts windows and calibration afresh.
  std::uint64_t segment = 0;
  /// Pulses since the segment's first, on which the windows are counted. It jumps over pulses that were shed.
  std::uint64_t position = 0;
  std::int64_t time_ns = 0;
  Pose pose;
  bool nav_bridged = false;
  std::chrono::steady_clock::time_point arrival;  ///< For the latency figure only.
  /// The position at which its burst began. A burst is a run of pulses at one PRF, and ends when the radar
  /// idles, changes the PRF or steps the beam. Windows start anew with each, but calibration and tracks carry
  /// on.
  std::uint64_t burst_start = 0;
  NavNoise nav_noise;
  bool realigned = false;  ///< From this pulse on, a channel's cells are shifted anew.
  bool equalised =
      false;  ///< Range compression has applied the channels' equalisers, as it does from then on.
  const Tuning* tuning = nullptr;  ///< Null until the config is reloaded. It outlives the graph.

  [[nodiscard]] bool follows(const PulseStamp& before) const {
    return segment == before.segment && position == before.position + 1 && burst_start == before.burst_start;
  }
};

/// One pulse on every channel.
struct PulseSet {
  PulseStamp stamp;
  std::vector<RawPulse> channels;
};

/// The cells of a compressed pulse, the same for every pulse of a stream.
struct RangeAxis {
  std::size_t cells = 0;
  double spacing_m = 0;
  double resolution_m = 0;     ///< c / 2B of the band that the samples hold.
  Taper taper = Taper::kNone;  ///< Applied across that band.
};

/// One channel's compressed pulse. A point whose half path (see half_path_m) is r peaks at cell
/// (r - first_range_m) / spacing_m with the phase exp(-j 4 pi r / wavelength), whatever the waveform.
/// The band is centred on zero frequency, and white noise keeps its power.
struct RangeRow {
  /// RangeAxis::cells of them. Null if lost, or if its samples were unusable.
  const Sample* samples = nullptr;
  double first_range_m = 0;  ///< Set even where `samples` is null.
  /// Where cell 0 lies on the grid that walks with the ground at the beam's centre. Cell g of that grid is
  /// samples[g - first_cell], and holds the same ground in every channel and in neighbouring pulses.
  std::int64_t first_cell = 0;
  bool clipped = false;   ///< Some of its raw samples were at the converter's limit.
  bool blanked = false;   ///< Some were zeroed, to take out another radar's pulse.
  bool unusable = false;  ///< It came, and was all zero or not finite.
  float late_s = 0;       ///< See RawPulse.
};

struct CompressedPulse {
  PulseStamp stamp;
  std::vector<RangeRow> rows;  ///< By channel.
};

/// Consecutive pulses of one segment. Blocks come from a fixed pool: a stage that keeps one holds up the
/// radar, so a stage with a long memory copies what it needs.
struct RangeBlock {
  std::vector<CompressedPulse> pulses;
  Buffer<Sample> storage;
};

}  // namespace sarflow
