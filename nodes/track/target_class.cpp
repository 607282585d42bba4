#include "nodes/track/target_class.hpp"

#include <algorithm>

#include "nodes/settings.hpp"
#include "nodes/track/settings.hpp"

namespace sarflow {
namespace {

constexpr std::size_t kPerson = 0;
constexpr std::size_t kCar = 1;

/// A config that searches no faster than people run, or that parts bodies closer than cars stand, is for
/// people.
std::vector<std::string> default_targets(const DetectSettings& detect, const TrackSettings& track) {
  const std::span<const TargetClass> rows = built_in_classes();
  if (std::max(detect.max_radial_speed_mps, detect.max_cross_speed_mps) <= rows[kPerson].max_speed_mps)
    return {"people", "ships", "aircraft"};
  if (track.gap_m && *track.gap_m < rows[kCar].width_m) return {"people", "vehicles", "ships", "aircraft"};
  return {"vehicles", "ships", "aircraft"};
}

void apply(const ClassChange& change, TargetClass& row) {
  row.name = change.name;
  row.share = change.share.value_or(row.share);
  row.length_m = change.length_m.value_or(row.length_m);
  row.length_spread = change.length_spread.value_or(row.length_spread);
  row.width_m = change.width_m.value_or(row.width_m);
  row.height_m = change.height_m.value_or(row.height_m);
  row.gap_m = change.gap_m.value_or(row.gap_m);
  row.headway_s = change.headway_s.value_or(row.headway_s);
  row.speed_mps = change.speed_mps.value_or(row.speed_mps);
  row.max_speed_mps =
      change.max_speed_mps.value_or(std::max(row.max_speed_mps, 2 * change.speed_mps.value_or(0)));
  row.speed_mps = std::min(row.speed_mps, row.max_speed_mps);
  row.cruise_mps2 = change.cruise_mps2.value_or(row.cruise_mps2);
  row.manoeuvre_mps2 = change.manoeuvre_mps2.value_or(row.manoeuvre_mps2);
  row.sway_mps = change.sway_mps.value_or(row.sway_mps);
}

}  // namespace

std::span<const TargetClass> built_in_classes() {
  using enum Medium;
  // clang-format off
  static const std::vector<TargetClass> kRows{
  //  name        group       medium  share  length spread width height gap  headway speed max  cruise manoeuvre sway
    {"person",   "people",   kLand,  0.5,   0.6,   0.3,   0.6,  1.7,   0.8, 0.8,    2,    9,   0.5,   3,        0.5},
    {"car",      "vehicles", kLand,  0.8,   4.5,   0.15,  1.8,  1.5,   5.5, 0.8,    30,   70,  0.2,   3,        0.03},
    {"lorry",    "vehicles", kLand,  0.2,   14,    0.25,  2.5,  3.8,   7,   0.8,    25,   40,  0.2,   2.5,      0.03},
    {"train",    "vehicles", kLand,  0.01,  80,    0.7,   3,    3.8,   8,   30,     30,   100, 0.1,   1,        0.03},
    {"ship",     "ships",    kWater, 0.3,   30,    1,     5,    3.5,   25,  30,     10,   35,  0.06,  1,        0.12},
    {"aircraft", "aircraft", kAir,   0.3,   2,     1.2,   2,    0.5,   5.5, 5,      40,   350, 0.2,   3,        0.1}};
  // clang-format on
  return kRows;
}

std::vector<TargetClass> expected_classes(const ChainSettings& chain, const TrackSettings& track) {
  const std::span<const TargetClass> built_in = built_in_classes();
  std::vector<TargetClass> rows(built_in.begin(), built_in.end());
  const TargetClass& car = built_in[kCar];
  for (TargetClass& row : rows) {
    row.manoeuvre_mps2 *= track.manoeuvre_mps2.value_or(car.manoeuvre_mps2) / car.manoeuvre_mps2;
    row.cruise_mps2 *= track.cruise_mps2.value_or(car.cruise_mps2) / car.cruise_mps2;
    if (track.gap_m) row.gap_m = *track.gap_m * std::max(row.gap_m / car.gap_m, 1.0);
  }
  std::vector<std::string> targets =
      track.targets.empty() ? default_targets(chain.detect.value_or(DetectSettings{}), track) : track.targets;
  for (const ClassChange& change : track.classes) {
    auto row = std::ranges::find(rows, change.name, &TargetClass::name);
    if (row == rows.end()) {
      const auto model = std::ranges::find(rows, change.like, &TargetClass::name);
      row = rows.insert(rows.end(), TargetClass(model == rows.end() ? rows[kCar] : *model));
    }
    apply(change, *row);
    if (track.targets.empty()) targets.push_back(change.name);
  }
  std::erase_if(rows, [&](const TargetClass& row) {
    return std::ranges::none_of(
        targets, [&](const std::string& word) { return word == row.group || word == row.name; });
  });
  if (rows.empty()) rows.push_back(car);
  return rows;
}

}  // namespace sarflow
