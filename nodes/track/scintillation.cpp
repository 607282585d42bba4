#include "nodes/track/scintillation.hpp"

#include "nodes/track/probability.hpp"

namespace sarflow::tracking {
namespace {

// Levels are compared between blocks this long, in which a body has time to fade.
constexpr double kBlockS = 0.2;
// The scale of their difference, in nepers. A point's comes from the straddling of cells and from the
// canceller's weights.
constexpr double kPointFlicker = 0.03;
constexpr double kBodyFlicker = 0.2;
// A point has a second plot now and then, from noise on its skirt.
constexpr double kSecondPlotLogRatio = -3;
constexpr double kSurestLogRatio = 12;

}  // namespace

void Scintillation::add(double log_amplitude, double variance, double trend, std::size_t plots,
                        double interval_s) {
  Block& block = block_;
  block.trend += trend;
  ++block.count;
  block.level += (log_amplitude - block.level) / block.count;
  block.variance += (variance - block.variance) / block.count;
  block.extra_plots += plots > 1 ? 1 : 0;
  block.duration_s += interval_s;
  if (block.duration_s < kBlockS) return;
  log_ratio_ += kSecondPlotLogRatio * block.extra_plots / block.count;
  if (last_.count > 0) {
    const double step = block.level - last_.level;
    const double noise = block.variance / block.count + last_.variance / last_.count + square(block.trend);
    log_ratio_ += student_log_density(step, noise + square(kPointFlicker)) -
                  student_log_density(step, noise + square(kBodyFlicker));
  }
  log_ratio_ = std::clamp(log_ratio_, -kSurestLogRatio, kSurestLogRatio);
  last_ = block;
  block = {};
}

}  // namespace sarflow::tracking
