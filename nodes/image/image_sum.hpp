#pragma once

#include "nodes/dsp/pool.hpp"
#include "nodes/image/backprojector.hpp"

namespace sarflow {

/// An image while its echoes come in. Each batch becomes sub-images of all the ground that it lights. Those
/// wait, and are merged before they go onto the cells, so the work on a cell does not grow with the pulses.
class ImageSum {
 public:
  /// One of the images that take a batch.
  struct Share {
    ImageSum* sum = nullptr;
    std::span<const float> weights;  ///< By pulse, on top of the echoes' own. None stands for 1.
  };

  /// Keeps references to all four. `image` has a sample for each cell, and is up to date only after settle().
  ImageSum(const Backprojector& backprojector, std::span<Sample> image, Pool<SubImage>& pool,
           const ParallelFor& parallel_for);

  /// The most samples of sub-images that wait, for that many cells in one of that many images.
  [[nodiscard]] static std::size_t most_waiting_samples(std::size_t cells, std::size_t images = 1);
  /// Holds this to its part of the memory of that many images.
  void share_memory(std::size_t images);

  /// Adds the batch to each image. Where they are enough to gain by it, its sub-images are formed only once.
  static void add(std::span<const Share> shares, const EchoSpan& batch, const Illumination& light);
  void add(const EchoSpan& batch, const Illumination& light);

  /// Puts what waits onto the cells.
  void settle();

  [[nodiscard]] std::size_t waiting() const { return waiting_.size(); }

 private:
  class Job;

  const Backprojector& backprojector_;
  std::span<Sample> image_;
  Pool<SubImage>& pool_;
  const ParallelFor& parallel_for_;
  std::size_t most_samples_;
  std::vector<Pool<SubImage>::Lease> waiting_;
  std::vector<Echo> weighed_;
  std::vector<Echo> ramped_;
};

}  // namespace sarflow
