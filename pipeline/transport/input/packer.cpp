#include "pipeline/transport/input/packer.hpp"

#include <algorithm>
#include <span>
#include <utility>

#include "pipeline/ingest/packet.hpp"

namespace sarflow {
namespace {

// The tag of Packet.pulses, and then a length of up to three bytes.
constexpr char kPulsesTag = 0x22;
constexpr std::size_t kMostBodyBytes = kManyPulsesBytes - 4;

}  // namespace

Packer::Packer(std::size_t most_pulses, Send send) : most_pulses_(most_pulses), send_(std::move(send)) {}

bool Packer::add(std::size_t port, std::string_view packet) {
  if (most_pulses_ <= 1) return send_(port, packet);
  Held& held = held_[port];
  // A packet that is cut short would spoil all the pulses beside it.
  if (2 * packet.size() > kMostBodyBytes || !is_plain_pulse(std::as_bytes(std::span(packet))))
    return flush(port, held) && send_(port, packet);
  if ((held.pulses == most_pulses_ || held.bytes.size() + packet.size() > kMostBodyBytes) && !flush())
    return false;
  // Packet.pulse and Pulses.pulses have one field number, so packets in a row are the body of a Pulses.
  held.bytes += packet;
  ++held.pulses;
  return true;
}

bool Packer::flush() {
  return std::ranges::all_of(held_, [this](auto& entry) { return flush(entry.first, entry.second); });
}

bool Packer::flush(std::size_t port, Held& held) {
  if (std::exchange(held.pulses, 0) == 0) return true;
  std::string packet(1, kPulsesTag);
  std::size_t size = held.bytes.size();
  for (; size >= 0x80; size >>= 7) packet += static_cast<char>(size | 0x80);
  packet += static_cast<char>(size);
  packet += held.bytes;
  held.bytes.clear();
  return send_(port, packet);
}

}  // namespace sarflow
