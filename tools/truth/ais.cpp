#include "tools/truth/ais.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "tools/import/tables/values.hpp"

namespace sarflow::truth {
namespace {

constexpr std::size_t kBitsInLetter = 6;

bool is_payload_letter(char letter) {
  return (letter >= '0' && letter <= 'W') || (letter >= '`' && letter <= 'w');
}

std::int64_t bits_at(std::string_view payload, std::size_t first, std::size_t count) {
  std::int64_t value = 0;
  for (std::size_t bit = first; bit < first + count; ++bit) {
    const int letter = static_cast<unsigned char>(payload[bit / kBitsInLetter]);
    const int six_bits = letter - (letter >= '`' ? '`' - 40 : '0');
    value = 2 * value + ((six_bits >> (kBitsInLetter - 1 - bit % kBitsInLetter)) & 1);
  }
  return value;
}

/// From ten-thousandths of a minute, in two's complement.
double degrees_at(std::string_view payload, std::size_t first, std::size_t count) {
  return static_cast<double>(bits_at(payload, first, count) - (bits_at(payload, first, 1) << count)) / 600000;
}

/// Where a kind of message has its speed, which the rest of a position follows, and its dimensions. 0 for
/// none.
struct AisLayout {
  std::size_t speed_bit = 0;
  std::size_t size_bit = 0;

  [[nodiscard]] std::size_t bits() const { return size_bit > 0 ? size_bit + 30 : speed_bit + 93; }
};

std::optional<AisLayout> layout_of(std::string_view payload) {
  switch (bits_at(payload, 0, 6)) {
    case 1:  // class A
    case 2:
    case 3:
      return AisLayout{50, 0};
    case 5:
      return AisLayout{0, 240};
    case 18:  // class B
      return AisLayout{46, 0};
    case 19:
      return AisLayout{46, 271};
    case 24: {
      // Only part B has dimensions, and a tender has its mother ship's MMSI in their place.
      const bool sized =
          payload.size() > 6 && bits_at(payload, 38, 2) == 1 && bits_at(payload, 8, 30) / 10'000'000 != 98;
      return sized ? std::optional(AisLayout{0, 132}) : std::nullopt;
    }
    default:
      return std::nullopt;
  }
}

}  // namespace

void AisDecoder::add(std::span<const std::string> fields, std::optional<std::int64_t> heard_ns,
                     std::size_t line) {
  ++sentences_;
  if (fields.size() < 6 || fields[5].empty()) return broken_.add(line);
  if (!std::ranges::all_of(fields[5], is_payload_letter))
    refuse_line(file_, line, "the AIS payload has a letter that is not in its alphabet. Remove the line.");
  const std::uint64_t parts = importer::parse_count(fields[1]).value_or(0);
  const std::uint64_t part = importer::parse_count(fields[2]).value_or(0);
  if (parts == 1) return decode({fields[5], heard_ns, line});
  const std::string key = fields[3] + ',' + fields[4];
  Message& message = unfinished_[key];
  if (part == 1) {
    if (message.parts > 0) broken_.add(message.line);
    message = {"", heard_ns, line};
  }
  if (part != ++message.parts || part > parts) {
    message = {};
    return broken_.add(line);
  }
  message.payload += fields[5];
  if (!message.heard_ns) message.heard_ns = heard_ns;
  if (part < parts) return;
  decode(message);
  unfinished_.erase(key);
}

void AisDecoder::decode(const Message& message) {
  const std::string_view payload = message.payload;
  const std::optional<AisLayout> layout = layout_of(payload);
  if (!layout) return;
  if (kBitsInLetter * payload.size() < layout->bits()) return broken_.add(message.line);
  Ship& ship = ships_[bits_at(payload, 8, 30)];
  if (layout->speed_bit > 0) add_position(message, layout->speed_bit, ship);
  if (layout->size_bit == 0) return;
  const auto metres = [&](std::size_t bit, std::size_t count) {
    return static_cast<double>(bits_at(payload, layout->size_bit + bit, count));
  };
  const double bow_m = metres(0, 9);
  const double stern_m = metres(9, 9);
  const double port_m = metres(18, 6);
  const double starboard_m = metres(24, 6);
  ship.length_m = bow_m + stern_m;
  // Zeros to the bow and to port say that the antenna's place is not known.
  ship.middle_m = bow_m + port_m == 0 ? Vec3{} : 0.5 * Vec3{bow_m - stern_m, starboard_m - port_m, 0};
}

void AisDecoder::add_position(const Message& message, std::size_t speed_bit, Ship& ship) {
  const auto field = [&](std::size_t bit, std::size_t count) {
    return bits_at(message.payload, speed_bit + bit, count);
  };
  // Each field says "not available" by a value beyond its range.
  const Geodetic place{degrees_at(message.payload, speed_bit + 39, 27),
                       degrees_at(message.payload, speed_bit + 11, 28)};
  if (std::abs(place.latitude_deg) > 90 || std::abs(place.longitude_deg) > 180) return;
  ++positions_;
  if (!message.heard_ns) return untimed_.add(message.line);
  Fix fix{*message.heard_ns, place, {}, message.line};
  // The message has the UTC second of its fix, which is earlier than its reception.
  if (const std::int64_t second = field(87, 6); second < 60) {
    const std::int64_t heard_s = fix.time_ns / kSecondNs;
    fix.time_ns = (heard_s + std::llround(std::remainder(second - heard_s % 60, 60))) * kSecondNs;
  }
  const double knots = 0.1 * static_cast<double>(field(0, 10));
  const double course_deg = 0.1 * static_cast<double>(field(66, 12));
  const auto heading_deg = static_cast<double>(field(78, 9));
  if (knots < 102.2 && course_deg < 360) fix.velocity_ned_mps = velocity_of(knots, course_deg);
  ship.fixes.push_back(fix);
  // Below a knot or so, a ship's course says little of its heading.
  ship.headings_deg.push_back(heading_deg < 360                   ? std::optional(heading_deg)
                              : fix.velocity_ned_mps && knots > 1 ? std::optional(course_deg)
                                                                  : std::nullopt);
}

std::vector<Log> AisDecoder::finish() {
  for (const auto& [key, message] : unfinished_) {
    if (message.parts > 0) broken_.add(message.line);
  }
  broken_.judge(sentences_, "Record the receiver's lines whole.");
  untimed_.judge(positions_,
                 "Record with tag blocks, like \\c:1715947200*5B\\, or with a UTC time on each line.");
  std::vector<Log> logs;
  for (auto& [mmsi, ship] : ships_) {
    for (std::size_t i = 0; i < ship.fixes.size() && norm(ship.middle_m) > 0; ++i) {
      const std::optional<double>& heading_deg = ship.headings_deg[i];
      if (!heading_deg) continue;
      const Vec3 ahead{std::sin(radians(*heading_deg)), std::cos(radians(*heading_deg)), 0};
      Geodetic& place = ship.fixes[i].place;
      place = Earth(place).to_geodetic(ship.middle_m.x * ahead + ship.middle_m.y * cross(ahead, {0, 0, 1}));
    }
    logs.push_back({fmt::format("{:09}", mmsi), "", std::move(ship.fixes), ship.length_m, true});
  }
  return logs;
}

}  // namespace sarflow::truth
