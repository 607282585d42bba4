#include "tools/import/samples/hdf5_storage.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "pipeline/support/keep.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"

namespace sarflow::importer::hdf5 {
namespace {

// No compression reaches this, so a dataset that claims more was never written.
constexpr double kMostHdf5Expansion = 10'000;
// Virtual datasets may have virtual sources, and so run in a circle.
constexpr int kMostSourceDepth = 8;

/// From one of the library's calls that first tell a text's length, and then fill a buffer.
template <typename Get>
std::string text_from(const Get& get) {
  std::string text(std::max<ssize_t>(get(nullptr, 0), 0), '\0');
  get(text.data(), text.size() + 1);
  return text;
}

double cells_in(const std::vector<hsize_t>& extents) {
  double cells = 1;
  for (const hsize_t extent : extents) cells *= static_cast<double>(extent);
  return cells;
}

std::vector<hsize_t> chunks_across(const Store& store) {
  std::vector<hsize_t> counts(store.chunk.size());
  for (std::size_t i = 0; i < counts.size(); ++i)
    counts[i] = (store.extents[i] + store.chunk[i] - 1) / store.chunk[i];
  return counts;
}

Store own_store(hid_t dataset, hid_t creation, const std::string& name) {
  Store store{extents_of(dataset), {}, H5Pget_nfilters(creation) > 0};
  if (cells_in(store.extents) > kMostHdf5Expansion * static_cast<double>(H5Dget_storage_size(dataset)))
    throw Error(
        fmt::format("{} is empty: its samples were never written. Name another with --variable.", name));
  if (H5Pget_layout(creation) != H5D_CHUNKED) return store;
  store.chunk.resize(store.extents.size());
  check(H5Pget_chunk(creation, static_cast<int>(store.chunk.size()), store.chunk.data()) > 0 &&
            cells_in(store.chunk) > 0,
        name);
  const double chunks = cells_in(chunks_across(store));
  if (hsize_t written = 0; H5Dget_num_chunks(dataset, *Handle(H5Dget_space(dataset)), &written) >= 0 &&
                           static_cast<double>(written) < chunks) {
    log::warning(
        "{} has only {} of its {:.0f} chunks. The rest were never written, and are read as its fill value.",
        name, written, chunks);
  }
  return store;
}

void add_stores(hid_t dataset, const std::string& name, int depth, std::vector<Store>& stores) {
  const Handle creation(H5Dget_create_plist(dataset));
  if (H5Pget_layout(*creation) != H5D_VIRTUAL) return stores.push_back(own_store(dataset, *creation, name));
  if (depth == kMostSourceDepth)
    throw Error(fmt::format("{} has sources within sources, over {} deep. Give the file with the samples.",
                            name, depth));
  std::size_t sources = 0;
  check(H5Pget_virtual_count(*creation, &sources) >= 0, name);
  double covered = 0;
  bool grows = false;
  for (std::size_t i = 0; i < sources; ++i) {
    const std::string path = text_from(
        [&](char* text, std::size_t size) { return H5Pget_virtual_filename(*creation, i, text, size); });
    const std::string key = text_from(
        [&](char* text, std::size_t size) { return H5Pget_virtual_dsetname(*creation, i, text, size); });
    const Handle place(H5Pget_virtual_vspace(*creation, i));
    const hssize_t cells = H5Sget_select_npoints(*place);
    grows = grows || cells < 0;
    covered += static_cast<double>(cells);
    // The name of a series of files, which ends at the first that is missing.
    if ((path + key).find("%b") != std::string::npos) {
      stores.emplace_back();
      continue;
    }
    const Handle file = path == "." ? Handle(H5Iget_file_id(dataset)) : open_named_file(dataset, path, name);
    const Handle source(H5Dopen2(*file, key.c_str(), H5P_DEFAULT));
    const std::string source_name = fmt::format("{} in {}, a source of {},", key, path, name);
    if (*source < 0) throw Error(fmt::format("{} is not there. Restore that file.", source_name));
    const std::vector<hsize_t> extents = extents_of(*source);
    const Handle taken(H5Pget_virtual_srcspace(*creation, i));
    std::vector<hsize_t> first(H5S_MAX_RANK);
    std::vector<hsize_t> last(H5S_MAX_RANK);
    if (cells >= 0 && H5Sget_select_type(*taken) == H5S_SEL_HYPERSLABS)
      H5Sget_select_bounds(*taken, first.data(), last.data());
    if (cells_in(extents) < static_cast<double>(cells) ||
        !std::equal(extents.begin(), extents.end(), last.begin(), std::greater()))
      throw Error(
          fmt::format("{} is smaller than the part that is taken from it. Restore that file.", source_name));
    add_stores(*source, source_name, depth + 1, stores);
  }
  if (sources == 0)
    throw Error(fmt::format("{} is empty: it has no source. Name another with --variable.", name));
  if (grows) {
    log::warning("{} grows with its sources. Where one of them ends early, it is read as its fill value.",
                 name);
  } else if (const double share = covered / cells_in(extents_of(dataset)); share < 1) {
    log::warning("{:.3g}% of {} has no source, and is read as its fill value.", 100 * (1 - share), name);
  }
}

/// The chunks that one step along the axis crosses.
double band_cells(const Store& store, std::size_t axis) {
  if (store.chunk.empty()) return 0;
  const std::vector<hsize_t> counts = chunks_across(store);
  return cells_in(store.chunk) * cells_in(counts) /
         static_cast<double>(axis < counts.size() ? counts[axis] : 1);
}

/// A cache of that size, with slots enough that its chunks do not push each other out.
Handle access_with_cache(double bytes, double chunk_bytes) {
  // The library's manual advises a prime near 100 times the chunks. An odd number serves, for keys that are
  // chunks' coordinates side by side.
  constexpr double kSlotsPerChunk = 32;
  constexpr double kMostSlots = 1 << 22;
  Handle access(H5Pcreate(H5P_DATASET_ACCESS));
  const auto slots = static_cast<std::size_t>(std::min(kSlotsPerChunk * bytes / chunk_bytes, kMostSlots)) | 1;
  H5Pset_chunk_cache(*access, slots, static_cast<std::size_t>(bytes), 0);
  return access;
}

/// It has no name, so it goes with its last handle.
Handle temporary_file() {
  const char* folder = std::getenv("TMPDIR");
  std::string path = fmt::format("{}/sarflow-XXXXXX", folder != nullptr ? folder : "/var/tmp");
  const int descriptor = mkstemp(path.data());
  if (descriptor < 0) return Handle();
  close(descriptor);
  Handle file(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT));
  unlink(path.c_str());
  return file;
}

/// Steps `start` to the next tile. False after the last.
bool next_tile(std::vector<hsize_t>& start, const std::vector<hsize_t>& tile,
               const std::vector<hsize_t>& extents) {
  for (std::size_t i = start.size(); i-- > 0; start[i] = 0) {
    if ((start[i] += tile[i]) < extents[i]) return true;
  }
  return false;
}

/// Copies chunk by chunk, into plain chunks that are so short along the axis that a band fits in memory.
Handle unpacked_copy(hid_t dataset, std::vector<hsize_t> tile, std::size_t axis, double memory_bytes,
                     const std::string& name) {
  const std::vector<hsize_t> extents = extents_of(dataset);
  const Handle type(H5Tcopy(*Handle(H5Dget_type(dataset))));
  const auto cell_bytes = static_cast<double>(H5Tget_size(*type));
  for (std::size_t i = 0; i < tile.size(); ++i) tile[i] = std::min(tile[i], extents[i]);
  Store copy{extents, tile};
  const double parts = std::ceil(2 * band_cells(copy, axis) * cell_bytes / memory_bytes);
  copy.chunk[axis] = static_cast<hsize_t>(std::ceil(static_cast<double>(tile[axis]) / parts));
  const double size_mb = 1e-6 * cells_in(extents) * cell_bytes;
  log::info("The chunks of {} span many pulses, so it is first unpacked into a temporary file of {:.0f} MB.",
            name, size_mb);
  const auto check_copy = [&](bool sound) {
    if (sound) return;
    throw Error(
        fmt::format("Cannot write the {:.0f} MB of {} to a temporary file. Set TMPDIR to a folder with "
                    "room, or save it in chunks of fewer pulses.",
                    size_mb, name));
  };
  const auto rank = static_cast<int>(extents.size());
  const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
  H5Pset_chunk(*creation, rank, copy.chunk.data());
  const Handle space(H5Screate_simple(rank, extents.data(), nullptr));
  Handle unpacked(H5Dcreate2(*temporary_file(), "copy", *type, *space, H5P_DEFAULT, *creation,
                             *access_with_cache(memory_bytes, cells_in(copy.chunk) * cell_bytes)));
  check_copy(*unpacked >= 0);
  std::vector<std::byte> bytes(static_cast<std::size_t>(cells_in(tile) * cell_bytes));
  std::vector<hsize_t> start(extents.size());
  std::vector<hsize_t> count(extents.size());
  do {
    for (std::size_t i = 0; i < count.size(); ++i) count[i] = std::min(tile[i], extents[i] - start[i]);
    H5Sselect_hyperslab(*space, H5S_SELECT_SET, start.data(), nullptr, count.data(), nullptr);
    const Handle memory(H5Screate_simple(rank, count.data(), nullptr));
    check(H5Dread(dataset, *type, *memory, *space, H5P_DEFAULT, bytes.data()) >= 0, name);
    check_copy(H5Dwrite(*unpacked, *type, *memory, *space, H5P_DEFAULT, bytes.data()) >= 0);
  } while (next_tile(start, tile, extents));
  check_copy(H5Dflush(*unpacked) >= 0);
  return unpacked;
}

}  // namespace

Handle open_named_file(hid_t parent, const std::filesystem::path& named, const std::string& user) {
  const std::filesystem::path own =
      text_from([&](char* text, std::size_t size) { return H5Fget_name(parent, text, size); });
  const std::filesystem::path relative = named.is_absolute() ? named.filename() : named;
  std::error_code ignored;
  for (const std::filesystem::path& path :
       {named.is_absolute() ? named : own.parent_path() / named, own.parent_path() / relative, relative,
        canonical(own, ignored).parent_path() / relative}) {
    if (!is_regular_file(path, ignored)) continue;
    note_input(path);
    Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
    check(*file >= 0, path.string());
    return file;
  }
  throw Error(fmt::format("{} takes its samples from {}, and that source is missing. Put it beside {}.", user,
                          named.string(), own.string()));
}

std::vector<Store> survey_storage(hid_t dataset, const std::string& name) {
  std::vector<Store> stores;
  add_stores(dataset, name, 0, stores);
  return stores;
}

Handle open_for_slabs(hid_t file, const std::string& key, const std::vector<Store>& stores, std::size_t axis,
                      std::size_t memory_bytes, const std::string& name) {
  // An axis that holds the channels too is read in several places at once.
  constexpr double kBands = 16;
  const auto open = [&](const Handle& access) {
    Handle dataset(H5Dopen2(file, key.c_str(), *access));
    check(*dataset >= 0, name);
    return dataset;
  };
  const Store& widest =
      *std::ranges::max_element(stores, {}, [&](const Store& store) { return band_cells(store, axis); });
  const auto cell_bytes =
      static_cast<double>(H5Tget_size(*Handle(H5Dget_type(*open(access_with_cache(0, 1))))));
  const double band_bytes = band_cells(widest, axis) * cell_bytes;
  const double chunk_bytes = cells_in(widest.chunk) * cell_bytes;
  // Each source has a cache of its own.
  const double cache_bytes = static_cast<double>(memory_bytes) / static_cast<double>(stores.size());
  if (band_bytes <= cache_bytes)
    return open(access_with_cache(std::min(kBands * band_bytes, cache_bytes), chunk_bytes));
  // With no cache, only what is asked for is read from a plain chunk.
  Handle dataset = open(access_with_cache(0, chunk_bytes));
  if (!widest.filtered) return dataset;
  // A virtual dataset may stack its sources along an axis that they lack.
  std::vector<hsize_t> tile = widest.chunk;
  const std::size_t rank = extents_of(*dataset).size();
  if (tile.size() < rank) tile.insert(tile.begin(), rank - tile.size(), 1);
  tile.resize(rank);
  return unpacked_copy(*dataset, tile, axis, static_cast<double>(memory_bytes), name);
}

}  // namespace sarflow::importer::hdf5
