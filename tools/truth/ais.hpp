#pragma once

// The messages of ITU-R M.1371 that place a ship or give its size, from !AIVDM and !AIVDO sentences.

#include <map>
#include <span>
#include <string_view>

#include "tools/truth/formats.hpp"

namespace sarflow::truth {

class AisDecoder {
 public:
  explicit AisDecoder(const std::string& file)
      : file_(file),
        broken_(file, "AIS sentences are cut short, or lack their other parts"),
        untimed_(file, "AIS positions have no time") {}

  /// `fields` are the sentence's, from its address on. `heard_ns` is when it was received.
  void add(std::span<const std::string> fields, std::optional<std::int64_t> heard_ns, std::size_t line);
  /// Throws Error if much could not be used.
  [[nodiscard]] std::vector<Log> finish();

 private:
  struct Message {
    std::string payload;
    std::optional<std::int64_t> heard_ns;
    std::size_t line = 0;
    std::uint64_t parts = 0;
  };
  struct Ship {
    std::vector<Fix> fixes;
    std::vector<std::optional<double>> headings_deg;  ///< One for each fix.
    double length_m = 0;
    Vec3 middle_m;  ///< Forward and to starboard of its antenna.
  };

  void decode(const Message& message);
  void add_position(const Message& message, std::size_t speed_bit, Ship& ship);

  const std::string& file_;
  std::map<std::string, Message> unfinished_;
  std::map<std::int64_t, Ship> ships_;
  Skips broken_;
  Skips untimed_;
  std::size_t sentences_ = 0;
  std::size_t positions_ = 0;
};

}  // namespace sarflow::truth
