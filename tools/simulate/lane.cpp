#include "tools/simulate/lane.hpp"

#include <algorithm>
#include <complex>

#include "sarflow/error.hpp"

namespace sarflow::simulate {

Lane::Lane(const Traffic& traffic) {
  const auto& path = traffic.path_m;
  // North + j east, whose argument is the heading.
  const auto step_m = [&](std::size_t i) {
    return std::complex<double>(path[i + 1][1] - path[i][1], path[i + 1][0] - path[i][0]);
  };
  forward = unit({step_m(0).imag(), step_m(0).real(), 0});
  start_m = Vec3{path[0][0], path[0][1], 0} + traffic.offset_m * cross(forward, {0, 0, 1});
  length_m = std::abs(step_m(0));
  for (std::size_t i = 1; i + 1 < path.size(); ++i) {
    const double turn_rad = std::arg(step_m(i) / step_m(i - 1));
    if (std::abs(turn_rad) > 1e-9) {
      // The widest arc that leaves half of each neighbouring stretch to the next bend.
      const double cut_m = 0.5 * std::min(std::abs(step_m(i - 1)), std::abs(step_m(i)));
      const double arc_m = turn_rad * (cut_m / std::tan(turn_rad / 2) - traffic.offset_m);
      if (!(arc_m > 0)) throw Error("a bend in traffic.path_m is too sharp for its offset_m. Widen the bend");
      bends.push_back({length_m - cut_m, arc_m, 0, degrees(turn_rad)});
      length_m += arc_m - 2 * cut_m;
    }
    length_m += std::abs(step_m(i));
  }
}

double Lane::turned_deg(double along_m) const {
  double sum_deg = 0;
  for (const Manoeuvre& bend : bends)
    sum_deg += bend.turn_deg * std::clamp((along_m - bend.start_s) / bend.duration_s, 0.0, 1.0);
  return sum_deg;
}

}  // namespace sarflow::simulate
