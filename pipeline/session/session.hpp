#pragma once

#include <functional>
#include <mutex>

#include "nodes/stream/tuning.hpp"
#include "pipeline/graph/graph.hpp"
#include "pipeline/ingest/assembler.hpp"
#include "pipeline/ingest/pulse_queue.hpp"
#include "pipeline/session/hardware_watch.hpp"

namespace sarflow {

/// For a source that can wait. Under `drop`, imaging would skip pulses even if feed() were used.
[[nodiscard]] inline Config never_shedding(Config config) {
  config.ingest.overload = Overload::kBlock;
  return config;
}

/// One stream, from packets to reports: the assembler and the graph, with no sockets and no files. Live runs,
/// recordings and embedding programs all go through it. One thread feeds it, and any thread may ask for its
/// status.
class Session {
 public:
  Session(const Config& config, ReportSink& sink, Taps* taps = nullptr);

  /// Only the pulses that `admit` passes go on to the graph. It may change their positions.
  void set_filter(std::function<bool(PulseStamp&)> admit) { admit_ = std::move(admit); }

  /// None of these waits, unless it closes the tracks. Follow them with feed() or feed_or_shed().
  void offer(InputPacket packet);
  void offer(PulsePacket pulse);
  void time_out(const v1::Timeout& timeout);
  /// Takes the keys of Reloader::read() for the windows that end with pulses yet to come. Throws Error.
  void reload(std::string_view keys);

  /// Hands every finished pulse to the graph, waiting for it as long as it takes.
  void feed();
  /// Hands over the pulses that the graph has room for now, and sheds the oldest windows of a long queue.
  void feed_or_shed();
  [[nodiscard]] bool has_queue() const { return !queue_.empty(); }

  /// No track outlives this long a time with no usable pulse.
  [[nodiscard]] double longest_gap_s() const {
    return track_.longest_gap_s(static_cast<double>(window_.pulses) / prf_hz_);
  }

  /// Processes all that is left. Call it once.
  void finish();

  /// Without its sequence number, which the sink sets.
  [[nodiscard]] v1::Status status() const;

  [[nodiscard]] Board& board() const { return graph_.board(); }
  [[nodiscard]] GraphStatistics statistics() const { return graph_.statistics(); }

  /// For the feeding thread only.
  [[nodiscard]] bool follows_reloads() const { return config_.follows_reloads; }
  [[nodiscard]] const Assembler& assembler() const { return assembler_; }

 private:
  /// Pulses given to the graph, and the time that its threads had spent by then.
  struct Work {
    std::uint64_t pulses = 0;
    double busy_s = 0;
  };

  void collect();
  void feed_one();
  void close_tracks_without_nav();
  /// Tells the board what the link, the queue and the diagnosis show.
  void review() const;
  void describe_load(const GraphStatistics& statistics, v1::Status& status) const;

  Config config_;
  std::deque<Tuning> tunings_;  ///< Pulses in the graph point to them.
  double prf_hz_;
  bool detects_;
  TrackSettings track_;
  WindowSettings window_;
  ReportSink& sink_;
  Graph graph_;
  HardwareWatch hardware_;
  std::function<bool(PulseStamp&)> admit_;
  std::optional<std::int64_t> last_usable_ns_;  ///< Of the last pulse that had nav, while tracks may be open.
  bool nav_gap_too_long_ = false;

  mutable std::mutex mutex_;  ///< Guards changes to all that follows. It is never held while the graph waits.
  Assembler assembler_;
  PulseQueue queue_;
  std::size_t burst_pulses_ = 0;
  std::uint64_t pulses_fed_ = 0;
  std::uint64_t windows_cut_off_ = 0;
  mutable std::uint64_t shed_at_review_ = 0;
  std::size_t pulses_since_review_ = 0;
  std::size_t window_pulses_ = 0;  ///< For the threads that may not read `window_`.
  bool ended_ = false;
  mutable Work older_work_;
  mutable Work newer_work_;
};

}  // namespace sarflow
