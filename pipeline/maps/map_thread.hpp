#pragma once

#include <condition_variable>
#include <future>
#include <mutex>
#include <thread>

#include "pipeline/maps/maps.hpp"

namespace sarflow {

/// An allowance for GDAL's libraries and PROJ's database, which stay once a map has needed them. They take
/// about half of it on Debian 12.
inline constexpr std::size_t kMapsModuleBytes = 96'000'000;

/// The thread on which maps are read. The kernel lets it open no socket: a map file can name other sources in
/// too many ways to check them all.
class MapThread {
 public:
  /// Throws Error if the module is not installed.
  MapThread();
  ~MapThread();
  MapThread(const MapThread&) = delete;
  MapThread& operator=(const MapThread&) = delete;

  /// Waits for `work`, and throws what it throws. One caller at a time. What `work` opens may be used, and
  /// must be closed, in later work.
  void run(const std::function<void(const Maps&)>& work);

 private:
  void serve();

  decltype(&sarflow_maps_2) entry_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::packaged_task<void(bool offline)> task_;
  bool ending_ = false;
  std::thread thread_;
};

}  // namespace sarflow
