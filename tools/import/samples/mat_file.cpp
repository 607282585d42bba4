#include "tools/import/samples/mat_file.hpp"

#include <fmt/core.h>
#include <matio.h>

#include <algorithm>
#include <array>
#include <climits>
#include <map>
#include <utility>

#include "pipeline/support/file.hpp"
#include "sarflow/error.hpp"
#include "tools/import/samples/catalogue.hpp"

namespace sarflow::importer {
namespace {

using Variable = std::shared_ptr<matvar_t>;

// No compression reaches this, so a header that claims more is damaged.
constexpr std::uint64_t kMostExpansion = 10'000;

// matio reports most damage only through its log, and carries on.
thread_local std::string complaint;

// Only the later versions of matio pass the text as const.
template <typename Char>
void note_complaint(int level, Char* message) {
  if (level <= MATIO_LOG_LEVEL_CRITICAL && complaint.empty()) complaint = message;
}

std::optional<SampleType> type_of(const matvar_t& variable) {
  static const std::map<matio_classes, std::pair<char, std::size_t>> kClasses{
      {MAT_C_DOUBLE, {'f', 8}}, {MAT_C_SINGLE, {'f', 4}}, {MAT_C_INT8, {'i', 1}},
      {MAT_C_INT16, {'i', 2}},  {MAT_C_INT32, {'i', 4}},  {MAT_C_INT64, {'i', 8}},
      {MAT_C_UINT8, {'u', 1}},  {MAT_C_UINT16, {'u', 2}}, {MAT_C_UINT32, {'u', 4}}};
  const auto found = kClasses.find(variable.class_type);
  if (found == kClasses.end() || variable.dims == nullptr || variable.isLogical != 0) return std::nullopt;
  return SampleType{found->second.first, found->second.second, variable.isComplex != 0};
}

std::span<const std::size_t> dims_of(const matvar_t& variable) {
  return {variable.dims, variable.dims == nullptr ? 0 : static_cast<std::size_t>(variable.rank)};
}

std::size_t elements_of(const matvar_t& variable) { return product(dims_of(variable)).value_or(0); }

/// The fields of a single struct.
std::vector<std::pair<std::string, matvar_t*>> fields_of(matvar_t& variable) {
  std::vector<std::pair<std::string, matvar_t*>> fields;
  if (variable.class_type != MAT_C_STRUCT || elements_of(variable) != 1 || variable.data == nullptr)
    return fields;
  for (unsigned i = 0; i < Mat_VarGetNumberOfFields(&variable); ++i) {
    const char* name = Mat_VarGetStructFieldnames(&variable)[i];
    matvar_t* field = Mat_VarGetStructFieldByIndex(&variable, i, 0);
    if (name != nullptr && field != nullptr) fields.emplace_back(name, field);
  }
  return fields;
}

/// Whether a version 5 file is as long as its variables say. matio would read zeros past its end.
bool is_complete(const InputFile& file) {
  std::array<std::uint32_t, 2> tag{};
  std::array<char, 2> order{};
  if (!file.read(126, std::as_writable_bytes(std::span(order)))) return false;
  std::uint64_t offset = 128;
  while (file.read(offset, std::as_writable_bytes(std::span(tag)))) {
    offset += sizeof tag + (order[0] == 'I' ? tag[1] : __builtin_bswap32(tag[1]));
  }
  return offset <= file.size();
}

}  // namespace

struct MatFile::State {
  std::string path;
  std::uint64_t size = 0;
  std::unique_ptr<mat_t, int (*)(mat_t*)> file{nullptr, Mat_Close};
  std::map<std::string, Variable, std::less<>> arrays;  ///< Without their data.

  void check(bool sound) const {
    if (sound && complaint.empty()) return;
    throw Error(fmt::format("{} is cut short, damaged or not a MATLAB file{}. Copy or save it again.", path,
                            complaint.empty() ? "" : " (" + std::exchange(complaint, {}) + ')'));
  }

  void list(const std::string& name, const Variable& variable, int depth) {
    if (type_of(*variable)) arrays[name] = variable;
    if (depth == 0) return;
    for (const auto& field : fields_of(*variable)) {
      list(name + '.' + field.first, Variable(variable, field.second), depth - 1);
    }
  }

  [[nodiscard]] Catalogue catalogue() const {
    Catalogue sizes;
    for (const auto& [name, variable] : arrays) sizes.emplace_back(elements_of(*variable), name);
    return sizes;
  }

  [[nodiscard]] const Variable& find(std::string_view name) const {
    const auto found = arrays.find(name);
    if (found == arrays.end())
      throw Error(fmt::format("{} has no numeric array {}. {}.", path, name, listing(catalogue())));
    const std::size_t elements = elements_of(*found->second);
    if (elements == 0)
      throw Error(fmt::format("{} in {} is empty. Name another with --variable.", name, path));
    check(elements / kMostExpansion <= size);
    return found->second;
  }

  /// With its data, which a field of a struct has only as part of the whole.
  [[nodiscard]] Variable load(std::string_view name) const {
    const std::size_t dot = std::min(name.find('.'), name.size());
    Variable variable(Mat_VarRead(file.get(), std::string(name.substr(0, dot)).c_str()), Mat_VarFree);
    check(variable != nullptr);
    State loaded;
    loaded.list(std::string(name.substr(0, dot)), variable, INT_MAX);
    const auto found = loaded.arrays.find(name);
    check(found != loaded.arrays.end() && found->second->data != nullptr &&
          std::ranges::equal(dims_of(*found->second), dims_of(*find(name))) &&
          found->second->class_type == find(name)->class_type &&
          found->second->isComplex == find(name)->isComplex);
    return found->second;
  }

  void read_whole(std::string_view name, SampleType type, Slab slab, Coding coding, std::span<float> out,
                  Variable& loaded) const {
    if (!loaded) loaded = load(name);
    const std::span<const std::size_t> dims = dims_of(*loaded);
    const std::size_t axis = dims.size() - 1 - slab.axis;
    const std::size_t inner = product(dims.first(axis)).value_or(0);
    const std::size_t run = slab.count * inner;
    const auto* split = static_cast<const mat_complex_split_t*>(loaded->data);
    for (std::size_t part = 0; part < type.parts(); ++part) {
      const auto* data = static_cast<const std::byte*>(!type.complex ? loaded->data
                                                       : part == 0   ? split->Re
                                                                     : split->Im);
      check(data != nullptr);
      for (std::size_t i = 0; i < out.size() / type.parts() / run; ++i) {
        decode_numbers({data + (i * dims[axis] + slab.first) * inner * type.bytes, run * type.bytes}, type,
                       out.subspan(i * run * type.parts() + part), type.parts(), coding);
      }
    }
  }
};

MatFile::MatFile(const std::filesystem::path& path) : state_(std::make_shared<State>()) {
  const InputFile input(path);
  Mat_LogInitFunc("sarflow", note_complaint);
  complaint.clear();
  State& state = *state_;
  state.path = path.string();
  state.size = input.size();
  state.file.reset(Mat_Open(path.c_str(), MAT_ACC_RDONLY));
  state.check(state.file && (Mat_GetVersion(state.file.get()) != MAT_FT_MAT5 || is_complete(input)));
  while (matvar_t* next = Mat_VarReadNextInfo(state.file.get())) {
    const Variable variable(next, Mat_VarFree);
    if (next->name != nullptr) state.list(next->name, variable, 4);
  }
  // Objects that matio cannot read may stand beside a sound cube.
  if (!state.arrays.empty()) complaint.clear();
  state.check(true);
}

bool MatFile::has(std::string_view name) const { return state_->arrays.contains(name); }

Array MatFile::cube(std::string name) const {
  if (name.empty()) name = largest_array(state_->catalogue(), state_->path);
  const Variable variable = state_->find(name);
  const std::span<const std::size_t> dims = dims_of(*variable);
  Array array{.name = fmt::format("{} in {}", name, state_->path),
              .extents = {dims.rbegin(), dims.rend()},
              .listed_fastest_first = true,
              .type = type_of(*variable).value_or(SampleType{})};
  // These versions cannot be read in parts without starting over.
  array.read = [state = state_, name, type = array.type, loaded = std::make_shared<Variable>()](
                   Slab slab, Coding coding, std::span<float> out) {
    state->read_whole(name, type, slab, coding, out, *loaded);
  };
  return array;
}

std::vector<double> MatFile::numbers(std::string_view name) const {
  const matvar_t& listed = *state_->find(name);
  if (listed.isComplex != 0 || (listed.class_type != MAT_C_DOUBLE && listed.class_type != MAT_C_SINGLE)) {
    throw Error(fmt::format("{} in {} is not real floating-point numbers.", name, state_->path));
  }
  const Variable variable = state_->load(name);
  const auto copy = [&](const auto* data) {
    return std::vector<double>(data, data + elements_of(*variable));
  };
  return listed.class_type == MAT_C_DOUBLE ? copy(static_cast<const double*>(variable->data))
                                           : copy(static_cast<const float*>(variable->data));
}

}  // namespace sarflow::importer
