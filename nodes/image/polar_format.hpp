#pragma once

#include <optional>

#include "nodes/image/kernels.hpp"

namespace sarflow {

/// The polar-format image of a whole aperture over a flat hull, with no weight for the beam. Each echo is
/// compensated to the scene's centre line, and its spectrum is laid along its own direction in the plane of
/// wavenumbers, from which two transforms give the image. The result is in range and cosine, which is where
/// the method's distortion puts things, so add_polar_image() places them exactly.
///
/// Returns nothing if the wavefront's curvature would defocus the corners, or if the scene has far more
/// resolution cells than the `cells` wanted.
[[nodiscard]] std::optional<PolarImage> polar_format(const EchoSpan& aperture, const Hull& hull,
                                                     std::size_t cells, const ParallelFor& parallel_for);

/// The most that polar_format() takes, besides one more copy of the echoes.
[[nodiscard]] std::size_t polar_format_bytes(std::size_t cells);

}  // namespace sarflow
