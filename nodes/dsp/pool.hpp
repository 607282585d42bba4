#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <vector>

namespace sarflow {

/// Lends scratch objects, and makes a new one only when all are out. The one returned last goes out first,
/// since it is still in cache. The pool must outlive its leases.
template <typename T>
class Pool {
 public:
  struct GiveBack {
    Pool* pool = nullptr;
    void operator()(T* item) const {
      const std::scoped_lock lock(pool->mutex_);
      pool->idle_.emplace_back(item);
    }
  };
  using Lease = std::unique_ptr<T, GiveBack>;

  explicit Pool(std::function<std::unique_ptr<T>()> make = [] { return std::make_unique<T>(); })
      : make_(std::move(make)) {}

  [[nodiscard]] Lease lease() {
    std::unique_lock lock(mutex_);
    if (idle_.empty()) {
      lock.unlock();
      return Lease(make_().release(), GiveBack{this});
    }
    Lease item(idle_.back().release(), GiveBack{this});
    idle_.pop_back();
    return item;
  }

 private:
  std::function<std::unique_ptr<T>()> make_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<T>> idle_;
};

}  // namespace sarflow
