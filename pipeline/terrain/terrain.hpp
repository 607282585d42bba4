#pragma once

#include <filesystem>
#include <memory>

#include "pipeline/terrain/height_datum.hpp"

namespace sarflow {

struct TerrainSettings {
  std::filesystem::path path;  ///< Empty for no terrain.
  VerticalDatum datum = VerticalDatum::kUnstated;
  double offset_m = 0;     ///< Added to every height.
  double reach_m = 200e3;  ///< The model is read this far from the origin.
};

class HeightModel : public Terrain {
 public:
  /// The most that it ever takes.
  [[nodiscard]] virtual std::size_t memory_bytes() const = 0;
};

/// Reads a height model through GDAL. Heights are bilinear between the centres of cells, voids are filled
/// from their rims, and the edge's heights continue beyond it. Throws Error, also if it does not cover
/// `origin`. A large model stays open, and is read where heights are asked for.
[[nodiscard]] std::shared_ptr<const HeightModel> load_terrain(const TerrainSettings& settings,
                                                              Geodetic origin);

}  // namespace sarflow
