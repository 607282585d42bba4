// The column layouts that the kernels read.

#include "nodes/image/kernels.hpp"

namespace sarflow {
namespace {

/// Calls visit(place in the tile, cell) for each cell, in the image's order.
template <typename Visit>
void each_cell(const GridTile& tile, const Visit& visit) {
  std::size_t place = 0;
  for (std::size_t i = tile.first[0]; i < tile.first[0] + tile.shape[0]; ++i) {
    for (std::size_t j = tile.first[1]; j < tile.first[1] + tile.shape[1]; ++j) {
      for (std::size_t k = tile.first[2]; k < tile.first[2] + tile.shape[2]; ++k)
        visit(place++, CellIndex{i, j, k});
    }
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
  each_cell(tile, [&](std::size_t place, CellIndex cell) { put(place, grid.position_m(cell)); });
  for (std::size_t place = tile.cells(); place < padded; ++place) put(place, tile.hull.centre_m);
}

void TileCells::add_to(std::span<Sample> image, const Grid& grid, const GridTile& tile) const {
  each_cell(tile, [&](std::size_t place, CellIndex cell) {
    image[grid.offset(cell)] += Sample(real[place], imag[place]);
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
  for (auto* vectors : {&transmit_m, &receive_m, &beam_axis}) {
    for (auto* column : {&vectors->x, &vectors->y, &vectors->z}) column->resize(padded);
  }
  squint_sine.resize(padded);
  first_range_m.resize(padded);
  for (std::size_t i = 0; i < padded; ++i) {
    const Echo& echo = *echoes[std::min(i, echoes.size() - 1)];
    set(transmit_m, i, echo.transmit_m);
    set(receive_m, i, echo.receive_m);
    set(beam_axis, i, echo.beam_axis);
    squint_sine[i] = echo.squint_sine;
    first_range_m[i] = echo.first_range_m;
  }
}

void PolarImage::reset(const PolarPatch& to) {
  patch = to;
  for (auto* column : {&real, &imag}) column->assign(patch.beams * patch.samples, 0.0F);
}

}  // namespace sarflow
