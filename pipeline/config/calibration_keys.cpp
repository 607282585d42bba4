// [calibration].

#include <fmt/core.h>

#include "nodes/motion/aperture.hpp"
#include "pipeline/config/config_keys.hpp"

namespace sarflow {
namespace {

void declare_calibration(KeyTable& keys, StoredCalibration& stored) {
  keys.key("gain_db", stored.gain_db, "Of each channel, or of each subarray where channels are summed.")
      .range(-60, 60)
      .required();
  keys.key("phase_deg", stored.phase_deg, "Likewise.").range(-360, 360).required();
  keys.key("equaliser", stored.equaliser,
           "For each of them, the taps along range that match its response across the band: real and "
           "imaginary parts "
           "in turn. Empty where there is no need.")
      .range(-100, 100);
  keys.key("mount_yaw_deg", stored.mount_yaw_deg, "The beam, forward of where [antenna] and the nav put it.")
      .range(-90, 90);
  keys.key("mount_pitch_deg", stored.mount_pitch_deg, "The pitch of the array against the nav unit.")
      .range(-90, 90);
  keys.key("elevation_deg", stored.elevation_deg, "Where the phases were measured, above the wings.")
      .range(-90, 90);
}

}  // namespace

void declare_calibration_keys(KeyTable& root, Config& config) {
  ChainSettings& chain = config.chain;
  root.optional_table("calibration", chain.calibration,
                      "What an earlier flight learnt, as `sarflow info --calibration` prints it.",
                      declare_calibration);
  root.check([&chain](const KeyTable& self) {
    if (!chain.calibration) return;
    const StoredCalibration& stored = *chain.calibration;
    const std::size_t count = group_channels(chain).size();
    if (stored.gain_db.size() != count || stored.phase_deg.size() != count ||
        (!stored.equaliser.empty() && stored.equaliser.size() != count)) {
      self.refuse("calibration",
                  fmt::format("needs {} entries in each list, one for each channel or subarray. Print it "
                              "again from a flight of this radar.",
                              count));
    }
    for (const std::vector<double>& taps : stored.equaliser) {
      if (!taps.empty() && (taps.size() % 4 != 2 || taps.size() > 126))
        self.refuse("calibration",
                    "needs an odd number of taps in each equaliser, under 64, with two numbers to a tap.");
    }
  });
}

}  // namespace sarflow
