#include "pipeline/graph/imaging_backlog.hpp"

#include <oneapi/tbb/task_arena.h>
#include <oneapi/tbb/task_group.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

namespace sarflow {
namespace {

// Imaging works in bursts, of up to a whole frame.
constexpr double kBacklogS = 2;
constexpr std::size_t kMostBacklogBytes = std::size_t{512} << 20;
// Against a busy detection thread, this leaves imaging about a tenth of a CPU.
constexpr int kNiceness = 10;

std::size_t pulse_bytes(const ChainSettings& settings, RangeAxis axis) {
  return settings.channels.size() * axis.cells * sizeof(Sample);
}

/// On Linux, each thread has a priority of its own.
void lower_priority() {
  const auto thread = static_cast<id_t>(gettid());
  setpriority(PRIO_PROCESS, thread, getpriority(PRIO_PROCESS, thread) + kNiceness);
}

}  // namespace

class ImagingBacklog::Threads {
 public:
  // Every slot of the arena is kept for this object's threads, so none of the graph's workers is drawn in.
  Threads(std::size_t capacity_pulses, std::size_t cells, std::size_t threads, Work work)
      : capacity_pulses_(capacity_pulses),
        cells_(cells),
        work_(std::move(work)),
        arena_(static_cast<int>(threads), static_cast<unsigned>(threads)) {
    arena_.execute([&] { keep_waiting_ = idle_.defer([] {}); });
    for (std::size_t i = 0; i < threads; ++i) {
      threads_.emplace_back([this, i] {
        lower_priority();
        // A thread that waits in the arena takes a share of the first one's parallel loops.
        arena_.execute([&] { i == 0 ? serve() : static_cast<void>(idle_.wait()); });
      });
    }
  }

  ~Threads() {
    {
      const std::scoped_lock lock(mutex_);
      closing_ = true;
    }
    changed_.notify_all();
    threads_.front().join();
    keep_waiting_ = tbb::task_handle();
    threads_.clear();
  }

  bool offer(const RangeBlock& block, std::span<const Pose> nav_poses) {
    std::unique_lock lock(mutex_);
    if (failure_) std::rethrow_exception(failure_);
    refusing_ = queued_pulses_ > 0 && (refusing_ || queued_pulses_ + block.pulses.size() > capacity_pulses_);
    if (refusing_) return false;
    Copy copy;
    if (!spare_.empty()) {
      copy = std::move(spare_.back());
      spare_.pop_back();
    }
    lock.unlock();
    fill(copy, block, nav_poses);
    lock.lock();
    queued_pulses_ += block.pulses.size();
    queue_.push_back(std::move(copy));
    changed_.notify_all();
    return true;
  }

  void drain() {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return queued_pulses_ == 0 || failure_; });
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  struct Copy {
    RangeBlock block;
    std::vector<Pose> nav_poses;
  };

  void fill(Copy& copy, const RangeBlock& block, std::span<const Pose> nav_poses) const {
    copy.nav_poses.assign(nav_poses.begin(), nav_poses.end());
    copy.block.pulses = block.pulses;
    if (block.pulses.empty()) return;
    Buffer<Sample>& storage = copy.block.storage;
    storage.resize(std::max(storage.size(), block.pulses.size() * block.pulses[0].rows.size() * cells_));
    Sample* to = storage.data();
    for (CompressedPulse& pulse : copy.block.pulses) {
      for (RangeRow& row : pulse.rows) {
        if (row.samples == nullptr) continue;
        std::copy_n(row.samples, cells_, to);
        row.samples = to;
        to += cells_;
      }
    }
  }

  void serve() {
    std::unique_lock lock(mutex_);
    while (!failure_) {
      changed_.wait(lock, [&] { return closing_ || !queue_.empty(); });
      if (closing_) return;
      Copy copy = std::move(queue_.front());
      queue_.pop_front();
      lock.unlock();
      std::exception_ptr failure;
      try {
        work_(copy.block, copy.nav_poses);
      } catch (...) {
        failure = std::current_exception();
      }
      lock.lock();
      failure_ = failure;
      queued_pulses_ -= copy.block.pulses.size();
      spare_.push_back(std::move(copy));
      changed_.notify_all();
    }
  }

  std::size_t capacity_pulses_;
  std::size_t cells_;
  Work work_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Copy> queue_;
  std::vector<Copy> spare_;
  std::size_t queued_pulses_ = 0;
  bool refusing_ = false;
  bool closing_ = false;
  std::exception_ptr failure_;
  tbb::task_arena arena_;
  tbb::task_group idle_;
  tbb::task_handle keep_waiting_;
  std::vector<std::jthread> threads_;
};

ImagingBacklog::ImagingBacklog(const ChainSettings& settings, RangeAxis axis, std::size_t threads, Work work)
    : threads_(std::make_unique<Threads>(bytes(settings, axis) / pulse_bytes(settings, axis), axis.cells,
                                         threads, std::move(work))) {}

ImagingBacklog::~ImagingBacklog() = default;

bool ImagingBacklog::offer(const RangeBlock& block, std::span<const Pose> nav_poses) {
  return threads_->offer(block, nav_poses);
}

void ImagingBacklog::drain() { threads_->drain(); }

std::size_t ImagingBacklog::bytes(const ChainSettings& settings, RangeAxis axis) {
  return std::min(static_cast<std::size_t>(kBacklogS * settings.radar.prf_hz) * pulse_bytes(settings, axis),
                  kMostBacklogBytes);
}

}  // namespace sarflow
