#pragma once

#include "sarflow/error.hpp"
#include "tools/cli/access_arguments.hpp"
#include "tools/replay/player.hpp"

namespace sarflow::cli {

/// The options of the commands that stand in for a radar.
struct PlayArguments {
  double speed = 1;
  bool no_end = false;
  int pulses_per_packet = 1;
  ClientAccess access;

  void declare(Command& command) {
    command.arguments.push_back(
        {"--speed", &speed, "Times the real pace; 0 is as fast as the processor takes it"});
    command.arguments.push_back({"--no-end", &no_end, "Send no End packets, so that the processor stays up"});
    command.arguments.push_back({"--pulses-per-packet", &pulses_per_packet,
                                 "Put up to this many pulses in one packet, as far as 64 KiB holds them"});
    add_access_arguments(command, access);
  }

  [[nodiscard]] replay::PlayOptions options() const {
    if (pulses_per_packet < 1) throw Error("--pulses-per-packet must be a whole number from 1 up");
    return {speed, !no_end, access, static_cast<std::size_t>(pulses_per_packet)};
  }
};

}  // namespace sarflow::cli
