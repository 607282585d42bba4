#include "nodes/dsp/buffer.hpp"

#include <sys/mman.h>

#include <cstdlib>
#include <new>

namespace sarflow {

void* allocate_aligned(std::size_t bytes) {
  // A tile reads a short piece of every pulse in a window. With 4 KiB pages each piece is a TLB miss.
  constexpr std::size_t kHugePageBytes = std::size_t{2} << 20;
  const bool huge = bytes >= kHugePageBytes;
  const std::size_t alignment = huge ? kHugePageBytes : kLineSamples * sizeof(Sample);
  void* memory = std::aligned_alloc(alignment, round_up(bytes + 1, alignment));
  if (memory == nullptr) throw std::bad_alloc();
  if (huge) madvise(memory, bytes, MADV_HUGEPAGE);
  return memory;
}

}  // namespace sarflow
