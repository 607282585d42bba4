#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "sarflow/error.hpp"
#include "sarflow/pipeline/pulse_block.hpp"

namespace sarflow {

namespace v1 {
class Dwell;
class Image;
class Nav;
class Status;
class Track;
}  // namespace v1

/// The processor inside your own program: pulses in, reports out, with no sockets. Both are typed, or are the
/// encoded messages of the installed sarflow/v1/*.proto files. Faults are dealt with as on a live link.
/// It never sheds, and ignores the config's endpoints, [record], [access] and [metrics].
/// It works on threads of its own, so it neither changes nor depends on the program's oneTBB settings.
/// sarflow/log.hpp redirects its log.
///
/// One thread at a time may push and finish. Failures are thrown as sarflow::Error.
class Pipeline {
 public:
  /// Called for each report, one at a time and in order within a topic, on the pipeline's threads or on
  /// yours. The views last until it returns. It must not call the pipeline. If it throws, it is not called
  /// again, and the next push or finish() throws the same.
  using OnReport = std::function<void(std::string_view topic, std::string_view message)>;

  [[nodiscard]] static Pipeline from_file(const std::filesystem::path& config_path, OnReport on_report);
  /// Relative paths in the text are taken from the working folder.
  [[nodiscard]] static Pipeline from_text(std::string_view config_toml, OnReport on_report);

  Pipeline(Pipeline&& other) noexcept;
  Pipeline& operator=(Pipeline&& other) noexcept;
  /// Without finish(), the reports of the last pulses are lost.
  ~Pipeline();

  [[nodiscard]] std::size_t channels() const;

  /// Typed reports, under the rules of OnReport, which may be empty. Images include chips.
  void on_dwell(std::function<void(const v1::Dwell&)> handler);
  void on_track(std::function<void(const v1::Track&)> handler);
  void on_image(std::function<void(const v1::Image&)> handler);
  void on_status(std::function<void(const v1::Status&)> handler);

  /// Starts or stops a topic that is made only on request: "map" or "chip". Any thread may call it.
  void request(std::string_view topic, bool wanted = true);

  /// Each takes one sarflow.v1.Packet, and waits while the pipeline is busy. Move the packet in, and its
  /// samples are not copied. Push the channels and nav roughly in time order: one that falls behind by
  /// ingest.buffer_mb is taken for dead. A bad packet is counted and skipped.
  void push_pulse(std::size_t channel, std::string packet);
  void push_nav(std::string packet);
  /// The same, typed. Push the nav that covers a block before the block. What is malformed throws, and then
  /// none of it is taken.
  void push(const PulseBlock& block);
  void push(const v1::Nav& fix);

  /// Processes what is left, and reports a last "status". Nothing can be pushed afterwards.
  void finish();

  /// A sarflow.v1.Status as of now. Any thread may ask.
  [[nodiscard]] std::string status() const;

 private:
  class State;
  explicit Pipeline(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace sarflow
