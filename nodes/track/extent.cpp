#include "nodes/track/extent.hpp"

#include <algorithm>

#include "nodes/dsp/median.hpp"

namespace sarflow::tracking {
namespace {

// A scatterer that fades is back within this time.
constexpr double kForgottenS = 4;
// A sidelobe, a passer-by or a crest beside the hull does not last this long.
constexpr double kEstablishedS = 0.5;
// On a young body it is enough to have lasted this share of what the best scatterer has.
constexpr double kEstablishedShare = 0.4;
// Few crests break for longer than twice this: the share that outlives a time t is exp(-(t / this)^2).
constexpr double kTransientS = 0.32;
constexpr double kUsualLife = 1;  // The mean of that exponent.
// Against any prior, this leaves transients far less likely than noise can ever be.
constexpr double kLastingEnough = 30;
constexpr std::size_t kMostScatterers = 256;
// Across the heading the gap is narrower, and for a car less than a lane.
constexpr double kSideGapShare = 0.4;
// A scatterer's plots lie within this share of a cell, and one plot in ten is of a new scatterer.
constexpr double kMatchCells = 0.35;
constexpr double kNewShare = 0.1;
// Under this rate of turn, Doppler no longer sorts a body's scatterers across the line of sight.
constexpr double kLeastTurnPerS = 0.002;

Symmetric3 cell_spread(const Frame& frame) {
  return diagonal({square(kMatchCells * frame.resolution_m), square(kMatchCells * frame.resolution_mps), 0});
}

/// The strip that holds half of the places, along one direction.
struct Hull {
  Hull(std::span<const Vec3> places_m, Vec3 across) : side(across) {
    std::vector<double> sides_m(places_m.size());
    std::ranges::transform(places_m, sides_m.begin(), [&](Vec3 at_m) { return dot(at_m, side); });
    middle_m = median(sides_m);
    for (double& side_m : sides_m) side_m = std::abs(side_m - middle_m);
    deviation_m = median(sides_m);
  }

  Vec3 side;
  double middle_m;
  double deviation_m;
};

}  // namespace

// The line of sight turns about the body.
void Extent::advance(const Frame& frame, double interval_s) {
  const double turn_per_s = frame.turn_per_s * norm(frame.per_range);
  for (Scatterer& scatterer : scatterers_) {
    scatterer.offset.x += interval_s * scatterer.offset.y;
    scatterer.offset.y -= interval_s * square(turn_per_s) * scatterer.offset.x;
  }
}

Symmetric3 Extent::outline(const Frame& frame, const Traits& traits) const {
  return frame.ellipse(axis_, 0.5 * span_m_ + traits.gap_m, 0.5 * width_m_ + kSideGapShare * traits.gap_m) +
         diagonal({square(1.5 * frame.resolution_m),
                   square(1.5 * frame.resolution_mps) + square(3 * traits.sway_mps), 0});
}

bool Extent::recognises(const Frame& frame, const Echo& echo) const {
  return std::ranges::any_of(scatterers_, [&](const Scatterer& scatterer) {
    const Offset apart = echo.offset - scatterer.offset;
    return scatterer.hits > 2 &&
           square(apart.x / frame.resolution_m) + square(apart.y / frame.resolution_mps) < 1;
  });
}

// A body that does not turn has the line of sight's own rate. The angles say how far it departs from that.
double Extent::metres_per_mps(const Frame& frame) const {
  const double rigid = frame.turn_per_s / (square(frame.turn_per_s) + square(kLeastTurnPerS));
  const double prior_precision = 1 / (square(0.5 * rigid) + 1);
  return (lever_moment_ + prior_precision * rigid) / (lever_precision_ + prior_precision);
}

Vec3 Extent::place_m(const Frame& frame, Offset offset) const {
  const Vec3 out_m = offset.x * frame.per_range;
  return out_m + metres_per_mps(frame) * (offset.y - dot(out_m, frame.ranging.rate.position)) * frame.across;
}

void Extent::learn_lever(std::span<const Echo> echoes) {
  constexpr double kMemory = 0.95;
  double precision = 0;
  double rate_mps = 0;
  for (const Echo& echo : echoes) {
    precision += 1 / echo.variance.z;
    rate_mps += echo.offset.y / echo.variance.z;
  }
  lever_moment_ *= kMemory;
  lever_precision_ *= kMemory;
  for (const Echo& echo : echoes) {
    const double apart_mps = echo.offset.y - rate_mps / precision;
    lever_moment_ += apart_mps * echo.offset.z / echo.variance.z;
    lever_precision_ += square(apart_mps) / echo.variance.z;
  }
}

// Cross range is too coarse to tell scatterers apart, so this weighs range and rate alone.
Extent::Source Extent::source_of(const Frame& frame, const Echo& echo, const Fix& middle,
                                 const Symmetric3& body) const {
  const Symmetric3 known =
      middle.covariance + cell_spread(frame) + diagonal({echo.variance.x, echo.variance.y, kUnmeasured});
  const Gaussian3 match(known);
  const Offset offset = echo.offset - middle.offset;
  Source source{std::nullopt, {}, body + cell_spread(frame)};
  double best =
      std::log(kNewShare * double(scatterers_.size())) + Gaussian3(known + body).log_density(offset);
  for (std::size_t k = 0; k < scatterers_.size(); ++k) {
    const double log_density =
        match.log_density(offset - scatterers_[k].offset) - (scatterers_[k].established ? 0 : 1);
    if (!(log_density > best)) continue;
    best = log_density;
    source = {k, scatterers_[k].offset};
  }
  if (!source.scatterer) return source;
  source.offset.z = dot(place_m(frame, source.offset), frame.across);
  source.covariance.zz = square(0.3 * source.offset.z);
  return source;
}

// The second round matches each echo from where the first has put the middle.
Extent::Association Extent::associate(const Frame& frame, std::span<const Echo> echoes,
                                      const Symmetric3& glint, const Symmetric3& body,
                                      const Symmetric3& prior) const {
  Association found{std::vector<Source>(echoes.size()), {}, {{}, prior}};
  for (int round = 0; round < (echoes.size() > 1 ? 2 : 1); ++round) {
    Symmetric3 information;
    Offset moment;
    for (std::size_t i = 0; i < echoes.size(); ++i) {
      const Source& source = found.sources[i] = source_of(frame, echoes[i], found.middle, body);
      const Symmetric3 weight = inverse(diagonal(echoes[i].variance) + glint + source.covariance);
      information = information + weight;
      moment += weight * (echoes[i].offset - source.offset);
    }
    found.fix = {inverse(information) * moment, inverse(information)};
    found.middle.covariance = inverse(information + inverse(prior));
    found.middle.offset = found.middle.covariance * moment;
  }
  return found;
}

Fix Extent::add(const Frame& frame, const Traits& traits, std::span<const Echo> echoes,
                const Symmetric3& glint, double revisit_s) {
  if (scatterers_.empty()) scatterers_.push_back({.established = true});
  const Symmetric3 body =
      frame.ellipse(axis_, 0.5 * std::max(span_m_, traits.length_m), 0.5 * traits.width_m) +
      diagonal({0, square(traits.sway_mps), 0});
  // The filter takes some dwells to believe in a manoeuvre, which shifts all the rates alike.
  Association found = associate(frame, echoes, glint, body, frame.covariance);
  if (std::ranges::none_of(found.sources,
                           [](const Source& source) { return source.scatterer.has_value(); })) {
    found = associate(frame, echoes, glint, body,
                      frame.manoeuvring + diagonal({0, square(traits.manoeuvre_mps2 * revisit_s), 0}));
  }
  const auto& [sources, fix, middle] = found;

  learn_lever(echoes);
  for (Scatterer& scatterer : scatterers_) scatterer.unseen_s += revisit_s;
  for (std::size_t i = 0; i < echoes.size(); ++i) {
    if (!sources[i].scatterer) {
      if (scatterers_.size() < kMostScatterers)
        scatterers_.push_back({echoes[i].offset - middle.offset, 1, revisit_s});
      continue;
    }
    Scatterer& known = scatterers_[*sources[i].scatterer];
    known.offset += (echoes[i].offset - fix.offset - known.offset) / std::min(++known.hits, 6.0);
    known.seen_s += known.unseen_s > 0 ? revisit_s : 0;
    known.unseen_s = 0;
  }
  std::erase_if(scatterers_,
                [](const Scatterer& s) { return s.unseen_s > std::min(3 * s.seen_s, kForgottenS); });
  if (lasting_log_ratio_ < kLastingEnough) weigh_lives(frame, traits.gap_m);
  return fix;
}

// Scatterers within a gap of each other may be of one crest. Those further apart would each need their own,
// and count as far as they have outlived the usual one.
void Extent::weigh_lives(const Frame& frame, double gap_m) {
  std::vector<Scatterer> rest = scatterers_;
  double sum = 0;
  for (double usual = 0; !rest.empty(); usual = kUsualLife) {
    const Scatterer oldest = std::ranges::max(rest, {}, &Scatterer::seen_s);
    sum += std::max(square(oldest.seen_s / kTransientS) - usual, 0.0);
    std::erase_if(
        rest, [&](const Scatterer& s) { return !(norm(place_m(frame, s.offset - oldest.offset)) > gap_m); });
  }
  lasting_log_ratio_ = std::max(lasting_log_ratio_, sum);
}

void Extent::absorb(const Extent& other, Offset offset, double across_variance) {
  lever_moment_ += offset.y * offset.z / across_variance;
  lever_precision_ += square(offset.y) / across_variance;
  for (Scatterer scatterer : other.scatterers_) {
    scatterer.offset += offset;

    if (scatterers_.size() < kMostScatterers) scatterers_.push_back(scatterer);
  }
  lasting_log_ratio_ = std::max(lasting_log_ratio_, other.lasting_log_ratio_);
}

// A long row of scatterers shows the body's axis, and the heading stands in for a short one.
void Extent::find_axis(const Frame& frame, std::span<const Vec3> places_m) {
  Vec3 mean_m;
  for (const Vec3 at_m : places_m) mean_m += at_m / double(places_m.size());
  const Axis& heading = frame.heading;
  Symmetric3 moments;
  for (const Vec3 at_m : places_m)
    moments = moments + outer({dot(at_m - mean_m, heading.along), dot(at_m - mean_m, heading.side), 0});
  const double cells = square(frame.resolved_m());
  line_ = principal_axis(heading.along, heading.side, moments.xx, moments.yy, moments.xy);
  axis_ = principal_axis(heading.along, heading.side, moments.xx + cells * (1 - heading.variance),
                         moments.yy + cells * heading.variance, moments.xy);
}

Offset Extent::recentre(const Frame& frame) {
  double longest_s = 0;
  for (const Scatterer& scatterer : scatterers_) longest_s = std::max(longest_s, scatterer.seen_s);
  std::vector<Vec3> places_m;
  std::vector<Offset> offsets;
  for (Scatterer& scatterer : scatterers_) {
    scatterer.established = scatterer.seen_s >= std::min(longest_s * kEstablishedShare, kEstablishedS);
    if (scatterer.established) places_m.push_back(place_m(frame, offsets.emplace_back(scatterer.offset)));
  }
  established_ = places_m.size();
  if (places_m.empty()) return {};
  find_axis(frame, places_m);
  // A crest or a boat far to the side would pass for an end, and drag the middle with it. It also tilts the
  // axis, so the heading is tried as well.
  constexpr std::size_t kFewestToTell = 8;
  // Over a uniform width nothing lies beyond two median deviations.
  constexpr double kDeviations = 5;
  if (places_m.size() >= kFewestToTell) {
    const Hull hull = std::ranges::min(Hull(places_m, axis_.side), Hull(places_m, frame.heading.side), {},
                                       &Hull::deviation_m);
    const auto aside = [&](Vec3 at_m) {
      return std::abs(dot(at_m, hull.side) - hull.middle_m) >
             kDeviations * hull.deviation_m + frame.resolved_m();
    };
    if (std::erase_if(places_m, aside) > 0) {
      std::erase_if(offsets, [&](Offset offset) { return aside(place_m(frame, offset)); });
      std::erase_if(scatterers_, [&](const Scatterer& s) { return aside(place_m(frame, s.offset)); });
      find_axis(frame, places_m);
    }
  }

  const auto ends = [&](Vec3 direction) {
    const auto [low, high] =
        std::ranges::minmax_element(places_m, {}, [&](Vec3 at_m) { return dot(at_m, direction); });
    return std::pair(dot(*high - *low, direction),
                     0.5 * (offsets[low - places_m.begin()] + offsets[high - places_m.begin()]));
  };
  width_m_ = ends(axis_.side).first;
  const auto [span_m, middle] = ends(axis_.along);
  span_m_ = span_m;
  for (Scatterer& scatterer : scatterers_) scatterer.offset = scatterer.offset - middle;
  return middle;
}

std::vector<Stretch> Extent::row(const Frame& frame) const {
  std::vector<Stretch> places;
  for (const Scatterer& scatterer : scatterers_) {
    const double at_m = dot(place_m(frame, scatterer.offset), axis_.along);
    if (scatterer.established || std::abs(at_m) < 0.5 * span_m_) places.push_back({at_m, at_m});
  }
  std::ranges::sort(places, {}, &Stretch::from_m);
  return places;
}

void Extent::split(const Frame& frame) {
  const std::vector<Stretch> places = row(frame);
  Stretch gap;
  for (std::size_t k = 1; k < places.size(); ++k) {
    if (places[k].from_m - places[k - 1].to_m > gap.to_m - gap.from_m)
      gap = {places[k - 1].to_m, places[k].from_m};
  }
  const double cut_m = 0.5 * (gap.from_m + gap.to_m);
  const auto ahead = [&](const Scatterer& s) { return dot(place_m(frame, s.offset), axis_.along) > cut_m; };
  double lead_s = 0;
  for (const Scatterer& scatterer : scatterers_)
    lead_s += ahead(scatterer) ? scatterer.seen_s : -scatterer.seen_s;
  std::erase_if(scatterers_, [&](const Scatterer& scatterer) { return ahead(scatterer) != (lead_s > 0); });
}

std::optional<Axis> Extent::keel() const {
  constexpr std::size_t kFewest = 8;
  constexpr double kLeastAspect = 3;
  if (established_ < kFewest || !(line_.variance < 1 / (1 + square(kLeastAspect)))) return std::nullopt;
  return Axis{line_.along, line_.side, line_.variance / double(established_ - 2)};
}

}  // namespace sarflow::tracking
