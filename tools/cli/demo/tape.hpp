#pragma once

#include <filesystem>
#include <mutex>
#include <optional>
#include <string_view>

#include "pipeline/record/recording.hpp"
#include "tools/simulate/scene.hpp"

namespace sarflow::demo {

/// A temporary file of a flight's reports, for the display to play afterwards. They are logged on the data's
/// clock, so it plays at the flight's own pace however fast the machine was. A disk that fails ends the file,
/// and never the demo.
class Tape {
 public:
  explicit Tape(const simulate::Scene& scene);
  /// Removes the file. A reader that has it open can go on.
  ~Tape();

  /// Any thread may call it.
  void add(std::string_view topic, std::string_view bytes);

  /// The file, unless it could not be written or holds nothing to show.
  [[nodiscard]] std::optional<std::filesystem::path> close();

 private:
  template <typename Report>
  void write(std::string_view topic, std::string_view bytes, bool keeps_time);
  void give_up(const std::exception& error);

  std::mutex mutex_;
  std::filesystem::path folder_;
  std::optional<RecordingWriter> writer_;
  bool has_dwells_;
  bool has_picture_ = false;
  std::int64_t time_ns_;
  std::size_t bytes_ = 0;
};

}  // namespace sarflow::demo
