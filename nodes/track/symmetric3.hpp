#pragma once

#include "nodes/geometry/vec3.hpp"

namespace sarflow::tracking {

/// A covariance of three quantities, or its inverse.
struct Symmetric3 {
  double xx = 0;
  double yy = 0;
  double zz = 0;
  double xy = 0;
  double xz = 0;
  double yz = 0;
};

constexpr Symmetric3 diagonal(Vec3 v) { return {v.x, v.y, v.z}; }
constexpr Symmetric3 outer(Vec3 v) {
  return {v.x * v.x, v.y * v.y, v.z * v.z, v.x * v.y, v.x * v.z, v.y * v.z};
}

constexpr Symmetric3 operator+(const Symmetric3& a, const Symmetric3& b) {
  return {a.xx + b.xx, a.yy + b.yy, a.zz + b.zz, a.xy + b.xy, a.xz + b.xz, a.yz + b.yz};
}
constexpr Symmetric3 operator*(double s, const Symmetric3& m) {
  return {s * m.xx, s * m.yy, s * m.zz, s * m.xy, s * m.xz, s * m.yz};
}
constexpr Vec3 operator*(const Symmetric3& m, Vec3 v) {
  return {m.xx * v.x + m.xy * v.y + m.xz * v.z, m.xy * v.x + m.yy * v.y + m.yz * v.z,
          m.xz * v.x + m.yz * v.y + m.zz * v.z};
}

constexpr Symmetric3 adjugate(const Symmetric3& m) {
  return {m.yy * m.zz - m.yz * m.yz, m.xx * m.zz - m.xz * m.xz, m.xx * m.yy - m.xy * m.xy,
          m.xz * m.yz - m.xy * m.zz, m.xy * m.yz - m.xz * m.yy, m.xy * m.xz - m.xx * m.yz};
}
constexpr double determinant(const Symmetric3& m) { return (adjugate(m) * Vec3{m.xx, m.xy, m.xz}).x; }
constexpr Symmetric3 inverse(const Symmetric3& m) { return 1 / determinant(m) * adjugate(m); }

/// A normal distribution about zero.
class Gaussian3 {
 public:
  explicit Gaussian3(const Symmetric3& covariance)
      : precision_(inverse(covariance)),
        log_peak_(-0.5 * std::log(8 * kPi * kPi * kPi * determinant(covariance))) {}

  [[nodiscard]] double chi_square(Vec3 v) const { return dot(v, precision_ * v); }
  [[nodiscard]] double log_density(Vec3 v) const { return log_peak_ - 0.5 * chi_square(v); }

 private:
  Symmetric3 precision_;
  double log_peak_;
};

}  // namespace sarflow::tracking
