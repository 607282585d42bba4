#pragma once

#include <cstdint>
#include <filesystem>
#include <span>

namespace sarflow::picture {

/// A file with no name, for what would not fit in memory. It lies beside the output, since /tmp may be memory
/// itself, and goes when this does. Every method throws Error.
class Scratch {
 public:
  explicit Scratch(const std::filesystem::path& output);
  ~Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  /// Returns where it put them.
  std::uint64_t append(std::span<const std::byte> bytes);
  void write(std::uint64_t offset, std::span<const std::byte> bytes);
  void read(std::uint64_t offset, std::span<std::byte> bytes) const;

 private:
  [[noreturn]] void fail() const;

  std::filesystem::path folder_;
  int descriptor_ = -1;
  std::uint64_t size_ = 0;
};

}  // namespace sarflow::picture
