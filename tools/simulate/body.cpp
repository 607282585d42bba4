#include "tools/simulate/body.hpp"

#include <algorithm>

namespace sarflow::simulate {
namespace {

constexpr double kWheelRadiusM = 0.33;
constexpr double kWheelDb = -18;
constexpr double kLegDb = -10;
constexpr double kArmDb = -14;
constexpr double kFlickerDb = 3;

/// Length, width and height.
Vec3 size_of(const BodyPlan& plan) {
  const double length_m = plan.length_m;
  if (plan.kind == BodyKind::kShip) return {length_m, length_m / 6, length_m / 10};
  if (plan.kind == BodyKind::kCrest) return {length_m, length_m, 0};
  if (plan.kind == BodyKind::kPerson) return {length_m, 0.4, 1.6};
  return {length_m, std::min(0.4 * length_m, 2.5), std::min(0.3 * length_m, 3.8)};
}

}  // namespace

Body::Sine Body::Sine::draw(Random& random, double size, double shortest_s, double longest_s) {
  return {size, 2 * kPi / random.uniform(shortest_s, longest_s), 2 * kPi * random.unit()};
}

Body::Body(const BodyPlan& plan, Random random, double peak_s, double aspect_db)
    : size_m_(size_of(plan)),
      articulated_(plan.kind == BodyKind::kTram),
      aspect_depth_(0.5 * std::log(amplitude_of_db(aspect_db))),
      peak_s_(peak_s) {
  const Vec3 size_m = size_m_;
  parts_.resize(plan.scatterers > 0 ? plan.scatterers
                                    : static_cast<std::size_t>(2 + 1.2 * std::pow(size_m.x, 0.77)));
  double power = 0;
  for (Part& part : parts_) {
    part.mean.position_m = {size_m.x * random.uniform(-0.5, 0.5), size_m.y * random.uniform(-0.5, 0.5),
                            size_m.z * random.uniform(0.2, 1)};
    const double magnitude = random.rayleigh();
    part.mean.amplitude = std::polar(magnitude, 2 * kPi * random.unit());
    part.flicker_db = Sine::draw(random, kFlickerDb, 1, 3);
    if (plan.kind == BodyKind::kCrest) part.drift_mps = 0.4 * Vec3{random.normal(), random.normal(), 0};
    power += square(magnitude);
  }
  // The mean of exp(x cos) over all aspects is I0(x).
  power *= std::cyl_bessel_i(0, 2 * aspect_depth_);
  for (Part& part : parts_) part.mean.amplitude /= std::sqrt(power);
  parts_.front().mean.position_m.x = 0.5 * size_m.x;
  parts_.back().mean.position_m.x = -0.5 * size_m.x;

  if (plan.kind == BodyKind::kVehicle) {
    for (const double end : {1.0, -1.0}) {
      const Vec3 hub_m{0.3 * end * size_m.x, 0.5 * end * size_m.y, kWheelRadiusM};
      rotors_.push_back({hub_m, 0.6 * kWheelRadiusM, 0.6 * kWheelRadiusM, kWheelRadiusM,
                         hub_m.x / kWheelRadiusM, kWheelDb});
    }
    surge_m_ = Sine::draw(random, 0.3, 6, 9);  // about 0.2 m/s2
    bounce_m_ = Sine::draw(random, 0.005, 0.6, 1);
  } else if (plan.kind == BodyKind::kShip) {
    // 2 degrees for a trawler, and more for a smaller hull.
    const double roll_rad = radians(2) * std::sqrt(40 / std::max(size_m.x, 4.0));
    roll_rad_ = Sine::draw(random, roll_rad, 7, 10);
    pitch_rad_ = Sine::draw(random, roll_rad / 3, 5, 7);
  } else if (plan.kind == BodyKind::kTram) {
    surge_m_ = Sine::draw(random, 0.3, 9, 14);  // about 0.1 m/s2; skirts hide its wheels
  } else if (plan.kind == BodyKind::kPerson) {
    add_limbs(random);
  } else {
    life_s_ = random.uniform(0.3, 0.9);
  }
  for (Part& part : parts_) {
    const double angle_rad = 2 * kPi * random.unit();
    part.facing = {std::cos(angle_rad), std::sin(angle_rad), 0};
  }
}

void Body::add_limbs(Random& random) {
  const double m_per_rad = random.uniform(1.3, 1.6) / (2 * kPi);  // a stride is two steps
  const double phase_rad = 2 * kPi * random.unit();
  for (const double side : {1.0, -1.0}) {
    // A shin is still while its foot is down, and at twice the body's speed as it swings. The arm goes
    // against it.
    rotors_.push_back({{0, 0.1 * side, 0.3}, side * m_per_rad, 0.03 * side, m_per_rad, phase_rad, kLegDb});
    rotors_.push_back({{0, 0.25 * side, 1}, -0.5 * side * m_per_rad, 0, m_per_rad, phase_rad, kArmDb});
  }
  bounce_m_ = Sine::draw(random, 0.015, 0.5, 0.6);
}

void Body::add_scatterers(double time_s, double travelled_m, Vec3 towards,
                          std::vector<Scatterer>& out) const {
  const double age_s = time_s - peak_s_;
  const double envelope = square(std::cos(kPi * age_s / life_s_));
  const Vec3 tilt_rad{roll_rad_.at(time_s), pitch_rad_.at(time_s), 0};
  const Vec3 lift_m{0, 0, bounce_m_.at(time_s)};
  for (const Part& part : parts_) {
    const Vec3 at_m = part.mean.position_m;
    out.push_back({at_m + cross(tilt_rad, at_m) + lift_m + age_s * part.drift_mps,
                   envelope * amplitude_of_db(part.flicker_db.at(time_s)) *
                       std::exp(aspect_depth_ * dot(part.facing, towards)) * part.mean.amplitude});
  }
  for (const Rotor& rotor : rotors_) {
    const double angle_rad = travelled_m / rotor.m_per_rad + rotor.phase_rad;
    out.push_back(
        {rotor.centre_m + Vec3{rotor.forward_m * std::sin(angle_rad), 0, rotor.up_m * std::cos(angle_rad)},
         amplitude_of_db(rotor.level_db)});
  }
}

}  // namespace sarflow::simulate
