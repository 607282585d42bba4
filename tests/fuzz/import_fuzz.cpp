// Instrument: tools/import/cphd.cpp tools/import/cphd_file.cpp tools/import/resample.cpp
// Instrument: tools/import/samples/array.cpp tools/import/samples/npy.cpp tools/import/samples/sigmf.cpp
// Instrument: tools/import/samples/layout.cpp tools/import/tables/values.cpp
// Instrument: tools/import/samples/captures.cpp tools/import/samples/coding.cpp
// Instrument: tools/import/samples/dca1000.cpp tools/import/import.cpp

// The readers of samples that are our own, chosen by how the input starts: CPHD, .npy, SigMF metadata, or
// else a DCA1000 capture. HDF5 and MATLAB files are parsed by their libraries.

#include <algorithm>
#include <fstream>

#include "tests/fuzz/fuzz.hpp"
#include "tools/import/formats.hpp"
#include "tools/import/samples/captures.hpp"
#include "tools/import/samples/coding.hpp"
#include "tools/import/samples/dca1000.hpp"
#include "tools/import/samples/layout.hpp"

namespace sarflow::fuzz {
namespace {

constexpr std::size_t kChannels = 2;
constexpr std::size_t kSamples = 8;

void read_cphd(const std::string& path) {
  const importer::Source source = importer::open_source({.files = {path}});
  std::vector<Sample> samples(source.config.chain.radar.samples);
  for (std::size_t pulse = 0; pulse < source.pulses.size(); ++pulse) {
    for (std::size_t channel = 0; channel < source.config.chain.channels.size(); ++channel) {
      require(std::isfinite(source.read(pulse, channel, samples).value_or(0)), "a delay is finite");
    }
  }
}

void read_cube(importer::Array array, std::string_view axes, bool real) {
  array.block_bytes = 256;
  const importer::Layout layout = importer::find_layout(array, kChannels, kSamples, axes, real);
  importer::PulseReader reader(array, layout,
                               importer::choose_coding({&array, 1}, {&layout, 1}, kChannels, kSamples, {}));
  std::vector<float> row(2 * kSamples);
  for (std::size_t i = 0; i < layout.pulses * kChannels; ++i) reader.read(i / kChannels, i % kChannels, row);
}

/// SigMF finds its samples by the name of its metadata, so both need real names.
class SigmfFolder {
 public:
  SigmfFolder() {
    create_directory(folder_);
    std::ofstream(folder_ / "a.sigmf-data") << std::string(1024, 'x');
  }
  ~SigmfFolder() {
    std::error_code ignored;
    remove_all(folder_, ignored);
  }

  [[nodiscard]] std::filesystem::path write(const char* name, std::string_view bytes) const {
    std::ofstream(folder_ / name) << bytes;
    return folder_ / name;
  }

 private:
  std::filesystem::path folder_ =
      std::filesystem::temp_directory_path() / ("sigmf-" + std::to_string(getpid()));
};

}  // namespace

void try_input(std::string_view bytes) {
  const bool real = bytes.size() % 5 == 0;
  if (bytes.starts_with("CPHD/")) return read_cphd(as_file(bytes));
  if (bytes.starts_with("\x93NUMPY")) {
    return read_cube(importer::open_npy(as_file(bytes)), bytes.size() % 3 == 0 ? "sample,pulse,channel" : "",
                     real);
  }
  if (bytes.starts_with('{')) {
    static const SigmfFolder kFolder;
    importer::Array array = importer::open_sigmf(kFolder.write("a.sigmf-meta", bytes)).front();
    const importer::StreamPulses stream = importer::cut_into_pulses(array, kSamples, 100);
    require(std::ranges::is_sorted(stream.pulses, {}, &importer::PulseTime::time_ns), "pulses are in order");
    return read_cube(array, "", !array.type.complex);
  }
  const ChainSettings chain{.radar = {.samples = kSamples, .real_samples = real},
                            .channels = std::vector<ChannelSettings>(2 * kChannels)};
  const importer::Array array = importer::open_dca1000(
      as_file(bytes), bytes.starts_with('4') ? "dca1000_4lane" : "dca1000_2lane", 0, chain);
  std::vector<float> all(array.extents[0] * chain.channels.size() * kSamples * array.type.parts());
  array.read({0, 0, array.extents[0]}, {}, all);
}

}  // namespace sarflow::fuzz
