#include <memory>

#include "pipeline/messages/topics.hpp"
#include "pipeline/record/recording.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"
#include "tools/cli/output_arguments.hpp"
#include "tools/cli/stop_signal.hpp"
#include "tools/truth/path.hpp"

namespace sarflow::cli {
namespace {

struct Options {
  std::vector<std::filesystem::path> input;
  std::vector<std::filesystem::path> logs;
  output::Options output;
};

void export_logs(const std::vector<truth::Log>& logs, output::Relay& relay) {
  for (const truth::Log& log : logs) {
    const Earth earth(log.fixes.front().place);
    const truth::Path path(log, earth);
    for (std::size_t i = 0; i < log.fixes.size(); ++i) {
      const Geodetic place = log.fixes[i].place;
      const Vec3 ned_mps = inverse(earth.enu_from_ned(place)) * path.at_fix(i).velocity_mps;
      relay.add(output::TruePoint{log.name,
                                  log.fixes[i].time_ns,
                                  {place.latitude_deg, place.longitude_deg, 0},
                                  {ned_mps.x, ned_mps.y, 0},
                                  log.length_m});
    }
  }
}

int export_reports(Options options) {
  if (output::is_network_url(options.output.to))
    throw Error("export writes files; `sarflow bridge` sends to a network");
  RecordingReader reader(options.input);
  if (!options.logs.empty() && options.output.reports.empty()) options.output.reports = "truth";
  options.output.labels.simulated |= options.logs.empty() && reader.message_count(kTruthTopic) > 0;
  output::Relay relay(options.output);
  if (!options.logs.empty()) {
    if (relay.topic() != kTruthTopic) throw Error("--truth writes the logs alone. Leave out --reports");
    const std::vector<truth::Log> logs = truth::read_logs(options.logs, reader.index().start_ns);
    relay.open(false);
    export_logs(logs, relay);
    relay.finish();
    return 0;
  }
  if (relay.topic() == kTruthTopic && reader.message_count(kTruthTopic) == 0)
    throw Error(fmt::format("{} has no truth. For a real flight, give its logs with --truth",
                            reader.path().string()));
  if (relay.topic() != kTruthTopic &&
      reader.message_count(kDwellTopic) + reader.message_count(kTrackTopic) == 0) {
    throw Error(
        fmt::format("{0} has no detections or tracks. They come from a config with [detect]: "
                    "sarflow process {0} -o OUT.mcap",
                    reader.path().string()));
  }
  if (reader.message_count(kTrackTopic) == 0 && relay.topic() == kTrackTopic) {
    log::warning("{} has no tracks. For its detections, use --reports detections", reader.path().string());
  }

  const std::atomic<bool>& stop = stop_signal();
  relay.open(false);
  reader.select({.topics = only_topics({relay.topic()})});
  for (Progress progress("exporting"); const std::optional<RecordedMessage> message = reader.next();) {
    if (stop) throw Error("interrupted; nothing was written");
    relay.add(mcap::text_of(message->data));
    progress.update(reader.progress());
  }
  relay.finish();
  return 0;
}

Command describe() {
  auto options = std::make_shared<Options>();
  Command command{
      .summary =
          "Write a file's detections or tracks as STANAG 4607, ASTERIX, GeoJSON, KML, CSV or JSON Lines",
      .details =
          "Reports from a simulation are marked as simulated.\n"
          "  sarflow export out.mcap -o tracks.kml\n"
          "  sarflow export out.mcap -o detections.csv --reports detections\n"
          "  sarflow export out.mcap -o aircraft.geojson --reports platform\n"
          "  sarflow export out.mcap -o truth.kml --truth van.gpx harbour.ais\n"
          "  sarflow export out.mcap -o flight.4607 --platform D-TEST",
      .arguments = {{"FILE", &options->input, "An MCAP file with reports, or the files of a split one", true},
                    {"-o,--output", &options->output.to,
                     "The file to write: .4607, .ast, .geojson, .kml, .csv or .jsonl", true},
                    {"--truth", &options->logs,
                     "Write these GPX, NMEA, AIS or CSV logs, as `score` reads them"}},
      .run = [options] { return export_reports(*options); }};
  add_output_arguments(command, options->output);
  return command;
}

const Registration kRegistration("export", describe);

}  // namespace
}  // namespace sarflow::cli
