#include "tools/import/samples/layout.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <set>

#include "pipeline/support/log.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

// An unknown name is held as one past the last, which needs a fixed underlying type.
enum Axis : std::size_t { kFrame, kPulse, kChannel, kSample, kIq };
constexpr std::array<std::string_view, 5> kAxisNames{"frame", "pulse", "channel", "sample", "iq"};
constexpr std::size_t kMostPulses = 50'000'000;
// A frame is held whole, as floats.
constexpr std::size_t kMostFrameNumbers = std::size_t{1} << 27;

using Sizes = std::array<std::size_t, 5>;
using Order = std::vector<Axis>;  ///< Slowest first, without axes of size 1.

std::string shape_text(const Array& array) {
  std::vector<std::string> extents;
  extents.reserve(array.extents.size());
  for (const std::size_t extent : array.extents) extents.push_back(std::to_string(extent));
  if (array.listed_fastest_first) std::ranges::reverse(extents);
  return fmt::format("{} ({} {})", array.name, extents.empty() ? "1" : joined(extents, " x "),
                     array.type.complex ? "complex samples" : "real numbers");
}

std::string axes_text(const Order& order, const Array& array) {
  std::vector<std::string> names;
  names.reserve(order.size());
  for (const Axis axis : order) names.emplace_back(kAxisNames[axis]);
  if (array.listed_fastest_first) std::ranges::reverse(names);
  return joined(names, ",");
}

/// Whether each axis of the array is a whole run of the cube's.
bool fits(const Order& order, const Sizes& sizes, const Array& array) {
  std::set<std::size_t> edges{1};
  std::size_t stride = 1;
  for (const Axis axis : order) edges.insert(stride *= sizes[axis]);
  stride = 1;
  return std::ranges::all_of(array.extents,
                             [&](std::size_t extent) { return edges.contains(stride *= extent); });
}

Order parse_order(std::string_view axes, const Order& needed, const Array& array) {
  Order order;
  for (std::string name : split_list(lower_case(axes))) {
    if (name.ends_with('s')) name.pop_back();
    const auto axis = static_cast<Axis>(std::ranges::find(kAxisNames, name) - kAxisNames.begin());
    if ((axis != kChannel && axis != kFrame) || std::ranges::count(needed, axis) > 0) order.push_back(axis);
  }
  if (!std::ranges::is_permutation(order, needed)) {
    throw Error(fmt::format("--axes {} does not suit {}. List each of {} once, in the array's order.", axes,
                            shape_text(array), axes_text(needed, {})));
  }
  if (array.listed_fastest_first) std::ranges::reverse(order);
  return order;
}

Order needed_axes(const Sizes& sizes) {
  Order order;
  for (const Axis axis : {kFrame, kPulse, kChannel, kSample, kIq}) {
    if (sizes[axis] > 1) order.push_back(axis);
  }
  return order;
}

std::vector<Order> fitting_orders(const Array& array, const Sizes& sizes) {
  Order order = needed_axes(sizes);
  std::vector<Order> fitting;
  do {
    if (fits(order, sizes, array)) fitting.push_back(order);
  } while (std::next_permutation(order.begin(), order.end()));
  return fitting;
}

/// Parts the pulses into frames, if `axes` names those, or the array fits only so.
void split_into_frames(const Array& array, std::string_view axes, std::size_t frame_pulses, Sizes& sizes) {
  const bool named = lower_case(axes).find(kAxisNames[kFrame]) != std::string::npos;
  if (!named && (frame_pulses == 0 || !fitting_orders(array, sizes).empty())) return;
  if (frame_pulses == 0) {
    throw Error(
        "--axes names frames, and their timing is not stated. Add frame_pulses and frame_s to the config's "
        "[import] table.");
  }
  if (sizes[kPulse] % frame_pulses != 0) {
    throw Error(
        fmt::format("{} holds {} pulses, which are not whole frames of {}. Check import.frame_pulses, "
                    "radar.samples and the [[channel]] tables.",
                    shape_text(array), sizes[kPulse], frame_pulses));
  }
  sizes[kFrame] = sizes[kPulse] / frame_pulses;
  sizes[kPulse] = frame_pulses;
}

Order choose_order(const Array& array, const Sizes& sizes, std::string_view axes, const std::string& cube) {
  Order needed = needed_axes(sizes);
  const std::vector<Order> fitting = fitting_orders(array, sizes);
  if (fitting.empty()) {
    throw Error(fmt::format(
        "{} cannot be arranged as {}. Check radar.samples and the [[channel]] tables.{}", shape_text(array),
        cube, array.extents.size() > 2 ? " An axis for frames must fit import.frame_pulses." : ""));
  }
  if (!axes.empty()) {
    Order chosen = parse_order(axes, needed, array);
    if (fits(chosen, sizes, array)) return chosen;
  } else if (fitting.size() == 1) {
    return fitting.front();
  } else if (needed.size() == 2 && array.extents.size() == 1) {
    return needed;  // One channel in one row can only be in time order.
  } else if (array.is_stream && array.extents.size() == 2 && array.extents[1] == sizes[kChannel]) {
    return {kPulse, kSample, kChannel};
  }
  std::vector<std::string> choices;
  choices.reserve(fitting.size());
  for (const Order& choice : fitting) choices.push_back("--axes " + axes_text(choice, array));
  throw Error(fmt::format("{} holds {}, {}. Pass {}. The axis that changes fastest comes {}.",
                          shape_text(array), cube,
                          axes.empty() ? "but its sizes do not tell in which order" : "but not in that order",
                          joined(choices, " or "), array.listed_fastest_first ? "first" : "last"));
}

/// With no axis for I and Q, the pairs would have to be made of what look like two pulses.
void check_real_array(const Array& array, std::size_t channels, std::size_t samples, std::string_view axes) {
  if (std::ranges::count(array.extents, 2) > (channels == 2 ? 1 : 0)) return;
  const bool listed = axes.find("iq") != std::string_view::npos;
  const bool like_pulses = std::ranges::any_of(
      array.extents, [&](std::size_t extent) { return extent == samples || extent == channels * samples; });
  if (listed && like_pulses) {
    log::warning(
        "{} has no axis for I and Q, so --axes pairs whole rows. If the samples are real, set "
        "radar.real_samples.",
        shape_text(array));
  }
  if (listed || (!like_pulses && !array.is_stream && array.extents.size() > 1)) return;
  throw Error(fmt::format(
      "{} has no axis for I and Q. If the radar samples only one of them, set radar.real_samples = "
      "true. If Q is in an array of its own, name both, like --variable I,Q. If I and Q alternate, list iq "
      "in --axes.",
      shape_text(array)));
}

}  // namespace

Layout find_layout(const Array& array, std::size_t channels, std::size_t samples, std::string_view axes,
                   bool real_samples, std::size_t frame_pulses) {
  if (real_samples && array.type.complex) {
    throw Error(
        fmt::format("{} does not hold real samples. Remove radar.real_samples, or correct the file's type.",
                    shape_text(array)));
  }
  const bool paired = !array.type.complex && !real_samples;
  if (paired) check_real_array(array, channels, samples, lower_case(axes));
  if (axes.empty()) axes = array.axes;
  Sizes sizes{1, 1, channels, samples, paired ? 2U : 1U};
  const std::size_t elements = product(array.extents).value_or(0);
  const std::size_t per_pulse = channels * samples * sizes[kIq];
  sizes[kPulse] = elements / per_pulse;
  const std::string pulse = fmt::format("{} channel{} x {} samples{}", channels, channels == 1 ? "" : "s",
                                        samples, paired ? " x I and Q" : "");
  if (elements % per_pulse != 0 || sizes[kPulse] < 2) {
    throw Error(
        fmt::format("{} is not two or more whole pulses of {}. Check radar.samples and the [[channel]] "
                    "tables, and that the file is complete.",
                    shape_text(array), pulse));
  }
  if (sizes[kPulse] > kMostPulses) {
    throw Error(fmt::format("{} has more than {} pulses. Split it.", shape_text(array), kMostPulses));
  }
  const std::size_t pulses = sizes[kPulse];
  split_into_frames(array, axes, frame_pulses, sizes);
  const bool framed = sizes[kFrame] > 1;
  if (framed && elements / sizes[kFrame] * array.type.parts() > kMostFrameNumbers) {
    throw Error(
        fmt::format("{} has frames of over {} numbers. Save it with its frames and pulses on one axis.",
                    shape_text(array), kMostFrameNumbers));
  }
  const Order order =
      choose_order(array, sizes, axes,
                   fmt::format("{}{} pulses x {}", framed ? fmt::format("{} frames x ", sizes[kFrame]) : "",
                               sizes[kPulse], pulse));
  Sizes strides{};
  std::size_t stride = elements;
  for (const Axis axis : order) strides[axis] = stride /= sizes[axis];
  return {.pulses = pulses,
          .frame_pulses = framed ? sizes[kPulse] : 1,
          .frame_stride = strides[framed ? kFrame : kPulse],
          .pulse_stride = framed ? strides[kPulse] : 0,
          .channel_stride = strides[kChannel],
          .sample_stride = strides[kSample],
          .iq_stride = strides[kIq],
          .axes = axes_text(order, array)};
}

PulseReader::PulseReader(Array array, Layout layout, Coding coding)
    : array_(std::move(array)), layout_(std::move(layout)), coding_(coding) {}

void PulseReader::load_block(std::size_t first) {
  const std::vector<std::size_t>& extents = array_.extents;
  const std::size_t frames = layout_.pulses / layout_.frame_pulses;
  const std::size_t parts = array_.type.parts();
  const std::size_t elements = product(extents).value_or(0);
  const std::size_t frame_floats = elements / frames * parts;
  first_ = first;
  count_ = std::clamp<std::size_t>(array_.block_bytes / sizeof(float) / frame_floats, 1, frames - first);
  block_.resize(count_ * frame_floats);

  // The array's axis that holds the frames may go through them several times, each time at some step.
  std::size_t axis = 0;
  std::size_t stride = elements / extents[0];
  while (stride > layout_.frame_stride) stride /= extents[++axis];
  const std::size_t step = layout_.frame_stride / stride;
  const std::size_t rounds = extents[axis] / step / frames;
  if (count_ == frames) return array_.read({axis, 0, extents[axis]}, coding_, block_);
  if (rounds == 1) return array_.read({axis, first * step, count_ * step}, coding_, block_);
  const std::size_t run = count_ * layout_.frame_stride * parts;
  std::vector<float> slab(block_.size() / rounds);
  for (std::size_t round = 0; round < rounds; ++round) {
    array_.read({axis, (round * frames + first) * step, count_ * step}, coding_, slab);
    for (std::size_t i = 0; i < slab.size() / run; ++i) {
      std::copy_n(&slab[i * run], run, &block_[(i * rounds + round) * run]);
    }
  }
}

void PulseReader::read(std::size_t pulse, std::size_t channel, std::span<float> out) {
  const std::size_t frames = layout_.pulses / layout_.frame_pulses;
  const std::size_t frame = pulse / layout_.frame_pulses;
  if (frame < first_ || frame >= first_ + count_) load_block(frame);
  // Axes that are slower than the frames stride over the block's frames only.
  const auto in_block = [&](std::size_t stride) {
    return (stride > layout_.frame_stride ? stride / frames * count_ : stride) * array_.type.parts();
  };
  const float* start = &block_[(frame - first_) * in_block(layout_.frame_stride) +
                               pulse % layout_.frame_pulses * in_block(layout_.pulse_stride) +
                               channel * in_block(layout_.channel_stride)];
  const std::size_t step = in_block(layout_.sample_stride);
  const std::size_t to_q = array_.type.complex ? 1 : in_block(layout_.iq_stride);
  for (std::size_t i = 0; i < out.size() / 2; ++i) {
    out[2 * i] = start[i * step];
    out[2 * i + 1] = to_q > 0 ? start[i * step + to_q] : 0;
    if (array_.q_first) std::swap(out[2 * i], out[2 * i + 1]);
  }
}

}  // namespace sarflow::importer
