#pragma once

#include <filesystem>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "pipeline/transport/curve_keys.hpp"
#include "tools/display/situation.hpp"

namespace sarflow::display {

/// The place in a file. Times are its log times.
struct Playback {
  double start_s = 0;
  double end_s = 0;
  double at_s = 0;
  bool playing = true;
  double speed = 1;
  bool loops = false;
  bool has_maps = false;
  bool has_chips = false;
};

struct PlaybackChange {
  std::optional<double> at_s;
  std::optional<bool> playing;
  std::optional<double> speed;
};

struct FeedState {
  std::string state = "connecting";  ///< One of the words in page/types.d.ts.
  std::string source;
  double silent_s = 0;
  std::string error;
  std::optional<Playback> playback;
  std::vector<v1::Condition> conditions;  ///< Of the source itself, such as a file that was cut short.
};

/// What a feed writes and the server reads.
struct Shared {
  std::mutex mutex;
  Situation situation;
  FeedState feed;
};

/// The products that cost the processor something to make.
enum class Extra { kMaps, kChips };

/// Fills a Shared from a thread of its own. Any thread may call its methods.
class Feed {
 public:
  virtual ~Feed() = default;
  /// Someone is looking at this now. The wish lapses within seconds.
  virtual void want(Extra /*extra*/) {}
  /// False if this feed is not a file.
  virtual bool control(const PlaybackChange& /*change*/) { return false; }
};

[[nodiscard]] std::unique_ptr<Feed> live_feed(const std::string& endpoint, const ClientAccess& access,
                                              Shared& shared);

struct FileOptions {
  bool loops = false;
  /// A jump reads about this much of the file before its time. In a smaller file it starts from the
  /// beginning, and so gives exactly the picture of playing through.
  std::uint64_t jump_bytes = std::uint64_t{512} << 20;
};

/// Throws Error if the files have no reports, or are not of one flight.
[[nodiscard]] std::unique_ptr<Feed> file_feed(const std::vector<std::filesystem::path>& paths, Shared& shared,
                                              FileOptions options = {});

}  // namespace sarflow::display
