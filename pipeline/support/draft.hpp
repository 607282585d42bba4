#pragma once

#include <filesystem>
#include <functional>
#include <initializer_list>

namespace sarflow {

/// An output that is written beside its final name, and takes that name only once it is whole. So a command
/// that fails leaves an older file as it was. A pipe or a device is written directly.
class Draft {
 public:
  /// Throws Error if the name is taken by a file that has to stay, or its folder cannot be written.
  static void check(const std::filesystem::path& target, bool overwrite);

  /// Checks as above. It creates nothing.
  Draft(const std::filesystem::path& target, bool overwrite);
  /// Removes the draft, unless it was committed.
  ~Draft();
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;

  /// Where to write.
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  /// Call it when the file is closed. It waits for the disk, and keeps an older file's restrictions on
  /// access. Throws Error. If only the name can no longer be had, the file is kept, and the error says where.
  void commit();

 private:
  void take_name();

  std::filesystem::path target_;
  std::filesystem::path path_;
  bool overwrite_;
};

/// Completes several outputs, so that one which fails does not cost the others. Then throws Error with every
/// failure.
void complete_each(std::initializer_list<std::function<void()>> steps);

}  // namespace sarflow
