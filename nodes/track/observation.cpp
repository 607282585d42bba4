#include "nodes/track/observation.hpp"

#include <algorithm>
#include <limits>

#include "nodes/dsp/phase.hpp"

namespace sarflow::tracking {
namespace {

using Complex = std::complex<double>;

// No real antenna keeps to its nominal pattern below this two-way gain, and the logarithm needs a floor.
constexpr double kGainFloor = 0.02;
constexpr double kTiny = 1e-300;

// A window averages the pattern over the angle that the beam sweeps meanwhile, which broadens it. Two points
// with the spread of a lightly tapered window stand for that average.
double log_gain(const Beam& beam, double offset, double sweep) {
  const double spread = 0.27 * std::abs(sweep);
  const double gain = spread < 0.01 * beam.width_rad
                          ? beam.gain(offset)
                          : 0.5 * (beam.gain(offset - spread) + beam.gain(offset + spread));
  return 0.5 * std::log(square(gain) + square(kGainFloor));
}

double real_product(Complex a, Complex b) { return a.real() * b.real() + a.imag() * b.imag(); }

/// A channel's response to a position, and its derivative towards each of two directions.
struct Response {
  Complex value;
  std::array<Complex, 2> slope;
};

/// The inner products of the whitened response b, its two slopes d, and the whitened snapshot y.
struct Products {
  double bb = 0;
  Complex by;
  std::array<Complex, 2> db;
  std::array<Complex, 2> dy;
  std::array<double, 3> dd{};  ///< 00, 01, 11.

  void add(const Response& r, Complex y, bool gradients) {
    bb += real_product(r.value, r.value);
    by += std::conj(r.value) * y;
    if (!gradients) return;
    for (std::size_t i = 0; i < 2; ++i) {
      db[i] += std::conj(r.slope[i]) * r.value;
      dy[i] += std::conj(r.slope[i]) * y;
    }
    dd[0] += real_product(r.slope[0], r.slope[0]);
    dd[1] += real_product(r.slope[0], r.slope[1]);
    dd[2] += real_product(r.slope[1], r.slope[1]);
  }
};

// Gauss-Newton on the residual y - amplitude x b, with the part of each slope along b taken out because the
// amplitude absorbs it. Factoring the 2 x 2 information turns it into two independent rows.
std::array<Sensitivity, 2> angle_rows(const Products& p, Complex amplitude, Vec3 along, Vec3 normal) {
  const double scale = 2 * real_product(amplitude, amplitude);
  const auto information = [&](std::size_t i, std::size_t k) {
    return scale * (p.dd[i + k] - real_product(p.db[i], p.db[k]) / p.bb);
  };
  const auto pull = [&](std::size_t i) { return 2 * real_product(amplitude, p.dy[i] - amplitude * p.db[i]); };
  const double least = 1e-10 * scale * (p.dd[0] + p.dd[2]) + kTiny;
  std::array<Sensitivity, 2> rows;
  double mixed = 0;
  if (const double first = information(0, 0); first > least) {
    const double root = std::sqrt(first);
    mixed = information(0, 1) / root;
    rows[0] = {pull(0) / root, root * along + mixed * normal};
  }
  if (const double second = information(1, 1) - mixed * mixed; second > least) {
    const double root = std::sqrt(second);
    rows[1] = {(pull(1) - mixed * rows[0].value) / root, root * normal};
  }
  return rows;
}

/// A plot lies on the ground. This lifts it, at its range, to the lowest lobe in elevation that fits.
Vec3 raised(const View& view, const Snapshot& snapshot, Vec3 ground_m) {
  constexpr int kMostSteps = 64;
  constexpr double kLobeShare = 0.75;  // Of the best power; the grid loses up to 15%.
  const Vec3 array_m = view.array.position_m;
  const double range_m = norm(ground_m - array_m);
  const auto moved = [&](Vec3 point_m, Vec3 by_m) {
    return array_m + range_m * unit(point_m + by_m - array_m);
  };
  const Vec3 normal = view.axes(ground_m)[2];
  const double step_m = std::max(range_m * view.lobe_rad(normal) / 4, view.max_height_m / kMostSteps);
  std::vector<double> powers;
  for (int i = -1; i <= int(view.max_height_m / step_m) + 2; ++i) {
    powers.push_back(snapshot.look(view, moved(ground_m, i * step_m * normal), Detail::kPowers).power);
  }
  const double enough = kLobeShare * std::ranges::max(powers);
  std::size_t peak = 0;
  while (peak + 1 < powers.size() && (powers[peak] < enough || powers[peak + 1] > powers[peak])) ++peak;
  Vec3 point_m = moved(ground_m, (double(peak) - 1) * step_m * normal);
  for (int round = 0; round < 3; ++round) {
    const auto [first, second] = snapshot.look(view, point_m, Detail::kAngles).angles;
    // The second row sees elevation alone, and the first both angles.
    Vec3 by_m = second.value / (dot(second.position, second.position) + kTiny) * second.position;
    const Vec3 level = reject(first.position, normal);
    by_m += (first.value - dot(first.position, by_m)) / (dot(level, level) + kTiny) * level;
    point_m = moved(point_m, std::min(1.0, step_m / (norm(by_m) + kTiny)) * by_m);
  }
  return point_m;
}

/// The positive offsets at which the array factor peaks with over half its power. Each has its mirror image.
std::vector<double> gratings(std::span<const double> along_m, double wavenumber, double lobe_rad,
                             double width_rad) {
  constexpr std::size_t kMost = 6;
  constexpr double kStepsPerLobe = 8;
  const double step = lobe_rad / kStepsPerLobe;
  const auto power = [&](int k) {
    Complex sum;
    for (const double at_m : along_m) sum += turn(wavenumber / (2 * kPi) * at_m * k * step);
    return std::norm(sum) / square(double(along_m.size()));
  };
  std::vector<double> offsets;
  std::array<double, 3> last{};
  for (int k = 1; k < 1000 && (k - 1) * step < std::min(2.5 * width_rad, 2.0) && offsets.size() < kMost;
       ++k) {
    last = {last[1], last[2], power(k)};
    if (k > 2 && last[1] > 0.5 && last[1] > last[0] && last[1] >= last[2])
      offsets.push_back(step * (k - 1 + 0.5 * (last[0] - last[2]) / (last[0] - 2 * last[1] + last[2])));
  }
  return offsets;
}

bool finite(Estimate e) { return std::isfinite(e.value) && std::isfinite(e.sigma) && e.sigma > 0; }

}  // namespace

View::View(const TrackModel& model, const Dwell& dwell, double dwell_time_s, double since_s)
    : time_s(dwell_time_s),
      window_s(double(std::max<std::size_t>(dwell.pulses, 1)) / model.radar.prf_hz),
      interval_s(since_s > 0 ? since_s : window_s),
      near_range_m(dwell.near_range_m),
      far_range_m(dwell.far_range_m),
      calibrated(dwell.calibrated),
      wavenumber(4 * kPi / model.radar.wavelength_m()),
      fold_mps(model.radar.fold_mps()),
      max_height_m(std::ranges::count(model.classes, Medium::kAir, &TargetClass::medium) > 0
                       ? model.detect.max_height_m
                       : 0),
      beam_travel_m(model.staring ? 0 : window_s * dot(dwell.array.velocity_mps, dwell.beam.axis)),
      bearing_sigma_rad(dwell.bearing_sigma_rad),
      nav_sigma_mps(dwell.nav_sigma_mps),
      over_water(dwell.over_water),
      clutter_spread_mps(dwell.clutter_spread_mps),
      pass_s(dwell.scan ? std::max(dwell.scan->pass_s, window_s) : 0),
      array(dwell.array),
      beam(dwell.beam),
      phase_centres_m(dwell.phase_centres_m) {
  std::vector<double> along_m;
  for (const Vec3 centre_m : phase_centres_m) along_m.push_back(dot(centre_m - array.position_m, beam.axis));
  for (const double at_m : along_m) array_rms_m += square(at_m) / double(along_m.size());
  array_rms_m = std::sqrt(array_rms_m);
  if (has_angle()) grating_offsets = gratings(along_m, wavenumber, lobe_rad(beam.axis), beam.width_rad);
}

bool View::in_swath(Vec3 point_m) const {
  const double range_m = norm(point_m - array.position_m);
  return far_range_m <= near_range_m || (range_m >= near_range_m && range_m <= far_range_m);
}

std::array<Vec3, 3> View::axes(Vec3 point_m) const {
  const Vec3 sight = unit(point_m - array.position_m);
  const Vec3 along = unit(reject(beam.axis, sight), beam.side);
  const Vec3 normal = cross(sight, along);
  return {sight, along, dot(normal, beam.side - beam.down) < 0 ? -normal : normal};
}

double View::lobe_rad(Vec3 direction) const {
  double low_m = 0;
  double high_m = 0;
  for (const Vec3 centre_m : phase_centres_m) {
    const double at_m = dot(centre_m - phase_centres_m.front(), direction);
    low_m = std::min(low_m, at_m);
    high_m = std::max(high_m, at_m);
  }
  return high_m > low_m ? 2 * kPi / (wavenumber * (high_m - low_m)) : std::numeric_limits<double>::infinity();
}

bool View::measures_height(Vec3 point_m) const {
  if (max_height_m <= 0) return false;
  const auto [sight, along, normal] = axes(point_m);
  double aa = 0;
  double an = 0;
  double nn = 0;
  for (const Vec3 centre_m : phase_centres_m) {
    const Vec3 arm_m = centre_m - array.position_m;
    aa += square(dot(arm_m, along));
    an += dot(arm_m, along) * dot(arm_m, normal);
    nn += square(dot(arm_m, normal));
  }
  // A line array that is merely askew measures one angle, and that is mostly azimuth.
  const double spread = nn > 3 * aa ? nn : nn - an * an / (aa + kTiny);
  return spread * square(wavenumber) > square(kPi) * double(phase_centres_m.size());
}

Snapshot::Snapshot(const View& view, const ArrayMeasurement& measurement) : whitener_(measurement.whitener) {
  const std::size_t n = measurement.snapshot.size();
  channels_.reserve(n);
  for (std::size_t i = 0; i < n; ++i) {
    Complex whitened;
    for (std::size_t k = 0; k < n; ++k) whitened += whitener_[i * n + k] * measurement.snapshot[k];
    channels_.push_back(
        {measurement.snapshot[i], whitened, norm(measurement.reference_enu_m - view.phase_centres_m[i])});
    power_ += real_product(whitened, whitened);
  }
}

double Snapshot::phase(const View& view, std::size_t channel) const {
  return std::arg(channels_[channel].sample) - view.wavenumber * channels_[channel].reference_m;
}

Look Snapshot::look(const View& view, Vec3 point_m, Detail detail) const {
  const bool gradients = detail >= Detail::kAngles;
  const std::size_t n = channels_.size();
  const auto [sight, along, normal] = gradients ? view.axes(point_m) : std::array<Vec3, 3>{};
  thread_local std::vector<Response> responses;
  responses.resize(n);
  const double common_m = norm(point_m - view.phase_centres_m[0]) - channels_[0].reference_m;
  responses[0] = {1, {}};
  for (std::size_t c = 1; c < n; ++c) {
    const double range_m = norm(point_m - view.phase_centres_m[c]);
    const Complex value = turn(view.wavenumber / (2 * kPi) * (common_m - range_m + channels_[c].reference_m));
    responses[c].value = value;
    if (!gradients) continue;
    const Vec3 lever = view.wavenumber / range_m * (view.phase_centres_m[c] - view.phase_centres_m[0]);
    const Complex turned{-value.imag(), value.real()};
    responses[c] = {value, {dot(lever, along) * turned, dot(lever, normal) * turned}};
  }
  Products p;
  for (std::size_t i = 0; i < n; ++i) {
    Response whitened{whitener_[i * n], {}};
    for (std::size_t k = 1; k < n; ++k) {
      const Complex w = whitener_[i * n + k];
      whitened.value += w * responses[k].value;
      if (!gradients) continue;
      whitened.slope[0] += w * responses[k].slope[0];
      whitened.slope[1] += w * responses[k].slope[1];
    }
    p.add(whitened, channels_[i].whitened, gradients);
  }
  p.bb += kTiny;

  Look look;
  const double matched = real_product(p.by, p.by) + kTiny;
  look.power = matched / p.bb;
  look.echo_power = look.power / p.bb;
  look.misfit = 2 * std::max(power_ - look.power, 0.0);
  if (gradients) look.angles = angle_rows(p, p.by / p.bb, along, normal);
  if (detail == Detail::kPowers || detail == Detail::kAngles) return look;

  const double offset = view.beam.offset(point_m);
  const double distance_m = norm(point_m - view.beam.origin_m);
  const double sweep = view.beam_travel_m / distance_m;
  const double gain = log_gain(view.beam, offset, sweep);
  look.log_amplitude.value = 0.5 * std::log(look.power / p.bb + kTiny) - gain;
  if (!gradients) return look;

  const auto growth = [&](std::size_t i) {
    return real_product(p.by, p.dy[i]) / matched - 2 * p.db[i].real() / p.bb;
  };
  const double nudge = 1e-6 * view.beam.width_rad;
  const double gain_slope = (log_gain(view.beam, offset + nudge, sweep) - gain) / nudge;
  look.log_amplitude.position =
      growth(0) * along + growth(1) * normal - gain_slope / distance_m * reject(view.beam.axis, sight);
  return look;
}

Observation::Observation(std::shared_ptr<const View> dwell_view, const Plot& plot)
    : view(std::move(dwell_view)),
      snapshot(std::make_shared<const Snapshot>(*view, plot.array)),
      range_m(plot.range_m),
      rate_mps(plot.range_rate_mps),
      acceleration_mps2(finite(plot.range_acceleration_mps2) ? plot.range_acceleration_mps2
                                                             : Estimate{0, 1e3}),
      snr_db(plot.snr_db),
      ground_like(plot.ground_like),
      position_m(plot.position_enu_m),
      cross_range_sigma_m(plot.cross_range_sigma_m) {
  if (finite(plot.walk_rate_mps) && 4 * plot.walk_rate_mps.sigma < view->fold_mps)
    walked_rate_mps = rate_mps.value;
  if (view->measures_height(position_m)) position_m = raised(*view, *snapshot, position_m);
  least_misfit = look(position_m, Detail::kPowers).misfit;
}

double overlap_of(const View& view, double interval_s) {
  // The noise bandwidth, in cells, of the window behind a plot, which is mostly untapered. Windows this many
  // times closer than their length are as good as independent.
  constexpr double kTaperBandwidth = 1.1;
  return std::max(view.window_s / (kTaperBandwidth * interval_s), 1.0);
}

bool usable(const Dwell& dwell, const Plot& plot) {
  const std::size_t n = dwell.phase_centres_m.size();
  const auto all_finite = [](const std::vector<Complex>& values) {
    return std::ranges::all_of(values, [](Complex v) { return std::isfinite(v.real() + v.imag()); });
  };
  return n > 0 && plot.array.snapshot.size() == n && plot.array.whitener.size() == n * n &&
         finite(plot.range_m) && finite(plot.range_rate_mps) &&
         std::isfinite(plot.snr_db + norm(plot.position_enu_m) + norm(plot.array.reference_enu_m)) &&
         all_finite(plot.array.snapshot) &&
         std::ranges::any_of(plot.array.snapshot, [](Complex v) { return v != 0.0; }) &&
         all_finite(plot.array.whitener);
}

}  // namespace sarflow::tracking
