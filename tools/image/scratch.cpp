#include "tools/image/scratch.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cstring>
#include <utility>

#include "pipeline/support/keep.hpp"
#include "sarflow/error.hpp"

namespace sarflow::picture {

Scratch::Scratch(const std::filesystem::path& output)
    : folder_(is_stream(output) ? std::filesystem::temp_directory_path() : absolute(output).parent_path()) {
  std::string name = folder_ / ".sarflow-XXXXXX";
  descriptor_ = mkostemp(name.data(), O_CLOEXEC);
  if (descriptor_ < 0) fail();
  unlink(name.c_str());
}

Scratch::~Scratch() { close(descriptor_); }

std::uint64_t Scratch::append(std::span<const std::byte> bytes) {
  write(size_, bytes);
  return std::exchange(size_, size_ + bytes.size());
}

void Scratch::write(std::uint64_t offset, std::span<const std::byte> bytes) {
  while (!bytes.empty()) {
    const ssize_t done = pwrite(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (done < 0 && errno == EINTR) continue;
    if (done <= 0) fail();
    offset += done;
    bytes = bytes.subspan(done);
  }
}

void Scratch::read(std::uint64_t offset, std::span<std::byte> bytes) const {
  while (!bytes.empty()) {
    const ssize_t done = pread(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (done < 0 && errno == EINTR) continue;
    if (done <= 0) fail();
    offset += done;
    bytes = bytes.subspan(done);
  }
}

void Scratch::fail() const {
  throw Error(fmt::format("cannot keep the image's working file in {}: {}. Check the room on the disk",
                          folder_.string(), std::strerror(errno)));
}

}  // namespace sarflow::picture
