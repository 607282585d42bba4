#include "pipeline/maps/map_thread.hpp"

#include <dlfcn.h>
#include <fmt/core.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <array>
#include <cerrno>

#include "sarflow/error.hpp"

namespace sarflow {
namespace {

/// Beside the program, as in a build folder; where it is installed with the program; or on the library path.
void* load_maps_module() {
  constexpr const char* kName = "libsarflow_maps.so";
  std::error_code ignored;
  const std::filesystem::path folder = std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path();
  std::filesystem::path path = kName;
  for (const std::filesystem::path& place : {folder / SARFLOW_MODULES_FROM_PROGRAM, folder}) {
    if (!folder.empty() && exists(place / kName, ignored)) path = place / kName;
  }
  void* module = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  void* entry = module != nullptr ? dlsym(module, "sarflow_maps_2") : nullptr;
  if (entry == nullptr) {
    throw Error(
        fmt::format("Maps are read by a module that cannot be loaded ({}). Install the package sarflow-maps, "
                    "or build with libgdal-dev and -DSARFLOW_MAPS=ON.",
                    dlerror()));
  }
  return entry;
}

/// For good, but only on this thread and those that it starts. False where the kernel cannot.
bool forbid_sockets() {
  std::array<sock_filter, 4> steps{{BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
                                    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_socket, 0, 1),
                                    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EACCES),
                                    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)}};
  const sock_fprog program{steps.size(), steps.data()};
  return prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L) == 0 &&
         prctl(PR_SET_SECCOMP, long{SECCOMP_MODE_FILTER}, &program) == 0;
}

}  // namespace

MapThread::MapThread() {
  // It is never unloaded, since GDAL leaves handlers for the end of threads and of the process.
  static auto* const kEntry = reinterpret_cast<decltype(&sarflow_maps_2)>(load_maps_module());
  entry_ = kEntry;
  thread_ = std::thread([this] { serve(); });
}

MapThread::~MapThread() {
  {
    const std::scoped_lock lock(mutex_);
    ending_ = true;
  }
  changed_.notify_one();
  thread_.join();
}

void MapThread::serve() {
  const bool offline = forbid_sockets();
  for (std::unique_lock lock(mutex_);; task_ = {}) {
    changed_.wait(lock, [&] { return ending_ || task_.valid(); });
    if (ending_) return;
    task_(offline);
  }
}

void MapThread::run(const std::function<void(const Maps&)>& work) {
  std::unique_lock lock(mutex_);
  task_ =
      std::packaged_task<void(bool)>([&](bool offline) { work(*std::unique_ptr<Maps>(entry_(offline))); });
  std::future<void> done = task_.get_future();
  lock.unlock();
  changed_.notify_one();
  done.get();
}

}  // namespace sarflow
