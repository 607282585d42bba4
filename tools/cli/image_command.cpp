#include <algorithm>
#include <memory>

#include "sarflow/error.hpp"
#include "tools/cli/command.hpp"
#include "tools/cli/span_arguments.hpp"
#include "tools/image/job.hpp"

namespace sarflow::cli {
namespace {

struct Options {
  picture::Job job;
  std::vector<double> centre_m;
  std::string product = "amplitude";
  std::vector<double> reflector;
};

int image(Options& options) {
  picture::GridChoice& grid = options.job.grid;
  const std::vector<double>& centre_m = options.centre_m;
  const auto is_length = [](double length_m) { return length_m >= 1e-4 && length_m <= 1e7; };
  if (!centre_m.empty()) {
    if (centre_m.size() < 2 || centre_m.size() > 3 ||
        !std::ranges::all_of(centre_m, [](double x) { return std::abs(x) <= 1e8; })) {
      throw Error(
          "--centre takes metres east and north of the scene's origin, and optionally up, as in --centre 100 "
          "-50");
    }
    grid.centre_enu_m = Vec3{centre_m[0], centre_m[1], centre_m.size() == 3 ? centre_m[2] : 0};
  }
  if (grid.size_m.size() == 1) grid.size_m.push_back(grid.size_m[0]);
  if (grid.size_m.size() > 2 || !std::ranges::all_of(grid.size_m, is_length)) {
    throw Error("--size takes a width and a height in metres, as in --size 400 300");
  }
  if (!is_length(grid.step_m.value_or(1)))
    throw Error("--step takes a cell's side in metres, as in --step 0.5");
  if (const std::vector<double>& given = options.reflector; !given.empty()) {
    if (given.size() != 3 || !(std::hypot(given[0], given[1]) <= 1e8 && std::abs(given[2]) <= 200)) {
      throw Error(
          "--reflector takes metres east and north of the scene's origin, and a cross-section in dBsm, as in "
          "--reflector 100 -50 30");
    }
    options.job.reflector = {{given[0], given[1], 0}, given[2]};
  }
  options.job.product = picture::product_named(options.product);
  check_span(options.job.span);
  picture::make_pictures(options.job);
  return 0;
}

Command describe() {
  auto options = std::make_shared<Options>();
  picture::Job& job = options->job;
  Command command{
      .summary = "Make a picture, a GeoTIFF, a complex array or a video from a recording",
      .details =
          "It forms one image of the whole recording, on the grid of the config's [image] table. What that "
          "leaves\n"
          "open, it chooses so as to cover the ground that the beam saw. From a file of reports, it takes "
          "the last image.\n"
          "  sarflow image flight.mcap -o look.png\n"
          "  sarflow image flight.mcap -o yard.tif --centre 120 -40 --size 200 --step 0.25 --autofocus\n"
          "  sarflow image flight.mcap -o strip.tif --product sigma0 --step 4\n"
          "  sarflow image second.mcap --against first.mcap -o change.tif --product coherence\n"
          "  sarflow image flight.mcap -o clip.mp4",
      .arguments = {{"RECORDING", &job.recording, "An MCAP file of pulses, or of images", true},
                    {"-o,--output", &job.output,
                     "The file to write: .png (dB), .tif (a map), .npy (complex), or .mp4 or .webm (video "
                     "with tracks)",
                     true},
                    {"--product", &options->product,
                     "amplitude, sigma0, or with --against coherence or ratio"},
                    {"--against", &job.against, "The recording of an earlier pass over the same ground"},
                    {"--reflector", &options->reflector,
                     "EAST NORTH DBSM: calibrate sigma0 on this reflector, and print the constant"},
                    {"--config", &job.config, "Use this config in place of the recording's"},
                    set_argument(job.assignments),
                    {"--centre", &options->centre_m,
                     "The grid's centre: metres east and north of the origin"},
                    {"--size", &job.grid.size_m, "A north-up ground grid this wide and high, in metres"},
                    {"--step", &job.grid.step_m, "A north-up ground grid with cells of this side, in metres"},
                    {"--autofocus", &job.autofocus, "Correct the nav errors from the echoes"},
                    {"--frames", &job.frames, "Write video frames, as NAME-0000.png and so on"},
                    {"--chips", &job.chips, "Write the movers' chips that the file holds, likewise"},
                    {"--force", &job.overwrite, "Replace the output if it exists"}},
      .run = [options] { return image(*options); }};
  add_span_arguments(command, job.span);
  return command;
}

const Registration kRegistration("image", describe);

}  // namespace
}  // namespace sarflow::cli
