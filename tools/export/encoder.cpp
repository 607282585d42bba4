#include "tools/export/encoder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cctype>

#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/export/formats.hpp"

namespace sarflow::output {
namespace {

constexpr std::array<std::pair<std::string_view, Format>, 6> kFormats{{{"4607", Format::kStanag4607},
                                                                       {"ast", Format::kAsterix},
                                                                       {"geojson", Format::kGeoJson},
                                                                       {"kml", Format::kKml},
                                                                       {"csv", Format::kCsv},
                                                                       {"jsonl", Format::kJsonLines}}};
constexpr std::string_view kChoices = "4607, ast, geojson, kml, csv or jsonl";

// XML has no way to write a control character, and JSON none for a broken UTF-8 sequence.
void check_label(std::string_view option, const std::string& text) {
  constexpr std::size_t kLongest = 200;
  const bool control = std::ranges::any_of(text, [](unsigned char c) { return c < 0x20 || c == 0x7F; });
  if (control || text.size() > kLongest || !is_utf8(text)) {
    throw Error(fmt::format("{} must be one line of UTF-8 text, of at most {} bytes", option, kLongest));
  }
}

}  // namespace

Format format_named(std::string_view name) {
  for (const auto& [known, format] : kFormats) {
    if (known == lower_case(name)) return format;
  }
  throw Error(fmt::format("'{}' is not a format; choose {}", name, kChoices));
}

Format format_of(const std::filesystem::path& file) {
  for (const auto& [known, format] : kFormats) {
    if (fmt::format(".{}", known) == lower_case(file.extension().string())) return format;
  }
  throw Error(fmt::format("cannot tell the format of '{}'; give it the extension {}, or use --format",
                          file.string(), kChoices));
}

bool is_document(Format format) { return format == Format::kGeoJson || format == Format::kKml; }

Reports reports_named(std::string_view name, Format format) {
  if (name.empty()) return format == Format::kStanag4607 ? Reports::kDetections : Reports::kTracks;
  if (lower_case(name) == "tracks") {
    if (format == Format::kStanag4607) throw Error("STANAG 4607 carries detections only; use ast for tracks");
    return Reports::kTracks;
  }
  if (lower_case(name) == "detections") {
    if (format == Format::kAsterix)
      throw Error("ASTERIX CAT062 carries tracks only; use 4607 for detections");
    return Reports::kDetections;
  }
  if (lower_case(name) == "roads") {
    if (format != Format::kCsv && format != Format::kJsonLines)
      throw Error("the counts for each road are a table; use csv or jsonl");
    return Reports::kRoads;
  }
  if (lower_case(name) == "truth" || lower_case(name) == "platform") {
    if (format == Format::kStanag4607 || format == Format::kAsterix)
      throw Error(
          fmt::format("that format cannot carry the {}; use geojson, kml, csv or jsonl", lower_case(name)));
    return lower_case(name) == "truth" ? Reports::kTruth : Reports::kPlatform;
  }
  throw Error(fmt::format("--reports is '{}'; choose tracks, detections, roads, truth or platform", name));
}

std::unique_ptr<Encoder> make_encoder(Format format, Reports reports, const Labels& labels) {
  check_label("--platform", labels.platform);
  check_label("--mission", labels.mission);
  switch (format) {
    case Format::kStanag4607:
      return stanag4607_encoder(labels);
    case Format::kAsterix:
      return asterix_encoder(labels);
    case Format::kGeoJson:
      return geojson_encoder(reports, labels);
    case Format::kKml:
      return kml_encoder(reports, labels);
    case Format::kCsv:
      return csv_encoder(reports, labels);
    case Format::kJsonLines:
      break;
  }
  return json_lines_encoder(reports, labels);
}

}  // namespace sarflow::output
