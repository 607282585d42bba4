#pragma once

#include <optional>

#include "nodes/geometry/beam.hpp"

namespace sarflow {

/// The lines of sight that share a range and a height: a circle about the antenna's vertical. It is exact on
/// a level Earth and needs no search, so it serves the inner loops over angle.
class Ring {
 public:
  /// A vector, in the terms that fix a line of sight by its component along that vector.
  struct Heading {
    Heading(Vec3 vector, Vec3 up, Vec3 side);

    double rise;
    double per_level;  ///< One over its level length. Zero if it is vertical.
    Vec3 forward;
    Vec3 abeam;  ///< On the lit side.
  };

  /// The ring through a point at the beam's centre.
  Ring(const Beam& beam, Vec3 up, Vec3 point_m);

  /// The unit line of sight at an azimuth offset, if the ring reaches that far.
  [[nodiscard]] std::optional<Vec3> sight(double azimuth_offset) const {
    if (azimuth_offset == 0 && rise_ == dot(centre_, up_)) return centre_;
    return sight_along(along_axis_, centre_sine_ + azimuth_offset);
  }

  [[nodiscard]] Heading heading(Vec3 vector) const { return {vector, up_, side_}; }
  /// The line of sight on the lit side along which that vector has that component, if any.
  [[nodiscard]] std::optional<Vec3> sight_along(const Heading& heading, double component) const {
    const double ahead = (component - rise_ * heading.rise) * heading.per_level;
    const double abeam_squared = 1 - square(rise_) - square(ahead);
    if (heading.per_level == 0 || abeam_squared < 0) return std::nullopt;
    return rise_ * up_ + ahead * heading.forward + std::sqrt(abeam_squared) * heading.abeam;
  }
  /// The terms of the lines of sight whose component along a vector is `component` + k x `step`. They are
  /// `origin` + k `advance` + sqrt(`abeam_squared` + k (`slope` + k `curve`)) `abeam`.
  struct Fan {
    Vec3 origin;
    Vec3 advance;
    Vec3 abeam;
    double abeam_squared;
    double slope;
    double curve;
  };
  [[nodiscard]] Fan fan_along(const Heading& heading, double component, double step) const {
    const double ahead = (component - rise_ * heading.rise) * heading.per_level;
    step *= heading.per_level;
    return {rise_ * up_ + ahead * heading.forward,
            step * heading.forward,
            heading.abeam,
            heading.per_level == 0 ? -1 : 1 - square(rise_) - square(ahead),
            -2 * ahead * step,
            -square(step)};
  }
  /// The same by azimuth offset.
  [[nodiscard]] Fan fan(double azimuth_offset, double step) const {
    return fan_along(along_axis_, centre_sine_ + azimuth_offset, step);
  }
  [[nodiscard]] std::optional<Vec3> sight_closing_at(Vec3 velocity_mps, double closing_mps) const {
    return sight_along(heading(velocity_mps), closing_mps);
  }

  /// The same circle for points that much higher.
  [[nodiscard]] Ring raised(double height_m) const;

  [[nodiscard]] Vec3 centre_sight() const { return centre_; }
  [[nodiscard]] double range_m() const { return range_m_; }
  /// The unit direction in which the line of sight turns as the offset grows.
  [[nodiscard]] Vec3 tangent() const;

 private:
  Vec3 axis_;
  Vec3 side_;
  Vec3 up_;
  Heading along_axis_;
  Vec3 centre_;
  double range_m_;
  double centre_sine_;
  double rise_;  ///< The line of sight's vertical component.
};

}  // namespace sarflow
