#include "pipeline/support/npy.hpp"

#include <fmt/core.h>

#include "pipeline/support/file.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/support/text.hpp"
#include "tools/image/picture.hpp"

namespace sarflow::picture {

void write_npy(const Picture& picture, const std::filesystem::path& path) {
  if (picture.multilooked) {
    log::warning(
        "this image was multilooked, so its samples have no phase. For complex ones, give the recording of "
        "the "
        "pulses.");
  }
  const Grid& grid = picture.grid;
  OutputFile file(path, false);
  file.append(
      {npy_header(std::span(grid.shape).first(grid.axes)),
       {reinterpret_cast<const char*>(picture.samples.data()), picture.samples.size() * sizeof(Sample)}});
  file.close();
}

void write_npy(const GroundMap& map, const std::filesystem::path& path) {
  constexpr std::int64_t kRowsAtOnce = 64;
  const CellBox& box = map.box;
  std::string header =
      npy_header(std::array{static_cast<std::size_t>(box.rows), static_cast<std::size_t>(box.columns)});
  OutputFile file(path, false);
  file.append({header.replace(header.find("<c8"), 3, "<f4")});
  for (std::int64_t row = box.row; row < box.row + box.rows; row += kRowsAtOnce) {
    std::vector<float> values = map.layer.read(overlap(box, {row, box.column, kRowsAtOnce, box.columns}));
    for (float& value : values) value = file_value(map.product, value);
    file.append({{reinterpret_cast<const char*>(values.data()), values.size() * sizeof(float)}});
  }
  file.close();
}

void write_grid(const Grid& grid, Geodetic origin, bool on_ground, const Facts& facts,
                const std::filesystem::path& path) {
  const auto list = [](Vec3 v) { return fmt::format("[{:.12g}, {:.12g}, {:.12g}]", v.x, v.y, v.z); };
  std::vector<std::string> steps;
  std::vector<std::string> shape;
  for (std::size_t axis = 0; axis < grid.axes; ++axis) {
    steps.push_back(list(grid.step_m[axis]));
    shape.push_back(std::to_string(grid.shape[axis]));
  }
  std::vector<std::string> members{
      fmt::format(R"("origin": {{"latitude_deg": {}, "longitude_deg": {}, "height_m": {}}})",
                  origin.latitude_deg, origin.longitude_deg, origin.height_m),
      fmt::format(R"("first_enu_m": {})", list(grid.first_m)),
      fmt::format(R"("step_enu_m": [{}])", joined(steps)), fmt::format(R"("shape": [{}])", joined(shape)),
      fmt::format(R"("on_ground": {})", on_ground)};
  for (const Fact& fact : facts)
    members.push_back(fmt::format(R"("{0}": {2}{1}{2})", fact.name, fact.value, fact.number ? "" : "\""));
  OutputFile file(path, false);
  file.append({"{\n  ", joined(members, ",\n  "), "\n}\n"});
  file.close();
}

}  // namespace sarflow::picture
