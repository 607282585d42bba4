#include "tools/check/survey.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "pipeline/config/text.hpp"
#include "pipeline/ingest/assembler.hpp"
#include "pipeline/record/recording.hpp"
#include "pipeline/session/hardware_watch.hpp"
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

}  // namespace

Survey survey_recording(RecordingReader& reader, const Config& config,
                        const std::function<void(double)>& on_progress) {
  Assembler assembler(config);
  HardwareWatch watch(config, 0, false);
  Survey survey;
  bool used = false;
  const auto drain = [&] {
    for (const PulseSet& pulse : assembler.output()) {
      watch.add(pulse);
      if (used || pulse.channels.empty()) continue;
      used = true;
      survey.speed_mps = norm(pulse.stamp.pose.velocity_mps);
      survey.delay_s = pulse.channels.front().delay_s;
    }
    assembler.output().clear();
  };
  reader.select({.topics = is_input_topic});
  while (watch.excerpts() < kMostExcerpts && !is_settled(watch.diagnosis(), config.chain)) {
    std::optional<RecordedMessage> message = reader.next();
    if (!message) {
      assembler.finish();
      drain();
      break;
    }
    const std::size_t port = message->port.value_or(kNavPort);
    if (port != kNavPort && port >= assembler.nav_port()) {
      throw Error(
          fmt::format("The recording has a channel {}, and the config has only {} channels. Give each a "
                      "[[channel]] table.",
                      port, assembler.nav_port()));
    }
    assembler.offer({std::min(port, assembler.nav_port()), message->data, std::move(message->owner)});
    drain();
    if (on_progress)
      on_progress(std::max(reader.progress(), static_cast<double>(watch.excerpts()) / kMostExcerpts));
  }
  watch.finish();
  v1::Status status;
  assembler.describe(status);
  survey.diagnosis = watch.diagnosis();
  survey.warnings = watch.warnings();
  survey.warnings.insert(survey.warnings.end(), status.warnings().begin(), status.warnings().end());
  if (!used) {
    throw Error(
        "No pulse of the recording can be used with this config. " +
        (survey.warnings.empty() ? "`sarflow info` shows what it holds." : joined(survey.warnings, ". ")));
  }
  return survey;
}

}  // namespace sarflow
