#pragma once

#include <deque>
#include <shared_mutex>
#include <unordered_map>

#include "pipeline/maps/map_thread.hpp"

namespace sarflow {

/// A height model's file, which stays on the thread that reads it.
class HeightFile {
 public:
  /// Throws Error.
  explicit HeightFile(const std::filesystem::path& path);
  ~HeightFile();
  HeightFile(const HeightFile&) = delete;
  HeightFile& operator=(const HeightFile&) = delete;

  /// One caller at a time.
  void use(const std::function<void(HeightRaster&)>& work);
  [[nodiscard]] std::vector<float> read(const RasterWindow& window);
  [[nodiscard]] const RasterFacts& facts() const { return raster_->facts(); }
  [[nodiscard]] const std::string& name() const { return name_; }

 private:
  std::string name_;
  MapThread thread_;
  std::unique_ptr<HeightRaster> raster_;
};

/// The heights in a window of a model, with its voids filled. A small window is read at once. A large one is
/// read a tile at a time, where the flight asks for it, and the oldest tiles make room. Any thread may call
/// it.
class HeightTiles {
 public:
  /// Reads about the cell `origin` now. Throws Error if there is no height near that.
  HeightTiles(std::unique_ptr<HeightFile> file, RasterWindow window, MapPoint origin);

  /// `cell` is in the whole raster. It may wait for the disk, and throws Error if the file fails.
  [[nodiscard]] double height_m(MapPoint cell) const;
  /// The most that it ever takes.
  [[nodiscard]] std::size_t memory_bytes() const { return memory_bytes_; }

 private:
  void read_whole();
  /// Of the window. The caller holds the mutex alone.
  [[nodiscard]] const std::vector<float>& tile_at(std::size_t column, std::size_t row) const;
  [[nodiscard]] std::vector<float> read_tile(std::size_t column, std::size_t row) const;
  [[nodiscard]] float nearest_known_m(std::size_t column, std::size_t row) const;
  /// A rectangle of the window, cut to it.
  [[nodiscard]] RasterWindow part(std::ptrdiff_t column, std::ptrdiff_t row, std::size_t columns,
                                  std::size_t rows) const;

  std::unique_ptr<HeightFile> file_;  ///< Null once all is in `whole_`.
  RasterWindow window_;
  std::size_t memory_bytes_ = 0;
  std::vector<float> whole_;
  float origin_m_;  ///< For a void with no known height in any direction.

  mutable std::shared_mutex mutex_;
  mutable std::unordered_map<std::size_t, std::vector<float>> tiles_;
  mutable std::deque<std::size_t> oldest_first_;
};

}  // namespace sarflow
