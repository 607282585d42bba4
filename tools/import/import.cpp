#include "tools/import/import.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "pipeline/support/file.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/import/formats.hpp"
#include "tools/import/samples/dca1000.hpp"
#include "tools/import/samples/hdf5_file.hpp"
#include "tools/import/samples/mat_file.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

using namespace std::string_view_literals;

enum class Format { kCphd, kGotcha, kMatlab, kNumpy, kSigmf, kHdf5, kRaw };

void refuse_known_strangers(const std::filesystem::path& path, std::string_view start) {
  static constexpr std::array<std::pair<std::string_view, std::string_view>, 6> kStrangers{{
      {"PK\3\4", "a zip or .npz archive. Unpack it, and give the .npy file inside"},
      {"\x1F\x8B\x08", "compressed with gzip. Unpack it first"},
      {"CDF", "classic netCDF, which is not supported. Convert it with nccopy -k nc4"},
      {"NITF0", "NITF, which holds a formed image (SICD or SIDD). Give the phase history, as CPHD"},
      {"CRSD/", "CRSD, which is not supported. Give the CPHD made from it"},
      {"\x89MCAP", "a recording already. Give it to `sarflow process`"},
  }};
  for (const auto& [magic, what] : kStrangers) {
    if (start.starts_with(magic)) throw Error(fmt::format("{} is {}.", path.string(), what));
  }
}

Format format_of(const std::filesystem::path& path, const Options& options) {
  const InputFile file(path);
  if (file.size() == 0) throw Error(fmt::format("{} is empty. Copy it again.", path.string()));
  std::string start(std::min<std::uint64_t>(file.size(), 8), '\0');
  if (!file.read(0, std::as_writable_bytes(std::span(start)))) throw Error("Cannot read " + path.string());
  const std::string ending = lower_case(path.extension().string());
  if (start.starts_with("CPHD/") || ending == ".cphd") return Format::kCphd;
  if (start.starts_with("\x93NUMPY") || ending == ".npy") return Format::kNumpy;
  if (start.starts_with("\x89HDF") && options.type.empty()) return Format::kHdf5;
  if (ending == ".mat" &&
      (start.starts_with("# Create") || start.starts_with("# name") || start.starts_with("Octave-1"))) {
    throw Error(fmt::format("{} is in Octave's own format. Save it again with save -v7.", path.string()));
  }
  if (start.starts_with("MATLAB") || ending == ".mat") {
    return options.variable.empty() && is_gotcha(path) ? Format::kGotcha : Format::kMatlab;
  }
  if (ending.starts_with(".sigmf")) return Format::kSigmf;
  if (!options.type.empty()) return Format::kRaw;
  if (is_hdf5(path)) return Format::kHdf5;
  refuse_known_strangers(path, start);
  throw Error(
      fmt::format("{} is not CPHD, MATLAB, HDF5, NumPy or SigMF. If it holds bare samples, pass their "
                  "type, like --type ci16_le.",
                  path.string()));
}

/// A flag that would be ignored is more likely a misunderstanding.
void refuse_idle_flags(Format format, std::string_view name, const Options& options) {
  const bool cube = format != Format::kCphd && format != Format::kGotcha;
  const std::array<std::pair<std::string_view, bool>, 11> idle{{
      {"--variable", !options.variable.empty() && format != Format::kMatlab && format != Format::kHdf5},
      {"--zero", options.zero && !cube},
      {"--signed-bits", options.signed_bits > 0 && !cube},
      {"--axes", !options.axes.empty() && !cube},
      {"--type", !options.type.empty() && format != Format::kRaw},
      {"--skip-bytes", options.skip_bytes > 0 && format != Format::kRaw},
      {"--nav", !options.nav.empty() && !cube},
      {"--pulse-table", !options.pulse_table.empty() && !cube},
      {"--start", !options.start.empty() && !cube},
      {"--channels", !options.channels.empty() && format != Format::kCphd},
      {"--config", !options.config.empty() && !cube},
  }};
  for (const auto& [flag, is_idle] : idle) {
    if (!is_idle) continue;
    throw Error(fmt::format("{} does not apply to {} files. Leave it out.{}", flag, name,
                            flag == "--config" ? " The config comes from the file; `sarflow process` and "
                                                 "`sarflow image` take another with --config."
                                               : ""));
  }
  if (!options.nav_columns.empty() && options.nav.empty())
    throw Error("--nav-columns needs --nav. Pass the file.");
  if (!options.attitude.empty() && options.nav.empty())
    throw Error("--attitude needs --nav. Pass the file of positions.");
}

template <typename File>
Array named_array(const File& file, const std::string& variable) {
  if (variable.empty() || file.has(variable)) return file.cube(variable);
  const std::vector<std::string> names = split_list(variable);
  return names.size() == 2 ? join_parts(file.cube(names[0]), file.cube(names[1])) : file.cube(variable);
}

std::vector<Array> arrays_of(Format format, const Options& options, const ChainSettings& chain) {
  std::vector<Array> arrays;
  for (const std::string& path : options.files) {
    if (format == Format::kMatlab || format == Format::kHdf5) {
      arrays.push_back(format == Format::kHdf5 || is_hdf5(path)
                           ? named_array(Hdf5File(path, options.files.size()), options.variable)
                           : named_array(MatFile(path), options.variable));
    }
    if (format == Format::kNumpy) arrays.push_back(open_npy(path));
    if (format == Format::kRaw) {
      const bool capture = is_dca1000(options.type);
      if (capture && (options.files.size() > 1 || !options.axes.empty()))
        throw Error(
            "A DCA1000 capture is one file, in its own order. Join its parts with cat, and leave out "
            "--axes.");
      arrays.push_back(capture ? open_dca1000(path, options.type, options.skip_bytes, chain)
                               : open_raw(path, parse_sample_type(options.type), options.skip_bytes));
    }
    if (format == Format::kSigmf) std::ranges::move(open_sigmf(path), std::back_inserter(arrays));
  }
  return arrays;
}

}  // namespace

std::vector<PulseTime> number_pulses(const std::vector<std::int64_t>& times_ns, double prf_hz) {
  std::vector<PulseTime> pulses{{0, times_ns.front()}};
  for (std::size_t i = 1; i < times_ns.size(); ++i) {
    const double intervals = 1e-9 * static_cast<double>(times_ns[i] - times_ns[i - 1]) * prf_hz;
    const double step = std::clamp(std::floor(intervals + 0.25), 1.0, 1e12);
    pulses.push_back({pulses.back().index + static_cast<std::uint64_t>(step), times_ns[i]});
  }
  return pulses;
}

double unambiguous_beam_deg(const RadarSettings& radar, double speed_mps) {
  return std::fmin(std::round(1e4 * degrees(radar.fold_mps() / speed_mps)) / 1e4, 60);
}

Source open_source(const Options& options) {
  static constexpr std::array kNames{"CPHD"sv,  "Gotcha"sv, "MATLAB"sv, "NumPy"sv,
                                     "SigMF"sv, "HDF5"sv,   "raw"sv};
  if (options.files.empty()) throw Error("Name a file to import.");
  const Format format = format_of(options.files.front(), options);
  const std::string_view name = kNames[static_cast<std::size_t>(format)];
  refuse_idle_flags(format, name, options);
  Source source =
      format == Format::kCphd ? open_cphd(options)
      : format == Format::kGotcha
          ? open_gotcha(options)
          : open_cube(options, [&](const ChainSettings& chain) { return arrays_of(format, options, chain); });
  source.format = name;
  if (source.config.text.empty()) {
    source.config = parse_config(to_toml(source.config), options.files.front() + " (the config made from it)",
                                 options.assignments);
  }
  return source;
}

}  // namespace sarflow::importer
