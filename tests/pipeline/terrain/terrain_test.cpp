#include "pipeline/terrain/terrain.hpp"

#include <gtest/gtest.h>

#include <GeographicLib/UTMUPS.hpp>
#include <random>

#include "pipeline/config/config.hpp"
#include "tests/pipeline/terrain/model.hpp"
#include "tests/support/support.hpp"

namespace sarflow::test {
namespace {

constexpr Geodetic kOrigin{48.05, 11.05, 500};

/// A tilted plane over 48.0 to 48.1 north, 11.0 to 11.1 east.
Model slope() {
  return {.west = 11, .north = 48.1, .step = 0.001, .cells = 101, .height = [](double x, double y) {
            return 500 + 3000 * (x - 11) + 1000 * (y - 48);
          }};
}

class TerrainTest : public testing::Test {
 protected:
  std::shared_ptr<const Terrain> load(const Model& model, TerrainSettings settings = {},
                                      Geodetic origin = kOrigin) {
    settings.path = write_model(folder_ / "model.tif", model);
    return load_terrain(settings, origin);
  }

  TempDir folder_;
};

TEST_F(TerrainTest, EveryLayoutGivesTheSamePlane) {
  std::mt19937 random(1);
  std::uniform_real_distribution share(0.0, 0.1);
  for (int layout = 0; layout < 8; ++layout) {
    Model model = slope();
    model.tiled = (layout & 1) != 0;
    model.whole_numbers = (layout & 2) != 0;
    model.pixel_is_point = (layout & 4) != 0;
    const auto terrain = load(model);
    for (int i = 0; i < 50; ++i) {
      const double latitude = 48 + share(random);
      const double longitude = 11 + share(random);
      ASSERT_NEAR(terrain->height_m(latitude, longitude), model.height(longitude, latitude), 1e-3) << layout;
    }
  }
}

TEST_F(TerrainTest, AProjectedModelAgreesWithAnotherLibrarysUtm) {
  const auto utm = [](double latitude, double longitude) {
    int zone = 0;
    bool north = false;
    Vec3 map;
    GeographicLib::UTMUPS::Forward(latitude, longitude, zone, north, map.x, map.y);
    return map;
  };
  const Vec3 middle = utm(kOrigin.latitude_deg, kOrigin.longitude_deg);
  const Model model{
      .epsg = 32632,
      .west = middle.x - 5000,
      .north = middle.y + 5000,
      .step = 100,
      .height = [&](double x, double y) { return 3000 + 0.3 * (x - middle.x) - 0.2 * (y - middle.y); }};
  const auto terrain = load(model);
  for (const double offset_deg : {-0.03, -0.011, 0.0, 0.027}) {
    const Vec3 map = utm(48.05 + offset_deg, 11.05 - offset_deg);
    EXPECT_NEAR(terrain->height_m(48.05 + offset_deg, 11.05 - offset_deg), model.height(map.x, map.y), 0.005);
  }
}

TEST_F(TerrainTest, AppliesTheDatumAndTheUnit) {
  // EGM96 is lowest, about 106 m under the ellipsoid, south of India.
  const Model sea{.west = 78.7, .north = 4.8, .step = 0.002, .height = [](double, double) { return 0.0; }};
  EXPECT_NEAR(load(sea, {.datum = VerticalDatum::kEgm96}, {4.7, 78.8})->height_m(4.7, 78.8), -106.5, 1);
  Model model = slope();
  model.feet = true;
  EXPECT_NEAR(load(model, {.offset_m = 47})->height_m(48.05, 11.05), 700 * 0.3048 + 47, 1e-3);
}

TEST_F(TerrainTest, FillsVoidsAndContinuesTheEdges) {
  for (const double mark : {0.0, -32768.0}) {
    Model model = slope();
    model.no_data = mark == 0 ? "0" : "";
    model.height = [mark](double x, double y) {
      return std::hypot(x - 11.05, y - 48.05) < 0.0035 ? mark : slope().height(x, y);
    };
    const auto terrain = load(model);
    EXPECT_NEAR(terrain->height_m(48.05, 11.05), 700, 1);
    EXPECT_NEAR(terrain->height_m(48.05, 13), 850, 1e-3);
    EXPECT_TRUE(std::isfinite(terrain->height_m(NAN, 1e300)));
  }
}

TEST_F(TerrainTest, ReadsOnlyWithinReachAndAcrossTheDateLine) {
  Model model = slope();
  model.tiled = true;
  const auto near = load(model, {.reach_m = 1110});
  EXPECT_NEAR(near->height_m(48.055, 11.06), 735, 1e-3);
  EXPECT_NEAR(near->height_m(48.09, 11.05), 710, 1e-3);
  const Model pacific{.west = 179.95, .north = 0.05, .step = 0.001, .height = [](double x, double) {
                        return 500 + 1000 * (x - 180);
                      }};
  EXPECT_NEAR(load(pacific, {}, {0, 179.99})->height_m(0, -179.98), 520, 1e-3);
}

TEST_F(TerrainTest, ReadsALargeModelInTilesThatMeet) {
  // A plane of land in the west, with a small void, and then a sea with no data. At over 2^24 cells it is not
  // read whole.
  constexpr double kStep = 1e-4;
  constexpr double kShore = 11.25;
  const auto land = [](double x, double y) { return 1000 * (kShore - x) + 300 * (48.3 - y); };
  const Model model{
      .west = 10.9, .north = 48.3, .step = kStep, .cells = 4200, .height = [&](double x, double y) {
        return x > kShore || std::hypot(x - 11.1048, y - 48.0952) < 3 * kStep ? -32768 : land(x, y);
      }};
  const auto terrain = load(model);
  for (int k = 0; k < 3000; ++k) {
    const double x = 11 + 0.7 * kStep * k;
    const double y = 48.2 - 0.7 * kStep * k;
    ASSERT_NEAR(terrain->height_m(y, x), land(x, y), 0.3) << k;
  }
  EXPECT_NEAR(terrain->height_m(48.1, 11.3), land(kShore, 48.1), 5);
}

TEST_F(TerrainTest, RefusesByName) {
  EXPECT_PRED2(contains, error_of([&] { load(slope(), {}, {47, 11}); }), "does not cover");
  Model model = slope();
  model.epsg = 0;
  EXPECT_PRED2(contains, error_of([&] { load(model); }), "no coordinate system");
  model = slope();
  model.height = [](double, double) { return -9999.0; };
  EXPECT_PRED2(contains, error_of([&] { load(model); }), "holds no height");

  std::string bytes = read_file(write_model(folder_ / "model.tif", slope()));
  const auto refusal = [&] {
    return error_of([&] { (void)load_terrain({write_file(folder_ / "bad.tif", bytes)}, kOrigin); });
  };
  bytes.replace(8, 200, 200, 'x');
  EXPECT_PRED2(contains, refusal(), "damaged");
  bytes.resize(100);
  EXPECT_PRED2(contains, refusal(), "not a map that GDAL can read");
}

TEST_F(TerrainTest, AConfigsTextStillFindsItsTerrain) {
  write_model(folder_ / "höhe.tif", slope());
  const std::string start =
      "radar = {waveform = 'spectrum', carrier_hz = 1e10, prf_hz = 100, bandwidth_hz = 1e8, samples = 64}\n"
      "antenna = {look = 'left', beamwidth_deg = 3}\ndetect = {}\n"
      "channel = [{transmit_m = [0, 0, 0], receive_m = [0, 0, 0]}]\n"
      "scene = {latitude_deg = 48.05, longitude_deg = 11.05, height_m = 500, terrain = 'höhe.tif'";
  const Config config = load_config(write_file(folder_ / "r.toml", start + ", terrain_datum = 'ellipsoid'}"));
  EXPECT_NEAR(config.earth.height_above_ground_m({}), -200, 1e-3);
  EXPECT_NEAR(parse_config(config.text, "/elsewhere/a.mcap").earth.height_above_ground_m({}), -200, 1e-3);
  EXPECT_NEAR(parse_config(to_toml(config), "/elsewhere/a.mcap").earth.height_above_ground_m({}), -200, 1e-3);
  EXPECT_PRED2(contains, error_of([&] { (void)parse_config(start + "}", folder_ / "r.toml"); }),
               "scene.terrain_datum is missing");

  const TempDir moved;
  std::filesystem::copy(folder_ / "höhe.tif", moved.path());
  std::filesystem::remove(folder_ / "höhe.tif");
  EXPECT_NEAR(parse_config(config.text, moved / "a.mcap").earth.height_above_ground_m({}), -200, 1e-3);
}

}  // namespace
}  // namespace sarflow::test
