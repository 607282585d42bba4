#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "nodes/dsp/taper.hpp"
#include "nodes/geometry/vec3.hpp"

namespace sarflow {

struct MosaicOrder;

/// The config's [image] table. Each part of the grid may be left out, and is then chosen from the flight.
struct ImageSettings {
  std::optional<Vec3> centre_enu_m;  ///< Unset: the grid follows the centre of the beam.
  std::vector<Vec3> step_enu_m;      ///< 2 or 3. Empty: north up, on the ground, at the natural resolution.
  std::optional<double> ground_step_m;  ///< With no steps: the side of a cell, in place of the natural one.
  std::vector<std::size_t> shape;       ///< Empty: as much of the beam's footprint as fits a display.
  Taper taper = Taper::kTaylor;
  std::size_t aperture_pulses = 0;  ///< Pulses in a video frame; 0 for one image at the end of the stream.
  std::size_t hop_pulses = 0;       ///< Between frames; 0 stands for the aperture.
  bool autofocus = false;
  std::size_t autofocus_pulses = 0;  ///< In one block of map drift; 0 fits it to the radar.
  bool autofocus_detection = false;  ///< The detection branch waits for the correction, and uses it too.
  bool chips = false;                ///< Publish chips even if nobody subscribes to them by name.
  /// No key: `sarflow image` sets these. The first keeps the phase of a ground grid, however coarse. The
  /// second takes the place of the grid, and of the published image.
  bool keep_phase = false;
  std::shared_ptr<const MosaicOrder> mosaic;
};

}  // namespace sarflow
