#include "pipeline/graph/workers.hpp"

#include <fmt/core.h>
#include <oneapi/tbb/info.h>
#include <oneapi/tbb/task_arena.h>
#include <oneapi/tbb/task_group.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <future>
#include <latch>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "nodes/dsp/buffer.hpp"
#include "sarflow/error.hpp"

namespace sarflow {

namespace {

// oneTBB's allocator maps a few megabytes for a thread as soon as it has work.
constexpr std::size_t kLeastThreadBytes = std::size_t{4} << 20;

void require_address_space(std::size_t bytes) {
  void* const room = mmap(nullptr, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (room == MAP_FAILED) throw std::system_error(errno, std::generic_category());
  munmap(room, bytes);
}

}  // namespace

struct Workers::State {
  // Every slot is reserved. The spare one lets the feeding thread hand in work without waiting for a slot.
  explicit State(std::size_t count)
      : arena(static_cast<int>(count + 1), static_cast<unsigned>(count + 1)),
        settling(static_cast<std::ptrdiff_t>(count)) {}

  void work(bool leads, int niceness) {
    // On Linux, each thread has a priority of its own.
    const auto thread = static_cast<id_t>(gettid());
    if (niceness != 0) setpriority(PRIO_PROCESS, thread, getpriority(PRIO_PROCESS, thread) + niceness);
    // A thread that entered the arena while stacks were using up the last memory would fail where nothing
    // catches.
    if (!all_started.get()) return;
    settle_in();
    if (!all_settled.get()) return;
    // A thread that waits on a task group takes the arena's other tasks meanwhile.
    if (!leads) return arena.execute([&] { helpers.wait(); });
    if (const std::function<void()> job = lead.get_future().get()) arena.execute(job);
    keep_helping = tbb::task_handle();
  }

  /// Takes the memory that a thread takes on its first work: the C library's heap and oneTBB's state.
  void settle_in() {
    try {
      const std::promise<void> allocates;
      arena.execute([] {});
      prefer_huge_heap();
    } catch (const std::exception&) {
      unsettled = true;
    }
    settling.count_down();
  }

  tbb::task_arena arena;
  std::latch settling;
  std::atomic<bool> unsettled = false;
  tbb::task_group helpers;
  tbb::task_handle keep_helping;
  std::promise<std::function<void()>> lead;
  std::promise<bool> start_verdict;
  std::shared_future<bool> all_started = start_verdict.get_future().share();
  std::promise<bool> settle_verdict;
  std::shared_future<bool> all_settled = settle_verdict.get_future().share();
  bool started = false;
  std::vector<std::jthread> threads;
};

Workers::Workers(std::size_t threads, int niceness) : state_(std::make_unique<State>(threads)) {
  State& state = *state_;
  state.arena.execute([&] { state.keep_helping = state.helpers.defer([] {}); });
  std::promise<bool>* verdict = &state.start_verdict;
  try {
    for (std::size_t i = 0; i < threads; ++i)
      state.threads.emplace_back(&State::work, &state, i == 0, niceness);
    // Each will want memory of its own, for the scheduler and for scratch, so stacks alone are not enough.
    require_address_space(threads * kLeastThreadBytes);
    std::exchange(verdict, &state.settle_verdict)->set_value(true);
    state.settling.wait();
    if (state.unsettled) throw std::system_error(ENOMEM, std::generic_category());
    require_address_space(threads * kLeastThreadBytes);
  } catch (const std::exception& error) {
    const std::size_t started = state.threads.size();
    verdict->set_value(false);
    join();
    state.keep_helping = tbb::task_handle();
    state.arena.execute([&] { state.helpers.wait(); });
    throw Error(
        fmt::format("{} threads cannot be had ({} started): {}. Lower compute.threads or --threads, or "
                    "raise the limits on tasks and memory",
                    threads, started, error.what()));
  }
  verdict->set_value(true);
}

Workers::~Workers() { join(); }

void Workers::execute(const std::function<void()>& work) { state_->arena.execute(work); }

void Workers::start(std::function<void()> lead) {
  state_->started = true;
  state_->lead.set_value(std::move(lead));
}

void Workers::join() {
  if (!state_->started) start({});
  state_->threads.clear();
}

std::size_t available_threads() { return static_cast<std::size_t>(tbb::info::default_concurrency()); }

}  // namespace sarflow
