#pragma once

// Between Python's objects and the core's. Arrays cross by the buffer protocol, so one build serves NumPy 1
// and 2.

#include <pybind11/pybind11.h>

#include "tools/python/core/source.hpp"

namespace sarflow::python {

/// Declares the type that owns an array's memory.
void declare_memory(pybind11::module_& module);

[[nodiscard]] pybind11::object to_python(Column column);
[[nodiscard]] pybind11::dict to_python(Table table);
[[nodiscard]] pybind11::list to_python(const std::vector<std::string>& messages);
/// By the names of the fields. A message or an optional field that is absent is None.
[[nodiscard]] pybind11::dict to_python(const google::protobuf::Message& message);

/// Throws unless the buffer is contiguous complex64. It must outlive the result.
[[nodiscard]] Samples samples_of(const pybind11::buffer_info& buffer);

/// Points the cube at [pulse, channel, sample] of complex64, float32 or int16, or [pulse, channel, sample, 2]
/// of int16. The last axes must be contiguous.
void view_samples(const pybind11::buffer_info& buffer, Cube& cube);

}  // namespace sarflow::python
