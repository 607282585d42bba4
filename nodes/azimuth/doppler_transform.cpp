#include "nodes/azimuth/doppler_transform.hpp"

#include <algorithm>

namespace sarflow {
namespace {

// Columns that FFTW transforms together, in the lanes of its vectors.
constexpr std::size_t kBatch = 16;

// The widest strip across which a parabola follows the compensation phase.
constexpr std::size_t kStripCells = 128;

// An odd number of cache lines, so that the points of a column fall in different cache sets.
std::size_t padded_stride(std::size_t columns) { return columns + kLineSamples; }

}  // namespace

DopplerTransform::DopplerTransform(const ChainSettings& settings, const RangeAxis& axis,
                                   const TileShape& shape)
    : shape_(shape),
      stride_(padded_stride(shape.columns)),
      columns_(FftShape{.length = shape.bins, .batch = kBatch, .in = {stride_, 1}, .out = {stride_, 1}}) {
  if (shape.keystone) {
    keystone_.emplace(WalkCorrection{Keystone(settings, axis, shape), Fft({.length = shape.columns}),
                                     Fft({.length = shape.columns, .direction = FftDirection::kInverse})});
  }
}

void DopplerTransform::transform(const Aperture& aperture, const Calibration& calibration,
                                 const TileTask& task, Scratch& scratch, Tile& tile) const {
  const std::size_t plane = shape_.bins * stride_;
  tile.task = task;
  tile.subarrays = aperture.subarrays().size();
  tile.bins = shape_.bins;
  tile.bin_hz = aperture.settings().radar.prf_hz / static_cast<double>(shape_.bins);
  tile.stride = stride_;
  tile.samples.resize(tile.subarrays * plane);
  scratch.pulses.resize(plane);

  // The window lies in the middle of the transform's input. The rows around it stay zero for good.
  const Rows input{scratch.pulses.data(), stride_};
  const Rows pulses{input[(shape_.bins - shape_.pulses) / 2], stride_};
  const std::size_t columns = keystone_ ? shape_.columns : tile.padded_cells();
  for (std::size_t n = 0; n < shape_.pulses && tile.cells() < columns; ++n) {
    std::fill(pulses[n] + tile.cells(), pulses[n] + columns, Sample{});
  }

  const std::size_t strips = (tile.cells() + kStripCells - 1) / kStripCells;
  const std::size_t strip_cells = round_up((tile.cells() + strips - 1) / strips, kBatch);
  for (std::size_t s = 0; s < tile.subarrays; ++s) {
    const Rows out{&tile.samples[s * plane], stride_};
    for (std::size_t from = 0; from < tile.cells(); from += strip_cells) {
      const CellSpan strip{task.cells.first + static_cast<std::int64_t>(from),
                           std::min(strip_cells, tile.cells() - from)};
      scratch.compensator.select(aperture, calibration, strip);
      scratch.compensator.load(s, {0, task.filter.rate_hz_per_s}, aperture.taper(s),
                               {pulses.data + from, stride_});
    }
    if (keystone_) {
      straighten(input, task.filter.fold, scratch, out);
    } else {
      transform_columns(input, columns, out);
    }
  }
}

void DopplerTransform::straighten(Rows pulses, int fold, Scratch& scratch, Rows out) const {
  const std::size_t columns = shape_.columns;
  scratch.spectra.resize(shape_.bins * stride_);
  scratch.line.resize(columns);
  const Rows spectra{scratch.spectra.data(), stride_};
  for (std::size_t n = 0; n < shape_.bins; ++n)
    keystone_->to_frequency.run({pulses[n], columns}, {out[n], columns});
  transform_columns(out, columns, spectra);
  for (std::size_t bin = 0; bin < shape_.bins; ++bin) {
    keystone_->interpolator.resample(spectra, bin, fold, scratch.line);
    keystone_->to_range.run(scratch.line, {out[bin], columns});
  }
}

void DopplerTransform::transform_columns(Rows in, std::size_t columns, Rows out) const {
  const std::size_t extent = (shape_.bins - 1) * stride_ + kBatch;
  for (std::size_t column = 0; column < columns; column += kBatch) {
    columns_.run({in.data + column, extent}, {out.data + column, extent});
  }
}

}  // namespace sarflow
