#pragma once

#include "nodes/track/beam_crossing.hpp"
#include "nodes/track/frame.hpp"
#include "nodes/track/scintillation.hpp"

namespace sarflow::tracking {

/// What the strength of a track's echoes says: how bright it is, whether it flickers as a body does, and when
/// the beam passed over it.
class Amplitude {
 public:
  struct Echoes {
    double snr_db;  ///< Of the strongest.
    double power;   ///< Of them all, before whitening.
    std::size_t count;
  };

  /// Takes a dwell's echoes. The track's present estimate puts it at `before_m` at its last hit, that long
  /// ago.
  void add(const View& view, const Frame& frame, const Echoes& echoes, Vec3 before_m, double interval_s);
  /// The track has been moved, and the beam's gain there is that much lower.
  void raise(double by_db) { level_db_ += by_db; }

  [[nodiscard]] double snr_db() const { return snr_db_; }
  /// The SNR at the beam's centre.
  [[nodiscard]] double level_db() const { return level_db_; }
  /// The evidence that it is one constant scatterer.
  [[nodiscard]] double point_log_ratio() const { return scintillation_.log_ratio(); }
  /// How far along Frame::across the swelling and fading put it, from that place at its last hit.
  [[nodiscard]] Estimate shift_m(const View& view, const Frame& frame, Vec3 place_m) const;

 private:
  Scintillation scintillation_;
  BeamCrossing crossing_;
  Beam last_beam_;
  double hits_ = 0;
  double snr_db_ = 0;
  double level_db_ = 0;
  double gain_db_ = 0;  ///< The change of the beam's gain since the first hit.
};

}  // namespace sarflow::tracking
