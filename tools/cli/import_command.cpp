#include <memory>

#include "pipeline/support/log.hpp"
#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"
#include "tools/cli/command.hpp"
#include "tools/cli/stop_signal.hpp"
#include "tools/import/import.hpp"

namespace sarflow::cli {
namespace {

struct Options : importer::Options {
  std::filesystem::path output;
  bool force = false;
};

int import_files(const Options& options) {
  const importer::Source source = importer::open_source(options);
  const std::atomic<bool>& stop = stop_signal();
  Progress progress("importing");
  importer::write_recording(source, options.output, options.force, [&](double share) {
    if (stop) throw Error("Stopped. Nothing was written.");
    progress.update(share);
  });
  progress.finish();
  const ChainSettings& chain = source.config.chain;
  log::info("Wrote {} from {}: pulses x channels x samples = {} x {} x {}.", options.output.string(),
            source.format, source.pulses.size(), chain.channels.size(), chain.radar.samples);
  return 0;
}

Command describe() {
  auto options = std::make_shared<Options>();
  return {
      .summary = "Make a recording from CPHD, Gotcha, MATLAB, HDF5, NumPy, SigMF or raw samples",
      .details =
          "CPHD and Gotcha files bring their own config and flight. The others need --config, with the "
          "range\n"
          "gate in its [import] table, and either --nav or a path in that table.\n"
          "  sarflow import collect.cphd -o collect.mcap\n"
          "  sarflow import pass1_az00*_HH.mat -o gotcha.mcap\n"
          "  sarflow import cube.npy --config radar.toml --nav nav.csv --start 43200.5 -o flight.mcap\n"
          "  sarflow import adc.bin --type ci16_le --axes pulse,sample,channel --config radar.toml -o "
          "adc.mcap",
      .arguments =
          {{"FILE", &options->files, "One file; or a cube for each channel; or consecutive Gotcha files",
            true},
           {"-o,--output", &options->output, "The recording to write", true},
           {"--force", &options->force, "Replace it if it exists"},
           {"--config", &options->config, "The radar's config, for a cube"},
           set_argument(options->assignments),
           {"--variable", &options->variable,
            "The MATLAB or HDF5 array, like run.iq or run/iq, if it is not by far the largest; or I,Q"},
           {"--axes", &options->axes,
            "The array's axes, from frame, pulse, channel, sample and iq, if the sizes do not tell"},
           {"--type", &options->type,
            "Raw samples: ci8, cu8, ci16, cu16, ci32, cu32, cf32 or cf64 (r for c if real), then _le or _be; "
            "or "
            "dca1000_2lane or dca1000_4lane"},
           {"--zero", &options->zero, "The stored value that stands for zero, like 2048 or 15.5"},
           {"--signed-bits", &options->signed_bits,
            "The stored values are two's complement codes of this width"},
           {"--skip-bytes", &options->skip_bytes, "The length of a raw file's header"},
           {"--nav", &options->nav,
            "A nav log or SBET file: time, latitude, longitude, height and, if known, velocity and attitude"},
           {"--attitude", &options->attitude,
            "A second log on the same clock, if the attitude is not in the first"},
           {"--nav-columns", &options->nav_columns,
            "Its columns in order, in place of a header: time,-,lat,lon,height"},
           {"--start", &options->start,
            "The first pulse's time on the nav's clock, in seconds or as ISO 8601"},
           {"--pulse-table", &options->pulse_table,
            "A CSV with a row for each pulse: any of time, delay_s, gain_db"},
           {"--channels", &options->channels, "The CPHD channels to take, like A,B. The default is all"}},
      .run = [options] { return import_files(*options); }};
}

const Registration kRegistration("import", describe);

}  // namespace
}  // namespace sarflow::cli
