#pragma once

#include <memory>

#include "tools/import/samples/array.hpp"

namespace sarflow::importer {

[[nodiscard]] bool is_hdf5(const std::filesystem::path& path);

/// An HDF5 file, which includes netCDF 4 and MATLAB 7.3. Names are paths, like "run/iq", or in a MATLAB file
/// "run.iq". Every method throws Error.
class Hdf5File {
 public:
  /// `files` are read at once, and share the memory for chunks.
  explicit Hdf5File(const std::filesystem::path& path, std::size_t files = 1);

  [[nodiscard]] bool has(std::string_view name) const;
  /// With no name, the only array that is large enough to be a cube.
  [[nodiscard]] Array cube(std::string name) const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace sarflow::importer
