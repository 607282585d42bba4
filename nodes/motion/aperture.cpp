#include "nodes/motion/aperture.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "nodes/stream/tuning.hpp"

namespace sarflow {
namespace {

// Aligning shortens the window by the spread of the leads. Past this share the loss outweighs the gain.
constexpr double kMostLeadSpread = 0.3;

Path trace(const Window& window, Vec3 lever_arm_m, double late_s) {
  Path path;
  for (auto* coordinate : {&path.x, &path.y, &path.z}) coordinate->reserve(window.pulses());
  for (const PulseStamp& stamp : window.stamps) {
    const Vec3 at_m = stamp.pose.place(lever_arm_m) + late_s * stamp.pose.velocity_mps;
    path.x.push_back(at_m.x);
    path.y.push_back(at_m.y);
    path.z.push_back(at_m.z);
  }
  return path;
}

Vec3 mean_lever_arm_m(const ChainSettings& settings, const std::vector<std::size_t>& channels) {
  Vec3 sum_m;
  for (const std::size_t c : channels) sum_m += settings.channels[c].phase_centre_m();
  return sum_m / std::max<double>(1, static_cast<double>(channels.size()));
}

// Halves the widest group across its longest extent, so that groups stay compact in any array.
void split(const ChainSettings& settings, std::vector<std::size_t> channels, std::size_t parts,
           std::vector<std::vector<std::size_t>>& groups) {
  if (parts == 1) {
    std::ranges::sort(channels);
    groups.push_back(std::move(channels));
    return;
  }
  const auto at = [&](std::size_t c) { return settings.channels[c].phase_centre_m(); };
  const auto farthest_from = [&](Vec3 from_m) {
    return at(*std::ranges::max_element(channels, {}, [&](std::size_t c) { return norm(at(c) - from_m); }));
  };
  const Vec3 end_m = farthest_from(at(channels.front()));
  const Vec3 along = end_m - farthest_from(end_m);
  std::ranges::stable_sort(channels, {}, [&](std::size_t c) { return dot(at(c), along); });
  const auto middle = channels.begin() + static_cast<std::ptrdiff_t>(channels.size() * (parts / 2) / parts);
  split(settings, {channels.begin(), middle}, parts / 2, groups);
  split(settings, {middle, channels.end()}, parts - parts / 2, groups);
}

}  // namespace

CellSpan CellSpan::around(std::int64_t cell, std::size_t cells) const {
  const auto length = static_cast<std::int64_t>(std::min(cells, count));
  return {std::clamp(cell - length / 2, first, end() - length), static_cast<std::size_t>(length)};
}

std::vector<std::vector<std::size_t>> group_channels(const ChainSettings& settings) {
  std::vector<std::size_t> channels(settings.channels.size());
  std::iota(channels.begin(), channels.end(), 0);
  std::vector<std::vector<std::size_t>> groups;
  if (channels.size() > settings.clutter.max_subarrays) {
    split(settings, channels, settings.clutter.max_subarrays, groups);
  } else {
    for (const std::size_t c : channels) groups.push_back({c});
  }
  return groups;
}

Aperture::Aperture(const ChainSettings& settings, RangeAxis axis, const Earth& earth, const Window& window)
    : settings_(settings), axis_(axis), earth_(earth), window_(window) {
  const std::size_t n = pulses();
  if (const Tuning* tuning = window.stamps.back().tuning) settings_.detect = tuning->detect;
  // Whole nanoseconds blur a window's length, so a PRF that is right to within that stands.
  const double span_s =
      1e-9 * static_cast<double>(window.stamps.back().time_ns - window.stamps.front().time_ns);
  if (const auto intervals = static_cast<double>(n - 1);
      span_s > 0 && std::abs(span_s - intervals / settings.radar.prf_hz) > 3e-9)
    settings_.radar.prf_hz = intervals / span_s;
  for (std::size_t c = 0; c < window.channel_count; ++c) late_s_.push_back(window.row(n - 1, c).late_s);
  pose_ = interpolate(window.stamps[(n - 1) / 2].pose, window.stamps[n / 2].pose,
                      n % 2 == 0 ? 1 / settings_.radar.prf_hz : 0.0, 0.5);
  pose_.beam_error = window.stamps.back().pose.beam_error;
  pose_.beam_steer = 0;
  for (const PulseStamp& stamp : window.stamps)
    pose_.beam_steer += stamp.pose.beam_steer / static_cast<double>(n);
  up_ = earth.up(pose_.position_m);
  trace_antennas();
  beam_ = beam_at(settings.antenna, earth, pose_);
  if (settings.antenna.pointing == Pointing::kSpotlight) {
    beam_.squint_sine = dot(unit(settings.antenna.spot_enu_m - array_.position_m), beam_.axis);
  }
  beam_.origin_m = array_.position_m;
  find_cells();
  align();
}

void Aperture::trace_antennas() {
  const auto groups = group_channels(settings_);
  Vec3 centre_m;
  for (std::size_t id = 0; id < groups.size(); ++id) {
    Subarray subarray{.id = id};
    std::ranges::set_intersection(groups[id], window_.usable_channels, std::back_inserter(subarray.channels));
    if (subarray.channels.empty()) continue;
    subarray.offset_m = mean_lever_arm_m(settings_, subarray.channels);
    for (const std::size_t c : subarray.channels)
      subarray.late_s += late_s_[c] / static_cast<double>(subarray.channels.size());
    centre_m += subarray.offset_m;
    subarrays_.push_back(std::move(subarray));
  }
  centre_m = centre_m / std::max<double>(1, static_cast<double>(subarrays_.size()));
  for (Subarray& subarray : subarrays_)
    subarray.offset_m = pose_.enu_from_body * (subarray.offset_m - centre_m);

  transmitters_.resize(settings_.channels.size());
  receivers_.resize(settings_.channels.size());
  for (const std::size_t c : window_.usable_channels) {
    transmitters_[c] = trace(window_, settings_.channels[c].transmit_m, late_s_[c]);
    receivers_[c] = trace(window_, settings_.channels[c].receive_m, late_s_[c]);
  }

  // A parabola through the positions, rather than the nav's velocity: Doppler measures the same average, and
  // it includes the swing of the lever arm.
  array_.position_m = pose_.place(centre_m);
  double mean_square_s2 = 0;
  for (std::size_t n = 0; n < pulses(); ++n)
    mean_square_s2 += square(time_s(n)) / static_cast<double>(pulses());
  Vec3 slope;
  Vec3 bend;
  double bend_weight = 0;
  for (std::size_t n = 0; n < pulses(); ++n) {
    const Vec3 moved_m = window_.stamps[n].pose.place(centre_m) - array_.position_m;
    const double centred_s2 = square(time_s(n)) - mean_square_s2;
    slope += time_s(n) * moved_m;
    bend += centred_s2 * moved_m;
    bend_weight += square(centred_s2);
  }
  array_.velocity_mps =
      pulses() > 1 ? slope / (mean_square_s2 * static_cast<double>(pulses())) : pose_.velocity_mps;
  array_.acceleration_mps2 = pulses() > 2 ? 2 * bend / bend_weight : Vec3{};
}

void Aperture::find_cells() {
  if (subarrays_.empty()) return;
  std::int64_t first = std::numeric_limits<std::int64_t>::min();
  std::int64_t end = std::numeric_limits<std::int64_t>::max();
  for (std::size_t n = 0; n < pulses(); ++n) {
    for (const std::size_t c : window_.usable_channels) {
      const RangeRow& row = window_.row(n, c);
      if (row.samples == nullptr) continue;
      first = std::max(first, row.first_cell);
      end = std::min(end, row.first_cell + static_cast<std::int64_t>(axis_.cells));
    }
  }
  const auto origin_m = [&](std::size_t n) {
    double mean_m = 0;
    for (const Subarray& subarray : subarrays_) {
      for (const std::size_t c : subarray.channels) {
        const RangeRow& row = window_.row(n, c);
        mean_m += (row.first_range_m - static_cast<double>(row.first_cell) * axis_.spacing_m) /
                  static_cast<double>(subarray.channels.size() * subarrays_.size());
      }
    }
    return mean_m;
  };
  const std::size_t last = pulses() - 1;
  grid_origin_m_ = 0.5 * (origin_m(last / 2) + origin_m(pulses() / 2));
  if (last > 0) grid_rate_mps_ = (origin_m(last) - origin_m(0)) / (2 * time_s(last));
  if (end <= first || end == std::numeric_limits<std::int64_t>::max()) return;
  cells_ = {first, static_cast<std::size_t>(end - first)};

  const auto cell_at = [&](double range_m) {
    return std::clamp<std::int64_t>(std::llround(std::ceil((range_m - grid_origin_m_) / axis_.spacing_m)),
                                    first, end);
  };
  const std::int64_t near = cell_at(std::max(settings_.range.near_m, axis_.spacing_m));
  searched_ = {near, static_cast<std::size_t>(std::max(near, cell_at(settings_.range.far_m)) - near)};
}

void Aperture::align() {
  const Vec3 tangent = middle_ring().tangent();
  const double speed_mps = dot(array_.velocity_mps, tangent);
  const double window_s = static_cast<double>(pulses()) / settings_.radar.prf_hz;
  double most_lead_s = 0;
  for (Subarray& subarray : subarrays_) {
    subarray.lead_s = dot(subarray.offset_m, tangent) / (std::abs(speed_mps) > 1e-3 ? speed_mps : 1e-3);
    most_lead_s = std::max(most_lead_s, std::abs(subarray.lead_s + subarray.late_s));
  }
  const bool worthwhile =
      settings_.clutter.method != ClutterMethod::kNone && 2 * most_lead_s < kMostLeadSpread * window_s;
  make_tapers(worthwhile ? std::optional(most_lead_s) : std::nullopt);
}

void Aperture::allow_for_jammer(double jnr) {
  // A smooth taper, moved by a share x of its length, differs from itself by about (pi x)^2 of its power.
  const double spread = 1 - duration_s_ * settings_.radar.prf_hz / static_cast<double>(pulses());
  if (!(jnr * square(kPi * spread) > 1)) return;
  make_tapers(std::nullopt);
  jammed_ = true;
}

void Aperture::make_tapers(std::optional<double> most_lead_s) {
  aligned_ = most_lead_s.has_value();
  duration_s_ = static_cast<double>(pulses()) / settings_.radar.prf_hz - 2 * most_lead_s.value_or(0);
  tapers_.resize(subarrays_.size() * pulses());
  for (std::size_t s = 0; s < subarrays_.size(); ++s) {
    const auto weights = std::span(tapers_).subspan(s * pulses(), pulses());
    taper_weights(settings_.window.taper, (time_s(0) + subarrays_[s].late_s + shift_s(s)) / duration_s_,
                  1 / (settings_.radar.prf_hz * duration_s_), weights);
    const auto scale = static_cast<float>(1 / std::accumulate(weights.begin(), weights.end(), 0.0));
    for (float& weight : weights) weight *= scale;
  }
}

bool Aperture::takes_turns() const {
  return std::ranges::any_of(subarrays_, [](const Subarray& subarray) { return subarray.late_s != 0; });
}

Ring Aperture::middle_ring() const {
  const double middle_m =
      earth_.middle_ground_range_m(array_.position_m, range_m(static_cast<double>(searched_.first)),
                                   range_m(static_cast<double>(searched_.end())));
  return {beam_, up_, beam_.point(earth_, middle_m)};
}

double Aperture::elevation_rad(Vec3 point_m) const {
  const Vec3 sight_m = point_m - array_.position_m;
  return std::atan2(-dot(sight_m, pose_.enu_from_body.z), std::abs(dot(sight_m, pose_.enu_from_body.y)));
}

std::span<const float> Aperture::taper(std::size_t subarray) const {
  return std::span(tapers_).subspan(subarray * pulses(), pulses());
}

void Aperture::steer(const Ring& ring, Vec3 sight, std::span<Complex64> response) const {
  const Vec3 cycles_per_m = 2 / settings_.radar.wavelength_m() * (sight - ring.centre_sight());
  for (std::size_t s = 0; s < subarrays_.size(); ++s)
    response[s] = turn(dot(subarrays_[s].offset_m, cycles_per_m));
}

std::optional<Vec3> Aperture::ground_sight(const Ring& ring, double doppler_hz) const {
  const double centre_mps = dot(array_.velocity_mps, ring.centre_sight());
  return ring.sight_closing_at(array_.velocity_mps,
                               centre_mps + 0.5 * settings_.radar.wavelength_m() * doppler_hz);
}

Dwell Aperture::describe() const {
  const PulseStamp& first = window_.stamps.front();
  Dwell dwell{.time_ns = std::midpoint(window_.stamps[(pulses() - 1) / 2].time_ns,
                                       window_.stamps[pulses() / 2].time_ns),
              .segment = first.segment,
              .first_pulse = first.index,
              .pulses = pulses(),
              .pose = pose_,
              .beam = beam_,
              .array = array_,
              .near_range_m = range_m(static_cast<double>(searched_.first)),
              .far_range_m = range_m(static_cast<double>(searched_.end())),
              .pulses_filled = window_.rows_filled,
              .nav_bridged = std::ranges::any_of(window_.stamps, &PulseStamp::nav_bridged),
              .prf_hz = settings_.radar.prf_hz};
  const NavNoise noise = window_.stamps.back().nav_noise;
  dwell.nav_sigma_mps =
      std::hypot(noise.wander_m_per_sqrt_s / std::sqrt(3 * duration_s_),
                 noise.attitude_rad * norm(array_.position_m - pose_.position_m) / duration_s_);
  for (const Subarray& subarray : subarrays_)
    dwell.phase_centres_m.push_back(array_.position_m + subarray.offset_m);
  for (std::size_t c = 0; c < window_.channel_count; ++c) {
    if (!std::ranges::binary_search(window_.usable_channels, c)) dwell.channels_unused.push_back(c);
  }
  return dwell;
}

}  // namespace sarflow
