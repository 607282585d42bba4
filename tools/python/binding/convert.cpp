#include "tools/python/binding/convert.hpp"

#include <google/protobuf/message.h>
#include <pybind11/stl.h>

namespace sarflow::python {
namespace {

namespace py = pybind11;
using google::protobuf::FieldDescriptor;

struct Memory {
  std::shared_ptr<void> owner;
  void* data = nullptr;
  std::size_t bytes = 0;
};

template <typename T>
py::object to_numpy(Array<T> array, const char* type) {
  if (array.shape.empty()) array.shape = {array.values.size()};
  const py::module_ numpy = py::module_::import("numpy");
  if (array.values.empty()) return numpy.attr("zeros")(array.shape, type);
  const auto values = std::make_shared<std::vector<T>>(std::move(array.values));
  return numpy.attr("frombuffer")(Memory{values, values->data(), values->size() * sizeof(T)}, type)
      .attr("reshape")(array.shape);
}

/// `index` is negative unless the field is repeated.
py::object value_of(const google::protobuf::Message& message, const FieldDescriptor* field, int index) {
  const auto* fields = message.GetReflection();
  const auto get = [&](auto one, auto of_many) {
    return index < 0 ? (fields->*one)(message, field) : (fields->*of_many)(message, field, index);
  };
  using Fields = google::protobuf::Reflection;
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_INT32:
      return py::int_(get(&Fields::GetInt32, &Fields::GetRepeatedInt32));
    case FieldDescriptor::CPPTYPE_INT64:
      return py::int_(get(&Fields::GetInt64, &Fields::GetRepeatedInt64));
    case FieldDescriptor::CPPTYPE_UINT32:
      return py::int_(get(&Fields::GetUInt32, &Fields::GetRepeatedUInt32));
    case FieldDescriptor::CPPTYPE_UINT64:
      return py::int_(get(&Fields::GetUInt64, &Fields::GetRepeatedUInt64));
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return py::float_(get(&Fields::GetDouble, &Fields::GetRepeatedDouble));
    case FieldDescriptor::CPPTYPE_FLOAT:
      return py::float_(get(&Fields::GetFloat, &Fields::GetRepeatedFloat));
    case FieldDescriptor::CPPTYPE_BOOL:
      return py::bool_(get(&Fields::GetBool, &Fields::GetRepeatedBool));
    case FieldDescriptor::CPPTYPE_ENUM:
      return py::str(get(&Fields::GetEnum, &Fields::GetRepeatedEnum)->name());
    case FieldDescriptor::CPPTYPE_STRING: {
      const std::string text = get(&Fields::GetString, &Fields::GetRepeatedString);
      if (field->type() == FieldDescriptor::TYPE_BYTES) return py::bytearray(text);
      return py::str(text);
    }
    case FieldDescriptor::CPPTYPE_MESSAGE:
      break;
  }
  return to_python(index < 0 ? fields->GetMessage(message, field)
                             : fields->GetRepeatedMessage(message, field, index));
}

/// Whether the axes from `first` on have no gaps.
bool is_contiguous(const py::buffer_info& buffer, py::ssize_t first) {
  py::ssize_t stride = buffer.itemsize;
  for (py::ssize_t axis = buffer.ndim; axis-- > first; stride *= buffer.shape[axis]) {
    if (buffer.size > 0 && buffer.shape[axis] > 1 && buffer.strides[axis] != stride) return false;
  }
  return true;
}

}  // namespace

void declare_memory(py::module_& module) {
  py::class_<Memory>(module, "Memory", py::buffer_protocol()).def_buffer([](const Memory& memory) {
    return py::buffer_info(static_cast<std::uint8_t*>(memory.data), static_cast<py::ssize_t>(memory.bytes));
  });
}

py::object to_python(Column column) {
  if (auto* reals = std::get_if<Array<double>>(&column)) return to_numpy(std::move(*reals), "f8");
  if (auto* integers = std::get_if<Array<std::int64_t>>(&column)) return to_numpy(std::move(*integers), "i8");
  if (auto* samples = std::get_if<Array<Sample>>(&column)) return to_numpy(std::move(*samples), "c8");
  return py::module_::import("numpy").attr("array")(std::get<std::vector<std::string>>(column), "U");
}

py::dict to_python(Table table) {
  py::dict columns;
  for (auto& entry : table) columns[entry.first.c_str()] = to_python(std::move(entry.second));
  return columns;
}

py::list to_python(const std::vector<std::string>& messages) {
  py::list list;
  for (const std::string& message : messages) list.append(py::bytes(message));
  return list;
}

py::dict to_python(const google::protobuf::Message& message) {
  const auto* fields = message.GetReflection();
  py::dict values;
  for (int k = 0; k < message.GetDescriptor()->field_count(); ++k) {
    const FieldDescriptor* field = message.GetDescriptor()->field(k);
    py::object value = py::none();
    if (field->is_repeated()) {
      py::list list;
      for (int i = 0; i < fields->FieldSize(message, field); ++i) list.append(value_of(message, field, i));
      value = list;
    } else if (!field->has_presence() || fields->HasField(message, field)) {
      value = value_of(message, field, -1);
    }
    values[field->name().c_str()] = value;
  }
  return values;
}

Samples samples_of(const py::buffer_info& buffer) {
  if (buffer.format != "Zf" || !is_contiguous(buffer, 0))
    throw py::type_error("the array is not contiguous complex64");
  return {{buffer.shape.begin(), buffer.shape.end()},
          {static_cast<const Sample*>(buffer.ptr), static_cast<std::size_t>(buffer.size)}};
}

void view_samples(const py::buffer_info& buffer, Cube& cube) {
  cube.ci16 = buffer.format == "h";
  const bool pairs = cube.ci16 && buffer.ndim == 4 && buffer.shape[3] == 2;
  cube.real = !pairs && buffer.format != "Zf";
  if (!(pairs || buffer.ndim == 3) || (cube.real && !cube.ci16 && buffer.format != "f") ||
      !is_contiguous(buffer, 2) || buffer.shape[0] != std::ssize(cube.index))
    throw py::type_error("the samples are not [pulse, channel, sample] of complex64, float32 or int16");
  cube.samples = static_cast<const std::byte*>(buffer.ptr);
  cube.channels = buffer.shape[1];
  cube.samples_per_pulse = buffer.shape[2];
  cube.pulse_stride_bytes = buffer.strides[0];
  cube.channel_stride_bytes = buffer.strides[1];
}

}  // namespace sarflow::python
