#include "nodes/clock/pulse_clock.hpp"

#include <cmath>
#include <utility>

namespace sarflow {
namespace {

// Gaussian noise strays this far once in 150,000 stamps, and a false alarm only holds a few pulses for a
// moment.
constexpr double kStampSigmas = 4.5;
// Stamps are whole nanoseconds, and senders work them out in doubles.
constexpr double kRoundingNs = 2;
// The drift and the noise are means over about this many stamps. A change is sought among the last four times
// as many.
constexpr double kMemoryStamps = 32;
// Times approach the fitted line over this many pulses, so that its wobble does not show within a window.
constexpr double kSlewPulses = 256;
// A change of the PRF by this share moves a pulse by an eighth of an interval within 128 pulses.
constexpr double kNewPrfShare = 1e-3;
// Transmitters that take turns are at least this share of an interval apart. Less is the skew of the
// stamping.
constexpr double kLeastTurnShare = 0.01;

bool is_lost(const PulseSet& pulse) {
  return std::ranges::all_of(pulse.channels, [](const RawPulse& raw) { return raw.samples.empty(); });
}

}  // namespace

void PulseClock::Line::add(Stamp stamp) {
  const double away = stamp.position - mean.position;
  if (++count == 1) return static_cast<void>(mean = stamp);
  mean.position += away / count;
  mean.late_ns += (stamp.late_ns - mean.late_ns) / count;
  spread += away * (stamp.position - mean.position);
  cross += away * (stamp.late_ns - mean.late_ns);
}

double PulseClock::Line::miss_ns(Stamp stamp) const {
  return stamp.late_ns - mean.late_ns - slope() * (stamp.position - mean.position);
}

double PulseClock::Line::leverage(double position) const {
  return 1 / count + (spread > 0 ? square(position - mean.position) / spread : 0);
}

PulseClock::PulseClock(const RadarSettings& radar, std::size_t channels, std::deque<PulseSet>& out)
    : interval_ns_(1e9 / radar.prf_hz),
      stamped_(radar.pulse_times == PulseTimes::kStamped),
      out_(out),
      offsets_(channels) {}

double PulseClock::prf_hz() const { return 1e9 / (interval_ns_ + steady_slope()); }

double PulseClock::late_s(std::size_t channel) const {
  const Offset& offset = offsets_[channel];
  if (offset.count == 0 || on_another_clock(channel)) return 0;
  // Until the differences show their own scatter, they are taken to be as noisy as the stamps.
  const double error_ns = std::sqrt((offset.squares + square(noise_ns())) / square(offset.count));
  return std::abs(offset.mean_ns) > std::max(kStampSigmas * error_ns, kLeastTurnShare * interval_ns_)
             ? 1e-9 * offset.mean_ns
             : 0;
}

bool PulseClock::on_another_clock(std::size_t channel) const {
  const Offset& offset = offsets_[channel];
  return offset.count > kMemoryStamps &&
         std::abs(offset.mean_ns) > interval_ns_ + kStampSigmas * std::sqrt(offset.squares) / offset.count;
}

void PulseClock::restart(const PulseStamp& stamp) {
  started_ = true;
  origin_ = stamp;
  line_ = {};
  recent_.clear();
  variance_ns2_ = drift_ns_ = 0;
  quantum_ns_ = 1e6;
  last_ = {};
  burst_start_ = bursts_ = 0;
  offsets_.assign(offsets_.size(), {});
  reference_ = offsets_.size();
}

// Moves the pulse's stamp to the reference channel's time, whichever channel gave it.
void PulseClock::time_channels(PulseSet& pulse) {
  const auto present = [&](std::size_t c) { return !pulse.channels[c].samples.empty(); };
  std::size_t first = 0;
  while (!present(first)) ++first;
  if (reference_ == offsets_.size()) reference_ = first;
  const std::int64_t stated_ns = pulse.channels[present(reference_) ? reference_ : first].time_ns;
  while (stated_ns % std::llround(quantum_ns_) != 0) quantum_ns_ /= 10;
  pulse.stamp.time_ns = stated_ns - (present(reference_) ? 0 : std::llround(offsets_[first].mean_ns));
  for (std::size_t c = 0; c < offsets_.size() && present(reference_); ++c) {
    if (!present(c)) continue;
    Offset& offset = offsets_[c];
    const double away_ns = static_cast<double>(pulse.channels[c].time_ns - stated_ns) - offset.mean_ns;
    offset.mean_ns += away_ns / ++offset.count;
    offset.squares += square(away_ns) * (1 - 1 / offset.count);
  }
}

PulseClock::Stamp PulseClock::stamp_of(const PulseSet& pulse) const {
  const auto position = static_cast<double>(pulse.stamp.position - origin_.position);
  return {position, static_cast<double>(pulse.stamp.time_ns - origin_.time_ns) - position * interval_ns_};
}

double PulseClock::noise_ns() const { return std::sqrt(std::max(variance_ns2_, square(quantum_ns_) / 12)); }

// The slope, as far as it is significant. So noisy stamps leave a PRF that is right alone.
double PulseClock::steady_slope() const {
  const double change = line_.slope() - line_.prior_slope;
  const double sigmas_squared = square(change) * line_.spread / std::max(square(noise_ns()), 1e-2);
  return line_.prior_slope + (sigmas_squared > square(kStampSigmas) ? change : 0);
}

bool PulseClock::fits(Stamp stamp) const {
  return std::abs(line_.miss_ns(stamp)) <=
         kStampSigmas * noise_ns() * std::sqrt(1 + line_.leverage(stamp.position)) + kRoundingNs;
}

bool PulseClock::drifts() const {
  return std::abs(drift_ns_) > kStampSigmas * noise_ns() / std::sqrt(2 * kMemoryStamps) + kRoundingNs;
}

// Enough stamps to show their noise, and to span a few ticks of a coarse clock.
std::size_t PulseClock::patience() const {
  return static_cast<std::size_t>(std::clamp(4 * quantum_ns_ / interval_ns_, 16.0, 64.0));
}

void PulseClock::add(PulseSet pulse) {
  if (!started_ || pulse.stamp.segment != origin_.segment) {
    flush();
    restart(pulse.stamp);
  }
  const bool lost = is_lost(pulse);
  if (!lost) time_channels(pulse);
  const Stamp stamp = stamp_of(pulse);
  if (stamped_) {
    // No stagger doubles an interval.
    const bool idled =
        line_.count > 0 && stamp.late_ns - last_.late_ns > (stamp.position - last_.position) * interval_ns_;
    if (idled) line_ = {.spread = line_.spread, .cross = line_.cross};
    learn(stamp);
    return release(std::move(pulse), idled);
  }
  if (held_.empty() && (lost || line_.count == 0 || (fits(stamp) && !drifts()))) {
    if (!lost) learn(stamp);
    return release(std::move(pulse), false);
  }
  held_.push_back(std::move(pulse));
  if (held_.size() >= patience()) decide();
}

void PulseClock::flush() {
  if (!held_.empty()) decide();
}

void PulseClock::decide() {
  std::vector<Stamp> stamps;
  for (const PulseSet& pulse : held_) {
    if (!is_lost(pulse)) stamps.push_back(stamp_of(pulse));
  }
  // The first is the suspect, and so tells nothing of the noise. The rest show it about their own line.
  const auto witnesses = std::span(stamps).subspan(1);
  Line own;
  for (const Stamp stamp : witnesses) own.add(stamp);
  double squares = 0;
  for (const Stamp stamp : witnesses) squares += square(own.miss_ns(stamp));
  if (own.count > 2) variance_ns2_ = std::max(variance_ns2_, squares / (own.count - 2));

  // Too few stamps to have shown any noise cannot be contradicted either.
  const bool changed =
      own.count > 2 && recent_.size() > 2 &&
      std::abs(line_.miss_ns(own.mean)) >
          kStampSigmas * noise_ns() * std::sqrt(1 / own.count + line_.leverage(own.mean.position)) +
              kRoundingNs;
  double burst_position = HUGE_VAL;
  if (changed || (drifts() && own.count > 2)) {
    burst_position = refit(std::move(stamps));
  } else {
    for (const Stamp stamp : stamps) {
      if (recent_.size() < patience() || fits(stamp)) learn(stamp);
    }
  }
  drift_ns_ = 0;
  for (PulseSet& pulse : std::exchange(held_, {})) {
    const bool starts_burst = stamp_of(pulse).position >= burst_position;
    if (starts_burst) burst_position = HUGE_VAL;
    release(std::move(pulse), starts_burst);
  }
}

// Finds the step or the kink that explains the misses best, and fits a new line from there. Returns the
// position from which it is another burst, if it is.
double PulseClock::refit(std::vector<Stamp> stamps) {
  stamps.insert(stamps.begin(), recent_.begin(), recent_.end());
  double most = 0;
  std::size_t from = 0;
  // Sums over the stamps from k on, with positions counted from the last.
  double count = 0, misses = 0, places = 0, place_squares = 0, products = 0;
  for (std::size_t k = stamps.size(); k-- > 1;) {
    const double place = stamps[k].position - stamps.back().position;
    ++count;
    misses += line_.miss_ns(stamps[k]);
    places += place;
    place_squares += square(place);
    products += place * line_.miss_ns(stamps[k]);
    const double pivot = stamps[k - 1].position - stamps.back().position;
    const double kink =
        square(products - pivot * misses) / (place_squares - 2 * pivot * places + count * square(pivot));
    // A step and a kink together, less the price of the further unknown.
    const double spread = place_squares - square(places) / count;
    const double both =
        count > 2 ? square(products - places * misses / count) / spread - square(kStampSigmas * noise_ns())
                  : 0;
    if (const double explained = std::max(kink, square(misses) / count + std::max(both, 0.0));
        count > 2 && explained > most) {
      most = explained;
      from = k;
    }
  }
  const Line before = line_;
  Line after{.prior_slope = steady_slope()};
  for (const Stamp stamp : std::span(stamps).subspan(from)) after.add(stamp);
  const double turn = after.slope() - before.slope();
  const bool new_slope =
      square(turn) > square(kStampSigmas * noise_ns()) * (1 / after.spread + 1 / before.spread);
  line_ = after;
  if (!new_slope) {
    line_.spread += before.spread;
    line_.cross += before.cross;
    line_.prior_slope = before.prior_slope;
  }
  recent_.assign(stamps.begin() + static_cast<std::ptrdiff_t>(from), stamps.end());
  const double step_ns = before.miss_ns(stamps[from]) - line_.miss_ns(stamps[from]);
  const bool new_burst =
      step_ns > 0.5 * interval_ns_ || (new_slope && std::abs(turn) > kNewPrfShare * interval_ns_);
  return new_burst ? stamps[from].position : HUGE_VAL;
}

void PulseClock::learn(Stamp stamp) {
  if (line_.count > 0) {
    const double miss_ns = line_.miss_ns(stamp);
    drift_ns_ += (miss_ns - drift_ns_) / kMemoryStamps;
    variance_ns2_ +=
        (square(miss_ns) / (1 + line_.leverage(stamp.position)) - variance_ns2_) / (4 * kMemoryStamps);
  }
  line_.add(stamp);
  recent_.push_back(stamp);
  while (static_cast<double>(recent_.size()) > 4 * kMemoryStamps) recent_.pop_front();
}

void PulseClock::release(PulseSet pulse, bool starts_burst) {
  const Stamp stated = stamp_of(pulse);
  const double step = stated.position - last_.position;
  const double on_line_ns = line_.mean.late_ns + steady_slope() * (stated.position - line_.mean.position);
  const double carried_ns = last_.late_ns + steady_slope() * step;
  const double late_ns =
      starts_burst ? on_line_ns : carried_ns + (on_line_ns - carried_ns) * std::min(step / kSlewPulses, 1.0);
  last_ = stated;
  if (!stamped_ && std::abs(late_ns - stated.late_ns) > kRoundingNs) {
    last_.late_ns = late_ns;
    pulse.stamp.time_ns += std::llround(late_ns - stated.late_ns);
  }
  if (starts_burst) {
    last_bursts_[bursts_++ % 2] = pulse.stamp.position - burst_start_;
    burst_start_ = pulse.stamp.position;
  }
  pulse.stamp.burst_start = burst_start_;
  for (std::size_t c = 0; c < pulse.channels.size(); ++c) pulse.channels[c].late_s = late_s(c);
  out_.push_back(std::move(pulse));
}

}  // namespace sarflow
