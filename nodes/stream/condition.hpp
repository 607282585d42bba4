#pragma once

// What can be wrong. A stage says which condition it has seen, and with what figures. The words, the remedy
// and the timing are in the table of pipeline/health, which has these in the same order.

#include <cstddef>
#include <string>
#include <variant>
#include <vector>

namespace sarflow {

enum class Condition {
  // The link.
  kRadarSilent,
  kPacketsMalformed,
  kChannelSilent,
  kChannelAstray,
  kChannelClock,
  kPrfMismatch,
  kSquintIgnored,
  // Nav.
  kNavAbsent,
  kNavNoFix,
  kNavClock,
  kNavStopped,
  kNavLate,
  kNavPositionStale,
  kNavVelocityFrame,
  kNavVelocityWrong,
  kNavCoarse,
  kAttitudeInRadians,
  kAttitudeUnset,
  kHeadingWrong,
  // The receivers.
  kReceiverClipping,
  kChannelBlank,
  kChannelDeaf,
  kChannelLatePulses,
  kChannelLateSamples,
  kChannelDisplaced,
  kChannelsCrossed,
  kChannelsReversed,
  kChannelMirrored,
  kQuadratureLag,
  kIqSwapped,
  kIqAndChirpReversed,
  kIqOrChirpReversed,
  kBandOffCentre,
  kBlankingFilled,
  // The transmitter.
  kChirpReversed,
  kChirpRate,
  kPulseShape,
  kPulsesIncoherent,
  kPulseStartJitter,
  kGroundGone,
  // The air, the mount and the calibration.
  kInterference,
  kJammer,
  kBeamOff,
  kCalibrationStale,
  kTooSlowToCalibrate,
  kUncalibrated,
  kPhasesUnsteady,
  kOnlyWater,
  kMostlyFalseAlarms,
  kFalseAlarms,
  // The job.
  kSwathOutside,
  kNoRoads,
  kStreamShort,
  kBurstShort,
  kImageUnlit,
  kNoImage,
  kReloadRefused,
  // The machine and its files.
  kOverload,
  kPeaksSkipped,
  kImagingBehind,
  kUnencrypted,
  kReportsUnsent,
  kRecordingIncomplete,
  kRecordingNotKept,
  kRecordingDamaged,
  kRecordingPartMissing,
  kInterrupted,
  kStopped,
};

inline constexpr std::size_t kConditions = static_cast<std::size_t>(Condition::kStopped) + 1;

struct Finding {
  Condition condition;
  std::vector<std::variant<double, std::string>> values;  ///< In the order in which its text numbers them.
  std::vector<std::size_t> channels;
};

using Findings = std::vector<Finding>;

}  // namespace sarflow
