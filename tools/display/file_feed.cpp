// Plays a file's reports by their log times, which is the order and the pace in which a live display got
// them.

#include <algorithm>
#include <thread>
#include <utility>

#include "pipeline/messages/topics.hpp"
#include "pipeline/record/recording.hpp"
#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "tools/display/feed.hpp"

namespace sarflow::display {
namespace {

using Clock = std::chrono::steady_clock;

constexpr auto kTick = std::chrono::milliseconds(20);
constexpr double kLongestWaitS = 5;  // A longer silence in the file is skipped.
// Reports are logged somewhat after the time that they state.
constexpr double kLeastLookBackS = 1.5 * kTrailLifeS;

v1::Condition condition_of(v1::Severity severity, const std::string& text, const std::string& remedy = "") {
  v1::Condition condition;
  condition.set_severity(severity);
  condition.set_text(text);
  condition.set_remedy(remedy);
  return condition;
}

class FileFeed final : public Feed {
 public:
  FileFeed(const std::vector<std::filesystem::path>& paths, Shared& shared, FileOptions options)
      : shared_(shared), reader_(paths) {
    if (reader_.message_count(kDwellTopic) + reader_.message_count(kTrackTopic) +
            reader_.message_count(kImageTopic) ==
        0) {
      throw Error(
          fmt::format("{0} has no dwells, tracks or images. Make them with: sarflow process {0} -o OUT.mcap",
                      reader_.path().string()));
    }
    // An image of the whole stream comes at its end, but it is the ground under all of it.
    if (reader_.message_count(kImageTopic) == 1) {
      reader_.select({.topics = only_topics({kImageTopic})});
      backdrop_ = reader_.next();
    }
    const double start_s = seconds(reader_.index().start_ns);
    place_ = {.start_s = start_s,
              .end_s = seconds(reader_.index().end_ns),
              .at_s = start_s,
              .loops = options.loops,
              .has_maps = reader_.message_count(kMapTopic) > 0,
              .has_chips = reader_.message_count(kChipTopic) > 0};
    const double share = static_cast<double>(options.jump_bytes) / static_cast<double>(reader_.bytes());
    look_back_s_ = std::max(kLeastLookBackS, share * (place_.end_s - start_s));
    std::string name = reader_.path().filename().string();
    if (reader_.files() > 1) name += fmt::format(" and {} more", reader_.files() - 1);
    {
      const std::scoped_lock lock(shared_.mutex);
      shared_.feed = {.state = "file", .source = name, .playback = place_, .conditions = conditions()};
    }
    thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
  }

  bool control(const PlaybackChange& change) override {
    const std::scoped_lock lock(asked_mutex_);
    if (change.at_s) asked_.at_s = change.at_s;
    if (change.playing) asked_.playing = change.playing;
    if (change.speed) asked_.speed = change.speed;
    return true;
  }

 private:
  void run(const std::stop_token& stop) {
    try {
      rebuild(stop);
      for (auto last = Clock::now(); !stop.stop_requested(); std::this_thread::sleep_for(kTick)) {
        if (obey(stop)) last = Clock::now();
        const auto now = Clock::now();
        // Capped, so that a machine that cannot keep up plays slowly and stays responsive.
        if (place_.playing) play(std::min(0.25, std::chrono::duration<double>(now - last).count()), stop);
        last = now;
        const std::scoped_lock lock(shared_.mutex);
        shared_.feed.playback = place_;
        shared_.feed.conditions = conditions();
      }
    } catch (const std::exception& error) {
      log::error("cannot play the file: {}", error.what());
      const std::scoped_lock lock(shared_.mutex);
      shared_.feed.state = "failed";
      shared_.feed.error = error.what();
    }
  }

  [[nodiscard]] std::vector<v1::Condition> conditions() const {
    std::vector<v1::Condition> all;
    if (!reader_.index().finished) {
      all.push_back(condition_of(v1::SEVERITY_WARNING,
                                 "The file was cut short, so the flight may go on after its end.",
                                 "If it is a copy, or was still being written, fetch it again."));
    } else if (reader_.damage().stretches > 0) {
      all.push_back(condition_of(v1::SEVERITY_WARNING, "The file is damaged in places, which are skipped.",
                                 "If it is a copy, fetch it again."));
    }
    for (const std::string& gap : reader_.gaps()) {
      all.push_back(condition_of(v1::SEVERITY_WARNING, fmt::format("Part of the flight is missing: {}.", gap),
                                 "Give sarflow display all the files of the recording."));
    }
    if (skipped_s_ > 0) {
      all.push_back(
          condition_of(v1::SEVERITY_NOTICE, fmt::format("The jump did not read the first {:.0f} s of this "
                                                        "large file, so their paths and images are left out.",
                                                        skipped_s_)));
    }
    return all;
  }

  /// Returns whether the place has jumped.
  bool obey(const std::stop_token& stop) {
    PlaybackChange change;
    {
      const std::scoped_lock lock(asked_mutex_);
      std::swap(change, asked_);
    }
    place_.speed = change.speed.value_or(place_.speed);
    place_.playing = change.playing.value_or(place_.playing);
    if (change.playing == true && !change.at_s && place_.at_s >= place_.end_s) change.at_s = place_.start_s;
    if (change.at_s) seek(std::clamp(*change.at_s, place_.start_s, place_.end_s), stop);
    return change.at_s.has_value();
  }

  void seek(double at_s, const std::stop_token& stop) {
    const double ahead_s = at_s - std::exchange(place_.at_s, at_s);
    ahead_s >= 0 && ahead_s <= look_back_s_ ? catch_up(stop) : rebuild(stop);
  }

  /// The page keeps the old situation until the new one is complete.
  void rebuild(const std::stop_token& stop) {
    std::vector<std::string> topics{kDwellTopic,  kTrackTopic, kChipTopic, kMapTopic,
                                    kStatusTopic, kTruthTopic, kRoadsTopic};
    if (!backdrop_) topics.emplace_back(kImageTopic);
    skipped_s_ = std::max(0.0, place_.at_s - look_back_s_ - place_.start_s);
    const auto from_ns =
        static_cast<std::uint64_t>(reader_.index().start_ns) + static_cast<std::uint64_t>(1e9 * skipped_s_);
    reader_.select({.from_ns = static_cast<std::int64_t>(from_ns), .topics = only_topics(std::move(topics))});

    Situation situation;
    if (backdrop_) situation.add(kImageTopic, mcap::text_of(backdrop_->data));
    for (next_ = reader_.next(); due() && !stop.stop_requested(); next_ = reader_.next()) {
      situation.add(next_->topic(), mcap::text_of(next_->data));
    }
    const std::scoped_lock lock(shared_.mutex);
    std::swap(shared_.situation, situation);
  }

  void play(double elapsed_s, const std::stop_token& stop) {
    if (next_ && seconds(next_->log_time_ns) > place_.at_s + kLongestWaitS)
      place_.at_s = seconds(next_->log_time_ns);
    place_.at_s = std::min(place_.end_s, place_.at_s + elapsed_s * place_.speed);
    if (place_.loops && place_.at_s >= place_.end_s) return seek(place_.start_s, stop);
    catch_up(stop);
    place_.playing = place_.at_s < place_.end_s;
  }

  void catch_up(const std::stop_token& stop) {
    for (; due() && !stop.stop_requested(); next_ = reader_.next()) {
      const std::scoped_lock lock(shared_.mutex);
      shared_.situation.add(next_->topic(), mcap::text_of(next_->data));
    }
  }

  [[nodiscard]] bool due() const { return next_ && seconds(next_->log_time_ns) <= place_.at_s; }

  Shared& shared_;
  RecordingReader reader_;
  std::optional<RecordedMessage> backdrop_;
  std::optional<RecordedMessage> next_;
  Playback place_;
  double look_back_s_ = 0;
  double skipped_s_ = 0;  // At the file's start, by the last jump.
  std::mutex asked_mutex_;
  PlaybackChange asked_;
  std::jthread thread_;
};

}  // namespace

std::unique_ptr<Feed> file_feed(const std::vector<std::filesystem::path>& paths, Shared& shared,
                                FileOptions options) {
  return std::make_unique<FileFeed>(paths, shared, options);
}

}  // namespace sarflow::display
