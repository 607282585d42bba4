#pragma once

#include <span>
#include <vector>

#include "nodes/image/layout.hpp"
#include "nodes/radiometry/radar_equation.hpp"

namespace sarflow {

/// A pulse as it went into an image.
struct ImagedPulse {
  Pose pose;
  Beam beam;
  Hull::Distances swath;
  std::int64_t time_ns = 0;
  double interval_s = 0;
  double path_weight = 0;
  double weight = 0;  ///< The sum of its echoes' weights.
};

/// The directions from which a cell was seen, weighed by the power that each gave.
struct Sights {
  Vec3 mean;  ///< Of the unit vectors.
  double rms_rad = 0;
};

/// The mean power that ground with a sigma nought of 1 gives each cell of an image, from the pulses that the
/// cell took.
///
/// Each pulse fills a sliver of the image's spectrum. By Parseval's theorem it adds its squared amplitude
/// over that sliver's area, as projected onto the ground, so the slope of the ground counts too.
class GroundGain {
 public:
  /// For cells that are not yet laid on the ground, seen from about that range.
  GroundGain(const ImagingSetup& setup, const Grid& cells, double range_m);

  void add(std::span<const ImagedPulse> pulses, const Illumination& light);

  /// It is 0 for a cell that the swath and the beam did not hold whole.
  [[nodiscard]] std::vector<float> by_cell() const;
  [[nodiscard]] std::vector<Sights> sights_by_cell() const;

 private:
  struct Post {
    Vec3 position_m;
    Vec3 normal;
    double gain = 0;
    Vec3 sights;  ///< Their sum, each times what it added to the gain.
    bool seen = false;
  };

  /// The post before a cell's middle, and the share of the way from there to the next.
  [[nodiscard]] std::pair<std::size_t, double> place(std::size_t axis, std::size_t cell) const;

  RadarEquation equation_;
  double energy_m2_;  ///< Of a point's range response with a peak power of 1, times half a wavelength.
  double edge_m_;
  CellIndex cells_;
  CellIndex shape_{};
  std::vector<Post> posts_;
};

}  // namespace sarflow
