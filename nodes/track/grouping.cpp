#include "nodes/track/grouping.hpp"

#include <numeric>

#include "nodes/track/probability.hpp"

namespace sarflow::tracking {
namespace {

// The ratio's errors last about this long, so each dwell counts for its share of that.
constexpr double kEvidenceS = 0.4;
// So a test that is decided loses nothing if it looks only this often in that time.
constexpr double kLooksWhenDecided = 2;
constexpr double kMostDwellLogRatio = 4;
constexpr double kDecidedLogOdds = 2.5;
// Two that were seen apart are unlikely to be one, but no past outweighs this.
constexpr double kApartLogOdds = 8;
// Neighbours in traffic differ by this much in speed, and to the side.
constexpr double kNeighbourMps = 0.7;
constexpr double kNeighbourM = 3;
// A body lies this far off its course, and its own turning changes the rates along it by this share.
constexpr double kAskewRad = 0.08;
constexpr double kSpinShare = 0.15;
// They are typically this many of their least headways apart, and that spreads by this much of its logarithm.
constexpr double kHeadways = 4;
constexpr double kHeadwaySpread = 0.35;
// The gaps within a body are half-normal, with this many of its class's gap for a sigma.
constexpr double kGapSigmas = 1.2;
constexpr double kTailgaters = 0.02;
// Two tracks may be parts of one body if plots fill this many of its gaps between them.
constexpr double kBridgedGaps = 20;
// The chance that a neighbour's velocity passes for a rigid body's, which a gap within one track has already
// met.
constexpr double kLikeVelocity = 0.2;
// A row is close if its mean spacing is under this many of the class's gaps.
constexpr double kCloseRowGaps = 3;
constexpr double kNegligibleCut = 1e-6;

/// The two tracks and the plots on the line between them, which is that long and has that offset.
std::vector<Stretch> row_between(const View& view, Plots& plots, const Track& a, const Track& b,
                                 Offset offset, double apart_m) {
  const Frame& frame = a.frame();
  const double from_m = 0.5 * a.extent().span_m();
  const double to_m = std::max(apart_m - 0.5 * b.extent().span_m(), from_m);
  const auto in_cells = [&](double range_m, double rate_mps) {
    return Vec3{range_m / frame.resolution_m, rate_mps / (frame.resolution_mps + a.traits().sway_mps), 0};
  };
  const Vec3 line = in_cells(offset.x, offset.y);
  const double range_m = frame.ranging.range.value;
  std::vector<Stretch> row{{-from_m, from_m}, {to_m, to_m + b.extent().span_m()}};
  for (const Plots::Entry& entry : plots.between(range_m + std::min(offset.x, 0.0) - frame.resolution_m,
                                                 range_m + std::max(offset.x, 0.0) + frame.resolution_m)) {
    const Vec3 at = in_cells(entry.seen.range_m.value - range_m,
                             wrapped(entry.seen.rate_mps.value - frame.ranging.rate.value, view.fold_mps));
    const double share = dot(at, line) / dot(line, line);
    if (share * apart_m > from_m && share * apart_m < to_m && norm(at - share * line) < 1.5)
      row.push_back({share * apart_m, share * apart_m});
  }
  std::ranges::sort(row, {}, &Stretch::from_m);
  return row;
}

/// A quick test: both are in sight, and their rates differ by no more than a rigid body's of that reach.
bool may_be_one(const View& view, const Track& a, const Track& b, double reach_m) {
  const double apart_mps = std::abs(a.frame().ranging.rate.value - b.frame().ranging.rate.value);
  const double apart_m = std::min(norm(a.frame().point_m - b.frame().point_m) +
                                      3 * std::sqrt(a.frame().covariance.zz + b.frame().covariance.zz),
                                  reach_m);
  return view.time_s - a.last_seen_s() <= view.pass_s + 2 * kEvidenceS &&
         apart_mps <= apart_m * std::abs(a.frame().turn_per_s) + 2 * kNeighbourMps + 3 * a.traits().sway_mps;
}

}  // namespace

// It sums over every way to cut the row into bodies.
double log_ratio_of_one_length(const TrackModel& model, const Track& track, std::span<const Stretch> row) {
  const Frame& frame = track.frame();
  // What is within the commonest class's gap is one body by definition.
  std::vector<Stretch> parts;
  for (const Stretch& stretch : row) {
    if (parts.empty() ||
        stretch.from_m - parts.back().to_m > std::min(model.commonest.gap_m, track.traits().gap_m))
      parts.push_back(stretch);
    parts.back().to_m = std::max(parts.back().to_m, stretch.to_m);
  }
  if (parts.size() < 2) return kMostDwellLogRatio;
  // The likelihoods that a new body starts at each part, and that the body which began there has one class.
  std::vector<double> starts{1};
  std::vector<double> bodies(parts.size() * model.classes.size());
  constexpr double kNever = 1e-300;
  double one = 0;
  double several = 0;
  for (std::size_t last = 0; last < parts.size(); ++last) {
    const double gap_m = last + 1 < parts.size() ? parts[last + 1].from_m - parts[last].to_m : 0;
    one = several = kNever;
    starts.push_back(0);
    for (std::size_t k = 0; k < model.classes.size(); ++k) {
      const TargetClass& kind = model.classes[k];
      const auto begun = std::span(bodies).subspan(k * parts.size(), last + 1);
      begun[last] = starts[last] * track.classifier().probability_before_length(k);
      double ended = 0;
      for (std::size_t first = 0; first <= last; ++first) {
        // Beside a new body at this part it counts for nothing, and every further gap makes it less likely.
        if (begun[first] < kNegligibleCut * starts[last]) begun[first] = 0;
        if (begun[first] == 0) continue;
        const double length_m = std::max(parts[last].to_m - parts[first].from_m - frame.resolution_m, 1e-3);
        const double ends =
            begun[first] * normal_cdf(std::log(kind.length_m / length_m) / kind.length_spread);
        (first == 0 ? one : several) += ends;
        ended += ends;
      }
      if (last + 1 == parts.size() || std::ranges::count(begun, 0.0) == std::ssize(begun)) continue;
      const double headway_m = kind.width_m + kind.headway_s * frame.speed_mps;
      starts.back() += ended * kLikeVelocity *
                       (kTailgaters + normal_cdf(std::log((gap_m + 1e-3) / headway_m) / kHeadwaySpread)) /
                       (kHeadways * headway_m);
      const double within =
          2 * normal_density(gap_m, square(kGapSigmas * kind.gap_m) + square(frame.resolution_m));
      for (double& body : begun) body *= within;
    }
    if (one == kNever && several > kNever) return -HUGE_VAL;
  }
  return std::log(one / several);
}

double log_ratio_of_one_body(const TrackModel& model, const View& view, Plots& plots, const Track& a,
                             const Track& b) {
  const Frame& frame = a.frame();
  const Frame& other = b.frame();
  const Offset offset{other.ranging.range.value - frame.ranging.range.value,
                      other.ranging.rate.value - frame.ranging.rate.value,
                      view.has_angle() ? dot(other.point_m - frame.point_m, frame.across) : 0};
  const Traits& traits = a.traits();
  Symmetric3 known = frame.covariance + other.covariance +
                     diagonal({square(0.3 * frame.resolution_m),
                               square(0.3 * frame.resolution_mps) + square(traits.sway_mps),
                               view.has_angle() ? 0 : kUnmeasured});
  // Both hypotheses get one prior along the heading, so that their ratio speaks of the side and the rate
  // alone.
  const double along_m =
      std::max({std::abs(offset.x) * norm(frame.per_range), std::abs(offset.z), traits.length_m});
  const Axis course = std::ranges::min(frame.heading, other.heading, {}, &Axis::variance);
  const Axis axis = std::ranges::min(a.extent().axis(), b.extent().axis(), {}, &Axis::variance);
  const bool by_row = axis.variance < course.variance;
  const Axis& heading = by_row ? axis : course;
  // Its own row of scatterers cannot be askew, and their spread is in that axis's variance.
  const double askew_m = by_row ? 0 : kAskewRad * along_m;
  const Symmetric3 body =
      frame.ellipse(heading, along_m, 0.5 * std::max(traits.width_m, b.traits().width_m) + askew_m) +
      diagonal({0, square(kSpinShare * frame.turn_per_s * along_m), 0});
  const Symmetric3 traffic =
      frame.ellipse(heading, along_m, kNeighbourM + traits.width_m + kAskewRad * along_m) +
      diagonal({0, square(kNeighbourMps) + square(3 * traits.sway_mps), 0});
  const Offset rigid = body * (inverse(body + known) * offset);
  const double apart_m = std::hypot(rigid.x * norm(frame.per_range), rigid.z);

  const Sensitivity across{.velocity = frame.across};
  const Belief& first = a.imm().belief();
  const Belief& second = b.imm().belief();
  const double slip = square(dot(first.motion.velocity_mps - second.motion.velocity_mps, frame.across)) /
                      (first.variance_of(across) + second.variance_of(across) + 1);
  // Or the other is in no lane beside it. On the water there are no lanes, and all places are alike.
  constexpr double kStrangerChiSquare = 8;
  const Gaussian3 neighbour(traffic + known);
  const double alike =
      Gaussian3(body + known).log_density(offset) - neighbour.log_density({}) +
      0.5 * std::min(neighbour.chi_square(offset), (1 - traits.afloat) * kStrangerChiSquare) -
      0.5 * std::max(slip - 4, 0.0) + std::log(1e-3 + std::min(a.body_probability(), b.body_probability()));
  if (!(alike > -2 * kMostDwellLogRatio)) return -HUGE_VAL;
  // Their velocities have been compared here, so the row need not assume that they agree.
  const std::vector<Stretch> row = row_between(view, plots, a, b, offset, apart_m);
  // A long body's scatterers mask each other, so in a close row one dwell's gaps say nothing against it.
  const bool close = row.size() > 4 && apart_m < kCloseRowGaps * traits.gap_m * double(row.size() - 1);
  const double spacing = std::max(log_ratio_of_one_length(model, a, row), close ? 0 : -HUGE_VAL);
  return alike + std::log(kLikeVelocity) + spacing;
}

std::size_t Grouping::dwells_to_count(const View& view, Serials serials, double first_log_odds) const {
  const auto test = tests_.find(serials);
  const double log_odds = test == tests_.end() ? first_log_odds : test->second.log_odds;
  const bool stays =
      serials.first == serials.second ? log_odds > kDecidedLogOdds : log_odds < -kDecidedLogOdds;
  if (!stays) return 1;
  const auto dwells = std::size_t(std::max(kEvidenceS / (kLooksWhenDecided * view.revisit_s()), 1.0));
  return (dwells_ + serials.second) % dwells == 0 ? dwells : 0;
}

double Grouping::accumulate(const View& view, Serials serials, double first_log_odds, double log_ratio,
                            std::size_t dwells) {
  Test& test = tests_.try_emplace(serials, Test{first_log_odds}).first->second;
  const double evidence = std::min(double(dwells) * view.revisit_s() / kEvidenceS, 1.0) *
                          std::clamp(log_ratio, -kMostDwellLogRatio, kMostDwellLogRatio);
  test = {std::clamp(test.log_odds + evidence, -kApartLogOdds, kApartLogOdds), view.time_s};
  return test.log_odds;
}

std::vector<Grouping::Verdict> Grouping::judge(const TrackModel& model, const View& view, Plots& plots,
                                               std::span<const Member> members) {
  const auto range_m = [&](std::size_t i) { return members[i].track->frame().ranging.range.value; };
  const auto seen = [&](std::size_t i) { return members[i].track->last_seen_s() == view.time_s; };

  const auto reach_m = [&](std::size_t i) {
    return 0.5 * members[i].track->extent().span_m() + 0.5 * kBridgedGaps * members[i].track->traits().gap_m +
           2 * model.resolution_m();
  };
  std::vector<std::size_t> order;
  for (std::size_t i = 0; i < members.size(); ++i) {
    if (std::isfinite(range_m(i) + reach_m(i))) order.push_back(i);
  }
  std::ranges::sort(order, {}, [&](std::size_t i) { return range_m(i) - reach_m(i); });

  // A track that is paired with itself is tested for coming apart.
  struct Pair {
    std::size_t older;
    std::size_t younger;
    double log_ratio;
    std::size_t dwells;
  };
  ++dwells_;
  const auto first_log_odds = [&](std::size_t younger) {
    return members[younger].reported ? -kApartLogOdds : 0;
  };
  const auto pairs = model.collect<Pair>(order.size(), [&](std::size_t k, std::vector<Pair>& found) {
    const std::size_t near = order[k];
    for (const std::size_t far : std::span(order).subspan(k + 1)) {
      if (!(range_m(far) - reach_m(far) < range_m(near) + reach_m(near))) break;
      const auto [older, younger] = std::minmax(near, far);
      const Track& a = *members[older].track;
      const Track& b = *members[younger].track;
      if (!seen(younger) || !may_be_one(view, a, b, reach_m(older) + reach_m(younger))) continue;
      if (const std::size_t dwells = dwells_to_count(view, {a.serial(), b.serial()}, first_log_odds(younger)))
        found.push_back({older, younger, log_ratio_of_one_body(model, view, plots, a, b), dwells});
    }
    const Track& track = *members[near].track;
    if (!seen(near) || track.extent().scatterers() < 2) return;
    if (const std::size_t dwells = dwells_to_count(view, {track.serial(), track.serial()}, 0))
      found.push_back(
          {near, near, log_ratio_of_one_length(model, track, track.extent().row(track.frame())), dwells});
  });

  std::vector<Verdict> verdicts(members.size());
  for (const auto& [older, younger, log_ratio, dwells] : pairs) {
    const std::pair serials(members[older].track->serial(), members[younger].track->serial());
    if (older == younger) {
      if (accumulate(view, serials, 0, log_ratio, dwells) > -kDecidedLogOdds) continue;
      members[older].track->split(view);
      tests_.erase(serials);
    } else if (log_ratio >= -kMostDwellLogRatio || tests_.contains(serials)) {
      const double log_odds = accumulate(view, serials, first_log_odds(younger), log_ratio, dwells);
      if (log_odds > kDecidedLogOdds) verdicts[younger].part_of = older;
      verdicts[younger].undecided |= log_odds > -kDecidedLogOdds;
    }
  }
  std::erase_if(tests_, [&](const auto& test) {
    return view.time_s - test.second.time_s > std::max(model.track.coast_s + view.pass_s, kEvidenceS);
  });
  return verdicts;
}

}  // namespace sarflow::tracking
