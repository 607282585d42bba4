#pragma once

#include <optional>
#include <vector>

#include "tools/simulate/lane.hpp"

namespace sarflow::simulate {

/// Drives vehicles down a lane with traffic lights, each behind the last, by the intelligent driver model
/// (Treiber, Hennecke and Helbing, 2000).
class Queue {
 public:
  struct Drive {
    double start_s = 0;  ///< When it enters the lane.
    double speed_mps = 0;
    std::vector<Manoeuvre> manoeuvres;
  };

  Queue(Lane lane, const Signal& signal, double run_s)
      : lane_(std::move(lane)), signal_(signal), run_s_(run_s) {}

  /// It enters once there is room. Nothing if the run is over by then.
  [[nodiscard]] std::optional<Drive> admit(double arrival_s, double length_m, double wish_mps);

 private:
  struct State {
    double along_m = 0;
    double speed_mps = 0;
  };

  /// The rear of the vehicle ahead, while that is in the lane.
  [[nodiscard]] std::optional<State> leader_at(std::int64_t step) const;
  [[nodiscard]] double acceleration_mps2(std::int64_t step, State own, double length_m,
                                         double wish_mps) const;

  Lane lane_;
  Signal signal_;
  double run_s_;
  std::int64_t leader_first_step_ = std::numeric_limits<std::int32_t>::min();
  std::vector<State> leader_;
};

}  // namespace sarflow::simulate
