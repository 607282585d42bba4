#pragma once

// What the config leaves open about an image, worked out from the radar and the flight.

#include <optional>
#include <vector>

#include "nodes/image/illumination.hpp"
#include "nodes/image/sampling.hpp"
#include "nodes/image/settings.hpp"
#include "nodes/settings.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

struct ImagingSetup {
  ChainSettings chain;
  ImageSettings image;
  RangeAxis axis;
  Earth earth{Geodetic{}};

  [[nodiscard]] bool stares() const { return chain.antenna.pointing == Pointing::kSpotlight; }
  [[nodiscard]] double swath_m() const { return axis.cells * axis.spacing_m; }
};

/// The ground that one pulse sees.
struct Footprint {
  Vec3 centre_m;
  std::array<Vec3, 4> corners_m;  ///< Of the 3 dB beam, at the near and far ends of the swath.
  double range_m = 0;             ///< To the centre.
  double ground_resolution_m = 0;
  double turn_rad_per_pulse = 0;  ///< Of the sight to the centre.
  double dwell_pulses = 0;        ///< For which the 3 dB beam holds the centre; infinite if it stares.
};

/// With that point as the centre, and no corners.
[[nodiscard]] Footprint view_of_point(const ImagingSetup& setup, const Pose& pose, Vec3 point_m);

/// Nothing if the swath ends above the ground.
[[nodiscard]] std::optional<Footprint> footprint(const ImagingSetup& setup, const Pose& pose,
                                                 double first_range_m);

/// The pulses that resolve the centre as finely across the sight as along it, or the whole dwell if that is
/// less.
[[nodiscard]] std::size_t square_aperture_pulses(const ImagingSetup& setup, const Footprint& footprint);

/// A cell size that samples the finer of the two resolutions, which an aperture of that length gives.
[[nodiscard]] double natural_step_m(const ImagingSetup& setup, const Footprint& footprint,
                                    double aperture_pulses);

/// The same with no limit on the ratio of the two, as complex samples need.
[[nodiscard]] double complex_step_m(const ImagingSetup& setup, const Footprint& footprint,
                                    double aperture_pulses);

/// The aperture that a point takes from a path of that length, which starts at this pose. It may be infinite.
[[nodiscard]] ApertureView aperture_from(const ImagingSetup& setup, const Pose& pose, const Beam& beam,
                                         const Illumination& light, double path_m, Vec3 point_m);

/// Rows run south and columns east, as in a picture.
[[nodiscard]] std::vector<Vec3> north_up_steps_m(double step_m);

/// The most cells along an axis whose size the config leaves open.
inline constexpr std::size_t kMostDefaultSide = 1024;

struct FrameLayout {
  std::vector<Vec3> steps_m;
  std::vector<std::size_t> shape;
  std::size_t aperture_pulses = 0;  ///< 0 for the whole stream.
  std::size_t hop_pulses = 0;
  /// The frame, not the beam, ends a cell's aperture, so the azimuth taper goes across the frame.
  bool taper_in_time = false;

  /// Whether the two are so alike that a video should not change from one to the other.
  [[nodiscard]] bool resembles(const FrameLayout& other) const;
};

/// Nothing if something is left open and the swath holds no ground to choose it by.
[[nodiscard]] std::optional<FrameLayout> plan_layout(const ImagingSetup& setup, const Pose& pose,
                                                     double first_range_m);

/// The grid of the frame that starts at this pose.
[[nodiscard]] Grid frame_grid(const ImagingSetup& setup, const FrameLayout& layout, const Pose& pose,
                              double first_range_m);

[[nodiscard]] Illumination illumination_at(const ImagingSetup& setup, const Pose& pose, Taper taper);

}  // namespace sarflow
