#include "tools/import/cphd_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <map>
#include <pugixml.hpp>

#include "pipeline/support/log.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

constexpr std::size_t kMostHeaderBytes = 1 << 16;
constexpr std::size_t kMostXmlBytes = std::size_t{256} << 20;
constexpr std::size_t kMostSamples = 1 << 22;
constexpr std::size_t kMostChannels = 4096;

enum Parameter {
  kTxTime,
  kTxPos,
  kTxVel,
  kRcvPos,
  kRcvVel,
  kSrpPos,
  kSc0,
  kScss,
  kFx1,
  kFx2,
  kAmpSf,
  kSignal
};

struct ParameterSpec {
  const char* name;
  std::size_t words;
};

// In the order of Parameter. The last two are optional.
constexpr std::array<ParameterSpec, 12> kParameters{{{"TxTime", 1},
                                                     {"TxPos", 3},
                                                     {"TxVel", 3},
                                                     {"RcvPos", 3},
                                                     {"RcvVel", 3},
                                                     {"SRPPos", 3},
                                                     {"SC0", 1},
                                                     {"SCSS", 1},
                                                     {"FX1", 1},
                                                     {"FX2", 1},
                                                     {"AmpSF", 1},
                                                     {"SIGNAL", 1}}};

std::uint64_t word_at(const std::byte* bytes) {
  std::uint64_t word = 0;
  std::memcpy(&word, bytes, sizeof word);
  return __builtin_bswap64(word);
}

double double_at(const std::byte* bytes) { return std::bit_cast<double>(word_at(bytes)); }

bool is_sound(const CphdVector& v) {
  const auto near_earth = [](Vec3 point_m) { return norm(point_m) > 5e6 && norm(point_m) < 1e9; };
  return std::abs(v.time_s) < 1e7 && near_earth(v.transmit_m) && near_earth(v.receive_m) &&
         near_earth(v.reference_m) && norm(v.velocity_mps) < 1e5 && std::abs(v.first) < 1e14 &&
         std::isnormal(v.step) && v.step > 0 && v.band_low_hz > 0 && v.band_high_hz > v.band_low_hz &&
         v.band_high_hz < 1e14 && std::abs(v.scale) < 1e30;
}

}  // namespace

/// An element, whose children are found by their names without any namespace prefix.
class CphdFile::Xml {
 public:
  Xml(const CphdFile& file, pugi::xml_node node) : file_(&file), node_(node) {}

  [[nodiscard]] std::vector<Xml> all(std::string_view path) const {
    const std::size_t slash = path.find('/');
    std::vector<Xml> found;
    for (const pugi::xml_node child : node_.children()) {
      const std::string_view name = child.name();
      if (name.substr(name.find(':') + 1) != path.substr(0, slash)) continue;
      if (slash != std::string_view::npos) return Xml(*file_, child).all(path.substr(slash + 1));
      found.emplace_back(*file_, child);
    }
    return found;
  }

  [[nodiscard]] bool has(std::string_view path) const { return !all(path).empty(); }

  [[nodiscard]] std::string text(std::string_view path) const {
    if (!has(path)) file_->damaged(fmt::format("its XML has no {}", path));
    return std::string(trimmed(all(path).front().node_.text().get()));
  }

  /// `parse` returns an optional.
  template <typename Parse>
  [[nodiscard]] auto value(std::string_view path, Parse parse) const {
    const auto parsed = parse(text(path));
    if (!parsed) file_->damaged(fmt::format("its {} is \"{}\"", path, text(path).substr(0, 40)));
    return *parsed;
  }

  [[nodiscard]] double number(std::string_view path) const {
    return static_cast<double>(value(path, parse_number));
  }
  [[nodiscard]] std::uint64_t count(std::string_view path) const { return value(path, parse_count); }

 private:
  const CphdFile* file_;
  pugi::xml_node node_;
};

void CphdFile::refuse(std::string_view problem) const {
  throw Error(fmt::format("{} {}", file_.path().string(), problem));
}

void CphdFile::damaged(std::string_view what) const {
  refuse(fmt::format("is not a sound CPHD file: {}. Copy it again, or ask its producer.", what));
}

CphdFile::CphdFile(const std::filesystem::path& path) : file_(path) {
  const std::array<Block, 3> blocks = read_header();
  if (blocks[0].size > kMostXmlBytes) damaged("its XML is longer than 256 MiB");
  std::string text(blocks[0].size, '\0');
  if (!file_.read(blocks[0].offset, std::as_writable_bytes(std::span(text))))
    damaged("its XML cannot be read");
  pugi::xml_document document;
  if (const pugi::xml_parse_result parsed = document.load_buffer(text.data(), text.size()); !parsed) {
    damaged(fmt::format("its XML breaks at byte {} ({})", parsed.offset, parsed.description()));
  }
  const Xml xml(*this, document.document_element());
  if (xml.text("CollectionID/CollectType") != "MONOSTATIC") {
    refuse("is a bistatic collection, which is not supported: the antennas must fly together.");
  }
  if (xml.has("Data/SignalCompressionID")) {
    refuse("has compressed samples, which are not supported. Ask its producer for an uncompressed file.");
  }
  const std::string domain = xml.text("Global/DomainType");
  const double sign = xml.number("Global/SGN");
  if ((domain != "FX" && domain != "TOA") || std::abs(sign) != 1)
    damaged("its DomainType or SGN is not known");
  in_frequency_ = domain == "FX";
  conjugate_ = sign > 0;
  start_ns_ = xml.value("Global/Timeline/CollectionStart", parse_timestamp);
  origin_ = {xml.number("SceneCoordinates/IARP/LLH/Lat"), xml.number("SceneCoordinates/IARP/LLH/Lon"),
             xml.number("SceneCoordinates/IARP/LLH/HAE")};
  if (std::abs(origin_.latitude_deg) > 90 || std::abs(origin_.longitude_deg) > 360 ||
      std::abs(origin_.height_m) > 1e5) {
    damaged("its IARP is not on the earth");
  }
  reference_channel_ = xml.text("Channel/RefChId");
  read_layout(xml);
  read_channels(xml, blocks[1], blocks[2]);
}

std::array<CphdFile::Block, 3> CphdFile::read_header() const {
  std::string header(std::min<std::uint64_t>(file_.size(), kMostHeaderBytes), '\0');
  if (!file_.read(0, std::as_writable_bytes(std::span(header))) || !header.starts_with("CPHD/")) {
    damaged("it does not start with CPHD/");
  }
  if (!header.starts_with("CPHD/1.0") && !header.starts_with("CPHD/1.1")) {
    refuse(fmt::format("is of the version {}, which is not supported. Convert it to CPHD 1.0.1 or 1.1.0.",
                       header.substr(0, std::min<std::size_t>(header.find('\n'), 16))));
  }
  if (header.find("\f\n") == std::string::npos) damaged("its header has no end");
  header.resize(header.find("\f\n"));
  const auto value = [&](const std::string& key) {
    const std::size_t mark = header.find(":=", header.find('\n' + key));
    const std::optional<std::uint64_t> count =
        mark == std::string::npos ? std::nullopt
                                  : parse_count(header.substr(mark + 2, header.find('\n', mark) - mark - 2));
    if (!count) damaged("its header has no " + key);
    return *count;
  };
  const auto block = [&](const std::string& name) {
    const Block found{value(name + "_BLOCK_BYTE_OFFSET"), value(name + "_BLOCK_SIZE")};
    if (found.offset > file_.size() || found.size > file_.size() - found.offset) {
      damaged(fmt::format("it is cut short at {} bytes, before the end of its {} block", file_.size(), name));
    }
    return found;
  };
  return {block("XML"), block("PVP"), block("SIGNAL")};
}

void CphdFile::read_layout(const Xml& xml) {
  const std::string format = xml.text("Data/SignalArrayFormat");
  if (format != "CI2" && format != "CI4" && format != "CF8") {
    refuse(
        fmt::format("has the sample format {}. Only CI2, CI4 and CF8 are supported.", format.substr(0, 20)));
  }
  type_ = {.kind = format == "CF8" ? 'f' : 'i',
           .bytes = static_cast<std::size_t>(format[2] - '0') / 2,
           .big_endian = true};
  record_bytes_ = xml.count("Data/NumBytesPVP");
  if (record_bytes_ < 216 || record_bytes_ > kMostHeaderBytes) damaged("its NumBytesPVP is impossible");
  for (const ParameterSpec& spec : kParameters) {
    const std::string path = fmt::format("PVP/{}/Offset", spec.name);
    if (places_.size() >= kAmpSf && !xml.has(path)) {
      places_.emplace_back();
      continue;
    }
    const std::uint64_t word = xml.count(path);
    if (word > record_bytes_ / 8 - spec.words) damaged(fmt::format("its {} lies outside the record", path));
    places_.emplace_back(8 * word);
  }
}

void CphdFile::read_channels(const Xml& xml, Block parameters, Block signal) {
  const std::vector<Xml> listed = xml.all("Data/Channel");
  if (listed.empty() || listed.size() > kMostChannels)
    damaged(fmt::format("it lists {} channels", listed.size()));
  std::map<std::string, std::string> polarisations;
  for (const Xml& channel : xml.all("Channel/Parameters")) {
    if (!channel.has("Polarization")) continue;
    polarisations[channel.text("Identifier")] =
        channel.text("Polarization/TxPol") + channel.text("Polarization/RcvPol");
  }
  std::uint64_t records = 0;
  for (const Xml& element : listed) {
    CphdChannel channel{element.text("Identifier"), "", element.count("NumVectors"),
                        element.count("NumSamples")};
    channel.polarisation = polarisations[channel.id];
    if (channel.samples == 0 || channel.samples > kMostSamples) {
      refuse(
          fmt::format("has {} samples a vector. From 1 to {} are supported.", channel.samples, kMostSamples));
    }
    const auto place = [&](const char* name, Block block, std::uint64_t row_bytes) {
      const std::uint64_t offset = element.count(name);
      if (offset > block.size || channel.vectors > (block.size - offset) / row_bytes) {
        damaged(fmt::format("channel {} runs from its {} past the end of that block", channel.id, name));
      }
      return block.offset + offset;
    };
    channel.parameter_offset = place("PVPArrayByteOffset", parameters, record_bytes_);
    channel.signal_offset = place("SignalArrayByteOffset", signal, 2 * type_.bytes * channel.samples);
    records += channel.vectors;
    if (records > parameters.size / record_bytes_) damaged("its channels overlap");
    channels_.push_back(std::move(channel));
  }
}

std::vector<CphdVector> CphdFile::vectors(const CphdChannel& channel) const {
  std::vector<CphdVector> vectors(channel.vectors);
  std::vector<std::size_t> unsound;
  std::vector<std::byte> record(record_bytes_);
  const auto at = [&](Parameter parameter) { return &record[places_[parameter].value_or(0)]; };
  const auto triple = [&](Parameter parameter) {
    return Vec3{double_at(at(parameter)), double_at(at(parameter) + 8), double_at(at(parameter) + 16)};
  };
  for (std::size_t i = 0; i < vectors.size(); ++i) {
    if (!file_.read(channel.parameter_offset + i * record_bytes_, record))
      damaged("its PVP block cannot be read");
    CphdVector& v = vectors[i];
    v = {.time_s = double_at(at(kTxTime)),
         .transmit_m = triple(kTxPos),
         .receive_m = triple(kRcvPos),
         .velocity_mps = 0.5 * (triple(kTxVel) + triple(kRcvVel)),
         .reference_m = triple(kSrpPos),
         .first = double_at(at(kSc0)),
         .step = double_at(at(kScss)),
         .band_low_hz = double_at(at(kFx1)),
         .band_high_hz = double_at(at(kFx2)),
         .scale = places_[kAmpSf] ? double_at(at(kAmpSf)) : 1,
         .has_signal = !places_[kSignal] || word_at(at(kSignal)) != 0};
    v.sound = is_sound(v);
    if (v.has_signal && !v.sound) unsound.push_back(i);
    v.has_signal = v.has_signal && v.sound;
  }
  if (unsound.empty()) return vectors;
  const std::string what = fmt::format(
      "{} of the {} vectors of channel {}, from vector {} on, have an impossible time, position or band",
      unsound.size(), vectors.size(), channel.id, unsound.front());
  // That many speak of a wrong layout, under which the others cannot be trusted either.
  if (2 * unsound.size() > vectors.size()) damaged(what);
  log::warning("{}: {}. They count as lost pulses.", file_.path().string(), what);
  return vectors;
}

void CphdFile::read(const CphdChannel& channel, std::size_t vector, std::span<Sample> out) const {
  std::vector<std::byte> bytes(2 * type_.bytes * channel.samples);
  if (!file_.read(channel.signal_offset + vector * bytes.size(), bytes))
    damaged("its signal block cannot be read");
  decode_numbers(bytes, type_, {reinterpret_cast<float*>(out.data()), 2 * out.size()});
  if (!conjugate_) return;
  for (Sample& sample : out) sample = std::conj(sample);
}

}  // namespace sarflow::importer
