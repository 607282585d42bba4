#include <fmt/core.h>
#include <png.h>

#include <algorithm>

#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "tools/image/grey.hpp"

namespace sarflow::picture {
namespace {

// A PNG is made in memory, and libpng refuses a longer side.
constexpr std::size_t kMostPngCells = std::size_t{1} << 26;
constexpr std::int64_t kMostPngSide = 1'000'000;

void write_greys(std::vector<float> values, std::size_t columns, Product product,
                 const std::filesystem::path& path) {
  GreyScale scale;
  if (product == Product::kRatio) {
    scale = {-std::log(10.0F), std::log(10.0F)};
  } else if (product != Product::kCoherence) {
    for (float& value : values) value = 10 * std::log10(value);
    scale = GreyScale::fitted(values);
  }
  std::vector<png_byte> greys(values.size());
  std::ranges::transform(values, greys.begin(), [&](float level) { return scale.grey(level); });
  png_image image{.version = PNG_IMAGE_VERSION,
                  .width = static_cast<png_uint_32>(columns),
                  .height = static_cast<png_uint_32>(greys.size() / columns),
                  .format = PNG_FORMAT_GRAY};
  if (png_image_write_to_file(&image, path.c_str(), 0, greys.data(), 0, nullptr) == 0) {
    throw Error(fmt::format("cannot write {}: {}. Check the room on the disk", path.string(), image.message));
  }
}

}  // namespace

void write_png(const Picture& picture, const std::filesystem::path& path) {
  PlanView view = from_above(picture);
  write_greys(std::move(view.power), view.grid.shape[1], Product::kAmplitude, path);
}

void write_png(const GroundMap& map, const std::filesystem::path& path) {
  Layer layer = map.layer;
  CellBox box = map.box;
  int merged = 1;
  for (; box.cells() > kMostPngCells || std::max(box.rows, box.columns) > kMostPngSide; merged *= 2) {
    layer = layer.halved(box);
    box = halved(box);
  }
  if (merged > 1) {
    log::warning(
        "the image is too large for a PNG, so each pixel is the mean of {0} by {0} cells. A .tif holds "
        "them all.",
        merged);
  }
  write_greys(layer.read(box), box.columns, map.product, path);
}

}  // namespace sarflow::picture
