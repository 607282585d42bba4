#include "nodes/dsp/buffer.hpp"

#include <linux/mman.h>
#include <sys/mman.h>

#include <array>
#include <cstdint>
#include <cstdlib>
#include <new>

namespace sarflow {
namespace {

constexpr std::size_t kHugePageBytes = std::size_t{2} << 20;

}  // namespace

void* allocate_aligned(std::size_t bytes) {
  // A tile reads a short piece of every pulse in a window. With 4 KiB pages each piece is a TLB miss.
  const bool huge = bytes >= kHugePageBytes;
  const std::size_t alignment = huge ? kHugePageBytes : kLineSamples * sizeof(Sample);
  void* memory = std::aligned_alloc(alignment, round_up(bytes + 1, alignment));
  if (memory == nullptr) throw std::bad_alloc();
  // The last page too, if most of it is used.
  if (huge) madvise(memory, round_up(bytes - kHugePageBytes / 2, kHugePageBytes), MADV_HUGEPAGE);
  return memory;
}

void prefer_huge_heap() {
  // The advice outlives the pieces. Larger ones would come from mappings of their own, and not from the heap.
  constexpr std::size_t kPieceBytes = std::size_t{12} << 20;
  constexpr std::size_t kPageBytes = std::size_t{64} << 10;  // The largest in use.
  std::array<void*, 2> pieces{};
  for (void*& piece : pieces) piece = std::aligned_alloc(kPageBytes, kPieceBytes);
#ifdef MADV_COLLAPSE
  // The heap has begun on small pages, and would keep to them as far as the next boundary.
  if (auto* start = static_cast<char*>(pieces[0]))
    madvise(start - reinterpret_cast<std::uintptr_t>(start) % kHugePageBytes, kHugePageBytes, MADV_COLLAPSE);
#endif
  for (void* piece : pieces) {
    if (piece != nullptr) madvise(piece, kPieceBytes, MADV_HUGEPAGE);
    std::free(piece);
  }
}

}  // namespace sarflow
