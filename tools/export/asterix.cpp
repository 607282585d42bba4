// ASTERIX category 062, system tracks: one data block of one record for each update.

#include <bitset>
#include <map>

#include <algorithm>
#include "nodes/geometry/vec3.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/track.pb.h"
#include "tools/export/big_endian.hpp"
#include "tools/export/formats.hpp"
#include "tools/export/rows.hpp"
#include "tools/export/utc.hpp"

namespace sarflow::output {
namespace {

constexpr int kCategory = 62;
constexpr std::uint32_t kItems = 0x9B0D1504;  // The FSPEC of 010, 070, 105, 185; 040, 080; 130, 220; 500.
constexpr std::uint32_t kSizeItem = 0x80;     // 270
constexpr double kLongestM = 127;
constexpr double kAngleStepDeg = 180.0 / (1 << 25);
constexpr double kHeightStepM = 6.25 * 0.3048;
constexpr double kSpeedStepMps = 0.25;
constexpr double kMetresPerDegree = 111'200;  // Good to 0.6%, which is plenty for a sigma.
constexpr std::size_t kTrackNumbers = 1 << 16;

class Asterix final : public Encoder {
 public:
  explicit Asterix(Labels labels) : Encoder(std::move(labels)) {
    if (labels_.sac < 0 || labels_.sac > 255 || labels_.sic < 0 || labels_.sic > 255) {
      throw Error("--sac and --sic must each be from 0 to 255");
    }
  }

  void add(const v1::Track& track, Packets& out) override {
    // Only closing updates that never came can use up every number.
    if (taken_.all()) {
      numbers_.clear();
      taken_.reset();
    }
    const auto [entry, is_new] = numbers_.try_emplace(track.id());
    if (is_new) entry->second = take_number(track.id());
    const v1::Geodetic& position = track.position();
    const UtcTime time = utc(track.time_ns());
    const double heading_rad = radians(track.heading_deg());

    BigEndian record;
    const bool sized = track.length_m() > 0;
    record.bits(4, kItems | (sized ? kSizeItem : 0));
    record.bits(1, labels_.sac);  // 010
    record.bits(1, labels_.sic);
    record.bits(3, std::llround(128 * seconds_between(midnight(time), time)) % (128 * 86400));  // 070
    record.as_signed(4, position.latitude_deg() / kAngleStepDeg);                               // 105
    record.clamped(4, std::remainder(position.longitude_deg(), 360) / kAngleStepDeg, -(1 << 25),
                   (1 << 25) - 1);
    record.as_signed(2, track.ground_speed_mps() * std::sin(heading_rad) / kSpeedStepMps);  // 185
    record.as_signed(2, track.ground_speed_mps() * std::cos(heading_rad) / kSpeedStepMps);
    record.bits(2, entry->second);                                                      // 040
    status(record, track, is_new);                                                      // 080
    record.as_signed(2, position.height_m() / kHeightStepM);                            // 130
    record.as_signed(2, 60 * track.climb_mps() / kHeightStepM);                         // 220
    if (sized) record.bits(1, 2 * std::lround(std::min(track.length_m(), kLongestM)));  // 270
    accuracies(record, track);                                                          // 500

    BigEndian block;
    block.bits(1, kCategory);
    block.bits(2, 3 + record.size());
    block.append(record);
    out.push_back(block.bytes());

    if (track.closed()) {
      taken_.reset(entry->second);
      numbers_.erase(entry);
    }
  }

 private:
  /// Ids have 64 bits and track numbers 16. A track keeps its id's low bits unless an open track has them.
  std::size_t take_number(std::uint64_t id) {
    std::size_t number = id % kTrackNumbers;
    while (taken_.test(number)) number = (number + 1) % kTrackNumbers;
    taken_.set(number);
    return number;
  }

  void status(BigEndian& out, const v1::Track& track, bool is_new) const {
    constexpr unsigned kMore = 0x01, kOneSensor = 0x80, kGeometricHeight = 0x20;
    constexpr unsigned kHeightFromRadar = 2 << 2, kDefaultHeight = 6 << 2;
    constexpr unsigned kSimulated = 0x80, kLast = 0x40, kFirst = 0x20;
    constexpr unsigned kCoasting = 0x80, kNoTransponder = 0x38;  // SSR, Mode S and ADS-B are all stale.
    const bool measured = track.height_basis() == v1::BASIS_MEASURED;
    out.bits(1, kOneSensor | kGeometricHeight | (measured ? kHeightFromRadar : kDefaultHeight) | kMore);
    out.bits(1, (labels_.simulated ? kSimulated : 0) | (track.closed() ? kLast : 0) | (is_new ? kFirst : 0) |
                    kMore);
    out.bits(1, kMore);
    out.bits(1, (track.coasting() ? kCoasting : 0) | kNoTransponder);
  }

  static void accuracies(BigEndian& out, const v1::Track& track) {
    const auto steps = [&](int state, double step) {
      const double sigma = state_sigma(track, state);
      return std::isnan(sigma) ? HUGE_VAL : std::ceil(sigma / step);  // The top value means "or more".
    };
    const double north_step_m = kAngleStepDeg * kMetresPerDegree;
    out.bits(1, 0x34);  // Position in WGS 84, geometric altitude and velocity follow.
    out.as_unsigned(2, steps(1, north_step_m));
    out.as_unsigned(2, steps(0, north_step_m * std::cos(radians(track.position().latitude_deg()))));
    out.as_unsigned(1, steps(2, kHeightStepM));
    out.as_unsigned(1, steps(3, kSpeedStepMps));
    out.as_unsigned(1, steps(4, kSpeedStepMps));
  }

  std::map<std::uint64_t, std::size_t> numbers_;  // Of the open tracks, by id.
  std::bitset<kTrackNumbers> taken_;
};

}  // namespace

std::unique_ptr<Encoder> asterix_encoder(const Labels& labels) { return std::make_unique<Asterix>(labels); }

}  // namespace sarflow::output
