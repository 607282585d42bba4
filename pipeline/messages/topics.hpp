#pragma once

// The topics of reports, on the wire and in recordings, with the message that each carries.

namespace sarflow {

inline constexpr const char* kDwellTopic = "dwell";          ///< v1::Dwell
inline constexpr const char* kTrackTopic = "track";          ///< v1::Track
inline constexpr const char* kStatusTopic = "status";        ///< v1::Status
inline constexpr const char* kImageTopic = "image";          ///< v1::Image
inline constexpr const char* kAutofocusTopic = "autofocus";  ///< v1::Autofocus
inline constexpr const char* kRoadsTopic = "roads";          ///< v1::Roads

// Made only for those who ask for them by name.
inline constexpr const char* kChipTopic = "chip";  ///< v1::Image
inline constexpr const char* kMapTopic = "map";    ///< v1::RangeDopplerMap

// Not made by the graph.
inline constexpr const char* kTruthTopic = "truth";      ///< v1::Truth, from the simulator
inline constexpr const char* kReloadTopic = "reload";    ///< v1::Reload, likewise only in recordings
inline constexpr const char* kTimeoutTopic = "timeout";  ///< v1::Timeout, in the recording of a live run
inline constexpr const char* kPartTopic = "part";        ///< v1::PartDwell, in a shard's part

}  // namespace sarflow
