// [flight].

#include "tools/simulate/scene_keys.hpp"

namespace sarflow::simulate {
namespace {

void declare_turn(KeyTable& keys, Turn& turn) {
  keys.key("start_s", turn.start_s, "From the start of the run.").range(-1e6, 1e6).required();
  keys.key("duration_s", turn.duration_s, "From wings level to wings level.").range(0.01, 1e6).required();
  keys.key("turn_deg", turn.turn_deg, "To the right.").range(-3600, 3600).required();
  keys.key("roll_s", turn.roll_s, "The time to roll in, and to roll out.").range(0.005, 1e3);
  keys.check([&turn](const KeyTable& self) {
    if (2 * turn.roll_s > turn.duration_s)
      self.refuse("duration_s", "leaves no time to roll in and out. Make it twice roll_s or more.");
  });
}

}  // namespace

void declare_flight(KeyTable& keys, FlightPlan& flight) {
  keys.choice(
      "path", flight.path,
      {{"straight", FlightPath::kStraight}, {"circle", FlightPath::kCircle}, {"orbit", FlightPath::kOrbit}},
      "A line past the centre, a circle about it with the wings level, or the same circle with its bank. The "
      "centre lies on the side of `antenna.look`.");
  keys.key("speed_mps", flight.speed_mps, "Over the ground.").range(0.1, 1e4).required();
  keys.key("height_m", flight.height_m, "Above the centre.").range(0, kMostDistanceM).required();
  keys.key("range_m", flight.range_m, "The slant range to the centre at the closest approach.")
      .range(1, kMostDistanceM)
      .required();
  keys.key("heading_deg", flight.heading_deg, "The track half-way through the run, clockwise from north.")
      .range(-360, 360);
  keys.key("crab_deg", flight.crab_deg, "The nose to the right of the track.").range(-45, 45);
  keys.key("pitch_deg", flight.pitch_deg, "The nose up.").range(-45, 45);
  keys.key("roll_deg", flight.roll_deg, "The right wing down.").range(-80, 80);
  keys.key("centre_enu_m", flight.centre_enu_m,
           "The point on which the beam and the range gate are centred half-way through the run.")
      .range(-kMostDistanceM, kMostDistanceM)
      .fallback("the spotlight's spot, or the ground at the origin");
  keys.tables("turn", flight.turns, 1000, "A banked turn in a straight path.", declare_turn);
  check_in_order(keys, "turn", flight.turns);
  keys.check([&flight](const KeyTable& self) {
    if (!flight.turns.empty() && flight.path != FlightPath::kStraight)
      self.refuse("turn", "does not go with a circle or an orbit. Remove it, or set path = \"straight\".");
    if (flight.range_m < 1.001 * flight.height_m) {
      self.refuse("range_m", "does not exceed height_m, so the beam would look straight down. Raise it.");
    }
  });
}

}  // namespace sarflow::simulate
