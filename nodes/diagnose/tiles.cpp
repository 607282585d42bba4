#include "nodes/diagnose/tiles.hpp"

#include <algorithm>

#include "nodes/geometry/beam.hpp"

namespace sarflow {
namespace {

constexpr std::ptrdiff_t kTileCells = 128;

bool is_curved(const Excerpt& excerpt, const std::vector<double>& range_m, double prf_hz) {
  const std::size_t middle = range_m.size() / 2;
  const auto time_s = [&](std::size_t i) { return static_cast<double>(excerpt.pulses[i].row) / prf_hz; };
  const auto rate_mps = [&](std::size_t a, std::size_t b) {
    return (range_m[b] - range_m[a]) / (time_s(b) - time_s(a));
  };
  const std::size_t last = range_m.size() - 1;
  const double acceleration_mps2 =
      2 * (rate_mps(middle, last) - rate_mps(0, middle)) / (time_s(last) - time_s(0));
  const double across2 = square(norm(excerpt.pulses[middle].pose.velocity_mps)) - square(rate_mps(0, last));
  // A target at a fifth of the aircraft's speed changes it by this much.
  return std::abs(acceleration_mps2) > 0.4 * across2 / range_m[middle];
}

}  // namespace

std::vector<ExcerptTile> tiles_of(const Excerpt& excerpt, const Profiles& profiles,
                                  const ChainSettings& chain, const Earth& earth) {
  const std::size_t count = excerpt.pulses.size();
  const Beam beam = beam_at(chain.antenna, earth, excerpt.pulses[count / 2].pose);
  const auto cells = static_cast<std::ptrdiff_t>(profiles.cells);
  const std::ptrdiff_t parts = std::max<std::ptrdiff_t>(cells / kTileCells, 1);
  std::vector<ExcerptTile> tiles;
  for (std::ptrdiff_t part = 0; part < parts; ++part) {
    std::ptrdiff_t begin = cells * part / parts;
    std::ptrdiff_t end = cells * (part + 1) / parts;
    const double middle = 0.5 * static_cast<double>(begin + end);
    const double middle_m = profiles.first_range_m[count / 2] + middle * profiles.spacing_m;
    const Vec3 point_m = beam.point(earth, std::max(middle_m, 1.0));
    std::vector<double> range_m(count);
    std::vector<std::ptrdiff_t> shift(count);
    for (std::size_t i = 0; i < count; ++i) {
      range_m[i] = half_path_m(chain.channels[excerpt.channels[0]], excerpt.pulses[i].pose, point_m);
      const double cell = (range_m[i] - profiles.first_range_m[i]) / profiles.spacing_m - middle;
      shift[i] = std::lround(std::fmin(std::fmax(cell, -1e6), 1e6));
      begin = std::max(begin, -shift[i]);
      end = std::min(end, cells - shift[i]);
    }
    if (end <= begin) continue;
    ExcerptTile& tile = tiles.emplace_back();
    tile.cells = end - begin;
    tile.curved = is_curved(excerpt, range_m, chain.radar.prf_hz);
    for (std::size_t i = 0; i < count; ++i) {
      tile.first.push_back(i * profiles.cells + begin + shift[i]);
      tile.focus.emplace_back(
          std::polar(1.0, 4 * kPi * (range_m[i] - range_m[0]) / chain.radar.wavelength_m()));
    }
  }
  return tiles;
}

}  // namespace sarflow
