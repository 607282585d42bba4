#include "tools/picture/picture.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cstring>

#include "pipeline/publish/convert.hpp"
#include "pipeline/record/file.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/image.pb.h"

namespace sarflow::picture {
namespace {

using Writer = void (*)(const Picture&, const std::filesystem::path&);

Writer writer_for(const std::filesystem::path& path) {
  std::string ending = path.extension().string();
  for (char& letter : ending) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  if (ending == ".png") return write_png;
  if (ending == ".tif" || ending == ".tiff") return write_geotiff;
  if (ending == ".npy") return write_npy;
  throw Error(
      fmt::format("the name {} does not tell the format. End it in .png, .tif or .npy", path.string()));
}

}  // namespace

Picture from_message(const v1::Image& image) {
  Picture picture{{.first_m = sarflow::from_message(image.first_enu_m())},
                  sarflow::from_message(image.origin())};
  const int axes = image.shape_size();
  double cells = axes == image.step_enu_m_size() && (axes == 2 || axes == 3) ? 1 : 0;
  for (int axis = 0; axis < axes && cells > 0; ++axis) {
    picture.grid.step_m[axis] = sarflow::from_message(image.step_enu_m(axis));
    picture.grid.shape[axis] = image.shape(axis);
    cells *= image.shape(axis);
  }
  if (cells == 0 || cells * sizeof(Sample) != static_cast<double>(image.samples().size())) {
    throw Error("an image's shape, steps and samples do not agree, so the file is damaged. Make it again");
  }
  picture.grid.axes = axes;
  picture.samples.resize(picture.grid.cells());
  std::memcpy(static_cast<void*>(picture.samples.data()), image.samples().data(), image.samples().size());
  return picture;
}

void check_output(const std::filesystem::path& path, bool overwrite) {
  writer_for(path);
  if (!overwrite && std::filesystem::exists(std::filesystem::symlink_status(path))) {
    throw Error(
        fmt::format("{} exists already. Choose another name, or add --force to replace it", path.string()));
  }
  const std::filesystem::path folder = std::filesystem::absolute(path).parent_path();
  if (access(folder.c_str(), W_OK) != 0) {
    throw Error(
        fmt::format("cannot write in {}: {}. Choose another folder", folder.string(), std::strerror(errno)));
  }
}

void write_picture(const Picture& picture, const std::filesystem::path& path, bool overwrite) {
  check_output(path, overwrite);
  const std::filesystem::path draft = fmt::format("{}.{}.part", path.string(), getpid());
  try {
    writer_for(path)(picture, draft);
    std::filesystem::rename(draft, path);
  } catch (...) {
    std::error_code ignored;
    std::filesystem::remove(draft, ignored);
    throw;
  }
}

void write_npy(const Picture& picture, const std::filesystem::path& path) {
  const Grid& grid = picture.grid;
  std::string header =
      fmt::format("{{'descr': '<c8', 'fortran_order': False, 'shape': ({}, {}{}), }}", grid.shape[0],
                  grid.shape[1], grid.axes == 3 ? fmt::format(", {}", grid.shape[2]) : "");
  // Version 1.0: magic, the header's length, and the header, padded so that the samples are aligned.
  constexpr std::string_view kPreamble("\x93NUMPY\x01\x00\x76\x00", 10);
  header.resize(0x76 - 1, ' ');
  OutputFile file(path, true);
  file.append(
      {kPreamble,
       header,
       "\n",
       {reinterpret_cast<const char*>(picture.samples.data()), picture.samples.size() * sizeof(Sample)}});
  file.close();
}

}  // namespace sarflow::picture
