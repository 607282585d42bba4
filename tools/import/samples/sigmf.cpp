// SigMF 1.x. It knows nothing of pulses, so they must follow each other back to back.

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/import/samples/array.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

using Json = nlohmann::json;

constexpr std::size_t kMostMetadataBytes = std::size_t{256} << 20;
constexpr int kMostDepth = 32;

Json load(const std::filesystem::path& path) {
  const auto keep = [&](int depth, Json::parse_event_t event, const Json& parsed) {
    if (depth > kMostDepth) {
      throw Error(
          fmt::format("{} is nested more than {} deep, which no SigMF metadata is. Is it the right file?",
                      path.string(), kMostDepth));
    }
    return !(event == Json::parse_event_t::key && parsed == "annotations");
  };
  return Json::parse(decode_text(read_file(path, kMostMetadataBytes), path.string()).text, keep);
}

/// The keys of one object of the metadata. A wrong type is refused by its key's name.
class Keys {
 public:
  Keys(const Json& object, const std::filesystem::path& path) : object_(object), path_(path) {}

  [[nodiscard]] std::optional<std::uint64_t> count(const char* key) const {
    return get<std::uint64_t>(key, &Json::is_number_unsigned, "a count");
  }
  [[nodiscard]] std::optional<double> number(const char* key) const {
    return get<double>(key, &Json::is_number, "a number, without quotes");
  }
  [[nodiscard]] std::optional<std::string> text(const char* key) const {
    return get<std::string>(key, &Json::is_string, "a string");
  }
  [[noreturn]] void refuse(std::string_view what) const {
    throw Error(fmt::format("{} {}", path_.string(), what));
  }

 private:
  template <typename T, typename Test>
  std::optional<T> get(const char* key, Test is_right, std::string_view kind) const {
    if (!object_.contains(key) || object_[key].is_null()) return std::nullopt;
    if (!(object_[key].*is_right)()) refuse(fmt::format("has a {} that is not {}. Correct it.", key, kind));
    return object_[key].template get<T>();
  }

  const Json& object_;
  const std::filesystem::path& path_;
};

void add_capture(const Keys& keys, std::uint64_t file_offset, Array& array) {
  Capture capture{keys.count("core:sample_start").value_or(0), keys.count("core:global_index")};
  // Indices count from the start of a split recording, but some writers count from the file's.
  if (capture.first >= file_offset) capture.first -= file_offset;
  if (!array.captures.empty() && capture.first < array.captures.back().first)
    keys.refuse("has captures out of order. Sort them by core:sample_start.");
  if (capture.first > array.extents[0])
    keys.refuse("has a capture that starts after its last sample. Copy the data file again.");
  if (const std::optional<std::string> text = keys.text("core:datetime")) {
    capture.time_ns = parse_timestamp(*text);
    if (!capture.time_ns)
      keys.refuse("has a core:datetime that is not a time. Write it like 2024-05-17T12:00:00.25Z.");
  }
  if (const std::optional<double> centre_hz = keys.number("core:frequency")) {
    if (array.centre_hz && *array.centre_hz != *centre_hz) {
      keys.refuse(
          fmt::format("is retuned from {} to {} Hz at sample {}, and a recording has one carrier. Split "
                      "it there, and import each part with its own config.",
                      *array.centre_hz, *centre_hz, capture.first));
    }
    array.centre_hz = centre_hz;
  }
  array.captures.push_back(capture);
}

Array open_recording(const std::filesystem::path& meta_path) {
  const Json meta = load(meta_path);
  const Keys global(meta.at("global"), meta_path);
  if (const std::string version = global.text("core:version").value_or("1");
      !version.starts_with('1') && !version.starts_with('0')) {
    global.refuse("is of a SigMF version above 1, which is not supported. Import its data file as raw.");
  }
  const Json captures = meta.value("captures", Json::array());
  const auto header_bytes = [&](std::size_t i) {
    return Keys(captures.at(i), meta_path).count("core:header_bytes").value_or(0);
  };
  bool padded = global.count("core:trailing_bytes").value_or(0) > 0;
  for (std::size_t i = 1; i < captures.size(); ++i) padded = padded || header_bytes(i) > 0;
  if (padded) global.refuse("has headers between its samples, or bytes after them. Strip those first.");

  std::filesystem::path data_path = std::filesystem::path(meta_path).replace_extension(".sigmf-data");
  if (const std::optional<std::string> name = global.text("core:dataset"))
    data_path.replace_filename(std::filesystem::path(*name).filename());
  const std::optional<std::string> type_name = global.text("core:datatype");
  if (!type_name) global.refuse("has no core:datatype. Add it.");
  const SampleType type = parse_sample_type(*type_name);
  const std::uint64_t offset = captures.empty() ? 0 : header_bytes(0);
  Array array = open_raw(data_path, type, offset);
  if (const std::uint64_t channels = global.count("core:num_channels").value_or(1); channels > 1) {
    array = open_shaped(data_path, type, offset, {array.extents[0] / channels, channels});
  }
  array.is_stream = true;
  array.sample_rate_hz = global.number("core:sample_rate");
  for (const Json& capture : captures)
    add_capture({capture, meta_path}, global.count("core:offset").value_or(0), array);
  return array;
}

}  // namespace

std::vector<Array> open_sigmf(const std::filesystem::path& path) {
  const std::string ending = lower_case(path.extension().string());
  if (ending == ".sigmf") {
    throw Error(fmt::format("{} is a SigMF archive. Unpack it with tar, and give the .sigmf-meta file.",
                            path.string()));
  }
  std::filesystem::path current = path;
  try {
    if (ending == ".sigmf-data") current.replace_extension(".sigmf-meta");
    if (ending != ".sigmf-collection") return {open_recording(current)};
    std::vector<Array> arrays;
    const Json collection = load(path);
    for (const Json& stream : collection.at("collection").at("core:streams")) {
      const Json& name = stream.is_array() ? stream.at(0) : stream.at("name");
      current =
          path.parent_path() / std::filesystem::path(name.get<std::string>() + ".sigmf-meta").filename();
      arrays.push_back(open_recording(current));
    }
    if (arrays.empty()) throw Error(fmt::format("{} lists no recording in core:streams.", path.string()));
    return arrays;
  } catch (const Json::exception& error) {
    const std::string_view what = error.what();
    throw Error(fmt::format("{} is not sound SigMF metadata: {}. Correct it.", current.string(),
                            what.substr(what.find(']') + 2, 200)));
  }
}

}  // namespace sarflow::importer
