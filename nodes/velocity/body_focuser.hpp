#pragma once

#include "nodes/cfar/detector.hpp"
#include "nodes/dsp/column_fft.hpp"
#include "nodes/velocity/patch.hpp"

namespace sarflow {

/// The motion that the scatterers of one body share.
struct BodyFocus {
  double doppler_hz = 0;      ///< The peak's, in the body's fold.
  double walk_sigma_mps = 0;  ///< With no other fold to try it is unmeasured, and this is a fold.
  Estimate rate_hz_per_s;
};

/// Focuses a body as a whole, by the sharpness of its image.
///
/// Where scatterers crowd, a wrong fold and rate can line several up, and so give more power than the right
/// ones give any. But they also smear the gaps between them. The powers of a focused image have a long tail,
/// with a density of about (1 + power / scale)^-2, and the motion that makes the image likeliest is taken.
class BodyFocuser {
 public:
  /// `patch` was formed with the peak's weights. Empty if the window or the peak's SNR cannot resolve a body,
  /// or the image shows none.
  [[nodiscard]] std::optional<BodyFocus> focus(const Aperture& aperture, const Peak& peak, Patch& patch,
                                               const MotionSearch& space);

 private:
  /// A fold, by its place in the search, and a number of steps in rate.
  using Node = std::pair<int, int>;

  [[nodiscard]] Node climb(Node start);
  [[nodiscard]] double log_likelihood(Node node);
  void form_image(Node node);
  [[nodiscard]] Strip& lines(int fold);
  [[nodiscard]] std::size_t count_scatterers() const;

  const Aperture* aperture_ = nullptr;
  Patch* patch_ = nullptr;
  const MotionSearch* space_ = nullptr;
  std::size_t rows_ = 0;
  std::size_t columns_ = 0;

  std::map<std::size_t, ColumnFft> transforms_;
  std::vector<std::pair<Node, double>> tried_;
  std::vector<Strip> lines_;  ///< By fold: the patch along its walk, with a row for each sub-time.
  std::vector<bool> lines_read_;
  std::vector<Sample> chirp_;
  Strip chirped_;
  Buffer<Sample> image_;
};

}  // namespace sarflow
