#pragma once

#include <hdf5.h>

#include <string>
#include <utility>
#include <vector>

namespace sarflow::importer::hdf5 {

/// Any of the library's handles. A negative one is the result of a call that failed, and fails the next.
class Handle {
 public:
  explicit Handle(hid_t id = -1) : id_(id) {}
  Handle(Handle&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
  Handle& operator=(Handle&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~Handle() {
    if (id_ >= 0) H5Idec_ref(id_);
  }

  [[nodiscard]] hid_t operator*() const { return id_; }

 private:
  hid_t id_;
};

/// Throws Error, with the cause of the call that has just failed, unless all is `sound`.
void check(bool sound, const std::string& path);

[[nodiscard]] std::vector<hsize_t> extents_of(hid_t dataset);

}  // namespace sarflow::importer::hdf5
