#include "nodes/image/ground_gain.hpp"

#include <algorithm>

#include "nodes/image/lattice.hpp"
#include "nodes/image/sighting.hpp"

namespace sarflow {
namespace {

// Between posts the gain is interpolated, so they must follow the beam's pattern and the height model.
constexpr double kPostsPerBeamwidth = 16;
constexpr double kMostPostCells = 16;
constexpr double kMostPostSpacingM = 15;
// These share one geometry: the beam moves by a small part of its width meanwhile.
constexpr std::size_t kGroupPulses = 16;
// Ground that faces the radar squarely has no resolution, and would have an infinite gain.
constexpr double kLeastProjection = 0.05;
// Posts that differ by more, as at the edge of a swath that moves, say nothing of the cells between them.
constexpr double kMostPostRatio = 4;

/// The power by which the range taper of compression, once undone, has scaled the echoes.
double undone_taper_gain(const ImagingSetup& setup) {
  const RangeAxis& axis = setup.axis;
  // Echoes that came compressed may have noise all over their sampled band, where the taper keeps its edge.
  const double fill = setup.chain.radar.waveform == Waveform::kCompressed && !setup.chain.radar.real_samples
                          ? axis.spacing_m / axis.resolution_m
                          : 1;
  return 1 / (fill * taper_mean_square(axis.taper) + (1 - fill) * square(taper_weight(axis.taper, 0.5)));
}

}  // namespace

GroundGain::GroundGain(const ImagingSetup& setup, const Grid& cells, double range_m)
    : equation_(setup.chain),
      energy_m2_(setup.axis.resolution_m * taper_mean_square(setup.image.taper) * undone_taper_gain(setup) *
                 0.5 * setup.chain.radar.wavelength_m()),
      edge_m_(setup.axis.resolution_m + setup.axis.spacing_m),
      cells_(cells.shape) {
  const double step_m = norm(cells.step_m[0]);
  const double spacing_m =
      std::min(range_m * radians(setup.chain.antenna.beamwidth_deg) / kPostsPerBeamwidth, kMostPostSpacingM);
  for (std::size_t axis = 0; axis < 2; ++axis) {
    shape_[axis] = 1 + static_cast<std::size_t>(
                           std::ceil(cells_[axis] / std::clamp(spacing_m / step_m, 1.0, kMostPostCells)));
  }
  const Grid posts = posts_over(cells, shape_[0], shape_[1], setup.earth);
  const auto at = [&](std::size_t i, std::size_t j) {
    return posts.position_m({std::min(i, shape_[0] - 1), std::min(j, shape_[1] - 1), 0});
  };
  for (std::size_t i = 0; i < shape_[0]; ++i) {
    for (std::size_t j = 0; j < shape_[1]; ++j) {
      posts_.push_back({at(i, j), unit(cross(at(i + 1, j) - at(i - std::min<std::size_t>(i, 1), j),
                                             at(i, j + 1) - at(i, j - std::min<std::size_t>(j, 1))))});
    }
  }
}

void GroundGain::add(std::span<const ImagedPulse> pulses, const Illumination& light) {
  while (!pulses.empty()) {
    std::size_t count = 0;
    double weights = 0;
    double duration_s = 0;
    for (; count < std::min(kGroupPulses, pulses.size()) &&
           pulses[count].pose.beam_steer == pulses[0].pose.beam_steer;
         ++count) {
      weights += square(pulses[count].weight);
      duration_s += pulses[count].interval_s;
    }
    const auto& [pose, beam, swath, time_ns, interval_s, speed_mps, weight] = pulses[count / 2];
    const double path_m = std::max(norm(pose.velocity_mps), speed_mps) * duration_s / count;
    const Vec3 travel = unit(pose.velocity_mps, beam.axis);
    pulses = pulses.subspan(count);
    for (Post& post : posts_) {
      const Vec3 sight_m = post.position_m - beam.origin_m;
      const double range_m = norm(sight_m);
      const double lit = light.weight(dot(sight_m, beam.axis) / range_m - beam.squint_sine);
      if (lit == 0 || range_m < swath.near_m + edge_m_ || range_m > swath.far_m - edge_m_) continue;
      const double projection =
          std::max(std::abs(dot(post.normal, cross(sight_m, travel))) / range_m, kLeastProjection);
      const double gain = weights * square(lit) * equation_.power(pose, beam, post.position_m) * energy_m2_ *
                          range_m / (path_m * projection);
      post.gain += gain;
      post.sights += gain / range_m * sight_m;
      post.seen = post.seen || (faces(beam, post.position_m) && equation_.holds(pose, beam, post.position_m));
    }
  }
}

std::pair<std::size_t, double> GroundGain::place(std::size_t axis, std::size_t cell) const {
  const double post = (cell + 0.5) * (shape_[axis] - 1.0) / cells_[axis];
  return {static_cast<std::size_t>(post), post - std::floor(post)};
}

std::vector<Sights> GroundGain::sights_by_cell() const {
  std::vector<Sights> all(cells_[0] * cells_[1]);
  for (std::size_t cell = 0; cell < all.size(); ++cell) {
    const Post& post =
        posts_[place(0, cell / cells_[1]).first * shape_[1] + place(1, cell % cells_[1]).first];
    if (!(post.gain > 0)) continue;
    const Vec3 mean = post.sights / post.gain;
    all[cell] = {mean, std::sqrt(std::max(1 - dot(mean, mean), 0.0))};
  }
  return all;
}

std::vector<float> GroundGain::by_cell() const {
  std::vector<float> gains(cells_[0] * cells_[1]);
  for (std::size_t cell = 0; cell < gains.size(); ++cell) {
    const auto [i, down] = place(0, cell / cells_[1]);
    const auto [j, across] = place(1, cell % cells_[1]);
    const auto gain = [&](std::size_t post) { return posts_[post].seen ? posts_[post].gain : 0; };
    const std::size_t first = i * shape_[1] + j;
    const std::array around{gain(first), gain(first + 1), gain(first + shape_[1]),
                            gain(first + shape_[1] + 1)};
    if (const auto [least, most] = std::ranges::minmax(around); !(most < kMostPostRatio * least)) continue;
    gains[cell] = static_cast<float>(
        std::lerp(std::lerp(around[0], around[1], across), std::lerp(around[2], around[3], across), down));
  }
  return gains;
}

}  // namespace sarflow
