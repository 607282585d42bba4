#pragma once

// Temporary folders, free ports, and running programs as a user would.

#include <chrono>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sarflow::test {

/// Long enough for a loaded machine. A test that passes never waits this long.
inline constexpr std::chrono::seconds kPatience{240};

/// A new folder that is removed with its contents.
class TempDir {
 public:
  TempDir();
  ~TempDir();
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] std::filesystem::path operator/(std::string_view name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

[[nodiscard]] std::string read_file(const std::filesystem::path& path);
/// Returns `path`.
std::filesystem::path write_file(const std::filesystem::path& path, std::string_view bytes);

/// A loopback port that is free, and that this process has not been given before.
[[nodiscard]] int free_port();
/// "tcp://127.0.0.1:" and a free port.
[[nodiscard]] std::string free_endpoint();

/// Polls until the condition holds. False if it never does.
[[nodiscard]] bool eventually(const std::function<bool()>& condition,
                              std::chrono::milliseconds patience = kPatience);

/// The message of the exception that `action` throws, or "" if it throws none.
[[nodiscard]] std::string error_of(const std::function<void()>& action);

[[nodiscard]] inline bool contains(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

struct Outcome {
  int exit_code = -1;  ///< 128 + the signal, if one ended it.
  std::string out;
  std::string err;
};

/// A child process, killed if it outlives this object.
class Process {
 public:
  /// The first word is the program, looked up in PATH.
  explicit Process(const std::vector<std::string>& words);
  ~Process();
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;

  [[nodiscard]] int id() const { return id_; }
  [[nodiscard]] bool running();
  void signal(int number);
  /// What it has printed so far.
  [[nodiscard]] std::string out() const;
  [[nodiscard]] std::string err() const;
  /// Waits for its end, and kills it when patience runs out.
  Outcome wait(std::chrono::milliseconds patience = kPatience);

 private:
  TempDir folder_;
  int id_ = -1;
  std::optional<int> exit_code_;
};

/// Starts the built program with these arguments. Build the `sarflow` target first.
[[nodiscard]] Process start_sarflow(std::vector<std::string> arguments);
/// The same, to its end.
Outcome run_sarflow(std::vector<std::string> arguments);

}  // namespace sarflow::test
