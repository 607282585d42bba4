// Each stage of the detection chain on one window of each workload, in CPU nanoseconds for each raw sample
// that enters the chain. The stages of a workload therefore add up.

#include <benchmark/benchmark.h>

#include <map>

#include "nodes/clutter/calibrator.hpp"
#include "nodes/motion/range_grid.hpp"
#include "nodes/range/range_compressor.hpp"
#include "nodes/unpack/unpacker.hpp"
#include "nodes/velocity/plot_maker.hpp"
#include "nodes/window/window_maker.hpp"
#include "tools/simulate/simulator.hpp"

namespace sarflow {
namespace {

// One window, taken through the chain once so that every stage has real input.
struct Workload {
  explicit Workload(const std::string& name)
      : simulator(simulate::load_scene(SARFLOW_SOURCE_DIR "/tools/dev/benchmarks/workloads/" + name +
                                       "-scene.toml")),
        chain(simulator.scene().config.chain),
        compressor(chain),
        axis(compressor.axis()),
        transform(chain, axis, tile_shape(chain, axis)),
        threshold(chain, axis, transform.shape()),
        calibrator(chain, axis) {
    RangeGrid grid(chain, axis, simulator.earth());
    block->pulses.resize(chain.window.pulses);
    for (CompressedPulse& pulse : block->pulses) {
      raw.push_back(simulator.next_pulse().value());
      grid.place(raw.back(), pulse);
    }
    block->storage.resize(raw.size() * chain.channels.size() * row_stride());
    compress(raw.size());
    window = WindowMaker(chain.window).add(block).at(0);
    aperture.emplace(chain, axis, simulator.earth(), window);
    calibrator.update(*aperture);
    const auto bank = focus_bank(*aperture, transform.shape());
    tasks = tile_tasks(*aperture, transform.shape(), bank);
    plan = plan_detection(*aperture, threshold, bank.size(), tasks.front().cells.count);
  }

  [[nodiscard]] std::size_t row_stride() const { return round_up(axis.cells, 16) + kLineSamples; }

  void compress(std::size_t pulses) {
    Sample* storage = block->storage.data();
    for (std::size_t n = 0; n < pulses; ++n) {
      for (std::size_t c = 0; c < chain.channels.size(); ++c, storage += row_stride()) {
        RangeRow& row = block->pulses[n].rows[c];
        unpack(raw[n].channels[c], std::span(unpacked).first(chain.radar.samples));
        compressor.compress(unpacked, raw[n].channels[c].delay_s, row.first_range_m, spectrum,
                            {storage, row_stride()});
        row.samples = storage;
      }
    }
  }

  void load(const TileTask& task) {
    transform.transform(*aperture, calibrator.calibration(), task, scratch, tile);
  }

  std::vector<Peak> search(Detector& detector) {
    filter.search(*aperture, plan.filter, tile, canceller, candidates);
    return detector.detect(*aperture, plan.thresholds, tile, candidates);
  }

  simulate::Simulator simulator;
  ChainSettings chain;
  RangeCompressor compressor;
  RangeAxis axis;
  DopplerTransform transform;
  CfarThreshold threshold;
  Calibrator calibrator;
  std::vector<PulseSet> raw;
  std::shared_ptr<RangeBlock> block = std::make_shared<RangeBlock>();
  Buffer<Sample> unpacked = Buffer<Sample>(compressor.padded_samples());
  Buffer<Sample> spectrum;
  Window window;
  std::optional<Aperture> aperture;
  std::vector<TileTask> tasks;
  DetectionPlan plan;
  DopplerTransform::Scratch scratch;
  Tile tile;
  Canceller canceller;
  MatchedFilter filter;
  Candidates candidates;
};

// An iteration is the work of one hop.
template <typename Body>
void time_hops(benchmark::State& state, const Workload& work, const Body& body) {
  while (state.KeepRunning()) body();
  const auto samples =
      static_cast<double>(work.chain.window.hop * work.chain.channels.size() * work.chain.radar.samples);
  state.counters["per_sample"] = {
      samples, benchmark::Counter::kIsIterationInvariantRate | benchmark::Counter::kInvert};
}

void range(benchmark::State& state, Workload& work) {
  time_hops(state, work, [&] { work.compress(work.chain.window.hop); });
}

void geometry(benchmark::State& state, Workload& work) {
  RangeGrid grid(work.chain, work.axis, work.simulator.earth());
  CompressedPulse placed;
  time_hops(state, work, [&] {
    for (std::size_t n = 0; n < work.chain.window.hop; ++n) grid.place(work.raw[n], placed);
    const Aperture aperture(work.chain, work.axis, work.simulator.earth(), work.window);
    benchmark::DoNotOptimize(plan_detection(aperture, work.threshold, 1, work.tasks.front().cells.count));
  });
}

void calibrate(benchmark::State& state, Workload& work) {
  time_hops(state, work, [&] {
    // A settled calibrator waits for new pulses.
    work.window.stamps.front().index += work.chain.window.hop;
    work.calibrator.update(*work.aperture);
  });
}

void azimuth(benchmark::State& state, Workload& work) {
  time_hops(state, work, [&] {
    for (const TileTask& task : work.tasks) work.load(task);
  });
}

// These two run on a tile that is still in cache, as they do in the graph.
template <typename Body>
void time_tiles(benchmark::State& state, Workload& work, bool cancelled, const Body& body) {
  time_hops(state, work, [&] {
    for (const TileTask& task : work.tasks) {
      state.PauseTiming();
      work.load(task);
      if (cancelled) work.canceller.cancel(*work.aperture, work.tile);
      state.ResumeTiming();
      body();
    }
  });
}

void clutter(benchmark::State& state, Workload& work) {
  time_tiles(state, work, false, [&] { work.canceller.cancel(*work.aperture, work.tile); });
}

void cfar(benchmark::State& state, Workload& work) {
  Detector detector(work.threshold, work.chain.detect->cfar);
  time_tiles(state, work, true, [&] { benchmark::DoNotOptimize(work.search(detector)); });
}

void velocity(benchmark::State& state, Workload& work) {
  Detector detector(work.threshold, work.chain.detect->cfar);
  std::vector<Peak> peaks;
  for (const TileTask& task : work.tasks) {
    work.load(task);
    work.canceller.cancel(*work.aperture, work.tile);
    std::ranges::move(work.search(detector), std::back_inserter(peaks));
  }
  const Sidelobes sidelobes(work.chain, work.axis, work.transform);
  TargetRefiner estimator(work.axis);
  time_hops(state, work, [&] {
    PlotMaker maker(*work.aperture, work.calibrator.calibration(), sidelobes, work.plan.thresholds, peaks);
    for (std::size_t cluster = 0; cluster < maker.clusters(); ++cluster) maker.refine(cluster, estimator);
    state.counters["plots"] = static_cast<double>(maker.take_plots().size());
  });
}

Workload& workload(const std::string& name) {
  static std::map<std::string, Workload> made;
  return made.try_emplace(name, name).first->second;
}

const bool kRegistered = [] {
  for (const std::string name : {"x-band", "thz", "array"}) {
    for (const auto& stage : {std::pair{"unpack_and_range", &range},
                              {"geometry", &geometry},
                              {"calibrate", &calibrate},
                              {"motion_and_azimuth", &azimuth},
                              {"clutter", &clutter},
                              {"matched_filter_and_cfar", &cfar},
                              {"velocity", &velocity}}) {
      benchmark::RegisterBenchmark((name + "/" + stage.first).c_str(), [=](benchmark::State& state) {
        stage.second(state, workload(name));
      })->Unit(benchmark::kMillisecond);
    }
  }
  return true;
}();

}  // namespace
}  // namespace sarflow
