#include "tools/simulate/breakdowns.hpp"

#include <algorithm>
#include <cstring>

#include "nodes/dsp/phase.hpp"
#include "nodes/unpack/unpacker.hpp"
#include "pipeline/config/keys.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/input.pb.h"
#include "tools/simulate/random.hpp"

namespace sarflow::simulate {
namespace {

constexpr std::size_t kMostLatePulses = 64;

std::vector<Sample> delayed_by(const std::vector<Sample>& row, std::ptrdiff_t samples) {
  std::vector<Sample> out(row.size());
  for (std::ptrdiff_t k = 0; k < std::ssize(row); ++k)
    out[k] = row[std::clamp<std::ptrdiff_t>(k - samples, 0, std::ssize(row) - 1)];
  return out;
}

void repack(const std::vector<Sample>& row, RawPulse& raw) {
  const auto bytes = std::make_shared<std::vector<std::byte>>();
  const auto append = [&](auto number) {
    const auto own = std::as_bytes(std::span(&number, 1));
    bytes->insert(bytes->end(), own.begin(), own.end());
  };
  const std::span parts(reinterpret_cast<const float*>(row.data()), 2 * row.size());
  for (std::size_t k = 0; k < parts.size(); k += raw.real ? 2 : 1) {
    raw.format == SampleFormat::kCf32
        ? append(parts[k])
        : append(static_cast<std::int16_t>(std::clamp(std::round(parts[k]), -32768.0F, 32767.0F)));
  }
  raw.samples = *bytes;
  raw.owner = bytes;
}

}  // namespace

void declare_breakdown(KeyTable& keys, Breakdown& breakdown) {
  using enum Breakdown::Kind;
  keys.choice("kind", breakdown.kind,
              {{"silent", kSilent},
               {"zeros", kZeros},
               {"noise_only", kNoiseOnly},
               {"late_pulses", kLatePulses},
               {"late_samples", kLateSamples},
               {"crossed", kCrossed},
               {"swapped_iq", kSwappedIq},
               {"late_q", kLateQ},
               {"clipping", kClipping},
               {"random_phase", kRandomPhase},
               {"start_jitter", kStartJitter},
               {"ripple", kRipple},
               {"blanking", kBlanking},
               {"nav_silent", kNavSilent},
               {"nav_zeros", kNavZeros},
               {"nav_stale", kNavStale},
               {"nav_enu", kNavEnu},
               {"nav_radians", kNavRadians},
               {"nav_no_attitude", kNavNoAttitude},
               {"nav_heading", kNavHeading}},
              "What goes wrong. `noise_only` on all channels is a transmitter that is off, and `crossed` "
              "reverses the "
              "order of its channels.")
      .required();
  keys.key("channels", breakdown.channels, "Those that it strikes.").range(0, 511).fallback("all");
  keys.key("amount", breakdown.amount,
           "Whole pulses or samples of lateness, jitter or blanking; the clipping level in units of the "
           "noise; degrees "
           "of heading, or of a phase ripple across the band.")
      .range(-1e4, 1e4);
  keys.key("start_s", breakdown.start_s, "From the first pulse.").range(-1e6, 1e6).fallback("from the start");
  keys.key("stop_s", breakdown.stop_s, "Likewise.").range(0, 1e6).fallback("never");
  keys.check([&breakdown](const KeyTable& self) {
    if (breakdown.kind == kLatePulses && !(breakdown.amount >= 0 && breakdown.amount <= kMostLatePulses))
      self.refuse("amount", "is not a possible number of late pulses. Give 0 to 64.");
  });
}

Breakdowns::Breakdowns(std::vector<Breakdown> breakdowns, std::size_t seed, double noise)
    : breakdowns_(std::move(breakdowns)), seed_(seed), noise_(noise) {}

void Breakdowns::spoil_row(const Breakdown& breakdown, std::size_t channel, Rows& rows) const {
  using enum Breakdown::Kind;
  std::vector<Sample>& row = rows[channel];
  const std::ptrdiff_t whole = std::lround(breakdown.amount);
  // What the transmitter does is the same on every channel.
  Random shared(seed_, Purpose::kBreakdown, pulses_);
  Random own(seed_, Purpose::kBreakdown, pulses_, channel + 1);
  const auto each = [&](const auto& change) { std::ranges::transform(row, row.begin(), change); };
  switch (breakdown.kind) {
    case kSilent:
      return row.clear();
    case kZeros:
      return each([](Sample) { return Sample{}; });
    case kNoiseOnly:
      return each([&](Sample) {
        return Sample(noise_ * std::sqrt(0.5) * Complex64{own.normal(), own.normal()});
      });
    case kLatePulses:
      row = sound_[std::min<std::size_t>(whole, sound_.size() - 1)][channel];
      return;
    case kLateSamples:
      row = delayed_by(row, whole);
      return;
    case kSwappedIq:
      return each([](Sample z) { return Sample(z.imag(), z.real()); });
    case kLateQ:
      std::ranges::transform(row, delayed_by(row, whole), row.begin(),
                             [](Sample i, Sample q) { return Sample(i.real(), q.imag()); });
      return;
    case kClipping:
      return each([limit = static_cast<float>(std::abs(breakdown.amount) * noise_)](Sample z) {
        constexpr float kOverdrive = 30;
        return kOverdrive * Sample(std::clamp(z.real(), -limit, limit), std::clamp(z.imag(), -limit, limit));
      });
    case kRandomPhase:
      return each([phase = Sample(turn(shared.uniform(0, 1)))](Sample z) { return z * phase; });
    case kStartJitter:
      if (shared.uniform(0, 1) < 0.5) row = delayed_by(row, whole);
      return;
    case kRipple: {
      // A ripple of phase is a pair of echoes of opposite sign.
      constexpr std::ptrdiff_t kRipples = 4;
      const std::vector<Sample> early = delayed_by(row, -kRipples), late = delayed_by(row, kRipples);
      for (std::size_t k = 0; k < row.size(); ++k)
        row[k] += static_cast<float>(0.5 * radians(breakdown.amount)) * (early[k] - late[k]);
      return;
    }
    case kBlanking:
      if (const std::size_t length = std::abs(whole); length < row.size())
        std::fill_n(&row[pulses_ * (length + 7) % (row.size() - length)], length, Sample{});
      return;
    default:
      return;
  }
}

void Breakdowns::spoil(PulseSet& pulse, double time_s) {
  if (breakdowns_.empty()) return;
  Rows rows;
  for (const RawPulse& raw : pulse.channels) {
    const std::size_t sample_bytes = (raw.format == SampleFormat::kCi16 ? 2 : 4) * (raw.real ? 1 : 2);
    unpack(raw, rows.emplace_back(raw.samples.size() / sample_bytes));
  }
  sound_.push_front(rows);
  sound_.resize(std::min(sound_.size(), kMostLatePulses + 1));
  for (const Breakdown& breakdown : breakdowns_) {
    if (time_s < breakdown.start_s || time_s >= breakdown.stop_s) continue;
    std::vector<std::size_t> channels = breakdown.channels;
    for (std::size_t c = 0; c < rows.size() && breakdown.channels.empty(); ++c) channels.push_back(c);
    if (std::ranges::max(channels) >= rows.size())
      throw Error("a breakdown names a channel that the config lacks. Count channels from 0");
    for (const std::size_t c : channels) spoil_row(breakdown, c, rows);
    for (std::size_t k = 0; breakdown.kind == Breakdown::Kind::kCrossed && k < channels.size() / 2; ++k)
      std::swap(rows[channels[k]], rows[channels[channels.size() - 1 - k]]);
  }
  for (std::size_t c = 0; c < rows.size(); ++c) repack(rows[c], pulse.channels[c]);
  ++pulses_;
}

bool Breakdowns::spoil(v1::Nav& nav, double time_s) {
  using enum Breakdown::Kind;
  v1::Geodetic& place = *nav.mutable_position();
  v1::Vec3& velocity = *nav.mutable_velocity_ned_mps();
  for (const Breakdown& breakdown : breakdowns_) {
    if (time_s < breakdown.start_s || time_s >= breakdown.stop_s) continue;
    const Breakdown::Kind kind = breakdown.kind;
    if (kind == kNavSilent) return false;
    if (kind == kNavZeros) {
      place.Clear();
      velocity.Clear();
    } else if (kind == kNavStale && norm(last_position_) > 0) {
      place.set_latitude_deg(last_position_.x);
      place.set_longitude_deg(last_position_.y);
      place.set_height_m(last_position_.z);
    } else if (kind == kNavEnu) {
      const double north_mps = velocity.x();
      velocity.set_x(velocity.y());
      velocity.set_y(north_mps);
      velocity.set_z(-velocity.z());
    } else if (kind == kNavRadians || kind == kNavNoAttitude) {
      const double scale = kind == kNavRadians ? radians(1) : 0;
      nav.set_roll_deg(scale * nav.roll_deg());
      nav.set_pitch_deg(scale * nav.pitch_deg());
      nav.set_yaw_deg(scale * nav.yaw_deg());
    } else if (kind == kNavHeading) {
      nav.set_yaw_deg(nav.yaw_deg() + breakdown.amount);
    }
  }
  last_position_ = {place.latitude_deg(), place.longitude_deg(), place.height_m()};
  return true;
}

}  // namespace sarflow::simulate
