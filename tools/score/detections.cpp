#include "tools/score/detections.hpp"

#include <algorithm>
#include <tuple>

#include "pipeline/messages/convert.hpp"
#include "sarflow/v1/dwell.pb.h"

namespace sarflow::score {
namespace {

// A detection further than this from a target, in resolution cells, is not of that target.
constexpr double kRangeGateCells = 2;
constexpr double kDopplerGateCells = 4;

bool is_point(const TrueTarget& target) { return target.length_m == 0 && !target.logged; }

/// The part of the range-Doppler map in which a target's detections lie.
class EchoGate {
 public:
  EchoGate(const Frame& frame, const TrueTarget& target)
      : range_m_(frame.range_m(target.motion.position_m)),
        rate_mps_(frame.range_rate_mps(target.motion)),
        fold_mps_(frame.scales.fold_mps) {
    const Scales& scales = frame.scales;
    const Vec3 velocity_mps = target.motion.velocity_mps;
    const double radial_mps = std::abs(dot(velocity_mps, frame.sight(target.motion.position_m)));
    // Within the window a target walks in range, and its Doppler sweeps where it moves across the line of
    // sight.
    half_m_ =
        kRangeGateCells * scales.range_cell_m + 1.2 * target.doubt_m() + 0.5 * scales.window_s * radial_mps;
    const double sweep_mps = scales.window_s *
                             std::abs(dot(velocity_mps, velocity_mps - 2 * frame.platform.velocity_mps)) /
                             range_m_;
    // A wheel's rim has any rate up to twice the body's. Elsewhere on it the line of sight differs.
    const double body_mps = (target.length_m > 0 && !target.logged ? radial_mps : 0) +
                            2 * target.doubt_m() * norm(frame.platform.velocity_mps) / range_m_;
    half_mps_ = kDopplerGateCells * scales.doppler_cell_mps + 0.5 * sweep_mps + body_mps + target.doubt_mps();
  }

  /// These two are under 1 inside the gate.
  [[nodiscard]] double off_range(const v1::Detection& detection) const {
    return std::abs(detection.range_m() - range_m_) / half_m_;
  }
  [[nodiscard]] double off_rate(const v1::Detection& detection) const {
    return std::abs(std::remainder(detection.range_rate_mps() - rate_mps_, fold_mps_)) / half_mps_;
  }
  [[nodiscard]] double depth_m() const { return 2 * half_m_; }
  [[nodiscard]] double share_of_map(const Frame& frame) const {
    const double inside_m =
        std::min(range_m_ + half_m_, frame.far_range_m) - std::max(range_m_ - half_m_, frame.near_range_m);
    return share(std::max(inside_m, 0.0), frame.far_range_m - frame.near_range_m) *
           std::min(2 * half_mps_ / fold_mps_, 1.0);
  }

 private:
  double range_m_;
  double rate_mps_;
  double fold_mps_;
  double half_m_ = 0;
  double half_mps_ = 0;
};

/// For each detection, its target or null.
std::vector<const TrueTarget*> pair_detections(const v1::Dwell& dwell, const Frame& frame,
                                               std::span<const TrueTarget> targets) {
  std::vector<std::tuple<double, int, std::size_t>> candidates;
  for (std::size_t t = 0; t < targets.size(); ++t) {
    const EchoGate gate(frame, targets[t]);
    for (int d = 0; d < dwell.detections_size(); ++d) {
      const double off_range = gate.off_range(dwell.detections(d));
      if (!(off_range < 1)) continue;
      const double off_rate = gate.off_rate(dwell.detections(d));
      if (off_rate < 1) candidates.emplace_back(square(off_range) + square(off_rate), d, t);
    }
  }
  std::ranges::sort(candidates);
  std::vector<const TrueTarget*> paired(dwell.detections_size());
  std::vector<bool> taken(targets.size());
  for (const auto& [cost, d, t] : candidates) {
    if (paired[d] || (taken[t] && is_point(targets[t]))) continue;
    paired[d] = &targets[t];
    taken[t] = true;
  }
  return paired;
}

/// Slides the gate over the rest of the swath, at its own Doppler, and gives the share of places at which it
/// would hold a detection that is of no target.
double chance_of_hit(const EchoGate& gate, const v1::Dwell& dwell, const Frame& frame,
                     std::span<const TrueTarget* const> paired) {
  std::vector<double> ranges_m;
  for (int d = 0; d < dwell.detections_size(); ++d) {
    if (paired[d] == nullptr && gate.off_rate(dwell.detections(d)) < 1)
      ranges_m.push_back(dwell.detections(d).range_m());
  }
  std::ranges::sort(ranges_m);
  double covered_m = ranges_m.empty() ? 0 : gate.depth_m();
  for (std::size_t i = 1; i < ranges_m.size(); ++i)
    covered_m += std::min(ranges_m[i] - ranges_m[i - 1], gate.depth_m());
  return std::min(1.0, share(covered_m, frame.far_range_m - frame.near_range_m - gate.depth_m()));
}

}  // namespace

void Detections::add(const v1::Dwell& dwell, const Frame& frame, std::span<const TrueTarget> targets) {
  cells_tested += dwell.cells_tested();
  double clear = 1;  // taking the gates to overlap by chance
  for (const TrueTarget& target : targets) clear *= 1 - EchoGate(frame, target).share_of_map(frame);
  cells_clear += clear * static_cast<double>(dwell.cells_tested());
  const std::vector<const TrueTarget*> paired = pair_detections(dwell, frame, targets);
  for (const TrueTarget& target : targets) {
    if (!target.in_beam ||
        (dwell.has_scan() && !frame.look.holds(frame.beam.offset(target.motion.position_m))))
      continue;
    const bool hit = std::ranges::find(paired, &target) != paired.end();
    ++chances;
    ++of_targets[target.id].chances;
    hits += hit;
    of_targets[target.id].hits += hit;
    hits_by_chance += chance_of_hit(EchoGate(frame, target), dwell, frame, paired);
  }
  for (int d = 0; d < dwell.detections_size(); ++d) {
    if (paired[d]) measure(dwell, d, frame, *paired[d]);
    unmatched += paired[d] == nullptr;
  }
}

void Detections::measure(const v1::Dwell& dwell, int detection, const Frame& frame,
                         const TrueTarget& target) {
  const v1::Detection& found = dwell.detections(detection);
  const Vec3 true_m = target.motion.position_m;
  const double true_radial_mps = dot(target.motion.velocity_mps, frame.sight(true_m));
  OfTarget& own = of_targets[target.id];
  ++matched;
  if (!own.radial_mps || found.snr_db() > own.snr_db) {
    own.snr_db = found.snr_db();
    own.radial_mps = found.radial_velocity_mps();
    own.true_radial_mps = true_radial_mps;
  }
  const double across_m = dot(from_message(found.position_enu_m()) - true_m, frame.ground_axes(true_m)[1]);
  wrong_lobes += std::abs(across_m) > frame.scales.beamwidth_rad * frame.range_m(true_m) + target.doubt_m();
  if (!is_point(target)) return;
  if (std::abs(found.range_rate_mps() - frame.range_rate_mps(target.motion)) > frame.scales.fold_mps / 2) {
    ++wrong_folds;
    return;
  }
  range_m.add(found.range_m() - frame.range_m(true_m), found.range_sigma_m());
  cross_range_m.add(across_m, found.cross_range_sigma_m());
  radial_velocity_mps.add(found.radial_velocity_mps() - true_radial_mps, found.radial_velocity_sigma_mps());
}

}  // namespace sarflow::score
