#include "nodes/velocity/target_refiner.hpp"

#include <algorithm>
#include <utility>

#include "nodes/radiometry/radar_equation.hpp"
#include "nodes/range/range_compressor.hpp"
#include "nodes/velocity/still_ground.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kLeastSubTimes = 15;

// What the patch's finite size and the parabolic range history leave, however strong the target.
constexpr double kRangeFloorCells = 0.005;
constexpr double kWalkFloorCells = 0.03;
constexpr double kDopplerFloorBins = 3e-4;

// A peak that keeps less of its power under a body's motion is another target's. Neighbours that it was
// smeared with can have added no more.
constexpr double kLeastPartShare = 0.25;

// Enough cells for the target's walk, and for its response to die away on each side.
std::size_t patch_cells(const Aperture& aperture, double walk_cells_per_s) {
  constexpr double kMostEachSide = 0.5 * (BandFilter::kMostCells - 1);
  const double skirt = 6 * aperture.axis().resolution_m / aperture.axis().spacing_m;
  const double each_side = skirt + 0.5 * std::abs(walk_cells_per_s) * aperture.duration_s();
  return 2 * static_cast<std::size_t>(std::min(std::ceil(each_side), kMostEachSide)) + 1;
}

// The cells that a target's covariance is learnt from. Half as many samples would do for the clutter, but in
// traffic too many of them would hold other vehicles.
CellSpan training_cells(const Aperture& aperture, double cell, double walk_cells_per_s) {
  const std::size_t patch = patch_cells(aperture, walk_cells_per_s);
  const std::size_t cells = std::max(patch + scaled_cells(aperture.axis(), 64),
                                     scaled_cells(aperture.axis(), 16 * aperture.subarrays().size()));
  return SubTimes::blocks_around(aperture, std::llround(cell), cells);
}

// Enough that the target stays within 0.4 cells through each.
std::size_t sub_times_for_walk(const Aperture& aperture, double walk_cells_per_s) {
  return std::max(kLeastSubTimes,
                  static_cast<std::size_t>(2.5 * std::abs(walk_cells_per_s) * aperture.duration_s()));
}

// The same Doppler in every fold that the speed limit allows somewhere in the beam, and always in the
// slowest.
std::vector<double> fold_dopplers_hz(const Aperture& aperture, const Ring& ring, double doppler_hz) {
  constexpr double kMostEachSide = 1e5;
  const RadarSettings& radar = aperture.settings().radar;
  const double ground_mps =
      std::abs(dot(aperture.array().velocity_mps, ring.tangent())) * std::min(1.0, aperture.beam().width_rad);
  const double most_hz =
      2 / radar.wavelength_m() * (1.1 * aperture.settings().detect->max_radial_speed_mps + ground_mps);
  const double slowest_hz = wrapped(doppler_hz, radar.prf_hz);
  const auto folds = static_cast<int>(std::min(most_hz / radar.prf_hz + 1, kMostEachSide));
  std::vector<double> dopplers_hz;
  dopplers_hz.reserve(2 * folds + 1);
  for (int fold = -folds; fold <= folds; ++fold) {
    const double folded_hz = slowest_hz + fold * radar.prf_hz;
    if (fold == 0 || std::abs(folded_hz) < most_hz) dopplers_hz.push_back(folded_hz);
  }
  return dopplers_hz;
}

// Past this many folds, the coarse search spreads its tries over them, and the rest keeps to the likeliest.
constexpr std::size_t kMostFolds = 65;

std::vector<double> thinned(std::vector<double> dopplers_hz) {
  if (dopplers_hz.size() <= kMostFolds) return dopplers_hz;
  std::vector<double> kept;
  const std::size_t step = divide_up(dopplers_hz.size(), kMostFolds);
  for (std::size_t k = step / 2; k < dopplers_hz.size(); k += step) kept.push_back(dopplers_hz[k]);
  return kept;
}

std::vector<FoldHypothesis> weigh_folds(const Aperture& aperture, const Ring& ring, const Plot& plot,
                                        double snr) {
  const std::vector<double> dopplers_hz = fold_dopplers_hz(aperture, ring, plot.doppler_hz);
  std::vector<FoldHypothesis> folds;
  folds.reserve(dopplers_hz.size());
  for (const double doppler_hz : dopplers_hz) {
    const double rate_mps = range_rate_mps(aperture, ring, doppler_hz);
    folds.push_back({rate_mps, mismatch_log_likelihood(plot.walk_rate_mps, rate_mps, snr)});
  }
  std::ranges::stable_sort(folds, std::greater<>(), &FoldHypothesis::log_likelihood);
  folds.resize(std::min(folds.size(), kMostFolds));
  return folds;
}

// Where transmitters take turns, the array's phases tell the folds apart as well. Each fold gains the power
// of its likeliest direction, less that of the fold in which the view was made.
void weigh_by_turns(const Aperture& aperture, const Ring& ring, const ArrayView& view, double viewed_rate_mps,
                    std::vector<FoldHypothesis>& folds) {
  const std::size_t size = view.snapshot.size();
  const auto power_in = [&](double rate_mps) {
    const double above = std::round((viewed_rate_mps - rate_mps) / aperture.settings().radar.fold_mps());
    std::vector<Complex64> snapshot = view.snapshot;
    std::vector<Complex64> whitener = view.tolerant_whitener;
    for (std::size_t s = 0; s < size; ++s) snapshot[s] /= aperture.fold_phase(s, above);
    for (std::size_t k = 0; k < whitener.size(); ++k) whitener[k] *= aperture.fold_phase(k % size, above);
    ArrayLikelihood likelihood(aperture, ring, snapshot, whitener);
    const FoldHypothesis only{rate_mps, 0};
    return likelihood.at(find_bearing(aperture, ring, likelihood, {&only, 1}).likeliest_sight).power;
  };
  const double own = power_in(viewed_rate_mps);
  for (FoldHypothesis& fold : folds) fold.log_likelihood += power_in(fold.range_rate_mps) - own;
}

Plot kinematics(const Aperture& aperture, const Ring& ring, const MotionFit& fit, double snr,
                double rate_span, const std::optional<BodyFocus>& body) {
  const double half_wavelength_m = 0.5 * aperture.settings().radar.wavelength_m();
  const double spacing_m = aperture.axis().spacing_m;
  const double resolution_m = aperture.axis().resolution_m;
  const double duration_s = aperture.duration_s();
  const double noise = 1 / std::sqrt(std::max(snr, 1.0));
  const double rate_mps = range_rate_mps(aperture, ring, fit.motion.doppler_hz);
  // The end of the swath cuts into the response of a target beside it, which skews the envelope.
  const double room_cells = std::min(fit.motion.cell - static_cast<double>(aperture.cells().first),
                                     static_cast<double>(aperture.cells().end() - 1) - fit.motion.cell);
  const double cut = std::clamp(1 - room_cells * spacing_m / (3 * resolution_m), 0.0, 1.0);
  const double rate_sigma =
      std::hypot(fit.rate_sigma_hz_per_s > 0 ? noise * fit.rate_sigma_hz_per_s : rate_span,
                 body ? body->rate_hz_per_s.sigma : 0);
  return {.range_m = {aperture.range_m(fit.motion.cell),
                      std::hypot(noise * fit.cell_sigma * spacing_m,
                                 (kRangeFloorCells + 0.3 * square(cut)) * resolution_m)},
          .range_rate_mps = {rate_mps, half_wavelength_m * std::hypot(noise * fit.doppler_sigma_hz,
                                                                      kDopplerFloorBins / duration_s)},
          .walk_rate_mps = {rate_mps + fit.walk_error_cells_per_s * spacing_m,
                            std::hypot(noise * fit.walk_sigma_cells_per_s * spacing_m,
                                       (kWalkFloorCells + square(cut)) * resolution_m / duration_s,
                                       body ? body->walk_sigma_mps : 0)},
          .range_acceleration_mps2 = {ground_acceleration_mps2(aperture, ring, ring.centre_sight()) -
                                          half_wavelength_m * fit.motion.rate_hz_per_s,
                                      half_wavelength_m * std::hypot(rate_sigma, 10 * kDopplerFloorBins /
                                                                                     square(duration_s))},
          .doppler_hz = wrapped(fit.motion.doppler_hz, aperture.settings().radar.prf_hz),
          .snr_db = 10 * std::log10(std::max(snr, 1.0))};
}

// Sun, Zhou and Li: the residue of two apertures is 2 A |sin(2 pi v tau / wavelength)|, for a lead of tau.
std::optional<double> speed_from_gain_mps(const Aperture& aperture, const ArrayView& view, double doppler_hz,
                                          double offset) {
  const ChainSettings& settings = aperture.settings();
  if (!settings.detect->calibrated_amplitude || aperture.subarrays().size() < 2) return std::nullopt;
  const std::size_t partner = partner_subarray(aperture);
  const double lead_s = aperture.subarrays()[0].lead_s - aperture.subarrays()[partner].lead_s;
  if (lead_s == 0) return std::nullopt;
  const double residue = std::abs(view.snapshot[0] - view.snapshot[partner] * turn(doppler_hz * lead_s));
  const double amplitude = *settings.detect->calibrated_amplitude * compression_gain(settings.radar) *
                           aperture.beam().gain(offset);
  return std::asin(std::min(1.0, 0.5 * residue / amplitude)) * settings.radar.wavelength_m() /
         (2 * kPi * std::abs(lead_s));
}

void locate(const Aperture& aperture, const Ring& ring, const Bearing& bearing, Plot& plot) {
  const Vec3 velocity_mps = aperture.array().velocity_mps;
  const Vec3 up = aperture.earth().up(aperture.array().position_m);
  const Vec3 tangent = unit(cross(up, bearing.sight), ring.tangent());
  const double angle_sigma =
      bearing.offset_sigma / std::max(std::abs(dot(tangent, aperture.beam().axis)), 0.05);
  plot.position_enu_m = aperture.beam().point(aperture.earth(), plot.range_m.value, bearing.offset);
  plot.cross_range_sigma_m = plot.range_m.value * angle_sigma;
  plot.radial_velocity_mps = {
      plot.range_rate_mps.value + dot(velocity_mps, bearing.sight),
      std::hypot(plot.range_rate_mps.sigma, dot(velocity_mps, tangent) * angle_sigma)};
  plot.confidence = bearing.confidence;
}

}  // namespace

TargetRefiner::TargetRefiner(const RangeAxis& axis) : viewer_(independent_share(axis)) {}

const BandFilter& TargetRefiner::band_for(const Aperture& aperture, double walk_cells_per_s, bool sharp) {
  const std::size_t cells = patch_cells(aperture, walk_cells_per_s);
  return bands_.try_emplace({cells, sharp}, aperture.axis(), cells, sharp).first->second;
}

TargetRefiner::Search TargetRefiner::plan(const Aperture& aperture, const Peak& peak, std::size_t planned) {
  const Motion seen{static_cast<double>(peak.cell), peak.doppler_hz, peak.filter.rate_hz_per_s};
  const Ring ring = aperture.ring(seen.cell);
  // Past this many bins of sweep the search would cost more than the window, and the path is no parabola.
  const double most_rate = 256 / square(aperture.duration_s());
  MotionSearch space{thinned(fold_dopplers_hz(aperture, ring, peak.doppler_hz)),
                     std::min(rate_span_hz_per_s(aperture, ring), most_rate)};
  const double fastest = std::max(std::abs(walk_cells_per_s(aperture, ring, space.dopplers_hz.front())),
                                  std::abs(walk_cells_per_s(aperture, ring, space.dopplers_hz.back())));
  const BandFilter& band = band_for(aperture, fastest, false);
  const double searched_hz_per_s = space.rate_steps(aperture) > 0 ? space.rate_span_hz_per_s : 0;
  const double sweep_bins =
      (searched_hz_per_s + std::abs(seen.rate_hz_per_s)) * square(aperture.duration_s());
  const std::size_t least = kLeastSubTimes + static_cast<std::size_t>(1.2 * sweep_bins);
  const CellSpan patch = aperture.cells().around(peak.cell, band.size());
  const double walk = walk_cells_per_s(aperture, ring, seen.doppler_hz);
  const CellSpan training = training_cells(aperture, seen.cell, walk);
  Search search{seen, ring, std::move(space), &band, planned};
  if (planned == batch_.size()) batch_.emplace_back();
  if (least >= 2 * kLeastSubTimes || !training.contains(patch)) {
    batch_[planned].plan(aperture, patch, seen, least);
    return search;
  }
  // A narrow search seldom leaves the band of its sub-times, and measure() then needs no load of its own. The
  // peaks of one body can share them, if they can lie half a bin from where they were seen.
  const std::size_t enough = std::max(least, sub_times_for_walk(aperture, walk));
  // Each keeps at least a quarter of its training cells on either side.
  const auto serves = [&](const SubTimes& data) {
    return data.cells().contains(
               aperture.cells().around(peak.cell, std::max(band.size() + 2, training.count / 2))) &&
           data.cells().count >= training.count && data.passes(seen, enough, 0.5);
  };
  if (search.space.rate_steps(aperture) == 0)
    search.data = std::ranges::find_if(std::span(batch_).first(planned), serves) - std::span(batch_).begin();
  if (search.data == planned) batch_[planned].plan(aperture, training, seen, enough);
  return search;
}

std::size_t TargetRefiner::load(const Aperture& aperture, const Calibration& calibration,
                                std::span<const Peak* const> peaks) {
  searches_.clear();
  bodies_.clear();
  std::size_t planned = 0;
  std::size_t used = 0;
  for (const Peak* peak : peaks.first(SubTimesLoader::can_share(aperture) ? peaks.size() : 1)) {
    Search search = plan(aperture, *peak, planned);
    if (search.data == planned) {
      if (planned > 0 && (used + batch_[planned].size()) * sizeof(Sample) > kBatchBytes) break;
      used += batch_[planned++].size();
    }
    searches_.push_back(std::move(search));
  }
  storage_.resize(std::max(storage_.size(), used));
  for (SubTimes& data : std::span(batch_).first(planned))
    data.keep_in(std::span(storage_).subspan(used -= data.size()));
  loader_.load(aperture, calibration, std::span(batch_).first(planned));
  return searches_.size();
}

// A peak in the middle half of a brighter one's image has had its say in that image's sharpness.
std::optional<BodyFocus> TargetRefiner::body_around(const Aperture& aperture, const Peak& peak,
                                                    const MotionSearch& space) {
  for (auto [brighter, body] : bodies_) {
    const double apart_hz = wrapped(peak.doppler_hz - brighter->doppler_hz, aperture.settings().radar.prf_hz);
    body.doppler_hz += apart_hz;
    if (std::cmp_less(4 * std::abs(peak.cell - brighter->cell), patch_.band().size()) &&
        4 * std::abs(apart_hz) * data_->step_s() < 1)
      return body;
  }
  const std::optional<BodyFocus> body = body_focuser_.focus(aperture, peak, patch_, space);
  if (body) bodies_.emplace_back(&peak, *body);
  return body;
}

Motion TargetRefiner::focus(const Aperture& aperture, const Peak& peak, std::size_t place) {
  const Search& search = searches_[place];
  data_ = &batch_[search.data];
  const auto cell = static_cast<double>(peak.cell);
  patch_.form(*data_, peak.weights, *search.band, cell);
  const Ring& ring = search.ring;
  body_ = body_around(aperture, peak, search.space);
  if (body_) {
    const Patch::Candidate part =
        patch_.search(aperture, ring, search.seen, {{body_->doppler_hz}, 0, body_->rate_hz_per_s.value});
    if (part.power > kLeastPartShare * peak.snr * patch_.band().noise_gain) return part.motion;
    body_.reset();
  }
  return patch_.search(aperture, ring, search.seen, search.space).motion;
}

// Whether clutter leaks in without the taper depends on the scene, so the data must say.
std::pair<std::optional<ArrayView>, Taper> TargetRefiner::first_view(const Aperture& aperture,
                                                                     const Ring& ring, const Motion& motion,
                                                                     bool crowded) {
  const Taper taper = aperture.settings().window.taper;
  if (crowded || !ArrayViewer::trains_beside(aperture)) return {viewer_.view(ring, motion, taper), taper};
  std::optional<ArrayView> open = viewer_.view(ring, motion, Taper::kNone);
  // The taper can at best leave noise alone, and lets more of that through.
  const double taper_loss = data_->noise_gain(taper) / data_->noise_gain(Taper::kNone);
  if (!open || open->clutter_loss > taper_loss) {
    std::optional<ArrayView> tapered = viewer_.view(ring, motion, taper);
    if (!open || !tapered || tapered->whitened_power >= open->whitened_power)
      return {std::move(tapered), taper};
  }
  return {std::move(open), Taper::kNone};
}

std::optional<Plot> TargetRefiner::measure(const Aperture& aperture, const Calibration& calibration,
                                           bool crowded, Motion& motion, bool may_refold) {
  const bool cancelling = method_in_force(aperture) != ClutterMethod::kNone;
  Ring ring = aperture.ring(motion.cell);
  const double rate_span = rate_span_hz_per_s(aperture, ring);
  const double walk = walk_cells_per_s(aperture, ring, motion.doppler_hz);
  const BandFilter& band = band_for(aperture, walk, !crowded);
  const CellSpan training = training_cells(aperture, motion.cell, walk);
  const CellSpan patch = aperture.cells().around(std::llround(motion.cell), band.size());
  const std::size_t least = sub_times_for_walk(aperture, walk);
  if (data_->cells().count < training.count || !data_->cells().contains(patch) ||
      !data_->passes(motion, least)) {
    data_ = &reloaded_;
    reloaded_.plan(aperture, training, motion, least);
    reloaded_storage_.resize(std::max(reloaded_storage_.size(), reloaded_.size()));
    reloaded_.keep_in(reloaded_storage_);
    loader_.load(aperture, calibration, {data_, 1});
  }

  viewer_.select(aperture, *data_, band);
  auto [view, taper] = first_view(aperture, ring, motion, crowded);
  if (!view) return std::nullopt;
  std::vector<Complex64> weights;
  {
    ArrayLikelihood likelihood(aperture, ring, view->snapshot, view->tolerant_whitener);
    weights = likelihood.weights(
        rough_sight(aperture, ring, likelihood, range_rate_mps(aperture, ring, motion.doppler_hz)));
  }
  patch_.form(*data_, viewer_.subarray_series(), weights, band);
  MotionFit fit = patch_.polish(aperture, ring, motion, taper, rate_span, body_.has_value());
  motion = fit.motion;
  ring = aperture.ring(motion.cell);
  view = viewer_.view(ring, motion, taper, cancelling && aperture.jammed());
  if (!view) return std::nullopt;

  ArrayLikelihood likelihood(aperture, ring, view->snapshot, view->tolerant_whitener);
  Complex64 output = 0;
  for (std::size_t s = 0; s < weights.size(); ++s)
    output += weights[s] * view->snapshot[s] / time_correction(aperture, *data_, motion, s);
  const double rough_snr = std::norm(output);
  Plot plot = kinematics(aperture, ring, fit, rough_snr, rate_span, body_);
  std::vector<FoldHypothesis> folds = weigh_folds(aperture, ring, plot, rough_snr);
  if (aperture.takes_turns()) weigh_by_turns(aperture, ring, *view, plot.range_rate_mps.value, folds);
  const Bearing bearing = find_bearing(aperture, ring, likelihood, folds);
  const RadarSettings& radar = aperture.settings().radar;
  const double above =
      std::round((plot.range_rate_mps.value - folds[bearing.fold].range_rate_mps) / radar.fold_mps());
  if (aperture.takes_turns() && above != 0 && may_refold) {
    motion.doppler_hz += above * radar.prf_hz;
    return measure(aperture, calibration, crowded, motion, false);
  }
  const double snr =
      ArrayLikelihood(aperture, ring, view->snapshot, view->whitener).at(bearing.likeliest_sight).power;
  plot = kinematics(aperture, ring, fit, snr, rate_span, body_);
  plot.range_rate_mps.value = folds[bearing.fold].range_rate_mps;
  locate(aperture, ring, bearing, plot);
  if (!std::isfinite(plot.radial_velocity_mps.value + plot.radial_velocity_mps.sigma + plot.range_m.value))
    return std::nullopt;

  if (cancelling) {
    const GroundVerdict ground =
        GroundTest(aperture, ring, viewer_, taper, likelihood).judge(motion, plot, bearing.best_power);
    if (ground == GroundVerdict::kMainBeamGround) return std::nullopt;
    plot.ground_like = ground == GroundVerdict::kGroundLike;
  }
  if (radar.calibration_db) {
    const Pose& pose = aperture.window().stamps[aperture.window().pulses() / 2].pose;
    plot.rcs_m2 = likelihood.echo_power(bearing.likeliest_sight) /
                  RadarEquation(aperture.settings()).target_power(pose, aperture.beam(), plot.position_enu_m);
  }
  plot.gain_radial_speed_mps = speed_from_gain_mps(aperture, *view, plot.doppler_hz, bearing.offset);
  plot.array = {aperture.reference_m(motion.cell), std::move(view->snapshot),
                std::move(view->tolerant_whitener)};
  return plot;
}

}  // namespace sarflow
