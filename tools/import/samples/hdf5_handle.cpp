#include "tools/import/samples/hdf5_handle.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "sarflow/error.hpp"

namespace sarflow::importer::hdf5 {
namespace {

/// The innermost cause of the call that has just failed.
std::string hdf5_cause() {
  std::string cause;
  const auto keep = [](unsigned depth, const H5E_error2_t* error, void* text) -> herr_t {
    if (depth == 0 && error->desc != nullptr) *static_cast<std::string*>(text) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep, &cause);
  return cause.empty() ? cause : " (" + cause.substr(0, 200) + ')';
}

}  // namespace

void check(bool sound, const std::string& path) {
  if (sound) return;
  const std::string cause = hdf5_cause();
  if (cause.find("lock file") != std::string::npos) {
    throw Error(
        fmt::format("{} is in use: another program has it open for writing, and may not have saved all "
                    "of it. Close it there first.",
                    path));
  }
  if (cause.find("already open for write") != std::string::npos) {
    throw Error(
        fmt::format("{} is marked as in use by a program that writes it. Let that finish, or if it was "
                    "killed, clear the mark with h5clear -s.",
                    path));
  }
  throw Error(
      fmt::format("{} is cut short, damaged, or compressed in a way that is not installed{}. Copy it "
                  "again, or save it with gzip.",
                  path, cause));
}

std::vector<hsize_t> extents_of(hid_t dataset) {
  std::vector<hsize_t> extents(H5S_MAX_RANK);
  extents.resize(
      std::max(H5Sget_simple_extent_dims(*Handle(H5Dget_space(dataset)), extents.data(), nullptr), 0));
  return extents;
}

}  // namespace sarflow::importer::hdf5
