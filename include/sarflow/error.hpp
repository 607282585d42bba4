#pragma once

#include <stdexcept>

namespace sarflow {

/// A fault that the user can mend. The message names the cause and the remedy.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace sarflow
