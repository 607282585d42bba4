#pragma once

// Where a dataset's numbers really are: in chunks, in other files, or nowhere. For what is nowhere, the
// library gives zeros and no error.

#include <filesystem>

#include "tools/import/samples/hdf5_handle.hpp"

namespace sarflow::importer::hdf5 {

/// A dataset that holds its own numbers.
struct Store {
  std::vector<hsize_t> extents;
  std::vector<hsize_t> chunk;  ///< Empty unless it has chunks.
  bool filtered = false;       ///< A chunk can only be unpacked whole.
};

/// The dataset itself, or the sources of a virtual one. Throws Error if it is empty or lacks a source, and
/// warns of parts that were never written. `name` is for messages.
[[nodiscard]] std::vector<Store> survey_storage(hid_t dataset, const std::string& name);

/// Opens a file that `parent` names, from the places in which the library looks. Throws Error.
[[nodiscard]] Handle open_named_file(hid_t parent, const std::filesystem::path& named,
                                     const std::string& user);

/// Opens a dataset so that reading it in slabs along `axis` unpacks each chunk once, with at most
/// `memory_bytes` for chunks. Where that is too little, the result is an unpacked copy in a temporary file.
/// Throws Error.
[[nodiscard]] Handle open_for_slabs(hid_t file, const std::string& key, const std::vector<Store>& stores,
                                    std::size_t axis, std::size_t memory_bytes, const std::string& name);

}  // namespace sarflow::importer::hdf5
