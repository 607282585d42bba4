#include "tools/check/survey.hpp"

#include <algorithm>
#include <utility>

#include <fmt/core.h>
#include "nodes/geometry/scan_pattern.hpp"
#include "pipeline/session/hardware_watch.hpp"
#include "pipeline/session/pointing_survey.hpp"
#include "pipeline/session/recorded_input.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/status.pb.h"

namespace sarflow {
namespace {

constexpr std::size_t kMostExcerpts = 16;

bool is_settled(const Diagnosis& found, const ChainSettings& chain) {
  return (found.range_sweep != Verdict::kUnknown || chain.radar.waveform != Waveform::kLfm) &&
         found.azimuth_sweep != Verdict::kUnknown &&
         (found.channel_order != Verdict::kUnknown || chain.channels.size() == 1);
}

std::string survey_scan(RecordingReader& reader, const Config& config) {
  Assembler assembler(config);
  ScanPattern pattern;
  std::optional<ScanState> state;
  std::optional<std::int64_t> first_ns;
  for_each_pulse(reader, assembler, [&](const PulseSet& pulse) {
    const bool lost =
        std::ranges::all_of(pulse.channels, [](const RawPulse& raw) { return raw.samples.empty(); });
    first_ns = first_ns.value_or(pulse.stamp.time_ns);
    state = pattern.add(seconds_between(*first_ns, pulse.stamp.time_ns), pulse.stamp.pose.beam_steer,
                        radians(config.chain.antenna.beamwidth_deg));
    // The recording may begin in the middle of a pass, so the second one is measured.
    return (lost || std::ranges::any_of(pulse.channels,
                                        [](const RawPulse& raw) { return raw.squint_deg.has_value(); })) &&
           (!state || state->revisit < 2);
  });
  if (!state) return {};
  const auto squint_deg = [&](double steer) {
    return degrees(std::asin(std::sin(radians(config.chain.antenna.squint_deg)) + steer));
  };
  return fmt::format("from {:+.3g} to {:+.3g} degrees; {}", squint_deg(state->aft), squint_deg(state->fore),
                     state->revisit > 0 ? fmt::format("revisit time {:.3g} s", state->revisit_s)
                                        : "the recording ends before a revisit");
}

}  // namespace

Survey survey_recording(RecordingReader& reader, const Config& config,
                        const std::function<void(double)>& on_progress) {
  Assembler assembler(config);
  HardwareWatch watch(config, 0);
  Survey survey;
  bool used = false;
  for_each_pulse(reader, assembler, [&](const PulseSet& pulse) {
    watch.add(pulse);
    if (!std::exchange(used, true)) {
      survey.speed_mps = norm(pulse.stamp.pose.velocity_mps);
      survey.delay_s = pulse.channels.front().delay_s;
    }
    if (on_progress)
      on_progress(std::max(reader.progress(), static_cast<double>(watch.excerpts()) / kMostExcerpts));
    return watch.excerpts() < kMostExcerpts &&
           (watch.excerpts() < config.chain.channels.size() || !is_settled(watch.diagnosis(), config.chain));
  });
  watch.finish();
  survey.diagnosis = watch.diagnosis();
  const Findings link = assembler.findings();
  const auto name_conditions = [&](Board& board) {
    board.report(Observer::kDiagnosis, 0, watch.findings());
    board.report(Observer::kLink, 0, link);
    board.finish();
    v1::Status status;
    board.describe(status);
    survey.warnings.assign(status.warnings().begin(), status.warnings().end());
  };
  if (!used) {
    Board board(false);
    name_conditions(board);
    throw Error(
        "No pulse of the recording can be used with this config. " +
        (survey.warnings.empty() ? "`sarflow info` shows what it holds." : joined(survey.warnings, " ")));
  }
  survey_front_end(reader, config, [&](const Graph& graph) { name_conditions(graph.board()); });
  survey.scan = survey_scan(reader, config);
  return survey;
}

}  // namespace sarflow
