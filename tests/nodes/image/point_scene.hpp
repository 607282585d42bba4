#pragma once

// Compressed pulses of point targets, straight from the closed form in nodes/stream/pulse.hpp.

#include <algorithm>
#include <functional>
#include <random>

#include "nodes/dsp/phase.hpp"
#include "nodes/image/image_former.hpp"

namespace sarflow::test {

struct ScenePoint {
  Vec3 position_m;  ///< At time 0, the middle pulse.
  double amplitude = 1;
  Vec3 velocity_mps;
};

/// Flying north, level unless rolled or yawed.
inline Pose pose_at(Vec3 position_m, Vec3 velocity_mps, double roll_deg = 0, double yaw_deg = 0) {
  const Rotation enu_from_ned{{0, 1, 0}, {1, 0, 0}, {0, 0, -1}};
  return {position_m, velocity_mps, enu_from_ned * ned_from_body({.roll_deg = roll_deg, .yaw_deg = yaw_deg})};
}

/// By default an X-band radar of 1 m resolution, passing 3 km from the origin and looking east.
class PointScene {
 public:
  PointScene() {
    setup.chain.radar = {.carrier_hz = 9.6e9, .prf_hz = 500, .bandwidth_hz = 150e6};
    setup.chain.antenna.beamwidth_deg = 2;
    setup.chain.channels = {{}};
    setup.chain.clutter.method = ClutterMethod::kNone;
    setup.axis = {160, 0.8, 1.0};
    setup.image.taper = Taper::kNone;
    setup.earth = Earth({48, 11, 500});
  }

  ImagingSetup setup;
  std::size_t pulses = 512;
  std::function<Pose(double)> flight = [](double t) { return pose_at({-2400, 100 * t, 1800}, {0, 100, 0}); };
  std::function<Pose(double)> nav;  ///< What the nav unit reports, if that is not the flight.
  std::vector<ScenePoint> points;
  double noise = 0;
  double reach_cells = 24;  ///< A point's sidelobes are cut off beyond this, to save time.

  [[nodiscard]] double time_s(std::size_t n) const { return (n - 0.5 * pulses) / setup.chain.radar.prf_hz; }

  /// The swath is centred on the origin. The rows last until the next call.
  const CompressedPulse& pulse(std::size_t n) {
    const double t = time_s(n);
    const Pose pose = flight(t);
    const RangeAxis& axis = setup.axis;
    const Beam beam = beam_at(setup.chain.antenna, setup.earth, pose);
    const double first_m = norm((setup.stares() ? pose : flight(0)).position_m) - 0.5 * setup.swath_m();
    pulse_ = {
        {.index = n + 1000, .position = n, .time_ns = std::llround(1e9 * t), .pose = nav ? nav(t) : pose}};
    samples_.assign(setup.chain.channels.size() * axis.cells, {});
    Sample* row = samples_.data();
    for (const ChannelSettings& channel : setup.chain.channels) {
      pulse_.rows.push_back({row, first_m});
      for (const ScenePoint& point : points) {
        const Vec3 at_m = point.position_m + t * point.velocity_mps;
        const double range_m = half_path_m(channel, pose, at_m);
        const double cell = (range_m - first_m) / axis.spacing_m;
        const Sample peak(point.amplitude * beam.gain(beam.offset(at_m)) *
                          turn(-2 * range_m / setup.chain.radar.wavelength_m()));
        for (long i = std::lround(std::max(cell - reach_cells, 0.0));
             i < std::min<double>(cell + reach_cells, axis.cells); ++i) {
          const auto x = static_cast<float>(kPi * (i - cell) * axis.spacing_m / axis.resolution_m + 1e-9);
          row[i] += std::sin(x) / x * peak;
        }
      }
      for (std::size_t i = 0; i < axis.cells && noise > 0; ++i)
        row[i] += static_cast<float>(noise) * Sample{normal_(random_), normal_(random_)};
      row += axis.cells;
    }
    return pulse_;
  }

  /// Scatters points over the ground, with amplitudes from 1 to `brightest`.
  void strew(std::size_t count, double east_m, double north_m, double brightest = 1) {
    std::uniform_real_distribution<double> share(-0.5, 0.5);
    for (std::size_t i = 0; i < count; ++i) {
      points.push_back({{east_m * share(random_), north_m * share(random_), 0},
                        std::pow(brightest, 0.5 + share(random_))});
    }
  }

  void set_grid(Vec3 centre_m, std::vector<Vec3> steps_m, std::vector<std::size_t> shape) {
    setup.image.centre_enu_m = centre_m;
    setup.image.step_enu_m = std::move(steps_m);
    setup.image.shape = std::move(shape);
  }

  /// A circle about the origin, at the default range and speed, with the beam staring at it.
  void circle() {
    setup.chain.antenna.pointing = Pointing::kSpotlight;
    flight = [](double t) {
      const double a = t * 100 / 2400;
      return pose_at({-2400 * std::cos(a), 2400 * std::sin(a), 1800},
                     {100 * std::sin(a), 100 * std::cos(a), 0}, 0, degrees(a));
    };
  }

  void spread_across_wing(std::size_t channels, double length_m) {
    setup.chain.channels.clear();
    for (std::size_t c = 0; c < channels; ++c) {
      const Vec3 arm_m{0, length_m * (c / (channels - 1.0) - 0.5), 0};
      setup.chain.channels.push_back({arm_m, arm_m});
    }
  }

  /// What an ImageFormer makes of the pulses that `keep` lets through.
  std::vector<SarImage> images(const std::function<bool(std::size_t)>& keep = {},
                               const ParallelFor& parallel_for = serial_for) {
    std::vector<SarImage> all;
    ImageFormer former(setup, parallel_for, [&](const SarImage& image) { all.push_back(image); });
    for (std::size_t n = 0; n < pulses; ++n) {
      if (!keep || keep(n)) former.add(pulse(n));
    }
    former.finish();
    complaint = former.best_sighting().complaint();
    return all;
  }
  std::string complaint;

 private:
  CompressedPulse pulse_;
  std::vector<Sample> samples_;
  std::mt19937 random_{1};
  std::normal_distribution<float> normal_{0, std::sqrt(0.5F)};
};

struct Brightest {
  Vec3 position_m;
  double amplitude = 0;
};

inline Brightest brightest_near(const SarImage& image, Vec3 point_m, double radius_m) {
  const CellIndex shape = image.grid.shape;
  Brightest best;
  for (std::size_t i = 0; i < image.samples.size(); ++i) {
    const Vec3 at_m = image.grid.position_m({i / shape[2] / shape[1], i / shape[2] % shape[1], i % shape[2]});
    if (norm(at_m - point_m) < radius_m && std::abs(image.samples[i]) > best.amplitude)
      best = {at_m, std::abs(image.samples[i])};
  }
  return best;
}

/// The energy of the difference over the energy of the reference.
inline double difference_db(std::span<const Sample> samples, std::span<const Sample> reference) {
  double error = 0;
  double energy = 0;
  for (std::size_t i = 0; i < reference.size(); ++i) {
    error += std::norm(samples[i] - reference[i]);
    energy += std::norm(reference[i]);
  }
  return 10 * std::log10(error / energy);
}

}  // namespace sarflow::test
