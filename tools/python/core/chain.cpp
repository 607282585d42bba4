#include "tools/python/core/chain.hpp"

#include <fmt/core.h>

#include "pipeline/graph/graph.hpp"
#include "pipeline/graph/imaging_plan.hpp"
#include "pipeline/support/log.hpp"

namespace sarflow::python {
namespace {

Config for_stages(const Config& config) {
  if (!config.chain.detect) throw Error("the stages need a [detect] table in the config. It may be empty");
  if (focuses_detection(config))
    throw Error("the stages run without autofocus. Set image.autofocus_detection to false, or use process()");
  return config;
}

void take_turn(std::size_t number, std::size_t& next, const char* stage) {
  if (number < next) {
    throw Error(fmt::format(
        "{} has a memory, and has already seen this CPI or a later one. Take the CPIs in order, each once",
        stage));
  }
  next = number + 1;
}

}  // namespace

Chain::Chain(const Input& input, const ProcessOptions& options)
    : stream_(input),
      config_(for_stages(stream_.source().config())),
      sink_(config_, options),
      meters_(config_.chain.channels.size()) {
  stream_.on_truth = [this](const RecordedMessage& message) { sink_.copy(message); };
}

std::optional<ReadyWindow> Chain::next(const Tick& tick) {
  require_open();
  while (ready_.empty()) {
    std::optional<PulseSet> pulse = stream_.next(tick);
    if (pulse && !pulse->channels.empty()) {
      add(std::move(*pulse));
      continue;
    }
    if (intake_) compress(intake_->close());
    if (!pulse) break;
    ++closings_seen_;
  }
  if (ready_.empty()) {
    if (windows_ == 0) {
      require_a_used_pulse(status());
      throw Error(
          "the stream has no whole window of usable pulses. Give more pulses, or shorten window.pulses");
    }
    return std::nullopt;
  }
  ReadyWindow ready = std::move(ready_.front());
  ready_.pop_front();
  return ready;
}

void Chain::start(const PulseSet& first) {
  config_.chain.window = window_for(config_, &first);
  const RangeAxis axis = range_axis(config_.chain);
  BlockPlan plan = plan_blocks(config_.chain, axis, 1);
  plan.blocks = 1;
  front_.emplace(config_, plan, meters_);
  detection_.emplace(config_, axis, sink_, meters_, nullptr);
  threshold_.emplace(config_.chain, axis, tile_shape(config_.chain, axis));
  intake_.emplace(config_.chain, plan);
}

void Chain::add(PulseSet pulse) {
  if (!intake_) start(pulse);
  if (!intake_->continues(pulse.stamp)) compress(intake_->close());
  if (intake_->add(std::move(pulse))) compress(intake_->close());
}

void Chain::compress(const std::shared_ptr<BlockJob>& job) {
  if (!job) return;
  // The caller may keep any number of windows, so their blocks cannot be the pool's.
  job->block = std::make_shared<RangeBlock>(*job->block);
  front_->range_walk(*job);
  const auto cleaning = front_->survey(*job);
  const std::size_t pulses = job->raw->size();
  const std::size_t batches = divide_up(pulses, front_->batch_pulses());
  for (std::size_t k = 0; k < batches; ++k) {
    const std::size_t first = k * pulses / batches;
    BatchJob batch{job, first, (k + 1) * pulses / batches - first, cleaning};
    front_->unpack(batch);
    front_->interference(batch);
    front_->range(batch);
  }
  front_->channels(*job);
  front_->pointing(*job);
  meters_.board().report(Observer::kLink, stream_.assembler().time_ns(), stream_.assembler().findings());
  for (Window& window : detection_->window(job->block)) prepare(std::move(window));
}

void Chain::prepare(Window window) {
  Numbered<Window> numbered{windows_, std::make_shared<Window>(std::move(window))};
  try {
    if (!detection_->fill(numbered)) return meters_.count_dropped(1);
    if (config_.chain.radar.pulse_times == PulseTimes::kStamped)
      numbered.item = detection_->resample(numbered);
    ready_.push_back({windows_, closings_seen_, numbered.item, detection_->geometry(numbered)});
    ++windows_;
  } catch (const Error& error) {
    log::error("a window was dropped: {}", error.what());
    meters_.count_dropped(1);
  }
}

std::shared_ptr<WindowSearch> Chain::calibrate(const ReadyWindow& ready) {
  take_turn(ready.number, next_to_calibrate_, "the calibration");
  return detection_->calibrate({ready.number, ready.planned});
}

std::vector<TrackState> Chain::track(const ReadyWindow& ready, std::shared_ptr<MeasuredDwell> measured) {
  require_open();
  take_turn(ready.number, next_to_track_, "the tracker");
  sink_.set_simulated(stream_.simulated());
  sink_.set_time(stream_.source().time_ns());
  if (std::exchange(closings_done_, ready.closings) != ready.closings) close_tracks();
  const auto tracked =
      detection_->publish({ready.number, detection_->track({ready.number, std::move(measured)})});
  sink_.check();
  return tracked->tracks;
}

void Chain::close_tracks() {
  const auto nothing = std::make_shared<MeasuredDwell>(MeasuredDwell{std::make_shared<Window>()});
  static_cast<void>(detection_->publish({0, detection_->track({0, nothing, true}), true}));
}

v1::Status Chain::status() {
  v1::Status status;
  stream_.assembler().describe(status);
  describe_graph(meters_.read(), status);
  status.set_windows_dropped(meters_.read().windows_dropped);
  meters_.board().report(Observer::kLink, stream_.assembler().time_ns(), stream_.assembler().findings());
  meters_.board().finish();
  meters_.board().describe(status);
  if (const RecordingReader* reader = stream_.source().reader()) add_recording_warnings(*reader, status);
  status.set_ended(true);
  return status;
}

void Chain::finish() {
  if (std::exchange(finished_, true)) return;
  if (detection_) close_tracks();
  v1::Status last = status();
  sink_.publish(kStatusTopic, last);
  sink_.close();
}

void Chain::require_open() const {
  if (finished_) throw Error("the chain has finished. Make a new one");
}

}  // namespace sarflow::python
