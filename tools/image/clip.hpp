#pragma once

#include <map>

#include "tools/image/grey.hpp"

namespace sarflow::v1 {
class Track;
}

namespace sarflow::picture {

/// A video of a recording's frames, in real time, on one grid that holds them all. Each track is a ring at
/// its estimated place, with a line for its next second.
class Clip {
 public:
  /// Throws Error if no video can be made.
  explicit Clip(const std::filesystem::path& output);

  /// Frames and tracks may come in any order.
  void add(const v1::Image& image);
  void add(const v1::Track& track);

  /// Returns a line that describes the file.
  std::string write(bool overwrite);

 private:
  struct Still {
    std::int64_t time_ns = 0;
    Grid grid;
    std::uint64_t offset = 0;  ///< Of its powers.
  };
  struct Mark {
    Vec3 position_m;
    Vec3 velocity_mps;
  };

  [[nodiscard]] Grid screen() const;
  /// Leaves the pixels that the frame does not light as they were.
  void paint(const Still& still, const Grid& screen, std::vector<float>& levels_db) const;
  void draw_tracks(std::int64_t time_ns, double period_s, const Grid& screen,
                   std::vector<std::uint8_t>& rgb) const;

  std::filesystem::path output_;
  Scratch scratch_;
  std::vector<Still> stills_;
  std::map<std::uint64_t, std::map<std::int64_t, Mark>> tracks_;  ///< By id, and then by time.
};

}  // namespace sarflow::picture
