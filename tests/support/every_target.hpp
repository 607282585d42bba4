#pragma once

#include <gtest/gtest.h>
#include <hwy/targets.h>

namespace sarflow::testing {

/// Runs `body` once with each vector instruction set that this CPU has. Link the test with hwy::hwy.
template <typename Body>
void on_every_target(const Body& body) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    SCOPED_TRACE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    body();
  }
  hwy::SetSupportedTargetsForTest(0);
}

}  // namespace sarflow::testing
