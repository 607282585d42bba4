#include "tools/score/installation.hpp"

#include <Eigen/LU>
#include <algorithm>

#include "nodes/dsp/median.hpp"
#include "tools/score/matching.hpp"

namespace sarflow::score {
namespace {

// Past GPS time's 18 s and TAI's 37 s. A step moves a fast car by less than a logger's doubt.
constexpr double kMostOffsetS = 40;
constexpr double kOffsetStepS = 0.25;
constexpr int kOffsetSteps = static_cast<int>(kMostOffsetS / kOffsetStepS);
// Other vehicles pass the same place a little later, so an offset far from none must fit this much better.
constexpr double kNearOffsetS = 1;
constexpr double kFarOffsetOdds = 1.5;
// A bias is looked for out to this many gates, which is about half of the beam.
constexpr double kBiasGates = 4;
constexpr std::size_t kMostSearchedFrames = 400;

struct Residual {
  std::size_t log = 0;
  std::uint64_t track = 0;
  Eigen::Vector2d error_m;  ///< In ground range and cross range, as is the next.
  Eigen::Vector2d velocity_mps;
  double gate_m = 0;
  double distance2 = 0;
};

class Fitter {
 public:
  Fitter(std::span<const Frame> frames, const LoggedTruth& truth)
      : truth_(truth), near_(truth.logs().size()) {
    for (std::size_t log = 0; log < near_.size(); ++log) {
      for (const Frame& frame : frames) {
        if (!frame.tracks.empty() && may_be_lit(frame, log)) near_[log].push_back(&frame);
      }
    }
  }

  /// For each offset, in how many dwells a track would lie on the log, the nearer the more.
  [[nodiscard]] std::vector<double> agreement(std::size_t log) const {
    std::vector<double> sums(2 * kOffsetSteps + 1);
    const std::size_t stride = 1 + near_[log].size() / kMostSearchedFrames;
    for (std::size_t i = 0; i < near_[log].size(); i += stride) {
      for (int step = -kOffsetSteps; step <= kOffsetSteps; ++step) {
        if (const auto found = nearest(*near_[log][i], log, step * kOffsetStepS, {0, 0}, kBiasGates))
          sums[step + kOffsetSteps] +=
              static_cast<double>(stride) / (1 + found->distance2 * square(kBiasGates));
      }
    }
    return sums;
  }

  [[nodiscard]] std::optional<Installation> fit(std::span<const std::size_t> logs,
                                                const std::vector<double>& sums) const {
    double offset_s = 0;
    double best = 0;
    for (int step = -kOffsetSteps; step <= kOffsetSteps; ++step) {
      const double odds =
          sums[step + kOffsetSteps] / (std::abs(step * kOffsetStepS) > kNearOffsetS ? kFarOffsetOdds : 1);
      if (odds > best) std::tie(best, offset_s) = std::pair(odds, step * kOffsetStepS);
    }
    std::vector<Residual> found = residuals(logs, offset_s, {0, 0}, kBiasGates);
    if (found.empty()) return std::nullopt;
    // The median is not drawn aside by the neighbours that so wide a gate lets in.
    Eigen::Vector2d bias_m;
    for (int axis = 0; axis < 2; ++axis) {
      std::vector<double> errors_m(found.size());
      std::ranges::transform(found, errors_m.begin(),
                             [&](const Residual& each) { return each.error_m[axis]; });
      bias_m[axis] = median(errors_m);
    }
    std::optional<Installation> result;
    for (int round = 0; round < 3 && !(found = residuals(logs, offset_s, bias_m, 1)).empty(); ++round) {
      result = solve(found, offset_s);
      offset_s = std::clamp(result->clock_offset_s.value, -2 * kMostOffsetS, 2 * kMostOffsetS);
      bias_m = {result->range_bias_m.value, result->cross_range_bias_m.value};
    }
    if (result) result->clock_offset_s.value += truth_.clock_offset_s();
    return result;
  }

 private:
  [[nodiscard]] bool may_be_lit(const Frame& frame, std::size_t log) const {
    const double radius_m = frame.far_range_m * (frame.searched.fore - frame.searched.aft) +
                            frame.far_range_m - frame.near_range_m;
    return std::ranges::any_of(std::array{0.0, -0.5, 0.5, -1.0, 1.0}, [&](double part) {
      const std::optional<TrueTarget> target = truth_.at(frame, log, part * kMostOffsetS);
      return target && level_size(target->motion.position_m - frame.centre_m) <
                           radius_m + 0.5 * kMostOffsetS * norm(target->motion.velocity_mps);
    });
  }

  [[nodiscard]] std::optional<Residual> nearest(const Frame& frame, std::size_t log, double offset_s,
                                                const Eigen::Vector2d& bias_m, double widening) const {
    const std::optional<TrueTarget> target = truth_.at(frame, log, offset_s);
    if (!target || !target->in_beam) return std::nullopt;
    const Motion& truth = target->motion;
    const std::array<Vec3, 2> axes = frame.ground_axes(truth.position_m);
    const auto on_axes = [&](Vec3 vector) {
      return Eigen::Vector2d(dot(vector, axes[0]), dot(vector, axes[1]));
    };
    std::optional<Residual> best;
    for (const ShownTrack& track : frame.tracks) {
      const Motion moved{track.motion.position_m - bias_m[0] * axes[0] - bias_m[1] * axes[1],
                         track.motion.velocity_mps};
      const double distance2 = gated_distance2(frame, moved, *target, widening);
      if (!(distance2 < (best ? best->distance2 : 1))) continue;
      best = Residual{log,
                      track.id,
                      on_axes(track.motion.position_m - truth.position_m),
                      on_axes(truth.velocity_mps),
                      frame.scales.position_gate_m(frame.range_m(truth.position_m)) + target->doubt_m(),
                      distance2};
    }
    return best;
  }

  [[nodiscard]] std::vector<Residual> residuals(std::span<const std::size_t> logs, double offset_s,
                                                const Eigen::Vector2d& bias_m, double widening) const {
    std::vector<Residual> found;
    for (const std::size_t log : logs) {
      for (const Frame* frame : near_[log]) {
        if (const auto each = nearest(*frame, log, offset_s, bias_m, widening)) found.push_back(*each);
      }
    }
    return found;
  }

  /// Least squares on error = bias - velocity x (offset - offset_s). A track's errors hardly change from
  /// dwell to dwell, and nor do a logger's, so all the dwells of one pair count as one measurement.
  [[nodiscard]] static Installation solve(const std::vector<Residual>& found, double offset_s) {
    std::map<std::pair<std::size_t, std::uint64_t>, double> dwells;
    double longest = 0;
    for (const Residual& each : found) longest = std::max(longest, ++dwells[{each.log, each.track}]);
    Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
    Eigen::Vector3d right = Eigen::Vector3d::Zero();
    double squares_m2 = 0;
    double pairs = 0;
    for (const Residual& each : found) {
      // A short track counts for less.
      const double weight = 1 / std::max(dwells[{each.log, each.track}], longest / 4);
      Eigen::Matrix<double, 2, 3> slope;
      slope << Eigen::Matrix2d::Identity(), -each.velocity_mps;
      normal += weight * slope.transpose() * slope;
      right += weight * slope.transpose() * each.error_m;
      squares_m2 += weight * each.error_m.squaredNorm();
      pairs += weight;
    }
    // Before the data, a bias is within the gate and a pair's error within a tenth of it, as if one pair had
    // shown so.
    const double gate_m = found.front().gate_m;
    const Eigen::Matrix3d prior =
        Eigen::Vector3d(1 / square(gate_m), 1 / square(gate_m), 1 / square(kMostOffsetS)).asDiagonal();
    const double first_m2 = square(0.1 * gate_m);
    const Eigen::Vector3d x = (normal + first_m2 * prior).inverse() * right;
    const double left_m2 = squares_m2 - 2 * x.dot(right) + x.dot(normal * x);
    const double variance_m2 = (left_m2 + 2 * first_m2) / (std::max(2 * pairs - 3, 0.0) + 2);
    const Eigen::Vector3d sigmas = (normal / variance_m2 + prior).inverse().diagonal().cwiseSqrt();
    return {{offset_s + x[2], sigmas[2]}, {x[0], sigmas[0]}, {x[1], sigmas[1]}};
  }

  const LoggedTruth& truth_;
  std::vector<std::vector<const Frame*>> near_;  ///< By log.
};

}  // namespace

InstallationFits fit_installation(std::span<const Frame> frames, const LoggedTruth& truth) {
  const Fitter fitter(frames, truth);
  InstallationFits fits;
  std::vector<std::size_t> logs;
  std::vector<double> all_sums(2 * kOffsetSteps + 1);
  for (std::size_t log = 0; log < truth.logs().size(); ++log) {
    const std::vector<double> sums = fitter.agreement(log);
    fits.of_logs.push_back(fitter.fit({&log, 1}, sums));
    std::ranges::transform(all_sums, sums, all_sums.begin(), std::plus());
    logs.push_back(log);
  }
  fits.together = fitter.fit(logs, all_sums);
  return fits;
}

}  // namespace sarflow::score
