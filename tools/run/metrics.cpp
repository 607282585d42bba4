#include "tools/run/metrics.hpp"

#include <prometheus/collectable.h>
#include <prometheus/exposer.h>
#include <prometheus/metric_family.h>

#include <cmath>
#include <mutex>

#include "pipeline/health/condition_text.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/transport/host_port.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/status.pb.h"

namespace sarflow {
namespace {

using prometheus::ClientMetric;
using prometheus::MetricFamily;
using prometheus::MetricType;

/// Builds the families of one scrape. Values go into the family that was named last.
class Families {
 public:
  Families& counter(const std::string& name, const char* help) {
    return open(name + "_total", help, MetricType::Counter);
  }
  Families& gauge(const std::string& name, const char* help) { return open(name, help, MetricType::Gauge); }

  template <typename Number>
  void add(Number value, std::vector<ClientMetric::Label> labels = {}) {
    ClientMetric& metric = families_.back().metric.emplace_back();
    metric.label = std::move(labels);
    metric.counter.value = metric.gauge.value = static_cast<double>(value);
  }

  template <typename Number>
  void add_channels(const v1::Status& status, Number (v1::ChannelStatus::*field)() const,
                    const char* cause = nullptr) {
    for (int index = 0; index < status.channels_size(); ++index) {
      std::vector<ClientMetric::Label> labels{{"channel", std::to_string(index)}};
      if (cause != nullptr) labels.push_back({"cause", cause});
      add((status.channels(index).*field)(), std::move(labels));
    }
  }

  void histogram(const std::string& name, const char* help, ClientMetric::Histogram values) {
    open(name, help, MetricType::Histogram);
    families_.back().metric.emplace_back().histogram = std::move(values);
  }

  [[nodiscard]] std::vector<MetricFamily> take() { return std::move(families_); }

 private:
  Families& open(const std::string& name, const char* help, MetricType type) {
    families_.push_back({"sarflow_" + name, help, type, {}});
    return *this;
  }

  std::vector<MetricFamily> families_;
};

/// The status counts each bucket alone, and Prometheus counts everything up to the bound.
ClientMetric::Histogram latencies(const v1::Status& status) {
  ClientMetric::Histogram histogram{.sample_sum = status.latency_sum_s()};
  for (int bucket = 0; bucket <= status.latency_bounds_s_size(); ++bucket) {
    if (bucket < status.latency_counts_size()) histogram.sample_count += status.latency_counts(bucket);
    const double bound_s =
        bucket < status.latency_bounds_s_size() ? status.latency_bounds_s(bucket) : HUGE_VAL;
    histogram.bucket.push_back({histogram.sample_count, bound_s});
  }
  return histogram;
}

void add_inputs(Families& out, const v1::Status& status) {
  using Channel = v1::ChannelStatus;
  out.counter("pulses_received", "Pulse packets accepted.").add_channels(status, &Channel::received);
  out.counter("pulses_missing", "Pulses that had not come when their turn passed.")
      .add_channels(status, &Channel::missing);
  out.counter("pulses_reordered", "Accepted pulses that came out of order.")
      .add_channels(status, &Channel::reordered);
  out.counter("packets_rejected", "Packets refused on a channel's port.");
  out.add_channels(status, &Channel::malformed, "malformed");
  out.add_channels(status, &Channel::duplicate, "duplicate");
  out.add_channels(status, &Channel::late, "late");
  out.add_channels(status, &Channel::stray, "stray");
  out.counter("pulses_spoilt", "Accepted pulses with bad samples.");
  out.add_channels(status, &Channel::unusable, "unusable");
  out.add_channels(status, &Channel::clipped, "clipped");
  out.gauge("channel_up", "1 while the channel delivers.").add_channels(status, &Channel::alive);
  out.gauge("channel_gain_decibels", "Calibrated gain, against the channels' mean.")
      .add_channels(status, &Channel::gain_db);
  out.gauge("channel_phase_degrees", "Calibrated phase, against the channels' mean.")
      .add_channels(status, &Channel::phase_deg);
  out.counter("nav_received", "Nav fixes accepted.").add(status.nav().received());
  out.counter("nav_rejected", "Packets refused on the nav port.").add(status.nav().rejected());
  out.gauge("nav_up", "1 while the nav port delivers.").add(status.nav().alive());
  out.counter("sender_restarts", "Times that the pulse index started again.").add(status.restarts());
}

void add_processing(Families& out, const v1::Status& status) {
  out.counter("pulses_skipped", "Pulses not processed, each counted once for all channels.");
  out.add(status.pulses_shed(), {{"cause", "overload"}});
  out.add(status.pulses_without_nav(), {{"cause", "no_nav"}});
  out.counter("pulses_not_imaged", "Pulses that imaging left out under load.")
      .add(status.pulses_not_imaged());
  out.counter("peaks_skipped", "Peaks that there was no time to measure.").add(status.peaks_skipped());
  out.counter("chips_skipped", "Chips that were not formed under load.").add(status.chips_skipped());
  out.counter("windows_processed", "Windows processed.").add(status.windows_processed());
  out.counter("windows_dropped", "Windows lost.").add(status.windows_dropped());
  out.gauge("pulses_queued", "Pulses waiting ahead of the graph.").add(status.pulses_queued());
  out.gauge("blocks_in_flight", "Blocks inside the graph.").add(status.blocks_in_flight());
  out.gauge("blocks_capacity", "Blocks that the graph can hold.").add(status.blocks_capacity());
  out.gauge("record_queue_bytes", "Data waiting for the disk.").add(status.record_queue_bytes());
  out.gauge("recording_failed", "1 if the recording is incomplete.").add(status.recording_failed());
  out.gauge("real_time_margin", "Seconds of data that could be processed in a second.")
      .add(status.real_time_margin());
  out.gauge("warnings", "Warnings that hold now.").add(status.warnings_size());
  out.gauge("condition", "1 while the condition holds, and nothing else explains it.");
  for (const ConditionRow& row : condition_table()) {
    const auto& held = status.conditions();
    out.add(std::any_of(held.begin(), held.end(),
                        [&](const v1::Condition& each) { return each.code() == row.code; }),
            {{"code", std::string(row.code)}, {"severity", std::string(severity_name(row.severity))}});
  }
  out.counter("stage_busy_seconds", "Time in each stage, summed over threads.");
  for (const v1::StageTime& stage : status.stages()) out.add(stage.busy_s(), {{"stage", stage.stage()}});
  out.histogram("latency_seconds", "From a window's last pulse arriving to its dwell.", latencies(status));
}

void add_findings(Families& out, const v1::Status& status) {
  const v1::Interference& interference = status.interference();
  out.gauge("interference_carriers", "Carriers and DC offsets being removed.")
      .add(interference.carriers_size());
  out.gauge("interference_removed_decibels", "By how much that lowers the raw samples' power.")
      .add(interference.removed_db());
  out.counter("pulses_blanked", "Pulses hit by another radar's.").add(interference.pulses_blanked());
  out.gauge("jammer_present", "1 while a noise jammer is seen.").add(status.has_jammer());
  if (status.has_jammer())
    out.gauge("jammer_decibels", "The jammer over the noise, in one channel.").add(status.jammer().jnr_db());
  if (status.has_pointing()) {
    out.gauge("pointing_error_degrees", "The beam, forward of where the config and nav put it.")
        .add(status.pointing().error_deg());
  }
  out.gauge("calibrated", "1 once the channels' gains have been learnt.").add(status.calibrated());
  out.gauge("false_alarm_ratio", "Detections that came to nothing lately, for each cell tested.")
      .add(status.false_alarm_rate());
}

class NewestStatus final : public prometheus::Collectable {
 public:
  void set(const v1::Status& status) {
    const std::scoped_lock lock(mutex_);
    status_ = status;
  }

  [[nodiscard]] std::vector<MetricFamily> Collect() const override {
    std::unique_lock lock(mutex_);
    const v1::Status status = status_;
    lock.unlock();
    Families out;
    add_inputs(out, status);
    add_processing(out, status);
    add_findings(out, status);
    return out.take();
  }

 private:
  mutable std::mutex mutex_;
  v1::Status status_;
};

}  // namespace

struct MetricsEndpoint::State {
  explicit State(const std::string& listen) : exposer(listen) { exposer.RegisterCollectable(newest); }

  std::shared_ptr<NewestStatus> newest = std::make_shared<NewestStatus>();
  prometheus::Exposer exposer;
};

MetricsEndpoint::MetricsEndpoint(const std::string& listen) {
  const std::optional<HostPort> address = parse_host_port(listen);
  if (!address || !address->port) {
    throw Error(fmt::format("metrics.listen is '{}'; write it like \"127.0.0.1:9464\"", listen));
  }
  try {
    state_ = std::make_unique<State>(address->text());
  } catch (const std::runtime_error&) {
    throw Error(
        fmt::format("cannot serve metrics on {}: the port is taken, or the address is not this machine's. "
                    "Change metrics.listen",
                    listen));
  }
  log::info("metrics at http://{}/metrics", address->text());
  if (!address->is_loopback()) log::warning("anyone who can reach {} can read the metrics", listen);
}

MetricsEndpoint::~MetricsEndpoint() = default;

void MetricsEndpoint::update(const v1::Status& status) { state_->newest->set(status); }

}  // namespace sarflow
