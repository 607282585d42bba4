#pragma once

#include <span>
#include <vector>

#include "tools/simulate/receiver.hpp"
#include "tools/simulate/targets.hpp"

namespace sarflow::simulate {

/// When each target is at a range that the receiver takes in. At other times it adds nothing to a pulse and
/// is not worked on, which keeps a flight's cost linear in its length.
class Schedule {
 public:
  Schedule(std::span<const Target> targets, const Scene& scene, const Flight& flight,
           const Receiver& receiver);

  /// The places in `targets`, ascending, of those that may echo at some time between the two.
  [[nodiscard]] std::vector<std::size_t> between(double from_s, double to_s) const;

 private:
  /// Sorted by their starts, they are an interval tree, with each stretch's root at its middle.
  struct Visit {
    double start_s = 0;
    double end_s = 0;
    std::size_t target = 0;
    double last_end_s = 0;  ///< Of those below it in the tree, and its own.
  };

  static double index(std::span<Visit> visits);
  static void gather(std::span<const Visit> visits, double from_s, double to_s,
                     std::vector<std::size_t>& out);

  std::vector<Visit> visits_;
};

}  // namespace sarflow::simulate
