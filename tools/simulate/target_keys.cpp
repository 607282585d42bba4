// The movers, the traffic and the still points.

#include <algorithm>

#include "tools/simulate/scene_keys.hpp"

namespace sarflow::simulate {
namespace {

constexpr const char* kSnrHelp =
    "Over the noise, in one compressed pulse of one channel, at the beam's centre.";

/// Once the file is read, a body that has no length gets the usual one of its kind.
void declare_length(KeyTable& keys, BodyPlan& body) {
  keys.key("length_m", body.length_m, "Of its body.")
      .range(0.1, 500)
      .fallback("0.4 for a person, 32 for a tram, and otherwise 4.5");
  keys.check([&body](const KeyTable& self) {
    if (self.given("length_m")) return;
    if (body.kind == BodyKind::kPerson) body.length_m = 0.4;
    if (body.kind == BodyKind::kTram) body.length_m = 32;
  });
}

void declare_signal(KeyTable& keys, Signal& signal) {
  keys.key("along_m", signal.along_m, "The stop line, from the lane's start.")
      .range(0, kMostDistanceM)
      .required();
  keys.key("cycle_s", signal.cycle_s, "From one green to the next.").range(1, 1e4);
  keys.key("green_s", signal.green_s, "How long it stays green.").range(0, 1e4);
  keys.key("start_s", signal.start_s, "A time at which it turns green.").range(-1e6, 1e6);
}

void declare_manoeuvre(KeyTable& keys, Manoeuvre& manoeuvre) {
  keys.key("start_s", manoeuvre.start_s, "From the start of the run.").range(0, 1e6).required();
  keys.key("duration_s", manoeuvre.duration_s, "How long it lasts.").range(1e-3, 1e6).required();
  keys.key("acceleration_mps2", manoeuvre.acceleration_mps2,
           "Along the heading. A mover that brakes to a stop stays there.")
      .range(-1e3, 1e3);
  keys.key("turn_deg", manoeuvre.turn_deg, "To the right, at an even rate over the whole manoeuvre.")
      .range(-1e5, 1e5);
}

void declare_mover(KeyTable& keys, Mover& mover) {
  keys.key("position_m", mover.position_m, "East, north and above the ground, half-way through the run.")
      .range(-kMostDistanceM, kMostDistanceM)
      .required();
  keys.key("velocity_enu_mps", mover.velocity_enu_mps,
           "At the start. With no height and no climb, the mover keeps to the ground.")
      .range(-1e4, 1e4)
      .required();
  keys.key("snr_db", mover.snr_db, kSnrHelp).range(-100, 150);
  keys.choice("kind", mover.body.kind,
              {{"point", BodyKind::kPoint},
               {"vehicle", BodyKind::kVehicle},
               {"ship", BodyKind::kShip},
               {"person", BodyKind::kPerson},
               {"tram", BodyKind::kTram}},
              "A steady point, or a body of flickering scatterers that share `snr_db`. A tram, or a train, "
              "bends along its path.");
  declare_length(keys, mover.body);
  keys.key("scatterers", mover.body.scatterers, "On its body.")
      .range(2, 1000)
      .fallback("5 on a car, and more with length");
  keys.tables("manoeuvre", mover.manoeuvres, 1000, "A change of speed or heading.", declare_manoeuvre);
  check_in_order(keys, "manoeuvre", mover.manoeuvres);
}

void declare_traffic(KeyTable& keys, Traffic& traffic) {
  keys.key("path_m", traffic.path_m,
           "The road's centre line, as [east, north] in the order driven. Its corners are rounded.")
      .range(-kMostDistanceM, kMostDistanceM)
      .required();
  keys.key("offset_m", traffic.offset_m, "The lane lies this far to the right of it.").range(-100, 100);
  keys.key("speed_mps", traffic.speed_mps, "Each driver keeps to about this.").range(0.2, 100);
  keys.choice("kind", traffic.body.kind,
              {{"vehicle", BodyKind::kVehicle}, {"person", BodyKind::kPerson}, {"tram", BodyKind::kTram}},
              "What uses the lane, lorries aside.");
  declare_length(keys, traffic.body);
  keys.key("headway_s", traffic.headway_s, "The mean time between vehicles.").range(0.5, 1e6);
  keys.key("lorry_share", traffic.lorry_share, "Lorries are 16.5 m long, and 7 dB brighter than cars.")
      .range(0, 1);
  interval_key(keys, "snr_db", traffic.snr_db, -100, 150, "The least and the greatest, lorries aside.");
  keys.optional_table(
      "signal", traffic.signal,
      "Traffic lights. The lane's drivers then queue, keep their distance and slow for bends.",
      declare_signal);
  keys.check([&path = traffic.path_m](const KeyTable& self) {
    if (path.size() < 2 || std::ranges::any_of(path, [](const auto& point) { return point.size() != 2; }) ||
        std::ranges::adjacent_find(path) != path.end())
      self.refuse("path_m",
                  "is no line. Give two or more different points, such as [[0, -500], [100, 500]].");
  });
}

void declare_point(KeyTable& keys, StillPoint& point) {
  keys.key("position_m", point.position_m, "East, north and above the ground.")
      .range(-kMostDistanceM, kMostDistanceM)
      .required();
  keys.key("snr_db", point.snr_db, kSnrHelp).range(-100, 150);
}

void declare_random_points(KeyTable& keys, RandomTargets& targets) {
  keys.key("count", targets.count, "How many.").range(0, kMostTargets).required();
  interval_key(keys, "snr_db", targets.snr_db, -100, 150, "The least and the greatest.");
  interval_key(keys, "height_m", targets.height_m, 0, 1e5, "Above the ground, likewise.");
}

void declare_random_movers(KeyTable& keys, RandomTargets& targets) {
  declare_random_points(keys, targets);
  interval_key(keys, "speed_mps", targets.speed_mps, 0, 1e4, "Level speed, likewise.");
  interval_key(keys, "heading_deg", targets.heading_deg, -360, 720, "Clockwise from north, likewise.");
}

}  // namespace

void declare_target_keys(KeyTable& root, Scene& scene) {
  root.tables("mover", scene.movers, kMostTargets, "A moving target.", declare_mover);
  root.tables("random_movers", scene.random_movers, 16,
              "Movers at constant velocity, each inside the beam and the swath at some time of the run.",
              declare_random_movers);
  root.tables("traffic", scene.traffic, 100, "One lane of cars and lorries, of people or of trams.",
              declare_traffic);
  root.tables("point", scene.points, kMostTargets, "A still point.", declare_point);
  root.tables("random_points", scene.random_points, 16,
              "Still points, such as buildings, strewn over the beam's main lobe.", declare_random_points);
}

}  // namespace sarflow::simulate
