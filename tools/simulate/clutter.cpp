#include "tools/simulate/clutter.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "sarflow/error.hpp"
#include "tools/simulate/ground.hpp"

namespace sarflow::simulate {
namespace {

// Scatterers this much closer than a resolution cell give Gaussian speckle once a taper has widened the cell.
constexpr double kSpacingInCells = 0.85;
constexpr std::size_t kDefaultWindowPulses = 256;
constexpr double kMostScatterers = 2e7;
// Up to this share of the range, the kernel's series for an antenna's extra path is good to a microradian.
constexpr double kLongestArm = 0.02;
// Water that drifted from the run's start would leave its shore, and at last the swath. It drifts from the
// last multiple of this before the beam comes near.
constexpr double kEpochStepS = 10;

[[noreturn]] void refuse_size() {
  throw Error(
      fmt::format("the beam would hold over {:.0f} million clutter scatterers. Widen clutter.spacing_m, or "
                  "lower clutter.sidelobes",
                  kMostScatterers / 1e6));
}

double distance_m(const Road& road, double east_m, double north_m) {
  const Vec3 run_m{road.to_m[0] - road.from_m[0], road.to_m[1] - road.from_m[1], 0};
  const Vec3 place_m{east_m - road.from_m[0], north_m - road.from_m[1], 0};
  const double share = dot(place_m, run_m) / std::max(dot(run_m, run_m), 1e-12);
  return norm(place_m - std::clamp(share, 0.0, 1.0) * run_m);
}

}  // namespace

Clutter::Clutter(const Scene& scene, ClutterPlan plan, Earth earth, const Flight& flight,
                 const DelayScale& scale)
    : plan_(std::move(plan)),
      earth_(std::move(earth)),
      seed_(scene.seed),
      scale_(scale),
      forward_(flight.forward()),
      outward_(flight.outward(scene.duration_s / 2)),
      reach_nulls_(plan_.sidelobes + 1.0) {
  const ChainSettings& chain = scene.config.chain;
  const Pose pose = flight.true_pose(scene.duration_s / 2);
  const Fan fan = flight.fan(pose);
  const double range_m = norm(flight.centre_m() - fan.origin_m);
  for (const ChannelSettings& channel : chain.channels) {
    for (const Vec3 arm_m : {channel.transmit_m, channel.receive_m}) {
      arm_m_ = std::max(arm_m_, norm(pose.place(arm_m) - fan.origin_m));
    }
  }
  if (arm_m_ > kLongestArm * range_m) {
    throw Error(
        fmt::format("clutter needs a range of {:.0f} m or more from antennas so far apart. Raise "
                    "flight.range_m, or use [[random_points]]",
                    arm_m_ / kLongestArm));
  }

  // A step in slant range covers this much more ground.
  const double stretch =
      1 / std::max(std::abs(cross(unit(flight.centre_m() - fan.origin_m), fan.axis).z), 0.02);
  const double cell_m = stretch * kLightMps / (2 * chain.radar.bandwidth_hz);
  const double null_m = range_m / fan.nulls_per_sine;
  const double window_s =
      (chain.window.pulses > 0 ? chain.window.pulses : kDefaultWindowPulses) / chain.radar.prf_hz;
  const double doppler_cell_m =
      kLightMps / chain.radar.carrier_hz * range_m / (2 * scene.flight.speed_mps * window_s);
  along_m_ =
      plan_.spacing_m.empty() ? kSpacingInCells * std::min(doppler_cell_m, null_m / 16) : plan_.spacing_m[0];
  across_m_ = plan_.spacing_m.empty() ? kSpacingInCells * cell_m : plan_.spacing_m[1];
  const double depth_m = stretch * 0.5 * kLightMps * scale_.cells / std::abs(scale_.cells_per_s);
  if (std::min(2 * reach_nulls_ * null_m, 2 * range_m) * depth_m / (along_m_ * across_m_) > kMostScatterers)
    refuse_size();

  // The integral of sinc^4 is 2/3, and the mean power of patches that are uniform in dB is sinh(x) / x.
  const double scatterers_in_cell = (2 / 3.0) * null_m * cell_m / (along_m_ * across_m_);
  const double spread = plan_.patch_db * std::log(10) / 10;
  const double patch_power = spread > 0 ? std::sinh(spread) / spread : 1;
  amplitude_ = amplitude_of_db(plan_.cnr_db) / std::sqrt(scatterers_in_cell * patch_power);
}

double Clutter::relative_amplitude(double east_m, double north_m) const {
  if (plan_.sea && !plan_.sea->outline_m.empty() && is_water(*plan_.sea, {east_m, north_m, 0})) return 1;
  for (const Road& road : plan_.roads) {
    if (distance_m(road, east_m, north_m) < road.width_m / 2) return amplitude_of_db(road.level_db);
  }
  Random patch(seed_, Purpose::kPatch, std::llround(east_m / plan_.patch_m),
               std::llround(north_m / plan_.patch_m));
  return amplitude_of_db(plan_.patch_db * patch.uniform(-1, 1));
}

// Speeds are drawn evenly, and the spectrum goes into the amplitudes. Drawn from the spectrum, its tails
// would be a few bright scatterers, each of them a true mover.
Clutter::Stir Clutter::stir(Vec3 point_m, Vec3 outward, Random& random) const {
  if (plan_.sea && is_water(*plan_.sea, point_m)) {
    const Sea& sea = *plan_.sea;
    const Vec3 towards{std::sin(radians(sea.towards_deg)), std::cos(radians(sea.towards_deg)), 0};
    const double swell = std::cos(2 * kPi * dot(point_m, towards) / sea.wavelength_m);
    Random patch(seed_, Purpose::kTexture, std::llround(6 * point_m.x / sea.wavelength_m),
                 std::llround(6 * point_m.y / sea.wavelength_m));
    constexpr double kSigmas = 3.5;
    const double x = random.uniform(-kSigmas, kSigmas);
    const double power = 2 * kSigmas * std::exp(-0.5 * x * x) / std::sqrt(2 * kPi);
    // The crests are both the fastest water and the brightest.
    return {sea.orbital_mps * swell * dot(towards, outward) + x * sea.spread_mps,
            amplitude_of_db(sea.level_db) * std::sqrt(power * patch.gamma(sea.shape) * (1 + 0.7 * swell))};
  }
  if (!plan_.foliage) return {};
  Random patch(seed_, Purpose::kTexture, std::llround(point_m.x / plan_.patch_m),
               std::llround(point_m.y / plan_.patch_m));
  if (patch.unit() >= plan_.foliage->share) return {};
  constexpr double kDecays = 8;
  const double x = random.uniform(-kDecays, kDecays);
  return {x * plan_.foliage->wind_mps / std::numbers::sqrt2, std::sqrt(kDecays * std::exp(-std::abs(x)))};
}

std::unique_ptr<Tile> Clutter::make_tile(TileKey key, const PulseView& pulse) const {
  auto tile = std::make_unique<Tile>();
  tile->epoch_s = kEpochStepS * std::floor(pulse.time_s / kEpochStepS);
  Random random(seed_, Purpose::kTile, key.first, key.second);
  const auto ground_m = [&](double row, double column) {
    return above_ground(earth_, (1.0 * key.first * kTileAlong + row) * along_m_ * forward_ +
                                    (1.0 * key.second * kTileAcross + column) * across_m_ * outward_);
  };
  tile->centre_m = ground_m(0.5 * kTileAlong, 0.5 * kTileAcross);
  for (std::size_t i = 0; i < kTileScatterers; ++i) {
    // Neighbours in memory differ in range, so that they seldom add to the same cell.
    const std::size_t row = i / kTileAcross;
    const double along = row + random.unit();
    const Vec3 point_m = ground_m(along, i % kTileAcross + random.unit());
    tile->east_m[i] = point_m.x;
    tile->north_m[i] = point_m.y;
    tile->up_m[i] = point_m.z;
    const Stir stirred = stir(point_m, pulse.outward, random);
    tile->drift_mps[i] = stirred.drift_mps + plan_.wind_mps * random.normal();
    tile->phase_cycles[i] = random.unit();
    tile->magnitude[i] = static_cast<float>(amplitude_ * stirred.gain *
                                            relative_amplitude(point_m.x, point_m.y) * random.rayleigh());
    tile->radius_m = std::max(tile->radius_m, norm(point_m - tile->centre_m));
  }
  return tile;
}

bool Clutter::is_lit(const Tile& tile, const PulseView& pulse) const {
  const Fan& fan = pulse.fan;
  const Vec3 sight_m = tile.centre_m - fan.origin_m;
  const double range_m = norm(sight_m);
  const double cell = scale_.cell(2 * range_m / kLightMps - pulse.delay_s);
  const double slack_cells = std::abs(scale_.cells_per_s) * 2 * (tile.radius_m + arm_m_) / kLightMps;
  return cell > -slack_cells && cell < scale_.cells + slack_cells &&
         dot(sight_m, fan.side) > -tile.radius_m &&
         std::abs(fan.nulls(tile.centre_m)) < reach_nulls_ + fan.nulls_per_sine * tile.radius_m / range_m;
}

Clutter::TileKey Clutter::key_at(Vec3 point_m) const {
  return {std::llround(dot(point_m, forward_) / (kTileAlong * along_m_) - 0.5),
          std::llround(dot(point_m, outward_) / (kTileAcross * across_m_) - 0.5)};
}

void Clutter::prepare(std::span<const PulseView> pulses) {
  // Spreads from tile to tile while they are lit, which suits a footprint of any shape.
  std::vector<TileKey> frontier;
  for (const PulseView& pulse : pulses) {
    // The ends of the batch, and wherever a scanning beam has moved.
    if (&pulse != &pulses.front() && &pulse != &pulses.back() &&
        pulse.fan.centre_sine == (&pulse - 1)->fan.centre_sine)
      continue;
    for (const double share : {0.05, 0.5, 0.95}) {
      const double lag_s = (share * scale_.cells - scale_.zero_cell) / scale_.cells_per_s;
      frontier.push_back(
          key_at(pulse.fan.ground(earth_, std::max(0.5 * kLightMps * (pulse.delay_s + lag_s), 1.0), 0)));
    }
  }
  std::map<TileKey, std::unique_ptr<Tile>> near;
  std::map<TileKey, const Tile*> lit;
  while (!frontier.empty()) {
    const TileKey key = frontier.back();
    frontier.pop_back();
    std::unique_ptr<Tile>& tile = near[key];
    if (tile) continue;
    const auto known = tiles_.find(key);
    tile = known != tiles_.end() ? std::move(known->second) : make_tile(key, pulses.front());
    if (std::ranges::none_of(pulses, [&](const PulseView& pulse) { return is_lit(*tile, pulse); })) continue;
    lit[key] = tile.get();
    if (1.0 * lit.size() * kTileScatterers > 2 * kMostScatterers) refuse_size();
    for (const int step : {-1, 1}) {
      frontier.emplace_back(key.first + step, key.second);
      frontier.emplace_back(key.first, key.second + step);
    }
  }
  tiles_ = std::move(near);
  lit_.clear();
  for (const auto& [key, tile] : lit) lit_.push_back(tile);
}

void Clutter::add_echoes(const PulseView& pulse, std::span<const CastShadow> shadows,
                         std::span<const Arms> arms, std::span<Moments> lines) const {
  Tile shaded;
  for (const Tile* tile : lit_) {
    if (!is_lit(*tile, pulse)) continue;
    for (const CastShadow& shadow : shadows) {
      if (!shadow.may_touch(*tile)) continue;
      if (tile != &shaded) tile = &(shaded = *tile);
      shadow.darken(shaded);
    }
    add_tile(*tile, pulse, scale_, reach_nulls_, arms, lines);
  }
}

}  // namespace sarflow::simulate
