#include "nodes/autofocus/autofocus.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "nodes/autofocus/spline_fit.hpp"

namespace sarflow {
namespace {

// Each fit spans what was released last, what is released now, and twice as much again of look-ahead.
constexpr std::size_t kReleaseKnots = 12;
constexpr std::size_t kDelayKnots = 36;
// More channels would cost more and tell nothing new of a line.
constexpr std::size_t kMostTracedChannels = 32;
// A block is as long as an error of this acceleration takes to blur it by a quarter turn: 0.27 s at X band.
constexpr double kTypicalErrorMps2 = 0.44;
constexpr double kFewestKnotPulses = 4;
constexpr double kMostKnotPulses = 256;

// The echoes say nothing of the error's constant and linear parts, so those would wander off, and the image
// with them. They are steered back, with an acceleration that costs a quarter radian over six blocks.
constexpr double kMostSteeringMps2 = 0.002;
constexpr double kSteeringRadPerS = 0.04;
constexpr double kSmoothingS = 4;

std::size_t knot_pulses(const ImagingSetup& setup, double dwell_pulses) {
  if (setup.image.autofocus_pulses != 0) return setup.image.autofocus_pulses / kBlockKnots;
  const RadarSettings& radar = setup.chain.radar;
  // The two looks must see the same ground, so a block is a small part of the dwell.
  const double pulses =
      std::min(std::sqrt(radar.wavelength_m() / kTypicalErrorMps2) * radar.prf_hz, dwell_pulses / 4);
  return static_cast<std::size_t>(
      std::clamp(std::round(pulses / kBlockKnots), kFewestKnotPulses, kMostKnotPulses));
}

std::vector<std::size_t> spread_channels(const ArrayLine& line) {
  std::vector<std::size_t> order(line.offsets_m.size());
  std::iota(order.begin(), order.end(), 0);
  if (order.size() <= kMostTracedChannels) return order;
  std::ranges::stable_sort(order, {}, [&](std::size_t c) { return line.offsets_m[c]; });
  std::vector<std::size_t> chosen(kMostTracedChannels);
  for (std::size_t i = 0; i < chosen.size(); ++i)
    chosen[i] = order[i * (order.size() - 1) / (chosen.size() - 1)];
  return chosen;
}

/// By Rodrigues' formula; the angle is the length of `turn_rad`.
Vec3 rotated(Vec3 v, Vec3 turn_rad) {
  const double angle = norm(turn_rad);
  const Vec3 axis = unit(turn_rad);
  return v + std::sin(angle) * cross(axis, v) + (std::cos(angle) - 1) * reject(v, axis);
}

}  // namespace

Autofocus::Autofocus(ImagingSetup setup, Release release, Report report)
    : setup_(std::move(setup)),
      release_(std::move(release)),
      report_(std::move(report)),
      line_(fit_array_line(setup_.chain.channels)),
      traced_(spread_channels(line_)),
      history_(setup_.axis, setup_.chain.radar.wavelength_m(), setup_.chain.channels, traced_) {}

void Autofocus::add(const CompressedPulse& pulse) {
  const PulseStamp& stamp = pulse.stamp;
  if (estimator_ &&
      (stamp.segment != run_.segment || stamp.position - run_.end > 2 * kBlockKnots * run_.knot_pulses))
    finish();
  if (!estimator_) start(pulse);
  history_.add(pulse);
  run_.end = stamp.position + 1;
  measure_blocks();
  if (run_.end >= position_of(run_.released_knots + kDelayKnots)) {
    release(run_.released_knots + kReleaseKnots, (run_.end - run_.origin) / run_.knot_pulses);
  }
}

void Autofocus::finish() {
  if (!estimator_) return;
  const std::size_t end_knot = (run_.end - run_.origin + run_.knot_pulses - 1) / run_.knot_pulses;
  release(end_knot, end_knot);
  history_.forget_before(run_.end);
  estimator_.reset();
}

void Autofocus::start(const CompressedPulse& pulse) {
  const Pose& pose = pulse.stamp.pose;
  const auto ground = footprint(setup_, pose, pulse.rows[0].first_range_m);
  run_ = {.segment = pulse.stamp.segment,
          .origin = pulse.stamp.position,
          .knot_pulses =
              knot_pulses(setup_, ground ? ground->dwell_pulses : std::numeric_limits<double>::infinity())};
  // An array that points at the ground changes no range when it turns.
  run_.sees_rotation =
      ground && line_.length_m > setup_.chain.radar.wavelength_m() &&
      norm(cross(pose.enu_from_body * line_.axis, unit(ground->centre_m - pose.position_m))) > 0.2;
  std::vector<double> offsets_m(traced_.size());
  for (std::size_t i = 0; i < traced_.size() && run_.sees_rotation; ++i)
    offsets_m[i] = line_.offsets_m[traced_[i]];
  estimator_.emplace(setup_, history_, run_.knot_pulses, std::move(offsets_m));
}

double Autofocus::focus_range_m(const CompressedPulse& pulse, const Beam& beam) const {
  const double first_m = pulse.rows[0].first_range_m;
  const double far_m = first_m + setup_.swath_m();
  const double near_m = std::clamp(setup_.earth.height_above_ground_m(beam.origin_m), first_m, far_m);
  if (!setup_.image.centre_enu_m && !setup_.stares()) return 0.5 * (near_m + far_m);
  const Vec3 sight_m = setup_.image.centre_enu_m.value_or(setup_.chain.antenna.spot_enu_m) - beam.origin_m;
  return std::clamp(norm(reject(sight_m, beam.axis)) / std::sqrt(1 - square(beam.squint_sine)), near_m,
                    far_m);
}

void Autofocus::measure_blocks() {
  for (; position_of(run_.next_block_knot + kBlockKnots) <= run_.end;
       run_.next_block_knot += kBlockKnots / 2) {
    const std::uint64_t first = position_of(run_.next_block_knot);
    const std::size_t pulses = kBlockKnots * run_.knot_pulses;
    std::size_t present = 0;
    for (std::size_t k = 0; k < pulses; ++k) present += history_.at(first + k) != nullptr ? 1 : 0;
    // A look that is partly empty is centred elsewhere than the rate's formula has it.
    if (present < pulses - pulses / 16) continue;
    const CompressedPulse* middle = nullptr;
    for (std::size_t k = pulses / 2; middle == nullptr; ++k) middle = history_.at(first + k);
    const Beam beam = beam_at(setup_.chain.antenna, setup_.earth, middle->stamp.pose);
    run_.blocks.push_back(estimator_->measure_block(first, *middle, focus_range_m(*middle, beam)));
    run_.blocks.back().first_knot = run_.next_block_knot;
  }
}

void Autofocus::release(std::size_t to_knot, std::size_t end_knot) {
  const double knot_s = run_.knot_pulses / setup_.chain.radar.prf_hz;
  // Far from zero, the error cannot be the nav unit's, and the steering must win over the focus.
  const double most_mps2 = kMostSteeringMps2 * std::max(square(run_.mean_error_m / 2), 1.0);
  const double spared_mps2 =
      std::clamp(kSteeringRadPerS * (kSteeringRadPerS * run_.mean_error_m + 2 * run_.mean_slope_mps),
                 -most_mps2, most_mps2);
  const std::size_t past = run_.released_knots - run_.first_knot;
  const auto spared_m = [&](double time) {
    return 0.5 * (time < past ? run_.spared_mps2 : spared_mps2) * square((time - past) * knot_s);
  };
  const ErrorSplines splines = estimator_->fit(
      {position_of(run_.first_knot), run_.first_knot, end_knot - run_.first_knot, run_.fixed, spared_m},
      run_.blocks);

  for (const BlockDrift& block : run_.blocks) {
    const std::size_t centre = block.first_knot + kBlockKnots / 2;
    if (centre >= run_.released_knots && centre < to_knot)
      report(block, splines, static_cast<double>(centre - run_.first_knot));
  }
  for (std::uint64_t position = position_of(run_.released_knots); position < position_of(to_knot);
       ++position) {
    const double time = (position - position_of(run_.first_knot) + 0.5) / run_.knot_pulses;
    const double error_m = spline_at(splines.translation_m, time);
    steer_to_zero(error_m);
    if (const CompressedPulse* pulse = history_.at(position))
      release_pulse(*pulse, error_m, spline_at(splines.rotation, time));
  }

  const auto in_use = [&](const std::vector<double>& all) {
    return std::vector<double>(&all[past], all.data() + (to_knot - run_.first_knot + 3));
  };
  run_.fixed = {in_use(splines.translation_m), in_use(splines.rotation)};
  run_.first_knot = run_.released_knots;
  run_.released_knots = to_knot;
  run_.spared_mps2 = spared_mps2;
  while (!run_.blocks.empty() && run_.blocks.front().first_knot < run_.first_knot) run_.blocks.pop_front();
  history_.forget_before(position_of(run_.first_knot));
}

void Autofocus::steer_to_zero(double error_m) {
  const double share = std::min(1 / (kSmoothingS * setup_.chain.radar.prf_hz), 1.0);
  run_.mean_slope_mps += share * ((error_m - run_.mean_error_m) / kSmoothingS - run_.mean_slope_mps);
  run_.mean_error_m += share * (error_m - run_.mean_error_m);
}

void Autofocus::release_pulse(const CompressedPulse& pulse, double error_m, double error_m_per_m) const {
  if (std::abs(error_m) + std::abs(error_m_per_m) * line_.length_m <
      1e-3 * setup_.chain.radar.wavelength_m()) {
    return release_(pulse, nullptr);
  }
  Pose pose = pulse.stamp.pose;
  const Beam beam = beam_at(setup_.chain.antenna, setup_.earth, pose);
  const Vec3 centre_m = pose.place(line_.centre_m);
  const Vec3 sight = unit(beam.point(setup_.earth, focus_range_m(pulse, beam)) - centre_m);
  // The least turn of the array, about its centre, that changes its ranges by that much a metre.
  const Vec3 hinge = cross(sight, pose.enu_from_body * line_.axis);
  const Vec3 turn_rad = error_m_per_m / std::max(dot(hinge, hinge), 0.01) * hinge;
  Rotation& body = pose.enu_from_body;
  body = {rotated(body.x, turn_rad), rotated(body.y, turn_rad), rotated(body.z, turn_rad)};
  pose.position_m = centre_m - error_m * sight - body * line_.centre_m;
  release_(pulse, &pose);
}

void Autofocus::report(const BlockDrift& block, const ErrorSplines& splines, double time) const {
  const std::size_t pulses = kBlockKnots * run_.knot_pulses;
  const double per_s2 = square(setup_.chain.radar.prf_hz);
  report_({.time_ns = block.middle.time_ns,
           .first_pulse = block.middle.index - (block.middle.position - position_of(block.first_knot)),
           .pulses = pulses,
           .accepted = !block.drift.points.empty(),
           .contrast = block.drift.contrast,
           .translation_hz_per_s = per_s2 * block.drift.translation,
           .translation_sigma_hz_per_s = per_s2 * block.drift.translation_sigma,
           .rotation_hz_per_s_per_m = per_s2 * block.drift.rotation_per_m,
           .array_axis = run_.sees_rotation ? line_.axis : Vec3{},
           .range_error_m = spline_at(splines.translation_m, time),
           .range_error_m_per_m = spline_at(splines.rotation, time)});
}

std::size_t autofocus_held_pulses(const ImagingSetup& setup) {
  return (kReleaseKnots + kDelayKnots + 1) * knot_pulses(setup, std::numeric_limits<double>::infinity());
}

std::size_t autofocus_bytes(const ImagingSetup& setup) {
  constexpr std::size_t kTracesPerChannel = 64;
  const std::size_t channels = setup.chain.channels.size();
  return autofocus_held_pulses(setup) * sizeof(Sample) *
         (channels * setup.axis.cells + std::min(channels, kMostTracedChannels) * kTracesPerChannel);
}

}  // namespace sarflow
