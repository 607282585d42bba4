#include <fmt/core.h>

#include <algorithm>

#include "pipeline/graph/reporter.hpp"
#include "pipeline/health/condition_text.hpp"
#include "pipeline/messages/part_message.hpp"
#include "pipeline/messages/topics.hpp"
#include "pipeline/session/file_sink.hpp"
#include "pipeline/shard/part_file.hpp"
#include "pipeline/shard/shard.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/part.pb.h"

namespace sarflow {
namespace {

constexpr std::size_t kMostNamed = 20;

struct Part {
  std::filesystem::path path;
  Shard shard;
  std::string source;
  std::string config_text;
  std::string from;
  std::string to;
};

std::string rerun_advice(const std::string& shard) {
  return fmt::format("`sarflow process RECORDING --shard {} -o PART.mcap`", shard);
}

/// Throws Error, saying what is wrong with the file.
Part inspect(const std::filesystem::path& path) {
  const RecordingReader reader(path);
  const auto property = [&](const char* name) {
    const auto found = reader.properties().find(name);
    return found == reader.properties().end() ? std::string() : found->second;
  };
  const std::optional<Shard> shard = parse_shard(property(part::kShard));
  if (!shard) {
    throw Error(fmt::format("{} is {}", path.string(),
                            reader.index().finished ? "not a part. Parts come from `sarflow process --shard`"
                                                    : "unfinished: its process failed or is still running"));
  }
  if (property(part::kFormat) != part::kPresentFormat) {
    throw Error(
        fmt::format("{} was written by another version of sarflow. Merge with that one", path.string()));
  }
  if (!reader.index().finished || property(part::kTo).empty()) {
    throw Error(fmt::format("{} is unfinished: its process failed or is still running", path.string()));
  }
  return {path,
          *shard,
          property(part::kSource),
          reader.config_text(),
          property(part::kFrom),
          property(part::kTo)};
}

std::string conflict(const Part& a, const Part& b) {
  const std::string both = fmt::format("{} and {}", a.path.string(), b.path.string());
  if (a.source != b.source) return both + " come from different recordings";
  if (a.config_text != b.config_text) return both + " were made with different configs or range intervals";
  if (a.shard.count != b.shard.count) {
    return fmt::format("{} come from splits into {} and {} parts", both, a.shard.count, b.shard.count);
  }
  if (a.shard.index == b.shard.index) return fmt::format("{} are both part {}", both, a.shard.index);
  if (a.shard.index + 1 == b.shard.index && a.to != b.from) {
    return fmt::format(
        "{} do not meet ({} against {}), as the stream is broken there. Split into another number", both,
        a.to, b.from);
  }
  return {};
}

/// The parts in order. It reports all that is wrong at once, since each remedy may take hours.
std::vector<Part> gather(std::span<const std::filesystem::path> paths) {
  std::vector<Part> parts;
  std::vector<std::string> faults;
  for (const std::filesystem::path& path : paths) {
    try {
      parts.push_back(inspect(path));
    } catch (const Error& error) {
      faults.emplace_back(error.what());
    }
  }
  std::ranges::stable_sort(parts, {}, [](const Part& part) { return part.shard.index; });
  bool one_job = true;
  for (std::size_t i = 1; i < parts.size(); ++i) {
    if (std::string fault = conflict(parts[i - 1], parts[i]); !fault.empty()) {
      faults.push_back(std::move(fault));
      one_job = false;
    }
  }
  if (one_job && !parts.empty()) {
    const std::size_t count = parts.front().shard.count;
    std::vector<bool> present(count);
    for (const Part& part : parts) present[part.shard.index] = true;
    for (std::size_t i = 0; i < count; ++i) {
      const std::string shard = fmt::format("{}/{}", i, count);
      if (!present[i])
        faults.push_back(fmt::format("part {} is missing. Make it with {}", shard, rerun_advice(shard)));
    }
  }
  if (faults.empty() && !parts.empty()) return parts;
  std::string text = parts.empty() && faults.empty() ? "there are no parts to merge" : "cannot merge:";
  for (std::size_t i = 0; i < std::min(faults.size(), kMostNamed); ++i) text += "\n  " + faults[i];
  if (faults.size() > kMostNamed) text += fmt::format("\n  and {} more", faults.size() - kMostNamed);
  throw Error(text);
}

class Merger {
 public:
  Merger(const Config& config, const ProcessOptions& options)
      : options_(options),
        file_(config, options),
        meters_(config.chain.channels.size()),
        reporter_(config, file_, meters_) {}

  void append(const Part& part) {
    RecordingReader reader(part.path);
    const std::uint64_t first_segment = segment_;
    std::uint64_t dwells = 0;
    std::optional<v1::Status> status;
    while (const std::optional<RecordedMessage> message = reader.next()) {
      if (options_.stop != nullptr && *options_.stop) throw Error("stopped. Nothing was written");
      file_.check();
      file_.set_time(message->log_time_ns);
      if (message->topic() == kTruthTopic) file_.copy(*message);
      if (v1::Status last; message->topic() == kStatusTopic && message->parse(last)) status = last;
      if (v1::PartDwell stored; message->topic() == kPartTopic && message->parse(stored)) {
        file_.set_simulated(stored.simulated());
        Dwell dwell = decode_part(stored);
        segment_ = dwell.segment += first_segment;
        reporter_.publish(reporter_.track(dwell));
        reporter_.publish(dwell);
        ++dwells;
      }
      if (options_.on_progress) {
        options_.on_progress((double(part.shard.index) + reader.progress()) / double(part.shard.count));
      }
    }
    if (reader.damage().stretches > 0 || !status || status->windows_processed() != dwells) {
      const std::string shard = fmt::format("{}/{}", part.shard.index, part.shard.count);
      throw Error(
          fmt::format("{} is damaged. Make it again with {}", part.path.string(), rerun_advice(shard)));
    }
    // Parts of earlier releases have warnings and no conditions.
    for (const std::string& warning : status->warnings()) {
      if (status->conditions().empty())
        found_.add_warnings(fmt::format("part {}: {}", part.shard.index, warning));
    }
    for (v1::Condition condition : status->conditions()) {
      condition.set_text(fmt::format("part {}: {}", part.shard.index, condition.text()));
      add_condition(found_, condition);
    }
    part::add_counters(*status, total_, 1);
    total_ = *status;
  }

  v1::Status finish() {
    reporter_.publish(reporter_.close_tracks());
    const GraphStatistics tracked = meters_.read();
    total_.set_false_alarm_rate(tracked.false_alarm_rate);
    meters_.board().finish();
    meters_.board().describe(found_);
    // Timings belong to the machines, and mean nothing for the whole.
    total_.clear_stages();
    total_.clear_real_time_margin();
    total_.clear_latency_s();
    total_.clear_latency_sum_s();
    total_.clear_latency_bounds_s();
    total_.clear_latency_counts();
    *total_.mutable_warnings() = found_.warnings();
    *total_.mutable_conditions() = found_.conditions();
    file_.publish(kStatusTopic, total_);
    file_.close();
    return total_;
  }

 private:
  const ProcessOptions& options_;
  FileSink file_;
  Meters meters_;
  Reporter reporter_;
  std::uint64_t segment_ = 0;
  v1::Status total_;
  v1::Status found_;  ///< Only its conditions and warnings.
};

}  // namespace

v1::Status merge_parts(std::span<const std::filesystem::path> paths, const ProcessOptions& options,
                       const Assignments& assignments) {
  const std::vector<Part> parts = gather(paths);
  const Config config =
      parse_config(parts.front().config_text, parts.front().path.string() + " (its config)", assignments);
  Merger merger(config, options);
  for (const Part& part : parts) merger.append(part);
  return merger.finish();
}

}  // namespace sarflow
