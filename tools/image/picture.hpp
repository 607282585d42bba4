#pragma once

// An Image message, or a map of any size, as a file.

#include <filesystem>
#include <vector>

#include "nodes/dsp/buffer.hpp"
#include "tools/image/layer.hpp"
#include "tools/image/product.hpp"

namespace sarflow::picture {

enum class Format { kPng, kGeoTiff, kNpy, kMp4, kWebm };

/// By the name's ending. Throws Error for one that it does not know.
[[nodiscard]] Format format_of(const std::filesystem::path& path);
[[nodiscard]] inline bool is_video(Format format) { return format >= Format::kMp4; }

struct Picture {
  Grid grid;
  Earth earth{Geodetic{}};
  std::vector<Sample> samples;
  bool on_ground = false;
  bool multilooked = false;
  Facts facts;
};

/// Its earth has no terrain. Throws Error if the message's parts do not agree.
[[nodiscard]] Picture from_message(const v1::Image& image);

/// The cells of `box`, from a layer on that lattice.
struct GroundMap {
  Product product;
  Lattice lattice;
  CellBox box;
  Layer layer;
  Facts facts;
};

/// Throws Error unless the name tells a format, and is free or may be replaced.
void check_output(const std::filesystem::path& path, bool overwrite);

/// In the format that the name ends in. The file appears whole or not at all.
void write_picture(const Picture& picture, const std::filesystem::path& path, bool overwrite);
void write_picture(const GroundMap& map, const std::filesystem::path& path, bool overwrite);

/// Grey levels in dB, as seen from above. A volume shows the brightest cell along its most upright axis.
void write_png(const Picture& picture, const std::filesystem::path& path);
void write_png(const GroundMap& map, const std::filesystem::path& path);

/// Amplitudes in UTM. A ground grid is resampled to lie north up there. Any other keeps its cells, under a
/// rotated transform, and a volume has one band a level.
void write_geotiff(const Picture& picture, const std::filesystem::path& path);
/// Its lattice is in UTM.
void write_geotiff(const GroundMap& map, const std::filesystem::path& path);

/// The complex samples.
void write_npy(const Picture& picture, const std::filesystem::path& path);
void write_npy(const GroundMap& map, const std::filesystem::path& path);
/// The JSON that goes beside a .npy.
void write_grid(const Grid& grid, Geodetic origin, bool on_ground, const Facts& facts,
                const std::filesystem::path& path);

}  // namespace sarflow::picture
