#include "tools/check/load.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <ctime>
#include <map>

#include "pipeline/ingest/packet.hpp"
#include "pipeline/session/offline.hpp"
#include "pipeline/session/session.hpp"
#include "sarflow/error.hpp"
#include "sarflow/log.hpp"

namespace sarflow {
namespace {

constexpr double kLongestS = 30;
constexpr double kReadingS = 0.1;

double cpu_s() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

/// The survey has given the warnings that belong to a check.
struct Silence {
  Silence() {
    set_log_hook([](LogLevel /*level*/, std::string_view /*message*/) {});
  }
  Silence(const Silence&) = delete;
  ~Silence() { set_log_hook({}); }
};

/// CPU times so far, as the feeding thread reads them.
struct Spent {
  explicit Spent(const Session& session) : all_s(cpu_s()) {
    for (const auto& [stage, stage_s] : session.statistics().serial_cpu_s) serial_s[stage] = stage_s;
    serial_s["feeder"] = 1e-9 * static_cast<double>(thread_cpu_ns());
  }

  double all_s;
  std::map<std::string, double> serial_s;
};

std::vector<SerialPart> serial_parts(Spent from, const Spent& to) {
  std::vector<SerialPart> parts;
  if (!(to.all_s > from.all_s)) return parts;
  for (const auto& [name, part_s] : to.serial_s)
    parts.push_back({name, (part_s - from.serial_s[name]) / (to.all_s - from.all_s)});
  std::ranges::sort(parts, std::greater(), &SerialPart::share);
  return parts;
}

std::string line(std::string_view label, std::string_view text) {
  return fmt::format("{:<20}{}\n", label, text);
}

Load run(RecordingReader& reader, const Config& config) {
  const Silence silence;
  NoReports sink;
  Session session(never_shedding(config), sink);
  LoadMeter meter;
  std::optional<PulseStamp> last;
  double data_s = 0;
  double read_s = -kReadingS;
  double first_cpu_s = 0;
  bool enough = false;
  std::optional<Spent> started;
  session.set_filter([&](const PulseStamp& stamp) {
    if (!last) first_cpu_s = cpu_s();
    // A pause between two runs of the radar is no time to work in.
    if (last && last->segment == stamp.segment) data_s += seconds_between(last->time_ns, stamp.time_ns);
    last = stamp;
    if (data_s >= read_s + kReadingS) {
      read_s = data_s;
      // By then the graph stands, whose making is no part of a stream's cost.
      if (!started && data_s > 0) started.emplace(session);
      meter.add(data_s, cpu_s());
      enough = std::max(data_s, cpu_s() - first_cpu_s) > kLongestS;
    }
    return true;
  });
  feed_recording(reader, session, [&](const RecordedMessage& /*message*/) { return !enough; });
  meter.add(data_s, cpu_s());
  Load load = meter.load();
  if (started) load.serial_parts = serial_parts(*started, Spent(session));
  return load;
}

}  // namespace

std::size_t Load::cores_needed() const {
  return static_cast<std::size_t>(std::max(std::ceil(2 * busiest_cores), 1.0));
}

double Load::most_busy_cores() const { return serial_parts.empty() ? HUGE_VAL : 1 / serial_parts[0].share; }

void LoadMeter::add(double data_s, double cpu_s) { readings_.push_back({data_s, cpu_s}); }

Load LoadMeter::load() const {
  if (readings_.empty() || !(readings_.back().data_s > readings_.front().data_s)) return {};
  const auto cores = [](const Reading& from, const Reading& to) {
    return (to.cpu_s - from.cpu_s) / (to.data_s - from.data_s);
  };
  const double mean = cores(readings_.front(), readings_.back());
  Load load{readings_.back().data_s - readings_.front().data_s, mean, mean};
  for (auto from = readings_.begin(), to = from; from != readings_.end(); ++from) {
    to = std::find_if(to, readings_.end(),
                      [&](const Reading& later) { return later.data_s >= from->data_s + 1; });
    if (to != readings_.end()) load.busiest_cores = std::max(load.busiest_cores, cores(*from, *to));
  }
  return load;
}

std::string describe(const Load& load) {
  if (load.data_s == 0) return line("Cores needed", "not measured: the recording is too short");
  const std::string taken =
      fmt::format("The first {:.3g} s took {:.2g} on average and {:.2g} at their busiest", load.data_s,
                  load.mean_cores, load.busiest_cores);
  std::string needed =
      fmt::format("{} like this machine's. {}, and as much again is left free", load.cores_needed(), taken);
  // A serial part needs its free half like the rest, and other cores cannot give it that.
  if (const double serial_cores = load.busiest_cores / load.most_busy_cores(); serial_cores > 0.5) {
    needed = fmt::format(
        "faster ones than this machine's. {}, and {} alone took {:.2g} of one, which more cores cannot "
        "share. Or split the radar by range, as many-machines.md tells",
        taken, load.serial_parts[0].name, serial_cores);
  }
  if (load.serial_parts.empty()) return line("Cores needed", needed);
  constexpr double kLeastShownShare = 0.001;
  std::string shares;
  for (const SerialPart& part : load.serial_parts) {
    if (shares.empty() || part.share >= kLeastShownShare)
      shares += fmt::format("{}{} {:.1f}%", shares.empty() ? "" : ", ", part.name, 100 * part.share);
  }
  return line("Cores needed", needed) +
         line("Serial parts", fmt::format("{} of the CPU time, so one stream can keep {:.0f} cores busy",
                                          shares, std::floor(load.most_busy_cores())));
}

std::string measure_load(RecordingReader& reader, const Config& config) {
  try {
    return describe(run(reader, config));
  } catch (const Error& error) {
    return line("Cores needed", fmt::format("not measured: {}", error.what()));
  }
}

}  // namespace sarflow
