// Alone in its file, since it is compiled again at every commit.

#include "tools/cli/commit.hpp"

namespace sarflow::cli {

const char* commit() {
  return
#include "commit.inc"
      ;
}

}  // namespace sarflow::cli
