#include "nodes/track/associator.hpp"

#include "nodes/track/appendages.hpp"
#include "nodes/track/assignment.hpp"
#include "nodes/track/probability.hpp"

namespace sarflow::tracking {
namespace {

// A true plot falls outside once in 6,000. A body's outline is drawn to lie on this contour.
constexpr double kBodyGateChiSquare = 20;
// The share of plots that a body's turning has moved in Doppler, before the filter knows of the turn.
constexpr double kUnseenTurnShare = 0.02;
constexpr double kCornerRadiusM = 10;
// Assumed: one plot in 400 has phases that fit another place, since clutter or a neighbour has spoilt them.
constexpr double kSpoiltLogShare = -6;
// A known scatterer is this much likelier to shine than any other part of the outline.
constexpr double kRecognisedLogRatio = 2;
// A body's scatterers differ by this much.
constexpr double kLevelSpreadDb = 8;

/// Where a track expects plots: a Gaussian for each of its modes. An unlikely mode has a narrower gate.
class BodyGate {
 public:
  BodyGate(const View& view, const Track& track) : track_(track), frame_(track.frame()) {
    const Traits& traits = track.traits();
    const Symmetric3 outline = track.extent().outline(frame_, traits);
    outline_ = 1 / kBodyGateChiSquare * outline;
    parts_.reserve(Imm::kModes);
    const Visibility visibility = track.visibility(view);
    const Imm::Weights hidden = track.imm().hidden(view, visibility);
    for (std::size_t index = 0; index < Imm::kModes; ++index) {
      const auto mode = Imm::Mode(index);
      const double weight = track.imm().probability(mode);
      detected_ +=
          track.existence().in_sight() * visibility.detection_probability() * weight * (1 - hidden[index]);
      const bool manoeuvres = mode == Imm::kTurning || mode == Imm::kBraking;
      const double log_weight =
          std::log(std::max(weight, manoeuvres && weight > 0 ? kUnseenTurnShare : 1e-300));
      if (-2 * log_weight > kBodyGateChiSquare) continue;
      const Belief& belief = track.imm().belief(mode);
      const Ranging own = ranging(view.array, belief.motion);
      parts_.push_back(
          {log_weight,
           std::log(1 - hidden[index] + kSeenInNotch),
           {own.range.value - frame_.ranging.range.value, own.rate.value - frame_.ranging.rate.value,
            dot(belief.motion.position_m - frame_.point_m, frame_.across)},
           frame_.covariance_of(belief) + outline_});
      if (mode != Imm::kTurning) continue;
      const double turn_per_s =
          std::min(traits.manoeuvre_mps2 / frame_.speed_mps, frame_.speed_mps / kCornerRadiusM);
      parts_.back().covariance.yy += track.body_probability() * square(turn_per_s) * outline_.zz;
    }
    for (const Part& part : parts_)
      reach_m_ =
          std::max(reach_m_, std::abs(part.mean.x) + std::sqrt(kBodyGateChiSquare * part.covariance.xx));
    reach_m_ += frame_.resolution_m;
  }

  [[nodiscard]] double detection_probability() const { return detected_; }
  [[nodiscard]] double near_m() const { return frame_.ranging.range.value - reach_m_; }
  [[nodiscard]] double far_m() const { return frame_.ranging.range.value + reach_m_; }

  /// Per metre and m/s, with the bearing against any in the beam. Nothing outside the gate.
  [[nodiscard]] std::optional<double> log_density(const Echo& echo, double log_share = 0) const {
    Vec3 variance = echo.variance;
    variance.z = std::min(variance.z, square(frame_.footprint_m) / (2 * kPi));
    const bool known = track_.extent().recognises(frame_, echo);
    std::optional<double> best;
    for (const Part& part : parts_) {
      const Offset offset = echo.offset - part.mean;
      if (!known && square(offset.y) > kBodyGateChiSquare * (part.covariance.yy + variance.y)) continue;
      const Gaussian3 gaussian(part.covariance + diagonal(variance));
      if (!known && !(gaussian.chi_square(offset) - 2 * (part.log_weight + log_share) < kBodyGateChiSquare))
        continue;
      // Scatterers fill the outline, so their density is wider than the gate's Gaussian.
      const double log_density = part.log_weight + part.log_visible + log_share +
                                 Gaussian3(part.covariance + diagonal(variance) + 3 * outline_)
                                     .log_density(known ? Offset{0, 0, offset.z} : offset);
      best = std::max(best.value_or(-HUGE_VAL), log_density);
    }
    if (best) *best += std::log(frame_.footprint_m) + (known ? kRecognisedLogRatio : 0);
    return best;
  }

 private:
  struct Part {
    double log_weight;
    double log_visible;  ///< That the clutter notch lets this mode give a plot.
    Offset mean;
    Symmetric3 covariance;
  };

  const Track& track_;
  const Frame& frame_;
  Symmetric3 outline_;
  std::vector<Part> parts_;
  double reach_m_ = 0;
  double detected_ = 0;
};

struct Candidate {
  std::size_t track;
  Plots::Entry* entry;
  Echo echo;
  double log_ratio;   ///< Over the clutter density.
  double log_missed;  ///< What the track's first plot spares it.
  double log_extra;   ///< Of the number of further plots that it expects.
};

void gather(const View& view, const Track& track, std::size_t index, Plots& plots,
            std::vector<Candidate>& found) {
  if (view.looks_away(track.frame().point_m, kReachBeamwidths)) return;
  const BodyGate gate(view, track);
  const double expected_db = track.expected_db(view);
  const double extra_plots = 0.01 + 0.1 * track.body_probability() +
                             0.5 * (double(std::max<std::size_t>(track.extent().scatterers(), 1) - 1));
  for (Plots::Entry& entry : plots.between(gate.near_m(), gate.far_m())) {
    if (!gate.log_density(track.echo_of(entry.seen, false))) continue;
    const Echo echo = track.echo_of(entry.seen, true);
    const double snr = std::pow(10, 0.1 * entry.seen.snr_db);
    const double astray =
        echo.misfit > 8 ? std::max(echo.misfit - entry.seen.least_misfit - 8, 0.0) / (1 + 0.1 * snr) : 0;
    const std::optional<double> log_density =
        gate.log_density(echo, std::max(-0.5 * astray, kSpoiltLogShare));
    if (!log_density) continue;
    const double log_ratio = *log_density - entry.log_clutter_density +
                             student_log_density(entry.seen.snr_db - expected_db, square(kLevelSpreadDb));
    if (!(log_ratio > 0)) continue;
    found.push_back({index, &entry, echo, log_ratio, std::log(1 - gate.detection_probability()),
                     std::log(extra_plots * track.existence().in_sight())});
  }
}

}  // namespace

std::vector<Share> associate(const TrackModel& model, const View& view, std::span<const Track* const> tracks,
                             Plots& plots) {
  const auto appendages = model.collect<Appendage>(
      tracks.size(), [&](std::size_t i, auto& found) { find_appendages(view, *tracks[i], i, plots, found); });
  const auto candidates = model.collect<Candidate>(
      tracks.size(), [&](std::size_t i, auto& found) { gather(view, *tracks[i], i, plots, found); });

  // Near a body, a plot is far likelier to be an appendage than clutter, and a claim must beat both.
  std::vector<double> rivals(plots.all().size(), 1);
  for (const Appendage& appendage : appendages) rivals[plots.index_of(*appendage.entry)] += appendage.ratio;
  const auto log_odds = [&](const Candidate& c) {
    return c.log_ratio - std::log(rivals[plots.index_of(*c.entry)]);
  };
  const auto extra_log_odds = [&](const Candidate& c) { return log_odds(c) + c.log_extra; };
  std::vector<const Candidate*> owners(rivals.size());
  for (const Candidate& candidate : candidates) {
    const Candidate*& owner = owners[plots.index_of(*candidate.entry)];
    if (owner == nullptr || extra_log_odds(candidate) > extra_log_odds(*owner)) owner = &candidate;
    // Whichever it is, it is no new target.
    candidate.entry->taken |= candidate.log_ratio + candidate.log_extra > 0;
  }

  // A track's first plot must be likelier that than a further plot of some other body.
  std::vector<Pairing> pairings;
  std::vector<const Candidate*> paired;
  for (const Candidate& candidate : candidates) {
    const std::size_t plot = plots.index_of(*candidate.entry);
    const double gain =
        log_odds(candidate) - candidate.log_missed - std::max(extra_log_odds(*owners[plot]), 0.0);
    if (!(log_odds(candidate) > 0 && gain > 0)) continue;
    pairings.push_back({candidate.track, plot, gain});
    paired.push_back(&candidate);
  }
  std::vector<bool> first(owners.size());
  for (const std::size_t chosen : assign_plots(pairings, tracks.size(), owners.size())) {
    if (chosen == kUnpaired) continue;
    owners[pairings[chosen].plot] = paired[chosen];
    first[pairings[chosen].plot] = true;
  }

  std::vector<Share> shares(tracks.size());
  for (std::size_t plot = 0; plot < owners.size(); ++plot) {
    const Candidate* owner = owners[plot];
    if (owner == nullptr || !(first[plot] || extra_log_odds(*owner) > 0)) continue;
    Share& share = shares[owner->track];
    share.echoes.push_back(owner->echo);
    share.plots.push_back(owner->entry->plot);
    share.log_ratio = std::max(share.log_ratio, owner->log_ratio);
    share.doubt = std::min(share.doubt, probability_of(owner->log_missed - log_odds(*owner)));
    owner->entry->taken = true;
  }
  for (const Appendage& appendage : appendages)
    appendage.entry->taken |= appendage.plain && !shares[appendage.track].echoes.empty();
  return shares;
}

}  // namespace sarflow::tracking
