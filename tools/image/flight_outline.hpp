#pragma once

// Choosing the grid for one image of a whole recording.

#include <optional>
#include <vector>

#include "nodes/image/mosaic.hpp"
#include "pipeline/config/config.hpp"
#include "pipeline/record/recording.hpp"
#include "tools/image/picture.hpp"

namespace sarflow::picture {

/// A few evenly spaced pulses of a recording.
struct FlightOutline {
  struct Station {
    Pose pose;
    double delay_s = 0;
  };
  std::vector<Station> stations;
  std::size_t pulses = 0;  ///< From the first to the last, lost ones included.
  bool restarts = false;
};

/// Reads the recording through, and leaves the reader at its start.
[[nodiscard]] FlightOutline outline_flight(RecordingReader& reader, const Config& config);

/// A north-up ground grid, as far as the user chose it.
struct GridChoice {
  std::optional<Vec3> centre_enu_m;
  std::vector<double> size_m;  ///< East, then north.
  std::optional<double> step_m;
};

/// The config's image settings, changed by the choice. Unless `video` is set, they give one image of the
/// whole recording, and a grid that the config leaves open covers all the ground that the beam passed over.
[[nodiscard]] ImageSettings choose_settings(const Config& config, const FlightOutline& outline,
                                            const GridChoice& choice, bool video, bool keep_phase);

struct MapPlan {
  MosaicOrder order;    ///< Its lattice, bounds and tiles.
  double window_m = 0;  ///< The side of the ground that a coherence needs.
};

/// For a map of the whole recording. A GeoTIFF's is in UTM, and any other in ENU. Throws Error if the swath
/// holds no ground.
[[nodiscard]] MapPlan plan_map(const Config& config, const FlightOutline& outline, const GridChoice& choice,
                               Product product, Format format);

/// The config's image settings, for one image of the whole recording that goes to `order`.
[[nodiscard]] ImageSettings mosaic_settings(const Config& config, const FlightOutline& outline,
                                            MosaicOrder order);

}  // namespace sarflow::picture
