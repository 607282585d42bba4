#pragma once

// The container of NGA's Compensated Phase History Data, versions 1.0.1 and 1.1.0.

#include <array>

#include "nodes/dsp/buffer.hpp"
#include "nodes/geometry/earth.hpp"
#include "pipeline/support/file.hpp"
#include "tools/import/samples/array.hpp"

namespace sarflow::importer {

/// One pulse's parameters. Positions and velocities are earth-centred.
struct CphdVector {
  double time_s = 0;
  Vec3 transmit_m;
  Vec3 receive_m;
  Vec3 velocity_mps;  ///< The mean of the two antennas'.
  Vec3 reference_m;
  double first = 0;  ///< The frequency or delay of sample 0, and the step to the next.
  double step = 0;
  double band_low_hz = 0;
  double band_high_hz = 0;
  double scale = 1;
  bool has_signal = true;
  bool sound = true;  ///< Whether the numbers are possible. Only a vector with no signal may be unsound.
};

struct CphdChannel {
  std::string id;
  std::string polarisation;
  std::size_t vectors = 0;
  std::size_t samples = 0;
  std::uint64_t signal_offset = 0;  ///< In the file.
  std::uint64_t parameter_offset = 0;
};

/// Every method throws Error for a file that is damaged or unsupported.
class CphdFile {
 public:
  explicit CphdFile(const std::filesystem::path& path);

  [[nodiscard]] const std::vector<CphdChannel>& channels() const { return channels_; }
  [[nodiscard]] const std::string& reference_channel() const { return reference_channel_; }
  [[nodiscard]] bool in_frequency() const { return in_frequency_; }
  [[nodiscard]] std::int64_t start_ns() const { return start_ns_; }
  [[nodiscard]] Geodetic origin() const { return origin_; }

  [[nodiscard]] std::vector<CphdVector> vectors(const CphdChannel& channel) const;
  /// Unscaled, and with phase that falls with range, whichever sign the file has.
  void read(const CphdChannel& channel, std::size_t vector, std::span<Sample> out) const;

  /// Throws Error, starting with the file's name.
  [[noreturn]] void refuse(std::string_view problem) const;

 private:
  class Xml;
  struct Block {
    std::uint64_t offset = 0;
    std::uint64_t size = 0;
  };

  [[nodiscard]] std::array<Block, 3> read_header() const;
  void read_layout(const Xml& xml);
  void read_channels(const Xml& xml, Block parameters, Block signal);
  [[noreturn]] void damaged(std::string_view what) const;

  InputFile file_;
  std::vector<CphdChannel> channels_;
  std::string reference_channel_;
  bool in_frequency_ = true;
  bool conjugate_ = false;
  std::int64_t start_ns_ = 0;
  Geodetic origin_;
  SampleType type_;
  std::size_t record_bytes_ = 0;
  std::vector<std::optional<std::size_t>> places_;  ///< Of the parameters within a record.
};

}  // namespace sarflow::importer
