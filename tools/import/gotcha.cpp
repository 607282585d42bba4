// AFRL's Gotcha volumetric SAR files: a degree of a circular pass each, as spectra referenced to the scene's
// centre. They have no clock and no geodetic place, so both are nominal here.

#include <fmt/core.h>

#include <algorithm>
#include <memory>

#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "tools/import/formats.hpp"
#include "tools/import/samples/hdf5_file.hpp"
#include "tools/import/samples/layout.hpp"
#include "tools/import/samples/mat_file.hpp"

namespace sarflow::importer {
namespace {

// With about a metre between pulses, this is a likely speed.
constexpr std::int64_t kPulseIntervalNs = 10'000'000;
constexpr Geodetic kOrigin{39.78, -84.08, 250};
// The scene that the data set was cut to is 100 m across.
constexpr double kImageStepM = 0.125;
constexpr std::size_t kImageCells = 801;

struct Part {
  std::string path;
  std::size_t first_pulse = 0;
};

Config config_of(const std::vector<double>& frequencies_hz, const Pose& pose) {
  Config config;
  const std::size_t samples = frequencies_hz.size();
  // The frequencies are single precision, so the step comes from the ends.
  const double step_hz = (frequencies_hz.back() - frequencies_hz.front()) / static_cast<double>(samples - 1);
  const std::size_t middle = samples / 2;
  RadarSettings& radar = config.chain.radar;
  radar = {.waveform = Waveform::kSpectrum,
           .carrier_hz = frequencies_hz.front() + step_hz * static_cast<double>(middle),
           .prf_hz = 1e9 / kPulseIntervalNs,
           .bandwidth_hz = step_hz * static_cast<double>(samples),
           .samples = samples};
  config.chain.antenna = {.pointing = Pointing::kSpotlight,
                          .beamwidth_deg = unambiguous_beam_deg(radar, norm(pose.velocity_mps))};
  config.chain.channels.resize(1);
  config.earth = Earth(kOrigin);
  config.image = {.centre_enu_m = Vec3{},
                  .step_enu_m = {{0, -kImageStepM, 0}, {kImageStepM, 0, 0}},
                  .shape = {kImageCells, kImageCells}};
  return config;
}

void add_positions(const MatFile& file, const std::string& path, std::size_t samples, std::vector<Fix>& nav) {
  const std::vector<double> x = file.numbers("data.x");
  const std::vector<double> y = file.numbers("data.y");
  const std::vector<double> z = file.numbers("data.z");
  const Array spectra = file.cube("data.fp");
  if (y.size() != x.size() || z.size() != x.size() || !spectra.type.complex ||
      spectra.extents != std::vector{x.size(), samples}) {
    throw Error(
        fmt::format("{} is not a sound Gotcha file: fp is not complex, or does not match freq, x, y and "
                    "z in size. To read it as a plain cube, pass --variable data.fp.",
                    path));
  }
  for (std::size_t i = 0; i < x.size(); ++i) {
    const Vec3 position_m{x[i], y[i], z[i]};
    const std::size_t n = nav.size();
    const bool jumps = n >= 2 && norm(position_m - nav[n - 1].pose.position_m) >
                                     2.5 * norm(nav[n - 1].pose.position_m - nav[n - 2].pose.position_m);
    if (jumps || !(norm(position_m) < 1e7)) {
      throw Error(
          fmt::format("The path breaks at pulse {} of {}. Give consecutive azimuths of one pass and one "
                      "polarisation, in order.",
                      i, path));
    }
    nav.push_back({kNominalStartNs + static_cast<std::int64_t>(n) * kPulseIntervalNs, {position_m}});
  }
}

}  // namespace

bool is_gotcha(const std::filesystem::path& path) {
  const auto has_all = [](const auto& file) {
    return std::ranges::all_of(std::array{"data.fp", "data.freq", "data.x", "data.y", "data.z", "data.r0"},
                               [&](const char* name) { return file.has(name); });
  };
  return is_hdf5(path) ? has_all(Hdf5File(path)) : has_all(MatFile(path));
}

Source open_gotcha(const Options& options) {
  Source source;
  std::vector<Part> parts;
  const std::vector<double> frequencies_hz = MatFile(options.files.front()).numbers("data.freq");
  for (const std::string& path : options.files) {
    const MatFile file(path);
    if (file.numbers("data.freq") != frequencies_hz) {
      throw Error(
          fmt::format("{} has other frequencies than {}. Import them apart.", path, options.files.front()));
    }
    parts.push_back({path, source.nav.size()});
    add_positions(file, path, frequencies_hz.size(), source.nav);
  }
  if (source.nav.size() < 2) throw Error(fmt::format("{} has only one pulse.", options.files.front()));
  derive_velocities(source.nav);
  std::vector<double> delays_s;
  for (Fix& fix : source.nav) {
    fix.pose.enu_from_body = wings_level(fix.pose.velocity_mps, {0, 0, 1});
    source.pulses.push_back({source.pulses.size(), fix.time_ns});
    // r0 is the same distance, but rounded apart from x, y and z by up to 0.7 mm.
    delays_s.push_back(2 * norm(fix.pose.position_m) / kLightMps);
  }
  source.config = config_of(frequencies_hz, source.nav.front().pose);
  log::info("Gotcha files have no clock and no place: 100 pulses a second and a nominal origin are assumed.");

  const auto open = std::make_shared<std::pair<std::size_t, std::optional<PulseReader>>>();
  source.read = [parts, delays_s, open](std::size_t pulse, std::size_t, std::span<Sample> out) {
    const Part& part = std::ranges::upper_bound(parts, pulse, {}, &Part::first_pulse)[-1];
    std::optional<PulseReader>& reader = open->second;
    if (!reader || open->first != part.first_pulse) {
      const Array spectra = MatFile(part.path).cube("data.fp");
      open->first = part.first_pulse;
      reader.emplace(spectra, find_layout(spectra, 1, out.size(), "sample,pulse"));
    }
    reader->read(pulse - part.first_pulse, 0, {reinterpret_cast<float*>(out.data()), 2 * out.size()});
    return std::optional(delays_s[pulse]);
  };
  return source;
}

}  // namespace sarflow::importer
