#include "pipeline/terrain/height_tiles.hpp"

#include <fmt/core.h>

#include <array>
#include <cstdint>

#include "pipeline/support/log.hpp"
#include "pipeline/terrain/bilinear.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

// A whole SRTM tile at one arc second fits, in 67 MB.
constexpr std::size_t kMostWholeCells = std::size_t{1} << 24;
// The usual block of a tiled GeoTIFF.
constexpr std::size_t kTileSide = 256;
// A void that reaches no further than this past a tile's edge is filled the same from both sides.
constexpr std::size_t kTileMargin = 32;
constexpr std::size_t kReadSide = kTileSide + 2 * kTileMargin;
// 134 MB. At one arc second they cover 170 km square, and at a metre 5.8 km.
constexpr std::size_t kMostTiles = 512;
// A cell and its mask as GDAL holds them, at their widest.
constexpr std::size_t kUnpackedCellBytes = sizeof(double) + 1;

/// Grows the known heights into the voids, one ring of cells at a time. Returns how many there were.
std::size_t fill_voids(std::vector<float>& heights, std::size_t columns) {
  const auto for_neighbours = [&](std::size_t cell, auto visit) {
    if (cell % columns > 0) visit(cell - 1);
    if (cell % columns + 1 < columns) visit(cell + 1);
    if (cell >= columns) visit(cell - columns);
    if (cell + columns < heights.size()) visit(cell + columns);
  };
  const auto mean_around = [&](std::size_t cell) {
    float sum = 0;
    float count = 0;
    for_neighbours(cell, [&](std::size_t other) {
      if (std::isnan(heights[other])) return;
      sum += heights[other];
      ++count;
    });
    return sum / count;  // NaN with no known neighbour.
  };
  std::vector<std::uint32_t> ring;
  std::size_t voids = 0;
  for (std::size_t cell = 0; cell < heights.size(); ++cell) {
    if (!std::isnan(heights[cell])) continue;
    ++voids;
    if (!std::isnan(mean_around(cell))) ring.push_back(cell);
  }
  while (!ring.empty()) {
    std::vector<float> filled(ring.size());
    std::ranges::transform(ring, filled.begin(), mean_around);
    for (std::size_t i = 0; i < ring.size(); ++i) heights[ring[i]] = filled[i];
    std::vector<std::uint32_t> next;
    for (const std::uint32_t cell : ring) {
      for_neighbours(cell, [&](std::size_t other) {
        if (std::isnan(heights[other])) next.push_back(other);
      });
    }
    std::ranges::sort(next);
    next.erase(std::unique(next.begin(), next.end()), next.end());
    ring = std::move(next);
  }
  return voids;
}

std::size_t tile_key(std::size_t column, std::size_t row) {
  return row / kTileSide << 32 | column / kTileSide;
}
std::size_t place_in_tile(std::size_t column, std::size_t row) {
  return row % kTileSide * kTileSide + column % kTileSide;
}

Error no_height(const std::string& name) {
  return Error{fmt::format("{} holds no height near the scene. Give a model in metres that does.", name)};
}

}  // namespace

HeightFile::HeightFile(const std::filesystem::path& path) : name_(path.string()) {
  thread_.run([&](const Maps& maps) { raster_ = maps.open_heights(path); });
}

HeightFile::~HeightFile() {
  thread_.run([&](const Maps& /*maps*/) { raster_.reset(); });
}

void HeightFile::use(const std::function<void(HeightRaster&)>& work) {
  thread_.run([&](const Maps& /*maps*/) { work(*raster_); });
}

std::vector<float> HeightFile::read(const RasterWindow& window) {
  std::vector<float> heights;
  if (window.columns * window.rows > 0) use([&](HeightRaster& raster) { heights = raster.read(window); });
  return heights;
}

HeightTiles::HeightTiles(std::unique_ptr<HeightFile> file, RasterWindow window, MapPoint origin)
    : file_(std::move(file)), window_(window), origin_m_(NAN) {
  const RasterFacts& facts = file_->facts();
  const bool small = window.columns * window.rows <= kMostWholeCells;
  // One read unpacks every block that it touches.
  const std::size_t columns =
      std::min(facts.columns, (small ? window.columns : kReadSide) + 2 * facts.block_columns);
  const std::size_t rows = std::min(facts.rows, kReadSide + 2 * facts.block_rows);
  memory_bytes_ = kKeptBlockBytes + kUnpackedCellBytes * columns * rows;
  if (small) {
    read_whole();
    return;
  }
  memory_bytes_ += kMostTiles * kTileSide * kTileSide * sizeof(float);
  // So a file that was cut short is refused now, and not in flight.
  for (const std::size_t row : {window.first_row, window.first_row + window.rows - 1}) {
    for (const std::size_t column : {window.first_column, window.first_column + window.columns - 1})
      std::ignore = file_->read({column, row, 1, 1});
  }
  origin_m_ = static_cast<float>(height_m(origin));
  if (std::isnan(origin_m_)) throw no_height(file_->name());
}

void HeightTiles::read_whole() {
  whole_.reserve(window_.columns * window_.rows);
  for (std::size_t row = 0; row < window_.rows; row += kTileSide) {
    const std::vector<float> band =
        file_->read(part(0, static_cast<std::ptrdiff_t>(row), window_.columns, kTileSide));
    whole_.insert(whole_.end(), band.begin(), band.end());
  }
  const std::size_t voids = fill_voids(whole_, window_.columns);
  if (voids == whole_.size()) throw no_height(file_->name());
  if (voids > 0) {
    log::info("{} of the {} cells of {} have no height, and take that of their surroundings.", voids,
              whole_.size(), file_->name());
  }
  memory_bytes_ += whole_.size() * sizeof(float);
  file_.reset();
}

double HeightTiles::height_m(MapPoint cell) const {
  const auto between = [&](const auto& height_at) {
    return bilinear(cell.x - static_cast<double>(window_.first_column),
                    cell.y - static_cast<double>(window_.first_row), window_.columns, window_.rows,
                    height_at);
  };
  if (!file_)
    return between(
        [&](std::size_t column, std::size_t row) { return whole_[row * window_.columns + column]; });
  {
    const std::shared_lock lock(mutex_);
    const double held_m = between([&](std::size_t column, std::size_t row) {
      const auto tile = tiles_.find(tile_key(column, row));
      return tile == tiles_.end() ? NAN : tile->second[place_in_tile(column, row)];
    });
    if (!std::isnan(held_m)) return held_m;
  }
  const std::scoped_lock lock(mutex_);
  return between(
      [&](std::size_t column, std::size_t row) { return tile_at(column, row)[place_in_tile(column, row)]; });
}

const std::vector<float>& HeightTiles::tile_at(std::size_t column, std::size_t row) const {
  const std::size_t key = tile_key(column, row);
  if (const auto held = tiles_.find(key); held != tiles_.end()) return held->second;
  std::vector<float> tile = read_tile(column - column % kTileSide, row - row % kTileSide);
  if (tiles_.size() == kMostTiles) {
    tiles_.erase(oldest_first_.front());
    oldest_first_.pop_front();
  }
  oldest_first_.push_back(key);
  return tiles_[key] = std::move(tile);
}

RasterWindow HeightTiles::part(std::ptrdiff_t column, std::ptrdiff_t row, std::size_t columns,
                               std::size_t rows) const {
  const auto cut = [](std::ptrdiff_t first, std::size_t more, std::size_t size) {
    return static_cast<std::size_t>(std::clamp<std::ptrdiff_t>(first + static_cast<std::ptrdiff_t>(more), 0,
                                                               static_cast<std::ptrdiff_t>(size)));
  };
  const std::size_t left = cut(column, 0, window_.columns);
  const std::size_t top = cut(row, 0, window_.rows);
  return {window_.first_column + left, window_.first_row + top, cut(column, columns, window_.columns) - left,
          cut(row, rows, window_.rows) - top};
}

std::vector<float> HeightTiles::read_tile(std::size_t column, std::size_t row) const {
  const RasterWindow area = part(static_cast<std::ptrdiff_t>(column - kTileMargin),
                                 static_cast<std::ptrdiff_t>(row - kTileMargin), kReadSide, kReadSide);
  std::vector<float> heights = file_->read(area);
  if (fill_voids(heights, area.columns) == heights.size()) {
    std::ranges::fill(heights, nearest_known_m(std::min(column + kTileSide / 2, window_.columns - 1),
                                               std::min(row + kTileSide / 2, window_.rows - 1)));
  }
  std::vector<float> tile(kTileSide * kTileSide);
  const std::size_t left = window_.first_column + column - area.first_column;
  const std::size_t top = window_.first_row + row - area.first_row;
  for (std::size_t y = 0; y < std::min(kTileSide, area.rows - top); ++y)
    std::copy_n(&heights[(top + y) * area.columns + left], std::min(kTileSide, area.columns - left),
                &tile[y * kTileSide]);
  return tile;
}

/// Along the cell's row and column, so that a sea with no data takes the height of its shore.
float HeightTiles::nearest_known_m(std::size_t column, std::size_t row) const {
  constexpr auto kStep = static_cast<std::ptrdiff_t>(kTileSide);
  const auto x = static_cast<std::ptrdiff_t>(column);
  const auto y = static_cast<std::ptrdiff_t>(row);
  for (std::ptrdiff_t out = 0; std::cmp_less(out, std::max(window_.columns, window_.rows)); out += kStep) {
    // The first two run towards the cell.
    const std::array pieces{part(x - out - kStep, y, kTileSide, 1), part(x, y - out - kStep, 1, kTileSide),
                            part(x + out, y, kTileSide, 1), part(x, y + out, 1, kTileSide)};
    for (std::size_t i = 0; i < pieces.size(); ++i) {
      std::vector<float> heights = file_->read(pieces[i]);
      std::erase_if(heights, [](float height) { return std::isnan(height); });
      if (!heights.empty()) return i < 2 ? heights.back() : heights.front();
    }
  }
  return origin_m_;
}

}  // namespace sarflow
