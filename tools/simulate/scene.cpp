#include "tools/simulate/scene.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "pipeline/config/config_keys.hpp"
#include "pipeline/support/text.hpp"
#include "tools/simulate/scene_keys.hpp"

namespace sarflow::simulate {
namespace {

constexpr std::size_t kMostSceneBytes = std::size_t{4} << 20;

void declare_disturbance(KeyTable& keys, Disturbance& disturbance) {
  keys.key("position_m", disturbance.position_m, "The largest excursions forward, right and down.")
      .range(0, 1e3);
  keys.key("attitude_deg", disturbance.attitude_deg, "The largest excursions in roll, pitch and yaw.")
      .range(0, 40);
  interval_key(keys, "period_s", disturbance.period_s, 0.01, 1e5,
               "Each of the six moves as two sines, whose periods are drawn from this interval.");
}

void declare_digitiser(KeyTable& keys, Digitiser& digitiser) {
  keys.choice("format", digitiser.format, {{"cf32", SampleFormat::kCf32}, {"ci16", SampleFormat::kCi16}},
              "The samples on the wire. ci16 rounds and clips.");
  keys.key("noise", digitiser.noise, "Adds receiver noise. Levels refer to it even if it is left out.");
  keys.key("scale", digitiser.scale, "The noise's RMS amplitude, in the units of the samples.")
      .range(1e-9, 1e9)
      .fallback("1 for cf32, 30 for ci16");
  keys.key("limit", digitiser.limit, "The converter clips I and Q here, in the units of the samples.")
      .range(1e-9, 1e18)
      .fallback("the format's own");
}

void declare_channel_error(KeyTable& keys, ChannelError& error) {
  keys.key("gain_db", error.gain_db, "Of the echoes; the noise keeps its level.").range(-60, 60);
  keys.key("phase_deg", error.phase_deg, "Added to the echoes' phase.").range(-360, 360);
  keys.key("delay_samples", error.delay_samples,
           "Of the envelope. For dechirp and spectrum, a sample is a range cell.")
      .range(-8, 8);
  keys.key("ripple_db", error.ripple_db, "The peak of a sine in gain across the band.").range(-20, 20);
  keys.key("ripple_deg", error.ripple_deg, "The peak of a sine in phase across the band.").range(-180, 180);
  keys.key("ripple_cycles", error.ripple_cycles, "Periods of both sines in the band.").range(0, 16);
}

bool is_of_config(std::string_view assignment) {
  Config config;
  KeyTable root;
  declare_config(root, config);
  const std::string_view path = trimmed(assignment.substr(0, assignment.find('=')));
  const std::string_view table = path.substr(0, path.find_first_of(".["));
  // This is the one table that both files have.
  if (table == "clutter") return root.table(table).declares(path.substr(path.find('.') + 1));
  return root.declares(table);
}

void check_against_config(const KeyTable& root, const Scene& scene) {
  const ChainSettings& chain = scene.config.chain;
  if (scene.duration_s * chain.radar.prf_hz < 1) {
    root.refuse("duration_s",
                fmt::format("is shorter than one pulse at {:g} Hz. Raise it.", chain.radar.prf_hz));
  }
  for (const ChannelError& error : scene.channel_errors) {
    if (error.channel < chain.channels.size()) continue;
    root.refuse("channel_error",
                fmt::format("names channel {}, but the config has channels 0 to {}. Correct it.",
                            error.channel, chain.channels.size() - 1));
  }
}

}  // namespace

void interval_key(KeyTable& keys, const char* name, Interval& interval, double least, double most,
                  std::string_view help) {
  keys.key(name, interval, help).items(2, 2).range(least, most);
  keys.check([name, &interval](const KeyTable& self) {
    if (interval[0] > interval[1]) self.refuse(name, "runs backwards. Put the lesser value first.");
  });
}

void declare_scene(KeyTable& root, Scene& scene) {
  root.key("config", scene.config_path, "The config of the radar.").fallback("required without `--config`");
  root.key("duration_s", scene.duration_s, "The length of the run.").range(1e-6, 1e6).required();
  root.key("seed", scene.seed, "Decides everything that is random.");
  root.key("start_time_s", scene.start_time_s, "The first pulse's time since the Unix epoch.")
      .range(1e4, 9e9);
  root.key("nav_rate_hz", scene.nav_rate_hz, "Nav fixes a second.").range(0.1, 1e5);
  root.key("truth_rate_hz", scene.truth_rate_hz, "Truth messages a second.").range(0.1, 1e4);
  root.key("range_law", scene.range_law,
           "An echo's power falls with the fourth power of range. Levels then hold at the centre's range.");
  root.key("shadows", scene.shadows,
           "A body that moves on the ground hides the clutter under and behind its box.");
  root.key("aspect_db", scene.aspect_db,
           "Each scatterer of a body is this much brighter from the side that it faces than from behind.")
      .range(0, 60);
  declare_flight(root.table("flight", "The path and the trim."), scene.flight);
  declare_disturbance(root.table("turbulence", "Motion that the nav unit reports."), scene.turbulence);
  declare_disturbance(root.table("nav_error", "What the nav unit reports beyond the true motion."),
                      scene.nav_error);
  declare_nav_faults(root.table("nav_faults", "How the nav unit garbles its messages."), scene.nav_faults);
  declare_timing(root.table("timing", "The radar's clock."), scene.timing);
  declare_scan(root.table("scan", "A scanning beam."), scene.timing.scan);
  root.tables("emitter", scene.emitters, 100, "Another transmitter.", declare_emitter);
  root.tables("breakdown", scene.breakdowns, 100, "Hardware that fails for a while.", declare_breakdown);
  declare_digitiser(root.table("digitiser", "Noise and number format."), scene.digitiser);
  declare_channel_error(
      root.table("random_channel_errors", "Every channel draws each error from minus to plus this value."),
      scene.random_channel_errors);
  root.tables("channel_error", scene.channel_errors, 512,
              "One channel's errors, in place of the random ones.", [](KeyTable& keys, ChannelError& error) {
                keys.key("channel", error.channel, "Counted from 0.").required();
                declare_channel_error(keys, error);
              });
  declare_ground_keys(root, scene);
  declare_target_keys(root, scene);
}

Scene parse_scene(std::string_view text, const std::string& source_name, const Assignments& assignments,
                  const ConfigFinder& find_config) {
  Scene scene;
  KeyTable root;
  declare_scene(root, scene);
  Assignments of_scene;
  Assignments of_config;
  for (const std::string& assignment : assignments)
    (is_of_config(assignment) ? of_config : of_scene).push_back(assignment);
  read_toml(text, source_name, root, of_scene);
  scene.config = find_config(scene.config_path, of_config);
  if (scene.config.chain.channels.empty()) {
    root.refuse("config", "is missing. Name the radar's file at the top, as config = \"radar.toml\".");
  }
  check_against_config(root, scene);
  return scene;
}

Scene parse_scene(std::string_view text, const std::string& source_name, Config config) {
  return parse_scene(text, source_name, {},
                     [&](const std::filesystem::path&, const Assignments&) { return std::move(config); });
}

Scene load_scene(const std::filesystem::path& path, const Assignments& assignments,
                 const std::filesystem::path& config_path) {
  return parse_scene(read_file(path, kMostSceneBytes), path.string(), assignments,
                     [&](const std::filesystem::path& named, const Assignments& own) {
                       const std::filesystem::path& chosen = config_path.empty() ? named : config_path;
                       return chosen.empty() ? Config{} : load_config(chosen, own);
                     });
}

}  // namespace sarflow::simulate
