#pragma once

#include <chrono>
#include <string>

namespace sarflow {

/// Shows how far long work has come, on standard error: one line that updates on a terminal, and a line every
/// ten seconds elsewhere. Work that takes under a second shows nothing, and neither does --quiet.
class Progress {
 public:
  explicit Progress(std::string activity);
  ~Progress() { finish(); }
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  /// From 0 to 1. Cheap enough to call for every packet.
  void update(double share_done);
  /// Clears the line.
  void finish();

 private:
  std::string activity_;
  bool terminal_;
  bool shown_ = false;
  std::chrono::nanoseconds start_;
  std::chrono::nanoseconds next_;
};

}  // namespace sarflow
