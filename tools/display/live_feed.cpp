#include <atomic>
#include <thread>

#include "pipeline/messages/topics.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/transport/subscriber.hpp"
#include "tools/display/feed.hpp"

namespace sarflow::display {
namespace {

using Clock = std::chrono::steady_clock;

constexpr auto kWishLife = std::chrono::seconds(3);
constexpr double kSilenceS = 3;  // Three statuses, at the least.

class LiveFeed final : public Feed {
 public:
  LiveFeed(const std::string& endpoint, const ClientAccess& access, Shared& shared)
      : shared_(shared),
        subscriber_(endpoint, {kDwellTopic, kTrackTopic, kImageTopic, kTruthTopic, kRoadsTopic, kStatusTopic},
                    access) {
    shared_.feed.source = endpoint;
    thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
  }

  void want(Extra extra) override {
    wishes_.at(static_cast<std::size_t>(extra)).until = Clock::now() + kWishLife;
  }

 private:
  struct Wish {
    const char* topic;
    std::atomic<Clock::time_point> until{};
    bool subscribed = false;
  };

  void run(const std::stop_token& stop) {
    try {
      while (!stop.stop_requested()) {
        follow_wishes();
        const std::optional<ReceivedReport> report = subscriber_.receive(std::chrono::milliseconds(100));
        const std::scoped_lock lock(shared_.mutex);
        if (report) {
          shared_.situation.add(report->topic, report->bytes);
          last_report_ = Clock::now();
        }
        judge();
      }
    } catch (const std::exception& error) {
      log::error("the display's feed failed: {}", error.what());
      const std::scoped_lock lock(shared_.mutex);
      shared_.feed.state = "failed";
      shared_.feed.error = error.what();
    }
  }

  void follow_wishes() {
    for (Wish& wish : wishes_) {
      const bool wanted = Clock::now() < wish.until.load();
      if (wanted && !wish.subscribed) subscriber_.subscribe(wish.topic);
      if (!wanted && wish.subscribed) subscriber_.unsubscribe(wish.topic);
      wish.subscribed = wanted;
    }
  }

  /// The feed is live while the data's clock moves. Statuses alone are not enough: they go on when the radar
  /// or the nav stops, and so tell that from a processor that has gone.
  void judge() {
    const std::optional<double> now_s = shared_.situation.scene().now_s;
    if (now_s != last_time_s_) {
      last_time_s_ = now_s;
      last_change_ = Clock::now();
    }
    FeedState& feed = shared_.feed;
    const auto since_s = [](Clock::time_point then) {
      return std::chrono::duration<double>(Clock::now() - then).count();
    };
    feed.silent_s = since_s(last_change_);
    if (!last_report_) {
      feed.state = "connecting";
    } else if (shared_.situation.status().ended()) {
      feed.state = "ended";
    } else if (since_s(*last_report_) >= kSilenceS) {
      feed.state = "unheard";
      feed.silent_s = since_s(*last_report_);
    } else if (!now_s) {
      feed.state = "waiting";
    } else {
      // Only a report that comes after the data has stopped shows that the processor has outlived it.
      const bool outlived = *last_report_ - last_change_ >= std::chrono::duration<double>(kSilenceS);
      feed.state = outlived ? "silent" : "live";
    }
  }

  Shared& shared_;
  Subscriber subscriber_;
  std::array<Wish, 2> wishes_{{{kMapTopic}, {kChipTopic}}};
  std::optional<double> last_time_s_;
  std::optional<Clock::time_point> last_report_;
  Clock::time_point last_change_ = Clock::now();
  std::jthread thread_;
};

}  // namespace

std::unique_ptr<Feed> live_feed(const std::string& endpoint, const ClientAccess& access, Shared& shared) {
  return std::make_unique<LiveFeed>(endpoint, access, shared);
}

}  // namespace sarflow::display
