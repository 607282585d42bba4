#pragma once

#include "nodes/settings.hpp"
#include "tools/import/samples/array.hpp"

namespace sarflow::importer {

/// Whether --type names a capture of one of TI's mmWave boards.
[[nodiscard]] bool is_dca1000(std::string_view type);

/// It warns if the ranges seem mirrored. Throws Error.
[[nodiscard]] Array open_dca1000(const std::filesystem::path& path, std::string_view type,
                                 std::uint64_t offset, const ChainSettings& chain);

}  // namespace sarflow::importer
