#include "tests/nodes/track/synthetic.hpp"

#include <algorithm>

#include "nodes/track/observation.hpp"

namespace sarflow::tracking {
namespace {

constexpr std::int64_t kEpochNs = 1'700'000'000'000'000'000;
constexpr double kThresholdDb = 13;

double gaussian(std::mt19937& random) { return std::normal_distribution<double>()(random); }
double uniform(std::mt19937& random) { return std::uniform_real_distribution<double>()(random); }

Motion motion_of(const std::function<Vec3(double)>& position_m, double time_s) {
  constexpr double kStepS = 1e-3;
  const Vec3 before = position_m(time_s - kStepS);
  const Vec3 now = position_m(time_s);
  const Vec3 after = position_m(time_s + kStepS);
  return {now, (after - before) / (2 * kStepS), (after + before - 2 * now) / square(kStepS)};
}

/// What one dwell alone would make of the snapshot: the best azimuth within the beam, at the true height,
/// and then set down on the ground.
Vec3 likeliest_point(const Scene& scene, const View& view, const Plot& plot, double height_m) {
  const Snapshot snapshot(view, plot.array);
  const auto point = [&](double offset) {
    return view.beam.point(scene.earth, plot.range_m.value, offset, height_m);
  };
  const auto cost = [&](double offset) {
    return snapshot.look(view, point(offset), Detail::kValues).misfit +
           square(offset / (0.5 * view.beam.width_rad));
  };
  double step = std::min(view.lobe_rad(view.beam.axis), view.beam.width_rad) / 4;
  double best = 0;
  double least = HUGE_VAL;
  for (int reach = int(view.beam.width_rad / step), round = 0; round < 9; ++round, reach = 1, step /= 2) {
    const double centre = best;
    for (int i = -reach; i <= reach; ++i) {
      const double here = cost(centre + i * step);
      if (here < least) std::tie(least, best) = std::pair(here, centre + i * step);
    }
  }
  return view.beam.point(scene.earth, plot.range_m.value, best);
}

/// Adds the ground that has the plot's Doppler, and the whitener that cancels it.
void add_clutter(const Scene& scene, const View& view, Plot& plot, std::mt19937& random) {
  const Vec3 ground_m = view.beam.point(scene.earth, plot.range_m.value,
                                        -plot.range_rate_mps.value / norm(view.array.velocity_mps));
  std::vector<std::complex<double>> response;
  for (const Vec3 centre_m : view.phase_centres_m) {
    const double path_m = norm(ground_m - centre_m) - norm(plot.array.reference_enu_m - centre_m);
    response.push_back(std::polar(1.0, -view.wavenumber * path_m));
  }
  const std::size_t n = response.size();
  const double real = gaussian(random);
  const std::complex<double> echo =
      std::sqrt(0.5 * scene.clutter_power) * std::complex(real, gaussian(random));
  const double cancelled = (1 - 1 / std::sqrt(1 + double(n) * scene.clutter_power)) / double(n);
  for (std::size_t i = 0; i < n; ++i) {
    plot.array.snapshot[i] += echo * response[i];
    for (std::size_t k = 0; k < n; ++k)
      plot.array.whitener[i * n + k] -= cancelled * response[i] * std::conj(response[k]);
  }
}

Plot plot_of(const Scene& scene, const View& view, const Motion& target, double amplitude,
             std::mt19937& random) {
  const RadarSettings& radar = scene.chain.radar;
  const std::size_t channels = view.phase_centres_m.size();
  const double root_snr = amplitude * std::sqrt(double(channels));
  const auto noisy = [&](double value, double sigma) {
    return Estimate{value + sigma * gaussian(random), sigma};
  };
  const auto range_at = [&](double t) {
    const Motion array{view.array.position_m, view.array.velocity_mps, view.array.acceleration_mps2};
    return norm(target.after(t).position_m - array.after(t).position_m);
  };
  constexpr double kStepS = 2e-3;
  const double rate_mps = (range_at(kStepS) - range_at(-kStepS)) / (2 * kStepS);
  const double range_sigma_m = 0.25 * kLightMps / radar.bandwidth_hz / root_snr;
  const double rate_sigma_mps = 0.25 * radar.wavelength_m() / view.window_s / root_snr;

  Plot plot{.range_m = noisy(range_at(0), range_sigma_m),
            .range_rate_mps = noisy(rate_mps, rate_sigma_mps),
            .walk_rate_mps = noisy(rate_mps, 5 * range_sigma_m / view.window_s),
            .range_acceleration_mps2 =
                noisy((range_at(kStepS) + range_at(-kStepS) - 2 * range_at(0)) / square(kStepS),
                      8 * rate_sigma_mps / view.window_s),
            .snr_db = 20 * std::log10(root_snr)};
  plot.range_rate_mps.value += scene.unstated_rate_noise_mps * gaussian(random);
  if (uniform(random) < scene.wrong_fold_share) plot.range_rate_mps.value += radar.fold_mps();

  plot.array.reference_enu_m = view.beam.point(scene.earth, plot.range_m.value);
  plot.array.whitener.resize(channels * channels);
  const double phase = 2 * kPi * uniform(random);
  for (std::size_t c = 0; c < channels; ++c) {
    const Vec3 centre_m = view.phase_centres_m[c];
    const double path_m = norm(target.position_m - centre_m) - norm(plot.array.reference_enu_m - centre_m);
    const double real = gaussian(random);
    const std::complex<double> noise = std::sqrt(0.5) * std::complex(real, gaussian(random));
    plot.array.snapshot.push_back(std::polar(amplitude, phase - view.wavenumber * path_m) + noise);
    plot.array.whitener[c * channels + c] = 1;
  }
  if (scene.clutter_power > 0) add_clutter(scene, view, plot, random);
  plot.position_enu_m =
      likeliest_point(scene, view, plot, scene.earth.height_above_ground_m(target.position_m));
  const double lobe_rad = scene.clutter_power > 0 && channels == 2 ? HUGE_VAL : view.lobe_rad(view.beam.axis);
  plot.cross_range_sigma_m =
      plot.range_m.value * std::min(0.35 * lobe_rad / root_snr, 0.4 * view.beam.width_rad);
  const Vec3 sight = unit(plot.position_enu_m - view.array.position_m);
  plot.radial_velocity_mps = {plot.range_rate_mps.value + dot(view.array.velocity_mps, sight),
                              norm(view.array.velocity_mps) * plot.cross_range_sigma_m / plot.range_m.value};
  return plot;
}

Scene scene_of(const RadarSettings& radar, double beamwidth_deg, const std::vector<Vec3>& centres_m,
               std::size_t pulses) {
  Scene scene;
  scene.chain.radar = radar;
  scene.chain.antenna.beamwidth_deg = beamwidth_deg;
  for (const Vec3 centre_m : centres_m) scene.chain.channels.push_back({centre_m, centre_m});
  scene.chain.window = {.pulses = pulses, .hop = pulses};
  scene.chain.detect.emplace();
  scene.chain.errors = {0, 0, 0, 0, 0, 0};  // Its geometry is exact.
  return scene;
}

}  // namespace

Trajectory straight(Vec3 position_m, Vec3 velocity_mps) {
  return [=](double time_s) { return Motion{position_m, velocity_mps}.after(time_s); };
}

double Scene::time_s(std::size_t dwell) const {
  return (double(dwell) - 0.5 * double(dwells)) * double(chain.window.hop) / chain.radar.prf_hz;
}

Motion Scene::truth(std::size_t mover, double at_s) const {
  const Trajectory& at = movers[mover].at;
  if (airborne) return at(at_s);
  return ground_under(earth, at(at_s).position_m).hold(at(at_s));
}

Dwell Scene::dwell(std::size_t index, std::mt19937& random) const {
  const double now_s = time_s(index);
  const Motion aircraft = flight(now_s);
  const Vec3 forward = unit(reject(aircraft.velocity_mps, {0, 0, 1}));
  Dwell dwell{.time_ns = kEpochNs + std::llround(1e9 * now_s), .pulses = chain.window.pulses};
  dwell.pose = {aircraft.position_m, aircraft.velocity_mps, {forward, cross(forward, {0, 0, 1}), {0, 0, -1}}};
  dwell.beam = beam_at(chain.antenna, earth, dwell.pose);
  dwell.array = {{}, aircraft.velocity_mps, aircraft.acceleration_mps2};
  for (const ChannelSettings& channel : chain.channels) {
    dwell.phase_centres_m.push_back(dwell.pose.place(channel.phase_centre_m()));
    dwell.array.position_m += dwell.phase_centres_m.back() / double(chain.channels.size());
  }
  dwell.near_range_m = norm(aircraft.position_m) - 300;
  dwell.far_range_m = norm(aircraft.position_m) + 300;

  const View view(TrackModel(chain, track, earth), dwell, now_s);
  const double least = std::pow(10, kThresholdDb / 20) / std::sqrt(double(chain.channels.size()));
  for (std::size_t i = 0; i < movers.size(); ++i) {
    const Motion target = truth(i, now_s);
    const double amplitude = std::pow(10, (movers[i].snr_db + fluctuation_db * gaussian(random)) / 20) *
                             dwell.beam.gain(dwell.beam.offset(target.position_m));
    if (amplitude < least || movers[i].hidden(now_s)) continue;
    dwell.plots.push_back(plot_of(*this, view, target, amplitude, random));
    dwell.plots.back().ground_like = movers[i].ground_like;
  }
  const int alarms =
      false_alarms_per_dwell > 0 ? std::poisson_distribution(false_alarms_per_dwell)(random) : 0;
  for (int i = 0; i < alarms; ++i) {
    const double range_m = dwell.near_range_m + 600 * uniform(random);
    const Vec3 point_m = dwell.beam.point(earth, range_m, dwell.beam.width_rad * (uniform(random) - 0.5));
    const Vec3 velocity_mps =
        chain.radar.fold_mps() * (uniform(random) - 0.5) * unit(point_m - aircraft.position_m);
    dwell.plots.push_back(plot_of(*this, view, {point_m, velocity_mps}, least, random));
  }
  return dwell;
}

Scene side_looking() {
  Scene scene = scene_of({.carrier_hz = 9.6e9, .prf_hz = 2500, .bandwidth_hz = 100e6}, 6,
                         {{-0.15, 0, 0}, {-0.05, 0, 0}, {0.05, 0, 0}, {0.15, 0, 0}}, 200);
  scene.flight = [](double time_s) {
    return motion_of(
        [](double t) {
          return Vec3{-2200 + 0.4 * std::sin(1.3 * t), 80 * t, 2000 + 0.5 * std::cos(t)};
        },
        time_s);
  };
  return scene;
}

Scene two_apertures() {
  Scene scene =
      scene_of({.carrier_hz = 10e9, .prf_hz = 1000, .bandwidth_hz = 100e6}, 0.76, {{}, {-1, 0, 0}}, 512);
  scene.chain.window.hop = 128;
  scene.chain.detect->max_radial_speed_mps = 3;
  scene.flight = straight({-28300, 0, 10000}, {0, 210, 0});
  scene.clutter_power = 1e4;
  return scene;
}

Scene l_shaped() {
  const Vec3 aircraft_m{-18500, 0, 7500};
  const Vec3 sight = unit(-aircraft_m);
  Scene scene = scene_of({.carrier_hz = 9.6e9, .prf_hz = 2000, .bandwidth_hz = 100e6}, 3,
                         {{0, 0, 0}, {1, 0, 0}, {0, -sight.z, -sight.x}}, 400);
  scene.chain.clutter.method = ClutterMethod::kNone;
  scene.flight = straight(aircraft_m, {0, 150, 0});
  scene.airborne = true;
  return scene;
}

Scene circling() {
  Scene scene = scene_of({.carrier_hz = 220e9, .prf_hz = 4224, .bandwidth_hz = 900e6}, 5, {{0, 0, 0}}, 512);
  scene.chain.antenna.pointing = Pointing::kSpotlight;
  scene.chain.detect->max_radial_speed_mps = 10;
  scene.flight = [](double t) {
    constexpr double kTurnRate = 0.03;
    const Vec3 out{std::sin(kTurnRate * t), std::cos(kTurnRate * t), 0};
    return Motion{1000 * out + Vec3{0, 0, 1700}, 1000 * kTurnRate * Vec3{out.y, -out.x, 0},
                  -1000 * square(kTurnRate) * out};
  };
  return scene;
}

Histories run(const Scene& scene, unsigned seed, std::vector<Dwell>* amended) {
  std::mt19937 random(seed);
  Tracker tracker(scene.chain, scene.track, scene.earth, scene.parallel_for);
  Histories histories;
  const auto keep = [&](const std::vector<TrackState>& states) {
    for (const TrackState& state : states) histories[state.id].push_back(state);
  };
  for (std::size_t i = 0; i < scene.dwells; ++i) {
    Dwell dwell = scene.dwell(i, random);
    keep(tracker.update(dwell));
    if (amended != nullptr) amended->push_back(std::move(dwell));
  }
  keep(tracker.finish());
  return histories;
}

double seconds(std::int64_t time_ns) { return 1e-9 * double(time_ns - kEpochNs); }

Miss miss(const Scene& scene, std::size_t mover, const TrackState& state) {
  const Motion truth = scene.truth(mover, seconds(state.time_ns));
  Miss off{state.position_enu_m - truth.position_m, state.velocity_enu_mps - truth.velocity_mps};
  const std::array<std::size_t, 4> level{0, 1, 3, 4};
  Matrix covariance{};
  for (std::size_t i = 0; i < 4; ++i) {
    for (std::size_t k = 0; k < 4; ++k) covariance[i][k] = state.covariance[6 * level[i] + level[k]];
  }
  const Vector error{off.position_m.x, off.position_m.y, off.velocity_mps.x, off.velocity_mps.y};
  off.chi_square = dot(error, Cholesky(covariance, 4).solve(error, 4));
  return off;
}

}  // namespace sarflow::tracking
