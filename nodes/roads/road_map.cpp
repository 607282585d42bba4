#include "nodes/roads/road_map.hpp"

#include <algorithm>

namespace sarflow {
namespace {

constexpr double kCellM = 64;
// Drivers round a corner of the polygon over about this distance on each side.
constexpr double kSmoothingM = 12;

std::int64_t cell_of(double coordinate_m) {
  return static_cast<std::int64_t>(std::floor(coordinate_m / kCellM));
}
/// Keys rise northwards within each column of cells.
std::uint64_t key_of(std::int64_t east, std::int64_t north) {
  return static_cast<std::uint64_t>(east) << 32 ^
         ((static_cast<std::uint64_t>(north) + 0x80000000) & 0xffffffff);
}
Vec3 level(Vec3 v) { return {v.x, v.y, 0}; }

}  // namespace

RoadMap::RoadMap(std::vector<RoadLine> lines) : lines_(std::move(lines)) {
  for (RoadLine& line : lines_) {
    const auto repeats = [](Vec3 a, Vec3 b) { return norm(level(a - b)) < 0.01; };
    line.points_m.erase(std::unique(line.points_m.begin(), line.points_m.end(), repeats),
                        line.points_m.end());
  }
  std::erase_if(lines_, [](const RoadLine& line) { return line.points_m.size() < 2; });
  for (std::uint32_t line = 0; line < lines_.size(); ++line) {
    const std::vector<Vec3>& points_m = lines_[line].points_m;
    std::vector<double>& along_m = along_m_.emplace_back(1, 0.0);
    along_m.reserve(points_m.size());
    for (std::uint32_t k = 0; k + 1 < points_m.size(); ++k) {
      const Vec3 step_m = level(points_m[k + 1] - points_m[k]);
      along_m.push_back(along_m.back() + norm(step_m));
      const int steps = 1 + static_cast<int>(2 * norm(step_m) / kCellM);
      for (int step = 0; step <= steps; ++step) {
        const Vec3 at_m = points_m[k] + 1.0 * step / steps * step_m;
        const std::pair entry(key_of(cell_of(at_m.x), cell_of(at_m.y)), Segment{line, k});
        if (cells_.empty() || cells_.back() != entry) cells_.push_back(entry);
      }
    }
  }
  std::sort(cells_.begin(), cells_.end());
}

std::size_t RoadMap::memory_bytes() const {
  // For each of a line's three blocks.
  constexpr std::size_t kAllocatorBytes = 16;
  std::size_t bytes = cells_.capacity() * sizeof(cells_[0]) + lines_.capacity() * sizeof(RoadLine) +
                      along_m_.capacity() * sizeof(decltype(along_m_)::value_type);
  for (const RoadLine& line : lines_)
    bytes +=
        line.name.size() + line.points_m.capacity() * (sizeof(Vec3) + sizeof(double)) + 3 * kAllocatorBytes;
  return bytes;
}

std::vector<RoadMap::Segment> RoadMap::near(Vec3 point_m, double reach_m) const {
  // A segment is entered at points half a cell apart.
  reach_m += 0.25 * kCellM;
  std::vector<Segment> found;
  for (std::int64_t east = cell_of(point_m.x - reach_m); east <= cell_of(point_m.x + reach_m); ++east) {
    const std::uint64_t last = key_of(east, cell_of(point_m.y + reach_m));
    const std::pair first(key_of(east, cell_of(point_m.y - reach_m)), Segment{0, 0});
    for (auto entry = std::lower_bound(cells_.begin(), cells_.end(), first);
         entry != cells_.end() && entry->first <= last; ++entry)
      found.push_back(entry->second);
  }
  std::sort(found.begin(), found.end());
  found.erase(std::unique(found.begin(), found.end()), found.end());
  return found;
}

Vec3 RoadMap::point_at(std::uint32_t line, double along_m) const {
  const std::vector<double>& all_m = along_m_[line];
  const auto k = static_cast<std::size_t>(std::upper_bound(all_m.begin() + 1, all_m.end() - 1, along_m) -
                                          all_m.begin()) -
                 1;
  const std::vector<Vec3>& points_m = lines_[line].points_m;
  return level(points_m[k] +
               (along_m - all_m[k]) / (all_m[k + 1] - all_m[k]) * (points_m[k + 1] - points_m[k]));
}

RoadMap::Course RoadMap::course(Segment segment, double share) const {
  const std::vector<double>& all_m = along_m_[segment.line];
  const double along_m = std::lerp(all_m[segment.first], all_m[segment.first + 1], share);
  const auto chord_m = [&](double from, double to) {
    return point_at(segment.line, along_m + to * kSmoothingM) -
           point_at(segment.line, along_m + from * kSmoothingM);
  };
  const Vec3 behind_m = chord_m(-1.5, 0);
  const Vec3 ahead_m = chord_m(0, 1.5);
  return {unit(chord_m(-0.75, 0.75), {0, 1, 0}),
          std::atan2(cross(behind_m, ahead_m).z, dot(behind_m, ahead_m)) / (1.5 * kSmoothingM)};
}

}  // namespace sarflow
