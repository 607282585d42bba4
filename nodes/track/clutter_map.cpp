#include "nodes/track/clutter_map.hpp"

#include <algorithm>
#include <set>

namespace sarflow::tracking {
namespace {

// About the time in which the beam moves on to other ground, but enough dwells to learn from.
constexpr double kMemoryS = 5;
constexpr std::size_t kMemoryDwells = 32;
constexpr std::size_t kZones = 12;
// One faint target that comes and goes is not clutter, and nor are two.
constexpr std::size_t kFewestChains = 4;
constexpr std::size_t kFewestDeaths = 2;

}  // namespace

// Each zone is twice as wide as the one before it.
std::size_t ClutterMap::zone_of(double speed_mps) const {
  return static_cast<std::size_t>(
      std::clamp(std::log2(speed_mps / first_zone_mps_ + 1e-9) + 1, 0.0, kZones - 1.0));
}

void ClutterMap::advance(const View& view, std::uint64_t cells_tested) {
  now_s_ = view.time_s;
  // A plot's speed is uncertain by a few Doppler cells, since its angle is.
  first_zone_mps_ = 8 * model_->resolution_mps(view.window_s);
  cells_.emplace_back(now_s_, static_cast<double>(cells_tested));
  while (cells_.size() > kMemoryDwells && cells_.front().first < now_s_ - kMemoryS) cells_.pop_front();
  const double oldest_s = cells_.front().first;
  std::erase_if(plots_, [&](const FalsePlot& plot) { return plot.time_s < oldest_s; });
  while (!deaths_.empty() && deaths_.front().time_s < oldest_s) deaths_.pop_front();

  const double allowed = model_->detect.false_alarm_rate * count().cells;
  const double half_fold_mps = 0.5 * model_->radar.fold_mps();
  thresholds_db_.assign(kZones, -HUGE_VAL);
  for (std::size_t zone = 0; zone < kZones && !plots_.empty(); ++zone) {
    std::vector<double> levels_db;
    std::set<std::uint64_t> chains;
    for (const FalsePlot& plot : plots_) {
      if (zone_of(plot.speed_mps) != zone) continue;
      levels_db.push_back(plot.snr_db);
      chains.insert(plot.chain);
    }
    const double top_mps = std::ldexp(first_zone_mps_, static_cast<int>(zone));
    const double share = (std::min(top_mps, half_fold_mps) - (zone > 0 ? 0.5 * top_mps : 0)) / half_fold_mps;
    const double expected = allowed * std::max(share, 0.0);
    const auto found = static_cast<double>(levels_db.size());
    if (chains.size() < kFewestChains ||
        static_cast<double>(chains.size()) < 2 * expected + 4 * std::sqrt(expected) + 3)
      continue;
    // Hill's estimate of a Pareto tail, from the upper half. It is set where the zone gives half of all that
    // is allowed.
    std::ranges::sort(levels_db);
    const std::span upper = std::span(levels_db).subspan((levels_db.size() - 1) / 2);
    double excess_db = 0;
    for (const double level_db : upper)
      excess_db += (level_db - upper[0]) / static_cast<double>(upper.size() - 1);
    thresholds_db_[zone] = upper[0] + excess_db * std::log(found / std::max(allowed, 2 * expected));
  }
}

ClutterMap::FalsePlot ClutterMap::note(const Plot& plot, std::uint64_t chain) const {
  const double speed_mps = std::abs(std::remainder(plot.radial_velocity_mps.value, model_->radar.fold_mps()));
  const bool sound = std::isfinite(speed_mps + plot.snr_db);
  return {now_s_, sound ? speed_mps : 0, sound ? plot.snr_db : 0, chain};
}

bool ClutterMap::reaches(double radial_speed_mps, double snr_db) const {
  const double speed_mps = std::abs(std::remainder(radial_speed_mps, model_->radar.fold_mps()));
  return std::isfinite(speed_mps) && snr_db < thresholds_db_[zone_of(speed_mps)];
}

void ClutterMap::retract(std::uint64_t chain) {
  std::erase_if(plots_, [chain](const FalsePlot& plot) { return plot.chain == chain; });
}

FalseAlarmCount ClutterMap::count() const {
  FalseAlarmCount count{static_cast<double>(plots_.size())};
  for (const auto& dwell : cells_) count.cells += dwell.second;
  return count;
}

void ClutterMap::add_death(double radial_speed_mps, double life_s) {
  deaths_.push_back({now_s_, std::abs(radial_speed_mps), life_s});
}

bool ClutterMap::alike(double a_mps, double b_mps) const {
  return std::abs(std::abs(a_mps) - std::abs(b_mps)) <
         0.25 * (std::abs(a_mps) + std::abs(b_mps)) + 0.5 * first_zone_mps_;
}

double ClutterMap::proving_s(double radial_speed_mps, std::size_t survivors) const {
  std::size_t count = 0;
  double longest_s = 0;
  for (const Death& death : deaths_) {
    if (!alike(radial_speed_mps, death.speed_mps)) continue;
    ++count;
    longest_s = std::max(longest_s, death.life_s);
  }
  // The longest of n lives understates what the next may reach, and the more so the fewer they are.
  return count < kFewestDeaths + survivors ? 0 : longest_s * (1 + 2 / std::sqrt(static_cast<double>(count)));
}

}  // namespace sarflow::tracking
