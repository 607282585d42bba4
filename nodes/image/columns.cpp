// The column layouts that the kernels read.

#include "nodes/image/kernels.hpp"

namespace sarflow {
namespace {

/// Calls visit(place in the tile, first cell, cells) for each run of cells that is unbroken in the image.
template <typename Visit>
void each_run(const Grid& grid, const GridTile& tile, const Visit& visit) {
  const std::size_t length = tile.shape[grid.axes - 1];
  const std::size_t runs_per_row = grid.axes == 3 ? tile.shape[1] : 1;
  for (std::size_t run = 0; run < tile.cells() / length; ++run) {
    visit(run * length,
          CellIndex{tile.first[0] + run / runs_per_row, tile.first[1] + run % runs_per_row, tile.first[2]},
          length);
  }
}

void set(EchoColumns::Vectors& columns, std::size_t i, Vec3 value) {
  columns.x[i] = value.x;
  columns.y[i] = value.y;
  columns.z[i] = value.z;
}

}  // namespace

void TileCells::load(const Grid& grid, const GridTile& tile) {
  const std::size_t padded = round_up(tile.cells(), kBatch);
  for (auto* column : {&x, &y, &z}) column->resize(padded);
  for (auto* column : {&real, &imag}) column->assign(padded, 0.0F);
  const auto put = [&](std::size_t place, Vec3 at_m) {
    x[place] = at_m.x;
    y[place] = at_m.y;
    z[place] = at_m.z;
  };
  each_run(grid, tile, [&](std::size_t place, CellIndex first, std::size_t cells) {
    const Vec3 start_m = grid.unlifted_m(first);
    const Vec3 step_m = grid.step_m[grid.axes - 1];
    const float* lift_m = grid.lift_m.empty() ? nullptr : &grid.lift_m[grid.offset(first)];
    for (int i = 0; i < static_cast<int>(cells); ++i)
      put(place + i, start_m + i * step_m + (lift_m != nullptr ? lift_m[i] : 0.0F) * grid.up);
  });
  for (std::size_t place = tile.cells(); place < padded; ++place) put(place, tile.hull.centre_m);
}

void TileCells::add_to(std::span<Sample> image, const Grid& grid, const GridTile& tile) const {
  each_run(grid, tile, [&](std::size_t place, CellIndex first, std::size_t cells) {
    Sample* run = &image[grid.offset(first)];
    for (std::size_t i = 0; i < cells; ++i) run[i] += Sample(real[place + i], imag[place + i]);
  });
}

void EchoColumns::load(const EchoSpan& aperture, Subaperture part) {
  echoes.clear();
  for (std::size_t pulse = part.first_pulse; pulse < part.last_pulse; ++pulse) {
    for (const Echo& echo :
         aperture.echoes.subspan(pulse * aperture.channels + part.first_channel, part.channels())) {
      if (echo.weight != 0) echoes.push_back(&echo);
    }
  }
  const std::size_t padded = round_up(echoes.size(), kLineSamples);
  for (auto* vectors : {&transmit_m, &receive_m, &beam_axis, &envelope_lead_m}) {
    for (auto* column : {&vectors->x, &vectors->y, &vectors->z}) column->resize(padded);
  }
  squint_sine.resize(padded);
  first_range_m.resize(padded);
  for (std::size_t i = 0; i < padded; ++i) {
    const Echo& echo = *echoes[std::min(i, echoes.size() - 1)];
    set(transmit_m, i, echo.transmit_m);
    set(receive_m, i, echo.receive_m);
    set(beam_axis, i, echo.beam_axis);
    set(envelope_lead_m, i, echo.envelope_lead_m);
    squint_sine[i] = echo.squint_sine;
    first_range_m[i] = echo.first_range_m;
  }
}

void PolarImage::resize(const PolarPatch& to) {
  patch = to;
  for (auto* column : {&real, &imag}) column->resize(patch.size());
}

void PolarImage::reset(const PolarPatch& to) {
  patch = to;
  for (auto* column : {&real, &imag}) column->assign(patch.size(), 0.0F);
}

}  // namespace sarflow
