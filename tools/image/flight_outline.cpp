#include "tools/image/flight_outline.hpp"

#include <algorithm>

#include "nodes/image/change.hpp"
#include "nodes/image/sighting.hpp"
#include "nodes/range/range_compressor.hpp"
#include "pipeline/session/recorded_input.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"

namespace sarflow::picture {
namespace {

constexpr std::size_t kMostStations = 128;
constexpr double kMostDefaultCells = 4096.0 * 4096.0;

std::vector<Footprint> footprints(const ImagingSetup& setup, const FlightOutline& outline) {
  // A radar that stands adds nothing to the image, and a stabilised beam then points anywhere.
  constexpr double kStandingShare = 0.1;
  double fastest_mps = 0;
  for (const FlightOutline::Station& station : outline.stations)
    fastest_mps = std::max(fastest_mps, norm(station.pose.velocity_mps));
  std::vector<Footprint> all;
  for (const FlightOutline::Station& station : outline.stations) {
    if (norm(station.pose.velocity_mps) < kStandingShare * fastest_mps) continue;
    const double first_range_m = natural_first_range_m(setup.chain.radar, setup.axis, station.delay_s);
    if (const auto ground = footprint(setup, station.pose, first_range_m)) all.push_back(*ground);
  }
  return all;
}

/// Along each step, from `centre_m`: the least and greatest number of steps to a corner of a footprint.
std::array<std::array<double, 2>, 2> reach(std::span<const Footprint> grounds, Vec3 centre_m,
                                           std::span<const Vec3> steps_m) {
  std::array<std::array<double, 2>, 2> bounds{};
  for (const Footprint& ground : grounds) {
    for (const Vec3 corner_m : ground.corners_m) {
      for (std::size_t axis = 0; axis < 2; ++axis) {
        const double steps = dot(corner_m - centre_m, steps_m[axis]) / dot(steps_m[axis], steps_m[axis]);
        bounds[axis] = {std::min(bounds[axis][0], steps), std::max(bounds[axis][1], steps)};
      }
    }
  }
  return bounds;
}

/// Sets the shape, and the centre if `may_move`. Returns false if the ground did not all fit.
bool cover(std::span<const Footprint> grounds, bool may_move, Vec3& centre_m, ImageSettings& image,
           std::span<const Vec3> steps_m) {
  const auto bounds = reach(grounds, centre_m, steps_m);
  std::array<double, 2> sides{};
  for (std::size_t axis = 0; axis < 2; ++axis) {
    const auto [low, high] = bounds[axis];
    sides[axis] = std::max(std::ceil(may_move ? high - low : 2 * std::max(high, -low)), 16.0);
  }
  const bool fits = sides[0] * sides[1] <= kMostDefaultCells;
  const double longest =
      std::max(kMostDefaultCells / std::min(sides[0], sides[1]), std::sqrt(kMostDefaultCells));
  for (std::size_t axis = 0; axis < 2; ++axis) {
    if (fits && may_move) centre_m += 0.5 * (bounds[axis][0] + bounds[axis][1]) * steps_m[axis];
    image.shape.push_back(static_cast<std::size_t>(std::min(sides[axis], longest)));
  }
  return fits;
}

ImagingSetup setup_with(const Config& config, const GridChoice& choice) {
  ImagingSetup setup{config.chain, config.image.value_or(ImageSettings{}), range_axis(config.chain),
                     config.earth};
  ImageSettings& image = setup.image;
  if (choice.centre_enu_m) image.centre_enu_m = choice.centre_enu_m;
  if (choice.step_m || !choice.size_m.empty()) {
    image.step_enu_m.clear();
    image.shape.clear();
  }
  if (choice.step_m) image.ground_step_m = choice.step_m;
  return setup;
}

std::size_t cells_in(double length_m, double step_m) {
  return static_cast<std::size_t>(std::clamp(std::round(length_m / step_m), 1.0, 1e9));
}

/// To two digits.
double rounded_up(double size_m) {
  const double unit_m = std::pow(10.0, std::floor(std::log10(size_m)) - 1);
  return std::ceil(size_m / unit_m - 1e-6) * unit_m;
}

}  // namespace

FlightOutline outline_flight(RecordingReader& reader, const Config& config) {
  FlightOutline outline;
  Assembler assembler(config);
  Progress progress("reading the flight");
  std::optional<PulseStamp> first;
  std::size_t seen = 0;
  std::size_t stride = 1;
  for_each_pulse(reader, assembler, [&](const PulseSet& pulse) {
    if (!first) first = pulse.stamp;
    outline.restarts |= pulse.stamp.segment != first->segment;
    outline.pulses = outline.restarts ? seen + 1 : pulse.stamp.position - first->position + 1;
    if (seen++ % stride == 0) outline.stations.push_back({pulse.stamp.pose, pulse.channels[0].delay_s});
    if (outline.stations.size() == kMostStations) {
      for (std::size_t i = 0; i < kMostStations / 2; ++i) outline.stations[i] = outline.stations[2 * i];
      outline.stations.resize(kMostStations / 2);
      stride *= 2;
    }
    progress.update(reader.progress());
    return true;
  });
  return outline;
}

ImageSettings choose_settings(const Config& config, const FlightOutline& outline, const GridChoice& choice,
                              bool video, bool keep_phase) {
  ImagingSetup setup = setup_with(config, choice);
  ImageSettings& image = setup.image;
  image.keep_phase = keep_phase;
  if (!video) {
    // Knowing the length, a staring beam's whole aperture can have its taper.
    const bool tapered =
        setup.stares() && image.taper != Taper::kNone && !outline.restarts && outline.pulses > 1;
    image.aperture_pulses = tapered ? outline.pulses : 0;
    image.hop_pulses = 0;
  }
  const std::vector<Footprint> grounds = footprints(setup, outline);
  // The run itself says what is wrong with such a recording.
  if (grounds.empty()) return image;

  const Footprint& middle = grounds[grounds.size() / 2];
  if (video && image.aperture_pulses == 0) image.aperture_pulses = square_aperture_pulses(setup, middle);
  if (image.step_enu_m.empty() && !image.ground_step_m) {
    image.ground_step_m = (keep_phase ? complex_step_m : natural_step_m)(
        setup, middle, static_cast<double>(video ? image.aperture_pulses : outline.pulses));
  }
  const std::vector<Vec3> steps_m =
      image.step_enu_m.empty() ? north_up_steps_m(image.ground_step_m.value_or(1)) : image.step_enu_m;
  for (std::size_t axis = 0; axis < choice.size_m.size(); ++axis) {
    image.shape.push_back(cells_in(choice.size_m[1 - axis], norm(steps_m[axis])));
  }
  if (video) return image;

  Vec3 centre_m = image.centre_enu_m.value_or(middle.centre_m);
  if (image.shape.empty() &&
      !cover(grounds, !image.centre_enu_m && !setup.stares(), centre_m, image, steps_m)) {
    log::warning(
        "the ground seen is too large for one array, so this is its middle. Choose another part with "
        "--centre "
        "and --size. A .tif on a ground grid holds all of it.");
  }
  image.centre_enu_m = centre_m;
  return image;
}

MapPlan plan_map(const Config& config, const FlightOutline& outline, const GridChoice& choice,
                 Product product, Format format) {
  const ImagingSetup setup = setup_with(config, choice);
  const ImageSettings& image = setup.image;
  const std::vector<Footprint> grounds = footprints(setup, outline);
  if (outline.stations.empty())
    throw Error(
        "no pulse of the recording could be used. `sarflow info` shows what it holds, and for how long");
  if (grounds.empty()) {
    const double near_m = natural_first_range_m(setup.chain.radar, setup.axis, outline.stations[0].delay_s);
    throw Error(Sighting{Sighting::Kind::kNoGround, {}, {near_m, near_m + setup.swath_m()}}.complaint());
  }
  const Footprint& middle = grounds[grounds.size() / 2];
  const auto pulses = static_cast<double>(outline.pulses);
  const double angle_rad = std::min(std::min(pulses, middle.dwell_pulses) * middle.turn_rad_per_pulse, 2.0);
  const double window_m = coherence_window_m(middle.ground_resolution_m,
                                             0.5 * setup.chain.radar.wavelength_m() / angle_rad, image.taper);
  const bool shaped = image.step_enu_m.empty() && !image.shape.empty();
  double step_m = compares_passes(product) ? rounded_up(window_m) : natural_step_m(setup, middle, pulses);
  if (format == Format::kPng && !shaped) {
    const auto [down, across] = reach(grounds, middle.centre_m, north_up_steps_m(1));
    const double area_m2 = choice.size_m.empty() ? (down[1] - down[0]) * (across[1] - across[0])
                                                 : choice.size_m[0] * choice.size_m[1];
    if (area_m2 > kMostDefaultCells * square(step_m))
      step_m = rounded_up(std::sqrt(area_m2 / kMostDefaultCells));
  }
  step_m = image.ground_step_m.value_or(step_m);

  MosaicOrder order;
  order.tile_cells = tile_cells_for(setup, middle.range_m, step_m);
  order.with_gain = product != Product::kAmplitude;
  order.most_bytes = static_cast<double>(config.memory_limit_bytes);
  // A tile's margin, in which the passes are shifted, should stay a small part of it.
  if (compares_passes(product))
    order.tile_cells = std::max<std::int64_t>(order.tile_cells, std::llround(4 * kMostPassShiftM / step_m));
  Lattice& lattice = order.lattice;
  lattice.earth = setup.earth;
  lattice.step_m = step_m;
  Vec3 centre_m = image.centre_enu_m.value_or(middle.centre_m);
  centre_m.z -= setup.earth.height_above_ground_m(centre_m);
  // The legs of one sortie share its origin's zone, so that they can be mosaicked, unless they are far from
  // it.
  constexpr double kZoneReachM = 200e3;
  if (format == Format::kGeoTiff)
    lattice.zone =
        UtmZone::at(setup.earth.to_geodetic(norm(middle.centre_m) < kZoneReachM ? Vec3{} : middle.centre_m));
  if (!shaped && choice.size_m.empty()) return {order, window_m};

  const auto side = [&](std::size_t axis) {
    return static_cast<std::int64_t>(shaped ? image.shape[axis] : cells_in(choice.size_m[1 - axis], step_m));
  };
  order.bounds = {0, 0, side(0), side(1)};
  lattice.corner_m = lattice.map_m(centre_m) + 0.5 * step_m * Vec3{-1.0 * side(1), 1.0 * side(0), 0};
  // Maps of one step then share their cells.
  if (lattice.zone)
    lattice.corner_m =
        step_m * Vec3{std::round(lattice.corner_m.x / step_m), std::round(lattice.corner_m.y / step_m), 0};
  return {order, window_m};
}

ImageSettings mosaic_settings(const Config& config, const FlightOutline& outline, MosaicOrder order) {
  const ImageSettings given = config.image.value_or(ImageSettings{});
  const bool stares = config.chain.antenna.pointing == Pointing::kSpotlight;
  return {.centre_enu_m = given.centre_enu_m,
          .taper = given.taper,
          // Knowing the length, a staring beam's whole aperture can have its taper.
          .aperture_pulses = stares && !outline.restarts && outline.pulses > 1 ? outline.pulses : 0,
          .autofocus = given.autofocus,
          .autofocus_pulses = given.autofocus_pulses,
          .mosaic = std::make_shared<MosaicOrder>(std::move(order))};
}

}  // namespace sarflow::picture
