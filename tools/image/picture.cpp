#include "tools/image/picture.hpp"

#include <fmt/core.h>

#include "pipeline/messages/convert.hpp"
#include "pipeline/messages/image_view.hpp"
#include "pipeline/support/draft.hpp"
#include "pipeline/support/keep.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/image.pb.h"

namespace sarflow::picture {
namespace {

std::optional<std::filesystem::path> grid_path(const std::filesystem::path& path) {
  if (format_of(path) != Format::kNpy || is_stream(path)) return std::nullopt;
  return std::filesystem::path(path) += ".json";
}

template <typename Source>
void write_source(const Source& source, const Grid& grid, Geodetic origin, bool on_ground,
                  const std::filesystem::path& path, bool overwrite) {
  const Format format = format_of(path);
  Draft draft(path, overwrite);
  if (format == Format::kPng) write_png(source, draft.path());
  if (format == Format::kGeoTiff) write_geotiff(source, draft.path());
  if (format == Format::kNpy) write_npy(source, draft.path());
  std::optional<Draft> beside;
  if (const auto name = grid_path(path))
    write_grid(grid, origin, on_ground, source.facts, beside.emplace(*name, overwrite).path());
  draft.commit();
  if (beside) beside->commit();
}

}  // namespace

Format format_of(const std::filesystem::path& path) {
  const std::string ending = lower_case(path.extension().string());
  if (ending == ".png") return Format::kPng;
  if (ending == ".tif" || ending == ".tiff") return Format::kGeoTiff;
  if (ending == ".npy") return Format::kNpy;
  if (ending == ".mp4") return Format::kMp4;
  if (ending == ".webm") return Format::kWebm;
  throw Error(fmt::format(
      "the name {} does not tell the format. End it in .png, .tif or .npy, or for a video in .mp4 or .webm",
      path.string()));
}

Picture from_message(const v1::Image& image) {
  const ImageView view = ImageView::checked(image);
  Picture picture{view.grid(),
                  Earth(sarflow::from_message(image.origin())),
                  std::vector<Sample>(view.grid().cells()),
                  image.on_ground(),
                  image.multilooked(),
                  facts_of(image, Product::kAmplitude)};
  for (std::size_t cell = 0; cell < picture.samples.size(); ++cell) picture.samples[cell] = view.at(cell);
  return picture;
}

void check_output(const std::filesystem::path& path, bool overwrite) {
  const auto beside = grid_path(path);
  Draft::check(path, overwrite);
  if (beside) Draft::check(*beside, overwrite);
}

void write_picture(const Picture& picture, const std::filesystem::path& path, bool overwrite) {
  write_source(picture, picture.grid, picture.earth.origin(), picture.on_ground, path, overwrite);
}

void write_picture(const GroundMap& map, const std::filesystem::path& path, bool overwrite) {
  write_source(map, map.lattice.grid(map.box), map.lattice.earth.origin(), true, path, overwrite);
}

}  // namespace sarflow::picture
