#include "pipeline/record/recording.hpp"

#include <google/protobuf/descriptor.pb.h>
#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>

#include <algorithm>
#include <charconv>
#include <set>

#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/input.pb.h"

namespace sarflow {
namespace {

namespace pb = google::protobuf;
using Wire = pb::internal::WireFormatLite;

constexpr std::string_view kChannelPrefix = "input/channel/";
constexpr std::string_view kNavTopic = "input/nav";

/// Imports come before the files that use them, as readers require.
void add_with_imports(const pb::FileDescriptor& file, std::set<std::string>& seen,
                      pb::FileDescriptorSet& set) {
  if (!seen.insert(file.name()).second) return;
  for (int i = 0; i < file.dependency_count(); ++i) add_with_imports(*file.dependency(i), seen, set);
  file.CopyTo(set.add_file());
}

mcap::Schema schema_of(const pb::Descriptor& type) {
  std::set<std::string> seen;
  pb::FileDescriptorSet set;
  add_with_imports(*type.file(), seen, set);
  return {type.full_name(), "protobuf", set.SerializeAsString()};
}

bool fits_protobuf(mcap::Bytes bytes) { return bytes.size() <= std::numeric_limits<int>::max(); }

}  // namespace

std::string input_topic(std::size_t port) {
  return port == kNavPort ? std::string(kNavTopic) : fmt::format("{}{}", kChannelPrefix, port);
}

std::optional<std::size_t> port_of_topic(std::string_view topic) {
  if (topic == kNavTopic || topic == kRepeatedNavTopic) return kNavPort;
  if (!topic.starts_with(kChannelPrefix)) return std::nullopt;
  std::uint16_t channel = 0;
  const char* end = topic.data() + topic.size();
  const auto [stop, error] = std::from_chars(topic.data() + kChannelPrefix.size(), end, channel);
  if (error != std::errc{} || stop != end) return std::nullopt;
  return channel;
}

bool is_input_topic(std::string_view topic) { return port_of_topic(topic).has_value(); }

bool is_nav_topic(std::string_view topic) { return port_of_topic(topic) == kNavPort; }

std::function<bool(std::string_view)> only_topics(std::vector<std::string> topics) {
  return [topics = std::move(topics)](std::string_view topic) {
    return std::ranges::find(topics, topic) != topics.end();
  };
}

std::optional<std::int64_t> packet_time_ns(mcap::Bytes packet) {
  if (!fits_protobuf(packet)) return std::nullopt;
  pb::io::CodedInputStream in(reinterpret_cast<const std::uint8_t*>(packet.data()),
                              static_cast<int>(packet.size()));
  std::uint32_t body = in.ReadTag();
  std::uint32_t length = 0;
  static_assert(int{v1::Pulses::kPulsesFieldNumber} == int{v1::Packet::kPulseFieldNumber});
  if (body == Wire::MakeTag(v1::Packet::kPulsesFieldNumber, Wire::WIRETYPE_LENGTH_DELIMITED) &&
      in.ReadVarint32(&length))
    body = in.ReadTag();
  const bool pulse = body == Wire::MakeTag(v1::Packet::kPulseFieldNumber, Wire::WIRETYPE_LENGTH_DELIMITED);
  const bool nav = body == Wire::MakeTag(v1::Packet::kNavFieldNumber, Wire::WIRETYPE_LENGTH_DELIMITED);
  if (!(pulse || nav) || !in.ReadVarint32(&length)) return std::nullopt;
  const int field = pulse ? int{v1::Pulse::kTimeNsFieldNumber} : int{v1::Nav::kTimeNsFieldNumber};
  while (const std::uint32_t tag = in.ReadTag()) {
    std::uint64_t time_ns = 0;
    if (tag == Wire::MakeTag(field, Wire::WIRETYPE_FIXED64) && in.ReadLittleEndian64(&time_ns))
      return time_ns;
    if (!Wire::SkipField(&in, tag)) break;
  }
  return std::nullopt;
}

bool is_end_packet(mcap::Bytes packet) {
  v1::Packet parsed;
  return !packet_time_ns(packet) && fits_protobuf(packet) &&
         parsed.ParseFromArray(packet.data(), static_cast<int>(packet.size())) && parsed.has_end();
}

std::optional<bool> is_simulated_nav(mcap::Bytes packet) {
  v1::Packet parsed;
  if (!fits_protobuf(packet) || !parsed.ParseFromArray(packet.data(), static_cast<int>(packet.size())) ||
      !parsed.has_nav())
    return std::nullopt;
  return parsed.nav().simulated();
}

std::optional<std::int64_t> report_time_ns(const pb::Message& report) {
  const pb::FieldDescriptor* field = report.GetDescriptor()->FindFieldByName("time_ns");
  if (!field || field->is_repeated() || field->cpp_type() != pb::FieldDescriptor::CPPTYPE_INT64 ||
      !report.GetReflection()->HasField(report, field)) {
    return std::nullopt;
  }
  return report.GetReflection()->GetInt64(report, field);
}

bool RecordedMessage::parse(pb::Message& into) const {
  return fits_protobuf(data) && into.ParseFromArray(data.data(), static_cast<int>(data.size()));
}

RecordingWriter::RecordingWriter(const std::filesystem::path& path, std::string_view config_text,
                                 RecordingOptions options)
    : draft_(options.keep_partial ? nullptr : std::make_unique<Draft>(path, options.overwrite)),
      writer_(draft_ ? draft_->path() : path, options.overwrite) {
  add_properties({{kVersionKey, std::to_string(kFormatVersion)}});
  if (!config_text.empty()) writer_.add_attachment(kConfigName, "application/toml", config_text);
  try {
    writer_.flush();  // so that the file opens even if we are killed before the first message
  } catch (const Error& error) {
    log::debug("{}", error.what());  // the next flush tries again, and its caller hears of it
  }
}

RecordingWriter::~RecordingWriter() {
  if (closed_ || draft_) return;
  try {
    writer_.flush();  // and no index: the file must not look complete
  } catch (const std::exception& error) {
    log::debug("{}", error.what());
  }
}

std::uint16_t RecordingWriter::channel_of(std::string_view topic, const pb::Descriptor& type) {
  if (const auto known = topics_.find(topic); known != topics_.end()) return known->second;
  const mcap::Schema schema = schema_of(type);
  return topics_[std::string(topic)] = writer_.add_channel(topic, "protobuf", &schema);
}

void RecordingWriter::write_input(std::size_t port, mcap::Bytes packet, std::int64_t arrival_ns) {
  auto known = ports_.find(port);
  if (known == ports_.end()) {
    known = ports_.emplace(port, channel_of(input_topic(port), *v1::Packet::descriptor())).first;
  }
  writer_.write(known->second, arrival_ns, packet_time_ns(packet).value_or(arrival_ns), packet);
}

void RecordingWriter::write_input(std::size_t port, const pb::Message& packet, std::int64_t arrival_ns) {
  packet.SerializeToString(&scratch_);
  write_input(port, mcap::bytes_of(scratch_), arrival_ns);
}

void RecordingWriter::write_report(std::string_view topic, const pb::Message& report,
                                   std::int64_t log_time_ns) {
  report.SerializeToString(&scratch_);
  write_report(topic, *report.GetDescriptor(), mcap::bytes_of(scratch_), log_time_ns,
               report_time_ns(report).value_or(log_time_ns));
}

void RecordingWriter::write_report(std::string_view topic, const pb::Descriptor& type, mcap::Bytes report,
                                   std::int64_t log_time_ns, std::int64_t publish_time_ns) {
  writer_.write(channel_of(topic, type), log_time_ns, publish_time_ns, report);
}

void RecordingWriter::copy(const mcap::Message& message) {
  const mcap::Channel& channel = *message.channel;
  auto known = topics_.find(channel.topic);
  if (known == topics_.end()) {
    const std::uint16_t id =
        writer_.add_channel(channel.topic, channel.message_encoding, channel.schema.get());
    known = topics_.emplace(channel.topic, id).first;
  }
  writer_.write(known->second, message.log_time_ns, message.publish_time_ns, message.data);
}

void RecordingWriter::add_properties(const mcap::Properties& properties) {
  writer_.add_metadata(kMetadataName, properties);
}

void RecordingWriter::close() {
  if (closed_) return;
  writer_.close();
  if (draft_) draft_->commit();
  closed_ = true;
}

}  // namespace sarflow
