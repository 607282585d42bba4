// What the assembler tells the user.

#include <fmt/core.h>

#include <array>
#include <ctime>

#include "pipeline/health/condition_text.hpp"
#include "pipeline/ingest/assembler.hpp"
#include "sarflow/v1/status.pb.h"

namespace sarflow {
namespace {

// So many bad packets in a row are a mistake in the set-up, not a bad link.
constexpr std::uint64_t kPersistent = 4;
// No nav unit reports this far ahead of the pulses that arrive with it.
constexpr double kSuspectNavLeadS = 5;
// A whole log that is pushed at once has passed in less pulse time than this.
constexpr double kSteadyLeadS = 0.25;
constexpr double kPrfTolerance = 0.02;

std::string utc(std::int64_t time_ns) {
  const auto time_ms = std::chrono::floor<std::chrono::milliseconds>(std::chrono::nanoseconds(time_ns));
  const auto whole = std::chrono::floor<std::chrono::seconds>(time_ms);
  const std::time_t time_s = whole.count();
  std::tm calendar{};
  gmtime_r(&time_s, &calendar);
  std::array<char, 32> text{};
  std::strftime(text.data(), text.size(), "%F %T", &calendar);
  return fmt::format("{}.{:03}", text.data(), (time_ms - whole).count());
}

/// Names the frame in which the stated velocity would agree with the positions, if a usual one does.
Finding velocity_fault(const VelocityConflict& conflict, const Earth& earth) {
  const Rotation ned_from_enu = inverse(earth.enu_from_ned(earth.to_geodetic(conflict.pose.position_m)));
  const Vec3 stated = ned_from_enu * conflict.stated_mps;
  const Vec3 flown = ned_from_enu * conflict.flown_mps;
  Finding cause{Condition::kNavVelocityWrong, {norm(flown - stated)}};
  double least_mps = 0.2 * norm(flown - stated);
  for (const auto& [frame, meant] :
       {std::pair{"east, north and up", Vec3{stated.y, stated.x, -stated.z}},
        {"north, east and up", {stated.x, stated.y, -stated.z}},
        {"north, west and up", {stated.x, -stated.y, -stated.z}},
        {"in body axes", ned_from_enu * (conflict.pose.enu_from_body * stated)}}) {
    if (norm(flown - meant) >= least_mps) continue;
    least_mps = norm(flown - meant);
    cause = {Condition::kNavVelocityFrame, {frame}};
  }
  return cause;
}

}  // namespace

std::string Assembler::port_name(std::size_t port) const {
  return port == nav_port() ? "nav" : fmt::format("channel {}", port);
}

Finding Assembler::with_time_spans(Condition condition) const {
  TimeSpan pulses = pulse_span_.value_or(TimeSpan{});
  if (!aligned_.empty()) {
    if (!pulse_span_) pulses.first_ns = aligned_.front().stamp.time_ns;
    pulses.last_ns = aligned_.back().stamp.time_ns;
  }
  const auto newest_ns = nav_.newest_time_ns();
  if (!first_nav_ns_ || !newest_ns)
    return {Condition::kNavAbsent, {static_cast<double>(without_nav_ + aligned_.size())}};
  return {condition,
          {static_cast<double>(without_nav_), utc(pulses.first_ns), utc(pulses.last_ns), utc(*first_nav_ns_),
           utc(*newest_ns), seconds_between(pulses.first_ns, *first_nav_ns_),
           seconds_between(pulses.last_ns, *newest_ns)}};
}

void Assembler::describe(v1::Status& status) const {
  for (std::size_t channel = 0; channel < channels_; ++channel) {
    const LaneCounts& counts = aligner_.counts(channel);
    v1::ChannelStatus& out = *status.add_channels();
    out.set_received(counts.received);
    out.set_missing(counts.missing);
    out.set_malformed(faults_[channel].malformed);
    out.set_duplicate(counts.duplicate);
    out.set_late(counts.late);
    out.set_stray(counts.stray);
    out.set_late_s(clock_.late_s(channel));
    out.set_reordered(counts.reordered);
    out.set_alive(counts.received > 0 && !aligner_.given_up(channel) && !aligner_.astray(channel));
    status.set_pulses_received(status.pulses_received() + counts.received);
    status.set_pulses_missing(status.pulses_missing() + counts.missing);
    status.set_packets_rejected(status.packets_rejected() + out.malformed() + counts.duplicate + counts.late +
                                counts.stray);
  }
  v1::NavStatus& nav = *status.mutable_nav();
  nav.set_received(nav_.received());
  nav.set_rejected(nav_.rejected() + faults_[nav_port()].malformed);
  nav.set_alive(nav_.received() > 0 && !nav_given_up_ && !last_without_nav_);
  status.set_packets_rejected(status.packets_rejected() + nav.rejected());
  status.set_pulses_without_nav(without_nav_);
  status.set_restarts(aligner_.restarts());
  if (pulse_span_) status.set_time_ns(pulse_span_->last_ns);
  status.set_prf_hz(clock_.prf_hz());
}

Findings Assembler::findings() const {
  Findings findings;
  find_link_faults(findings);
  find_nav_gaps(findings);
  find_nav_faults(findings);
  return findings;
}

void Assembler::find_link_faults(Findings& findings) const {
  Finding silent{Condition::kChannelSilent};
  Finding astray{Condition::kChannelAstray, {radar_.prf_hz}};
  Finding apart{Condition::kChannelClock};
  for (std::size_t channel = 0; channel < channels_; ++channel) {
    const LaneCounts& counts = aligner_.counts(channel);
    if (aligner_.astray(channel)) {
      astray.channels.push_back(channel);
    } else if (faults_[channel].in_a_row < kPersistent &&
               (aligner_.given_up(channel) || (counts.received == 0 && counts.missing > 0))) {
      silent.channels.push_back(channel);
    }
    if (clock_.on_another_clock(channel)) apart.channels.push_back(channel);
  }
  for (const Finding& finding : {silent, astray, apart}) {
    if (!finding.channels.empty()) findings.push_back(finding);
  }
  for (std::size_t port = 0; port <= nav_port(); ++port) {
    if (faults_[port].in_a_row < kPersistent) continue;
    findings.push_back(with_message({Condition::kPacketsMalformed, {port_name(port)}}, faults_[port].reason));
    if (port != nav_port()) findings.back().channels = {port};
    break;
  }
  if (std::abs(clock_.prf_hz() / radar_.prf_hz - 1) > kPrfTolerance)
    findings.push_back({Condition::kPrfMismatch, {clock_.prf_hz(), radar_.prf_hz}});
  if (steering_.ignores_squint()) findings.push_back({Condition::kSquintIgnored});
}

void Assembler::find_nav_gaps(Findings& findings) const {
  // Nav on a clock that runs ahead covers the pulses in the end, with the wrong positions.
  const bool leads = nav_lead_s() > nav_.reach_s() + kSuspectNavLeadS - settings_.nav_max_gap_s &&
                     (settings_.overload == Overload::kDrop || lead_lasted_s_ > kSteadyLeadS);
  if (leads || (without_nav_ > 0 && nav_lead_s() > kSuspectNavLeadS) ||
      (last_without_nav_ && !nav_has_covered_)) {
    findings.push_back(with_time_spans(Condition::kNavClock));
  } else if (last_without_nav_ || (without_nav_ > 0 && all_ended())) {
    findings.push_back(with_time_spans(Condition::kNavStopped));
  } else if (nav_wait_s() > nav_.reach_s()) {
    findings.push_back(with_time_spans(Condition::kNavLate));
  }
}

void Assembler::find_nav_faults(Findings& findings) const {
  // Findings are asked for ten times a second.
  constexpr double kRecentS = 0.2;
  if (no_fix_ns_ && seconds_between(*no_fix_ns_, nav_.newest_time_ns().value_or(*no_fix_ns_)) < kRecentS)
    findings.push_back({Condition::kNavNoFix});
  if (const RepeatFilter& repeats = nav_.repeats(); repeats.stale_s() > settings_.nav_max_gap_s)
    findings.push_back({Condition::kNavPositionStale, {repeats.stale_s(), repeats.speed_mps()}});
  if (const auto& conflict = nav_.smoother().conflict())
    findings.push_back(velocity_fault(*conflict, earth_));
  // More than the error of a detection's radial velocity.
  constexpr double kHarmfulMps = 0.05;
  if (nav_.smoother().fitted_velocity_sigma_mps() > kHarmfulMps) findings.push_back({Condition::kNavCoarse});
}

}  // namespace sarflow
