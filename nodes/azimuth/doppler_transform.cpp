#include "nodes/azimuth/doppler_transform.hpp"

#include <algorithm>

namespace sarflow {
namespace {

// An odd number of cache lines, so that the points of a column fall in different cache sets.
std::size_t padded_stride(std::size_t columns) { return columns + kLineSamples; }

}  // namespace

DopplerTransform::DopplerTransform(const ChainSettings& settings, const RangeAxis& axis,
                                   const TileShape& shape)
    : shape_(shape), stride_(padded_stride(shape.columns)), columns_(shape.bins) {
  if (shape.keystone) keystone_.emplace(settings, axis, shape);
}

void DopplerTransform::transform(const Aperture& aperture, const Calibration& calibration,
                                 const TileTask& task, Scratch& scratch, Tile& tile) const {
  const std::size_t plane = shape_.bins * stride_;
  const bool refolds = task.member > 0 && task.filter.rate_hz_per_s == tile.task.filter.rate_hz_per_s;
  tile.task = task;
  tile.subarrays = aperture.subarrays().size();
  tile.bins = shape_.bins;
  tile.bin_hz = aperture.settings().radar.prf_hz / static_cast<double>(shape_.bins);
  tile.stride = stride_;
  tile.samples.resize(tile.subarrays * plane + Strip::kBlock);  // A vector may be read from any cell.

  scratch.compensating = {};
  if (!refolds) compensate_and_transform(aperture, calibration, scratch, tile);
  scratch.spectra.resize(tile.subarrays);
  for (std::size_t s = 0; s < tile.subarrays && keystone_; ++s) {
    Keystone::Spectra& spectra = scratch.spectra[task.members > 1 ? s : 0];
    if (!refolds) spectra.made.assign(tile.bins, false);
    keystone_->straighten({&tile.samples[s * plane], stride_}, task, tile.uses,
                          aperture.shift_s(s) * tile.bin_hz, spectra);
  }
}

void DopplerTransform::compensate_and_transform(const Aperture& aperture, const Calibration& calibration,
                                                Scratch& scratch, Tile& tile) const {
  const std::size_t plane = shape_.bins * stride_;
  const TileTask& task = tile.task;
  const std::size_t strip_cells =
      round_up(divide_up(tile.cells(), divide_up(tile.cells(), Compensator::kMostCells)), Strip::kBlock);
  for (std::size_t from = 0; from < tile.cells(); from += strip_cells) {
    const CellSpan cells{task.cells.first + static_cast<std::int64_t>(from),
                         std::min(strip_cells, tile.cells() - from)};
    scratch.compensator.select(aperture, calibration, cells);
    for (std::size_t s = 0; s < tile.subarrays; ++s) {
      const auto start = std::chrono::steady_clock::now();
      scratch.compensator.load(s, {0, task.filter.rate_hz_per_s}, aperture.taper(s), shape_.bins,
                               scratch.strip);
      scratch.compensating += std::chrono::steady_clock::now() - start;
      columns_.run(scratch.strip, {&tile.samples[s * plane + from], stride_});
    }
  }
  // The transform takes every subarray to be sampled at the pulses' times.
  for (std::size_t s = 0; s < tile.subarrays; ++s) {
    const double late_s = aperture.subarrays()[s].late_s;
    for (std::size_t bin = 0; bin < tile.bins && late_s != 0; ++bin) {
      const Sample correction(turn(-tile.doppler_hz(bin) * late_s));
      for (Sample& sample : std::span(&tile.samples[s * plane + bin * stride_], tile.cells()))
        sample *= correction;
    }
  }
}

}  // namespace sarflow
