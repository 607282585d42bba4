#include "nodes/window/window_maker.hpp"

#include <algorithm>
#include <numeric>

#include "nodes/dsp/fft.hpp"

namespace sarflow {
namespace {

std::uint64_t first_position(const RangeBlock& block) { return block.pulses.front().stamp.position; }
std::uint64_t end_position(const RangeBlock& block) { return first_position(block) + block.pulses.size(); }

}  // namespace

double rate_span_hz_per_s(const ChainSettings& settings, double platform_mps, double range_m) {
  const double target_mps = settings.detect->max_cross_speed_mps;
  return 2 / settings.radar.wavelength_m() * target_mps * (2 * platform_mps + target_mps) / range_m;
}

WindowSettings choose_window(const ChainSettings& settings, const Earth& earth, const Pose& pose,
                             double near_m, double far_m) {
  // At long wavelengths B / fc takes seconds, far longer than a vehicle keeps one velocity.
  constexpr double kLongestS = 0.25;
  constexpr double kFewestPulses = 16;
  constexpr double kMostPulses = 4096;
  WindowSettings window = settings.window;
  if (window.pulses == 0) {
    const double range_m = earth.middle_ground_range_m(pose.position_m, near_m, far_m);
    const Vec3 up = earth.up(pose.position_m);
    const Vec3 level_m =
        reject(beam_at(settings.antenna, earth, pose).point(earth, range_m) - pose.position_m, up);
    const double across_mps = norm(reject(reject(pose.velocity_mps, up), unit(level_m)));
    const double arc_m = settings.radar.bandwidth_hz / settings.radar.carrier_hz * norm(level_m);
    double duration_s = std::min(arc_m / std::max(across_mps, 1e-3), kLongestS);
    if (settings.detect) {
      // The fastest target stays in focus with no filter of its own.
      const double hz_per_s = rate_span_hz_per_s(settings, across_mps, range_m);
      duration_s = std::min(duration_s, std::sqrt(kBearableSweepBins / hz_per_s));
    }
    const double pulses = std::clamp(duration_s * settings.radar.prf_hz, kFewestPulses, kMostPulses);
    window.pulses = fast_fft_length(static_cast<std::size_t>(pulses));
  }
  if (window.hop == 0) window.hop = std::max<std::size_t>(1, window.pulses / 2);
  return window;
}

bool on_window_end(const WindowSettings& window, std::uint64_t position) {
  return (position + 1) % window.hop == window.pulses % window.hop;
}

void discard_stray_gates(const RangeAxis& axis, Window& window) {
  constexpr std::size_t kMostStrays = 2;
  constexpr std::int64_t kJitterCells = 4;
  std::vector<std::int64_t> firsts;
  for (const RangeRow& row : window.rows) {
    if (row.samples != nullptr) firsts.push_back(row.first_cell);
  }
  const std::size_t ends = kMostStrays * window.channel_count;
  if (firsts.size() < 8 * ends) return;
  const auto ranked = [&](std::size_t rank) {
    std::ranges::nth_element(firsts, firsts.begin() + static_cast<std::ptrdiff_t>(rank));
    return firsts[rank];
  };
  const std::int64_t low = ranked(ends);
  const std::int64_t high = ranked(firsts.size() - 1 - ends);
  const std::int64_t margin = high - low + kJitterCells;
  for (RangeRow& row : window.rows) {
    if (row.first_cell >= low - margin && row.first_cell <= high + margin) continue;
    row = {nullptr, row.first_range_m + static_cast<double>(low - row.first_cell) * axis.spacing_m, low};
  }
}

std::vector<Window> WindowMaker::add(std::shared_ptr<const RangeBlock> block) {
  const PulseStamp& first = block->pulses.front().stamp;
  if (first.segment != segment_) {
    segment_ = first.segment;
    next_start_ = burst_start_ = 0;
    blocks_.clear();
  }
  if (first.burst_start > burst_start_) {
    // Whatever is missing before the new burst was shed, and held windows of the old one.
    if (first.burst_start >= next_start_ + window_.pulses)
      dropped_ += (first.burst_start - next_start_ - window_.pulses) / window_.hop + 1;
    next_start_ = burst_start_ = first.burst_start;
    blocks_.clear();
  }
  if (!blocks_.empty() && end_position(*blocks_.back()) != first.position) blocks_.clear();
  blocks_.push_back(std::move(block));

  if (const std::uint64_t held = first_position(*blocks_.front()); next_start_ < held) {
    const std::uint64_t lost = (held - next_start_ + window_.hop - 1) / window_.hop;
    dropped_ += lost;
    next_start_ += lost * window_.hop;
  }
  std::vector<Window> windows;
  for (; next_start_ + window_.pulses <= end_position(*blocks_.back()); next_start_ += window_.hop) {
    windows.push_back(gather());
  }
  while (!blocks_.empty() && end_position(*blocks_.front()) <= next_start_) blocks_.pop_front();
  return windows;
}

Window WindowMaker::gather() const {
  Window window{.channel_count = blocks_.front()->pulses.front().rows.size()};
  window.stamps.reserve(window_.pulses);
  window.rows.reserve(window_.pulses * window.channel_count);
  for (const auto& block : blocks_) {
    const std::size_t before = window.pulses();
    for (const CompressedPulse& pulse : block->pulses) {
      if (pulse.stamp.position < next_start_ || window.pulses() == window_.pulses) continue;
      window.stamps.push_back(pulse.stamp);
      window.rows.insert(window.rows.end(), pulse.rows.begin(), pulse.rows.end());
    }
    if (window.pulses() > before) window.owners.push_back(block);
  }
  window.usable_channels.resize(window.channel_count);
  std::iota(window.usable_channels.begin(), window.usable_channels.end(), 0);
  return window;
}

}  // namespace sarflow
