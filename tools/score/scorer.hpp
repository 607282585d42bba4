#pragma once

#include <filesystem>
#include <string>

#include "pipeline/config/config.hpp"
#include "tools/score/detections.hpp"
#include "tools/score/installation.hpp"
#include "tools/score/picture.hpp"

namespace sarflow::score {

struct TargetResult {
  std::string name;              ///< A log's, or a simulated mover's id.
  std::optional<double> snr_db;  ///< As simulated.
  Detections::OfTarget detections;
  Picture::OfTarget picture;
  std::optional<Comparison> last;  ///< See Picture::last_of_targets().
  std::optional<Installation> installation;
  std::string why_unseen;  ///< For a log that was never due a track.
};

struct Score {
  /// Every log. Of a simulation, the movers that were in the beam or had a track.
  std::map<std::uint32_t, TargetResult> targets;
  std::size_t dwells = 0;
  std::int64_t start_ns = 0;
  double duration_s = 0;
  double gaps_s = 0;  ///< The time with no dwell, which nothing here scores.
  double gate_m = 0;  ///< Of a point at the middle of the swath, and GOSPA's cut-off.
  double gate_mps = 0;
  std::size_t tracks = 0;  ///< All that were published.
  Detections detections;
  Picture picture;
  /// At each track's last detection: east and north as separate samples; up where it says that it measured
  /// that.
  Errors track_position_m, track_velocity_mps, track_climb_mps;
  std::optional<Installation> installation;
};

/// Compares reports with the truth.
class Scorer {
 public:
  /// Without logs, the truth is a simulation's, and comes through add().
  explicit Scorer(const Config& config, std::optional<LoggedTruth> logs = {})
      : chain_(config.chain), earth_(config.earth), logged_(std::move(logs)) {}

  /// Each kind in the order of its publication, and the truth ahead of the dwells that it is to judge.
  void add(const v1::Truth& truth);
  void add(const v1::Dwell& dwell);
  void add(const v1::Track& track);

  [[nodiscard]] Score result() const;

 private:
  struct Update {
    std::int64_t published_ns = 0;  ///< A closing message may be dated earlier than the one before it.
    std::int64_t time_ns = 0;
    ShownTrack track;
    bool closed = false;
  };

  [[nodiscard]] std::vector<TrueTarget> truth_at(const Frame& frame) const;
  /// Each with the tracks that a display would have shown then.
  [[nodiscard]] std::vector<Frame> frames_with_tracks() const;
  void list_targets(std::span<const Frame> frames, Score& score) const;

  ChainSettings chain_;
  Earth earth_;
  SimulatedTruth simulated_;
  std::optional<LoggedTruth> logged_;
  std::map<std::uint32_t, double> snrs_db_;
  std::vector<Frame> frames_;
  std::vector<Update> updates_;
  Detections detections_;
};

struct Job {
  std::vector<std::filesystem::path> reports;  ///< One file, or those of a split recording.
  std::vector<std::filesystem::path> logs;     ///< With none, the recording's own truth is used.
  double clock_offset_s = 0;                   ///< Added to the logs' times.
  Assignments assignments;
};

/// Throws Error if there is no truth or there are no dwells.
[[nodiscard]] Score score_recording(const Job& job);

}  // namespace sarflow::score
