#pragma once

#include <span>
#include <vector>

#include "nodes/dsp/phase.hpp"
#include "nodes/geometry/ring.hpp"
#include "nodes/settings.hpp"
#include "nodes/stream/dwell.hpp"
#include "nodes/stream/window.hpp"

namespace sarflow {

/// Cells of the walking range grid.
struct CellSpan {
  std::int64_t first = 0;
  std::size_t count = 0;

  [[nodiscard]] std::int64_t end() const { return first + static_cast<std::int64_t>(count); }
  [[nodiscard]] bool contains(CellSpan other) const { return first <= other.first && other.end() <= end(); }
  [[nodiscard]] bool contains(std::int64_t cell) const { return cell >= first && cell < end(); }
  /// Up to `cells` of this span, centred on `cell` as far as the ends allow.
  [[nodiscard]] CellSpan around(std::int64_t cell, std::size_t cells) const;
};

/// The channels, by subarray: one each, unless there are more than clutter.max_subarrays.
[[nodiscard]] std::vector<std::vector<std::size_t>> group_channels(const ChainSettings& settings);

/// One element of the array that the stages after motion compensation see.
struct Subarray {
  std::size_t id = 0;                 ///< Its place in group_channels().
  std::vector<std::size_t> channels;  ///< Those that are usable in this window.
  Vec3 offset_m;                      ///< Of its phase centre, from the array's.
  /// It sees the ground as the array's centre will, this much later.
  double lead_s = 0;
  double late_s = 0;  ///< It is sampled this long after the pulse's time.
};

/// A point's path through the window, one array per coordinate, for vector kernels.
struct Path {
  std::vector<double> x;
  std::vector<double> y;
  std::vector<double> z;
};

/// The geometry of one window: where every antenna was, and which ground each range cell is compensated to.
/// Times count from the window's centre, and ranges from the array's centre.
class Aperture {
 public:
  /// Keeps references to the last two.
  Aperture(const ChainSettings& settings, RangeAxis axis, const Earth& earth, const Window& window);

  /// With the PRF that the window's times show.
  [[nodiscard]] const ChainSettings& settings() const { return settings_; }
  [[nodiscard]] const RangeAxis& axis() const { return axis_; }
  [[nodiscard]] const Earth& earth() const { return earth_; }
  [[nodiscard]] const Window& window() const { return window_; }
  [[nodiscard]] const Beam& beam() const { return beam_; }
  [[nodiscard]] double beam_error() const { return pose_.beam_error; }
  [[nodiscard]] const ArrayMotion& array() const { return array_; }
  [[nodiscard]] const std::vector<Subarray>& subarrays() const { return subarrays_; }
  [[nodiscard]] const Path& transmitter(std::size_t channel) const { return transmitters_[channel]; }
  [[nodiscard]] const Path& receiver(std::size_t channel) const { return receivers_[channel]; }
  [[nodiscard]] double late_s(std::size_t channel) const { return late_s_[channel]; }

  [[nodiscard]] std::size_t pulses() const { return window_.pulses(); }
  [[nodiscard]] double time_s(std::size_t pulse) const {
    return (static_cast<double>(pulse) - 0.5 * static_cast<double>(pulses() - 1)) / settings_.radar.prf_hz;
  }

  /// The cells that every pulse holds, and those of them that are searched.
  [[nodiscard]] CellSpan cells() const { return cells_; }
  [[nodiscard]] CellSpan searched_cells() const { return searched_; }
  [[nodiscard]] double range_m(double cell) const { return grid_origin_m_ + cell * axis_.spacing_m; }
  [[nodiscard]] double grid_rate_mps() const { return grid_rate_mps_; }
  [[nodiscard]] Vec3 reference_m(double cell) const { return beam_.point(earth_, range_m(cell)); }
  [[nodiscard]] Ring ring(double cell) const { return {beam_, up_, reference_m(cell)}; }
  /// In the middle of the ground that is searched.
  [[nodiscard]] Ring middle_ring() const;
  /// Of a point, about the body's forward axis, above its wings.
  [[nodiscard]] double elevation_rad(Vec3 point_m) const;

  /// Whether each subarray's weights are shifted by its lead. They then all weigh the same stretch of the
  /// flight path, which makes the clutter in a Doppler bin rank one.
  [[nodiscard]] bool aligned() const { return aligned_; }
  /// Whether they would be, but for a jammer.
  [[nodiscard]] bool jammed() const { return jammed_; }
  /// A jammer is new in every pulse, so it has rank one only if all subarrays weigh the same pulses. This
  /// gives up the alignment if that would leave one of this power over the noise uncancelled.
  void allow_for_jammer(double jnr);
  /// The rms radial speed of leaves and waves, as the calibration has measured it.
  void set_clutter_spread_mps(double spread_mps) { clutter_spread_mps_ = spread_mps; }
  [[nodiscard]] double clutter_spread_mps() const { return clutter_spread_mps_; }
  [[nodiscard]] double shift_s(std::size_t subarray) const {
    return aligned_ ? subarrays_[subarray].lead_s : 0;
  }
  /// The length of that common stretch, or of the whole window.
  [[nodiscard]] double duration_s() const { return duration_s_; }
  /// window.taper for each pulse, shifted, with a sum of 1.
  [[nodiscard]] std::span<const float> taper(std::size_t subarray) const;

  /// Whether transmitters take turns. The Doppler transform then cannot give a target its true phases across
  /// the array, since it does not know the fold.
  [[nodiscard]] bool takes_turns() const;
  /// What is left in a subarray's phase of a target that lies `folds` above the Doppler that was removed.
  [[nodiscard]] Complex64 fold_phase(std::size_t subarray, double folds) const {
    return turn(folds * settings_.radar.prf_hz * subarrays_[subarray].late_s);
  }

  /// The subarrays' response to a unit line of sight, after compensation to the ring's centre.
  void steer(const Ring& ring, Vec3 sight, std::span<Complex64> response) const;
  /// Where still ground has this Doppler.
  [[nodiscard]] std::optional<Vec3> ground_sight(const Ring& ring, double doppler_hz) const;

  /// A dwell for this window, with no plots yet.
  [[nodiscard]] Dwell describe() const;

 private:
  void trace_antennas();
  void find_cells();
  void align();
  /// With shifts of up to `most_lead_s`, if it is given.
  void make_tapers(std::optional<double> most_lead_s);

  ChainSettings settings_;
  RangeAxis axis_;
  const Earth& earth_;
  const Window& window_;
  Pose pose_;
  Beam beam_;
  Vec3 up_;
  ArrayMotion array_;
  std::vector<Subarray> subarrays_;
  std::vector<double> late_s_;  ///< By channel.
  std::vector<Path> transmitters_;
  std::vector<Path> receivers_;
  CellSpan cells_;
  CellSpan searched_;
  double grid_origin_m_ = 0;
  double grid_rate_mps_ = 0;
  bool aligned_ = false;
  bool jammed_ = false;
  double duration_s_ = 0;
  std::vector<float> tapers_;
  double clutter_spread_mps_ = 0;
};

}  // namespace sarflow
