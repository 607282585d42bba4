#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>
#include <string_view>

namespace sarflow::output {

/// Builds a binary record. Measured values are rounded, and saturate at the ends of their field.
class BigEndian {
 public:
  /// The low `width` bytes of `value`.
  void bits(int width, std::uint64_t value) {
    for (int byte = width - 1; byte >= 0; --byte) bytes_.push_back(static_cast<char>(value >> (8 * byte)));
  }

  void clamped(int width, double value, double least, double most) {
    const double held = std::isnan(value) ? 0 : std::clamp(value, least, most);
    bits(width, static_cast<std::uint64_t>(std::llround(held)));
  }

  void as_unsigned(int width, double value) { clamped(width, value, 0, std::ldexp(1, 8 * width) - 1); }

  void as_signed(int width, double value) {
    const double half = std::ldexp(1, 8 * width - 1);
    clamped(width, value, -half, half - 1);
  }

  /// Left-justified in a field of spaces.
  void text(std::size_t width, std::string_view text) {
    bytes_ += text.substr(0, width);
    bytes_.append(width - std::min(width, text.size()), ' ');
  }

  void append(const BigEndian& other) { bytes_ += other.bytes_; }

  [[nodiscard]] const std::string& bytes() const { return bytes_; }
  [[nodiscard]] std::size_t size() const { return bytes_.size(); }

 private:
  std::string bytes_;
};

}  // namespace sarflow::output
