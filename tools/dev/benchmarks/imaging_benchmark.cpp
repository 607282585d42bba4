// Factorised backprojection against direct, on 1024 x 1024 cells and 2048 pulses.

#include <benchmark/benchmark.h>

#include <algorithm>
#include <ctime>
#include <random>

#include "nodes/image/image_sum.hpp"
#include "nodes/image/layout.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kSide = 1024;
constexpr std::size_t kPulses = 2048;
constexpr std::size_t kBatchPulses = 256;
constexpr RangeAxis kAxis{1400, 0.5 / 1.2, 0.5};
constexpr double kWavelengthM = 0.031;

/// An X-band spotlight pass at 50 km that resolves 0.5 m both ways, at 30 degrees to a north-up grid of 0.4
/// m. The echoes are white noise, the hardest scene for an approximation. The time includes their upsampling.
double form(ImageMethod method, std::vector<Sample>& image) {
  std::mt19937 random(1);
  std::normal_distribution<float> normal;
  std::vector<Sample> rows(kPulses * kAxis.cells);
  for (Sample& z : rows) z = {normal(random), normal(random)};
  const Vec3 along{0.5, std::sqrt(0.75), 0};
  const Vec3 abeam_m = 40000 * cross({0, 0, 1}, along) + Vec3{0, 0, 30000};
  const Illumination light = Illumination::staring(0.1);
  image.assign(kSide * kSide, {});

  const std::clock_t start = std::clock();
  const Backprojector backprojector(centred_grid({}, north_up_steps_m(0.4), std::array{kSide, kSide}));
  EchoBuffer buffer(kAxis, kWavelengthM, Taper::kNone);
  const ParallelFor parallel_for = serial_for;
  Pool<SubImage> pool;
  ImageSum sum(backprojector, image, pool, parallel_for);
  std::vector<Echo> echoes;
  for (std::size_t n = 0; n < kPulses; ++n) {
    const double along_m = 0.75 * (n - 0.5 * kPulses);
    const Vec3 at_m = abeam_m + along_m * along + Vec3{0, 0, 0.3 * std::sin(along_m / 350)};
    echoes.push_back({at_m, at_m, unit(cross(at_m, {0, 0, 1})), 0, 1});
    buffer.add({&rows[n * kAxis.cells], norm(at_m) - 0.5 * kAxis.cells * kAxis.spacing_m},
               backprojector.hull().distances(at_m));
    if (echoes.size() < kBatchPulses) continue;
    const EchoFormat format = buffer.upsample(serial_for);
    buffer.attach(echoes);
    if (method == ImageMethod::kDirect) {
      backprojector.add({echoes, 1, format}, light, method, image, serial_for);
    } else {
      sum.add({echoes, 1, format}, light);
    }
    echoes.clear();
  }
  sum.settle();
  return static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
}

void image_by_subapertures(benchmark::State& state) {
  static std::vector<Sample> direct;
  static const double direct_s = form(ImageMethod::kDirect, direct);
  std::vector<Sample> image;
  double fast_s = 1e9;
  while (state.KeepRunning()) {
    const double seconds = form(ImageMethod::kSubaperture, image);
    fast_s = std::min(fast_s, seconds);
    state.SetIterationTime(seconds);
  }
  double error = 0;
  double energy = 0;
  for (std::size_t i = 0; i < image.size(); ++i) {
    error += std::norm(image[i] - direct[i]);
    energy += std::norm(direct[i]);
  }
  state.counters["direct_s"] = direct_s;
  state.counters["times_faster"] = direct_s / fast_s;
  state.counters["difference_db"] = 10 * std::log10(error / energy);
}

BENCHMARK(image_by_subapertures)->UseManualTime()->Iterations(3)->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace sarflow
