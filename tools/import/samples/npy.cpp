// NumPy's .npy, versions 1 to 3: a magic string, the header's length, a Python dict as text, and the array.

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "pipeline/support/file.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/import/samples/array.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

constexpr std::size_t kMostNpyHeaderBytes = 1 << 16;

/// The dict from just after the key's colon.
std::string_view after_key(std::string_view dict, std::string_view key) {
  const std::size_t colon = dict.find(':', dict.find(key));
  return colon == std::string_view::npos ? std::string_view() : trimmed(dict.substr(colon + 1));
}

/// From a code like <c8.
std::optional<SampleType> plain_type(std::string_view code) {
  if (code.size() < 3 || std::string_view("<>|=").find(code[0]) == std::string_view::npos)
    return std::nullopt;
  const bool complex = code[1] == 'c';
  const std::size_t bytes = parse_count(code.substr(2)).value_or(0);
  const SampleType type{complex ? 'f' : code[1], complex ? bytes / 2 : bytes, complex, code[0] == '>'};
  return type.supported() ? std::optional(type) : std::nullopt;
}

/// Also takes a record of two like fields, which is how NumPy holds complex integers.
std::optional<SampleType> type_of(std::string_view descr, const std::string& source, bool& q_first) {
  const bool record = descr.starts_with('[');
  descr = descr.substr(0, record ? descr.find(']') : descr.find(','));
  std::vector<std::string_view> quoted;
  for (std::size_t open = 0; (open = descr.find_first_of("'\"")) != std::string_view::npos;) {
    const std::size_t close = descr.find(descr[open], open + 1);
    if (close == std::string_view::npos) return std::nullopt;
    quoted.push_back(descr.substr(open + 1, close - open - 1));
    descr.remove_prefix(close + 1);
  }
  if (!record) return quoted.size() == 1 ? plain_type(quoted[0]) : std::nullopt;
  std::optional<SampleType> type =
      quoted.size() == 4 && quoted[1] == quoted[3] ? plain_type(quoted[1]) : std::nullopt;
  if (!type || type->complex) return std::nullopt;
  type->complex = true;
  q_first = has_q_first(quoted[0], quoted[2], source);
  return type;
}

}  // namespace

Array open_npy(const std::filesystem::path& path) {
  const auto damaged = [&](std::string_view what) {
    return Error(
        fmt::format("{} is not a sound .npy file: {}. Save it again with numpy.save.", path.string(), what));
  };
  const InputFile file(path);
  std::array<unsigned char, 12> start{};
  if (!file.read(0, std::as_writable_bytes(std::span(start))) ||
      !std::ranges::equal(std::span(start).first(6), std::array{0x93, +'N', +'U', +'M', +'P', +'Y'})) {
    throw damaged("it does not start like one");
  }
  if (start[6] < 1 || start[6] > 3) throw damaged(fmt::format("version {} is not known", start[6]));
  const std::size_t dict_offset = start[6] == 1 ? 10 : 12;
  std::size_t dict_bytes = 0;
  for (std::size_t i = dict_offset; i-- > 8;) dict_bytes = dict_bytes << 8 | start[i];
  std::string dict(std::min(dict_bytes, kMostNpyHeaderBytes), '\0');
  if (dict.size() < dict_bytes || !file.read(dict_offset, std::as_writable_bytes(std::span(dict)))) {
    throw damaged("its header is cut short, or far too long");
  }

  bool q_first = false;
  const std::optional<SampleType> type = type_of(after_key(dict, "descr"), path.string(), q_first);
  if (!type) {
    throw Error(
        fmt::format("{} holds a type that is not supported. Save it as complex64, or as integers or "
                    "floats with an axis for I and Q.",
                    path.string()));
  }
  const std::string_view shape = after_key(dict, "shape");
  const std::string_view order = after_key(dict, "fortran_order");
  if (!shape.starts_with('(') || shape.find(')') == std::string_view::npos ||
      !(order.starts_with("True") || order.starts_with("False"))) {
    throw damaged("its header states no shape or order");
  }
  std::vector<std::size_t> extents;
  for (std::string item : split_list(trimmed(shape.substr(1, shape.find(')') - 1)))) {
    if (item.ends_with('L')) item.pop_back();  // From Python 2.
    const std::optional<std::uint64_t> extent = parse_count(item);
    if (!extent) throw damaged("its shape is not a list of counts");
    extents.push_back(*extent);
  }
  const bool fortran = order.starts_with("True");
  if (fortran) std::ranges::reverse(extents);
  Array array = open_shaped(path, *type, dict_offset + dict_bytes, std::move(extents));
  array.listed_fastest_first = fortran;
  array.q_first = q_first;
  return array;
}

}  // namespace sarflow::importer
