#pragma once

#include <optional>
#include <span>

#include "nodes/track/classifier.hpp"

namespace sarflow::tracking {

/// A plot, against where a track's reference point is expected.
struct Echo {
  const Observation* seen = nullptr;
  Offset offset;      ///< With the rate in the nearest fold.
  Vec3 variance;      ///< Of the offset. A cross range that the array cannot tell has kUnmeasured.
  int folds = 0;      ///< That were added to the plot's rate.
  double power = 0;   ///< Look::echo_power.
  double misfit = 0;  ///< Look::misfit.
};

inline constexpr double kUnmeasured = 1e12;

/// What one dwell says of the reference point's offset.
struct Fix {
  Offset offset;
  Symmetric3 covariance;
};

/// A part of a line.
struct Stretch {
  double from_m = 0;
  double to_m = 0;
};

/// The scatterers of one rigid body, by their offsets in range and range rate from its middle.
///
/// Scatterers flicker, so the centroid of a dwell's plots wanders over the body. Each plot is therefore
/// referred to the scatterer that it came from, and then all of them speak for the middle.
class Extent {
 public:
  void advance(const Frame& frame, double interval_s);

  /// The ellipse within which a plot is a part of this body: its outline, and a gap beyond it.
  [[nodiscard]] Symmetric3 outline(const Frame& frame, const Traits& traits) const;
  /// Whether the plot lies on a scatterer that it knows.
  [[nodiscard]] bool recognises(const Frame& frame, const Echo& echo) const;

  /// Learns from a dwell's echoes. `glint` is how far those of one cell wander.
  Fix add(const Frame& frame, const Traits& traits, std::span<const Echo> echoes, const Symmetric3& glint,
          double revisit_s);
  /// Takes over the scatterers of a body whose middle lies at that offset, whose cross range has that
  /// variance.
  void absorb(const Extent& other, Offset offset, double across_variance);
  /// Measures the shape anew, and returns the offset by which its middle has moved.
  Offset recentre(const Frame& frame);

  /// The places along its axis of the scatterers within its span, in order.
  [[nodiscard]] std::vector<Stretch> row(const Frame& frame) const;
  /// Forgets the scatterers on the lesser side of its widest gap.
  void split(const Frame& frame);

  /// The line that the scatterers lie along. Empty unless they are many, and plainly longer than wide.
  [[nodiscard]] std::optional<Axis> keel() const;
  /// Where on the body an echo with that offset lies.
  [[nodiscard]] Vec3 place_m(const Frame& frame, Offset offset) const;
  /// Along its length: its row of scatterers, or its heading if the row is short.
  [[nodiscard]] const Axis& axis() const { return axis_; }
  [[nodiscard]] double span_m() const { return span_m_; }
  [[nodiscard]] std::size_t scatterers() const { return established_; }
  /// The log of the odds against transients having lasted as long as its scatterers have.
  [[nodiscard]] double lasting_log_ratio() const { return lasting_log_ratio_; }

 private:
  struct Scatterer {
    Offset offset;
    double hits = 0;
    double seen_s = 0;
    double unseen_s = 0;
    bool established = false;  ///< Seen often enough to count in the shape.
  };
  struct Source {
    std::optional<std::size_t> scatterer;
    Offset offset;
    Symmetric3 covariance;
  };

  struct Association {
    std::vector<Source> sources;  ///< By echo.
    Fix fix;
    Fix middle;  ///< The fix, joined with the prediction.
  };

  [[nodiscard]] Association associate(const Frame& frame, std::span<const Echo> echoes,
                                      const Symmetric3& glint, const Symmetric3& body,
                                      const Symmetric3& prior) const;
  [[nodiscard]] Source source_of(const Frame& frame, const Echo& echo, const Fix& middle,
                                 const Symmetric3& body) const;
  [[nodiscard]] double metres_per_mps(const Frame& frame) const;
  void find_axis(const Frame& frame, std::span<const Vec3> places_m);
  void weigh_lives(const Frame& frame, double gap_m);
  void learn_lever(std::span<const Echo> echoes);

  std::vector<Scatterer> scatterers_;
  Axis axis_;
  Axis line_;  ///< Of the scatterers alone.
  double span_m_ = 0;
  double width_m_ = 0;
  double lasting_log_ratio_ = 0;
  std::size_t established_ = 0;
  // The regression of the echoes' cross ranges on their rates.
  double lever_moment_ = 0;
  double lever_precision_ = 0;
};

}  // namespace sarflow::tracking
