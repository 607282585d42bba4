#include "nodes/pointing/pointing_estimator.hpp"

#include <algorithm>
#include <bit>
#include <map>

#include "nodes/dsp/phase.hpp"
#include "nodes/pointing/doppler_centroid.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kStrips = 8;
constexpr std::size_t kMostStripCells = 32;
// The ground that a strip is compensated to keeps up with the beam in steps of this many pulses.
constexpr std::size_t kAimPulses = 16;
constexpr std::size_t kMostProfileCells = 2048;
// The first looks follow each other. Later ones rest for three times their length, as a mount changes slowly.
constexpr std::size_t kEagerLooks = 8;
constexpr std::size_t kRestLooks = 3;
constexpr std::size_t kMemoryLooks = 32;
// No fold is sought beyond this error, which is 10 degrees, nor after this many looks.
constexpr double kLargestError = 0.17;
constexpr std::size_t kFoldLooks = 128;

}  // namespace

PointingEstimator::PointingEstimator(ChainSettings settings, RangeAxis axis, Earth earth)
    : settings_(std::move(settings)),
      axis_(axis),
      earth_(std::move(earth)),
      strip_cells_(std::min(axis.cells / kStrips, kMostStripCells)) {}

void PointingEstimator::steer(CompressedPulse& pulse) {
  if (last_ && last_->segment != pulse.stamp.segment) length_ = 0;
  if (last_ && !pulse.stamp.follows(*last_)) {
    gathered_ = 0;
    if (walk_) walk_->interrupt();
  }
  last_ = pulse.stamp;
  if (gathered_ == 0) {
    const auto sound =
        std::ranges::find_if(pulse.rows, [](const RangeRow& row) { return row.samples != nullptr; });
    channel_ = sound == pulse.rows.end() ? 0 : sound - pulse.rows.begin();
  }
  const RangeRow& row = pulse.rows[channel_];
  if (length_ == 0) plan(pulse, row);
  if (resting_ > 0) {
    --resting_;
  } else if (length_ > 0) {
    if (gathered_ == 0) start_look(pulse, row);
    if (gathered_ % kAimPulses == 0) aim(pulse.stamp.pose, row);
    gather(pulse, row);
    if (++gathered_ == length_) {
      gathered_ = 0;
      add_spectra();
      if (walk_) walk_->add(profile_first_, profile_);
      const double span_s = 1e-9 * static_cast<double>(pulse.stamp.time_ns - first_.time_ns);
      estimate(pulse.stamp.pose,
               span_s > 0 ? static_cast<double>(length_ - 1) / span_s : settings_.radar.prf_hz);
      if (fold_resolved_ || looks_ >= kFoldLooks) walk_.reset();
      if (looks_ >= kEagerLooks && !walk_) resting_ = kRestLooks * length_;
    }
  }
  if (finding_ && finding_->followed) pulse.stamp.pose.beam_error = finding_->error;
  if (!finding_ && settings_.calibration)
    pulse.stamp.pose.beam_error = settings_.antenna.beam_error(settings_.calibration->mount_yaw_deg);
}

std::optional<Finding> PointingEstimator::beam_off() const {
  const double known_deg = settings_.calibration ? settings_.calibration->mount_yaw_deg : 0;
  if (!finding_ || !finding_->followed ||
      std::abs(finding_->error_deg - known_deg) < 0.25 * settings_.antenna.beamwidth_deg)
    return std::nullopt;
  return Finding{Condition::kBeamOff,
                 {finding_->doppler_centroid_hz, finding_->error_deg,
                  finding_->fold_resolved ? "the fold that its range walk shows" : "the nearest fold",
                  settings_.antenna.squint_deg + finding_->error_deg}};
}

double PointingEstimator::doppler_hz(const Pose& pose, double error) const {
  Pose nominal = pose;
  nominal.beam_error = 0;
  const Vec3 ground_m = beam_at(settings_.antenna, earth_, nominal).point(earth_, middle_m_, error);
  return 2 * dot(pose.velocity_mps, unit(ground_m - pose.position_m)) / settings_.radar.wavelength_m();
}

void PointingEstimator::plan(const CompressedPulse& pulse, const RangeRow& row) {
  const Pose& pose = pulse.stamp.pose;
  const RadarSettings& radar = settings_.radar;
  const double speed_mps = norm(pose.velocity_mps);
  const double width_rad = radians(settings_.antenna.beamwidth_deg);
  // A look puts 16 bins across the beam, and ends with the first window at the latest.
  const double wanted = 16 * radar.fold_mps() / std::max(speed_mps * width_rad, 1e-9);
  constexpr double kLongest = 512;
  if (strip_cells_ == 0 || wanted > 3 * kLongest) return;
  length_ = std::bit_ceil(static_cast<std::size_t>(std::clamp(wanted, 64.0, kLongest)));
  if (settings_.detect && settings_.window.pulses >= 32)
    length_ = std::min(length_, std::bit_floor(settings_.window.pulses));
  beam_bins_ = static_cast<double>(length_) *
               std::min(16 / wanted * std::cos(radians(settings_.antenna.squint_deg)), 0.5);
  fft_.emplace(
      FftShape{.length = length_, .batch = kStrips * strip_cells_, .in_place = true, .tuned = false});
  samples_.resize(kStrips * strip_cells_ * length_);
  strips_.assign(kStrips, {.levels = std::vector<double>(length_)});
  looks_ = gathered_ = resting_ = 0;
  middle_m_ = row.first_range_m + 0.5 * static_cast<double>(axis_.cells) * axis_.spacing_m;

  // Profiles are compared when one fold has walked two cells, unless the beam has moved on by a third.
  const double folds = kLargestError * speed_mps / radar.fold_mps();
  const double fold_cells = 0.5 * radar.wavelength_m() * static_cast<double>(length_) / axis_.spacing_m;
  const double crossing = width_rad * middle_m_ / speed_mps * radar.prf_hz / static_cast<double>(length_);
  const double lag = std::ceil(std::min({2 / fold_cells, crossing / 3, 0.25 * kFoldLooks}));
  fold_resolved_ = folds < 0.5;
  walk_.reset();
  if (!fold_resolved_ && lag * fold_cells > 0.7)
    walk_.emplace(static_cast<std::size_t>(lag),
                  static_cast<std::size_t>(std::min(lag * fold_cells * (folds + 1), 128.0)) + 2);
}

void PointingEstimator::start_look(const CompressedPulse& pulse, const RangeRow& row) {
  first_ = pulse.stamp;
  middle_m_ = row.first_range_m + 0.5 * static_cast<double>(axis_.cells) * axis_.spacing_m;
  for (std::size_t s = 0; s < kStrips; ++s) {
    const std::size_t middle = (2 * s + 1) * axis_.cells / (2 * kStrips);
    strips_[s].first_cell = row.first_cell + static_cast<std::int64_t>(middle - strip_cells_ / 2);
  }
  profile_.assign(std::min(axis_.cells, kMostProfileCells), 0);
  profile_first_ = row.first_cell + static_cast<std::int64_t>((axis_.cells - profile_.size()) / 2);
}

void PointingEstimator::aim(const Pose& pose, const RangeRow& row) {
  Pose midway = pose;
  midway.position_m += 0.5 * kAimPulses / settings_.radar.prf_hz * pose.velocity_mps;
  const Beam beam = beam_at(settings_.antenna, earth_, midway);
  const ChannelSettings& channel = settings_.channels[channel_];
  for (Strip& strip : strips_) {
    const double cell =
        static_cast<double>(strip.first_cell - row.first_cell) + 0.5 * static_cast<double>(strip_cells_);
    const Vec3 ground_m = beam.point(earth_, std::max(row.first_range_m + cell * axis_.spacing_m, 1.0));
    const double step_m = half_path_m(channel, pose, strip.ground_m) - half_path_m(channel, pose, ground_m);
    strip.offset_m = gathered_ == 0 ? 0 : strip.offset_m + step_m;
    strip.ground_m = ground_m;
  }
}

void PointingEstimator::gather(const CompressedPulse& pulse, const RangeRow& row) {
  const auto at = [&](std::int64_t cell) {
    const auto index = static_cast<std::size_t>(cell - row.first_cell);
    return row.samples != nullptr && index < axis_.cells ? row.samples[index] : Sample{};
  };
  const double weight =
      taper_weight(Taper::kHann, (static_cast<double>(gathered_) + 0.5) / static_cast<double>(length_) - 0.5);
  Sample* out = &samples_[gathered_];
  for (const Strip& strip : strips_) {
    const double range_m =
        strip.offset_m + half_path_m(settings_.channels[channel_], pulse.stamp.pose, strip.ground_m);
    const Sample focus(weight * turn(2 * range_m / settings_.radar.wavelength_m()));
    for (std::size_t k = 0; k < strip_cells_; ++k, out += length_)
      *out = focus * at(strip.first_cell + static_cast<std::int64_t>(k));
  }
  for (std::size_t k = 0; walk_ && k < profile_.size(); ++k) {
    const Sample sample = at(profile_first_ + static_cast<std::int64_t>(k));
    profile_[k] += sample.real() * sample.real() + sample.imag() * sample.imag();
  }
}

void PointingEstimator::add_spectra() {
  // Four powers of floats multiply within a double's range, which saves three logarithms.
  constexpr std::size_t kFactors = 4;
  fft_->run(samples_, samples_);
  ++looks_;
  std::vector<double> levels(length_);
  for (std::size_t s = 0; s < kStrips; ++s) {
    for (std::size_t bin = 0; bin < length_; ++bin) {
      double level = 0;
      for (std::size_t from = 0; from < strip_cells_; from += kFactors) {
        double product = 1;
        for (std::size_t k = from; k < std::min(from + kFactors, strip_cells_); ++k) {
          const Sample sample = samples_[(s * strip_cells_ + k) * length_ + bin];
          product *= square(sample.real()) + square(sample.imag()) + 1e-60;
        }
        level += std::log(product);
      }
      levels[bin] = level / static_cast<double>(strip_cells_);
    }
    // A lone point's sidelobes make a line in each look. As it crosses the beam, their mean would pass for
    // ground.
    const double least = std::ranges::max(levels) - std::log(10.0);
    if (static_cast<double>(std::ranges::count_if(levels, [least](double level) { return level > least; })) <
        0.4 * beam_bins_)
      continue;
    Strip& strip = strips_[s];
    const double share = 1 / static_cast<double>(std::min(++strip.looks, kMemoryLooks));
    for (std::size_t bin = 0; bin < length_; ++bin)
      strip.levels[bin] += share * (levels[bin] - strip.levels[bin]);
  }
}

std::optional<int> PointingEstimator::fold_of(double centroid_hz, double prf_hz) const {
  std::map<int, std::size_t> votes;
  const std::vector<double> walks = walk_->walks();
  for (const double cells : walks) {
    const double folds =
        -2 * cells * axis_.spacing_m / (settings_.radar.wavelength_m() * static_cast<double>(length_)) -
        centroid_hz / prf_hz;
    ++votes[static_cast<int>(std::lround(folds))];
  }
  for (const auto& [fold, count] : votes) {
    if (2 * count >= kStrips && 4 * count >= 3 * walks.size()) return fold;
  }
  return std::nullopt;
}

void PointingEstimator::estimate(const Pose& pose, double prf_hz) {
  const double width_rad = radians(settings_.antenna.beamwidth_deg);
  const double nominal_hz = doppler_hz(pose, 0);
  const double slope_hz = (doppler_hz(pose, 1e-3) - nominal_hz) / 1e-3;
  const double bin_hz = prf_hz / static_cast<double>(length_);
  const double cells =
      static_cast<double>(strip_cells_) * std::min(axis_.spacing_m / axis_.resolution_m, 1.0);
  std::vector<double> centroids_hz;
  Complex64 pooled = 0;
  for (const Strip& strip : strips_) {
    if (strip.looks == 0) continue;
    const auto bins = doppler_centroid(strip.levels, std::abs(slope_hz) * width_rad / bin_hz,
                                       cells * static_cast<double>(std::min(strip.looks, kMemoryLooks)));
    if (!bins) continue;
    centroids_hz.push_back(*bins * bin_hz);
    pooled += turn(*bins / static_cast<double>(length_));
  }
  if (centroids_hz.size() < 3 || slope_hz == 0) return;

  // The fold that is nearest the last estimate, until the walk says otherwise.
  const double near_hz =
      offset_hz_ + std::remainder(std::arg(pooled) / (2 * kPi) * prf_hz - offset_hz_, prf_hz);
  const auto count = static_cast<double>(centroids_hz.size());
  double sum_hz = 0;
  double squares = 0;
  for (const double hz : centroids_hz) {
    sum_hz += std::remainder(hz - near_hz, prf_hz);
    squares += square(std::remainder(hz - near_hz, prf_hz));
  }
  offset_hz_ = near_hz + sum_hz / count;
  const double sigma =
      std::sqrt(std::max(squares - square(sum_hz) / count, 0.0) / (count * (count - 1))) / std::abs(slope_hz);
  if (const auto fold = walk_ ? fold_of(offset_hz_, prf_hz) : std::nullopt) {
    offset_hz_ += *fold * prf_hz;
    fold_resolved_ = true;
  }
  double error = 0;
  for (int step = 0; step < 4; ++step)
    error += (nominal_hz + offset_hz_ - doppler_hz(pose, error)) / slope_hz;

  const double squint_rad = radians(settings_.antenna.squint_deg);
  const double true_rad = std::asin(std::clamp(std::sin(squint_rad) + error, -1.0, 1.0));
  // With eight strips, chance passes four sigmas once in 200. Under 1% of the beam, no error matters.
  const bool was_followed = finding_ && finding_->followed;
  finding_ = {.error = error,
              .error_deg = degrees(true_rad - squint_rad),
              .sigma_deg = degrees(sigma / std::max(std::cos(true_rad), 0.05)),
              .doppler_centroid_hz = nominal_hz + offset_hz_,
              .fold = static_cast<int>(std::lround(offset_hz_ / prf_hz)),
              .fold_resolved = fold_resolved_,
              .followed = std::abs(error) > std::max((was_followed ? 2 : 4) * sigma, 0.01 * width_rad)};
}

}  // namespace sarflow
