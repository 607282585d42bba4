#include "pipeline/messages/status_message.hpp"

#include "nodes/dsp/math.hpp"
#include "sarflow/v1/status.pb.h"

namespace sarflow {
namespace {

void describe_findings(const GraphStatistics& statistics, v1::Status& status) {
  v1::Interference& interference = *status.mutable_interference();
  for (const auto& found : statistics.interference.carriers) {
    v1::Carrier& carrier = *interference.add_carriers();
    carrier.set_frequency_hz(found.frequency_hz);
    carrier.set_level_db(found.level_db);
  }
  if (statistics.interference.leakage_db) interference.set_leakage_db(*statistics.interference.leakage_db);
  interference.set_removed_db(statistics.interference.removed_db);
  interference.set_pulses_blanked(statistics.pulses_blanked);
  interference.set_samples_blanked(statistics.samples_blanked);
  if (const auto& found = statistics.jammer) {
    v1::Jammer& jammer = *status.mutable_jammer();
    jammer.set_jnr_db(found->jnr_db);
    jammer.set_rank(static_cast<std::uint32_t>(found->rank));
    for (const double bearing_deg : found->bearings_deg) jammer.add_bearings_deg(bearing_deg);
  }
  if (const auto& found = statistics.pointing) {
    v1::BeamPointing& pointing = *status.mutable_pointing();
    pointing.set_error_deg(found->error_deg);
    pointing.set_sigma_deg(found->sigma_deg);
    pointing.set_doppler_centroid_hz(found->doppler_centroid_hz);
    pointing.set_fold(found->fold);
    pointing.set_fold_resolved(found->fold_resolved);
    pointing.set_followed(found->followed);
  }
  status.set_false_alarm_rate(statistics.false_alarm_rate);
  status.set_calibrated(!statistics.channel_gains.empty());
}

void describe_calibration(const StoredCalibration& stored, v1::Calibration& out) {
  for (std::size_t id = 0; id < stored.gain_db.size(); ++id) {
    v1::Calibration::Subarray& subarray = *out.add_subarrays();
    subarray.set_gain_db(stored.gain_db[id]);
    subarray.set_phase_deg(stored.phase_deg[id]);
    for (const double part : stored.equaliser[id]) subarray.add_equaliser(static_cast<float>(part));
  }
  out.set_mount_yaw_deg(stored.mount_yaw_deg);
  out.set_mount_pitch_deg(stored.mount_pitch_deg);
  out.set_elevation_deg(stored.elevation_deg);
}

}  // namespace

void describe_graph(const GraphStatistics& statistics, v1::Status& status) {
  status.set_windows_processed(statistics.windows_processed);
  status.set_pulses_not_imaged(statistics.pulses_not_imaged);
  status.set_chips_skipped(statistics.chips_skipped);
  status.set_peaks_skipped(statistics.peaks_skipped);
  status.set_blocks_in_flight(statistics.blocks_in_flight);
  status.set_blocks_capacity(statistics.blocks_capacity);
  status.set_latency_s(statistics.latency_s);
  status.set_latency_sum_s(statistics.latency_sum_s);
  for (const double bound_s : statistics.latency_bounds_s) status.add_latency_bounds_s(bound_s);
  for (const std::uint64_t count : statistics.latency_counts) status.add_latency_counts(count);
  for (const auto& [name, busy_s] : statistics.stage_busy_s) {
    v1::StageTime& stage = *status.add_stages();
    stage.set_stage(name);
    stage.set_busy_s(busy_s);
  }
  std::size_t index = 0;
  for (v1::ChannelStatus& channel : *status.mutable_channels()) {
    if (index < statistics.unusable_pulses.size()) channel.set_unusable(statistics.unusable_pulses[index]);
    if (index < statistics.clipped_pulses.size()) channel.set_clipped(statistics.clipped_pulses[index]);
    if (index < statistics.channel_gains.size() && std::abs(statistics.channel_gains[index]) > 0) {
      channel.set_gain_db(20 * std::log10(std::abs(statistics.channel_gains[index])));
      channel.set_phase_deg(degrees(std::arg(statistics.channel_gains[index])));
    }
    ++index;
  }
  describe_findings(statistics, status);
  if (statistics.calibration) describe_calibration(*statistics.calibration, *status.mutable_calibration());
}

}  // namespace sarflow
