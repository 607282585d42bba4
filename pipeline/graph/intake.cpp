#include "pipeline/graph/intake.hpp"

#include <algorithm>
#include <thread>
#include <utility>

#include "nodes/window/window_maker.hpp"

namespace sarflow {
namespace {

// A block is about a millisecond of work: enough to hide the cost of scheduling it.
constexpr std::size_t kBlockBytes = std::size_t{4} << 20;
constexpr std::size_t kMostBlockPulses = 96;

// Room for later pulses while windows are being searched, unless two hops are smaller.
constexpr std::size_t kSpareBytesPerThread = std::size_t{24} << 20;

}  // namespace

BlockPlan plan_blocks(const ChainSettings& settings, const RangeAxis& axis, std::size_t threads) {
  BlockPlan plan{.row_stride = round_up(axis.cells, 2 * kLineSamples) + kLineSamples};
  const std::size_t pulse_bytes = settings.channels.size() * plan.row_stride * sizeof(Sample);
  plan.pulses = std::clamp<std::size_t>(kBlockBytes / pulse_bytes, 1, kMostBlockPulses);
  plan.blocks = plan.raw_blocks = 2 * threads + 2;
  if (settings.detect) {
    const WindowSettings& window = settings.window;
    const std::size_t per_hop = divide_up(window.hop, plan.pulses);
    plan.pulses = divide_up(window.hop, per_hop);
    // A window starts in the middle of a block at worst, and each hop ends one early.
    const std::size_t per_window =
        window.pulses / window.hop * per_hop + divide_up(window.pulses % window.hop, plan.pulses) + 2;
    const std::size_t spare =
        std::min((threads + 1) * per_hop, threads * kSpareBytesPerThread / (plan.pulses * pulse_bytes));
    plan.blocks = per_window + std::max(plan.blocks, spare);
  }
  plan.block_samples = plan.pulses * settings.channels.size() * plan.row_stride;
  return plan;
}

Intake::Intake(const ChainSettings& settings, BlockPlan plan) : plan_(plan), blocks_(plan.blocks) {
  if (settings.detect) window_ = settings.window;
  for (RangeBlock& block : blocks_) {
    block.storage.reserve(plan.block_samples);
    idle_.push_back(&block);
  }
  // Touching fresh pages is most of the start-up time, so two threads share it.
  const auto touch = [this](std::size_t first) {
    for (std::size_t k = first; k < blocks_.size(); k += 2) blocks_[k].storage.resize(plan_.block_samples);
  };
  const std::jthread other(touch, 1);
  touch(0);
}

std::size_t Intake::blocks_in_flight() const {
  const std::scoped_lock lock(mutex_);
  return blocks_.size() - idle_.size();
}

bool Intake::has_room(std::chrono::microseconds patience) {
  if (open_) return true;
  std::unique_lock lock(mutex_);
  return can_open() || returned_.wait_for(lock, patience, [&] { return can_open(); });
}

bool Intake::continues(const PulseStamp& stamp) const {
  if (!open_) return true;
  return stamp.follows(open_->raw->back().stamp);
}

bool Intake::add(PulseSet pulse) {
  if (!open_) open();
  const bool ends_window = window_ && on_window_end(*window_, pulse.stamp.position - pulse.stamp.burst_start);
  open_->raw->push_back(std::move(pulse));
  return ends_window || open_->raw->size() == plan_.pulses;
}

std::shared_ptr<BlockJob> Intake::close() {
  if (open_) open_->block->pulses.resize(open_->raw->size());
  return std::exchange(open_, nullptr);
}

std::shared_ptr<BlockJob> Intake::marker(bool BlockJob::*flag) {
  auto marker = std::make_shared<BlockJob>();
  marker->number = admitted_++;
  marker->block = std::make_shared<RangeBlock>();
  marker->raw = std::make_shared<std::vector<PulseSet>>();
  *marker.*flag = true;
  return marker;
}

void Intake::open() {
  std::unique_lock lock(mutex_);
  returned_.wait(lock, [&] { return can_open(); });
  RangeBlock* block = idle_.back();
  idle_.pop_back();
  ++uncompressed_;
  lock.unlock();

  const auto give_back = [this](RangeBlock* done) {
    const std::scoped_lock returning(mutex_);
    idle_.push_back(done);
    returned_.notify_one();
  };
  const auto let_go = [this](std::vector<PulseSet>* raw) {
    delete raw;
    const std::scoped_lock returning(mutex_);
    --uncompressed_;
    returned_.notify_one();
  };
  open_ = std::make_shared<BlockJob>();
  open_->number = admitted_++;
  open_->block = {block, give_back};
  open_->raw = {new std::vector<PulseSet>(), let_go};
  open_->block->pulses.resize(plan_.pulses);
  open_->raw->reserve(plan_.pulses);
}

}  // namespace sarflow
