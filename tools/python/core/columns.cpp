#include "tools/python/core/columns.hpp"

#include <fmt/core.h>
#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>

#include <cmath>
#include <optional>
#include <sstream>

#include "sarflow/error.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/image.pb.h"
#include "sarflow/v1/input.pb.h"
#include "sarflow/v1/status.pb.h"
#include "sarflow/v1/track.pb.h"
#include "sarflow/v1/truth.pb.h"

namespace sarflow::python {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

const Message& prototype_of(const std::string& type) {
  for (const Message* known : std::initializer_list<const Message*>{
           &v1::Dwell::default_instance(), &v1::Image::default_instance(), &v1::Packet::default_instance(),
           &v1::Status::default_instance(), &v1::Track::default_instance(), &v1::Truth::default_instance()}) {
    if (known->GetDescriptor()->name() == type) return *known;
  }
  throw Error(fmt::format("there is no message {}", type));
}

/// The way from a message to one number or text in it.
class FieldPath {
 public:
  FieldPath(const Descriptor* type, const std::string& path, const FieldDescriptor* each) {
    std::istringstream names(path);
    for (std::string name; std::getline(names, name, '.');) {
      const FieldDescriptor* field = type != nullptr ? type->FindFieldByName(name) : nullptr;
      if (field == nullptr) throw Error(fmt::format("there is no field {}", path));
      Step& step = steps_.emplace_back(Step{field});
      if (field->is_repeated() && field != each && std::getline(names, name, '.'))
        step.index = std::stoi(name);
      type = field->message_type();
    }
    if (type != nullptr) throw Error(fmt::format("{} is neither a number nor a text", path));
  }

  [[nodiscard]] Column empty_column() const {
    const auto type = steps_.back().field->cpp_type();
    if (type == FieldDescriptor::CPPTYPE_STRING) return std::vector<std::string>();
    return type == FieldDescriptor::CPPTYPE_DOUBLE ? Column(Array<double>()) : Column(Array<std::int64_t>());
  }

  void append(const Message& root, int row, Column& column) const {
    const Message* owner = owner_in(root, row);
    const Step& last = steps_.back();
    const auto* fields = owner != nullptr ? owner->GetReflection() : nullptr;
    if (auto* reals = std::get_if<Array<double>>(&column)) {
      reals->values.push_back(owner == nullptr ? NAN
                              : last.field->is_repeated()
                                  ? fields->GetRepeatedDouble(*owner, last.field, last.index.value_or(row))
                                  : fields->GetDouble(*owner, last.field));
    } else if (auto* texts = std::get_if<std::vector<std::string>>(&column)) {
      texts->push_back(owner == nullptr ? "" : fields->GetString(*owner, last.field));
    } else {
      std::get<Array<std::int64_t>>(column).values.push_back(owner == nullptr ? 0
                                                                              : integer(*owner, last.field));
    }
  }

 private:
  struct Step {
    const FieldDescriptor* field = nullptr;
    std::optional<int> index;  ///< In a repeated field. Without one, it is the row's.
  };

  /// The message that holds the last field, or null if that is absent.
  [[nodiscard]] const Message* owner_in(const Message& root, int row) const {
    const Message* message = &root;
    for (const auto& [field, index] : steps_) {
      const auto* fields = message->GetReflection();
      if (field->is_repeated() ? index.value_or(row) >= fields->FieldSize(*message, field)
                               : field->has_presence() && !fields->HasField(*message, field))
        return nullptr;
      if (field->message_type() == nullptr) break;
      message = field->is_repeated() ? &fields->GetRepeatedMessage(*message, field, index.value_or(row))
                                     : &fields->GetMessage(*message, field);
    }
    return message;
  }

  static std::int64_t integer(const Message& message, const FieldDescriptor* field) {
    const auto* fields = message.GetReflection();
    switch (field->cpp_type()) {
      case FieldDescriptor::CPPTYPE_BOOL:
        return fields->GetBool(message, field) ? 1 : 0;
      case FieldDescriptor::CPPTYPE_ENUM:
        return fields->GetEnumValue(message, field);
      case FieldDescriptor::CPPTYPE_UINT32:
        return fields->GetUInt32(message, field);
      case FieldDescriptor::CPPTYPE_UINT64:
        return static_cast<std::int64_t>(fields->GetUInt64(message, field));
      case FieldDescriptor::CPPTYPE_INT64:
        return fields->GetInt64(message, field);
      default:
        throw Error(fmt::format("{} cannot be a column", field->full_name()));
    }
  }

  std::vector<Step> steps_;
};

}  // namespace

std::unique_ptr<Message> decode(const std::string& type, std::string_view bytes) {
  std::unique_ptr<Message> message(prototype_of(type).New());
  if (!message->ParseFromArray(bytes.data(), static_cast<int>(bytes.size())))
    throw Error(fmt::format("a {} message is malformed", type));
  return message;
}

Table columns_of(const std::string& type, std::span<const std::string> messages, const std::string& each,
                 std::span<const std::string> paths) {
  const Descriptor* descriptor = prototype_of(type).GetDescriptor();
  const FieldDescriptor* rows_field = descriptor->FindFieldByName(each);
  Table table;
  std::vector<std::pair<FieldPath, Column*>> columns;
  for (const std::string& name : paths) {
    const FieldPath path(descriptor, name, rows_field);
    const auto [column, fresh] = table.emplace(name, path.empty_column());
    if (fresh) columns.emplace_back(path, &column->second);
  }
  for (const std::string& bytes : messages) {
    const std::unique_ptr<Message> message(prototype_of(type).New());
    if (!message->ParseFromString(bytes)) {
      if (type == "Packet") continue;  // A recording keeps what the radar sent, sound or not.
      throw Error(fmt::format("a {} message is malformed", type));
    }
    const auto* fields = message->GetReflection();
    const int rows = rows_field == nullptr       ? 1
                     : rows_field->is_repeated() ? fields->FieldSize(*message, rows_field)
                                                 : static_cast<int>(fields->HasField(*message, rows_field));
    for (int row = 0; row < rows; ++row) {
      for (const auto& [path, column] : columns) path.append(*message, row, *column);
    }
  }
  return table;
}

}  // namespace sarflow::python
