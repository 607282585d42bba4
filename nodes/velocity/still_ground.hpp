#pragma once

#include "nodes/velocity/array_view.hpp"
#include "nodes/velocity/bearing.hpp"

namespace sarflow {

/// The range acceleration of still ground along a line of sight.
[[nodiscard]] double ground_acceleration_mps2(const Aperture& aperture, const Ring& ring, Vec3 sight);

/// Of a prediction, given a measurement: a parabola near it, but the worst mismatch can only lose the
/// target's power.
[[nodiscard]] double mismatch_log_likelihood(Estimate measured, double predicted, double snr);

enum class GroundVerdict {
  kMover,
  kGroundLike,  ///< Ground outside the main beam, or a mover at a blind speed.
  kMainBeamGround,
};

/// Asks whether still ground, in any Doppler fold, explains a plot about as well as a mover does. Bright
/// buildings leak through any canceller, and at a blind speed only the walk and the focus tell a mover from
/// them.
class GroundTest {
 public:
  /// Keeps references. `likelihood` is of the viewer's last view, made with `taper`.
  GroundTest(const Aperture& aperture, const Ring& ring, ArrayViewer& viewer, Taper taper,
             ArrayLikelihood& likelihood)
      : aperture_(aperture), ring_(ring), viewer_(viewer), taper_(taper), likelihood_(likelihood) {}

  /// `mover_power` is the likelihood of the best mover.
  [[nodiscard]] GroundVerdict judge(const Motion& motion, const Plot& plot, double mover_power) const;

 private:
  [[nodiscard]] double refocused_power(const Motion& motion, std::vector<Complex64> weights) const;

  const Aperture& aperture_;
  const Ring& ring_;
  ArrayViewer& viewer_;
  Taper taper_;
  ArrayLikelihood& likelihood_;
};

}  // namespace sarflow
