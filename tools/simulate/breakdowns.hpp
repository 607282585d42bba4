#pragma once

// Hardware that breaks down for a while. It spoils the packets, after the echoes have been made.

#include <deque>
#include <vector>

#include "nodes/stream/pulse.hpp"

namespace sarflow {
class KeyTable;
namespace v1 {
class Nav;
}
}  // namespace sarflow

namespace sarflow::simulate {

struct Breakdown {
  enum class Kind {
    kSilent,
    kZeros,
    kNoiseOnly,
    kLatePulses,
    kLateSamples,
    kCrossed,
    kSwappedIq,
    kLateQ,
    kClipping,
    kRandomPhase,
    kStartJitter,
    kRipple,
    kBlanking,
    kNavSilent,
    kNavZeros,
    kNavStale,
    kNavEnu,
    kNavRadians,
    kNavNoAttitude,
    kNavHeading,
  };

  Kind kind = Kind::kSilent;
  std::vector<std::size_t> channels;  ///< Empty for all.
  double amount = 1;
  double start_s = -1e6;
  double stop_s = 1e6;
};

void declare_breakdown(KeyTable& keys, Breakdown& breakdown);

class Breakdowns {
 public:
  /// `noise` is its rms amplitude in the samples.
  Breakdowns(std::vector<Breakdown> breakdowns, std::size_t seed, double noise);

  /// Pulses come in order. A channel that sends nothing is left with no samples.
  void spoil(PulseSet& pulse, double time_s);
  /// Returns whether the fix is sent.
  bool spoil(v1::Nav& nav, double time_s);

 private:
  using Rows = std::vector<std::vector<Sample>>;

  void spoil_row(const Breakdown& breakdown, std::size_t channel, Rows& rows) const;

  std::vector<Breakdown> breakdowns_;
  std::size_t seed_;
  double noise_;
  std::size_t pulses_ = 0;
  std::deque<Rows> sound_;  ///< The latest pulses as they were, newest first.
  Vec3 last_position_;      ///< Latitude, longitude and height.
};

}  // namespace sarflow::simulate
