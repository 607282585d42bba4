#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

namespace sarflow {

struct ChainSettings;
struct TrackSettings;

enum class Medium { kLand, kWater, kAir };

/// What the tracker assumes of one kind of mover. docs/tracking.md has the table.
struct TargetClass {
  std::string name;
  std::string group;  ///< Its word in `track.targets`.
  Medium medium = Medium::kLand;
  double share = 0;          ///< Its prior weight.
  double length_m = 0;       ///< The median.
  double length_spread = 0;  ///< The sigma of the length's logarithm.
  double width_m = 0;        ///< At the median length, as is the height.
  double height_m = 0;
  double gap_m = 0;      ///< Between neighbouring scatterers that shine.
  double headway_s = 0;  ///< The least that it commonly leaves to the one ahead.
  double speed_mps = 0;  ///< Any speed up to this is common.
  double max_speed_mps = 0;
  double cruise_mps2 = 0;     ///< Its acceleration while it tries to hold its velocity.
  double manoeuvre_mps2 = 0;  ///< The same when it brakes or turns.
  double sway_mps = 0;        ///< Of its parts against each other: limbs, or a rolling hull.
};

/// A `[[track.class]]` table. It changes the row of that name, or adds one that starts as a copy of `like`.
struct ClassChange {
  std::string name;
  std::string like;
  std::optional<double> share;
  std::optional<double> length_m;
  std::optional<double> length_spread;
  std::optional<double> width_m;
  std::optional<double> height_m;
  std::optional<double> gap_m;
  std::optional<double> headway_s;
  std::optional<double> speed_mps;
  std::optional<double> max_speed_mps;
  std::optional<double> cruise_mps2;
  std::optional<double> manoeuvre_mps2;
  std::optional<double> sway_mps;
};

[[nodiscard]] std::span<const TargetClass> built_in_classes();

/// The rows that the settings expect, with their changes. It is never empty.
[[nodiscard]] std::vector<TargetClass> expected_classes(const ChainSettings& chain,
                                                        const TrackSettings& track);

}  // namespace sarflow
