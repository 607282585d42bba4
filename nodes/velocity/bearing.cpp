#include "nodes/velocity/bearing.hpp"

#include <algorithm>
#include <limits>

#include <array>
#include "nodes/dsp/hermitian.hpp"
#include "nodes/matched_filter/look_directions.hpp"

namespace sarflow {
namespace {

// Out to the second null, since strong targets also come in through the first sidelobe.
constexpr double kReachBeamwidths = 2 * kSectorBeamwidths;
// Of a log likelihood.
constexpr double kNegligible = 20;
constexpr double kNever = -std::numeric_limits<double>::infinity();

struct Probe {
  double offset = 0;
  Vec3 sight;
  double power = 0;
  double log_weight = kNever;  ///< The likelihood and the priors that do not depend on the fold.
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
        ground_(ring),
        ring_(ring),
        likelihood_(likelihood),
        extent_(array_extent(aperture, ring)) {
    const double reach = std::min(2.0, kReachBeamwidths * beam_.width_rad);
    steps_ = static_cast<int>(
        std::clamp((rough ? 4 : 6) * reach / extent_.azimuth_resolution, rough ? 15.0 : 24.0, 2048.0));
    step_ = reach / steps_;
    choose_height(search_heights_m(aperture, extent_));
    if (!rough) sharpen();
  }

  [[nodiscard]] const std::vector<Probe>& looks() const { return looks_; }
  [[nodiscard]] Vec3 summit(std::size_t k) const {
    if (k == 0 || k + 1 == looks_.size()) return looks_[k].sight;
    return ring_.sight(vertex(looks_[k - 1].log_weight, looks_[k], looks_[k + 1].log_weight, step_))
        .value_or(looks_[k].sight);
  }
  [[nodiscard]] const Ring& ring() const { return ring_; }
  [[nodiscard]] double resolution() const { return extent_.azimuth_resolution; }

 private:
  /// Adds the probes at those offsets.
  void look(const Ring& ring, std::span<const double> offsets, std::vector<Probe>& probes) {
    constexpr std::size_t kBatch = 16;
    std::array<Vec3, kBatch> sights;
    std::array<bool, kBatch> reached{};
    std::array<ArrayLikelihood::Fit, kBatch> fits;
    for (std::size_t first = 0; first < offsets.size(); first += kBatch) {
      const auto some = offsets.subspan(first, std::min(kBatch, offsets.size() - first));
      for (std::size_t k = 0; k < some.size(); ++k) {
        const auto sight = ring.sight(some[k]);
        reached[k] = sight.has_value();
        sights[k] = sight.value_or(ring.centre_sight());
      }
      likelihood_.at(std::span(sights).first(some.size()), fits);
      for (std::size_t k = 0; k < some.size(); ++k)
        probes.push_back(reached[k] ? weigh(some[k], sights[k], fits[k]) : Probe{some[k]});
    }
  }

  Probe look(const Ring& ring, double offset) {
    const auto sight = ring.sight(offset);
    return sight ? weigh(offset, *sight, likelihood_.at(*sight)) : Probe{offset};
  }

  [[nodiscard]] Probe weigh(double offset, Vec3 sight, ArrayLikelihood::Fit fit) const {
    // Large targets are rarer than small ones, so a direction is less likely the more the beam and the
    // canceller would have had to weaken the target. Real patterns have no perfect nulls.
    const double pattern = std::max(beam_.gain(offset), 0.01);
    return {offset, sight, fit.power, fit.power + 0.5 * std::log(fit.gain * pattern * square(pattern))};
  }

  std::vector<Probe> sweep(const Ring& ring) {
    std::vector<double> offsets(2 * steps_ + 1);
    for (int k = -steps_; k <= steps_; ++k) offsets[k + steps_] = k * step_;
    std::vector<Probe> looks;
    looks.reserve(2 * offsets.size());
    look(ring, offsets, looks);
    return looks;
  }

  [[nodiscard]] static const Probe& best_of(const std::vector<Probe>& looks) {
    return *std::ranges::max_element(looks, {}, &Probe::log_weight);
  }

  // Targets are on the ground unless the array plainly says otherwise.
  void choose_height(const std::vector<double>& heights_m) {
    constexpr double kGroundOdds = 6;
    looks_ = sweep(ground_);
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
    std::vector<std::size_t> lobes;
    for (std::size_t k = 1; k + 1 < looks_.size(); ++k) {
      const double weight = looks_[k].log_weight;
      if (weight > looks_[k - 1].log_weight && weight >= looks_[k + 1].log_weight &&
          weight >= best.log_weight - 0.1 * best.power - kNegligible)
        lobes.push_back(k);
    }
    std::ranges::sort(lobes, {}, [this](std::size_t k) { return std::pair(std::abs(looks_[k].offset), k); });
    lobes.resize(std::min(lobes.size(), kMostLobes));
    const auto swept = std::ssize(looks_);
    for (const std::size_t k : lobes) zoom(looks_[k - 1].log_weight, looks_[k], looks_[k + 1].log_weight);
    std::ranges::sort(std::span(looks_).subspan(swept), {}, &Probe::offset);
    std::ranges::inplace_merge(looks_, looks_.begin() + swept, {}, &Probe::offset);
  }

  // Quarters the step about a peak until it is under the peak's sigma, where a sum over the samples is as
  // good as the integral. Each round spans two of the last steps to each side. The summit itself is added at
  // the end.
  void zoom(double before, Probe peak, double after) {
    constexpr int kEachSide = 7;
    constexpr int kMostRounds = 8;
    double step = step_;
    for (int round = 0; round < kMostRounds && 2 * peak.log_weight - before - after > 1; ++round) {
      step /= 4;
      std::array<double, 2 * kEachSide + 1> offsets{};
      for (int k = -kEachSide; k <= kEachSide; ++k) offsets[k + kEachSide] = peak.offset + k * step;
      const std::size_t first = looks_.size();
      look(ring_, offsets, looks_);
      // The summit lies within one of the last steps.
      const auto top = std::ranges::max_element(std::span(looks_).subspan(first + kEachSide - 3, 7), {},
                                                &Probe::log_weight);
      peak = *top;
      before = (&*top - 1)->log_weight;
      after = (&*top + 1)->log_weight;
    }
    looks_.push_back(look(ring_, vertex(before, peak, after, step)));
  }

  const Beam& beam_;
  const Ring& ground_;
  Ring ring_;
  ArrayLikelihood& likelihood_;
  ArrayExtent extent_;
  int steps_;
  double step_;
  std::vector<Probe> looks_;
};

// Slower is a little likelier. Past the limit is very unlikely, but strong evidence can still carry it.
double speed_log_prior(double radial_mps, double limit_mps) {
  const double share = std::abs(radial_mps) / limit_mps;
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
      whitened_(snapshot.size()) {
  multiply(whitener, snapshot, snapshot_);
}

ArrayLikelihood::Fit ArrayLikelihood::at(Vec3 sight) {
  aperture_.steer(ring_, sight, response_);
  multiply(whitener_, response_, whitened_);
  const double gain = energy(whitened_);
  return {std::norm(inner(whitened_, snapshot_)) / gain, gain};
}

void ArrayLikelihood::at(std::span<const Vec3> sights, std::span<Fit> fits) {
  if (array_.snapshot.empty()) {
    scale_ = 1 / std::sqrt(energy(whitener_));
    array_.snapshot.assign(snapshot_.begin(), snapshot_.end());
    array_.whitener.resize(whitener_.size());
    std::ranges::transform(whitener_, array_.whitener.begin(),
                           [this](Complex64 z) { return Sample(scale_ * z); });
    array_.cycles.reserve(3 * snapshot_.size());
    for (const Subarray& subarray : aperture_.subarrays()) {
      const Vec3 cycles = 2 / aperture_.settings().radar.wavelength_m() * subarray.offset_m;
      for (const double part : {cycles.x, cycles.y, cycles.z})
        array_.cycles.push_back(static_cast<float>(part));
    }
  }
  constexpr std::size_t kBatch = 16;
  const double total = energy(snapshot_);
  const double unit = 1 / square(scale_);
  std::array<float, 3 * kBatch> turned{};
  std::array<float, kBatch> gains{};
  std::array<float, kBatch> misfits{};
  for (std::size_t first = 0; first < sights.size(); first += kBatch) {
    const std::size_t count = std::min(kBatch, sights.size() - first);
    for (std::size_t k = 0; k < count; ++k) {
      const Vec3 step = sights[first + k] - ring_.centre_sight();
      turned[k] = static_cast<float>(step.x);
      turned[kBatch + k] = static_cast<float>(step.y);
      turned[2 * kBatch + k] = static_cast<float>(step.z);
    }
    fit_directions(array_, turned, scratch_, gains, misfits);
    for (std::size_t k = 0; k < count; ++k)
      fits[first + k] = {std::max(total - misfits[k], 0.0), unit * gains[k]};
  }
}

std::vector<Complex64> ArrayLikelihood::weights(Vec3 sight) {
  const double scale = 1 / std::sqrt(at(sight).gain);
  std::vector<Complex64> weights(response_.size());
  multiply_adjoint(whitener_, whitened_, weights);
  for (Complex64& weight : weights) weight = scale * std::conj(weight);
  return weights;
}

Vec3 rough_sight(const Aperture& aperture, const Ring& ring, ArrayLikelihood& likelihood,
                 double range_rate_mps) {
  const Scan scan(aperture, ring, likelihood, true);
  const auto best = std::ranges::max_element(scan.looks(), {}, [&](const Probe& look) {
    return look.log_weight + speed_log_prior(range_rate_mps + dot(aperture.array().velocity_mps, look.sight),
                                             aperture.settings().detect->max_radial_speed_mps);
  });
  return scan.summit(best - scan.looks().begin());
}

Bearing find_bearing(const Aperture& aperture, const Ring& ring, ArrayLikelihood& likelihood,
                     std::span<const FoldHypothesis> folds) {
  const Scan scan(aperture, ring, likelihood, false);
  const std::vector<Probe>& looks = scan.looks();
  const std::size_t count = looks.size();
  const double limit_mps = aperture.settings().detect->max_radial_speed_mps;
  std::vector<double> posterior;
  posterior.reserve(folds.size() * count);
  double best = kNever;
  for (const FoldHypothesis& fold : folds) {
    for (const Probe& look : looks) {
      // The prior can only lower it.
      if (look.log_weight + fold.log_likelihood < best - kNegligible) {
        posterior.push_back(kNever);
        continue;
      }
      const double radial_mps = fold.range_rate_mps + dot(aperture.array().velocity_mps, look.sight);
      posterior.push_back(look.log_weight + fold.log_likelihood + speed_log_prior(radial_mps, limit_mps));
      best = std::max(best, posterior.back());
    }
  }
  const auto top = static_cast<std::size_t>(std::ranges::max_element(posterior) - posterior.begin());
  const Probe& mode = looks[top % count];
  const auto subarrays = static_cast<double>(aperture.subarrays().size());
  // A lobe ends half-way to the next grating lobe, or at the beam's null if that comes first.
  const double lobe_reach =
      std::min(0.5 * scan.resolution() * std::sqrt(std::max(square(subarrays) - 1, 1.0)),
               kSectorBeamwidths * aperture.beam().width_rad);

  double total = 0;
  double mass = 0;
  double first = 0;
  double second = 0;
  for (std::size_t k = 0; k < posterior.size(); ++k) {
    if (posterior[k] < posterior[top] - kNegligible) continue;
    const std::size_t i = k % count;
    const double width =
        looks[std::min(i + 1, count - 1)].offset - looks[i - std::min<std::size_t>(i, 1)].offset;
    const double share = width * std::exp(posterior[k] - posterior[top]);
    const double away = looks[i].offset - mode.offset;
    total += share;
    if (k / count != top / count || std::abs(away) > lobe_reach) continue;
    mass += share;
    first += share * away;
    second += share * square(away);
  }
  const double offset = mode.offset + first / mass;
  return {.fold = top / count,
          .sight = scan.ring().sight(offset).value_or(mode.sight),
          .likeliest_sight = mode.sight,
          .offset = offset,
          .offset_sigma = std::sqrt(std::max(0.0, second / mass - square(first / mass))),
          .confidence = mass / total,
          .best_power = std::ranges::max_element(looks, {}, &Probe::power)->power};
}

}  // namespace sarflow
