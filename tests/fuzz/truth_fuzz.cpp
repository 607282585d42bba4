// Instrument: tools/truth/log.cpp tools/truth/formats.cpp tools/truth/gpx.cpp tools/truth/nmea.cpp
// Instrument: tools/truth/ais.cpp tools/truth/table.cpp tools/truth/path.cpp tools/import/tables/values.cpp

// A log of the truth, of any kind. Every second input has its checksums made good, so that the fuzzer gets
// past them.

#include <algorithm>

#include "tests/fuzz/fuzz.hpp"
#include "tools/truth/path.hpp"

namespace sarflow::fuzz {
namespace {

std::string with_good_checksums(std::string text) {
  unsigned sum = 0;
  for (std::size_t at = 0; at + 2 < text.size(); ++at) {
    if (text[at] == '*') {
      text[at + 1] = "0123456789ABCDEF"[sum >> 4];
      text[at + 2] = "0123456789ABCDEF"[sum & 15];
    }
    const bool starts = text[at] == '$' || text[at] == '!' || text[at] == '\\';
    sum = starts ? 0 : sum ^ static_cast<unsigned char>(text[at]);
  }
  return text;
}

}  // namespace

void try_input(std::string_view bytes) {
  static const Earth kEarth({48, 11, 0});
  const std::vector<std::filesystem::path> paths{
      as_file(bytes.size() % 2 == 0 ? with_good_checksums(std::string(bytes)) : bytes)};
  for (const truth::Log& log :
       truth::read_logs(paths, bytes.size() % 5 == 0 ? 0 : 1'715'947'200'000'000'000)) {
    require(!log.fixes.empty() && !log.fixes.front().joined, "a log starts with a fix");
    require(
        std::ranges::adjacent_find(log.fixes, std::greater_equal(), &truth::Fix::time_ns) == log.fixes.end(),
        "the fixes' times rise");
    const truth::Path path(log, kEarth);
    for (const truth::Fix& fix : log.fixes) {
      const truth::Path::State state = path.at(fix.time_ns - 1).value_or(truth::Path::State{});
      require(std::isfinite(norm(state.position_m) + norm(state.velocity_mps)), "a position is finite");
    }
  }
}

}  // namespace sarflow::fuzz
