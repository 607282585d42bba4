// [range], [window], [clutter] and [detect].

#include "pipeline/config/config_keys.hpp"

namespace sarflow {
namespace {

void declare_range(KeyTable& keys, RangeSettings& range) {
  taper_key(keys, range.taper, "The taper across the band, when detection runs.");
  keys.key("near_m", range.near_m, "The least slant range that is searched for targets.").range(0, 1e9);
  keys.key("far_m", range.far_m, "The greatest slant range that is searched.").range(0, 1e9);
  keys.check([&range](const KeyTable& self) {
    if (range.far_m <= range.near_m) self.refuse("far_m", "does not lie beyond near_m. Raise it.");
  });
}

void declare_window(KeyTable& keys, WindowSettings& window) {
  keys.key("pulses", window.pulses, "Pulses in a window.").range(2, 1 << 16).fallback("fitted to the radar");
  keys.key("hop", window.hop, "Pulses from the start of one window to the start of the next.")
      .range(1, 1 << 20)
      .fallback("half the window");
  taper_key(keys, window.taper, "The taper across the window.");
  keys.choice("range_walk", window.range_walk,
              {{"auto", RangeWalk::kAuto}, {"keystone", RangeWalk::kKeystone}, {"off", RangeWalk::kOff}},
              "Corrects the range walk of fast targets: where it matters, always, or never.");
}

void declare_clutter(KeyTable& keys, ChainSettings& chain) {
  ClutterSettings& clutter = chain.clutter;
  keys.choice(
          "method", clutter.method,
          {{"adaptive", ClutterMethod::kAdaptive},
           {"dpca", ClutterMethod::kDpca},
           {"none", ClutterMethod::kNone}},
          "Adaptive post-Doppler cancellation, two-channel subtraction, or none: report all that CFAR finds.")
      .fallback("adaptive from two channels up, else none");
  keys.key("calibrate", clutter.calibrate, "Learns each channel's errors from the clutter.");
  keys.key("training_cells", clutter.training_cells,
           "Range cells behind each covariance estimate. It is raised, where need be, to 12 for each "
           "subarray, and to 16 more than a CFAR window.")
      .range(8, 1 << 20);
  keys.key("max_subarrays", clutter.max_subarrays, "Neighbouring channels are summed down to this many.")
      .range(2, 64);
  keys.key("residual_ratio", clutter.residual_ratio,
           "DPCA keeps a peak whose residual amplitude exceeds this share of the original.")
      .range(0, 2);
  keys.check([&chain](const KeyTable& self) {
    if (chain.channels.size() > 1 || chain.clutter.method == ClutterMethod::kNone) return;
    if (self.given("method")) self.refuse("method", "needs two channels or more. Add one, or use \"none\".");
    chain.clutter.method = ClutterMethod::kNone;
  });
}

void declare_detect(KeyTable& keys, DetectSettings& detect) {
  keys.key("false_alarm_rate", detect.false_alarm_rate,
           "The chance that noise passes, per range-Doppler cell.")
      .range(1e-15, 0.1);
  keys.key("max_radial_speed_mps", detect.max_radial_speed_mps,
           "The fastest target along the line of sight. It bounds the search over Doppler folds.")
      .range(0.01, 1e4);
  keys.key("max_cross_speed_mps", detect.max_cross_speed_mps,
           "The fastest target across the line of sight. It bounds the search over Doppler rate.")
      .range(0, 1e4);
  keys.key("max_height_m", detect.max_height_m,
           "The highest target above the ground. Searched only by an array with a baseline along the normal.")
      .range(0, 1e5);
  keys.choice("cfar", detect.cfar,
              {{"cell_averaging", CfarMethod::kCellAveraging},
               {"greatest_of", CfarMethod::kGreatestOf},
               {"smallest_of", CfarMethod::kSmallestOf},
               {"ordered_statistic", CfarMethod::kOrderedStatistic}},
              "How the background is estimated.");
  keys.key("reference_cells", detect.reference_cells, "Background cells in range, on each side.")
      .range(2, 1024);
  keys.key("guard_cells", detect.guard_cells, "Cells left out between the tested cell and its background.")
      .range(0, 1024);
  keys.key("focus_filters", detect.focus_filters, "Size of the focusing bank; 0 fits it to the data rate.")
      .range(0, 1024);
  keys.key("calibrated_amplitude", detect.calibrated_amplitude,
           "A target's amplitude in the raw samples, at the beam's centre, if it is known.")
      .range(1e-30, 1e30);
}

void declare_errors(KeyTable& keys, PlatformErrors& errors) {
  keys.key("mount_deg", errors.mount_deg,
           "Of the array's direction, with the nav's heading. A calibration from still ground takes it out.")
      .range(0, 20);
  keys.key("channel_phase_deg", errors.channel_phase_deg,
           "What calibration leaves of each channel's error, in phase and gain together. 0.8 is -37 dB.")
      .range(0, 45);
  keys.key("nav_position_m", errors.nav_position_m, "On each axis. Plain GNSS has 1 to 2.").range(0, 1e3);
  keys.key("nav_velocity_mps", errors.nav_velocity_mps, "Likewise. An autopilot has 0.05 to 0.1.")
      .range(0, 10);
  keys.key("nav_delay_s", errors.nav_delay_s,
           "Of the nav's times against the pulses'. Steady targets teach the tracker its true size.")
      .range(0, 1);
  keys.key("target_height_m", errors.target_height_m,
           "Of a scatterer over the ground that the config knows, with the height model's own error.")
      .range(0, 1e4);
}

}  // namespace

Key& taper_key(KeyTable& table, Taper& taper, std::string_view help) {
  return table.choice("taper", taper,
                      {{"none", Taper::kNone},
                       {"taylor", Taper::kTaylor},
                       {"hamming", Taper::kHamming},
                       {"hann", Taper::kHann},
                       {"blackman", Taper::kBlackman}},
                      help);
}

void declare_detect_keys(KeyTable& root, Config& config) {
  ChainSettings& chain = config.chain;
  declare_range(root.table("range", "Range compression, and the part of the swath to search."), chain.range);
  declare_window(root.table("window", "The sliding azimuth window. Windows start at the first pulse."),
                 chain.window);
  declare_clutter(root.table("clutter", "Clutter cancellation."), chain);
  root.optional_table("detect", chain.detect, "Moving targets. Without this table no detection runs.",
                      declare_detect);
  declare_errors(
      root.table("errors", "The sigmas of what no SNR lessens. They go into each detection's own."),
      chain.errors);
}

}  // namespace sarflow
