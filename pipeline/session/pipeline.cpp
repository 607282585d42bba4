#include "sarflow/pipeline/pipeline.hpp"

#include <fmt/core.h>

#include <atomic>
#include <exception>
#include <tuple>
#include <utility>

#include "pipeline/messages/topics.hpp"
#include "pipeline/publish/numbering_sink.hpp"
#include "pipeline/session/session.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/image.pb.h"
#include "sarflow/v1/input.pb.h"
#include "sarflow/v1/status.pb.h"
#include "sarflow/v1/track.pb.h"

namespace sarflow {
namespace {

template <typename Report>
using Handler = std::function<void(const Report&)>;

template <typename Report>
void handle(const Handler<Report>& handler, const google::protobuf::Message& message) {
  if (handler && message.GetDescriptor() == Report::descriptor())
    handler(static_cast<const Report&>(message));
}

void check_block_shape(const PulseBlock& block, std::size_t channels) {
  const auto check = [&](const char* name, std::size_t values) {
    if (values == block.pulses || (values % channels == 0 && values / channels == block.pulses)) return;
    throw Error(
        fmt::format("the block has {} pulses and {} values of {}. Give one for each pulse, or one for "
                    "each channel of each pulse",
                    block.pulses, values, name));
  };
  check("time_ns", block.time_ns.size());
  check("delay_s", block.delay_s.size());
  if (!block.squint_deg.empty()) check("squint_deg", block.squint_deg.size());
  if (block.pulses > 0 && (block.samples == nullptr || block.bytes % (block.pulses * channels) != 0)) {
    throw Error(
        fmt::format("the block's samples are not {} pulses of {} channels. Check its samples and bytes",
                    block.pulses, channels));
  }
}

std::vector<PulsePacket> packets_of(const PulseBlock& block, const ChainSettings& chain) {
  const std::size_t channels = chain.channels.size();
  check_block_shape(block, channels);
  std::span bytes(static_cast<const std::byte*>(block.samples), block.pulses > 0 ? block.bytes : 0);
  std::shared_ptr<const void> owner = block.owner;
  if (!owner) {
    const auto copy = std::make_shared<const std::vector<std::byte>>(bytes.begin(), bytes.end());
    bytes = *copy;
    owner = copy;
  }
  const std::size_t rows = block.pulses * channels;
  const std::uint32_t format =
      block.format == PulseBlock::Format::kCi16 ? v1::SAMPLE_FORMAT_CI16 : v1::SAMPLE_FORMAT_CF32;
  std::vector<PulsePacket> packets;
  for (std::size_t row = 0; row < rows; ++row) {
    const auto of_row = [&](const auto& values) {
      return values[values.size() == rows ? row : row / channels];
    };
    const PulseFields fields{
        static_cast<std::uint32_t>(row % channels),
        block.first_index + row / channels,
        of_row(block.time_ns),
        of_row(block.delay_s),
        format,
        bytes.subspan(row * (bytes.size() / rows), bytes.size() / rows),
        block.squint_deg.empty() ? std::nullopt : std::optional(of_row(block.squint_deg))};
    ParsedPacket checked = check_pulse(fields, owner, chain.radar.samples, chain.radar.real_samples);
    if (const auto* bad = std::get_if<BadPacket>(&checked))
      throw Error(fmt::format("pulse {} cannot be used: {}", fields.index, bad->reason));
    packets.push_back(std::get<PulsePacket>(std::move(checked)));
  }
  return packets;
}

}  // namespace

class Pipeline::State final : public NumberingSink {
 public:
  State(Config config, OnReport on_report)
      : config_(std::move(config)),
        on_report_(std::move(on_report)),
        session_(never_shedding(config_), *this) {}

  [[nodiscard]] bool wanted(std::string_view topic) const override {
    return (topic == kMapTopic && wants_maps_) || (topic == kChipTopic && wants_chips_);
  }

  void request(std::string_view topic, bool wanted) {
    if (topic != kMapTopic && topic != kChipTopic) {
      throw Error(fmt::format("there is no topic \"{}\" to request. Only {} and {} need a request", topic,
                              kMapTopic, kChipTopic));
    }
    (topic == kMapTopic ? wants_maps_ : wants_chips_) = wanted;
  }

  [[nodiscard]] std::size_t channels() const { return config_.chain.channels.size(); }
  [[nodiscard]] v1::Status status() const { return session_.status(); }

  template <typename Report>
  void set_handler(Handler<Report> handler) {
    const std::scoped_lock lock(mutex_);
    std::get<Handler<Report>>(handlers_) = std::move(handler);
  }

  void push(const PulseBlock& block) {
    require_open();
    for (PulsePacket& pulse : packets_of(block, config_.chain)) {
      session_.offer(std::move(pulse));
      session_.feed();
    }
    rethrow();
  }

  void push(std::size_t port, std::string packet) {
    require_open();
    const auto owner = std::make_shared<const std::string>(std::move(packet));
    session_.offer({port, std::as_bytes(std::span(*owner)), owner, std::chrono::steady_clock::now()});
    session_.feed();
    rethrow();
  }

  void finish() {
    if (std::exchange(finished_, true)) return;
    session_.finish();
    v1::Status last = status();
    publish(kStatusTopic, last);
    rethrow();
  }

 private:
  void deliver(std::string_view topic, const google::protobuf::Message& message) override {
    if (failed_) return;
    try {
      if (on_report_) on_report_(topic, message.SerializeAsString());
      std::apply([&](const auto&... handlers) { (handle(handlers, message), ...); }, handlers_);
    } catch (...) {
      failure_ = std::current_exception();
      failed_ = true;
    }
  }

  void require_open() const {
    if (finished_) throw Error("the pipeline has finished. Make a new one for another stream");
  }

  void rethrow() const {
    if (failed_) std::rethrow_exception(failure_);
  }

  Config config_;
  OnReport on_report_;
  std::tuple<Handler<v1::Dwell>, Handler<v1::Track>, Handler<v1::Image>, Handler<v1::Status>> handlers_;
  std::exception_ptr failure_;
  std::atomic<bool> failed_ = false;
  std::atomic<bool> wants_maps_ = false;
  std::atomic<bool> wants_chips_ = false;
  bool finished_ = false;
  Session session_;
};

Pipeline::Pipeline(std::unique_ptr<State> state) : state_(std::move(state)) {}
Pipeline::Pipeline(Pipeline&& other) noexcept = default;
Pipeline& Pipeline::operator=(Pipeline&& other) noexcept = default;
Pipeline::~Pipeline() = default;

Pipeline Pipeline::from_file(const std::filesystem::path& config_path, OnReport on_report) {
  return Pipeline(std::make_unique<State>(load_config(config_path), std::move(on_report)));
}

Pipeline Pipeline::from_text(std::string_view config_toml, OnReport on_report) {
  return Pipeline(std::make_unique<State>(parse_config(config_toml, "config"), std::move(on_report)));
}

std::size_t Pipeline::channels() const { return state_->channels(); }

void Pipeline::on_dwell(Handler<v1::Dwell> handler) { state_->set_handler(std::move(handler)); }
void Pipeline::on_track(Handler<v1::Track> handler) { state_->set_handler(std::move(handler)); }
void Pipeline::on_image(Handler<v1::Image> handler) { state_->set_handler(std::move(handler)); }
void Pipeline::on_status(Handler<v1::Status> handler) { state_->set_handler(std::move(handler)); }

void Pipeline::request(std::string_view topic, bool wanted) { state_->request(topic, wanted); }

void Pipeline::push_pulse(std::size_t channel, std::string packet) {
  if (channel >= channels()) {
    throw Error(
        fmt::format("there is no channel {}: the config has {}, counted from 0", channel, channels()));
  }
  state_->push(channel, std::move(packet));
}

void Pipeline::push_nav(std::string packet) { state_->push(channels(), std::move(packet)); }

void Pipeline::push(const PulseBlock& block) { state_->push(block); }

void Pipeline::push(const v1::Nav& fix) {
  v1::Packet packet;
  *packet.mutable_nav() = fix;
  std::string bytes = packet.SerializeAsString();
  const ParsedPacket checked = parse_packet(std::as_bytes(std::span(bytes)), nullptr, 0);
  if (const auto* bad = std::get_if<BadPacket>(&checked))
    throw Error(fmt::format("the nav fix cannot be used: {}", bad->reason));
  push_nav(std::move(bytes));
}

void Pipeline::finish() { state_->finish(); }

std::string Pipeline::status() const { return state_->status().SerializeAsString(); }

}  // namespace sarflow
