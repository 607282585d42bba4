#pragma once

#include "tools/python/core/chain.hpp"

namespace sarflow::python {

/// A cell of the maps as the caller sees them, with Doppler ascending.
struct MapCell {
  std::size_t tile = 0;
  std::size_t bin = 0;
  std::size_t column = 0;
  double snr_db = 0;
};

/// One window, stage by stage. A getter runs whatever has not run yet. A setter replaces a stage's result,
/// and discards those after it.
class Cpi {
 public:
  Cpi(std::shared_ptr<Chain> chain, ReadyWindow ready) : chain_(std::move(chain)), ready_(std::move(ready)) {}

  [[nodiscard]] Chain& chain() const { return *chain_; }
  [[nodiscard]] Table axes() const;

  /// [pulse, channel, cell]
  [[nodiscard]] Array<Sample> pulses() const;
  void set_pulses(const Samples& pulses);
  /// [tile, subarray, bin, cell]
  [[nodiscard]] Array<Sample> maps();
  void set_maps(const Samples& maps);
  /// [tile, output, bin, cell]
  [[nodiscard]] Array<Sample> residue();
  /// [tile, bin, cell]. The peaks are then those that CFAR finds in it.
  void set_residue(const Samples& residue);
  [[nodiscard]] Table peaks();
  void set_peaks(std::span<const MapCell> cells);

  /// These three give encoded messages: a Dwell, Tracks, and Images.
  [[nodiscard]] std::vector<std::string> dwell();
  /// `kept` has a flag for each of the dwell's detections.
  [[nodiscard]] std::vector<std::string> track(const std::optional<std::vector<bool>>& kept);
  [[nodiscard]] std::vector<std::string> image() const;

 private:
  struct Found {
    MapCell cell;
    Peak peak;
  };

  [[nodiscard]] const Aperture& aperture() const { return ready_.planned->aperture; }
  [[nodiscard]] Shape map_shape(std::optional<std::size_t> planes) const;
  [[nodiscard]] Shape pulse_shape() const;
  [[nodiscard]] MapCell cell_of(std::size_t tile, const Peak& peak) const;
  [[nodiscard]] std::vector<Found> peaks_at(std::span<const MapCell> cells) const;
  void transform();
  void search();
  void measure();

  std::shared_ptr<Chain> chain_;  ///< First, since the rest refers to it.
  ReadyWindow ready_;
  Buffer<Sample> own_pulses_;
  std::shared_ptr<WindowSearch> search_;
  std::optional<std::vector<Tile>> tiles_;
  std::optional<std::vector<Found>> found_;
  std::optional<std::vector<Found>> chosen_;  ///< Of the caller, in place of those.
  std::shared_ptr<const MeasuredDwell> measured_;
};

}  // namespace sarflow::python
