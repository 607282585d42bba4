#include "nodes/image/factorisation.hpp"

#include <algorithm>
#include <deque>

#include "nodes/image/interpolator.hpp"

namespace sarflow {
namespace {

/// One thread's. It is safe, because nothing here waits for other tasks.
struct LevelScratch {
  std::deque<PolarImage> by_depth;
  EchoColumns columns;
  std::vector<Echo> outline;

  PolarImage& at_depth(std::size_t depth) {
    if (by_depth.size() <= depth) by_depth.resize(depth + 1);
    return by_depth[depth];
  }
};

LevelScratch& scratch() {
  thread_local LevelScratch own;
  return own;
}

PolarPatch plan_piece(const PolarPatch& whole, const EchoSpan& aperture, Subaperture piece) {
  return plan_part(whole, outline_of(aperture, piece, scratch().outline));
}

double direct_cost(const PolarPatch& patch, Subaperture part) {
  return static_cast<double>(part.echoes()) * static_cast<double>(patch.size());
}

/// The first quarter stands for them all. Nothing if merging would not pay.
std::optional<PolarPatch> first_quarter(const PolarPatch& patch, const EchoSpan& aperture, Subaperture part) {
  if (!patch.takes_merges || part.pulses() < 2 * kMergedParts || patch.beams <= kMergeTaps)
    return std::nullopt;
  const PolarPatch quarter = plan_piece(patch, aperture, part.piece(0, kMergedParts));
  const double cost = direct_cost(quarter, part) + kMergedParts * kMergedSampleCost * patch.size();
  return cost < direct_cost(patch, part) ? std::optional(quarter) : std::nullopt;
}

void add_pulses(const EchoSpan& aperture, Subaperture part, const Illumination& light, std::size_t depth,
                PolarImage& image) {
  const auto add_directly = [&](Subaperture some) {
    scratch().columns.load(aperture, some);
    if (!scratch().columns.echoes.empty()) add_echoes(scratch().columns, aperture.format, light, image);
  };
  const auto first = first_quarter(image.patch, aperture, part);
  if (!first) return add_directly(part);
  for (std::size_t i = 0; i < kMergedParts; ++i) {
    const Subaperture piece = part.piece(i, kMergedParts);
    const PolarPatch patch = i == 0 ? *first : plan_piece(image.patch, aperture, piece);
    // A quarter that spans a gap in the pulses can need as many beams as the whole.
    if (patch.size() >= image.patch.size()) {
      add_directly(piece);
      continue;
    }
    PolarImage& quarter = scratch().at_depth(depth);
    quarter.reset(patch);
    add_pulses(aperture, piece, light, depth + 1, quarter);
    merge_polar_image(quarter, aperture.format.wavelength_m, image);
  }
}

EchoSpan outline_of(SubImages parts) {
  std::vector<Echo>& outline = scratch().outline;
  outline.clear();
  for (const SubImage* part : parts)
    outline.insert(outline.end(), part->outline.begin(), part->outline.end());
  return {outline, parts[0]->channels, parts[0]->format};
}

/// The margins of the sub-images count on beams that are twice as close at each level. A moving radar's are
/// four times as close anyway.
double most_cosine_step(SubImages parts) {
  double step = HUGE_VAL;
  for (const SubImage* part : parts) step = std::min(step, part->image.patch.cosine_step);
  return step / std::sqrt(static_cast<double>(parts.size()));
}

void add_sub_images(SubImages parts, std::size_t depth, PolarImage& image) {
  const double wavelength_m = parts[0]->format.wavelength_m;
  const std::size_t per_group = divide_up(parts.size(), kMergedParts);
  for (std::size_t first = 0; first < parts.size(); first += per_group) {
    const SubImages group = parts.subspan(first, std::min(per_group, parts.size() - first));
    if (group.size() > 1) {
      const PolarPatch patch = plan_part(image.patch, outline_of(group), most_cosine_step(group));
      // Through a patch of its own, a group is merged once onto the whole and not once for each member.
      if (group.size() * patch.size() < (group.size() - 1) * image.patch.size()) {
        PolarImage& merged = scratch().at_depth(depth);
        merged.reset(patch);
        add_sub_images(group, depth + 1, merged);
        merge_polar_image(merged, wavelength_m, image);
        continue;
      }
    }
    for (const SubImage* part : group) merge_polar_image(part->image, wavelength_m, image);
  }
}

}  // namespace

double forming_cost(const PolarPatch& patch, const EchoSpan& aperture, Subaperture part) {
  const auto quarter = first_quarter(patch, aperture, part);
  if (!quarter) return direct_cost(patch, part);
  return kMergedParts *
         (forming_cost(*quarter, aperture, part.piece(0, kMergedParts)) + kMergedSampleCost * patch.size());
}

void form_polar_image(const PolarPatch& patch, const EchoSpan& aperture, Subaperture part,
                      const Illumination& light, PolarImage& image) {
  image.reset(patch);
  add_pulses(aperture, part, light, 0, image);
}

std::optional<PolarPatch> plan_merger(SubImages parts, const Hull& hull) {
  PatchOrder order{
      .hulls = {&hull, 1}, .whole = hull, .grain = HUGE_VAL, .most_cosine_step = most_cosine_step(parts)};
  for (const SubImage* part : parts) order.grain = std::min(order.grain, part->image.patch.grain);
  const auto patch = plan_patch(outline_of(parts), order);
  // A sub-image was checked only within the hull, and a slant plane leaves it.
  return patch && patch->takes_merges && patch->on_surface ? patch : std::nullopt;
}

void merge_sub_images(const PolarPatch& patch, SubImages parts, PolarImage& image) {
  image.reset(patch);
  add_sub_images(parts, 0, image);
}

}  // namespace sarflow
