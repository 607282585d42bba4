#include "nodes/velocity/plot_maker.hpp"

#include <algorithm>

namespace sarflow {
namespace {

// Without its tapers, a measurement feels neighbours this far away.
constexpr double kNeighbourResolutions = 8;
constexpr double kNeighbourBins = 16;

// Peaks this close train on the same cells, so they are read together, until what more would save is less
// than another thread could.
constexpr double kSharedCells = 96;
constexpr std::int64_t kWidestSharedCells = 512;

// The SNR that a peak must keep once it is focused, and measured against the clutter next to it. One that
// fades to less was that clutter.
double confirming_snr(const Peak& peak, const Thresholds& thresholds) {
  return std::clamp(0.25 * peak.snr, 0.6 * thresholds.typical, 2 * thresholds.typical);
}

}  // namespace

PlotMaker::PlotMaker(const Aperture& aperture, const Calibration& calibration, const Sidelobes& sidelobes,
                     Thresholds thresholds, std::vector<Peak> peaks, const Ration& ration)
    : aperture_(aperture), calibration_(calibration), sidelobes_(sidelobes), thresholds_(thresholds) {
  // An equaliser needs the cells on both sides, so at the ends of the swath the clutter is not cancelled.
  std::int64_t reach = 0;
  for (const ChannelCorrection& channel : calibration)
    reach = std::max(reach, std::ssize(channel.filter) / 2);
  std::erase_if(peaks, [&](const Peak& peak) {
    return peak.cell < aperture.cells().first + reach || peak.cell >= aperture.cells().end() - reach;
  });
  choose(std::move(peaks), ration);

  std::vector<const Peak*> by_range;
  for (const Peak& peak : peaks_) by_range.push_back(&peak);
  std::ranges::stable_sort(by_range, {}, &Peak::cell);
  const double walk_m = aperture.settings().detect->max_radial_speed_mps * aperture.duration_s();
  const double gap_cells =
      (walk_m + kNeighbourResolutions * aperture.axis().resolution_m) / aperture.axis().spacing_m;
  const auto starts_cluster = [&](const Peak& peak) {
    const std::vector<const Peak*>& last = clusters_.back().peaks;
    const auto apart = static_cast<double>(peak.cell - last.back()->cell);
    return apart > gap_cells && (apart > kSharedCells || peak.cell - last.front()->cell > kWidestSharedCells);
  };
  for (const Peak* peak : by_range) {
    if (clusters_.empty() || starts_cluster(*peak)) clusters_.emplace_back();
    clusters_.back().peaks.push_back(peak);
  }
  // peaks_ is in order of strength, and so are the addresses.
  for (Cluster& cluster : clusters_) std::ranges::sort(cluster.peaks);
}

void PlotMaker::choose(std::vector<Peak> peaks, const Ration& ration) {
  std::ranges::stable_sort(peaks, std::greater<>(), &Peak::amplitude);
  std::vector<Peak> distinct;
  for (Peak& peak : peaks) {
    if (distinct.size() == kMostPeaks) {
      ++skipped_;
    } else if (std::ranges::none_of(distinct,
                                    [&](const Peak& source) { return explained({&source}, peak); })) {
      distinct.push_back(std::move(peak));
    }
  }
  std::vector<bool> kept(distinct.size(), true);
  for (std::size_t k = distinct.size(), left = k; k-- > 0 && left > ration.peaks;) {
    kept[k] = ration.expected && ration.expected(distinct[k]);
    left -= kept[k] ? 0 : 1;
  }
  for (std::size_t k = 0; k < distinct.size(); ++k) {
    if (kept[k]) peaks_.push_back(std::move(distinct[k]));
  }
  skipped_ += distinct.size() - peaks_.size();
}

void PlotMaker::refine(std::size_t cluster_index, TargetRefiner& estimator) {
  Cluster& cluster = clusters_[cluster_index];
  std::vector<const Peak*> waiting = cluster.peaks;
  while (!waiting.empty()) {
    const std::size_t known = cluster.found.size();
    const std::size_t loaded = estimator.load(aperture_, calibration_, waiting);
    for (std::size_t place = 0; place < loaded; ++place) {
      if (!accounted_for(cluster, *waiting[place], known)) refine(cluster, *waiting[place], place, estimator);
    }
    waiting.erase(waiting.begin(), waiting.begin() + static_cast<std::ptrdiff_t>(loaded));
    std::erase_if(waiting, [&](const Peak* peak) { return accounted_for(cluster, *peak, known); });
  }
}

void PlotMaker::refine(Cluster& cluster, const Peak& peak, std::size_t place, TargetRefiner& estimator) {
  Motion motion = estimator.focus(aperture_, peak, place);
  if (already_found(cluster, motion)) return;
  std::optional<Plot> plot =
      estimator.measure(aperture_, calibration_, is_crowded(cluster, {&peak, motion}), motion);
  // A sidelobe's refinement climbs to the target itself.
  if (already_found(cluster, motion)) return;
  cluster.found.push_back({{&peak, motion}});
  if (plot && plot->snr_db >= 10 * std::log10(confirming_snr(peak, thresholds_)))
    cluster.found.back().plot = std::move(plot);
}

bool PlotMaker::accounted_for(const Cluster& cluster, const Peak& peak, std::size_t first_found) const {
  return std::ranges::any_of(std::span(cluster.found).subspan(first_found),
                             [&](const Found& found) { return explained(found.source, peak); });
}

bool PlotMaker::explained(const Source& source, const Peak& peak) const {
  return sidelobes_.explain(aperture_, source, peak, thresholds_.factor);
}

bool PlotMaker::already_found(const Cluster& cluster, const Motion& motion) const {
  return std::ranges::any_of(cluster.found, [&](const Found& found) {
    const Motion& known = *found.source.motion;
    const double apart_hz = wrapped(known.doppler_hz - motion.doppler_hz, aperture_.settings().radar.prf_hz);
    return std::abs(known.cell - motion.cell) * aperture_.axis().spacing_m <
               1.2 * aperture_.axis().resolution_m &&
           std::abs(apart_hz) * aperture_.duration_s() < 1.5;
  });
}

bool PlotMaker::is_crowded(const Cluster& cluster, const Source& source) const {
  return std::ranges::any_of(cluster.peaks, [&](const Peak* other) {
    const double apart_m =
        std::abs(static_cast<double>(other->cell) - source.motion->cell) * aperture_.axis().spacing_m;
    const double apart_hz =
        wrapped(other->doppler_hz - source.motion->doppler_hz, aperture_.settings().radar.prf_hz);
    return other != source.peak && apart_m < kNeighbourResolutions * aperture_.axis().resolution_m &&
           std::abs(apart_hz) * aperture_.duration_s() < kNeighbourBins &&
           (other < source.peak || !explained(source, *other));
  });
}

std::vector<Plot> PlotMaker::take_plots() {
  // Range sidelobes reach other clusters, and only now is each source's smear known.
  std::vector<Plot> plots;
  for (Cluster& cluster : clusters_) {
    for (Found& found : cluster.found) {
      const Peak& peak = *found.source.peak;
      const auto explains = [&](const Found& other) {
        return other.source.peak < &peak && explained(other.source, peak);
      };
      if (found.plot && std::ranges::none_of(clusters_, [&](const Cluster& other) {
            return &other != &cluster && std::ranges::any_of(other.found, explains);
          }))
        plots.push_back(std::move(*found.plot));
    }
  }
  std::ranges::stable_sort(plots, {}, [](const Plot& plot) { return plot.range_m.value; });
  return plots;
}

}  // namespace sarflow
