#include "tools/image/encoder.hpp"

#include <fmt/core.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstring>
#include <sstream>
#include <utility>

#include "sarflow/error.hpp"

namespace sarflow::picture {
namespace {

constexpr const char* kEncoderFailed =
    "ffmpeg could not write the video. Check its own message above, and the room on the disk";

std::filesystem::path find_ffmpeg() {
  const char* folders = std::getenv("PATH");  // NOLINT(concurrency-mt-unsafe): nothing here sets any.
  std::istringstream path(folders != nullptr ? folders : "/usr/bin");
  for (std::string folder; std::getline(path, folder, ':');) {
    if (std::filesystem::path program = std::filesystem::path(folder) / "ffmpeg";
        access(program.c_str(), X_OK) == 0)
      return program;
  }
  throw Error(
      "a video needs the program ffmpeg. Install it with `apt install ffmpeg`, or write pictures with "
      "--frames");
}

}  // namespace

void VideoEncoder::check_installed() { find_ffmpeg(); }

VideoEncoder::VideoEncoder(const std::filesystem::path& path, Format format, std::size_t width,
                           std::size_t height, double frames_per_s) {
  // Every browser plays 4:2:0. With its index at the start, an MP4 plays before it has all arrived.
  std::istringstream options(fmt::format(
      "-loglevel error -f rawvideo -pixel_format rgb24 -video_size {}x{} -framerate {} -i pipe:0 -pix_fmt "
      "yuv420p {} -y",
      width, height, frames_per_s,
      format == Format::kMp4 ? "-c:v libx264 -preset veryfast -crf 20 -movflags +faststart -f mp4"
                             : "-c:v libvpx-vp9 -deadline realtime -cpu-used 5 -crf 24 -b:v 0 -f webm"));
  std::vector<std::string> words{find_ffmpeg()};
  for (std::string word; options >> word;) words.push_back(word);
  words.push_back("file:" + path.string());
  std::vector<char*> arguments(words.size() + 1);
  for (std::size_t i = 0; i < words.size(); ++i) arguments[i] = words[i].data();

  // Unlike a pipe, a socket can be written without the risk of SIGPIPE.
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    throw Error(fmt::format("cannot start ffmpeg: {}", std::strerror(errno)));
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDIN_FILENO);
  const int error = posix_spawn(&child_, arguments[0], &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  close(ends[1]);
  if (error != 0) {
    close(ends[0]);
    throw Error(fmt::format("cannot start {}: {}", words[0], std::strerror(error)));
  }
  socket_ = ends[0];
}

VideoEncoder::~VideoEncoder() {
  if (socket_ >= 0) wait();
}

void VideoEncoder::add(std::span<const std::uint8_t> frame) {
  while (!frame.empty()) {
    const ssize_t sent = send(socket_, frame.data(), frame.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno == EINTR) continue;
    if (sent <= 0) {
      wait();
      throw Error(kEncoderFailed);
    }
    frame = frame.subspan(sent);
  }
}

void VideoEncoder::finish() {
  if (!wait()) throw Error(kEncoderFailed);
}

bool VideoEncoder::wait() {
  close(std::exchange(socket_, -1));
  int status = -1;
  while (waitpid(child_, &status, 0) < 0 && errno == EINTR) continue;
  return status == 0;
}

}  // namespace sarflow::picture
