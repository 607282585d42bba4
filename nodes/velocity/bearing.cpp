#include "nodes/velocity/bearing.hpp"

#include <algorithm>
#include <limits>

#include "nodes/dsp/hermitian.hpp"
#include "nodes/matched_filter/look_directions.hpp"

namespace sarflow {
namespace {

// Out to the second null, since strong targets also come in through the first sidelobe.
constexpr double kReachBeamwidths = 2 * kSectorBeamwidths;
// Of a log likelihood.
constexpr double kNegligible = 20;
constexpr double kNever = -std::numeric_limits<double>::infinity();

// Real patterns have no perfect nulls.
constexpr double kLeastPattern = 0.01;

struct Probe {
  double offset = 0;
  double closing_mps = 0;  ///< The array's speed along that line of sight.
  double power = 0;
  double log_weight = kNever;  ///< The likelihood and the priors that do not depend on the fold.
};

/// A probe that stands above the log weights to either side of it.
struct Lobe {
  double before = 0;
  Probe peak;
  double after = 0;
};

// Finds the maximum of a function with one peak between the bounds.
template <typename Function>
double golden_section(const Function& function, double low, double high) {
  constexpr double kShare = 0.381966;
  constexpr int kRounds = 18;
  double inner = low + kShare * (high - low);
  double value = function(inner);
  for (int round = 0; round < kRounds; ++round) {
    const double probe = low + high - inner;
    if (const double probed = function(probe); probed > value) {
      (probe > inner ? low : high) = inner;
      inner = probe;
      value = probed;
    } else {
      (probe > inner ? high : low) = probe;
    }
  }
  return inner;
}

// The offset of the top of the parabola through three log weights that are `step` apart.
double vertex(double before, const Probe& middle, double after, double step) {
  const double bend = 2 * middle.log_weight - before - after;
  const bool peaked = bend > 0 && std::isfinite(bend);
  return middle.offset + (peaked ? std::clamp(0.5 * (after - before) / bend, -0.5, 0.5) * step : 0);
}

class Scan {
 public:
  /// A `rough` scan is good enough to steer a beam by, but not to sum over.
  Scan(const Aperture& aperture, const Ring& ring, ArrayLikelihood& likelihood, bool rough)
      : beam_(aperture.beam()),
        velocity_mps_(aperture.array().velocity_mps),
        ground_(ring),
        ring_(ring),
        likelihood_(likelihood),
        extent_(array_extent(aperture, ring)) {
    const double reach = std::min(2.0, kReachBeamwidths * beam_.width_rad);
    steps_ = static_cast<int>(
        std::clamp((rough ? 4 : 6) * reach / extent_.azimuth_resolution, rough ? 15.0 : 23.0, 2048.0));
    step_ = reach / steps_;
    // With room for the few lobes that sharpen() usually finds.
    looks_.reserve((rough ? 2 : 8) * static_cast<std::size_t>(steps_) + 1);
    choose_height(search_heights_m(aperture, extent_));
    if (!rough) sharpen();
  }

  [[nodiscard]] const std::vector<Probe>& looks() const { return looks_; }
  [[nodiscard]] Vec3 summit(std::size_t k) const {
    if (k == 0 || k + 1 == looks_.size()) return sight(looks_[k].offset);
    return ring_.sight(vertex(looks_[k - 1].log_weight, looks_[k], looks_[k + 1].log_weight, step_))
        .value_or(sight(looks_[k].offset));
  }
  [[nodiscard]] Vec3 sight(double offset) const { return ring_.sight(offset).value_or(ring_.centre_sight()); }
  [[nodiscard]] const Ring& ring() const { return ring_; }
  [[nodiscard]] double resolution() const { return extent_.azimuth_resolution; }

 private:
  // Adds the probes at `each_side` steps to each side of an offset. Large targets are rarer than small ones,
  // so a direction is less likely the more the beam and the canceller would have had to weaken the target.
  void look(const Ring& ring, double middle, double step, int each_side, std::vector<Probe>& probes) {
    constexpr int kBatch = ArrayLikelihood::kBatch;
    const double per_null = 1 / beam_.null_offset();
    std::array<float, kBatch> nulls{};
    std::array<float, kBatch> priors{};
    probes.resize(probes.size() + 2 * each_side + 1);
    Probe* probe = &probes.back() - 2 * static_cast<std::ptrdiff_t>(each_side);
    for (int first = -each_side; first <= each_side; first += kBatch) {
      const double start = middle + first * step;
      for (int k = 0; k < kBatch; ++k)
        nulls[k] = static_cast<float>(per_null * start) +
                   static_cast<float>(k) * static_cast<float>(per_null * step);
      const ArrayLikelihood::Fits fits = likelihood_.at(ring.fan(start, step));
      weigh_directions(fits.gains, nulls, static_cast<float>(kLeastPattern), priors);
      for (int k = 0; k < std::min(kBatch, each_side + 1 - first); ++k, ++probe) {
        probe->offset = middle + (first + k) * step;
        if (fits.reached(k))
          *probe = {probe->offset, fits.closing_mps[k], fits.power(k), fits.power(k) + priors[k]};
      }
    }
    // A ring that only just meets the ground has its centre and nothing else.
    if (Probe& centre = *(probe - each_side - 1); centre.log_weight == kNever) centre = look(ring, middle);
  }

  // The same for one, to a double's precision.
  Probe look(const Ring& ring, double offset) {
    const auto sight = ring.sight(offset);
    if (!sight) return {offset};
    const ArrayLikelihood::Fit fit = likelihood_.at(*sight);
    const double pattern = std::max(beam_.gain(offset), kLeastPattern);
    return {offset, dot(velocity_mps_, *sight), fit.power,
            fit.power + 0.5 * std::log(fit.gain * pattern * square(pattern))};
  }

  std::vector<Probe> sweep(const Ring& ring) {
    std::vector<Probe> looks;
    look(ring, 0, step_, steps_, looks);
    return looks;
  }

  [[nodiscard]] static const Probe& best_of(const std::vector<Probe>& looks) {
    return *std::ranges::max_element(looks, {}, &Probe::log_weight);
  }

  // Targets are on the ground unless the array plainly says otherwise.
  void choose_height(const std::vector<double>& heights_m) {
    constexpr double kGroundOdds = 6;
    look(ground_, 0, step_, steps_, looks_);
    if (heights_m.size() < 2) return;
    const auto peak_offset = [&](const Ring& ring, double near) {
      return golden_section([&](double offset) { return look(ring, offset).log_weight; }, near - step_,
                            near + step_);
    };
    const double on_ground = look(ground_, peak_offset(ground_, best_of(looks_).offset)).log_weight;
    Probe best = best_of(looks_);
    double height_m = 0;
    for (const double tried_m : std::span(heights_m).subspan(1)) {
      if (const Probe found = best_of(sweep(ground_.raised(tried_m))); found.log_weight > best.log_weight) {
        best = found;
        height_m = tried_m;
      }
    }
    for (int round = 0; round < 2; ++round) {
      height_m = golden_section([&](double h) { return look(ground_.raised(h), best.offset).log_weight; },
                                height_m - heights_m[1], height_m + heights_m[1]);
      best = look(ground_.raised(height_m), peak_offset(ground_.raised(height_m), best.offset));
    }
    if (best.log_weight < on_ground + kGroundOdds) return;
    ring_ = ground_.raised(height_m);
    looks_ = sweep(ring_);
  }

  // A strong target's peaks are far narrower than the sweep's step, so the best of them get samples of their
  // own.
  void sharpen() {
    constexpr std::size_t kMostLobes = 6;
    if (!std::isfinite(resolution())) return;
    const Probe best = best_of(looks_);
    std::vector<Lobe> lobes;
    lobes.reserve(2 * kMostLobes);
    for (std::size_t k = 1; k + 1 < looks_.size(); ++k) {
      const Lobe lobe{looks_[k - 1].log_weight, looks_[k], looks_[k + 1].log_weight};
      const double weight = lobe.peak.log_weight;
      if (weight > lobe.before && weight >= lobe.after &&
          weight >= best.log_weight - 0.1 * best.power - kNegligible)
        lobes.push_back(lobe);
    }
    std::ranges::sort(
        lobes, {}, [](const Lobe& lobe) { return std::pair(std::abs(lobe.peak.offset), lobe.peak.offset); });
    lobes.resize(std::min(lobes.size(), kMostLobes));
    for (const Lobe& lobe : lobes) zoom(lobe);
  }

  // Merges probes into the looks, from the far end down. Both are in order.
  void insert(std::span<const Probe> probes) {
    const auto by_offset = [&](double offset) {
      return std::ranges::upper_bound(looks_, offset, {}, &Probe::offset);
    };
    auto old = looks_.insert(by_offset(probes.back().offset), probes.begin(), probes.end());
    auto out = old + std::ssize(probes);
    for (auto fresh = probes.end(); fresh != probes.begin();)
      *--out = old != looks_.begin() && (old - 1)->offset > (fresh - 1)->offset ? *--old : *--fresh;
  }

  // Quarters the step about a peak until it is under the peak's sigma, where a sum over the samples is as
  // good as the integral. Each round spans two of the last steps to each side. The summit itself is added at
  // the end.
  void zoom(Lobe lobe) {
    auto& [before, peak, after] = lobe;
    constexpr int kEachSide = 7;
    constexpr int kMostRounds = 8;
    closer_.reserve(2 * kEachSide + 1);
    double step = step_;
    for (int round = 0; round < kMostRounds && 2 * peak.log_weight - before - after > 1; ++round) {
      step /= 4;
      closer_.clear();
      look(ring_, peak.offset, step, kEachSide, closer_);
      insert(closer_);
      // The summit lies within one of the last steps.
      const auto top =
          std::ranges::max_element(std::span(closer_).subspan(kEachSide - 3, 7), {}, &Probe::log_weight);
      peak = *top;
      before = (&*top - 1)->log_weight;
      after = (&*top + 1)->log_weight;
    }
    insert(std::array{look(ring_, vertex(before, peak, after, step))});
  }

  const Beam& beam_;
  Vec3 velocity_mps_;
  const Ring& ground_;
  Ring ring_;
  ArrayLikelihood& likelihood_;
  ArrayExtent extent_;
  int steps_;
  double step_;
  std::vector<Probe> looks_;  ///< In order of offset.
  std::vector<Probe> closer_;
};

// Slower is a little likelier. Past the limit is very unlikely, but strong evidence can still carry it.
double speed_log_prior(double share_of_limit) {
  const double share = std::abs(share_of_limit);
  return -square(std::min(share, 2.0)) - std::min(12.0, 50 * square(std::max(share - 1, 0.0)));
}

}  // namespace

ArrayLikelihood::ArrayLikelihood(const Aperture& aperture, const Ring& ring,
                                 std::span<const Complex64> snapshot, std::span<const Complex64> whitener)
    : aperture_(aperture),
      ring_(ring),
      whitener_(whitener),
      snapshot_(snapshot.size()),
      response_(snapshot.size()),
      whitened_(snapshot.size()),
      mean_gain_(energy(whitener)) {
  multiply(whitener, snapshot, snapshot_);
}

ArrayLikelihood::Fit ArrayLikelihood::at(Vec3 sight) {
  aperture_.steer(ring_, sight, response_);
  multiply(whitener_, response_, whitened_);
  const double gain = energy(whitened_);
  return {std::norm(inner(whitened_, snapshot_)) / gain, gain / mean_gain_};
}

ArrayLikelihood::Fits ArrayLikelihood::at(const Ring::Fan& fan) {
  if (array_.snapshot.empty()) {
    const double scale = 1 / std::sqrt(mean_gain_);
    total_ = energy(snapshot_);
    array_.snapshot.assign(snapshot_.begin(), snapshot_.end());
    array_.whitener.resize(whitener_.size());
    std::ranges::transform(whitener_, array_.whitener.begin(),
                           [scale](Complex64 z) { return Sample(scale * z); });
    array_.cycles.reserve(3 * snapshot_.size());
    for (const Subarray& subarray : aperture_.subarrays()) {
      const Vec3 cycles = 2 / aperture_.settings().radar.wavelength_m() * subarray.offset_m;
      for (const double part : {cycles.x, cycles.y, cycles.z})
        array_.cycles.push_back(static_cast<float>(part));
    }
  }
  std::array<float, 3 * kBatch> turned;  // NOLINT(*-member-init): the kernels fill both.
  Fits fits;                             // NOLINT(*-member-init)
  fits.total = total_;
  spread_fan(fan, ring_.centre_sight(), aperture_.array().velocity_mps, turned, fits.closing_mps);
  fit_directions(array_, turned, fits.gains, fits.misfits);
  return fits;
}

std::vector<Complex64> ArrayLikelihood::weights(Vec3 sight) {
  aperture_.steer(ring_, sight, response_);
  std::vector<Complex64> weights(response_.size());
  matched_weights(whitener_, response_, weights);
  return weights;
}

Vec3 rough_sight(const Aperture& aperture, const Ring& ring, ArrayLikelihood& likelihood,
                 double range_rate_mps) {
  const Scan scan(aperture, ring, likelihood, true);
  const double per_limit = 1 / aperture.settings().detect->max_radial_speed_mps;
  const auto best = std::ranges::max_element(scan.looks(), {}, [&](const Probe& look) {
    return look.log_weight + speed_log_prior(per_limit * (range_rate_mps + look.closing_mps));
  });
  return scan.summit(best - scan.looks().begin());
}

Bearing find_bearing(const Aperture& aperture, const Ring& ring, ArrayLikelihood& likelihood,
                     std::span<const FoldHypothesis> folds) {
  const Scan scan(aperture, ring, likelihood, false);
  const std::vector<Probe>& looks = scan.looks();
  const std::size_t count = looks.size();
  const double per_limit = 1 / aperture.settings().detect->max_radial_speed_mps;
  const auto posterior = [per_limit](const FoldHypothesis& fold, const Probe& look) {
    return look.log_weight + fold.log_likelihood +
           speed_log_prior(per_limit * (fold.range_rate_mps + look.closing_mps));
  };
  // The prior can only lower it, so most probes are passed over at a glance.
  double best = kNever;
  std::size_t best_fold = 0;
  const Probe* mode = looks.data();
  for (std::size_t f = 0; f < folds.size(); ++f) {
    for (const Probe& look : looks) {
      if (look.log_weight + folds[f].log_likelihood <= best || posterior(folds[f], look) <= best) continue;
      best = posterior(folds[f], look);
      best_fold = f;
      mode = &look;
    }
  }
  const auto subarrays = static_cast<double>(aperture.subarrays().size());
  // A lobe ends half-way to the next grating lobe, or at the beam's null if that comes first.
  const double lobe_reach =
      std::min(0.5 * scan.resolution() * std::sqrt(std::max(square(subarrays) - 1, 1.0)),
               kSectorBeamwidths * aperture.beam().width_rad);

  double total = 0;
  double mass = 0;
  double first = 0;
  double second = 0;
  for (std::size_t f = 0; f < folds.size(); ++f) {
    for (std::size_t i = 0; i < count; ++i) {
      if (looks[i].log_weight + folds[f].log_likelihood < best - kNegligible) continue;
      const double width =
          looks[std::min(i + 1, count - 1)].offset - looks[i - std::min<std::size_t>(i, 1)].offset;
      const double share = width * std::exp(posterior(folds[f], looks[i]) - best);
      const double away = looks[i].offset - mode->offset;
      total += share;
      if (f != best_fold || std::abs(away) > lobe_reach) continue;
      mass += share;
      first += share * away;
      second += share * square(away);
    }
  }
  // A peak that is narrower than the probes' step is known only to that step.
  const double step = 0.5 * ((mode == &looks.back() ? mode : mode + 1)->offset -
                             (mode == looks.data() ? mode : mode - 1)->offset);
  const double offset = mode->offset + first / mass;
  const Vec3 likeliest_sight = scan.sight(mode->offset);
  return {.fold = best_fold,
          .sight = scan.ring().sight(offset).value_or(likeliest_sight),
          .likeliest_sight = likeliest_sight,
          .offset = offset,
          .offset_sigma = std::sqrt(std::max(square(step) / 12, second / mass - square(first / mass))),
          .confidence = mass / total,
          .best_power = std::ranges::max_element(looks, {}, &Probe::power)->power};
}

}  // namespace sarflow
