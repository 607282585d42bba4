// [clutter] and [[hill]].

#include <algorithm>

#include "tools/simulate/scene_keys.hpp"

namespace sarflow::simulate {
namespace {

Key& place_key(KeyTable& keys, const char* name, std::vector<double>& place_m, std::string_view help) {
  return keys.key(name, place_m, help).items(2, 2).range(-kMostDistanceM, kMostDistanceM);
}

void declare_road(KeyTable& keys, Road& road) {
  place_key(keys, "from_m", road.from_m, "One end: east, north.").required();
  place_key(keys, "to_m", road.to_m, "The other end.").required();
  keys.key("width_m", road.width_m, "From edge to edge.").range(0, 1e5);
  keys.key("level_db", road.level_db, "Its brightness over the mean of the ground.").range(-100, 60);
}

void declare_foliage(KeyTable& keys, Foliage& foliage) {
  keys.key("share", foliage.share, "Of the patches, that are under trees.").range(0, 1);
  keys.key("wind_mps", foliage.wind_mps, "The RMS radial speed of the leaves. Its spectrum is exponential.")
      .range(0, 10);
}

void declare_sea(KeyTable& keys, Sea& sea) {
  keys.key("towards_deg", sea.towards_deg, "Where the swell runs, clockwise from north.").range(-360, 360);
  keys.key("wavelength_m", sea.wavelength_m, "Of the swell.").range(1, 1e3);
  keys.key("orbital_mps", sea.orbital_mps, "The water's speed on a crest.").range(0, 10);
  keys.key("spread_mps", sea.spread_mps, "The RMS radial speed of the ripples on it.").range(0, 10);
  keys.key("shape", sea.shape,
           "Of the K distribution, in patches of a sixth of a wavelength. Less is spikier.")
      .range(0.1, 100);
  keys.key("spikes_per_s", sea.spikes_per_s, "Crests that break in the beam, each for under a second.")
      .range(0, 1e3);
  interval_key(keys, "spike_db", sea.spike_db, -100, 150, "Their least and greatest SNR.");
  keys.key("outline_m", sea.outline_m,
           "The shore of a lake or of the sea, as a polygon of [east, north] about the water.")
      .range(-kMostDistanceM, kMostDistanceM)
      .fallback("water everywhere");
  keys.key("level_db", sea.level_db, "The water's brightness over `clutter.cnr_db`.").range(-100, 60);
  keys.check([&outline = sea.outline_m](const KeyTable& self) {
    if (self.given("outline_m") && (outline.size() < 3 || std::ranges::any_of(outline, [](const auto& point) {
                                      return point.size() != 2;
                                    })))
      self.refuse("outline_m",
                  "is no polygon. Give three or more points, such as [[0, 0], [900, 0], [0, 900]].");
  });
}

void declare_clutter(KeyTable& keys, ClutterPlan& clutter) {
  keys.key("cnr_db", clutter.cnr_db,
           "The mean clutter over the noise, in one range cell of one compressed pulse, at the centre.")
      .range(-100, 120);
  keys.key("patch_db", clutter.patch_db, "Square patches differ from the middle level by up to this.")
      .range(0, 40);
  keys.key("patch_m", clutter.patch_m, "The side of a patch.").range(0.01, 1e6);
  keys.key("wind_mps", clutter.wind_mps, "The RMS radial speed of the scatterers.").range(0, 10);
  keys.key("sidelobes", clutter.sidelobes, "How many of the beam's sidelobes see clutter, on each side.")
      .range(0, 100);
  keys.key("spacing_m", clutter.spacing_m,
           "Between scatterers, along and across the track. Make it finer for images of long apertures.")
      .items(2, 2)
      .range(1e-3, 1e4)
      .fallback("a little under a window's resolution cell");
  keys.tables("road", clutter.roads, 1000, "A straight strip of another brightness.", declare_road);
  keys.optional_table("foliage", clutter.foliage, "Trees in the wind.", declare_foliage);
  keys.optional_table("sea", clutter.sea, "Water, in place of all the ground or of a part.", declare_sea);
}

void declare_hill(KeyTable& keys, Hill& hill) {
  place_key(keys, "centre_m", hill.centre_m, "Its top: east, north.");
  keys.key("height_m", hill.height_m, "Above the config's ground.").range(-1e4, 1e4).required();
  keys.key("radius_m", hill.radius_m, "The standard deviation of its Gaussian profile.")
      .range(1, 1e6)
      .required();
}

}  // namespace

void declare_ground_keys(KeyTable& root, Scene& scene) {
  root.optional_table("clutter", scene.clutter, "The ground's echo, if the table is there.", declare_clutter);
  root.tables("hill", scene.hills, 100, "Raises the ground. The config does not learn of it.", declare_hill);
}

}  // namespace sarflow::simulate
