#include "nodes/motion/compensator.hpp"

#include <algorithm>

namespace sarflow {

void Compensator::select(const Aperture& aperture, const Calibration& calibration, CellSpan cells) {
  const double pivot_cell = static_cast<double>(cells.first) + 0.5 * static_cast<double>(cells.count);
  aperture_ = &aperture;
  calibration_ = &calibration;
  cells_ = cells;
  pivot_cell_ = pivot_cell;
  // Knots at 0.87 of the reach are Chebyshev's nodes, which leave the smallest worst error.
  knot_step_cells_ = 0.87 * std::max(0.5 * static_cast<double>(cells.count), 1.0);
  // A swath may start at the antenna. There the phase is no parabola, and before it there is no range.
  const double cells_to_antenna = aperture.range_m(pivot_cell) / aperture.axis().spacing_m;
  knot_step_cells_ = std::min(knot_step_cells_, std::max(0.5 * cells_to_antenna, 0.5));
  for (std::size_t k = 0; k < knots_m_.size(); ++k) {
    knots_m_[k] = aperture.reference_m(pivot_cell + (static_cast<double>(k) - 1) * knot_step_cells_);
    elevations_rad_[k] = aperture.elevation_rad(knots_m_[k]);
    lengths_m_[k].resize(aperture.pulses());
  }
  rows_.resize(aperture.pulses());
}

void Compensator::load(std::size_t subarray, Focus focus, std::span<const float> weights, std::size_t rows,
                       Strip& out) {
  static const ChannelCorrection kNoCorrection;
  const Subarray& element = aperture_->subarrays()[subarray];
  const ChannelCorrection& correction =
      element.id < calibration_->size() ? (*calibration_)[element.id] : kNoCorrection;
  const auto gain =
      static_cast<float>(1 / (std::abs(correction.gain) * static_cast<double>(element.channels.size())));
  for (std::size_t n = 0; n < rows_.size(); ++n) rows_[n].gain = weights.empty() ? gain : gain * weights[n];

  out.reshape(rows, cells_.count);
  const std::size_t first_row = (rows - rows_.size()) / 2;
  for (std::size_t row = 0; row < first_row; ++row) out.clear_row(row);
  for (std::size_t row = first_row + rows_.size(); row < rows; ++row) out.clear_row(row);

  const auto first_x = static_cast<float>(static_cast<double>(cells_.first) - pivot_cell_);
  for (const std::size_t channel : element.channels) {
    aim(channel, focus, subarray, correction);
    if (!correction.filter.empty()) equalise(correction.filter, channel);
    rotate_rows(rows_, first_x, channel != element.channels.front(), out, first_row);
  }
}

void Compensator::aim(std::size_t channel, Focus focus, std::size_t subarray,
                      const ChannelCorrection& correction) {
  const Aperture& aperture = *aperture_;
  const double cycles_per_m = 1 / aperture.settings().radar.wavelength_m();
  std::array<double, 3> direct_m{};
  for (std::size_t k = 0; k < knots_m_.size(); ++k) {
    path_lengths(aperture.transmitter(channel), aperture.receiver(channel), knots_m_[k], lengths_m_[k]);
    direct_m[k] = 2 * norm(knots_m_[k] - aperture.array().position_m) +
                  correction.tilt_cycles(elevations_rad_[k]) / cycles_per_m;
  }
  const double extra_cycles =
      -std::arg(correction.gain) / (2 * kPi) -
      focus.doppler_hz * (aperture.late_s(channel) - aperture.subarrays()[subarray].late_s);
  const double shift_s = aperture.shift_s(subarray);
  const double slope_scale = 0.5 * cycles_per_m / knot_step_cells_;
  const double curve_scale = slope_scale / knot_step_cells_;
  const double interval_s = 1 / aperture.settings().radar.prf_hz;
  double time_s = aperture.time_s(0) + aperture.late_s(channel);
  for (std::size_t n = 0; n < rows_.size(); ++n, time_s += interval_s) {
    const double near_m = lengths_m_[0][n] - direct_m[0];
    const double pivot_m = lengths_m_[1][n] - direct_m[1];
    const double far_m = lengths_m_[2][n] - direct_m[2];
    // The chirp runs in shifted time, so that it keeps aligned subarrays aligned.
    const double focus_cycles = 0.5 * focus.rate_hz_per_s * square(time_s + shift_s);
    const RangeRow& row = aperture.window().row(n, channel);
    rows_[n].samples = row.samples != nullptr ? row.samples + (cells_.first - row.first_cell) : nullptr;
    rows_[n].constant_cycles =
        static_cast<float>(fraction(cycles_per_m * pivot_m - focus_cycles + extra_cycles));
    rows_[n].slope_cycles = static_cast<float>(slope_scale * (far_m - near_m));
    rows_[n].curve_cycles = static_cast<float>(curve_scale * (far_m + near_m - 2 * pivot_m));
  }
}

void Compensator::equalise(std::span<const Sample> filter, std::size_t channel) {
  const auto cells = static_cast<std::int64_t>(aperture_->axis().cells);
  const std::size_t reach = cells_.count + filter.size() - 1;
  filtered_.resize(rows_.size() * cells_.count);
  padded_.resize(reach);
  const std::vector<PulseStamp>& stamps = aperture_->window().stamps;
  for (std::size_t n = 0; n < rows_.size(); ++n) {
    const RangeRow& row = aperture_->window().row(n, channel);
    if (row.samples == nullptr || stamps[n].equalised != stamps.front().equalised) continue;
    const std::int64_t first = cells_.first - row.first_cell - static_cast<std::int64_t>(filter.size() / 2);
    const std::int64_t end = first + static_cast<std::int64_t>(reach);
    const bool inside = first >= 0 && end <= cells;
    if (!inside) {
      std::ranges::fill(padded_, Sample{});
      const std::int64_t from = std::max<std::int64_t>(first, 0);
      std::copy(row.samples + from, row.samples + std::min(end, cells), padded_.begin() + (from - first));
    }
    const auto out = std::span(filtered_).subspan(n * cells_.count, cells_.count);
    correlate({inside ? row.samples + first : padded_.data(), reach}, filter, out);
    rows_[n].samples = out.data();
  }
}

}  // namespace sarflow
