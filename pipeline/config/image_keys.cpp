// [image].

#include <fmt/core.h>

#include "pipeline/config/config_keys.hpp"

namespace sarflow {
namespace {

void check_grid(const KeyTable& self, const ImageSettings& image) {
  const std::vector<Vec3>& steps = image.step_enu_m;
  const std::size_t axes = steps.empty() ? 2 : steps.size();
  if (!image.shape.empty() && image.shape.size() != axes) {
    self.refuse("shape", fmt::format("has {} sizes for a grid of {} axes. Give one size for each vector of "
                                     "step_enu_m.",
                                     image.shape.size(), axes));
  }
  if (steps.empty()) return;
  if (image.ground_step_m) self.refuse("ground_step_m", "and step_enu_m both set the cells. Remove one.");
  if (axes == 3) self.require("shape", "a 3-D grid");
  const Vec3 normal = cross(unit(steps[0], {}), unit(steps[1], {}));
  if ((axes == 2 ? norm(normal) : std::abs(dot(normal, unit(steps[2], {})))) < 1e-6) {
    self.refuse("step_enu_m",
                "has a vector that is zero, or that the others span. Give each axis its own direction.");
  }
}

void declare_image(KeyTable& keys, ImageSettings& image) {
  keys.key("centre_enu_m", image.centre_enu_m, "The centre of the grid.")
      .range(-1e8, 1e8)
      .fallback("follows the beam");
  keys.key("step_enu_m", image.step_enu_m, "From one cell to the next, for each of 2 or 3 axes.")
      .items(2, 3)
      .range(-1e5, 1e5)
      .fallback("north up, on the ground");
  keys.key("ground_step_m", image.ground_step_m,
           "In place of step_enu_m: the side of a cell of a north-up grid on the ground.")
      .range(1e-4, 1e5)
      .fallback("the natural resolution");
  keys.key("shape", image.shape, "Cells along each axis.")
      .items(2, 3)
      .range(1, 1 << 20)
      .fallback("the beam's footprint, up to 1024 a side");
  taper_key(keys, image.taper, "The taper in range, in azimuth, and across the array of a 3-D image.");
  keys.key("aperture_pulses", image.aperture_pulses, "Pulses in a video frame.")
      .range(2, 1 << 30)
      .fallback("the whole stream; a grid that follows a strip gets frames of square resolution");
  keys.key("hop_pulses", image.hop_pulses, "Pulses from the start of one frame to the start of the next.")
      .range(1, 1 << 30)
      .fallback("the aperture");
  keys.key("autofocus", image.autofocus, "Estimates the nav errors from the echoes, and corrects them.");
  keys.key("autofocus_pulses", image.autofocus_pulses, "Pulses in one block of map drift.")
      .range(16, 1 << 14)
      .fallback("fitted to the radar");
  keys.key("autofocus_detection", image.autofocus_detection,
           "Detection uses the correction too, and waits up to nine blocks for it.");
  keys.key("chips", image.chips,
           "Publishes chips of tracked movers even if nobody subscribes to them by name.");
  keys.check([&image](const KeyTable& self) {
    check_grid(self, image);
    if (image.hop_pulses != 0) self.require("aperture_pulses", "hop_pulses");
    if (image.autofocus_detection && !image.autofocus) {
      self.refuse("autofocus_detection", "needs the autofocus to run. Add autofocus = true.");
    }
  });
}

}  // namespace

void declare_image_keys(KeyTable& root, Config& config) {
  root.optional_table("image", config.image, "SAR images. Without this table no imaging runs.",
                      declare_image);
}

}  // namespace sarflow
