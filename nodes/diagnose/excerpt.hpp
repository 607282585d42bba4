#pragma once

// A small copy of the stream for diagnosis: a short run of pulses, a few hundred range cells, two channels.

#include <array>
#include <vector>

#include "nodes/settings.hpp"
#include "nodes/stream/pulse.hpp"

namespace sarflow {

/// The part of each pulse that is kept. A part of a chirp is a narrower chirp, so it still compresses.
struct Crop {
  std::size_t first = 0;
  std::size_t samples = 0;
  std::size_t replica_first = 0;  ///< For lfm: the part of the chirp that is matched.
  std::size_t replica_samples = 1;
};

struct ExcerptPulse {
  std::size_t row = 0;  ///< Pulses since the excerpt's first.
  Pose pose;
  std::array<double, 2> delay_s{};
  std::array<std::vector<Sample>, 2> samples;  ///< As received. The second is empty if there is no pair.
};

struct Excerpt {
  Crop crop;
  /// Mirror images in the channel list, or twice the same where no pair lies apart along the track.
  std::array<std::size_t, 2> channels{};
  /// How many pulses later the first channel comes to where the second is, as configured.
  double lag_pulses = 0;
  std::vector<ExcerptPulse> pulses;  ///< Lost and unusable ones are left out.
};

class ExcerptTaker {
 public:
  explicit ExcerptTaker(ChainSettings chain);

  /// Returns whether the excerpt is complete. A break in the stream starts it again.
  bool add(const PulseSet& pulse);
  /// What has been gathered. The next excerpt comes from another part of the swath.
  [[nodiscard]] Excerpt take();

 private:
  void start(const PulseSet& pulse);

  ChainSettings chain_;
  Excerpt excerpt_;
  std::size_t taken_ = 0;
  std::size_t rows_ = 0;
  PulseStamp first_;
};

}  // namespace sarflow
