#pragma once

#include <sys/types.h>

#include <span>

#include "tools/image/picture.hpp"

namespace sarflow::picture {

/// Turns frames into a video, through the program ffmpeg. Every method throws Error.
class VideoEncoder {
 public:
  /// So that a missing program is known before the work, and not after it.
  static void check_installed();

  /// The width and the height are even.
  VideoEncoder(const std::filesystem::path& path, Format format, std::size_t width, std::size_t height,
               double frames_per_s);
  ~VideoEncoder();
  VideoEncoder(const VideoEncoder&) = delete;
  VideoEncoder& operator=(const VideoEncoder&) = delete;

  /// Red, green and blue of each pixel, row by row.
  void add(std::span<const std::uint8_t> frame);
  void finish();

 private:
  /// Returns whether the program did well.
  bool wait();

  pid_t child_ = -1;
  int socket_ = -1;
};

}  // namespace sarflow::picture
