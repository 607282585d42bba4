#include "tools/simulate/targets.hpp"

#include <algorithm>

#include "sarflow/error.hpp"
#include "tools/simulate/ground.hpp"
#include "tools/simulate/traffic.hpp"

namespace sarflow::simulate {
namespace {

// Random targets keep clear of the swath's edges, and random movers inside the 3 dB beam.
constexpr double kSwathShare = 0.9;
constexpr double kMoverNulls = 0.4 * kWidthsToNulls;

struct Placer {
  const Scene& scene;
  const Earth& earth;
  const Flight& flight;
  double swath_m;

  [[nodiscard]] bool is_off_shore(Vec3 point_m) const {
    if (!scene.clutter || !scene.clutter->sea) return false;
    const Sea& sea = *scene.clutter->sea;
    return !sea.outline_m.empty() && is_water(sea, point_m);
  }

  void strew(const std::vector<RandomTargets>& groups, Purpose purpose, std::vector<Target>& targets) const {
    const bool moving = purpose == Purpose::kMovers;
    for (std::size_t group = 0; group < groups.size(); ++group) {
      const RandomTargets& plan = groups[group];
      Random random(scene.seed, purpose, group);
      for (std::size_t i = 0; i < plan.count; ++i) {
        const double time_s = random.uniform(0, scene.duration_s);
        const double range_m =
            flight.gate_range_m(time_s) + kSwathShare * swath_m * random.uniform(-0.5, 0.5);
        const double angle_nulls = (moving ? kMoverNulls : 1) * random.uniform(-1, 1);
        Mover mover{.position_m = flight.fan(flight.true_pose(time_s)).ground(earth, range_m, angle_nulls)};
        mover.position_m.z = random.uniform(plan.height_m);
        mover.snr_db = random.uniform(plan.snr_db);
        if (moving) {
          const double heading_rad = radians(random.uniform(plan.heading_deg));
          mover.velocity_enu_mps =
              random.uniform(plan.speed_mps) * Vec3{std::sin(heading_rad), std::cos(heading_rad), 0};
        }
        const double phase_cycles = random.unit();
        if (moving || !is_off_shore(mover.position_m))
          targets.emplace_back(mover, time_s, phase_cycles, earth);
      }
    }
  }
};

}  // namespace

std::complex<double> Target::Leg::place_m(double time_s) const {
  const double t = time_s - start_s;
  const std::complex<double> turn(0, turn_rad_per_s * t);
  // The means of exp(turn x) and of x exp(turn x) over x from 0 to 1. The closed forms cancel for a slight
  // turn.
  const bool slight = std::abs(turn.imag()) < 1e-3;
  const std::complex<double> mean = slight ? 1.0 + turn * (0.5 + turn / 6.0) : (std::exp(turn) - 1.0) / turn;
  const std::complex<double> moment =
      slight ? 0.5 + turn * (1 / 3.0 + turn / 8.0) : (std::exp(turn) - mean) / turn;
  return start_m + std::polar(1.0, heading_rad) * t * (speed_mps * mean + acceleration_mps2 * t * moment);
}

Target::Leg Target::Leg::continued(double time_s) const {
  const double t = time_s - start_s;
  return {time_s,
          place_m(time_s),
          std::max(0.0, speed_mps + acceleration_mps2 * t),
          heading_rad + turn_rad_per_s * t,
          0,
          0,
          travelled_m + t * (speed_mps + 0.5 * acceleration_mps2 * t)};
}

Target::Target(const Mover& mover, double anchor_s, double phase_cycles, Earth earth, std::uint64_t seed,
               double aspect_db)
    : earth_(std::move(earth)),
      climb_mps_(mover.velocity_enu_mps.z),
      snr_db_(mover.snr_db),
      amplitude_(std::polar(amplitude_of_db(mover.snr_db), 2 * kPi * phase_cycles)) {
  const std::complex<double> velocity_mps(mover.velocity_enu_mps.y, mover.velocity_enu_mps.x);
  if (mover.body.kind != BodyKind::kPoint)
    body_.emplace(mover.body, Random(seed, Purpose::kBody), anchor_s, aspect_db);
  legs_.push_back({.start_s = mover.manoeuvres.empty() ? 0 : std::min(mover.manoeuvres.front().start_s, 0.0),
                   .speed_mps = std::abs(velocity_mps),
                   .heading_rad = std::arg(velocity_mps)});
  for (const Manoeuvre& manoeuvre : mover.manoeuvres) {
    Leg leg = legs_.back().continued(std::max(manoeuvre.start_s, legs_.back().start_s));
    leg.acceleration_mps2 = manoeuvre.acceleration_mps2;
    leg.turn_rad_per_s = radians(manoeuvre.turn_deg) / manoeuvre.duration_s;
    double duration_s = manoeuvre.duration_s;
    if (leg.acceleration_mps2 < 0) duration_s = std::min(duration_s, -leg.speed_mps / leg.acceleration_mps2);
    legs_.push_back(leg);
    legs_.push_back(leg.continued(leg.start_s + duration_s));
  }
  const std::complex<double> anchor_m(mover.position_m.y, mover.position_m.x);
  const std::complex<double> shift_m = anchor_m - leg_at(anchor_s).place_m(anchor_s);
  for (Leg& leg : legs_) leg.start_m += shift_m;

  const bool still = velocity_mps == 0.0 && mover.manoeuvres.empty();
  grounded_ = mover.position_m.z == 0 && climb_mps_ == 0 && !still;
  start_up_m_ = above_ground(earth_, mover.position_m).z - climb_mps_ * anchor_s;
}

const Target::Leg& Target::leg_at(double time_s) const {
  const auto after = std::ranges::upper_bound(legs_, time_s, {}, &Leg::start_s);
  return after == legs_.begin() ? *after : *(after - 1);
}

Target::Leg Target::along_path(double travelled_m) const {
  const auto after = std::ranges::upper_bound(legs_, travelled_m, {}, &Leg::travelled_m);
  Leg leg = after == legs_.begin() ? *after : *(after - 1);
  const double ahead_m = travelled_m - leg.travelled_m;
  if (leg.acceleration_mps2 == 0 && leg.speed_mps == 0) leg.speed_mps = 1;
  const double end_mps =
      std::sqrt(std::max(0.0, square(leg.speed_mps) + 2 * leg.acceleration_mps2 * ahead_m));
  return leg.continued(leg.start_s + (ahead_m == 0 ? 0 : 2 * ahead_m / (leg.speed_mps + end_mps)));
}

double Target::top_speed_mps() const {
  // Twice the level speed allows for slopes of 60 degrees, and 1 m/s for a driver's surging.
  return 2 * std::ranges::max(legs_, {}, &Leg::speed_mps).speed_mps + std::abs(climb_mps_) + 1;
}

Vec3 Target::position_m(double time_s) const {
  const Leg now = leg_at(time_s).continued(time_s);
  std::complex<double> place_m = now.start_m;
  // A vehicle that stands still does not surge.
  if (body_)
    place_m += std::polar(std::tanh(square(now.speed_mps / 5)), now.heading_rad) * body_->surge_m(time_s);
  if (grounded_) return above_ground(earth_, {place_m.imag(), place_m.real(), 0});
  return {place_m.imag(), place_m.real(), start_up_m_ + climb_mps_ * time_s};
}

Vec3 Target::velocity_mps(double time_s) const {
  constexpr double kStepS = 1e-3;
  const Vec3 mean_mps = (position_m(time_s + kStepS) - position_m(time_s - kStepS)) / (2 * kStepS);
  if (body_) return mean_mps;
  const Leg now = leg_at(time_s).continued(time_s);
  return {now.speed_mps * std::sin(now.heading_rad), now.speed_mps * std::cos(now.heading_rad), mean_mps.z};
}

std::optional<Box> Target::box(double time_s) const {
  if (!body_ || !grounded_ || body_->size_m().z == 0) return std::nullopt;
  const double heading_rad = leg_at(time_s).continued(time_s).heading_rad;
  return Box{position_m(time_s), {std::sin(heading_rad), std::cos(heading_rad), 0}, body_->size_m()};
}

void Target::add_scatterers(double time_s, Vec3 radar_m, std::vector<Scatterer>& out) const {
  if (!body_) {
    out.push_back({position_m(time_s), amplitude_});
    return;
  }
  if (!body_->shines(time_s)) return;
  const Leg now = leg_at(time_s).continued(time_s);
  const Vec3 middle_m = position_m(time_s);
  const Vec3 forward{std::sin(now.heading_rad), std::cos(now.heading_rad), 0};
  const Vec3 up{0, 0, 1};
  const std::size_t first = out.size();
  const Vec3 left = cross(up, forward);
  const Vec3 towards = unit({dot(radar_m - middle_m, forward), dot(radar_m - middle_m, left), 0});
  body_->add_scatterers(time_s, now.travelled_m, towards, out);
  for (auto& [at_m, amplitude] : std::span(out).subspan(first)) {
    amplitude *= amplitude_;
    if (!body_->articulated()) {
      at_m = middle_m + at_m.x * forward + at_m.y * left + at_m.z * up;
      continue;
    }
    const Leg part = along_path(now.travelled_m + at_m.x);
    const std::complex<double> off_m =
        part.start_m - now.start_m + at_m.y * std::polar(1.0, part.heading_rad - kPi / 2);
    at_m = middle_m + Vec3{off_m.imag(), off_m.real(), at_m.z};
  }
}

std::vector<Target> make_movers(const Scene& scene, const Earth& earth, const Flight& flight,
                                double swath_m) {
  std::vector<Target> targets;
  targets.reserve(scene.movers.size());
  Random random(scene.seed, Purpose::kPhase);
  Random bodies(scene.seed, Purpose::kBody);
  for (const Mover& mover : scene.movers)
    targets.emplace_back(mover, scene.duration_s / 2, random.unit(), earth, bodies.bits(), scene.aspect_db);
  Placer{scene, earth, flight, swath_m}.strew(scene.random_movers, Purpose::kMovers, targets);
  for (const auto& [mover, start_s] : plan_traffic(scene))
    targets.emplace_back(mover, start_s, random.unit(), earth, bodies.bits(), scene.aspect_db);
  return targets;
}

std::vector<Target> make_points(const Scene& scene, const Earth& earth, const Flight& flight,
                                double swath_m) {
  std::vector<Target> targets;
  targets.reserve(scene.points.size());
  for (const StillPoint& point : scene.points) {
    targets.emplace_back(Mover{.position_m = point.position_m, .snr_db = point.snr_db}, 0, 0, earth);
  }
  Placer{scene, earth, flight, swath_m}.strew(scene.random_points, Purpose::kPoints, targets);
  return targets;
}

std::vector<Target> make_spikes(const Scene& scene, const Earth& earth, const Flight& flight,
                                double swath_m) {
  std::vector<Target> targets;
  if (!scene.clutter || !scene.clutter->sea) return targets;
  const Sea& sea = *scene.clutter->sea;
  const double count = sea.spikes_per_s * scene.duration_s;
  if (count > kMostTargets)
    throw Error("the run has too many breaking crests. Lower clutter.sea.spikes_per_s");
  Random random(scene.seed, Purpose::kSpikes);
  const Vec3 towards{std::sin(radians(sea.towards_deg)), std::cos(radians(sea.towards_deg)), 0};
  for (std::size_t drawn = 0; static_cast<double>(drawn) < count; ++drawn) {
    const double time_s = random.uniform(0, scene.duration_s);
    const double range_m = flight.gate_range_m(time_s) + swath_m * random.uniform(-0.5, 0.5);
    Mover crest{
        flight.fan(flight.true_pose(time_s)).ground(earth, range_m, kMoverNulls * random.uniform(-1, 1)),
        random.uniform(2, 4) * towards, random.uniform(sea.spike_db)};
    crest.position_m.z = 0;
    crest.body = {BodyKind::kCrest, 3, 5};
    const std::uint64_t seed = random.bits();
    if (is_water(sea, crest.position_m)) targets.emplace_back(crest, time_s, 0, earth, seed);
  }
  return targets;
}

}  // namespace sarflow::simulate
