#include "pipeline/shard/share.hpp"

#include <algorithm>

#include "pipeline/graph/graph.hpp"
#include "pipeline/session/recorded_input.hpp"

namespace sarflow {
namespace {

// The calibration forgets a twentieth at each window, so this many leave 5% of what came before them.
constexpr std::uint64_t kCalibrationWindows = 60;
// The path is smoothed over about this much nav before a pulse.
constexpr double kNavHistoryS = 2;
// A mark is the median of this many packets, which stray ones cannot move far.
constexpr std::size_t kMarkPackets = 9;
constexpr std::int64_t kFirstStepBackNs = 10'000'000;

std::optional<PulseMark> mark_after(RecordingReader& reader, const Config& config, std::int64_t log_time_ns) {
  reader.select({.from_ns = log_time_ns, .topics = is_input_topic});
  std::vector<PulseMark> marks;
  while (marks.size() < kMarkPackets) {
    const std::optional<RecordedMessage> message = reader.next();
    if (!message) break;
    const RadarSettings& radar = config.chain.radar;
    ParsedPacket packet = parse_packet(message->data, message->owner, radar.samples, radar.real_samples);
    if (const auto* many = std::get_if<PulsesPacket>(&packet))
      packet = check_pulse(many->pulses.front(), many->owner, radar.samples, radar.real_samples);
    if (const auto* pulse = std::get_if<PulsePacket>(&packet))
      marks.push_back({pulse->index, pulse->time_ns});
  }
  if (marks.empty()) return std::nullopt;
  std::ranges::stable_sort(marks, {}, &PulseMark::index);
  return marks[marks.size() / 2];
}

/// The time of the nav that was logged next, on the pulses' clock.
std::optional<double> nav_time_after_s(RecordingReader& reader, const Config& config,
                                       std::int64_t log_time_ns) {
  reader.select({.from_ns = log_time_ns, .topics = is_nav_topic});
  std::vector<double> times_s;
  while (times_s.size() < kMarkPackets) {
    const std::optional<RecordedMessage> message = reader.next();
    if (!message) break;
    if (const std::optional<std::int64_t> time_ns = packet_time_ns(message->data))
      times_s.push_back(1e-9 * double(*time_ns) + config.ingest.nav_time_offset_s);
  }
  if (times_s.empty()) return std::nullopt;
  std::ranges::sort(times_s);
  return times_s[times_s.size() / 2];
}

/// Where to start reading nav for the pulses that were logged from `from_ns` on. A sender may be any way
/// ahead with its nav, so the way back is found by trial.
std::int64_t nav_start_ns(RecordingReader& reader, const Config& config, std::int64_t from_ns) {
  const std::int64_t start_ns = reader.index().start_ns;
  const std::optional<PulseMark> pulse = mark_after(reader, config, from_ns);
  if (!pulse) return from_ns;
  for (double back_ns = 0; back_ns < double(from_ns) - double(start_ns);
       back_ns = 2 * back_ns + kFirstStepBackNs) {
    const std::int64_t log_time_ns = from_ns - std::llround(back_ns);
    if (nav_time_after_s(reader, config, log_time_ns).value_or(HUGE_VAL) <= 1e-9 * double(pulse->time_ns))
      return log_time_ns;
  }
  return start_ns;
}

/// The first pulse that one process would give to its graph.
std::optional<PulseSet> first_pulse(RecordingReader& reader, const Config& config) {
  Assembler assembler(config);
  std::optional<PulseSet> first;
  for_each_pulse(reader, assembler, [&](PulseSet& pulse) {
    first = std::move(pulse);
    return false;
  });
  return first;
}

Seam seam_before(RecordingReader& reader, const Config& config, Shard shard) {
  const mcap::Index& index = reader.index();
  const auto span_ns = std::uint64_t(index.end_ns) - std::uint64_t(index.start_ns);
  const auto log_time_ns = std::int64_t(std::uint64_t(index.start_ns) + span_ns / shard.count * shard.index);
  return {log_time_ns, mark_after(reader, config, log_time_ns)};
}

}  // namespace

bool in_one_run(PulseMark a, PulseMark b, double prf_hz) {
  const double expected_s = double(std::int64_t(b.index - a.index)) / prf_hz;
  const double elapsed_s = 1e-9 * (double(b.time_ns) - double(a.time_ns));
  return std::abs(elapsed_s - expected_s) <= 2 / prf_hz + 1e-3 + 0.1 * std::abs(expected_s);
}

Share plan_share(RecordingReader& reader, const Config& config, Shard shard) {
  const ChainSettings& chain = config.chain;
  const std::optional<PulseSet> first = first_pulse(reader, config);
  Share share{.window = window_for(config, first ? &*first : nullptr),
              .read_from_ns = reader.index().start_ns,
              .read_nav_from_ns = reader.index().start_ns};
  const bool calibrates = chain.clutter.calibrate && chain.channels.size() > 1;
  share.lead_pulses = share.window.pulses + (calibrates ? kCalibrationWindows * share.window.hop : 0);
  if (shard.index + 1 < shard.count) share.to = seam_before(reader, config, {shard.index + 1, shard.count});
  if (shard.index == 0) return share;
  const Seam& from = share.from.emplace(seam_before(reader, config, shard));
  if (!from.pulse || !first) return share;

  // Log times are times of arrival and need not keep the radar's pace, so the way back is found by trial.
  // After a restart, windows count from a pulse that only reading back to it can find.
  const double prf_hz = chain.radar.prf_hz;
  const double needed = double(share.lead_pulses) + (kNavHistoryS + config.ingest.nav_max_gap_s) * prf_hz;
  const PulseMark origin{first->stamp.index, first->stamp.time_ns};
  const double available_ns = double(from.log_time_ns) - double(reader.index().start_ns);
  for (std::int64_t back_ns = kFirstStepBackNs; 1.5 * double(back_ns) < available_ns;
       back_ns += back_ns / 2) {
    const PulseMark mark = mark_after(reader, config, from.log_time_ns - back_ns).value_or(*from.pulse);
    const bool same_run = in_one_run(mark, *from.pulse, prf_hz);
    if (same_run && (double(std::int64_t(from.pulse->index - mark.index)) < needed ||
                     mark.index < origin.index || !in_one_run(origin, mark, prf_hz))) {
      continue;
    }
    // A run that began within reach needs the nav from just before it.
    share.read_from_ns = from.log_time_ns - back_ns - (same_run ? 0 : back_ns / 2);
    if (same_run) share.run_start = origin.index - first->stamp.position;
    share.read_nav_from_ns = nav_start_ns(reader, config, share.read_from_ns);
    break;
  }
  return share;
}

}  // namespace sarflow
