#include "pipeline/publish/numbering_sink.hpp"

#include <google/protobuf/message.h>

namespace sarflow {

void NumberingSink::publish(std::string_view topic, google::protobuf::Message& message) {
  const auto* field = message.GetDescriptor()->FindFieldByName("sequence");
  if (const auto* mark = simulated_ ? message.GetDescriptor()->FindFieldByName("simulated") : nullptr)
    message.GetReflection()->SetBool(&message, mark, true);
  const std::scoped_lock lock(mutex_);
  const std::uint64_t sequence = published_[std::string(topic)]++;
  if (field != nullptr) message.GetReflection()->SetUInt64(&message, field, sequence);
  deliver(topic, message);
}

}  // namespace sarflow
