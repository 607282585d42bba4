#include "nodes/interference/survey.hpp"

#include <algorithm>
#include <utility>

#include "nodes/dsp/median.hpp"
#include "nodes/dsp/vector_kernels.hpp"

namespace sarflow {
namespace {

// A surveyed pulse costs about two range compressions.
constexpr std::size_t kPulsesPerLook = 96;
// A segment's first block has no past to lean on.
constexpr std::size_t kFirstRows = 96;
// The usual energy is the median of this many looks, so that a burst in one or two does not count.
constexpr std::size_t kEnergyLooks = 5;

double power_db(double ratio) { return 10 * std::log10(std::max(ratio, 1e-30)); }

}  // namespace

InterferenceSurvey::InterferenceSurvey(const ChainSettings& settings, const Unpacker& unpacker)
    : radar_(settings.radar),
      spotlight_(settings.antenna.pointing == Pointing::kSpotlight),
      unpacker_(unpacker),
      tones_(radar_.samples),
      leakage_(settings.channels.size(), radar_.samples) {}

std::shared_ptr<const CleaningPlan> InterferenceSurvey::survey(std::span<const PulseSet> block) {
  if (block.empty()) return plan_;
  learn_leakage();
  pick(block);
  // The picked pulses may be a whole number of the blanking's periods apart.
  unpacker_.unpack(block.subspan(blocks_++ % block.size(), 1), whole_);
  blanks_.add(whole_.row(0, blocks_ % whole_.channels));
  if (!rows_.empty()) {
    auto plan = std::make_shared<CleaningPlan>();
    for (const auto row : rows_) limit_.add(row);
    for (std::size_t k = 0; k < rows_.size(); k += batch_.channels) blanks_.add(rows_[k]);
    plan->fills_blanks = blanks_.found();
    plan->converter_limit = limit_.limit();
    if (radar_.remove_interference) {
      const double energy_before = row_energy();
      // Where the samples are frequencies, a tone is an echo.
      if (!radar_.sampled_in_frequency()) tones_.learn(rows_);
      plan->tones = tones_.basis();
      plan->leakage = leakage_.pattern();
      if (!plan->leakage) queue_sums(batch_.pulses, nullptr)->add(0, batch_);
      learn_energies(*plan);
      describe(energy_before);
    }
    plan_ = std::move(plan);
  }
  // A spotlight keeps its ground still, so there nothing tells leakage from it.
  if (radar_.remove_interference && !spotlight_) fly(block);
  if (!plan_->leakage) return plan_;
  // Once there is some, every pulse goes into the mean: the mean of a few would hold ground of all Dopplers.
  auto summing = std::make_shared<CleaningPlan>(*plan_);
  summing->sums = queue_sums(block.size(), plan_->leakage);
  return summing;
}

bool InterferenceSurvey::awaits_cleaning() const {
  return epoch_over_ && std::ranges::any_of(sums_, [](const auto& sums) { return sums->total() == nullptr; });
}

std::shared_ptr<BlockSums> InterferenceSurvey::queue_sums(std::size_t pulses,
                                                          std::shared_ptr<const Buffer<Sample>> removed) {
  return sums_.emplace_back(std::make_shared<BlockSums>(pulses, std::move(removed), spare_sums_));
}

void InterferenceSurvey::pick(std::span<const PulseSet> block) {
  pulses_unseen_ += block.size();
  std::size_t looks = pulses_unseen_ / kPulsesPerLook;
  pulses_unseen_ %= kPulsesPerLook;
  if (std::exchange(segment_, block[0].stamp.segment) != block[0].stamp.segment) {
    looks = std::max(divide_up(kFirstRows, block[0].channels.size()), kEnergyLooks);
    limit_ = {};
  }
  looks = std::min(looks, block.size());
  // The last is always among them, so that what began in this block is seen.
  for (std::size_t k = 1; k <= looks; ++k) picked_.push_back(block[k * block.size() / looks - 1]);
  unpacker_.unpack(picked_, batch_);
  picked_.clear();
  rows_.clear();
  for (std::size_t k = 0; k < batch_.health.size(); ++k) {
    const auto row = batch_.row(k / batch_.channels, k % batch_.channels);
    if (!row.empty()) rows_.push_back(row);
  }
}

void InterferenceSurvey::learn_leakage() {
  for (; !sums_.empty() && sums_.front()->total() != nullptr; sums_.pop_front())
    leakage_.add(*sums_.front()->total());
  if (!std::exchange(epoch_over_, false)) return;
  sums_.clear();  // Only a block whose cleaning has failed is left.
  leakage_.end_epoch();
}

void InterferenceSurvey::fly(std::span<const PulseSet> block) {
  // The ground at zero Doppler is new after one Fresnel zone of flight.
  const PulseSet& last = block.back();
  double far_m = 0.5 * kLightMps * std::ranges::max(last.channels, {}, &RawPulse::delay_s).delay_s;
  far_m += 0.5 * kLightMps * static_cast<double>(radar_.samples) / radar_.bandwidth_hz;
  epoch_m_ += norm(last.stamp.pose.velocity_mps) * static_cast<double>(block.size()) / radar_.prf_hz;
  if (epoch_m_ < std::sqrt(radar_.wavelength_m() * far_m)) return;
  epoch_m_ = 0;
  epoch_over_ = true;
}

void InterferenceSurvey::learn_energies(CleaningPlan& plan) {
  for (std::size_t n = 0; n < batch_.pulses; ++n) {
    for (std::size_t c = 0; c < batch_.channels && plan.leakage; ++c) {
      const auto row = batch_.row(n, c);
      add_scaled(std::span(*plan.leakage).subspan(c * radar_.samples, row.size()), -1, row);
    }
    stretch_energies(batch_, n, energies_.emplace_back());
    if (energies_.size() > kEnergyLooks) energies_.pop_front();
  }
  std::vector<float> looks(energies_.size());
  plan.usual_energies.resize(energies_.back().size());
  for (std::size_t k = 0; k < plan.usual_energies.size(); ++k) {
    std::ranges::transform(energies_, looks.begin(), [k](const auto& energies) { return energies[k]; });
    plan.usual_energies[k] = median(looks);
  }
}

double InterferenceSurvey::row_energy() const {
  double sum = 0;
  for (const auto row : rows_) sum += inner_product(row, row).real();
  return sum / static_cast<double>(rows_.size());
}

void InterferenceSurvey::describe(double energy_before) {
  finding_ = {};
  const auto pattern = leakage_.pattern();
  if (tones_.tones().empty() && !pattern) return;
  const double rest = row_energy();
  const double rate_hz = radar_.sample_rate_hz > 0 ? radar_.sample_rate_hz : radar_.bandwidth_hz;
  for (const ToneFinder::Tone& tone : tones_.tones())
    finding_.carriers.push_back({tone.cycles_per_sample * rate_hz, power_db(tone.energy / rest)});
  if (pattern) {
    finding_.leakage_db =
        power_db(inner_product(*pattern, *pattern).real() / static_cast<double>(batch_.channels) / rest);
  }
  finding_.removed_db = power_db(energy_before / rest);
}

}  // namespace sarflow
