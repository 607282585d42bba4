#pragma once

// Where pulses come from: a recording, or a cube in the caller's memory.

#include <array>
#include <deque>

#include "nodes/stream/tuning.hpp"
#include "pipeline/ingest/assembler.hpp"
#include "pipeline/record/recording.hpp"
#include "tools/python/core/array.hpp"

namespace sarflow::python {

struct Cube {
  const std::byte* samples = nullptr;  ///< They outlive every use of the cube.
  std::size_t channels = 0;
  std::size_t samples_per_pulse = 0;
  std::ptrdiff_t pulse_stride_bytes = 0;
  std::ptrdiff_t channel_stride_bytes = 0;
  bool ci16 = false;
  bool real = false;
  std::vector<std::uint64_t> index;
  /// By pulse, with the channels fastest. The squints may be left empty.
  std::vector<std::int64_t> time_ns;
  std::vector<double> delay_s;
  std::vector<double> squint_deg;
  std::vector<std::int64_t> nav_time_ns;
  std::vector<std::array<double, 10>> nav;  ///< In the order of v1::Nav's fields.
};

struct Input {
  std::vector<std::filesystem::path> files;  ///< With none, the cube is used.
  std::shared_ptr<const Cube> cube;
  /// With neither of these, the recording's own config is used.
  std::filesystem::path config_path;
  std::optional<std::string> config_text;
  Assignments assignments;
};

/// Where the next piece of input goes.
struct Outlets {
  std::function<void(InputPacket)> packet;
  std::function<void(PulsePacket)> pulse;
  std::function<void(const RecordedMessage&)> other;
};

class Source {
 public:
  /// Throws Error if the cube is not of the config's radar.
  explicit Source(const Input& input);

  [[nodiscard]] const Config& config() const { return config_; }
  /// Null for a cube.
  [[nodiscard]] RecordingReader* reader() { return reader_.get(); }

  /// Passes on a message, or a pulse with its nav. False at the end.
  bool step(const Outlets& outlets);
  [[nodiscard]] double progress() const;
  /// Of the newest input.
  [[nodiscard]] std::int64_t time_ns() const { return time_ns_; }

 private:
  bool step_recording(const Outlets& outlets);
  void send_nav(const Outlets& outlets);
  void send_pulse(const Outlets& outlets);

  std::unique_ptr<RecordingReader> reader_;
  std::shared_ptr<const Cube> cube_;
  Config config_;
  std::size_t pulses_sent_ = 0;
  std::size_t fixes_sent_ = 0;
  std::int64_t time_ns_ = 0;
};

/// A source's pulses with their poses, one at a time, as a Session would give them to its graph.
class PulseStream {
 public:
  explicit PulseStream(const Input& input);

  [[nodiscard]] Source& source() { return source_; }
  [[nodiscard]] const Assembler& assembler() const { return assembler_; }
  /// As the latest nav says.
  [[nodiscard]] bool simulated() const { return simulated_; }

  /// Nothing at the end. A pulse with no channels says that the live run closed its tracks there.
  [[nodiscard]] std::optional<PulseSet> next(const Tick& tick);

  std::function<void(const RecordedMessage&)> on_truth;

 private:
  void take(const RecordedMessage& message);
  void collect();

  Source source_;
  Assembler assembler_;
  std::deque<Tuning> tunings_;
  std::deque<PulseSet> ready_;
  bool simulated_ = false;
  bool ended_ = false;
};

}  // namespace sarflow::python
