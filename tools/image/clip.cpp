#include "tools/image/clip.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "nodes/dsp/median.hpp"
#include "pipeline/messages/convert.hpp"
#include "pipeline/support/draft.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/image.pb.h"
#include "sarflow/v1/track.pb.h"
#include "tools/image/encoder.hpp"

namespace sarflow::picture {
namespace {

// Of the longer side, in pixels. Small frames are enlarged, so that the rings are thin and round.
constexpr double kFewestPixels = 640;
constexpr double kMostPixels = 1920;
// The tracks move smoothly even where the frames are few.
constexpr double kLeastFramesPerS = 10;
constexpr double kMostFramesPerS = 30;
// A longer gap between frames is cut to this, so that a wild time cannot make an endless clip.
constexpr double kLongestHoldS = 10;
constexpr std::size_t kScaleStills = 8;
constexpr double kRingPixels = 12;
constexpr double kLeaderS = 1;
constexpr std::array<std::array<std::uint8_t, 3>, 4> kTrackColours{
    {{255, 200, 0}, {0, 220, 255}, {255, 90, 200}, {110, 255, 90}}};

/// The row and the column of a point, seen along the grid's normal.
std::array<double, 2> place_in(const Grid& grid, Vec3 point_m) {
  const Vec3 normal = cross(grid.step_m[0], grid.step_m[1]);
  const Vec3 off_m = (point_m - grid.first_m) / dot(normal, normal);
  return {dot(cross(off_m, grid.step_m[1]), normal), dot(cross(grid.step_m[0], off_m), normal)};
}

double seconds_from(std::int64_t start_ns, std::int64_t end_ns) {
  return 1e-9 * (static_cast<double>(end_ns) - static_cast<double>(start_ns));
}

}  // namespace

Clip::Clip(const std::filesystem::path& output) : output_(output), scratch_(output) {
  VideoEncoder::check_installed();
}

void Clip::add(const v1::Image& image) {
  const PlanView view = from_above(from_message(image));
  if (!(norm(cross(view.grid.step_m[0], view.grid.step_m[1])) > 0))
    throw Error("an image's steps span no plane, so the file is damaged. Make it again");
  stills_.push_back({image.time_ns(), view.grid, scratch_.append(std::as_bytes(std::span(view.power)))});
}

void Clip::add(const v1::Track& track) {
  tracks_[track.id()][track.time_ns()] = {sarflow::from_message(track.position_enu_m()),
                                          sarflow::from_message(track.velocity_enu_mps())};
}

/// Square pixels in the plane of the first frame.
Grid Clip::screen() const {
  const Grid& first = stills_.front().grid;
  const Vec3 right = unit(first.step_m[1]);
  const std::array axes{unit(reject(first.step_m[0], right)), right};
  std::array low_m{HUGE_VAL, HUGE_VAL};
  std::array high_m{-HUGE_VAL, -HUGE_VAL};
  for (const Still& still : stills_) {
    const Hull hull = whole_tile(still.grid).hull;
    for (std::size_t axis = 0; axis < 2; ++axis) {
      const double middle_m = dot(hull.centre_m - first.first_m, axes[axis]);
      const double half_m = 0.5 * (still.grid.shape[0] * std::abs(dot(still.grid.step_m[0], axes[axis])) +
                                   still.grid.shape[1] * std::abs(dot(still.grid.step_m[1], axes[axis])));
      low_m[axis] = std::min(low_m[axis], middle_m - half_m);
      high_m[axis] = std::max(high_m[axis], middle_m + half_m);
    }
  }
  const double longest_m = std::max(high_m[0] - low_m[0], high_m[1] - low_m[1]);
  const double cell_m = std::min(norm(first.step_m[0]), norm(first.step_m[1]));
  const double pixel_m =
      std::max(cell_m / std::ceil(kFewestPixels * cell_m / longest_m), longest_m / kMostPixels);
  Grid screen{.first_m = first.first_m};
  for (std::size_t axis = 0; axis < 2; ++axis) {
    screen.first_m += (low_m[axis] + 0.5 * pixel_m) * axes[axis];
    screen.step_m[axis] = pixel_m * axes[axis];
    screen.shape[axis] =
        round_up(std::max<std::size_t>(std::lround((high_m[axis] - low_m[axis]) / pixel_m), 1), 2);
  }
  return screen;
}

void Clip::paint(const Still& still, const Grid& screen, std::vector<float>& levels_db) const {
  const Grid& grid = still.grid;
  std::vector<float> power(grid.cells());
  scratch_.read(still.offset, std::as_writable_bytes(std::span(power)));
  // A pixel is the mean of as many points as it holds cells.
  const double pixel_m = norm(screen.step_m[0]);
  const int points =
      static_cast<int>(std::ceil(pixel_m / std::min(norm(grid.step_m[0]), norm(grid.step_m[1])) - 1e-6));
  const auto corner = place_in(grid, screen.first_m);
  const auto down = place_in(grid, grid.first_m + screen.step_m[0]);
  const auto across = place_in(grid, grid.first_m + screen.step_m[1]);
  const double reach = 1 + pixel_m * (1 / norm(grid.step_m[0]) + 1 / norm(grid.step_m[1]));
  for (std::size_t pixel = 0; pixel < levels_db.size(); ++pixel) {
    const std::size_t y = pixel / screen.shape[1];
    const auto index = [&](std::size_t axis, double i, double j) {
      return std::round(corner[axis] + (y + i) * down[axis] + (pixel % screen.shape[1] + j) * across[axis]);
    };
    const auto inside = [&](std::size_t axis, double at, double margin) {
      return at >= -margin && at < grid.shape[axis] + margin;
    };
    if (!inside(0, index(0, 0, 0), reach) || !inside(1, index(1, 0, 0), reach)) continue;
    double sum = 0;
    int lit = 0;
    for (int k = 0; k < points * points; ++k) {
      const auto [i, j] = std::div(k, points);
      const double row = index(0, (i + 0.5) / points - 0.5, (j + 0.5) / points - 0.5);
      const double column = index(1, (i + 0.5) / points - 0.5, (j + 0.5) / points - 0.5);
      if (!inside(0, row, 0) || !inside(1, column, 0)) continue;
      const float value = power[static_cast<std::size_t>(row * grid.shape[1] + column)];
      sum += value;
      lit += value > 0 ? 1 : 0;
    }
    if (lit > 0) levels_db[pixel] = static_cast<float>(10 * std::log10(sum / lit));
  }
}

void Clip::draw_tracks(std::int64_t time_ns, double period_s, const Grid& screen,
                       std::vector<std::uint8_t>& rgb) const {
  for (const auto& [id, marks] : tracks_) {
    if (seconds_from(time_ns, marks.begin()->first) > period_s ||
        seconds_from(marks.rbegin()->first, time_ns) > period_s)
      continue;
    auto nearest = marks.lower_bound(time_ns);
    if (nearest == marks.end()) --nearest;
    const Mark& mark = nearest->second;
    const Vec3 position_m = mark.position_m + seconds_from(nearest->first, time_ns) * mark.velocity_mps;
    const auto centre = place_in(screen, position_m);
    const auto ahead = place_in(screen, position_m + kLeaderS * mark.velocity_mps);
    const auto& colour = kTrackColours[id % kTrackColours.size()];
    // Two pixels wide, since a video keeps colour at half its resolution.
    const auto dot_at = [&](double angle_rad, double radius) {
      const double row = std::floor(centre[0] + radius * std::sin(angle_rad));
      const double column = std::floor(centre[1] + radius * std::cos(angle_rad));
      if (!(row >= 0 && row + 1 < screen.shape[0] && column >= 0 && column + 1 < screen.shape[1])) return;
      const auto first = static_cast<std::size_t>(row * screen.shape[1] + column);
      for (const std::size_t pixel : {first, first + 1, first + screen.shape[1], first + screen.shape[1] + 1})
        std::ranges::copy(colour, &rgb[3 * pixel]);
    };
    for (int step = 0; step < 2 * kPi * kRingPixels; ++step) dot_at(step / kRingPixels, kRingPixels);
    const double length = std::min(std::hypot(ahead[0] - centre[0], ahead[1] - centre[1]), kMostPixels);
    for (int step = 0; step < length; ++step)
      dot_at(std::atan2(ahead[0] - centre[0], ahead[1] - centre[1]), kRingPixels + step);
  }
}

std::string Clip::write(bool overwrite) {
  if (stills_.size() < 2) {
    throw Error(
        fmt::format("a video needs two frames or more, and there {}. Shorten them with --set "
                    "image.aperture_pulses=N, on the "
                    "recording of the pulses",
                    stills_.empty() ? "are none" : "is one"));
  }
  std::ranges::stable_sort(stills_, {}, &Still::time_ns);
  const Grid grid = screen();
  // One grey scale serves the whole clip, so that it does not flicker.
  std::vector<float> sample_db;
  std::vector<float> levels_db;
  for (std::size_t k = 0; k < stills_.size(); k += divide_up(stills_.size(), kScaleStills)) {
    levels_db.assign(grid.cells(), NAN);
    paint(stills_[k], grid, levels_db);
    std::ranges::copy_if(levels_db, std::back_inserter(sample_db), [](float x) { return std::isfinite(x); });
  }
  const GreyScale scale = GreyScale::fitted(std::move(sample_db));
  std::vector<double> gaps_s;
  for (std::size_t k = 1; k < stills_.size(); ++k)
    gaps_s.push_back(std::min(seconds_from(stills_[k - 1].time_ns, stills_[k].time_ns), kLongestHoldS));
  const double usual_s = std::max(median(std::vector(gaps_s)), 1e-6);
  gaps_s.push_back(usual_s);
  const double period_s = std::max(usual_s / std::ceil(usual_s * kLeastFramesPerS), 1 / kMostFramesPerS);

  Draft draft(output_, overwrite);
  VideoEncoder encoder(draft.path(), format_of(output_), grid.shape[1], grid.shape[0], 1 / period_s);
  levels_db.assign(grid.cells(), NAN);
  std::vector<std::uint8_t> rgb(3 * grid.cells());
  // Each frame is shown about the middle of its own aperture.
  double ahead_s = 0.5 * period_s;
  std::size_t shown = 0;
  for (std::size_t k = 0; k < stills_.size(); ahead_s -= gaps_s[k++]) {
    paint(stills_[k], grid, levels_db);
    for (; ahead_s < gaps_s[k] || shown == 0; ahead_s += period_s, ++shown) {
      for (std::size_t pixel = 0; pixel < levels_db.size(); ++pixel)
        std::fill_n(&rgb[3 * pixel], 3, scale.grey(levels_db[pixel]));
      draw_tracks(stills_[k].time_ns + std::llround(1e9 * (ahead_s - 0.5 * usual_s)), period_s, grid, rgb);
      encoder.add(rgb);
    }
  }
  encoder.finish();
  draft.commit();
  return fmt::format(
      "{:.1f} s from {} frames, with {} tracks; {} x {} pixels of {:.6g} m, the first at [{:.9g}, {:.9g}] m "
      "ENU",
      shown * period_s, stills_.size(), tracks_.size(), grid.shape[0], grid.shape[1], norm(grid.step_m[0]),
      grid.first_m.x, grid.first_m.y);
}

}  // namespace sarflow::picture
