#include <gtest/gtest.h>

#include "nodes/image/registration.hpp"
#include "tests/nodes/image/point_scene.hpp"

namespace sarflow::test {
namespace {

/// The default pass, turned so that the spectrum lies askew on a north-up grid.
PointScene diagonal_scene(double heading_deg) {
  PointScene scene;
  scene.pulses = 1000;
  const Vec3 ahead{std::sin(radians(heading_deg)), std::cos(radians(heading_deg)), 0};
  scene.flight = [=](double t) {
    return pose_at(100 * t * ahead + 2400 * cross({0, 0, 1}, ahead) + Vec3{0, 0, 1800}, 100 * ahead, 0,
                   heading_deg);
  };
  scene.setup.image.taper = Taper::kTaylor;
  return scene;
}

TEST(Multilooking, ACellHoldsTheMeanPowerOfAFineComplexImage) {
  constexpr double kSideM = 48;
  constexpr std::size_t kFine = 480;
  for (const double heading_deg : {0, 37}) {
    PointScene scene = diagonal_scene(heading_deg);
    for (int i = 0; i < 4; ++i) scene.points.push_back({{-17.3 + 11.71 * i, 16.9 - 11.43 * i, 0}});
    scene.set_grid({}, north_up_steps_m(kSideM / kFine), {kFine, kFine});
    const SarImage fine = scene.images().at(0);
    EXPECT_FALSE(fine.undersampled || fine.multilooked);
    // The coarsest is formed in looks.
    for (const std::size_t side : {48, 16, 4}) {
      scene.set_grid({}, {}, {side, side});
      scene.setup.image.ground_step_m = kSideM / side;
      const SarImage coarse = scene.images().at(0);
      ASSERT_TRUE(coarse.multilooked);
      for (std::size_t square = 0; square < 4; ++square) {
        const auto mean_db = [&](const SarImage& image) {
          const std::size_t cells = image.grid.shape[0] / 4;
          double sum = 0;
          for (std::size_t i = 0; i < cells * cells; ++i)
            sum += std::norm(
                image
                    .samples[image.grid.offset({square * cells + i / cells, square * cells + i % cells, 0})]);
          return 10 * std::log10(sum / (cells * cells));
        };
        EXPECT_NEAR(mean_db(coarse), mean_db(fine), side == 4 ? 0.7 : 0.3) << heading_deg << " " << side;
      }
    }
    scene.set_grid({}, north_up_steps_m(1), {48, 48});
    EXPECT_TRUE(scene.images().at(0).undersampled);
  }
}

TEST(Multilooking, AnOrbitThatHoldsAFixedBeamOnTheGroundIsCutIntoLooks) {
  PointScene scene;
  scene.circle();
  scene.setup.chain.antenna = {.beamwidth_deg = 0.5};
  scene.pulses = 4096;  // Through 20 times the beam's own angle.
  for (int i = 0; i < 4; ++i) scene.points.push_back({{-17.3 + 12 * i, 0.21 * i, 0}});
  scene.set_grid({}, {}, {24, 48});
  scene.setup.image.ground_step_m = 1;
  std::array<double, 4> powers{};
  MosaicOrder order;
  order.lattice.earth = scene.setup.earth;
  order.lattice.corner_m = {-24, 12, 0};
  order.bounds = {0, 0, 24, 48};
  order.tile_cells = 48;
  order.take = [&](const MosaicTile& tile) {
    for (std::size_t i = 0; i < tile.power.size(); ++i) powers[i % 48 / 12] += tile.power[i];
  };
  const SarImage live = scene.images().at(0);
  EXPECT_TRUE(live.undersampled || live.multilooked);
  scene.setup.image.mosaic = std::make_shared<MosaicOrder>(order);
  ASSERT_EQ(scene.images().size(), 1U);
  EXPECT_LT(10 * std::log10(std::ranges::max(powers) / std::ranges::min(powers)), 0.5);
}

TEST(Multilooking, StaggeredRowsServeAnySpectrumWithFewSamples) {
  const Grid grid = centred_grid({}, north_up_steps_m(4), std::array<std::size_t, 2>{3, 3});
  for (int angle_deg = 0; angle_deg < 180; angle_deg += 7) {
    const Vec3 along{std::cos(radians(angle_deg)), std::sin(radians(angle_deg)), 0};
    const Spectrum spectrum{0.25 * cross({0, 0, 1}, along), 3 * along};
    const Subdivision by = subdivision_for(grid, spectrum);
    // A cell holds 12 resolution cells, and a square lattice would need up to 144 samples.
    EXPECT_LE(by.samples(), 18U) << angle_deg;
    const Grid samples = subdivided(grid, by);
    for (std::size_t i = 0; i < samples.cells(); ++i) {
      const CellIndex cell{i / samples.shape[1], i % samples.shape[1], 0};
      const Vec3 off_m =
          samples.position_m(cell) - grid.position_m({cell[0] / by.rows, cell[1] / by.columns, 0});
      EXPECT_LT(std::max(std::abs(off_m.x), std::abs(off_m.y)), 2);
    }
  }
}

class Ramp final : public Terrain {
 public:
  [[nodiscard]] double height_m(double /*latitude_deg*/, double longitude_deg) const override {
    return 500 + 0.25 * 74.63e3 * (longitude_deg - 11);
  }
};

TEST(Mosaic, TilesCloseBehindTheBeamAndSigma0SumsToACrossSectionOnASlope) {
  PointScene scene;
  scene.setup.earth = Earth({48, 11, 500}, std::make_shared<Ramp>());
  scene.setup.image.taper = Taper::kTaylor;
  scene.setup.chain.radar.calibration_db = 40 * std::log10(3);  // An amplitude of 1 is then 1 m2.
  scene.pulses = 4000;
  scene.points = {{{0.3, -250.2, 0}}, {{-0.4, 100.7, 0}, 2}};
  std::size_t n = 0;
  std::array<double, 2> rcs_m2{};
  MosaicOrder order;
  order.lattice.earth = scene.setup.earth;
  order.lattice.step_m = 2;
  order.tile_cells = 32;
  order.with_gain = true;
  order.take = [&](const MosaicTile& tile) {
    // The beam is 170 m wide, and a tile waits for 100 m more, and for the end of a batch or two.
    EXPECT_LT(100 * scene.time_s(n) + 2.0 * tile.box.row, 85 + 100 + 110);
    for (std::size_t i = 0; i < tile.power.size(); ++i) {
      if (tile.gain[i] > 0)
        rcs_m2[tile.box.row > 32 ? 0 : 1] += tile.power[i] / tile.gain[i] * 4 * std::hypot(1, 0.25);
    }
  };
  scene.setup.image.mosaic = std::make_shared<MosaicOrder>(order);
  ImageFormer former(scene.setup, serial_for,
                     [](const SarImage& image) { EXPECT_TRUE(image.samples.empty()); });
  for (; n < scene.pulses; ++n) former.add(scene.pulse(n));
  former.finish();
  EXPECT_NEAR(rcs_m2[0], 1, 0.07);
  EXPECT_NEAR(rcs_m2[1], 4, 0.28);
}

TEST(Registration, FindsAShiftAndAFringeAndNoneBetweenStrangers) {
  constexpr std::size_t kRows = 64;
  constexpr std::size_t kColumns = 96;
  // Speckle whose band lies across the edge of the sampled one.
  const auto speckle = [](unsigned seed, double down, double across, double fringe) {
    std::mt19937 random(seed);
    std::uniform_real_distribution<double> share(-0.5, 0.5);
    Buffer<Sample> image(kRows * kColumns);
    for (int wave = 0; wave < 400; ++wave) {
      const double f = std::round(kRows * 0.5 * share(random)) / kRows;
      const double g = std::round(kColumns * (0.4 + 0.5 * share(random))) / kColumns;
      const double phase = share(random);
      for (std::size_t i = 0; i < image.size(); ++i) {
        const std::size_t row = i / kColumns;
        image[i] += Sample(turn(phase + f * (row - down) + g * (i % kColumns - across) + fringe * row));
      }
    }
    return image;
  };
  const Registration registration(kRows, kColumns);
  const Buffer<Sample> first = speckle(1, 0, 0, 0);
  Buffer<Sample> second = speckle(1, 2.4, -5.7, 3.0 / kRows);
  const auto shift = registration.find_shift(first, second, {8, 8}).value_or(Registration::Pair{});
  EXPECT_NEAR(shift[0], 2.4, 0.07);
  EXPECT_NEAR(shift[1], -5.7, 0.07);
  registration.undo_shift(second, shift);
  registration.undo_fringe(first, second);
  Complex64 product;
  double energy = 0;
  for (std::size_t i = 0; i < first.size(); ++i) {
    product += Complex64(second[i] * std::conj(first[i]));
    energy += std::norm(first[i]);
  }
  EXPECT_NEAR(std::abs(product) / energy, 1, 0.01);
  EXPECT_FALSE(registration.find_shift(first, speckle(2, 0, 0, 0), {8, 8}));
}

}  // namespace
}  // namespace sarflow::test
