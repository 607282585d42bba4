#include "pipeline/ingest/assembler.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/support/log.hpp"
#include "sarflow/v1/input.pb.h"

namespace sarflow {
namespace {

// Our own bookkeeping and ZeroMQ's, for each packet.
constexpr std::size_t kPacketOverheadBytes = 256;
// The aligner's shortest horizon, twice.
constexpr std::size_t kLeastCapacity = 128;
// With block, nav may trail the pulses by this much. A larger lag is taken for a wrong clock.
constexpr double kLongestNavLagS = 10;
// A replay may send hours of nav ahead of its pulses. A live nav unit runs on while the radar is off.
constexpr std::size_t kReplayNavFixes = std::size_t{1} << 20;
constexpr std::size_t kLiveNavFixes = std::size_t{1} << 15;

std::size_t capacity_for(const IngestSettings& settings, std::size_t channels, std::size_t sample_bytes) {
  return std::max(kLeastCapacity,
                  settings.buffer_mb * 1'000'000 / (channels * (sample_bytes + kPacketOverheadBytes)));
}

AlignerSettings aligner_settings(const Config& config) {
  const std::size_t channels = config.chain.channels.size();
  const std::size_t capacity = capacity_for(config.ingest, channels, 8 * config.chain.radar.samples);
  AlignerSettings settings{.channels = channels,
                           .prf_hz = config.chain.radar.prf_hz,
                           .reorder_pulses = std::min(config.ingest.reorder_pulses, capacity / 8),
                           .window_pulses = config.chain.window.pulses,
                           // Shards find their seams by the index on the wire.
                           .follows_wraps = !config.defer_tracking};
  if (config.ingest.overload == Overload::kDrop) {
    settings.rejoin_pulses = std::max<std::int64_t>(16, std::llround(0.1 * settings.prf_hz));
  }
  return settings;
}

}  // namespace

Assembler::Assembler(const Config& config)
    : channels_(config.chain.channels.size()),
      radar_(config.chain.radar),
      settings_(config.ingest),
      earth_(config.earth),
      nav_datum_(settings_.nav_height_datum),
      span_(settings_.span, channels_, settings_.nav_max_gap_s),
      capacity_(capacity_for(settings_, channels_, 8 * radar_.samples)),
      aligner_(aligner_settings(config), untimed_),
      clock_(radar_, channels_, aligned_),
      steering_(config.chain.antenna),
      nav_(settings_.nav_max_gap_s, settings_.overload == Overload::kBlock ? kReplayNavFixes : kLiveNavFixes),
      faults_(channels_ + 1),
      open_ports_(channels_ + 1) {
  overdue_pulses_ = aligner_.horizon() / 2;
  if (settings_.overload == Overload::kDrop) {
    // Further than a returning channel may be, or it would be given up again at once.
    overdue_pulses_ = std::max(overdue_pulses_, static_cast<std::size_t>(0.2 * radar_.prf_hz));
  }
}

void Assembler::offer(InputPacket packet) {
  const std::size_t port = packet.port;
  ParsedPacket parsed =
      parse_packet(packet.bytes, std::move(packet.owner), radar_.samples, radar_.real_samples);
  if (auto* pulse = std::get_if<PulsePacket>(&parsed)) {
    take_pulse(port, std::move(*pulse), packet.arrival, true);
  } else if (const auto* many = std::get_if<PulsesPacket>(&parsed)) {
    take_pulses(port, *many, packet.arrival);
  } else if (const auto* nav = std::get_if<NavPacket>(&parsed)) {
    port == nav_port() ? take_nav(*nav) : refuse(port, "it is a nav fix. Send those to nav.endpoint");
  } else if (auto* bad = std::get_if<BadPacket>(&parsed)) {
    refuse(port, std::move(bad->reason));
  } else {
    take_end(port);
  }
  place_pulses();
}

void Assembler::offer(PulsePacket pulse) {
  const std::size_t port = pulse.channel;
  take_pulse(port, std::move(pulse), std::chrono::steady_clock::now(), true);
  place_pulses();
}

void Assembler::take_pulses(std::size_t port, const PulsesPacket& packet, Aligner::TimePoint arrival) {
  // A port is read while it has any room, so a packet that it had room to begin is taken whole.
  const bool needs_room = port != nav_port() && backlog(port) >= capacity_;
  for (const PulseFields& fields : packet.pulses) {
    ParsedPacket checked = check_pulse(fields, packet.owner, radar_.samples, radar_.real_samples);
    if (auto* pulse = std::get_if<PulsePacket>(&checked)) {
      take_pulse(port, std::move(*pulse), arrival, needs_room);
    } else {
      refuse(port, std::move(std::get<BadPacket>(checked).reason));
    }
    place_pulses();
  }
}

void Assembler::take_pulse(std::size_t port, PulsePacket&& pulse, Aligner::TimePoint arrival,
                           bool needs_room) {
  if (port == nav_port() || pulse.channel != port) {
    return refuse(port, fmt::format("it is a pulse of channel {}. Send each channel to its own endpoint, and "
                                    "count channels from 0",
                                    pulse.channel));
  }
  faults_[port].in_a_row = 0;
  if (!span_.admits(pulse)) return;
  if (needs_room && backlog(port) >= capacity_) make_room(port);
  capacity_ = capacity_for(settings_, channels_, pulse.raw.samples.size());
  aligner_.add(std::move(pulse), arrival);
}

void Assembler::take_nav(const NavPacket& packet) {
  const std::int64_t time_ns = packet.time_ns + std::llround(1e9 * settings_.nav_time_offset_s);
  if (std::abs(time_ns) >= kMaxTimeNs)
    return refuse(nav_port(), "nav.time_offset_s takes its time out of range");
  faults_[nav_port()].in_a_row = 0;
  if (!span_.admits_nav(time_ns)) return;
  // A scene may really lie in the Gulf of Guinea, or be put there for want of a place.
  constexpr double kFurthestM = 100e3;
  if (packet.position.latitude_deg == 0 && packet.position.longitude_deg == 0 &&
      norm(earth_.to_enu(packet.position)) > kFurthestM) {
    ++faults_[nav_port()].malformed;
    no_fix_ns_ = time_ns;
    return;
  }
  const Rotation enu_from_ned = earth_.enu_from_ned(packet.position);
  nav_.add({time_ns,
            {earth_.to_enu(nav_datum_.to_ellipsoid(packet.position)), enu_from_ned * packet.velocity_ned_mps,
             enu_from_ned * ned_from_body(packet.attitude)}});
  const std::int64_t newest_ns = nav_.newest_time_ns().value_or(time_ns);
  first_nav_ns_ = std::min(first_nav_ns_.value_or(newest_ns), newest_ns);
  watch_nav_lead();
  if (nav_given_up_ && pulse_span_ &&
      seconds_between(newest_ns, pulse_span_->last_ns) < settings_.nav_max_gap_s && newest_ns == time_ns) {
    log::info("nav is back");
    nav_given_up_ = false;
  }
}

double Assembler::nav_lead_s() const {
  const auto newest_ns = nav_.newest_time_ns();
  return newest_ns && pulse_span_ ? seconds_between(pulse_span_->last_ns, *newest_ns) : 0;
}

// A sender may push all its nav at once, and its lead then soars and sinks. A wrong clock keeps one lead.
void Assembler::watch_nav_lead() {
  if (!pulse_span_) return;
  // A sender that is pushed back gets ahead by what the sockets hold.
  constexpr double kSteadyS = 1.5;
  if (std::abs(nav_lead_s() - lead_s_) > kSteadyS) {
    lead_s_ = nav_lead_s();
    lead_since_ns_ = pulse_span_->last_ns;
  }
  lead_lasted_s_ = seconds_between(lead_since_ns_, pulse_span_->last_ns);
}

void Assembler::take_end(std::size_t port) {
  if (ended(port)) return;
  --open_ports_;
  if (port == nav_port()) {
    nav_ended_ = true;
    nav_.end();
  } else {
    aligner_.end(port);
  }
}

void Assembler::refuse(std::size_t port, std::string reason) {
  log::warning("{}: skipped a packet because {}", port_name(port), reason);
  Faults& faults = faults_[port];
  ++faults.malformed;
  ++faults.in_a_row;
  faults.reason = std::move(reason);
}

void Assembler::give_up(std::size_t port) {
  log::info("{} has fallen silent or behind: going on without it", port_name(port));
  if (port == nav_port()) {
    nav_given_up_ = true;
  } else {
    aligner_.give_up(port);
  }
  place_pulses();
}

// A file cannot be pushed back on, and one that no live run wrote has no time-outs in it.
void Assembler::make_room(std::size_t channel) {
  for (const std::size_t port : overdue_ports()) give_up(port);
  if (backlog(channel) >= capacity_) aligner_.evict(channel);
}

v1::Timeout Assembler::timeout_of(std::span<const std::size_t> ports) const {
  v1::Timeout timeout;
  for (const std::size_t port : ports)
    port == nav_port() ? timeout.set_nav(true) : timeout.add_channels(port);
  return timeout;
}

void Assembler::time_out(const v1::Timeout& timeout) {
  if (span_.idle()) return;
  for (const std::size_t channel : timeout.channels()) {
    if (channel < channels_) give_up(channel);
  }
  if (timeout.nav()) give_up(nav_port());
  if (timeout.channels().empty() && !timeout.nav()) aligner_.settle();
  place_pulses();
  clock_.flush();
  place_pulses();
}

void Assembler::finish() {
  for (std::size_t port = 0; port <= nav_port(); ++port) take_end(port);
  place_pulses();
  nav_.end();
}

void Assembler::place_pulses() {
  for (; !untimed_.empty(); untimed_.pop_front()) clock_.add(std::move(untimed_.front()));
  if (open_ports_ == (nav_ended_ ? 0 : 1)) clock_.flush();
  for (; !aligned_.empty(); aligned_.pop_front()) {
    PulseStamp& stamp = aligned_.front().stamp;
    if (stamp.segment != segment_) {
      if (pulse_span_ && stamp.time_ns < pulse_span_->last_ns) nav_.rewind();
      segment_ = stamp.segment;
      pulse_span_.reset();
      nav_has_covered_ = false;
    }
    const NavAnswer answer = nav_.locate(stamp.time_ns, !nav_ended_ && !nav_given_up_);
    if (answer.kind == NavAnswer::Kind::kPending) return;
    pulse_span_ = {pulse_span_ ? pulse_span_->first_ns : stamp.time_ns, stamp.time_ns};
    stamp.pose = answer.pose;
    steering_.steer(aligned_.front());
    stamp.nav_noise = nav_.smoother().noise();
    stamp.nav_bridged = answer.bridged;
    const bool uncovered = answer.kind == NavAnswer::Kind::kUncovered;
    if (uncovered) {
      ++without_nav_;
      aligned_.front().channels.clear();
    }
    last_without_nav_ = uncovered;
    nav_has_covered_ = nav_has_covered_ || !uncovered;
    output_.push_back(std::move(aligned_.front()));
  }
}

std::size_t Assembler::backlog(std::size_t channel) const {
  return aligner_.backlog(channel) + aligned_.size();
}

double Assembler::nav_wait_s() const { return static_cast<double>(aligned_.size()) / radar_.prf_hz; }

Demand Assembler::demand(std::size_t port) const {
  if (port == nav_port()) return Demand::kWanted;
  const std::size_t pulses = backlog(port);
  return pulses >= capacity_            ? Demand::kFull
         : pulses >= aligner_.horizon() ? Demand::kAhead
                                        : Demand::kWanted;
}

std::vector<std::size_t> Assembler::overdue_ports() const {
  std::size_t lead = 0;
  for (std::size_t channel = 0; channel < channels_; ++channel)
    lead = std::max(lead, aligner_.backlog(channel));
  const bool full = lead + aligned_.size() >= capacity_;
  std::vector<std::size_t> ports;
  const double nav_patience_s =
      std::max(nav_.reach_s(), settings_.overload == Overload::kBlock ? kLongestNavLagS : 0);
  // While nav holds the room, a channel may be behind only because it is not being read.
  if (nav_wait_s() > nav_patience_s || (full && !aligned_.empty())) return {nav_port()};
  if (lead < overdue_pulses_ && !full) return ports;
  for (std::size_t channel = 0; channel < channels_; ++channel) {
    if (aligner_.waits_for(channel)) ports.push_back(channel);
  }
  return ports;
}

bool Assembler::ended(std::size_t port) const {
  return port == nav_port() ? nav_ended_ : aligner_.ended(port);
}

bool Assembler::only_laggards_remain() const {
  std::size_t ended_channels = 0;
  bool pulses_wait = false;
  bool all_behind = true;
  bool all_given_up = true;
  for (std::size_t channel = 0; channel < channels_; ++channel) {
    if (ended(channel)) {
      ++ended_channels;
      pulses_wait = pulses_wait || aligner_.backlog(channel) > 0;
    } else if (!aligner_.given_up(channel)) {
      all_given_up = false;
      all_behind = all_behind && aligner_.waits_for(channel);
    }
  }
  return ended_channels > 0 && (all_given_up || (pulses_wait && all_behind));
}

std::uint64_t Assembler::accepted(std::size_t port) const {
  if (port == nav_port()) return nav_.received();
  return aligner_.counts(port).received + aligner_.counts(port).late;
}

}  // namespace sarflow
