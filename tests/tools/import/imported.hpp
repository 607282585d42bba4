#pragma once

#include <vector>

#include "nodes/stream/pulse.hpp"
#include "tools/import/import.hpp"

namespace sarflow::test {

/// An import, as the processor sees it.
struct Imported {
  Config config;
  std::vector<PulseSet> pulses;

  [[nodiscard]] Sample sample(std::size_t pulse, std::size_t channel, std::size_t index) const;
  /// The mean of the samples over those of a unit point there, by the wire format's formula for spectrum.
  [[nodiscard]] std::complex<double> focus(Vec3 point_m, std::size_t channel) const;
};

/// Writes the recording, and reads it back through the processor's own assembler.
[[nodiscard]] Imported import_and_read(const importer::Options& options);

/// The message with which that fails.
[[nodiscard]] std::string refusal_of(const importer::Options& options);

}  // namespace sarflow::test
