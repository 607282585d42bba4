#pragma once

#include <complex>
#include <cstddef>
#include <vector>

namespace sarflow {

using Sample = std::complex<float>;

/// Samples in a cache line, which is also the widest vector.
inline constexpr std::size_t kLineSamples = 8;

constexpr std::size_t divide_up(std::size_t count, std::size_t by) { return (count + by - 1) / by; }

constexpr std::size_t round_up(std::size_t count, std::size_t multiple) {
  return divide_up(count, multiple) * multiple;
}

/// Memory aligned to a cache line, on huge pages where it is large enough. Release it with std::free.
[[nodiscard]] void* allocate_aligned(std::size_t bytes);

/// Asks for huge pages for the next 24 MB of the calling thread's heap, and takes the first. A virtual
/// machine can spend 10 us on the first touch of each small page, which the first windows would pay.
void prefer_huge_heap();

template <typename T>
struct AlignedAllocator {
  using value_type = T;

  AlignedAllocator() = default;
  template <typename U>
  explicit AlignedAllocator(const AlignedAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) { return static_cast<T*>(allocate_aligned(count * sizeof(T))); }
  void deallocate(T* memory, std::size_t /*count*/) { std::free(memory); }
  bool operator==(const AlignedAllocator&) const = default;
};

/// Storage that FFT plans and vector kernels may use.
template <typename T>
using Buffer = std::vector<T, AlignedAllocator<T>>;

}  // namespace sarflow
