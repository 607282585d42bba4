#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>
#include <string>

#include "pipeline/messages/report_sink.hpp"

namespace sarflow {

/// A sink that numbers each topic's reports from 0, and delivers them one at a time in that order.
class NumberingSink : public ReportSink {
 public:
  void publish(std::string_view topic, google::protobuf::Message& message) final;
  void set_simulated(bool simulated) final { simulated_ = simulated; }

 protected:
  /// Called with `mutex_` held.
  virtual void deliver(std::string_view topic, const google::protobuf::Message& message) = 0;

  mutable std::mutex mutex_;

 private:
  std::map<std::string, std::uint64_t, std::less<>> published_;
  std::atomic<bool> simulated_ = false;
};

}  // namespace sarflow
