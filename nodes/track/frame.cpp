#include "nodes/track/frame.hpp"

#include <algorithm>

namespace sarflow::tracking {

Axis principal_axis(Vec3 first, Vec3 second, double first_moment, double second_moment, double mixed) {
  const double difference = first_moment - second_moment;
  const double apart = std::sqrt(square(difference) + 4 * square(mixed));
  const Vec3 along = difference > 0 ? unit((difference + apart) * first + 2 * mixed * second, first)
                                    : unit(2 * mixed * first + (apart - difference) * second, first);
  return {along, cross(cross(first, second), along),
          0.5 - 0.5 * apart / (first_moment + second_moment + 1e-300)};
}

Frame::Frame(const TrackModel& model, const View& view, const Belief& belief, const Axis& last,
             double interval_s, double turning_m)
    : point_m(belief.motion.position_m),
      ranging(tracking::ranging(view.array, belief.motion)),
      up(model.earth.up(point_m)),
      speed_mps(norm(belief.motion.velocity_mps)),
      resolution_m(model.resolution_m()),
      resolution_mps(model.resolution_mps(view.window_s)),
      footprint_m(view.beam.width_rad * ranging.range.value) {
  const Vec3 sight = ranging.range.position;
  const Vec3 out = unit(reject(sight, up), view.beam.side);
  across = cross(up, out);
  per_range = out / std::max(dot(out, sight), 0.1);
  turn_per_s = dot(ranging.rate.position, across);
  covariance = manoeuvring = covariance_of(belief);

  // A body turns only as it travels, so a slow one keeps its heading however vague its velocity is.
  const Vec3 velocity_mps = belief.motion.velocity_mps;
  const Vec3 level_mps{dot(out, velocity_mps), dot(across, velocity_mps), 0};
  const Spread outwards = belief.spread_of({.velocity = out});
  const Symmetric3 present =
      outer(level_mps) + Symmetric3{outwards.variance + 1e-9, belief.variance_of({.velocity = across}) + 1e-9,
                                    0, change_of({.velocity = across}, outwards.shared)};
  const double renewed = last.variance < 0.5 ? std::min(speed_mps * interval_s / turning_m, 1.0) : 1;
  const auto level = [&](Vec3 v) { return outer({dot(out, v), dot(across, v), 0}); };
  const Symmetric3 moments =
      renewed / (present.xx + present.yy) * present +
      (1 - renewed) * ((1 - last.variance) * level(last.along) + last.variance * level(last.side));
  heading = principal_axis(out, across, moments.xx, moments.yy, moments.xy);
}

Symmetric3 Frame::ellipse(const Axis& axis, double along_m, double side_m) const {
  const double moved = axis.variance * (square(along_m) - square(side_m));
  return (square(along_m) - moved) * outer(offset_of(axis.along)) +
         (square(side_m) + moved) * outer(offset_of(axis.side));
}

Symmetric3 Frame::covariance_of(const Belief& belief) const {
  const Spread range = belief.spread_of(ranging.range);
  const Spread rate = belief.spread_of(ranging.rate);
  const Spread side = belief.spread_of({.position = across});
  return {range.variance,
          rate.variance,
          side.variance,
          dot(part(rate.shared, kPosition), ranging.range.position),
          dot(part(range.shared, kPosition), across),
          dot(part(rate.shared, kPosition), across)};
}

double Frame::resolved_m() const {
  // The tapers widen a peak by half.
  constexpr double kCells = 1.5;
  const Symmetric3 per_m = ellipse(heading, 1, 0);
  return kCells / std::sqrt(per_m.xx / square(resolution_m) + per_m.yy / square(resolution_mps) + 1e-12);
}

}  // namespace sarflow::tracking
