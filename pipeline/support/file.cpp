#include "pipeline/support/file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <utility>

#include "pipeline/support/keep.hpp"

namespace sarflow {
namespace {

std::string reason(int code) { return std::generic_category().message(code); }

WriteBackError write_back_error(const std::filesystem::path& path, int code) {
  return WriteBackError{fmt::format("the disk did not keep all of {}: {}. Check the disk and its free space",
                                    path.string(), reason(code))};
}

/// Some file systems cannot sync at all, which is no failure of the disk.
bool is_sync_failure(int code) { return code != EINVAL && code != ENOTSUP && code != ENOSYS; }

// Writing of an append this large starts at once, so that a later sync has little left to wait for.
constexpr std::uint64_t kEagerWriteBytes = std::uint64_t{1} << 20;

}  // namespace

Error write_error(const std::filesystem::path& path, int code) {
  const bool full = code == ENOSPC || code == EDQUOT || code == EFBIG;
  return Error{fmt::format("cannot write {}: {}.{}", path.string(), reason(code),
                           full ? " Free some space, or write to another disk" : "")};
}

void sync_path(const std::filesystem::path& path) {
  // A folder may allow writing and not reading.
  const int descriptor = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return;
  const int code = ::fsync(descriptor) == 0 ? 0 : errno;
  ::close(descriptor);
  if (code != 0 && is_sync_failure(code)) throw write_back_error(path, code);
}

InputFile::InputFile(std::filesystem::path path) : path_(std::move(path)) {
  // Without O_NONBLOCK, opening a pipe would wait for its writer.
  descriptor_ = ::open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (descriptor_ < 0) throw Error(fmt::format("cannot read {}: {}", path_.string(), reason(errno)));
  struct stat status {};
  if (::fstat(descriptor_, &status) != 0 || !S_ISREG(status.st_mode)) {
    ::close(descriptor_);
    throw Error(fmt::format("cannot read {}: it is a folder, pipe or device. Name a file", path_.string()));
  }
  size_ = status.st_size;
  note_input(path_);
  ::flock(descriptor_, LOCK_SH | LOCK_NB);
  ::posix_fadvise(descriptor_, 0, 0, POSIX_FADV_SEQUENTIAL);
}

InputFile::~InputFile() { ::close(descriptor_); }

bool InputFile::read(std::uint64_t offset, std::span<std::byte> into) const {
  if (offset > size_ || into.size() > size_ - offset) return false;
  while (!into.empty()) {
    const ssize_t count = ::pread(descriptor_, into.data(), into.size(), static_cast<off_t>(offset));
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) return false;
    into = into.subspan(count);
    offset += count;
  }
  return true;
}

OutputFile::OutputFile(std::filesystem::path path, bool overwrite)
    : path_(std::move(path)), regular_(!is_stream(path_)) {
  if (std::error_code ignored; regular_ && exists(path_, ignored)) {
    check_replaceable(path_, overwrite);
    path_ = canonical(path_);
    move_aside(path_, {&path_, 1});
  }
  descriptor_ =
      ::open(path_.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC | (regular_ ? O_CREAT | O_EXCL : 0), 0666);
  if (descriptor_ < 0) throw write_error(path_, errno);
  if (regular_) ::flock(descriptor_, LOCK_SH | LOCK_NB);
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) ::close(descriptor_);
}

void OutputFile::append(std::initializer_list<std::string_view> pieces) {
  std::uint64_t written = 0;
  for (std::string_view piece : pieces) {
    while (!piece.empty()) {
      const ssize_t count = ::write(descriptor_, piece.data(), piece.size());
      if (count < 0 && errno == EINTR) continue;
      if (count < 0) {
        const int code = errno;
        if (!regular_ || ::ftruncate(descriptor_, static_cast<off_t>(size_)) != 0) size_ += written;
        throw write_error(path_, code);
      }
      piece.remove_prefix(count);
      written += count;
    }
  }
  if (regular_ && written >= kEagerWriteBytes) {
    ::sync_file_range(descriptor_, static_cast<off_t>(size_), static_cast<off_t>(written),
                      SYNC_FILE_RANGE_WRITE);
  }
  size_ += written;
}

void OutputFile::sync() {
  if (!regular_ || descriptor_ < 0) return;
  if (::fdatasync(descriptor_) != 0 && is_sync_failure(errno)) throw write_back_error(path_, errno);
  if (!std::exchange(name_synced_, true)) sync_path(absolute(path_).parent_path());
}

void OutputFile::close() {
  sync();
  if (descriptor_ >= 0 && ::close(std::exchange(descriptor_, -1)) != 0) throw write_back_error(path_, errno);
}

}  // namespace sarflow
