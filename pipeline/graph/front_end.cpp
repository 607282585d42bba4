#include "pipeline/graph/front_end.hpp"

#include <utility>

#include "nodes/nav/attitude_check.hpp"

namespace sarflow {

FrontEnd::FrontEnd(const Config& config, const BlockPlan& plan, Meters& meters)
    : config_(config),
      row_stride_(plan.row_stride),
      meters_(meters),
      compressor_(config.chain),
      grid_(config.chain, compressor_.axis(), config.earth),
      unpacker_(config.chain, compressor_.padded_samples()),
      survey_(config.chain, unpacker_),
      monitor_(config.chain, compressor_.axis(), config.earth) {
  // A spotlight's beam is wherever its spot is.
  if (config.chain.antenna.estimate_pointing && config.chain.antenna.pointing != Pointing::kSpotlight)
    pointing_.emplace(config.chain, compressor_.axis(), config.earth);
}

void FrontEnd::take_equalisers(const PulseStamp& stamp, std::vector<std::vector<Sample>> equalisers) {
  // An image's channels are balanced once for a whole aperture.
  if (config_.image) return;
  // That window still holds its blocks, so range compression is less than a pool ahead of it. With the pool
  // of the largest machine for a lag, nothing waits, and the reports do not depend on the number of threads.
  constexpr std::size_t kMostThreads = 256;
  const BlockPlan plan = plan_blocks(config_.chain, axis(), kMostThreads);
  const std::scoped_lock lock(handover_mutex_);
  handover_ = {stamp.segment, stamp.position + plan.blocks * plan.pulses, std::move(equalisers)};
}

void FrontEnd::equalise_if_due(const PulseStamp& stamp) {
  const std::scoped_lock lock(handover_mutex_);
  if (!handover_ || stamp.segment != handover_->segment || stamp.position < handover_->position) return;
  std::deque<RangeCompressor> compressors;
  for (const std::vector<Sample>& taps : handover_->equalisers) compressors.emplace_back(config_.chain, taps);
  equalising_.swap(compressors);
}

void FrontEnd::range_walk(BlockJob& job) {
  if (equalising_.empty() && !job.raw->empty()) equalise_if_due(job.raw->front().stamp);
  for (std::size_t n = 0; n < job.raw->size(); ++n) {
    grid_.place((*job.raw)[n], job.block->pulses[n]);
    job.block->pulses[n].stamp.equalised = !equalising_.empty();
  }
}

std::shared_ptr<const CleaningPlan> FrontEnd::survey(const BlockJob& job) {
  auto plan = survey_.survey(*job.raw);
  meters_.set_interference(survey_.finding());
  if (job.raw->empty()) return plan;
  Findings findings;
  // Less is a DC offset that nobody need hear of.
  constexpr double kNoticeableDb = 1;
  if (survey_.finding().removed_db > kNoticeableDb)
    findings.push_back({Condition::kInterference, {survey_.finding().removed_db}});
  if (plan->fills_blanks) findings.push_back({Condition::kBlankingFilled});
  meters_.board().report(Observer::kInterference, job.raw->back().stamp.time_ns, findings);
  return plan;
}

void FrontEnd::unpack(BatchJob& job) {
  job.samples = batches_.lease();
  unpacker_.unpack(std::span(*job.block->raw).subspan(job.first, job.count), *job.samples);
}

void FrontEnd::interference(BatchJob& job) {
  PulseBatch& batch = *job.samples;
  const auto blanked = cleaners_.lease()->clean(*job.cleaning, unpacker_, *job.block->raw, job.first, batch);
  if (blanked.pulses > 0) meters_.count_blanked(blanked.pulses, blanked.samples);
  for (std::size_t row = 0; row < batch.health.size(); ++row)
    meters_.count_pulse(row % batch.channels, batch.health[row]);
}

void FrontEnd::range(BatchJob& job) {
  PulseBatch& batch = *job.samples;
  RangeBlock& block = *job.block->block;
  const auto spectrum = spectra_.lease();
  for (std::size_t n = 0; n < batch.pulses; ++n) {
    const std::size_t place = job.first + n;
    for (std::size_t c = 0; c < batch.channels; ++c) {
      RangeRow& row = block.pulses[place].rows[c];
      row.unusable = batch.health[n * batch.channels + c] == PulseHealth::kUnusable;
      if (batch.row(n, c).empty()) continue;
      const auto out =
          std::span(block.storage).subspan((place * batch.channels + c) * row_stride_, row_stride_);
      const RangeCompressor& compressor = block.pulses[place].stamp.equalised ? equalising_[c] : compressor_;
      compressor.compress(batch.padded_row(n, c), (*job.block->raw)[place].channels[c].delay_s,
                          row.first_range_m, *spectrum, out);
      row.samples = out.data();
      row.clipped = batch.health[n * batch.channels + c] == PulseHealth::kClipped;
      row.blanked = batch.health[n * batch.channels + c] == PulseHealth::kBlanked;
    }
  }
}

void FrontEnd::channels(BlockJob& job) {
  std::vector<CompressedPulse>& pulses = job.block->pulses;
  if (pulses.empty()) return;
  monitor_.process(pulses);
  meters_.board().report(Observer::kChannels, pulses.back().stamp.time_ns, monitor_.findings());
}

void FrontEnd::pointing(BlockJob& job) {
  if (job.block->pulses.empty()) return;
  Findings findings;
  std::optional<PointingFinding> found;
  if (pointing_) {
    for (CompressedPulse& pulse : job.block->pulses) pointing_->steer(pulse);
    found = pointing_->finding();
    meters_.set_pointing(found);
    if (auto off = pointing_->beam_off()) findings.push_back(std::move(*off));
  }
  const PulseStamp& last = job.block->pulses.back().stamp;
  const std::optional<Finding> wrong = check_attitude(config_.chain, config_.earth, last.pose, found);
  if (wrong) findings.push_back(*wrong);
  // What was learnt of the beam under a wrong attitude is void once that is right.
  const bool was_wrong = std::exchange(attitude_wrong_, wrong.has_value());
  if (was_wrong && pointing_ && !wrong && !crabs_far(config_.earth, last.pose))
    pointing_.emplace(config_.chain, compressor_.axis(), config_.earth);
  meters_.board().report(Observer::kPointing, last.time_ns, findings);
}

}  // namespace sarflow
