#include "tools/check/load.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <ctime>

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
  session.set_filter([&](const PulseStamp& stamp) {
    if (!last) first_cpu_s = cpu_s();
    // A pause between two runs of the radar is no time to work in.
    if (last && last->segment == stamp.segment) data_s += seconds_between(last->time_ns, stamp.time_ns);
    last = stamp;
    if (data_s >= read_s + kReadingS) {
      read_s = data_s;
      meter.add(data_s, cpu_s());
      enough = std::max(data_s, cpu_s() - first_cpu_s) > kLongestS;
    }
    return true;
  });
  feed_recording(reader, session, [&](const RecordedMessage& /*message*/) { return !enough; });
  meter.add(data_s, cpu_s());
  return meter.load();
}

}  // namespace

std::size_t Load::cores_needed() const {
  return static_cast<std::size_t>(std::max(std::ceil(2 * busiest_cores), 1.0));
}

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

std::string measure_load(RecordingReader& reader, const Config& config) {
  try {
    const Load load = run(reader, config);
    if (load.data_s == 0) return "not measured: the recording is too short";
    return fmt::format(
        "{} like this machine's. The first {:.3g} s took {:.2g} on average and {:.2g} at their busiest, and "
        "as much "
        "again is left free",
        load.cores_needed(), load.data_s, load.mean_cores, load.busiest_cores);
  } catch (const Error& error) {
    return fmt::format("not measured: {}", error.what());
  }
}

}  // namespace sarflow
