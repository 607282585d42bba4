#include <memory>

#include "pipeline/messages/topics.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/transport/subscriber.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/status.pb.h"
#include "tools/cli/access_arguments.hpp"
#include "tools/cli/output_arguments.hpp"
#include "tools/cli/stop_signal.hpp"

namespace sarflow::cli {
namespace {

using Clock = std::chrono::steady_clock;

constexpr auto kSilence = std::chrono::seconds(5);

struct Options {
  std::string endpoint;
  output::Options output;
  ClientAccess access;
};

int bridge(const Options& options) {
  const std::atomic<bool>& stop = stop_signal();
  output::Relay relay(options.output);
  if (relay.topic() == kTruthTopic)
    throw Error("a processor publishes no truth. `sarflow export` takes it from a file");
  Subscriber subscriber(options.endpoint, {relay.topic(), kStatusTopic}, options.access);
  relay.open(true);

  bool hearing = false;
  auto last_heard = Clock::now();
  for (v1::Status status; !stop && !status.ended();) {
    const std::optional<ReceivedReport> report = subscriber.receive(std::chrono::milliseconds(200));
    relay.tend();
    if (report) {
      if (!hearing) log::info("receiving from {}", options.endpoint);
      hearing = true;
      last_heard = Clock::now();
      if (report->topic == relay.topic()) relay.add(report->bytes);
      if (report->topic == kStatusTopic && !status.ParseFromString(report->bytes)) status.Clear();
    } else if (Clock::now() - last_heard > kSilence) {
      log::warning("nothing comes from {}; is `sarflow run` publishing there?", options.endpoint);
      hearing = false;
      last_heard = Clock::time_point::max();  // Once for each silence.
    }
  }
  relay.finish();
  return 0;
}

Command describe() {
  auto options = std::make_shared<Options>();
  Command command{
      .summary = "Pass live detections or tracks on in a standard format, over UDP or TCP or to a file",
      .details =
          "It runs until the stream ends or it is interrupted. Over TCP it is the client, and connects "
          "again\n"
          "by itself. Reports that cannot be sent are dropped and counted.\n"
          "  sarflow bridge tcp://127.0.0.1:27000 --to udp://127.0.0.1:8600 --format ast\n"
          "  sarflow bridge tcp://127.0.0.1:27000 --to tcp://127.0.0.1:4607 --format 4607\n"
          "  sarflow bridge tcp://127.0.0.1:27000 --to tracks.csv",
      .arguments = {{"ENDPOINT", &options->endpoint, "The processor's publish endpoint", true},
                    {"--to", &options->output.to, "udp://HOST:PORT, tcp://HOST:PORT or a file", true}},
      .run = [options] { return bridge(*options); }};
  add_output_arguments(command, options->output);
  add_access_arguments(command, options->access);
  return command;
}

const Registration kRegistration("bridge", describe);

}  // namespace
}  // namespace sarflow::cli
