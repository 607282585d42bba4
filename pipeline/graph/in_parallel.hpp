#pragma once

#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_arena.h>

#include "pipeline/graph/meters.hpp"

namespace sarflow {

/// A parallel loop inside a node, with every thread's time charged to the node's stage. It is isolated, so
/// that a thread that waits here takes up no other node's work with this one's half done.
template <typename Body>
void in_parallel(std::size_t count, Meters& meters, Stage stage, const Body& body) {
  const Meters::Timer waiting;
  tbb::this_task_arena::isolate([&] {
    tbb::parallel_for(tbb::blocked_range<std::size_t>(0, count),
                      [&](const tbb::blocked_range<std::size_t>& some) {
                        const Meters::Timer timer(meters, stage.shared());
                        for (std::size_t k = some.begin(); k < some.end(); ++k) body(k);
                      });
  });
}

}  // namespace sarflow
