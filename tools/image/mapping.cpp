#include "tools/image/mapping.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "nodes/image/change.hpp"
#include "nodes/range/range_compressor.hpp"
#include "pipeline/graph/imaging_plan.hpp"
#include "pipeline/messages/topics.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/image.pb.h"

namespace sarflow::picture {
namespace {

/// Returns the message that describes the image. It has no cells.
v1::Image run_mosaic(const Pass& pass, MosaicOrder order) {
  v1::Image description;
  pass.run(mosaic_settings(pass.config, pass.outline, std::move(order)),
           [&](std::string_view topic, const google::protobuf::Message& message) {
             if (topic == kImageTopic) description = static_cast<const v1::Image&>(message);
           });
  return description;
}

/// The first pass's tiles, while they wait on the disk for the second's.
class TileStore {
 public:
  explicit TileStore(const std::filesystem::path& output) : scratch_(output) {}

  /// A tile that is visited again keeps its first grid.
  Grid grid_for(const CellBox& box, const Grid& wanted) {
    return kept_.try_emplace(box, Kept{wanted}).first->second.grid;
  }
  [[nodiscard]] std::optional<Grid> grid_of(const CellBox& box) const {
    const auto found = kept_.find(box);
    return found != kept_.end() && found->second.seen > 0 ? std::optional(found->second.grid) : std::nullopt;
  }

  /// Of two visits it keeps the one that saw more.
  void put(const MosaicTile& tile) {
    Kept& kept = kept_.at(tile.box);
    const double seen = std::accumulate(tile.gain.begin(), tile.gain.end(), 0.0);
    if (seen <= kept.seen) return;
    kept = {kept.grid,
            seen,
            tile.first,
            tile.last,
            {scratch_.append(std::as_bytes(std::span(tile.samples))),
             scratch_.append(std::as_bytes(std::span(tile.gain))),
             scratch_.append(std::as_bytes(std::span(tile.sights)))}};
  }

  [[nodiscard]] MosaicTile get(const CellBox& box) const {
    const Kept& kept = kept_.at(box);
    MosaicTile tile{.box = box,
                    .gain = std::vector<float>(box.cells()),
                    .samples = std::vector<Sample>(kept.grid.cells()),
                    .sights = std::vector<Sights>(box.cells()),
                    .first = kept.first,
                    .last = kept.last};
    scratch_.read(kept.offsets[0], std::as_writable_bytes(std::span(tile.samples)));
    scratch_.read(kept.offsets[1], std::as_writable_bytes(std::span(tile.gain)));
    scratch_.read(kept.offsets[2], std::as_writable_bytes(std::span(tile.sights)));
    return tile;
  }

 private:
  struct Kept {
    Grid grid;
    double seen = 0;
    ImagedPulse first;
    ImagedPulse last;
    std::array<std::uint64_t, 3> offsets{};
  };

  Scratch scratch_;
  std::map<CellBox, Kept> kept_;
};

void check_comparable(const RadarSettings& first, const RadarSettings& second, Product product) {
  if (product == Product::kRatio && first.calibration_db.has_value() != second.calibration_db.has_value())
    throw Error(
        "only one pass has radar.calibration_db, so their powers cannot be compared. Give both one with "
        "--set");
  const auto differ = [](double a, double b) { return std::abs(a - b) > 1e-9 * a; };
  if (differ(first.carrier_hz, second.carrier_hz) || differ(first.bandwidth_hz, second.bandwidth_hz))
    throw Error(
        "the two passes differ in radar.carrier_hz or radar.bandwidth_hz. Compare passes of one waveform");
}

v1::Image compare_passes(const Pass& second, const Job& job, const MapPlan& plan, GroundMap& map) {
  RecordingReader reader(job.against);
  if (!reader.has_input())
    throw Error(fmt::format("{} holds no pulses. Give --against the first pass's own recording",
                            job.against.string()));
  Pass first(reader, job, {}, false, &second.config.earth);
  check_comparable(first.config.chain.radar, second.config.chain.radar, job.product);
  first.config.image = second.config.image;
  const ImagingSetup setup = imaging_setup(second.config, range_axis(second.config.chain));
  ChangeDetector detector(setup, map.lattice, plan.window_m);
  TileStore store(job.output);
  MosaicOrder order = plan.order;
  order.complex_grid = [&](const CellBox& box, const Spectrum& spectrum) {
    return store.grid_for(box, detector.grid(box, spectrum));
  };
  order.take = [&](const MosaicTile& tile) { store.put(tile); };
  const v1::Image earlier = run_mosaic(first, order);

  double shared = 0;
  double alike = 0;
  order.complex_grid = [&](const CellBox& box, const Spectrum& /*spectrum*/) { return store.grid_of(box); };
  order.take = [&](const MosaicTile& tile) {
    ChangeDetector::Change change = detector.compare(store.get(tile.box), tile);
    shared += std::ranges::count_if(change.power_ratio, [](float x) { return !std::isnan(x); });
    std::vector<float>& values = job.product == Product::kRatio ? change.power_ratio : change.coherence;
    alike += std::ranges::count_if(values, [](float x) { return !std::isnan(x); });
    for (std::size_t i = 0; i < values.size(); ++i)
      values[i] = tile.gain[i] * (job.product == Product::kRatio ? std::log(values[i]) : values[i]);
    map.layer.add(tile.box, values, tile.gain);
  };
  v1::Image later = run_mosaic(second, order);
  if (shared == 0)
    throw Error(
        "the two passes saw no ground in common. Check that --against names a pass over the same ground");
  if (alike < 0.5 * shared) {
    const std::string text = fmt::format(
        "{:.0f}% of the ground in common was seen from directions too far apart for coherence. Fly the "
        "passes "
        "closer together, or use --product ratio",
        100 * (1 - alike / shared));
    if (alike == 0) throw Error(text);
    log::warning("{}. Those cells have no data.", text);
  }
  if (const auto shift_m = detector.shift_m()) {
    log::info("the second pass lay {:.2f} m east and {:.2f} m north of the first.", shift_m->x, shift_m->y);
  } else {
    log::warning(
        "the passes match nowhere, so they are not registered, and still ground may pass for a change. Their "
        "nav "
        "must agree to {:.0f} m.",
        kMostPassShiftM);
  }
  map.facts = {time_fact("against_start_time", earlier.start_ns()),
               time_fact("against_end_time", earlier.end_ns())};
  later.set_looks(std::max(1.0, square(map.lattice.step_m / plan.window_m)) * kCoherenceLooks);
  return later;
}

v1::Image map_power(const Pass& pass, MosaicOrder order, GroundMap& map) {
  order.take = [&](const MosaicTile& tile) {
    std::vector<float> power = tile.power;
    std::ranges::replace(power, 0.0F, NAN);
    map.layer.add(tile.box, power, tile.gain);
  };
  return run_mosaic(pass, std::move(order));
}

}  // namespace

FormedMap form_map(const Pass& pass, const Job& job) {
  ChainSettings chain = pass.config.chain;
  if (job.product == Product::kSigma0 && !chain.radar.calibration_db && !job.reflector) {
    throw Error(
        "sigma nought needs the radar's constant. Give it with --set radar.calibration_db=DB, or measure it "
        "with "
        "--reflector");
  }
  if (job.product == Product::kSigma0 && !chain.antenna.elevation_beamwidth_deg) {
    log::warning(
        "the beam is taken as even in elevation, so sigma nought is too low away from its centre. Give "
        "antenna.elevation_beamwidth_deg.");
  }
  const MapPlan plan = plan_map(pass.config, pass.outline, job.grid, job.product, format_of(job.output));
  const auto scratch = std::make_shared<Scratch>(job.output);
  GroundMap map{job.product, plan.order.lattice, {}, Layer(scratch)};
  const v1::Image image =
      compares_passes(job.product) ? compare_passes(pass, job, plan, map) : map_power(pass, plan.order, map);
  if (map.layer.extent().cells() == 0) {
    throw Error(
        "the image grid is outside the swath: no cell of it lay in the beam. Check --centre, and the "
        "antenna's "
        "look and depression_deg");
  }
  map.box = plan.order.bounds.value_or(map.layer.extent());
  if (job.reflector) {
    const double excess_db = reflector_excess_db(
        map, *job.reflector, std::max(image.range_resolution_m(), image.azimuth_resolution_m()));
    map.layer.scale(std::pow(10, -0.1 * excess_db));
    chain.radar.calibration_db = chain.radar.calibration_db.value_or(0) + excess_db;
    fmt::print("the reflector gives radar.calibration_db = {:.2f}\n", *chain.radar.calibration_db);
  }
  const Facts own = facts_of(image, job.product);
  map.facts.insert(map.facts.begin(), own.begin(), own.end());
  add_radar_facts(chain, map.facts);
  return {std::move(map), image.pulses()};
}

}  // namespace sarflow::picture
