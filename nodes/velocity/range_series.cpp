#include "nodes/velocity/range_series.hpp"

#include <algorithm>

namespace sarflow {

BandFilter::BandFilter(const RangeAxis& axis, std::size_t cells, bool sharp) : length(cells) {
  const double fill = axis.spacing_m / axis.resolution_m;
  const auto count = static_cast<double>(cells);
  // For l / cells cycles a cell, of both signs together.
  std::vector<float> weights;
  double band = 0;
  double noise_in = 0;
  double signal = 0;
  double noise = 0;
  for (std::size_t l = 0; 2 * l < cells; ++l) {
    const double f = static_cast<double>(l) / count;
    const double signs = l == 0 ? 1 : 2;
    const double inside = std::clamp((0.5 * fill - f) * count + 0.5, 0.0, 1.0);
    const double taper = taper_weight(axis.taper, std::min(f / fill, 0.5));
    // Stop short of a full inverse where the taper has left next to nothing.
    const double weight = inside * (sharp ? taper / (square(taper) + 0.02) : 1.0);
    weights.push_back(static_cast<float>(signs * weight));
    band += signs * inside;
    noise_in += signs * inside * square(taper);
    signal += signs * inside * taper * weight;
    noise += signs * inside * square(taper * weight);
    curvature += signs * inside * taper * weight * square(f);
    noise_spread += signs * inside * square(taper * weight * f);
  }
  curvature /= signal;
  noise_spread /= noise;
  const double scale = std::sqrt(band * noise_in) / signal;
  for (float& weight : weights) weight *= static_cast<float>(scale / count);
  terms = fourier_terms(weights);
  noise_gain = square(scale) * noise / noise_in;
}

void RangeSeries::transform(const SubTimes& data, Rows rows, const BandFilter& band, double cell) {
  data_ = &data;
  middle_cell_ = std::round(cell);
  const auto length = static_cast<std::int64_t>(band.size());
  const std::int64_t first = static_cast<std::int64_t>(middle_cell_) - length / 2;
  const std::int64_t from = std::clamp(first, data.cells().first, data.cells().end());
  const std::int64_t end = std::clamp(first + length, from, data.cells().end());
  cells_.reshape(band.size(), data.count());
  take_columns({rows.data + (from - data.cells().first), rows.stride}, data.count(), end - from,
               end > from ? from - first : 0, cells_);
  fourier_series(cells_, band.terms, series_);
  values_.resize(cells_.width);
  tilts_.resize(cells_.width);
}

void RangeSeries::form(SubTimes& data, std::size_t subarray, const BandFilter& band, double cell) {
  transform(data, data.rows(subarray), band, cell);
}

void RangeSeries::form(SubTimes& data, std::span<const Complex64> weights, const BandFilter& band,
                       double cell) {
  const Rows first = data.rows(0);
  const std::size_t samples = data.count() * first.stride;
  beam_.resize(std::max(beam_.size(), samples + Strip::kBlock));
  weights_.assign(weights.begin(), weights.end());
  sum_rows({first.data, samples}, weights_, std::span(beam_).first(samples));
  transform(data, {beam_.data(), first.stride}, band, cell);
}

void RangeSeries::combine(std::span<const RangeSeries> subarrays, std::span<const Complex64> weights) {
  const RangeSeries& first = subarrays.front();
  data_ = first.data_;
  middle_cell_ = first.middle_cell_;
  series_.reshape(first.series_.rows, first.series_.width);
  std::fill(series_.row(0), series_.row(series_.rows), 0.0F);
  for (std::size_t s = 0; s < subarrays.size(); ++s)
    add_scaled(subarrays[s].series_, Sample(weights[s]), series_);
  values_.resize(series_.width);
  tilts_.resize(series_.width);
}

std::span<const Sample> RangeSeries::read(double cell, double walk_cells_per_s, bool with_tilts) {
  sum_series(series_, static_cast<float>(cell - middle_cell_ + walk_cells_per_s * data_->time_s(0)),
             static_cast<float>(walk_cells_per_s * data_->step_s()), values_.data(),
             with_tilts ? tilts_.data() : nullptr);
  return std::span(values_).first(data_->count());
}

}  // namespace sarflow
