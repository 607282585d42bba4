#pragma once

#include <fmt/core.h>

#include "pipeline/publish/numbering_sink.hpp"
#include "pipeline/session/offline.hpp"
#include "pipeline/session/smoothing.hpp"
#include "sarflow/error.hpp"

namespace sarflow {

/// Writes reports to a new recording, which takes its name only when it is closed.
class FileSink final : public NumberingSink {
 public:
  FileSink(const Config& config, const ProcessOptions& options)
      : display_products_(options.display_products),
        earth_(config.earth),
        output_(options.output, config.text, {.overwrite = options.overwrite, .keep_partial = false}) {
    if (!options.smooth) return;
    unsmoothed_path_.emplace(std::filesystem::path(options.output) += ".unsmoothed", true);
    writer_ = &unsmoothed_.emplace(unsmoothed_path_->path(), config.text);
  }

  [[nodiscard]] bool wanted(std::string_view /*topic*/) const override { return display_products_; }

  /// Reports are logged at the time of the newest input.
  void set_time(std::int64_t time_ns) { time_ns_ = time_ns; }

  void copy(const RecordedMessage& message) {
    const std::scoped_lock lock(mutex_);
    writer_->copy(message);
  }

  /// The graph's threads cannot report a failed write, so the feeding thread does.
  void check() const {
    if (!failed_) return;
    const std::scoped_lock lock(mutex_);
    throw Error(failure_);
  }

  void add_properties(const mcap::Properties& properties) {
    const std::scoped_lock lock(mutex_);
    output_.add_properties(properties);
  }

  void close() {
    check();
    if (unsmoothed_) {
      unsmoothed_->close();
      smooth();
    }
    output_.close();
  }

 private:
  void smooth() {
    try {
      copy_smoothed(unsmoothed_path_->path(), earth_, output_);
      output_.flush();
    } catch (const Error& error) {
      unsmoothed_path_->commit();
      throw Error(fmt::format("{}. The reports are kept without smoothing, as {}", error.what(),
                              unsmoothed_path_->path().string()));
    }
  }

  void deliver(std::string_view topic, const google::protobuf::Message& message) override {
    try {
      writer_->write_report(topic, message, time_ns_);
    } catch (const Error& error) {
      failure_ = error.what();
      failed_ = true;
    }
  }

  bool display_products_;
  Earth earth_;
  RecordingWriter output_;
  std::optional<Draft> unsmoothed_path_;  ///< Committed only if the smoothing fails.
  std::optional<RecordingWriter> unsmoothed_;
  RecordingWriter* writer_ = &output_;
  std::atomic<std::int64_t> time_ns_ = 0;
  std::atomic<bool> failed_ = false;
  std::string failure_;
};

}  // namespace sarflow
