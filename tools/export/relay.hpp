#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "pipeline/messages/sequence_gaps.hpp"
#include "tools/export/destination.hpp"
#include "tools/export/encoder.hpp"
#include "tools/export/track_ids.hpp"

namespace sarflow::output {

/// What `export` and `bridge` take from the command line.
struct Options {
  std::string to;       ///< A path or a network URL.
  std::string format;   ///< Empty to follow the path's extension.
  std::string reports;  ///< Empty for the format's usual kind.
  Labels labels;
  bool force = false;
};

/// Carries reports through an encoder to a destination, and counts what goes astray.
class Relay {
 public:
  /// Checks the options, and opens nothing yet.
  explicit Relay(Options options);

  /// "dwell", "track" or "truth": all that add() needs.
  [[nodiscard]] std::string topic() const;

  /// Unless `keep_partial` is set, a file takes its name only in finish().
  void open(bool keep_partial);
  /// Connects again if that is needed. add() does this too.
  void tend();
  /// Takes one encoded message of topic().
  void add(std::string_view bytes);
  /// For the truth, from a log.
  void add(const TruePoint& point);
  /// Ends the output, and logs what was done and what was lost.
  void finish();

 private:
  void send(const Packets& packets);
  void follow(std::uint64_t sequence, bool restarted = false);

  Options options_;
  Reports reports_;
  std::unique_ptr<Encoder> encoder_;
  std::unique_ptr<Destination> destination_;
  SequenceGaps gaps_;
  TrackIds ids_;
  std::uint64_t encoded_ = 0;
  std::uint64_t unreadable_ = 0;
  std::uint64_t unsent_ = 0;
};

}  // namespace sarflow::output
