#include "tools/import/samples/hdf5_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "pipeline/support/file.hpp"
#include "sarflow/error.hpp"
#include "tools/import/samples/catalogue.hpp"
#include "tools/import/samples/hdf5_storage.hpp"

namespace sarflow::importer {
namespace {

using hdf5::Handle;

constexpr std::size_t kChunkMemoryBytes = std::size_t{256} << 20;
// Links to groups may run in a circle.
constexpr int kMostLinkDepth = 4;
// NISAR's raw products store codes, and beside them this table of the values that they stand for.
constexpr std::string_view kCodeTable = "BFPQLUT";

struct Stored {
  std::vector<std::size_t> extents;
  SampleType type;
  std::vector<std::string> fields;  ///< Of a complex number, as they are stored.
};

std::optional<SampleType> number_type(hid_t type) {
  const H5T_class_t kind = H5Tget_class(type);
  if (kind != H5T_INTEGER && kind != H5T_FLOAT) return std::nullopt;
  if (kind == H5T_FLOAT) return SampleType{'f', H5Tget_size(type), false};
  return SampleType{H5Tget_sign(type) == H5T_SGN_NONE ? 'u' : 'i', H5Tget_size(type), false};
}

/// Nothing unless it holds numbers, or records of two like numbers.
std::optional<Stored> describe_dataset(hid_t dataset) {
  Stored stored;
  const Handle type(H5Dget_type(dataset));
  std::optional<SampleType> number = number_type(*type);
  if (H5Tget_class(*type) == H5T_COMPOUND && H5Tget_nmembers(*type) == 2) {
    const Handle first(H5Tget_member_type(*type, 0));
    if (H5Tequal(*first, *Handle(H5Tget_member_type(*type, 1))) > 0) number = number_type(*first);
    for (const unsigned member : {0U, 1U}) {
      const std::unique_ptr<char, herr_t (*)(void*)> name(H5Tget_member_name(*type, member), H5free_memory);
      stored.fields.emplace_back(name ? name.get() : "");
    }
  }
  const std::vector<hsize_t> extents = hdf5::extents_of(dataset);
  if (!number || extents.empty()) return std::nullopt;
  stored.type = *number;
  stored.type.complex = !stored.fields.empty();
  stored.extents.assign(extents.begin(), extents.end());
  return stored;
}

}  // namespace

struct Hdf5File::State {
  explicit State(const std::filesystem::path& name)
      : path(name.string()), input(name), file(H5Fopen(name.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT)) {
    check(*file >= 0);
  }

  std::string path;
  InputFile input;
  Handle file;
  bool matlab = false;
  std::size_t chunk_memory_bytes = 0;
  std::map<std::string, Stored> arrays;
  std::map<std::string, std::string> broken_links;  ///< With the reason for each.

  void check(bool sound) const { hdf5::check(sound, path); }

  /// As the library names it.
  [[nodiscard]] std::string key_of(std::string_view name) const {
    std::string key(name.substr(name.starts_with('/') ? 1 : 0));
    if (matlab) std::ranges::replace(key, '.', '/');
    return key;
  }

  [[nodiscard]] Catalogue catalogue() const {
    Catalogue sizes;
    for (const auto& [key, stored] : arrays) {
      if (key.ends_with(kCodeTable)) continue;
      std::string& name = sizes.emplace_back(product(stored.extents).value_or(0), key).second;
      if (matlab) std::ranges::replace(name, '/', '.');
    }
    return sizes;
  }

  /// `prefix` is a group's key and a slash, or empty.
  void list_group(const std::string& prefix, int depth) {
    std::vector<std::pair<std::string, H5L_info_t>> links;
    const auto note = [](hid_t /*group*/, const char* name, const H5L_info_t* link, void* found) -> herr_t {
      static_cast<decltype(links)*>(found)->emplace_back(name, *link);
      return 0;
    };
    check(H5Lvisit_by_name(*file, ('/' + prefix).c_str(), H5_INDEX_NAME, H5_ITER_NATIVE, note, &links,
                           H5P_DEFAULT) >= 0);
    for (const auto& [name, link] : links) {
      const std::string key = prefix + name;
      if (link.type == H5L_TYPE_EXTERNAL && follow_link(key, link.u.val_size) && depth < kMostLinkDepth &&
          H5Iget_type(*Handle(H5Oopen(*file, key.c_str(), H5P_DEFAULT))) == H5I_GROUP)
        list_group(key + '/', depth + 1);
      list(key);
    }
  }

  /// Whether an external link leads anywhere.
  bool follow_link(const std::string& key, std::size_t value_bytes) {
    std::vector<char> value(value_bytes);
    const char* other = nullptr;
    const char* target = nullptr;
    check(H5Lget_val(*file, key.c_str(), value.data(), value.size(), H5P_DEFAULT) >= 0 &&
          H5Lunpack_elink_val(value.data(), value.size(), nullptr, &other, &target) >= 0);
    const std::string name = fmt::format("{} in {}", key, path);
    try {
      const Handle parent(H5Oopen(*file, ('/' + key.substr(0, key.rfind('/') + 1)).c_str(), H5P_DEFAULT));
      std::ignore = hdf5::open_named_file(*parent, other, name);
      if (*Handle(H5Oopen(*file, key.c_str(), H5P_DEFAULT)) >= 0) return true;
      broken_links[key] =
          fmt::format("{} links to {} in {}, and that source is missing. Restore it.", name, target, other);
    } catch (const Error& error) {
      broken_links[key] = error.what();
    }
    return false;
  }

  void list(const std::string& key) {
    // MATLAB keeps the contents of cells under names of its own, and marks text, logicals and empty arrays.
    if (matlab && key.starts_with('#')) return;
    const Handle dataset(H5Dopen2(*file, key.c_str(), H5P_DEFAULT));
    if (*dataset < 0 || H5Aexists(*dataset, "MATLAB_int_decode") > 0 ||
        H5Aexists(*dataset, "MATLAB_empty") > 0)
      return;
    if (std::optional<Stored> stored = describe_dataset(*dataset)) arrays[key] = std::move(*stored);
  }

  /// The library converts every kind of number, and doubles hold any code exactly.
  [[nodiscard]] std::vector<double> read(const std::string& key, const Handle& dataset, Slab slab) const {
    const Stored& stored = arrays.at(key);
    std::vector<hsize_t> start(stored.extents.size());
    std::vector<hsize_t> count(stored.extents.begin(), stored.extents.end());
    start[slab.axis] = slab.first;
    count[slab.axis] = slab.count;
    const Handle part(H5Dget_space(*dataset));
    check(H5Sselect_hyperslab(*part, H5S_SELECT_SET, start.data(), nullptr, count.data(), nullptr) >= 0);
    const Handle memory(H5Screate_simple(static_cast<int>(count.size()), count.data(), nullptr));
    const Handle type(stored.type.complex ? H5Tcreate(H5T_COMPOUND, 2 * sizeof(double))
                                          : H5Tcopy(H5T_NATIVE_DOUBLE));
    for (std::size_t i = 0; i < stored.fields.size(); ++i)
      check(H5Tinsert(*type, stored.fields[i].c_str(), i * sizeof(double), H5T_NATIVE_DOUBLE) >= 0);
    std::vector<double> numbers(H5Sget_select_npoints(*part) * stored.type.parts());
    check(H5Dread(*dataset, *type, *memory, *part, H5P_DEFAULT, numbers.data()) >= 0);
    return numbers;
  }

  /// Empty unless the codes have a table, with an entry for each that their type allows.
  [[nodiscard]] std::vector<double> code_table(const std::string& key) const {
    const SampleType type = arrays.at(key).type;
    const auto table = arrays.find(key.substr(0, key.rfind('/') + 1) + std::string(kCodeTable));
    if (table == arrays.end() || type.kind != 'u' || type.bytes > 2 ||
        table->second.extents != std::vector{std::size_t{1} << 8 * type.bytes}) {
      return {};
    }
    return read(table->first, Handle(H5Dopen2(*file, table->first.c_str(), H5P_DEFAULT)),
                {0, 0, table->second.extents[0]});
  }
};

bool is_hdf5(const std::filesystem::path& path) {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  return H5Fis_hdf5(path.c_str()) > 0;
}

Hdf5File::Hdf5File(const std::filesystem::path& path, std::size_t files) {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  state_ = std::make_shared<State>(path);
  std::string start(6, '\0');
  state_->matlab = state_->input.read(0, std::as_writable_bytes(std::span(start))) && start == "MATLAB";
  state_->chunk_memory_bytes = kChunkMemoryBytes / files;
  state_->list_group("", 0);
}

bool Hdf5File::has(std::string_view name) const { return state_->arrays.contains(state_->key_of(name)); }

Array Hdf5File::cube(std::string name) const {
  const State& state = *state_;
  // With no name, what cannot be seen may be the samples.
  for (const auto& [link, reason] : state.broken_links) {
    if (name.empty() || (state.key_of(name) + '/').starts_with(link + '/')) throw Error(reason);
  }
  if (name.empty()) name = largest_array(state.catalogue(), state.path);
  if (!has(name))
    throw Error(fmt::format("{} has no numeric array {}. {}.", state.path, name, listing(state.catalogue())));
  const std::string key = state.key_of(name);
  const Stored& stored = state.arrays.at(key);
  if (product(stored.extents).value_or(0) == 0)
    throw Error(fmt::format("{} in {} is empty. Name another with --variable.", name, state.path));
  Array array{.name = fmt::format("{} in {}", name, state.path),
              .extents = stored.extents,
              .listed_fastest_first = state.matlab,
              .type = stored.type};
  std::vector<hdf5::Store> stores =
      hdf5::survey_storage(*Handle(H5Dopen2(*state.file, key.c_str(), H5P_DEFAULT)), array.name);
  array.q_first = stored.type.complex && has_q_first(stored.fields[0], stored.fields[1], array.name);
  std::vector<double> table = state.code_table(key);
  if (!table.empty()) array.type.kind = 'f';
  array.read = [state = state_, key, zero = array.type.usual_zero(), table = std::move(table),
                stores = std::move(stores), label = array.name,
                dataset = std::make_shared<Handle>()](Slab slab, Coding coding, std::span<float> out) {
    if (**dataset < 0)
      *dataset = hdf5::open_for_slabs(*state->file, key, stores, slab.axis, state->chunk_memory_bytes, label);
    std::vector<double> numbers = state->read(key, *dataset, slab);
    for (std::size_t i = 0; i < numbers.size() && !table.empty(); ++i)
      numbers[i] = table[static_cast<std::size_t>(numbers[i])];
    coding.zero = coding.zero.value_or(zero);
    decode_numbers(std::as_bytes(std::span(numbers)), {'f', sizeof(double)}, out, 1, coding);
  };
  return array;
}

}  // namespace sarflow::importer
