#include "pipeline/support/draft.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <atomic>
#include <cstring>
#include <utility>

#include "pipeline/support/file.hpp"
#include "pipeline/support/keep.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

/// A link stays a link, and the file that it names is replaced.
std::filesystem::path behind_link(const std::filesystem::path& path) {
  std::error_code error;
  if (is_stream(path) || !is_symlink(path, error)) return path;
  const std::filesystem::path real = canonical(path, error);
  return error ? path : real;
}

/// Renames a draft to the target's name with ".newN" after its stem, and returns where it now is.
std::filesystem::path keep_beside(const std::filesystem::path& draft, const std::filesystem::path& target) {
  for (unsigned number = 1;; ++number) {
    std::filesystem::path name = target.parent_path() / fmt::format("{}.new{}{}", target.stem().string(),
                                                                    number, target.extension().string());
    // Creating the name first claims it against another command that is doing the same.
    const int claim = ::open(name.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (claim < 0 && errno == EEXIST) continue;
    if (claim < 0) return draft;
    ::close(claim);
    std::error_code error;
    rename(draft, name, error);
    if (!error) return name;
    remove(name, error);
    return draft;
  }
}

}  // namespace

void Draft::check(const std::filesystem::path& target, bool overwrite) {
  if (is_stream(target)) return;
  check_replaceable(target, overwrite);
  const std::filesystem::path folder = absolute(behind_link(target)).parent_path();
  if (access(folder.c_str(), W_OK) != 0) {
    throw Error(
        fmt::format("cannot write in {}: {}. Choose another folder", folder.string(), std::strerror(errno)));
  }
}

Draft::Draft(const std::filesystem::path& target, bool overwrite)
    : target_(behind_link(target)), path_(target_), overwrite_(overwrite) {
  check(target, overwrite);
  if (is_stream(target)) return;
  // A command that was killed leaves its draft, and process ids come round again.
  static std::atomic<unsigned> drafts = 0;
  for (std::error_code ignored; path_ == target_ || exists(symlink_status(path_, ignored));) {
    path_ = fmt::format("{}.{}-{}.part", target_.string(), getpid(), drafts++);
  }
}

Draft::~Draft() {
  std::error_code ignored;
  if (path_ != target_) remove(path_, ignored);
}

void Draft::commit() {
  if (path_ == target_) return;
  // Without this, a power cut could leave the new name on an empty file, and the old one gone.
  sync_path(path_);
  std::error_code error;
  if (const std::filesystem::file_status old = status(target_, error); is_regular_file(old)) {
    permissions(path_, status(path_, error).permissions() & old.permissions(), error);
  }
  try {
    take_name();
  } catch (const Error& refusal) {
    const std::filesystem::path kept = keep_beside(std::exchange(path_, target_), target_);
    throw Error(fmt::format("{}. The finished result is kept as {}", refusal.what(), kept.string()));
  }
  sync_path(absolute(target_).parent_path());
}

void Draft::take_name() {
  // Again, because the work may have taken hours.
  check_replaceable(target_, overwrite_);
  std::error_code error;
  rename(path_, target_, error);
  if (error) throw Error(fmt::format("cannot write {}: {}", target_.string(), error.message()));
  path_ = target_;
}

void complete_each(std::initializer_list<std::function<void()>> steps) {
  std::vector<std::string> failures;
  for (const std::function<void()>& step : steps) {
    try {
      step();
    } catch (const Error& error) {
      failures.emplace_back(error.what());
    }
  }
  if (!failures.empty()) throw Error(joined(failures, "\n"));
}

}  // namespace sarflow
