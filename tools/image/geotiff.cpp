#include <fmt/core.h>
#include <geotiffio.h>
#include <xtiffio.h>

#include <algorithm>
#include <memory>

#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "tools/image/picture.hpp"

namespace sarflow::picture {
namespace {

constexpr std::int64_t kTileSide = 256;
// A classic TIFF ends at 4 GB, and speckle hardly compresses.
constexpr double kMostClassicBytes = 3.5e9;

/// A raster's place in a UTM zone.
struct Placement {
  UtmZone zone;
  Vec3 corner_m;
  Vec3 row_m;
  Vec3 column_m;
};

void check_placeable(const Grid& grid) {
  const double level = std::abs(unit(cross(grid.step_m[0], grid.step_m[1])).z);
  if (level < 0.05 || (grid.axes == 3 && std::abs(unit(grid.step_m[2]).z) < 0.9999)) {
    throw Error(
        "this grid is no map: a GeoTIFF needs its first two axes to lie over the ground, and any third to be "
        "vertical. Write .npy or .png, or choose a ground grid with --step");
  }
  if (level < 0.99) {
    log::warning(
        "the grid is tilted. Each cell is placed over the ground beneath it, which is not where the ground "
        "that "
        "it shows lies. For a map, choose a ground grid with --step.");
  }
}

Lattice lattice_under(const Picture& picture) {
  return {picture.earth, UtmZone::at(picture.earth.to_geodetic(whole_tile(picture.grid).hull.centre_m)),
          norm(picture.grid.step_m[0])};
}

/// UTM is conformal and its scale changes slowly, so one affine map is within 0.1 m across 10 km.
Placement place(const Picture& picture) {
  const Grid& grid = picture.grid;
  const Lattice lattice = lattice_under(picture);
  const Vec3 middle_m = whole_tile(grid).hull.centre_m;
  const Vec3 centre_m = lattice.map_m(middle_m);
  const auto per_step = [&](Vec3 step_m) {
    return norm(step_m) * (lattice.map_m(middle_m + unit(step_m)) - centre_m);
  };
  const Vec3 row_m = per_step(grid.step_m[0]);
  const Vec3 column_m = per_step(grid.step_m[1]);
  return {*lattice.zone, centre_m - 0.5 * grid.shape[0] * row_m - 0.5 * grid.shape[1] * column_m, row_m,
          column_m};
}

/// Interpolated between the four cells about a point. NaN if the nearest is unlit, or if there is none.
float power_at(const Picture& picture, Vec3 point_m) {
  const Grid& grid = picture.grid;
  const auto index = [&](Vec3 step_m) { return dot(point_m - grid.first_m, step_m) / dot(step_m, step_m); };
  const auto power = [&](double row, double column) {
    if (!(row >= 0 && row < grid.shape[0] && column >= 0 && column < grid.shape[1])) return 0.0F;
    return std::norm(
        picture.samples[grid.offset({static_cast<std::size_t>(row), static_cast<std::size_t>(column), 0})]);
  };
  const double row = index(grid.step_m[0]);
  const double column = index(grid.step_m[1]);
  if (power(std::round(row), std::round(column)) == 0) return NAN;
  double sum = 0;
  double weights = 0;
  for (const double i : {std::floor(row), std::floor(row) + 1}) {
    for (const double j : {std::floor(column), std::floor(column) + 1}) {
      const double weight = power(i, j) > 0 ? (1 - std::abs(row - i)) * (1 - std::abs(column - j)) : 0;
      sum += weight * power(i, j);
      weights += weight;
    }
  }
  return static_cast<float>(sum / weights);
}

GroundMap in_utm(const Picture& picture, const std::filesystem::path& path) {
  const Lattice lattice = lattice_under(picture);
  GroundMap map{Product::kAmplitude, lattice, {}, Layer(std::make_shared<Scratch>(path)), picture.facts};
  constexpr std::size_t kPosts = 9;
  const Grid posts = posts_over(picture.grid, kPosts, kPosts, picture.earth);
  for (std::size_t i = 0; i < posts.cells(); ++i)
    map.box = bounding(map.box, lattice.cell_of(posts.position_m({i / kPosts, i % kPosts, 0})));
  for (std::int64_t row = 0; row < map.box.rows; row += kTileSide) {
    for (std::int64_t column = 0; column < map.box.columns; column += kTileSide) {
      const CellBox box =
          overlap(map.box, {map.box.row + row, map.box.column + column, kTileSide, kTileSide});
      Grid cells = lattice.grid(box);
      lay_on_ground(cells, picture.earth);
      std::vector<float> powers(box.cells());
      for (std::size_t i = 0; i < powers.size(); ++i)
        powers[i] = power_at(picture, cells.position_m({i / cells.shape[1], i % cells.shape[1], 0}));
      map.layer.add(box, powers);
    }
  }
  return map;
}

void describe_cells(TIFF* file, const CellBox& box, std::size_t bands) {
  TIFFSetField(file, TIFFTAG_IMAGEWIDTH, static_cast<std::uint32_t>(box.columns));
  TIFFSetField(file, TIFFTAG_IMAGELENGTH, static_cast<std::uint32_t>(box.rows));
  TIFFSetField(file, TIFFTAG_TILEWIDTH, static_cast<std::uint32_t>(kTileSide));
  TIFFSetField(file, TIFFTAG_TILELENGTH, static_cast<std::uint32_t>(kTileSide));
  TIFFSetField(file, TIFFTAG_SAMPLESPERPIXEL, static_cast<int>(bands));
  const std::vector<std::uint16_t> extra(bands - 1, EXTRASAMPLE_UNSPECIFIED);
  if (!extra.empty()) TIFFSetField(file, TIFFTAG_EXTRASAMPLES, static_cast<int>(extra.size()), extra.data());
  TIFFSetField(file, TIFFTAG_BITSPERSAMPLE, 32);
  TIFFSetField(file, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_IEEEFP);
  TIFFSetField(file, TIFFTAG_PLANARCONFIG, bands > 1 ? PLANARCONFIG_SEPARATE : PLANARCONFIG_CONTIG);
  TIFFSetField(file, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
  TIFFSetField(file, TIFFTAG_COMPRESSION, COMPRESSION_ADOBE_DEFLATE);
  TIFFSetField(file, TIFFTAG_PREDICTOR, PREDICTOR_FLOATINGPOINT);
}

void describe_place(TIFF* file, const Placement& placement) {
  const auto& [zone, corner_m, row_m, column_m] = placement;
  if (row_m.x == 0 && column_m.y == 0 && row_m.y < 0) {
    std::array<double, 3> scale{column_m.x, -row_m.y, 0};
    std::array<double, 6> tie{0, 0, 0, corner_m.x, corner_m.y, 0};
    TIFFSetField(file, TIFFTAG_GEOPIXELSCALE, 3, scale.data());
    TIFFSetField(file, TIFFTAG_GEOTIEPOINTS, 6, tie.data());
  } else {
    std::array<double, 16> matrix{column_m.x, row_m.x, 0, corner_m.x, column_m.y, row_m.y, 0, corner_m.y};
    matrix.back() = 1;
    TIFFSetField(file, TIFFTAG_GEOTRANSMATRIX, 16, matrix.data());
  }
  const std::unique_ptr<GTIF, void (*)(GTIF*)> keys(GTIFNew(file), GTIFFree);
  GTIFKeySet(keys.get(), GTModelTypeGeoKey, TYPE_SHORT, 1, ModelTypeProjected);
  GTIFKeySet(keys.get(), GTRasterTypeGeoKey, TYPE_SHORT, 1, RasterPixelIsArea);
  GTIFKeySet(keys.get(), ProjectedCSTypeGeoKey, TYPE_SHORT, 1, zone.epsg());
  GTIFWriteKeys(keys.get());
}

/// In GDAL's own two tags, which libtiff does not know by itself.
void describe_content(TIFF* file, const Facts& facts) {
  static std::string metadata_name = "GDALMetadata";
  static std::string no_data_name = "GDALNoDataValue";
  const std::array<TIFFFieldInfo, 2> fields{
      {{TIFFTAG_GDAL_METADATA, -1, -1, TIFF_ASCII, FIELD_CUSTOM, 1, 0, metadata_name.data()},
       {TIFFTAG_GDAL_NODATA, -1, -1, TIFF_ASCII, FIELD_CUSTOM, 1, 0, no_data_name.data()}}};
  TIFFMergeFieldInfo(file, fields.data(), fields.size());
  std::string xml = "<GDALMetadata>";
  for (const Fact& fact : facts) {
    xml += fmt::format(R"(<Item name="{}">{}</Item>)", fact.name, fact.value);
    if (fact.name == "unit")
      xml += fmt::format(R"(<Item name="UNITTYPE" sample="0" role="unittype">{}</Item>)", fact.value);
  }
  TIFFSetField(file, TIFFTAG_GDAL_METADATA, (xml + "</GDALMetadata>").c_str());
  TIFFSetField(file, TIFFTAG_GDAL_NODATA, "0");
}

/// Tiles with no data are left out, so a diagonal strip costs no more than a straight one.
bool write_tiles(TIFF* file, const Layer& layer, const CellBox& box, Product product, std::uint16_t band) {
  std::set<CellBox> tiles = layer.squares(box, kTileSide);
  tiles.insert({box.row, box.column, kTileSide, kTileSide});  // A directory needs one.
  return std::ranges::all_of(tiles, [&](const CellBox& tile) {
    std::vector<float> values = layer.read(tile);
    for (float& value : values) value = file_value(product, value);
    return TIFFWriteTile(file, values.data(), tile.column - box.column, tile.row - box.row, 0, band) >= 0;
  });
}

void write_bands(std::vector<Layer> bands, CellBox box, Product product, const Placement& placement,
                 const Facts& facts, const std::filesystem::path& path) {
  // The overviews add a third.
  const double bytes =
      4.0 / 3 * sizeof(float) * square(kTileSide) * bands.size() * bands[0].squares(box, kTileSide).size();
  const std::unique_ptr<TIFF, void (*)(TIFF*)> file(
      XTIFFOpen(path.c_str(), bytes > kMostClassicBytes ? "w8" : "w"), XTIFFClose);
  bool sound = file != nullptr;
  for (bool overview = false; sound; overview = true) {
    describe_cells(file.get(), box, bands.size());
    if (overview) {
      TIFFSetField(file.get(), TIFFTAG_SUBFILETYPE, FILETYPE_REDUCEDIMAGE);
    } else {
      describe_place(file.get(), placement);
      describe_content(file.get(), facts);
    }
    for (std::size_t band = 0; band < bands.size(); ++band)
      sound = sound && write_tiles(file.get(), bands[band], box, product, band);
    sound = sound && TIFFWriteDirectory(file.get()) == 1;
    if (std::max(box.rows, box.columns) <= kTileSide) break;
    for (Layer& band : bands) band = band.halved(box);
    box = halved(box);
  }
  if (!sound) throw Error(fmt::format("cannot write {}. Check the room on the disk", path.string()));
}

}  // namespace

void write_geotiff(const GroundMap& map, const std::filesystem::path& path) {
  const Lattice& lattice = map.lattice;
  const Vec3 row_m{0, -lattice.step_m, 0};
  const Vec3 column_m{lattice.step_m, 0, 0};
  write_bands({map.layer}, map.box, map.product,
              {lattice.zone.value_or(UtmZone{}),
               lattice.corner_m + map.box.row * row_m + map.box.column * column_m, row_m, column_m},
              map.facts, path);
}

void write_geotiff(const Picture& picture, const std::filesystem::path& path) {
  if (picture.on_ground) return write_geotiff(in_utm(picture, path), path);
  const Grid& grid = picture.grid;
  check_placeable(grid);
  const std::size_t levels = grid.shape[2];
  if (levels > UINT16_MAX) throw Error("a GeoTIFF holds at most 65535 bands. Write .npy");
  const CellBox box{0, 0, static_cast<std::int64_t>(grid.shape[0]), static_cast<std::int64_t>(grid.shape[1])};
  std::vector<Layer> bands(levels, Layer(std::make_shared<Scratch>(path)));
  std::vector<float> powers(box.cells());
  for (std::size_t level = 0; level < levels; ++level) {
    for (std::size_t cell = 0; cell < powers.size(); ++cell) {
      const float power = std::norm(picture.samples[cell * levels + level]);
      powers[cell] = power > 0 ? power : NAN;
    }
    bands[level].add(box, powers);
  }
  write_bands(std::move(bands), box, Product::kAmplitude, place(picture), picture.facts, path);
}

}  // namespace sarflow::picture
