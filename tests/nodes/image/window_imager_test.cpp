#include "nodes/image/window_imager.hpp"

#include <gtest/gtest.h>

#include "tests/support/ideal_window.hpp"

namespace sarflow::test {
namespace {

TEST(WindowImager, StillPointsLieWhereTheyAre) {
  // Wider than one of its tiles. A cell is 1.9 m in range, and 1.8 m across it.
  ChainSettings chain = IdealWindow::radar({0}, 400);
  chain.window = {512, 512};
  for (const Vec3 point_m : {Vec3{-200, 40, 0}, Vec3{3, -25, 0}, Vec3{250, 0, 0}}) {
    IdealWindow window(chain);
    window.make_noise();
    window.add_point(point_m, {}, 30);
    WindowImager imager(chain);
    imager.add(window.aperture().earth(), window.aperture().window(), 0, 1);
    const Grid grid = centred_grid(point_m + Vec3{5, -4, 0}, std::array{Vec3{0, 0.5, 0}, Vec3{0.5, 0, 0}},
                                   std::array<std::size_t, 2>{60, 80});
    const std::vector<float> levels = imager.log_power(0, grid);
    const auto peak = static_cast<std::size_t>(std::ranges::max_element(levels) - levels.begin());
    const Vec3 error_m = grid.position_m({peak / 80, peak % 80, 0}) - point_m;
    EXPECT_LT(std::max(std::abs(error_m.x), std::abs(error_m.y)), 1.2);
  }
}

TEST(WindowImager, GroundOutsideTheSwathHasNoLevel) {
  IdealWindow window(IdealWindow::radar({0}));
  window.make_noise();
  WindowImager imager(window.chain());
  imager.add(window.aperture().earth(), window.aperture().window(), 0, 1);
  const std::vector<float> levels = imager.log_power(
      0, centred_grid({}, std::array{Vec3{0, 1, 0}, Vec3{10, 0, 0}}, std::array<std::size_t, 2>{1, 101}));
  EXPECT_TRUE(std::isnan(levels.front()));
  EXPECT_TRUE(std::isfinite(levels[50]));
  EXPECT_TRUE(std::isnan(levels.back()));
}

}  // namespace
}  // namespace sarflow::test
