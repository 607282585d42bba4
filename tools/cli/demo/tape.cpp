#include "tools/cli/demo/tape.hpp"

#include <cstdlib>

#include "pipeline/support/log.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/dwell.pb.h"
#include "sarflow/v1/image.pb.h"
#include "sarflow/v1/status.pb.h"
#include "sarflow/v1/track.pb.h"
#include "sarflow/v1/truth.pb.h"

namespace sarflow::demo {
namespace {

constexpr std::size_t kMostTapeBytes = std::size_t{1} << 30;  // The temporary folder may be in memory.
constexpr const char* kTapeName = "demo.mcap";

}  // namespace

Tape::Tape(const simulate::Scene& scene)
    : has_dwells_(scene.config.chain.detect.has_value()),
      time_ns_(static_cast<std::int64_t>(scene.start_time_s) * 1'000'000'000) {
  try {
    std::string folder = std::filesystem::temp_directory_path() / "sarflow-XXXXXX";
    if (::mkdtemp(folder.data()) == nullptr) throw Error("cannot make " + folder);
    folder_ = folder;
    writer_.emplace(folder_ / kTapeName, scene.config.text);
  } catch (const std::exception& error) {
    give_up(error);
  }
}

Tape::~Tape() {
  writer_.reset();
  std::error_code ignored;
  if (!folder_.empty()) remove_all(folder_, ignored);
}

void Tape::add(std::string_view topic, std::string_view bytes) {
  const std::scoped_lock lock(mutex_);
  if (bytes_ > kMostTapeBytes) return;
  try {
    // Statuses and the truth run ahead of the dwells.
    if (topic == kDwellTopic) write<v1::Dwell>(topic, bytes, true);
    if (topic == kStatusTopic) write<v1::Status>(topic, bytes, !has_dwells_);
    if (topic == kImageTopic || topic == kChipTopic) write<v1::Image>(topic, bytes, !has_dwells_);
    if (topic == kTrackTopic) write<v1::Track>(topic, bytes, false);
    if (topic == kMapTopic) write<v1::RangeDopplerMap>(topic, bytes, false);
    if (topic == kRoadsTopic) write<v1::Roads>(topic, bytes, false);
    if (topic == kTruthTopic) write<v1::Truth>(topic, bytes, false);
  } catch (const Error& error) {
    give_up(error);
  }
  if (bytes_ > kMostTapeBytes) log::warning("the flight is long, so its replay will end here");
}

template <typename Report>
void Tape::write(std::string_view topic, std::string_view bytes, bool keeps_time) {
  Report report;
  if (!writer_ || !report.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return;
  // A status from before the first pulse would start every replay with silent channels.
  if (topic == kStatusTopic && report.time_ns() == 0) return;
  if (keeps_time) time_ns_ = std::max(time_ns_, report.time_ns());
  writer_->write_report(topic, report, time_ns_);
  bytes_ += bytes.size();
  has_picture_ = has_picture_ || topic == kDwellTopic || topic == kImageTopic;
}

std::optional<std::filesystem::path> Tape::close() {
  const std::scoped_lock lock(mutex_);
  if (!writer_ || !has_picture_) return std::nullopt;
  try {
    writer_->close();
  } catch (const Error& error) {
    give_up(error);
    return std::nullopt;
  }
  return folder_ / kTapeName;
}

void Tape::give_up(const std::exception& error) {
  log::warning("the flight will have no replay: {}. Set TMPDIR to a folder with room", error.what());
  writer_.reset();
}

}  // namespace sarflow::demo
