#pragma once

#include <memory>

#include "tools/import/samples/array.hpp"

namespace sarflow::importer {

/// A MATLAB file of version 4, 5 (which includes 6 and 7) or 7.3, through matio. It reads a variable whole,
/// so a cube of version 7.3 is better read as an Hdf5File. Names may reach into a struct, like "data.fp".
/// Every method throws Error.
class MatFile {
 public:
  explicit MatFile(const std::filesystem::path& path);

  [[nodiscard]] bool has(std::string_view name) const;
  /// With no name, the only array that is large enough to be a cube.
  [[nodiscard]] Array cube(std::string name) const;
  /// All of a real array, at full precision.
  [[nodiscard]] std::vector<double> numbers(std::string_view name) const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace sarflow::importer
