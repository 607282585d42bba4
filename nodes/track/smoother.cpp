#include "nodes/track/smoother.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Core>

namespace sarflow {
namespace {

using State6 = Eigen::Matrix<double, 6, 1>;
using Matrix6 = Eigen::Matrix<double, 6, 6, Eigen::RowMajor>;

// An acceleration lasts about this long, so the velocity's change over this time shows the process noise.
constexpr double kNoiseSpanS = 1;
// The process noise of a target that shows none: a cruising car's acceleration, and a fading body's glint.
constexpr double kLeastNoiseMps2 = 0.2;
constexpr double kGlintM2PerS = 0.1;
// Before the first report nothing shows the acceleration. This is a brisk one, for a road vehicle.
constexpr double kUnknownMps2 = 1;

double interval_s(std::int64_t from_ns, std::int64_t to_ns) { return 1e-9 * (double(to_ns - from_ns)); }

State6 mean_of(const TrackState& state) {
  const Vec3 p = state.position_enu_m;
  const Vec3 v = state.velocity_enu_mps;
  return {p.x, p.y, p.z, v.x, v.y, v.z};
}

Matrix6 covariance_of(const TrackState& state) { return Matrix6(state.covariance.data()); }

void set_motion(const State6& mean, const Matrix6& covariance, TrackState& state) {
  state.position_enu_m = {mean[0], mean[1], mean[2]};
  state.velocity_enu_mps = {mean[3], mean[4], mean[5]};
  Eigen::Map<Matrix6>(state.covariance.data()) = 0.5 * (covariance + covariance.transpose());
}

Matrix6 transition(double t) {
  Matrix6 f = Matrix6::Identity();
  f.topRightCorner<3, 3>().diagonal().setConstant(t);
  return f;
}

/// White acceleration of that spectral density, in m^2/s^3. What is on the ground climbs only with its slope.
Matrix6 process_noise(const TrackState& state, double density, double t) {
  const Eigen::Vector3d axes = std::abs(t) * Eigen::Vector3d(1, 1, state.height_measured ? 1 : 0.01);
  Matrix6 q = Matrix6::Zero();
  q.topLeftCorner<3, 3>().diagonal() = (density * t * t / 3 + kGlintM2PerS) * axes;
  q.topRightCorner<3, 3>().diagonal() = q.bottomLeftCorner<3, 3>().diagonal() = 0.5 * density * t * axes;
  q.bottomRightCorner<3, 3>().diagonal() = density * axes;
  return q;
}

/// The process noise that the filter met after each state. A filter's estimate moves by what its covariance
/// loses, and by the process noise. So what the loss does not explain is that noise.
std::vector<double> noise_densities(std::span<const TrackState> states) {
  const auto variance = [](const TrackState& state) {
    return covariance_of(state).diagonal().tail<3>().sum();
  };
  std::vector<double> densities;
  std::size_t later = 0;
  for (const TrackState& state : states) {
    while (later + 1 < states.size() && interval_s(state.time_ns, states[later].time_ns) < kNoiseSpanS)
      ++later;
    const Vec3 change_mps = states[later].velocity_enu_mps - state.velocity_enu_mps;
    const double unexplained = dot(change_mps, change_mps) + variance(states[later]) - variance(state);
    densities.push_back(square(kLeastNoiseMps2) * kNoiseSpanS +
                        std::max(unexplained, 0.0) /
                            std::max(interval_s(state.time_ns, states[later].time_ns), kNoiseSpanS));
  }
  return densities;
}

}  // namespace

void smooth_track(std::span<TrackState> states) {
  const std::vector<double> densities = noise_densities(states);
  for (std::size_t k = states.size(); k-- > 1;) {
    TrackState& state = states[k - 1];
    const TrackState& next = states[k];
    const double t = interval_s(state.time_ns, next.time_ns);
    const Matrix6 f = transition(t);
    const Matrix6 p = covariance_of(state);
    const Matrix6 predicted = f * p * f.transpose() + process_noise(state, densities[k - 1], t);
    const Matrix6 gain = predicted.ldlt().solve(f * p).transpose();
    const State6 mean = mean_of(state) + gain * (mean_of(next) - f * mean_of(state));
    const Matrix6 covariance = p + gain * (covariance_of(next) - predicted) * gain.transpose();
    if (mean.allFinite() && covariance.allFinite()) set_motion(mean, covariance, state);
  }
}

TrackState retrodicted(TrackState state, std::int64_t time_ns) {
  const double t = interval_s(state.time_ns, time_ns);
  const Matrix6 f = transition(t);
  set_motion(
      f * mean_of(state),
      f * covariance_of(state) * f.transpose() + process_noise(state, square(kUnknownMps2) * kNoiseSpanS, t),
      state);
  state.time_ns = time_ns;
  return state;
}

}  // namespace sarflow
