#include "tools/import/samples/captures.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "nodes/dsp/buffer.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

constexpr std::uint64_t kMostStreamIndex = std::uint64_t{1} << 56;

/// Samples that follow each other without a break.
struct Stretch {
  std::uint64_t first = 0;  ///< In the file.
  std::uint64_t place = 0;  ///< In the stream, where each pulse starts at a multiple of its length.
  long double idle_s = 0;   ///< How long the radar has idled before it, in all.
};

class Timeline {
 public:
  Timeline(const Array& array, std::size_t pulse_length, double prf_hz)
      : name_(array.name), pulse_length_(pulse_length), prf_hz_(prf_hz) {
    for (const Capture& capture : array.captures) add(capture);
  }

  [[nodiscard]] const std::vector<Stretch>& stretches() const { return stretches_; }
  [[nodiscard]] std::optional<long double> start_s() const { return start_s_; }
  [[nodiscard]] long double time_s(const Stretch& stretch, std::uint64_t place) const {
    return stretch.idle_s + static_cast<long double>(place) / pulse_length_ / prf_hz_;
  }

 private:
  void add(const Capture& capture) {
    const Stretch last = stretches_.back();
    const std::uint64_t next_place = last.place + (capture.first - last.first);
    Stretch stretch{capture.first, next_place, last.idle_s};
    if (capture.stream_index) stretch.place = place_of(capture, next_place);
    if (capture.time_ns && !start_s_) start_s_ = 1e-9L * *capture.time_ns - time_s(stretch, stretch.place);
    const auto late_s = [&] {
      return capture.time_ns
                 ? 1e-9L * *capture.time_ns - start_s_.value_or(0) - time_s(stretch, stretch.place)
                 : 0;
    };
    // A stamp that points to the right pulse is no break: a host's clock is less steady than the radar's.
    if (late_s() * prf_hz_ < -0.5) {
      throw Error(
          fmt::format("{} has a capture, at sample {}, that starts {:.6f} s before the samples ahead of it "
                      "end. Check radar.prf_hz, radar.samples and its core:datetime.",
                      name_, capture.first, static_cast<double>(-late_s())));
    }
    if (late_s() * prf_hz_ > 0.5) {
      if (!capture.stream_index && stretch.place % pulse_length_ != 0) {
        log::warning(
            "{} breaks off within a pulse, at sample {}. What follows is taken to start with a whole one.",
            name_, capture.first);
        stretch.place = round_up(stretch.place, pulse_length_);
      }
      stretch.idle_s += late_s();
    }
    if (stretch.place != next_place || stretch.idle_s != last.idle_s) stretches_.push_back(stretch);
  }

  std::uint64_t place_of(const Capture& capture, std::uint64_t next_place) {
    const std::uint64_t index = capture.stream_index.value_or(0);
    // Where it is left out, the index is the place in the file.
    if (!indexed_)
      indexed_ = capture.first > 0 && index >= capture.first
                     ? std::pair<std::uint64_t, std::uint64_t>(capture.first, next_place)
                     : std::pair(index, next_place);
    const auto [known_index, known_place] = *indexed_;
    if (index >= kMostStreamIndex || index < known_index ||
        known_place + (index - known_index) < next_place) {
      throw Error(fmt::format(
          "{} has a core:global_index that goes back or is far too large, at sample {}. Correct it.", name_,
          capture.first));
    }
    return known_place + (index - known_index);
  }

  std::string name_;
  std::size_t pulse_length_;
  double prf_hz_;
  std::vector<Stretch> stretches_{{}};
  std::optional<long double> start_s_;
  std::optional<std::pair<std::uint64_t, std::uint64_t>> indexed_;  ///< A stream index, and its place.
};

/// Makes the array hold only the pulses that start at these places.
void keep_pulses(Array& array, std::vector<std::uint64_t> firsts, std::size_t pulse_length) {
  array.extents[0] = firsts.size() * pulse_length;
  array.read = [read = std::move(array.read), firsts = std::move(firsts), pulse_length](
                   Slab slab, Coding coding, std::span<float> out) {
    if (slab.axis != 0) throw Error("A stream with breaks must hold its pulses in time order. Check --axes.");
    const std::size_t width = out.size() / slab.count;
    for (std::size_t done = 0; done < slab.count;) {
      const std::size_t at = slab.first + done;
      const std::size_t count = std::min(slab.count - done, pulse_length - at % pulse_length);
      read({0, firsts[at / pulse_length] + at % pulse_length, count}, coding,
           out.subspan(done * width, count * width));
      done += count;
    }
  };
}

}  // namespace

StreamPulses cut_into_pulses(Array& array, std::size_t pulse_length, double prf_hz) {
  if (array.captures.empty() || pulse_length == 0) return {};
  const Timeline timeline(array, pulse_length, prf_hz);
  const std::vector<Stretch>& stretches = timeline.stretches();
  const auto nanoseconds = [&](long double time_s) {
    const std::optional<std::int64_t> time_ns = to_nanoseconds(time_s);
    if (!time_ns)
      throw Error(array.name + " would run past the year 2096. Check its captures and radar.prf_hz.");
    return *time_ns;
  };
  StreamPulses found;
  std::vector<std::uint64_t> firsts;
  for (std::size_t i = 0; i < stretches.size() && stretches.size() > 1; ++i) {
    const Stretch& stretch = stretches[i];
    const std::uint64_t end = i + 1 < stretches.size() ? stretches[i + 1].first : array.extents[0];
    std::uint64_t place = round_up(stretch.place, pulse_length);
    for (; stretch.first + (place - stretch.place) + pulse_length <= end; place += pulse_length) {
      firsts.push_back(stretch.first + (place - stretch.place));
      found.pulses.push_back({place / pulse_length, nanoseconds(timeline.time_s(stretch, place))});
    }
  }
  const std::int64_t first_ns = found.pulses.empty() ? 0 : found.pulses.front().time_ns;
  for (PulseTime& pulse : found.pulses) pulse.time_ns -= first_ns;
  if (const auto start_s = timeline.start_s()) found.start_ns = nanoseconds(*start_s + 1e-9L * first_ns);
  if (stretches.size() == 1) return found;
  log::info("{} has {} breaks, and {} whole pulses.", array.name, stretches.size() - 1, firsts.size());
  keep_pulses(array, std::move(firsts), pulse_length);
  return found;
}

}  // namespace sarflow::importer
