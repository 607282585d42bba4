#pragma once

// Which signed values a converter's stored codes stand for.

#include "tools/import/samples/layout.hpp"

namespace sarflow::importer {

/// As it is stated, or else as a few pulses show it, with a warning where that is not the type's
/// usual one. Each array holds `channels` rows of `samples` in a pulse. Throws Error.
[[nodiscard]] Coding choose_coding(std::span<const Array> arrays, std::span<const Layout> layouts,
                                   std::size_t channels, std::size_t samples, Coding stated);

}  // namespace sarflow::importer
