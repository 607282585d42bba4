#include "pipeline/shard/part_file.hpp"

#include <algorithm>

namespace sarflow::part {
namespace {

namespace pb = google::protobuf;

// Every uint64 of a status is a counter, except these.
bool is_counter(const pb::FieldDescriptor& field) {
  return field.type() == pb::FieldDescriptor::TYPE_UINT64 && !field.is_repeated() &&
         field.name() != "sequence" && field.name() != "record_queue_bytes";
}

void add_fields(pb::Message& total, const pb::Message& other, int sign) {
  const pb::Descriptor& type = *total.GetDescriptor();
  const pb::Reflection& access = *total.GetReflection();
  for (int i = 0; i < type.field_count(); ++i) {
    const pb::FieldDescriptor* field = type.field(i);
    if (!is_counter(*field)) continue;
    const std::uint64_t a = access.GetUInt64(total, field);
    const std::uint64_t b = access.GetUInt64(other, field);
    access.SetUInt64(&total, field, sign > 0 ? a + b : a - std::min(a, b));
  }
}

}  // namespace

void add_counters(v1::Status& total, const v1::Status& other, int sign) {
  add_fields(total, other, sign);
  add_fields(*total.mutable_nav(), other.nav(), sign);
  for (int i = 0; i < std::min(total.channels_size(), other.channels_size()); ++i) {
    add_fields(*total.mutable_channels(i), other.channels(i), sign);
  }
}

}  // namespace sarflow::part
