#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <initializer_list>
#include <span>
#include <string_view>

#include "sarflow/error.hpp"

namespace sarflow {

/// The disk did not keep what it had been given. Nothing tells how much that was, and trying again cannot
/// help.
class WriteBackError : public Error {
 public:
  using Error::Error;
};

/// For a write that failed with this error number.
[[nodiscard]] Error write_error(const std::filesystem::path& path, int code);

/// Waits until a file or a folder is on the disk. Throws WriteBackError.
void sync_path(const std::filesystem::path& path);

/// A file that is read at any offset. While it is open, no command replaces it.
class InputFile {
 public:
  explicit InputFile(std::filesystem::path path);
  ~InputFile();
  InputFile(const InputFile&) = delete;
  InputFile& operator=(const InputFile&) = delete;

  /// Whether all of `into` could be filled.
  [[nodiscard]] bool read(std::uint64_t offset, std::span<std::byte> into) const;

  [[nodiscard]] std::uint64_t size() const { return size_; }  ///< When it was opened.
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
  int descriptor_ = -1;
  std::uint64_t size_ = 0;
};

/// A new file that only grows.
class OutputFile {
 public:
  /// Throws Error if a file is there already, unless `overwrite` is set and nobody is using it: then that one
  /// is moved aside. An output that replaces a file is written as a Draft.
  OutputFile(std::filesystem::path path, bool overwrite);
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  /// Appends all of the pieces, or throws Error and leaves the file as it was.
  void append(std::initializer_list<std::string_view> pieces);
  /// Waits until all is on the disk. Throws WriteBackError.
  void sync();
  /// Syncs first.
  void close();

  [[nodiscard]] std::uint64_t size() const { return size_; }

 private:
  std::filesystem::path path_;
  int descriptor_ = -1;
  bool regular_ = true;
  bool name_synced_ = false;
  std::uint64_t size_ = 0;
};

}  // namespace sarflow
