#include "tools/cli/demo/demo.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <unistd.h>

#include <future>
#include <mutex>

#include "pipeline/messages/topics.hpp"
#include "pipeline/session/live_session.hpp"
#include "pipeline/transport/subscriber.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/image.pb.h"
#include "sarflow/v1/track.pb.h"
#include "sarflow/v1/truth.pb.h"
#include "tools/score/peaks.hpp"
#include "tools/score/report.hpp"

namespace sarflow::demo {
namespace {

constexpr std::chrono::milliseconds kSlice{200};

/// All are held until the last is found, so that they differ.
std::vector<std::string> free_endpoints(std::size_t count) {
  std::vector<int> held;
  std::vector<std::string> endpoints;
  while (endpoints.size() < count) {
    sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    auto* generic = reinterpret_cast<sockaddr*>(&address);
    held.push_back(::socket(AF_INET, SOCK_STREAM, 0));
    if (::bind(held.back(), generic, size) != 0 || ::getsockname(held.back(), generic, &size) != 0) break;
    endpoints.push_back(fmt::format("tcp://127.0.0.1:{}", ntohs(address.sin_port)));
  }
  for (const int descriptor : held) ::close(descriptor);
  if (endpoints.size() < count) {
    throw Error(
        fmt::format("cannot open {} ports on 127.0.0.1. Check that loopback is up, and `ulimit -n`", count));
  }
  return endpoints;
}

simulate::Scene on_free_ports(simulate::Scene scene) {
  Config& config = scene.config;
  const std::size_t channels = config.chain.channels.size();
  const std::vector<std::string> endpoints = free_endpoints(channels + 2);
  config.ingest.channel_endpoints.assign(endpoints.begin(), endpoints.begin() + channels);
  config.ingest.nav_endpoint = endpoints[channels];
  config.publish_endpoint = endpoints[channels + 1];
  config.ingest.overload = Overload::kBlock;  // a slow machine then takes longer, and finds the same
  config.access = {};
  config.record_path.clear();
  return scene;
}

/// Collects the truth from one thread and the reports from another.
class Findings {
 public:
  explicit Findings(const simulate::Simulator& simulator)
      : simulator_(simulator), scorer_(simulator.scene().config) {}

  void add(std::string_view topic, std::string_view bytes) {
    const std::scoped_lock lock(mutex_);
    const auto parse = [&](auto report) {
      if (!report.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())))
        throw Error("a report is malformed");
      return report;
    };
    if (topic == kTruthTopic) scorer_.add(parse(v1::Truth()));
    if (topic == kDwellTopic) scorer_.add(parse(v1::Dwell()));
    if (topic == kTrackTopic) scorer_.add(parse(v1::Track()));
    if (topic == kImageTopic) image_ = parse(v1::Image());
    if (topic == kStatusTopic) status_ = parse(v1::Status());
  }

  [[nodiscard]] bool ended() const { return status_.ended(); }

  [[nodiscard]] std::string report() const {
    const simulate::Scene& scene = simulator_.scene();
    std::string text = scene.config.chain.detect ? score::report(scorer_.result()) + '\n' : "";
    if (image_ && !scene.points.empty()) {
      std::vector<Vec3> points_m;
      for (const simulate::TrueState& point : simulator_.points(0)) points_m.push_back(point.position_enu_m);
      points_m.resize(scene.points.size());
      text += score::report(score::find_points(*image_, points_m)) + '\n';
    }
    text += fmt::format("{} pulses received, {} missing, {} windows dropped", status_.pulses_received(),
                        status_.pulses_missing(), status_.windows_dropped());
    if (image_) text += fmt::format("; images made: {}", image_->sequence() + 1);
    return text + '\n';
  }

 private:
  const simulate::Simulator& simulator_;
  std::mutex mutex_;
  score::Scorer scorer_;
  std::optional<v1::Image> image_;
  v1::Status status_;
};

/// Sets the flag when it goes out of scope.
struct Raise {
  std::atomic<bool>& flag;
  ~Raise() { flag = true; }
};

bool is_over(const std::future<void>& task) {
  return task.valid() && task.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
}

}  // namespace

Demo::Demo(simulate::Scene scene) : simulator_(on_free_ports(std::move(scene))) {
  Config config = simulator_.scene().config;
  config.earth = simulator_.earth();
  session_ = std::make_unique<LiveSession>(config);
}

Demo::~Demo() = default;

std::string Demo::run(double speed, const std::atomic<bool>& stop, const replay::Observers& observers,
                      Tape* tape) {
  Findings findings(simulator_);
  std::vector<std::string> topics{kDwellTopic, kTrackTopic, kImageTopic, kStatusTopic};
  if (tape != nullptr) topics.insert(topics.end(), {kMapTopic, kChipTopic, kRoadsTopic});
  Subscriber subscriber(publish_endpoint(), topics);
  const auto take = [&](std::string_view topic, std::string_view bytes) {
    findings.add(topic, bytes);
    if (tape != nullptr) tape->add(topic, bytes);
  };
  std::atomic<bool> halt = false;
  const auto fly = [&] {
    const auto on_truth = [&](std::string_view truth) {
      take(kTruthTopic, truth);
      if (observers.on_truth) observers.on_truth(truth);
    };
    replay::stream(simulator_, {.speed = speed}, halt, {observers.on_progress, on_truth});
  };
  std::future<void> processor = std::async(std::launch::async, [&] { session_->run(halt); });
  std::future<void> radar;
  bool flying = false;
  const Raise halt_on_any_exit{halt};  // before the futures wait for their threads

  // The last status is published before the processor returns, so a failure is the only other way out.
  while (!findings.ended()) {
    if (const std::optional<ReceivedReport> report = subscriber.receive(kSlice)) {
      take(report->topic, report->bytes);
      // The first report shows that the subscription has reached the processor.
      if (!std::exchange(flying, true)) radar = std::async(std::launch::async, fly);
    } else if (!processor.valid() && stop) {
      break;
    }
    if (stop) halt = true;
    if (is_over(radar)) radar.get();
    if (is_over(processor)) processor.get();
  }
  halt = true;
  if (processor.valid()) processor.get();
  if (radar.valid()) radar.get();
  return findings.report();
}

}  // namespace sarflow::demo
