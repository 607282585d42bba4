#include "nodes/track/classifier.hpp"

#include "nodes/track/probability.hpp"

namespace sarflow::tracking {
namespace {

// A body's aspect changes over tens of seconds, and a stray plot lasts under half of one.
constexpr double kMemoryS = 15;
constexpr double kStrayS = 0.4;
constexpr double kConcludingS = 0.15;
// The outermost peaks lie this share of the length apart, give or take this much of its logarithm.
constexpr double kSpanShare = 0.8;
constexpr double kSpanSpread = 0.3;
// The clutter's verdict on land or water is this often wrong, as it is near a shore.
constexpr double kWrongMedium = 0.005;
// What flies in a radar's sight mostly flies this low, and climbs this fast.
constexpr double kFlyingHeightM = 100;
constexpr double kClimbMps = 3;
constexpr double kRoofHeightM = 3;
constexpr double kBumpMps = 0.2;

/// The likelihood of the height and the climb for something in the air, over that for something on the
/// ground.
double air_ratio(const Earth& earth, const Belief& belief) {
  const Ground ground = ground_under(earth, belief.motion.position_m);
  const auto log_ratio = [&](const Sensitivity& s, double value, double flying, double held) {
    const double variance = belief.variance_of(s);
    return student_log_density(value, variance + square(flying)) -
           student_log_density(value, variance + square(held));
  };
  return std::exp(log_ratio({.position = ground.normal},
                            dot(belief.motion.position_m - ground.point_m, ground.normal), kFlyingHeightM,
                            kRoofHeightM) +
                  log_ratio({.velocity = ground.normal}, dot(belief.motion.velocity_mps, ground.normal),
                            kClimbMps, kBumpMps));
}

double speed_likelihood(const TargetClass& row, double speed_mps) {
  const double sigmas =
      3 * std::max(speed_mps - row.speed_mps, 0.0) / (row.max_speed_mps - row.speed_mps + 0.1);
  return (std::exp(-0.5 * square(sigmas)) + 1e-12) / (row.speed_mps + row.max_speed_mps);
}

}  // namespace

Classifier::Classifier(const TrackModel& model)
    : model_(&model), probabilities_(model.classes.size()), before_length_(model.classes.size()) {
  conclude(0);
}

void Classifier::add(const View& view, const Frame& frame, const Belief& belief, const Evidence& evidence) {
  const double t = evidence.interval_s;
  const double slow = fading_weight(t, std::min(age_s_, kMemoryS));
  const double quick = fading_weight(t, std::min(age_s_, kStrayS));
  const auto keep_highest = [&](double& held, double value) {
    held += (value > held ? quick : fading_weight(t, kMemoryS)) * (value - held);
  };
  keep_highest(span_m_, evidence.span_m);
  const Sensitivity across{.velocity = frame.across};
  keep_highest(speed_mps_, frame.speed_mps - 2 * std::sqrt(belief.variance_of(across)));
  // Scatterers spread over 20 dB under the strongest.
  const double unseen = std::clamp(1 - evidence.margin_db / 20, 0.0, 1.0);
  unseen_share_ += (unseen < unseen_share_ ? quick : slow) * (unseen - unseen_share_);
  resolved_m_ = std::min(resolved_m_ * (1 + t / kMemoryS), frame.resolved_m());
  water_share_ += slow * ((view.over_water ? 1 : 0) - water_share_);
  age_s_ += t;
  if (age_s_ < next_s_) return;
  next_s_ = age_s_ + kConcludingS;
  // An array that measures no height holds every target on the ground, where only its speed can betray an
  // aircraft.
  conclude(view.measures_height(frame.point_m) ? air_ratio(model_->earth, belief) : 1e-3);
}

double Classifier::length_m(double span_m, double resolution_m) const {
  return std::max(span_m, std::min(traits_.length_m, span_m / kSpanShare + resolution_m));
}

double Classifier::length_likelihood(const TargetClass& row) const {
  const double spread = std::hypot(row.length_spread, kSpanSpread);
  const double sigmas = std::log(std::max(span_m_, resolved_m_) / (kSpanShare * row.length_m)) / spread;
  // Or only a part of it shines.
  const double partly = 0.1 + 0.6 * unseen_share_;
  if (span_m_ < resolved_m_) return (1 - partly) * normal_cdf(sigmas) + partly;
  return (1 - partly) * normal_density(sigmas, 1) / spread +
         partly * normal_cdf(-sigmas) * std::min(span_m_ / row.length_m, 1.0) + 1e-12;
}

double Classifier::medium_likelihood(const TargetClass& row, double air_ratio) const {
  if (row.medium == Medium::kAir) return air_ratio + 1e-12;
  const double share = row.medium == Medium::kWater ? water_share_ : 1 - water_share_;
  return kWrongMedium + (1 - 2 * kWrongMedium) * share;
}

void Classifier::conclude(double air_ratio) {
  const std::vector<TargetClass>& rows = model_->classes;
  double before = 1e-300;
  double total = 1e-300;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    before += before_length_[k] =
        rows[k].share * speed_likelihood(rows[k], speed_mps_) * medium_likelihood(rows[k], air_ratio);
    total += probabilities_[k] = before_length_[k] * length_likelihood(rows[k]);
  }
  traits_ = {};
  // The body is as long as is usual for its class, as far as the echoes allow.
  for (std::size_t k = 0; k < rows.size(); ++k) {
    const TargetClass& row = rows[k];
    before_length_[k] /= before;
    const double p = probabilities_[k] /= total;
    const double longest_m = span_m_ / kSpanShare + resolved_m_ + unseen_share_ * row.length_m;
    const double length_m = std::max(span_m_, std::min(row.length_m, longest_m));
    // What drives on a road or a rail is no wider or taller for being longer.
    const double scale = std::min(length_m / row.length_m, row.medium == Medium::kLand ? 1 : HUGE_VAL);
    traits_.length_m += p * length_m;
    traits_.width_m += p * std::max(scale, row.medium == Medium::kLand ? 1.0 : 0.0) * row.width_m;
    traits_.height_m += p * scale * row.height_m;
    traits_.gap_m += p * row.gap_m;
    traits_.max_speed_mps += p * row.max_speed_mps;
    traits_.cruise_mps2 += p * row.cruise_mps2;
    traits_.manoeuvre_mps2 += p * row.manoeuvre_mps2;
    traits_.sway_mps += p * row.sway_mps;
    traits_.afloat += row.medium == Medium::kWater ? p : 0;
    traits_.airborne += row.medium == Medium::kAir ? p : 0;
  }
}

std::vector<ClassProbability> Classifier::ranking() const {
  std::vector<ClassProbability> ranked;
  for (std::size_t k = 0; k < probabilities_.size(); ++k) {
    if (probabilities_[k] >= 0.01) ranked.push_back({model_->classes[k].name, probabilities_[k]});
  }
  std::ranges::sort(ranked, std::greater(), &ClassProbability::probability);
  return ranked;
}

}  // namespace sarflow::tracking
