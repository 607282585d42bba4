#pragma once

namespace sarflow::cli {

/// The commit that the program was built from, with "-dirty" if its files had been changed.
const char* commit();

}  // namespace sarflow::cli
