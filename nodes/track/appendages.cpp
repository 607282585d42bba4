#include "nodes/track/appendages.hpp"

#include "nodes/track/probability.hpp"

namespace sarflow::tracking {
namespace {

// Wheels, limbs and double bounces lie at least this far under the body, and typically this far.
constexpr double kAppendageDb = 8;
constexpr double kUsualAppendageDb = 12;
constexpr double kAppendageSpreadDb = 5;
// Assumed: a body leaves a plot outside its gate in one dwell of ten, and one in five of those has the wrong
// bearing. One that has gone unseen for longer than this may be anywhere.
constexpr double kAppendagesPerDwell = 0.1;
constexpr double kAppendageAstrayShare = 0.2;
constexpr double kAppendageMemoryS = 0.5;

}  // namespace

void find_appendages(const View& view, const Track& track, std::size_t index, Plots& plots,
                     std::vector<Appendage>& found) {
  const Frame& frame = track.frame();
  const double range_m = frame.ranging.range.value;
  const double reach_m = 0.5 * (track.extent().span_m() + track.traits().gap_m) + frame.resolution_m;
  const double reach_mps = frame.speed_mps + 3 * track.traits().sway_mps + frame.resolution_mps;
  const auto weak = [&](const Observation& seen) { return seen.snr_db < track.snr_db() - kAppendageDb; };
  for (Plots::Entry& entry : plots.between(range_m - reach_m, range_m + reach_m)) {
    const Observation& seen = entry.seen;
    if (track.body_probability() == 0 ||
        std::abs(wrapped(seen.rate_mps.value - frame.ranging.rate.value, view.fold_mps)) > reach_mps)
      continue;
    const double aside_m = dot(seen.position_m - frame.point_m, frame.across);
    const double variance = square(seen.cross_range_sigma_m) + frame.covariance.zz;
    const double bearing =
        kAppendageAstrayShare + frame.footprint_m * normal_density(aside_m, variance + square(reach_m));
    const double log_density = student_log_density(seen.snr_db - track.expected_db(view) + kUsualAppendageDb,
                                                   square(kAppendageSpreadDb)) -
                               (view.time_s - view.revisit_s() - track.last_seen_s()) / kAppendageMemoryS;
    const double count = kAppendagesPerDwell * track.body_probability() * bearing;
    found.push_back({index, &entry,
                     count * std::exp(log_density - entry.log_clutter_density) /
                         (2 * reach_m * std::min(2 * reach_mps, view.fold_mps)),
                     weak(seen) && track.body_probability() > 0.5 &&
                         std::abs(track.echo_of(seen, true).offset.z) < reach_m + 3 * std::sqrt(variance)});
  }
  for (Plots::Entry& entry : plots.between(2 * (range_m - reach_m), 2 * (range_m + reach_m))) {
    const double apart_mps = wrapped(entry.seen.rate_mps.value - 2 * frame.ranging.rate.value, view.fold_mps);
    if (weak(entry.seen) && std::abs(apart_mps) < 2 * (track.traits().sway_mps + frame.resolution_mps))
      found.push_back({index, &entry, 0, true});
  }
}

}  // namespace sarflow::tracking
