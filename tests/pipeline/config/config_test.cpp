#include "pipeline/config/config.hpp"

#include <gtest/gtest.h>

#include <cstdlib>
#include <fstream>
#include <random>

#include "pipeline/config/config_keys.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tests/support/radar.hpp"
#include "tests/support/support.hpp"

namespace sarflow {
namespace {

constexpr std::string_view kGood = R"([radar]
waveform = "lfm"
carrier_hz = 9.6e9
prf_hz = 2500
bandwidth_hz = 100e6
samples = 512
pulse_s = 1e-6
sample_rate_hz = 120e6
[antenna]
look = "right"
beamwidth_deg = 5
[[channel]]
transmit_m = [0, 0, 0]
receive_m = [-0.1, 0, 0]
[scene]
latitude_deg = 48.08
longitude_deg = 11.28
height_m = 570
[detect]
)";
constexpr std::string_view kSecondChannel = "[[channel]]\ntransmit_m = [0, 0, 0]\nreceive_m = [0.3, 0, 0]\n";

std::string edited(std::string_view from, std::string_view to, std::string text = std::string(kGood)) {
  return text.replace(text.find(from), from.size(), to);
}

std::string with(std::string_view more) { return std::string(kGood) + std::string(more); }

std::string refusal(std::string_view text) {
  try {
    (void)parse_config(text, "radar.toml");
  } catch (const Error& error) {
    return error.what();
  }
  return "accepted";
}

void expect_refusal(std::string_view text, std::string_view start, std::string_view remedy) {
  const std::string message = refusal(text);
  EXPECT_TRUE(message.starts_with(start)) << message;
  EXPECT_NE(message.find(remedy), std::string::npos) << message;
}

TEST(Assignments, ChangeAddAndRemoveKeys) {
  const std::string text = test::Radar{.receive_m = {{}, {1, 0, 0}}}.toml();
  const Config config = parse_config(text, "folder/radar.toml",
                                     {"radar.prf_hz=1.5e3", " antenna.look = left", "track.coast_s=4",
                                      "window.pulses=", "channel.transmit_m=[0, 0, 2]",
                                      "channel[1].receive_m=[3, 0, 0]", "record.path=a.mcap"});
  EXPECT_EQ(config.record_path, "a.mcap");
  // A recording keeps the text, so that must have the changes too.
  for (const Config& each : {config, parse_config(config.text, "radar.toml")}) {
    EXPECT_EQ(each.chain.radar.prf_hz, 1500);
    EXPECT_EQ(each.chain.antenna.look, Look::kLeft);
    EXPECT_EQ(each.track.coast_s, 4);
    EXPECT_EQ(each.chain.window.pulses, 0);
    EXPECT_EQ(each.chain.channels[0].transmit_m.z + each.chain.channels[1].transmit_m.z, 4);
    EXPECT_EQ(each.chain.channels[0].receive_m.x + each.chain.channels[1].receive_m.x, 3);
  }
}

TEST(Assignments, AreBlamedForTheirOwnFaults) {
  for (const auto& [assignment, expected] : std::vector<std::pair<std::string, std::string>>{
           {"radar.prf=1", "--set: radar.prf is not a known key. Did you mean prf_hz?"},
           {"radar.prf_hz=fast", "--set: radar.prf_hz has the wrong kind of value"},
           {"radar.prf_hz=-1", "--set: radar.prf_hz is out of range"},
           {"radr.prf_hz=1", "--set: radr is not a known table"},
           {"radar.prf_hz", "Write it as table.key=value"},
           {"radar..x=1", "A name is missing"},
           {"radar.prf_hz.x=1", "no table prf_hz"},
           {"channel[1].endpoint=x", "channel[0] to channel[0]"},
           {"channel.receive_m=[1, 2", "cannot use --set"}}) {
    const std::string error = test::error_of(
        [&, &one = assignment] { (void)parse_config(test::Radar{}.toml(), "radar.toml", {one}); });
    EXPECT_TRUE(test::contains(error, expected)) << error;
  }
}

TEST(Config, FillsInDefaults) {
  const Config config = parse_config(kGood, "radar.toml");
  EXPECT_EQ(config.chain.radar.prf_hz, 2500);
  EXPECT_EQ(config.chain.channels.at(0).receive_m.x, -0.1);
  EXPECT_EQ(config.chain.window.pulses, 0);
  EXPECT_EQ(config.earth.origin().height_m, 570);
  EXPECT_TRUE(config.chain.detect.has_value());
  EXPECT_TRUE(config.ingest.channel_endpoints.at(0).starts_with("tcp://127.0.0.1:"));
  EXPECT_TRUE(config.publish_endpoint.starts_with("tcp://127.0.0.1:"));
  EXPECT_TRUE(config.metrics_listen.empty());
  EXPECT_EQ(parse_config(with("[metrics]"), "").metrics_listen, "127.0.0.1:9464");
}

TEST(Config, ClutterMethodFollowsTheChannelCount) {
  EXPECT_EQ(parse_config(kGood, "").chain.clutter.method, ClutterMethod::kNone);
  EXPECT_EQ(parse_config(with(kSecondChannel), "").chain.clutter.method, ClutterMethod::kAdaptive);
  expect_refusal(with("[clutter]\nmethod = 'dpca'"), "radar.toml:21: clutter.method", "two channels");
}

TEST(Config, ReversesTheLeverArmsButNotThePorts) {
  const Config straight = parse_config(with(kSecondChannel), "");
  const Config config =
      parse_config(edited("look", "reverse_channels = true\nlook", with(kSecondChannel)), "");
  EXPECT_EQ(config.chain.channels.at(0).receive_m.x, 0.3);
  EXPECT_EQ(config.ingest.channel_endpoints, straight.ingest.channel_endpoints);
  EXPECT_EQ(parse_config(to_toml(config), "").chain.channels.at(0).receive_m.x, 0.3);
}

TEST(Config, PathsStartFromTheFile) {
  EXPECT_EQ(parse_config(with("[record]\npath = 'a.mcap'"), "site/r.toml").record_path, "site/a.mcap");
  EXPECT_EQ(parse_config(with("[record]\npath = '/a.mcap'"), "site/r.toml").record_path, "/a.mcap");
}

TEST(Config, NamesMisspellingsBeforeMissingKeys) {
  expect_refusal(edited("carrier_hz", "carier_hz"), "radar.toml:3: radar.carier_hz",
                 "Did you mean carrier_hz?");
  expect_refusal(edited("prf_hz", "PRF"), "radar.toml:4: radar.PRF", "Did you mean prf_hz?");
  expect_refusal(edited("pulse_s", "pulse_us"), "radar.toml:7: radar.pulse_us", "Did you mean pulse_s?");
  expect_refusal(edited("[detect]", "[detcet]"), "radar.toml:19: detcet", "Did you mean detect?");
  expect_refusal(with("hop = 4"), "radar.toml:20: detect.hop", "Move it under [window]");
  expect_refusal(edited("right", "rihgt"), "radar.toml:10: antenna.look", "Did you mean \"right\"?");
}

TEST(Config, NamesWhatIsMissing) {
  expect_refusal(edited("prf_hz = 2500\n", ""), "radar.toml:1: radar.prf_hz is missing", "Add it");
  expect_refusal(edited("pulse_s = 1e-6\n", ""), "radar.toml:1: radar.pulse_s is missing", "lfm");
  expect_refusal(edited("look = \"right\"", "pointing = 'spotlight'"), "radar.toml:9: antenna.spot_enu_m",
                 "Add");
  expect_refusal(edited("[detect]", ""), "radar.toml:1: ", "no product");
  expect_refusal(edited("[[channel]]\ntransmit_m = [0, 0, 0]\nreceive_m = [-0.1, 0, 0]\n", ""),
                 "radar.toml:1: channel is missing", "[[channel]]");
}

TEST(Config, RefusesBadValues) {
  expect_refusal(edited("2500", "'2.5 kHz'"), "radar.toml:4: radar.prf_hz", "without quotes");
  expect_refusal(edited("2500", "nan"), "radar.toml:4: radar.prf_hz", "not finite");
  expect_refusal(edited("2500", "2,500"), "radar.toml:4: cannot read `prf_hz = 2,500`", "numbers like");
  expect_refusal(edited("512", "512.5"), "radar.toml:6: radar.samples", "whole number");
  expect_refusal(edited("512", "4000000000000"), "radar.toml:6: radar.samples", "8 to 4194304");
  expect_refusal(edited("[-0.1, 0, 0]", "[1, 2]"), "radar.toml:14: channel[0].receive_m", "3 numbers");
  expect_refusal(edited("[radar]", "[[radar]]"), "radar.toml:1: radar must be one table", "[radar]");
  expect_refusal(with("[nav]\nendpoint = 'localhost:1'"), "radar.toml:21: nav.endpoint", "tcp://");
  expect_refusal(with("[nav]\nendpoint = 'tcp://127.0.0.1:27100'"), "radar.toml:20: nav",
                 "channel[0].endpoint");
}

TEST(Config, RefusesImpossiblePhysics) {
  expect_refusal(edited("1e-6", "1e-3"), "radar.toml:7: radar.pulse_s", "longer than the pulse interval");
  expect_refusal(edited("120e6", "80e6"), "radar.toml:5: radar.bandwidth_hz", "wider than sample_rate_hz");
  expect_refusal(edited("9.6e9", "9.6e6"), "radar.toml:5: radar.bandwidth_hz", "below zero");
  expect_refusal(edited("512", "100"), "radar.toml:6: radar.samples", "outlast");
  EXPECT_EQ(refusal(edited("120e6", "80e6", edited("lfm", "dechirp"))), "accepted");
}

TEST(Config, StatesItsLimits) {
  std::string text(kGood);
  for (int i = 1; i < 512; ++i) text += kSecondChannel;
  EXPECT_EQ(parse_config(text, "").chain.channels.size(), 512);
  expect_refusal(text + std::string(kSecondChannel), "radar.toml:12: channel", "The limit is 512");
  expect_refusal(std::string(5 << 20, ' '), "radar.toml", "4 MiB");
  std::string deep = "a";
  for (int i = 0; i < 500000; ++i) deep += ".a";
  expect_refusal(deep + " = 1", "radar.toml:1", "too long");
}

std::string widened(std::string_view ascii, std::size_t width, std::size_t place) {
  std::string bytes(ascii.size() * width, '\0');
  for (std::size_t i = 0; i < ascii.size(); ++i) bytes[i * width + place] = ascii[i];
  return bytes;
}

TEST(Config, ReadsFilesAsPeopleSaveThem) {
  std::string crlf;
  std::string cr;
  for (const char letter : kGood) {
    crlf += letter == '\n' ? "\r\n" : std::string(1, letter);
    cr += letter == '\n' ? '\r' : letter;
  }
  const std::string expected = to_toml(parse_config(kGood, ""));
  for (const std::string& saved :
       {crlf, cr, "\xEF\xBB\xBF" + crlf, "\xFF\xFE" + widened(crlf, 2, 0), "\xFE\xFF" + widened(crlf, 2, 1),
        widened(kGood, 2, 0), std::string("\xFF\xFE\0\0", 4) + widened(kGood, 4, 0), with("# 5\xB0 wide"),
        edited("\"lfm\"", "'LFM '"), edited("512", "512.0"), edited("[[channel]]", "[channel]")}) {
    EXPECT_EQ(to_toml(parse_config(saved, "")), expected);
  }
  expect_refusal(with("[record]\npath = 'M\xFC.mcap'"), "radar.toml:21: record.path", "UTF-8");
  expect_refusal(edited("\"lfm\"", "“lfm”"), "radar.toml:2", "straight quotes");
  expect_refusal(std::string("\x89MCAP0\r\n\1\0\0\0", 12), "radar.toml is not a text file", "UTF-8");
}

TEST(Config, WritesNumbersThatReadBackExactly) {
  std::mt19937_64 random(1);
  Config config = parse_config(with("cfar = 'Greatest-Of'\n[record]\npath = '/a \"b\\c'"), "");
  for (int i = 0; i < 50; ++i) {
    config.chain.radar.carrier_hz = std::uniform_real_distribution(1e9, 1e12)(random);
    config.chain.channels[0].receive_m.y = std::ldexp(std::normal_distribution()(random), -i);
    const Config back = parse_config(to_toml(config), "");
    ASSERT_EQ(back.chain.radar.carrier_hz, config.chain.radar.carrier_hz);
    ASSERT_EQ(back.chain.channels[0].receive_m.y, config.chain.channels[0].receive_m.y);
    ASSERT_EQ(back.record_path, config.record_path);
    ASSERT_EQ(back.chain.detect.value_or(DetectSettings{}).cfar, CfarMethod::kGreatestOf);
  }
}

TEST(Keys, ReadsNestedListsOfTables) {
  struct Leg {
    std::vector<std::vector<double>> matrix;
  };
  struct Route {
    std::vector<Leg> legs;
  };
  std::vector<Route> routes;
  KeyTable root;
  root.tables("route", routes, 4, "", [](KeyTable& keys, Route& route) {
    keys.tables("leg", route.legs, 4, "", [](KeyTable& inner, Leg& leg) { inner.key("m", leg.matrix, ""); });
  });
  read_toml("[[route]]\n[[route]]\n[[route.leg]]\n[[route.leg]]\nm = [[1, 2], [3, 4.5]]", "", root);
  EXPECT_TRUE(routes.at(0).legs.empty());
  EXPECT_EQ(routes.at(1).legs.at(1).matrix.at(1).at(1), 4.5);
}

TEST(Reference, IsInStepWithTheKeys) {
  const std::filesystem::path path = SARFLOW_SOURCE_DIR "/docs/config.md";
  const std::string page = read_file(path, 1 << 20);
  Config blank;
  KeyTable root;
  declare_config(root, blank);
  const std::string expected = page.substr(0, page.find("-->\n") + 4) + key_reference(root);
  if (std::getenv("SARFLOW_UPDATE_DOCS") != nullptr) std::ofstream(path) << expected;
  EXPECT_TRUE(read_file(path, 1 << 20) == expected) << "Run tools/dev/update-docs.";

  const std::size_t start = page.find("```toml\n") + 8;
  EXPECT_EQ(refusal(page.substr(start, page.find("```", start) - start)), "accepted");
}

}  // namespace
}  // namespace sarflow
