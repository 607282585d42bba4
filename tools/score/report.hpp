#pragma once

#include "tools/score/scorer.hpp"

namespace sarflow::score {

/// What went wrong with the tracks, each in a few words. Empty if nothing did.
[[nodiscard]] std::vector<std::string> faults(const Score& score);
/// Those on one line.
[[nodiscard]] std::string verdict(const Score& score);
[[nodiscard]] const char* name_of(Fate fate);
/// The mean error of its right track, or failing that of its misplaced one.
[[nodiscard]] std::optional<Vec3> bias_m(const TargetResult& target);

/// The verdict, the totals, and then the targets beside the truth.
[[nodiscard]] std::string report(const Score& score);
[[nodiscard]] std::string json_report(const Score& score);
/// A PNG of the truth and the tracks on a map, and of the errors against time inside their stated bands.
[[nodiscard]] std::string plot(const Score& score);

}  // namespace sarflow::score
