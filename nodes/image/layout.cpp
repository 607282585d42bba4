#include "nodes/image/layout.hpp"

#include <algorithm>
#include <limits>

#include "nodes/image/mosaic.hpp"

namespace sarflow {
namespace {

// Of the resolution. A point that falls between cells then loses under 2 dB along each axis.
constexpr double kStepShare = 0.7;
// Square cells cannot serve both directions where one resolves far more finely than the other.
constexpr double kMostResolutionRatio = 4;
constexpr double kFewestAperturePulses = 16;
constexpr double kMostAperturePulses = 1 << 15;

/// To two digits, so that a map shows a round size, and a slight change of the flight changes nothing.
double round_down(double size_m) {
  const double unit_m = std::pow(10.0, std::floor(std::log10(size_m)) - 1);
  return std::floor(size_m / unit_m) * unit_m;
}

std::vector<std::size_t> covering_shape(const Footprint& ground, std::span<const Vec3> steps_m) {
  std::vector<std::size_t> shape;
  for (const Vec3 step_m : steps_m) {
    double half = 8;
    for (const Vec3 corner_m : ground.corners_m) {
      half = std::max(half, std::abs(dot(corner_m - ground.centre_m, step_m)) / dot(step_m, step_m));
    }
    shape.push_back(static_cast<std::size_t>(std::min<double>(2 * std::ceil(half), kMostDefaultSide)));
  }
  return shape;
}

}  // namespace

Footprint view_of_point(const ImagingSetup& setup, const Pose& pose, Vec3 point_m) {
  Footprint view{.centre_m = point_m, .range_m = std::max(norm(point_m - pose.position_m), 1.0)};
  const Vec3 sight = unit(point_m - pose.position_m);
  view.ground_resolution_m =
      setup.axis.resolution_m / std::max(norm(reject(sight, setup.earth.up(point_m))), 0.2);
  view.turn_rad_per_pulse =
      std::max(norm(reject(pose.velocity_mps, sight)) / view.range_m / setup.chain.radar.prf_hz, 1e-15);
  view.dwell_pulses = setup.stares() ? std::numeric_limits<double>::infinity()
                                     : radians(setup.chain.antenna.beamwidth_deg) / view.turn_rad_per_pulse;
  return view;
}

std::optional<Footprint> footprint(const ImagingSetup& setup, const Pose& pose, double first_range_m) {
  const Earth& earth = setup.earth;
  const Beam beam = beam_at(setup.chain.antenna, earth, pose);
  // Close to the nadir the ground has no resolution to speak of.
  const double near_m = std::max(first_range_m, 1.02 * earth.height_above_ground_m(pose.position_m));
  const double far_m = first_range_m + setup.swath_m();
  if (!(far_m > near_m)) return std::nullopt;

  Footprint ground = view_of_point(
      setup, pose,
      setup.stares() ? setup.chain.antenna.spot_enu_m : beam.point(earth, 0.5 * (near_m + far_m)));
  const double edge = std::min(0.5 * beam.width_rad, 0.7);
  ground.corners_m = {beam.point(earth, near_m, -edge), beam.point(earth, near_m, edge),
                      beam.point(earth, far_m, -edge), beam.point(earth, far_m, edge)};
  return ground;
}

std::size_t square_aperture_pulses(const ImagingSetup& setup, const Footprint& footprint) {
  const double angle_rad = 0.5 * setup.chain.radar.wavelength_m() / footprint.ground_resolution_m;
  const double pulses = std::min(angle_rad / footprint.turn_rad_per_pulse, footprint.dwell_pulses);
  return static_cast<std::size_t>(std::clamp(pulses, kFewestAperturePulses, kMostAperturePulses));
}

double natural_step_m(const ImagingSetup& setup, const Footprint& footprint, double aperture_pulses) {
  const double angle_rad = std::min(aperture_pulses, footprint.dwell_pulses) * footprint.turn_rad_per_pulse;
  const double across_m = 0.5 * setup.chain.radar.wavelength_m() / angle_rad;
  const double along_m = footprint.ground_resolution_m;
  return round_down(kStepShare * std::clamp(across_m, along_m / kMostResolutionRatio, along_m));
}

double complex_step_m(const ImagingSetup& setup, const Footprint& footprint, double aperture_pulses) {
  const double angle_rad = std::min(aperture_pulses, footprint.dwell_pulses) * footprint.turn_rad_per_pulse;
  // A cell takes pulses from beyond the 3 dB beam, which the footprint's dwell leaves out.
  const double span = Illumination::sweeping(1, HUGE_VAL, Taper::kNone).span();
  const double taken_rad = std::min({aperture_pulses * footprint.turn_rad_per_pulse, span * angle_rad, kPi});
  const double across_m = 0.25 * setup.chain.radar.wavelength_m() / std::sin(0.5 * taken_rad);
  return round_down(kStepShare * std::min(across_m, footprint.ground_resolution_m));
}

ApertureView aperture_from(const ImagingSetup& setup, const Pose& pose, const Beam& beam,
                           const Illumination& light, double path_m, Vec3 point_m) {
  const Vec3 sight_m = point_m - pose.position_m;
  const double range_m = std::max(norm(sight_m), 1e-3);
  const Vec3 travel = unit(pose.velocity_mps, beam.axis);
  const double angle_rad = path_m / range_m * std::max(norm(reject(travel, unit(sight_m))), 1e-3);
  const double cosine = std::sqrt(1 - square(beam.squint_sine));
  if (const double beam_rad = light.span() / cosine; !setup.stares() && beam_rad < angle_rad)
    return {beam.squint_sine * beam.axis + cosine * unit(reject(sight_m, beam.axis)), travel, beam_rad};
  return {unit(sight_m - 0.5 * std::min(path_m, range_m) * travel), travel, angle_rad};
}

std::vector<Vec3> north_up_steps_m(double step_m) { return {{0, -step_m, 0}, {step_m, 0, 0}}; }

bool FrameLayout::resembles(const FrameLayout& other) const {
  const auto near = [](double a, double b) { return a <= 1.25 * b && b <= 1.25 * a; };
  return near(norm(steps_m[0]), norm(other.steps_m[0])) && near(aperture_pulses, other.aperture_pulses) &&
         near(shape[0], other.shape[0]) && near(shape[1], other.shape[1]);
}

std::optional<FrameLayout> plan_layout(const ImagingSetup& setup, const Pose& pose, double first_range_m) {
  const ImageSettings& image = setup.image;
  FrameLayout layout{image.step_enu_m, image.shape, image.aperture_pulses, image.hop_pulses};
  if (image.mosaic) {
    return FrameLayout{north_up_steps_m(image.mosaic->lattice.step_m),
                       {1, 1},
                       image.aperture_pulses,
                       image.aperture_pulses,
                       image.aperture_pulses != 0};
  }
  if (image.step_enu_m.empty() && image.ground_step_m)
    layout.steps_m = north_up_steps_m(*image.ground_step_m);
  const bool follows = !image.centre_enu_m && !setup.stares();
  const auto ground = footprint(setup, pose, first_range_m);
  if (!ground && (follows || layout.steps_m.empty() || layout.shape.empty())) return std::nullopt;

  if (layout.aperture_pulses == 0 && follows) layout.aperture_pulses = square_aperture_pulses(setup, *ground);
  if (layout.hop_pulses == 0) layout.hop_pulses = layout.aperture_pulses;
  if (layout.steps_m.empty()) {
    const double unbounded = setup.stares() ? square_aperture_pulses(setup, *ground) : ground->dwell_pulses;
    layout.steps_m = north_up_steps_m(
        natural_step_m(setup, *ground, layout.aperture_pulses != 0 ? layout.aperture_pulses : unbounded));
  }
  if (layout.shape.empty()) layout.shape = covering_shape(*ground, layout.steps_m);
  layout.taper_in_time = layout.aperture_pulses != 0 &&
                         (setup.stares() || (ground && layout.aperture_pulses < 1.5 * ground->dwell_pulses));
  return layout;
}

Grid frame_grid(const ImagingSetup& setup, const FrameLayout& layout, const Pose& pose,
                double first_range_m) {
  const ImageSettings& image = setup.image;
  const bool on_ground = image.step_enu_m.empty();
  Vec3 centre_m = image.centre_enu_m.value_or(setup.chain.antenna.spot_enu_m);
  if (!image.centre_enu_m && !setup.stares()) {
    Pose middle = pose;
    middle.position_m += 0.5 * layout.aperture_pulses / setup.chain.radar.prf_hz * pose.velocity_mps;
    const auto ground = footprint(setup, middle, first_range_m);
    centre_m = ground ? ground->centre_m : middle.position_m;
    if (on_ground) {
      // Every frame's cells fall on one lattice, so frames can be laid side by side without resampling.
      const double step_m = norm(layout.steps_m[0]);
      centre_m.x = std::round(centre_m.x / step_m) * step_m;
      centre_m.y = std::round(centre_m.y / step_m) * step_m;
    }
  }
  if (on_ground) centre_m.z -= setup.earth.height_above_ground_m(centre_m);
  Grid grid = centred_grid(centre_m, layout.steps_m, layout.shape);
  if (on_ground) lay_on_ground(grid, setup.earth);
  return grid;
}

Illumination illumination_at(const ImagingSetup& setup, const Pose& pose, Taper taper) {
  const ChainSettings& chain = setup.chain;
  const double width_rad = radians(chain.antenna.beamwidth_deg);
  if (setup.stares()) return Illumination::staring(width_rad);
  // Phase centres along the track fill the gaps between pulses, and so put off the folding.
  const auto [last, first] =
      std::ranges::minmax(chain.channels, {}, [](const auto& c) { return c.phase_centre_m().x; });
  const double pulse_gap_m = norm(pose.velocity_mps) / chain.radar.prf_hz;
  const double gap_m = std::max({pulse_gap_m - (first.phase_centre_m().x - last.phase_centre_m().x),
                                 pulse_gap_m / chain.channels.size(), 1e-9});
  return Illumination::sweeping(width_rad, 0.25 * chain.radar.wavelength_m() / gap_m, taper);
}

}  // namespace sarflow
