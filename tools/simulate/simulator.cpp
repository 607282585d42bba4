#include "tools/simulate/simulator.hpp"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <deque>
#include <future>
#include <numeric>

#include "tools/simulate/clutter.hpp"
#include "tools/simulate/emitters.hpp"
#include "tools/simulate/ground.hpp"
#include "tools/simulate/schedule.hpp"

namespace sarflow::simulate {
namespace {

// A batch is long enough to be worth starting threads for, and short enough not to stutter a paced stream.
constexpr std::size_t kBatchPulses = 64;
constexpr std::size_t kBatchBytes = std::size_t{32} << 20;
// Channels share the work on a scatterer's range, as many at once as this much memory allows.
constexpr std::size_t kGroupChannels = 16;
constexpr std::size_t kGroupBytes = std::size_t{32} << 20;
constexpr std::int64_t kNsPerS = 1'000'000'000;

std::size_t usable_cpus() {
  cpu_set_t cpus;
  return sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : 1;
}

struct Worker {
  Receiver::Scratch scratch;
  std::vector<Moments> moments;
  std::vector<Scatterer> targets;
  std::vector<double>
      beat_lags_s;  ///< What each one's Doppler within an FMCW sweep adds to its beat, as a delay.
  std::vector<Arms> arms;
  std::vector<CastShadow> shadows;
};

struct Population {
  Population(std::vector<Target> given, const Scene& scene, const Flight& flight, const Receiver& receiver)
      : targets(std::move(given)), schedule(targets, scene, flight, receiver) {}

  [[nodiscard]] std::vector<std::size_t> everyone() const {
    std::vector<std::size_t> places(targets.size());
    std::iota(places.begin(), places.end(), 0);
    return places;
  }

  std::vector<Target> targets;
  Schedule schedule;
};

}  // namespace

class Simulator::Engine {
 public:
  Engine(Scene given, std::size_t threads)
      : scene(std::move(given)),
        earth(earth_of(scene)),
        flight(scene, earth),
        receiver(scene),
        movers(make_movers(scene, earth, flight, receiver.swath_m()), scene, flight, receiver),
        points(make_points(scene, earth, flight, receiver.swath_m()), scene, flight, receiver),
        spikes(make_spikes(scene, earth, flight, receiver.swath_m()), scene, flight, receiver),
        pulses(scene.pulses()) {
    const std::size_t channels = scene.config.chain.channels.size();
    const std::size_t cells = receiver.scale().cells;
    if (scene.clutter) clutter_.emplace(scene, *scene.clutter, earth, flight, receiver.scale());
    group_ = std::clamp<std::size_t>(kGroupBytes / (cells * sizeof(Moments)), 1,
                                     std::min(channels, kGroupChannels));
    if (scene.timing.turn_s > 0) group_ = 1;
    batch_ = std::clamp<std::size_t>(kBatchBytes / (channels * receiver.pulse_bytes()), 1, kBatchPulses);
    workers_.resize(std::min(threads > 0 ? threads : usable_cpus(), batch_));
    for (Worker& worker : workers_) {
      worker.scratch = receiver.make_scratch();
      worker.moments.resize(clutter_ ? group_ * cells : 0);
    }
  }

  std::optional<PulseSet> next_pulse() {
    if (ready_.empty() && made_ < pulses) make_batch();
    if (ready_.empty()) return std::nullopt;
    PulseSet pulse = std::move(ready_.front());
    ready_.pop_front();
    pulse.stamp.arrival = std::chrono::steady_clock::now();
    return pulse;
  }

  [[nodiscard]] std::int64_t start_ns() const {
    return static_cast<std::int64_t>(scene.start_time_s) * kNsPerS;
  }

  [[nodiscard]] std::vector<TrueState> states(const Population& population,
                                              const std::vector<std::size_t>& places, double time_s) const {
    const Fan fan = flight.fan(flight.true_pose(time_s));
    const double gate_m =
        scene.config.chain.radar.moves_in_sweep ? receiver.swath_m() / 2 : flight.gate_range_m(time_s);
    double aft_nulls = 0;
    double fore_nulls = 0;
    if (const std::vector<double>& squints_deg = scene.timing.scan.squints_deg; !squints_deg.empty()) {
      aft_nulls = (std::sin(radians(std::ranges::min(squints_deg))) - fan.centre_sine) * fan.nulls_per_sine;
      fore_nulls = (std::sin(radians(std::ranges::max(squints_deg))) - fan.centre_sine) * fan.nulls_per_sine;
    }
    std::vector<TrueState> all;
    all.reserve(places.size());
    for (const std::size_t place : places) {
      const Target& target = population.targets[place];
      const Vec3 position_m = target.position_m(time_s);
      const bool in_swath = std::abs(norm(position_m - fan.origin_m) - gate_m) < receiver.swath_m() / 2;
      const double nulls = fan.nulls(position_m);
      const bool in_beam = fan.faces(position_m) && std::abs(fan.elevation_widths(position_m)) < 0.5 &&
                           std::abs(nulls - std::clamp(nulls, aft_nulls, fore_nulls)) < kWidthsToNulls / 2;
      all.push_back({position_m, target.velocity_mps(time_s), target.snr_db(), in_swath && in_beam,
                     target.length_m(), place + 1});
    }
    return all;
  }

  const Scene scene;
  const Earth earth;
  const Flight flight;
  const Receiver receiver;
  const Population movers;
  const Population points;
  const Population spikes;
  const std::size_t pulses;

 private:
  [[nodiscard]] PulseView view_at(std::size_t pulse, double time_s) const {
    PulseView view{.time_s = time_s};
    view.pose = flight.true_pose(view.time_s);
    view.fan = flight.fan(view.pose);
    view.outward = flight.outward(view.time_s);
    if (const auto squint_deg = scene.timing.scan.squint_deg(pulse))
      view.fan.centre_sine = std::sin(radians(*squint_deg));
    view.delay_s = receiver.delay_s(flight.gate_range_m(view.time_s));
    view.phase_cycles = receiver.phase_cycles(view.delay_s);
    return view;
  }

  void make_batch() {
    std::vector<PulseView> views(std::min(batch_, pulses - made_));
    for (std::size_t i = 0; i < views.size(); ++i)
      views[i] = view_at(made_ + i, scene.timing.time_s(made_ + i, scene.config.chain.radar.prf_hz));
    if (clutter_) clutter_->prepare(views);
    const double turns_s = scene.timing.turn_s * static_cast<double>(scene.config.chain.channels.size());
    in_range_.clear();
    for (const Population* population : {&movers, &points, &spikes}) {
      for (const std::size_t place :
           population->schedule.between(views.front().time_s, views.back().time_s + turns_s))
        in_range_.push_back(&population->targets[place]);
    }

    ready_.resize(views.size());
    std::atomic<std::size_t> next = 0;
    const auto work = [&](Worker* worker) {
      for (std::size_t i = next++; i < views.size(); i = next++)
        ready_[i] = make_pulse(made_ + i, views[i], *worker);
    };
    std::vector<std::future<void>> others;
    for (std::size_t i = 1; i < workers_.size(); ++i)
      others.push_back(std::async(std::launch::async, work, &workers_[i]));
    work(workers_.data());
    for (std::future<void>& other : others) other.get();
    made_ += views.size();
  }

  [[nodiscard]] double beat_lag_s(const PulseView& view, const Target& target) const {
    const double lead_s = scene.config.chain.radar.envelope_lead_s();
    if (lead_s == 0) return 0;
    const Vec3 sight = unit(target.position_m(view.time_s) - view.fan.origin_m);
    return 2 * lead_s * dot(sight, target.velocity_mps(view.time_s) - view.pose.velocity_mps) / kLightMps;
  }

  void place(const PulseView& view, Worker& worker) const {
    worker.targets.clear();
    worker.beat_lags_s.clear();
    worker.shadows.clear();
    for (const Target* target : in_range_) {
      if (const auto box = scene.shadows ? target->box(view.time_s) : std::nullopt)
        worker.shadows.emplace_back(*box, view.fan.origin_m, kLightMps / scene.config.chain.radar.carrier_hz);
      target->add_scatterers(view.time_s, view.fan.origin_m, worker.targets);
      worker.beat_lags_s.resize(worker.targets.size(), beat_lag_s(view, *target));
    }
    for (Scatterer& scatterer : worker.targets) {
      scatterer = {scatterer.position_m - view.fan.origin_m,
                   view.fan.gain(scatterer.position_m) * scatterer.amplitude};
    }
    worker.arms.clear();
    for (const ChannelSettings& channel : scene.config.chain.channels) {
      worker.arms.push_back({view.pose.place(channel.transmit_m) - view.fan.origin_m,
                             view.pose.place(channel.receive_m) - view.fan.origin_m});
    }
  }

  [[nodiscard]] PulseSet make_pulse(std::size_t index, PulseView view, Worker& worker) const {
    place(view, worker);
    const double first_s = view.time_s;
    PulseSet pulse{.stamp = {.index = index,
                             .position = index,
                             .time_ns = start_ns() + std::llround(1e9 * view.time_s),
                             .pose = flight.nav_pose(view.time_s)}};
    const std::size_t channels = worker.arms.size();
    const std::size_t bytes = receiver.pulse_bytes();
    const std::size_t cells = receiver.scale().cells;
    const auto storage = std::make_shared<std::vector<std::byte>>(channels * bytes);
    for (std::size_t c = 0; c < channels; ++c) {
      const double late_s = scene.timing.turn_s * static_cast<double>(c);
      if (late_s > 0) {
        view = view_at(index, first_s + late_s);
        place(view, worker);
      }
      if (clutter_) {
        const std::span<const Arms> group = std::span(worker.arms).subspan(c, std::min(group_, channels - c));
        if (c % group_ == 0) clutter_->add_echoes(view, worker.shadows, group, worker.moments);
        add_moments(worker.scratch.line, std::span(worker.moments).subspan(c % group_ * cells, cells));
      }
      add_targets(view, worker.arms[c], worker);
      const std::span<std::byte> samples = std::span(*storage).subspan(c * bytes, bytes);
      const std::span<Sample> row = receiver.receive(index, c, worker.scratch);
      add_emitters(scene, {index, view.time_s, view.fan, worker.arms[c].receive_m}, row);
      receiver.encode(row, view.delay_s, samples);
      pulse.channels.push_back({samples, storage, scene.digitiser.format, view.delay_s,
                                start_ns() + std::llround(1e9 * view.time_s), late_s,
                                scene.config.chain.radar.real_samples});
      pulse.channels.back().squint_deg = scene.timing.scan.squint_deg(index);
    }
    return pulse;
  }

  void add_targets(const PulseView& view, const Arms& arms, Worker& worker) const {
    const DelayScale& scale = receiver.scale();
    for (std::size_t i = 0; i < worker.targets.size(); ++i) {
      const Scatterer& target = worker.targets[i];
      const double path_m =
          norm(target.position_m - arms.transmit_m) + norm(target.position_m - arms.receive_m);
      const double lag_s = path_m / kLightMps - view.delay_s;
      const double cell = scale.cell(lag_s + worker.beat_lags_s[i]);
      if (!scale.holds(cell)) continue;
      const double cycles = view.phase_cycles + scale.phase_cycles(lag_s);
      const Sample turn = std::polar(1.0F, static_cast<float>(2 * kPi * (cycles - std::floor(cycles))));
      add_echo(worker.scratch.line, cell, Sample(target.amplitude) * turn);
    }
  }

  std::optional<Clutter> clutter_;
  std::vector<const Target*> in_range_;  ///< During the batch.
  std::size_t group_ = 1;
  std::size_t batch_ = 1;
  std::vector<Worker> workers_;
  std::deque<PulseSet> ready_;
  std::size_t made_ = 0;
};

Simulator::Simulator(Scene scene, std::size_t threads)
    : engine_(std::make_unique<Engine>(std::move(scene), threads)) {}

Simulator::~Simulator() = default;

std::optional<PulseSet> Simulator::next_pulse() { return engine_->next_pulse(); }

const Scene& Simulator::scene() const { return engine_->scene; }

std::size_t Simulator::pulses() const { return engine_->pulses; }

const Earth& Simulator::earth() const { return engine_->earth; }

std::int64_t Simulator::time_ns(double time_s) const {
  return engine_->start_ns() + std::llround(1e9 * time_s);
}

double Simulator::time_s(std::int64_t time_ns) const {
  return 1e-9 * static_cast<double>(time_ns - engine_->start_ns());
}

Pose Simulator::true_pose(double time_s) const { return engine_->flight.true_pose(time_s); }

Pose Simulator::nav_pose(double time_s) const { return engine_->flight.nav_pose(time_s); }

std::vector<TrueState> Simulator::movers(double time_s) const {
  return engine_->states(engine_->movers, engine_->movers.everyone(), time_s);
}

std::vector<TrueState> Simulator::nearby_movers(double time_s) const {
  const TrackSettings& track = scene().config.track;
  const double reach_s = track.coast_s + track.stop_s;
  return engine_->states(engine_->movers,
                         engine_->movers.schedule.between(time_s - reach_s, time_s + reach_s), time_s);
}

std::vector<TrueState> Simulator::points(double time_s) const {
  return engine_->states(engine_->points, engine_->points.everyone(), time_s);
}

}  // namespace sarflow::simulate
