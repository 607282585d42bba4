#pragma once

#include <map>
#include <span>
#include <vector>

#include "nodes/dsp/fft.hpp"
#include "nodes/image/illumination.hpp"
#include "nodes/image/parallel_for.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

/// Zeros on either side of an echo's samples, so that the kernels test bounds once a run and not once a
/// sample.
inline constexpr std::size_t kEchoPadding = 80;

/// One channel's pulse, ready to be backprojected.
struct Echo {
  Vec3 transmit_m;
  Vec3 receive_m;
  Vec3 beam_axis;
  double squint_sine = 0;
  float weight = 0;  ///< 0 where there are no samples.
  /// The envelope peaks at the range from this much further on. See RadarSettings::envelope_lead_s().
  Vec3 envelope_lead_m;
  double first_range_m = 0;
  const float* real = nullptr;
  const float* imag = nullptr;

  [[nodiscard]] Vec3 centre_m() const { return 0.5 * (transmit_m + receive_m); }
  [[nodiscard]] double range_m(Vec3 point_m) const { return half_path_m(transmit_m, receive_m, point_m); }
};

/// What the echoes of a batch share. They have two samples or more to a resolution cell.
struct EchoFormat {
  std::size_t samples = 0;  ///< Padding included.
  double spacing_m = 0;
  double wavelength_m = 0;
};

/// Echoes of consecutive pulses.
struct EchoSpan {
  std::span<const Echo> echoes;  ///< Pulse by pulse, channels fastest.
  std::size_t channels = 1;
  EchoFormat format;

  [[nodiscard]] std::size_t pulses() const { return echoes.size() / channels; }
};

/// The echoes times a weight for each pulse. None stands for 1. The result may point into `storage`.
[[nodiscard]] EchoSpan weighed(const EchoSpan& aperture, std::span<const float> weights,
                               std::vector<Echo>& storage);

/// Collects the part of each compressed row that an image needs, then upsamples and tapers it.
class EchoBuffer {
 public:
  EchoBuffer(RangeAxis axis, double wavelength_m, Taper taper);

  /// Copies the cells between two ranges. Returns false, and adds an empty echo, if the row has none.
  bool add(const RangeRow& row, Hull::Distances wanted);
  [[nodiscard]] std::size_t size() const { return gates_.size(); }
  /// Forgets what was added.
  void clear();

  /// Upsamples all that was added, and empties the buffer for more. `attach` then fills in the echoes.
  EchoFormat upsample(const ParallelFor& parallel_for);
  /// Points echo i at the samples of the i-th row added before upsample(). They last until the next one.
  void attach(std::span<Echo> echoes) const;

  /// The memory that one echo takes, if the image is that deep in range.
  [[nodiscard]] static std::size_t echo_bytes(RangeAxis axis, double depth_m);

 private:
  struct Gate {
    std::size_t offset = 0;
    std::size_t cells = 0;
    double first_range_m = 0;
  };
  struct Plan {
    Fft forward;
    Fft inverse;
    std::size_t fine_length;
    std::vector<Sample> band_weights;
  };
  const Plan& plan_for(std::size_t length);

  RangeAxis axis_;
  Taper taper_;
  EchoFormat format_;
  std::vector<Gate> gates_;
  std::vector<Gate> upsampled_gates_;
  std::vector<Sample> coarse_;
  Buffer<float> fine_;
  std::map<std::size_t, Plan> plans_;
};

}  // namespace sarflow
