#include <gtest/gtest.h>

#include "nodes/geometry/ring.hpp"

namespace sarflow {
namespace {

constexpr Geodetic kOrigin{-33.9, 151.2, 40};

Pose flying_north(double height_m) {
  // Forward is north, right is east.
  return {{0, 0, height_m}, {0, 100, 0}, {{0, 1, 0}, {1, 0, 0}, {0, 0, -1}}};
}

TEST(Earth, HeightAgreesWithGeodesyNearAndFar) {
  const Earth earth(kOrigin);
  for (const Vec3 point_m : {Vec3{3e3, -4e3, 2e3}, Vec3{-7e3, 7e3, 0}, Vec3{9e4, 2e4, -100}}) {
    EXPECT_NEAR(earth.height_above_ground_m(point_m), earth.to_geodetic(point_m).height_m - kOrigin.height_m,
                1e-3);
    EXPECT_LT(norm(earth.to_enu(earth.to_geodetic(point_m)) - point_m), 1e-6);
    EXPECT_LT(norm(earth.up(point_m) + earth.enu_from_ned(earth.to_geodetic(point_m)).z), 1e-6);
  }
}

TEST(Earth, LocalLevelTiltsWithDistance) {
  EXPECT_NEAR(degrees(std::asin(Earth(kOrigin).up({20e3, 0, 0}).x)), 0.18, 0.002);
}

TEST(Pose, AttitudeSurvivesARoundTrip) {
  const Attitude back = attitude_of(ned_from_body({-20, 7, 250}));
  EXPECT_NEAR(back.roll_deg, -20, 1e-9);
  EXPECT_NEAR(back.pitch_deg, 7, 1e-9);
  EXPECT_NEAR(back.yaw_deg, 250, 1e-9);
  // Nose up means that forward has an upward, so negative, down component.
  EXPECT_LT(ned_from_body({0, 10, 0}).x.z, 0);
}

TEST(Pose, InterpolationFollowsATurnAndCrossesNorth) {
  const auto on_circle = [](double time_s) {
    const double angle = 0.1 * time_s;
    return Pose{{500 * std::sin(angle), 500 * std::cos(angle), 0},
                {50 * std::cos(angle), -50 * std::sin(angle), 0},
                ned_from_body({0, 0, 359.8 + degrees(angle)})};
  };
  const Pose between = interpolate(on_circle(0), on_circle(0.1), 0.1, 0.3);
  EXPECT_LT(norm(between.position_m - on_circle(0.03).position_m), 1e-7);
  EXPECT_LT(norm(between.enu_from_body.x - on_circle(0.03).enu_from_body.x), 1e-9);
}

TEST(Beam, PointHasItsRangeOffsetHeightAndSide) {
  const Earth earth(kOrigin);
  for (const Look look : {Look::kLeft, Look::kRight}) {
    const Beam beam =
        beam_at({.look = look, .squint_deg = 20, .beamwidth_deg = 4}, earth, flying_north(3000));
    for (const double range_m : {4e3, 40e3, 150e3}) {
      const Vec3 point_m = beam.point(earth, range_m, 0.01, 50);
      EXPECT_NEAR(norm(point_m - beam.origin_m), range_m, 1e-6);
      EXPECT_NEAR(point_m.y / range_m, std::sin(radians(20)) + 0.01, 1e-9);
      EXPECT_NEAR(earth.height_above_ground_m(point_m), 50, 1e-3);
      EXPECT_EQ(point_m.x > 0, look == Look::kRight);
    }
  }
}

TEST(Beam, RangeShorterThanTheHeightGivesTheNadir) {
  const Earth earth(kOrigin);
  const Vec3 point_m = beam_at({.beamwidth_deg = 4}, earth, flying_north(3000)).point(earth, 1000);
  EXPECT_LT(norm(point_m - Vec3{0, 0, 2000}), 0.1);
}

TEST(Beam, SpotlightIsCentredOnTheSpot) {
  const Earth earth(kOrigin);
  const Vec3 spot_m{-900, 1500, -0.24};
  const Beam beam = beam_at({.pointing = Pointing::kSpotlight, .spot_enu_m = spot_m, .beamwidth_deg = 4},
                            earth, flying_north(1000));
  EXPECT_LT(norm(beam.point(earth, norm(spot_m - beam.origin_m)) - spot_m), 0.01);
  EXPECT_NEAR(beam.gain(0.5 * beam.width_rad), 0.5, 0.001);
}

TEST(Ring, AgreesWithTheSearchOnTheEllipsoid) {
  const Earth earth(kOrigin);
  Pose pose = flying_north(3000);
  pose.enu_from_body = pose.enu_from_body * ned_from_body({3, 5, 8});
  const Beam beam = beam_at({.look = Look::kLeft, .beamwidth_deg = 4}, earth, pose);
  const Ring ring(beam, earth.up(beam.origin_m), beam.point(earth, 8000));
  for (const double offset : {-0.3, 0.0, 0.05}) {
    EXPECT_LT(norm(beam.origin_m + 8000 * ring.sight(offset).value() - beam.point(earth, 8000, offset)),
              0.01);
  }
  EXPECT_NEAR(dot(ring.sight_closing_at(pose.velocity_mps, 12).value(), pose.velocity_mps), 12, 1e-9);
  EXPECT_FALSE(ring.sight_closing_at(pose.velocity_mps, 99));
}

}  // namespace
}  // namespace sarflow
