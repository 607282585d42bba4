#pragma once

namespace sarflow {

/// The release, as major.minor.patch.
const char* version();

}  // namespace sarflow
