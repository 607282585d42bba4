#include "pipeline/graph/taps.hpp"

#include <fmt/core.h>

#include <atomic>
#include <cerrno>
#include <fstream>
#include <map>
#include <mutex>

#include "nodes/range/range_compressor.hpp"
#include "pipeline/support/draft.hpp"
#include "pipeline/support/file.hpp"
#include "pipeline/support/keep.hpp"
#include "pipeline/support/npy.hpp"
#include "sarflow/error.hpp"

namespace sarflow {

/// An array that grows along its first axis and is written in any order, and the table that describes that
/// axis.
class Taps::Array {
 public:
  Array(const std::filesystem::path& path, const std::string& heading, bool overwrite)
      : name_(path.string()),
        samples_(path, overwrite),
        table_(std::filesystem::path(path).replace_extension(".csv"), overwrite),
        file_(samples_.path(), std::ios::binary),
        table_file_(table_.path()) {
    table_file_ << heading << '\n';
    note_failure();
  }

  /// Makes room for an entry along the first axis, with zeros.
  void describe(std::size_t entry, std::vector<std::size_t> entry_shape, std::string rows) {
    // Far more than the graph has in hand. An entry that is this late was skipped, and will never come.
    constexpr std::size_t kMostWaiting = 1024;
    const std::scoped_lock lock(mutex_);
    shape_ = std::move(entry_shape);
    entries_ = std::max(entries_, entry + 1);
    waiting_rows_[entry] = std::move(rows);
    while (!waiting_rows_.empty() &&
           (waiting_rows_.begin()->first <= next_entry_ || waiting_rows_.size() > kMostWaiting))
      write_first_rows();
    note_failure();
  }

  void write(std::size_t offset, std::span<const Sample> samples) {
    const std::scoped_lock lock(mutex_);
    file_.seekp(static_cast<std::streamoff>(kNpyHeaderBytes + offset * sizeof(Sample)));
    file_.write(reinterpret_cast<const char*>(samples.data()),
                static_cast<std::streamsize>(samples.size_bytes()));
    note_failure();
  }

  void check() const {
    if (failure_ != 0) throw write_error(name_, failure_);
  }

  void close() {
    while (!waiting_rows_.empty()) write_first_rows();
    shape_.insert(shape_.begin(), entries_);
    file_.seekp(0) << npy_header(shape_);
    file_.close();
    table_file_.close();
    note_failure();
    check();
    std::size_t bytes = sizeof(Sample);
    for (const std::size_t side : shape_) bytes *= side;
    std::error_code error;
    if (!is_stream(samples_.path())) resize_file(samples_.path(), kNpyHeaderBytes + bytes, error);
    if (error) throw write_error(name_, error.value());
    complete_each({[&] { samples_.commit(); }, [&] { table_.commit(); }});
  }

 private:
  void write_first_rows() {
    const auto first = waiting_rows_.extract(waiting_rows_.begin());
    table_file_ << first.mapped();
    next_entry_ = std::max(next_entry_, first.key() + 1);
  }

  void note_failure() {
    if (failure_ == 0 && (!file_ || !table_file_)) failure_ = errno != 0 ? errno : EIO;
  }

  std::string name_;
  Draft samples_;
  Draft table_;
  std::mutex mutex_;
  std::ofstream file_;
  std::ofstream table_file_;
  std::atomic<int> failure_ = 0;  ///< The error number of the first write that failed.
  std::vector<std::size_t> shape_{0};
  std::size_t entries_ = 0;
  std::size_t next_entry_ = 0;                       ///< Of the table.
  std::map<std::size_t, std::string> waiting_rows_;  ///< For an earlier entry.
};

Taps::Taps(std::span<const std::string> requests, const Config& config, bool overwrite)
    : axis_(range_axis(config.chain)), subarrays_(group_channels(config.chain).size()) {
  std::vector<std::filesystem::path> paths;
  for (const std::string& request : requests) {
    const std::size_t sign = std::min(request.find('='), request.size());
    const std::string stage = request.substr(0, sign);
    auto* array = stage == "range"     ? &range_
                  : stage == "azimuth" ? &azimuth_
                  : stage == "clutter" ? &clutter_
                                       : nullptr;
    if (array == nullptr || !request.ends_with(".npy")) {
      throw Error(fmt::format("--tap cannot be \"{}\". Write STAGE=FILE.npy, with range, azimuth or clutter",
                              request));
    }
    if (array != &range_ && !config.chain.detect)
      throw Error(fmt::format("--tap {} needs a [detect] table in the config", stage));
    paths.push_back(std::filesystem::weakly_canonical(std::filesystem::absolute(request.substr(sign + 1))));
    if (*array || std::ranges::count(paths, paths.back()) > 1)
      throw Error(fmt::format("--tap {} repeats a stage or a file. Name each once", request));
    *array = std::make_unique<Array>(
        request.substr(sign + 1),
        array == &range_
            ? "pulse,channel,index,time_ns,present,first_range_m,range_step_m"
            : "window,first_pulse,time_ns,cells,first_range_m,range_step_m,first_doppler_hz,doppler_step_hz",
        overwrite);
  }
}

Taps::~Taps() = default;

void Taps::add_block(const RangeBlock& block) {
  if (!range_) return;
  for (const CompressedPulse& pulse : block.pulses) {
    std::string rows;
    for (std::size_t c = 0; c < pulse.rows.size(); ++c) {
      const RangeRow& row = pulse.rows[c];
      rows += fmt::format("{},{},{},{},{:d},{},{}\n", pulses_, c, pulse.stamp.index, pulse.stamp.time_ns,
                          row.samples != nullptr, row.first_range_m, axis_.spacing_m);
      if (row.samples != nullptr)
        range_->write((pulses_ * pulse.rows.size() + c) * axis_.cells, {row.samples, axis_.cells});
    }
    range_->describe(pulses_++, {pulse.rows.size(), axis_.cells}, std::move(rows));
  }
}

void Taps::start_window(std::size_t number, const Aperture& aperture, const TileShape& shape,
                        const Dwell& dwell) {
  const double step_hz = aperture.settings().radar.prf_hz / static_cast<double>(shape.bins);
  const std::size_t bins_below_zero = shape.bins / 2;
  for (Array* array : {azimuth_.get(), clutter_.get()}) {
    if (array == nullptr) continue;
    array->describe(number, {subarrays_, shape.bins, axis_.cells},
                    fmt::format("{},{},{},{},{},{},{},{}\n", number, dwell.first_pulse, dwell.time_ns,
                                aperture.searched_cells().count, dwell.near_range_m, axis_.spacing_m,
                                -step_hz * static_cast<double>(bins_below_zero), step_hz));
  }
}

void Taps::add_tile(std::size_t number, const Aperture& aperture, const Tile& tile,
                    const Canceller& canceller) {
  // Of the focusing bank, only the member that is matched to still ground.
  if ((!azimuth_ && !clutter_) || tile.task.filter.fold != 0 || tile.task.filter.rate_hz_per_s != 0) return;
  const CellSpan owned = tile.task.owned;
  const auto first_column = static_cast<std::size_t>(owned.first - tile.cell(0));
  const auto first_cell = static_cast<std::size_t>(owned.first - aperture.searched_cells().first);
  std::vector<Sample> whitened(owned.count);
  for (std::size_t bin = 0; bin < tile.bins; ++bin) {
    const auto offset = [&](std::size_t plane) {
      return ((number * subarrays_ + plane) * tile.bins + (bin + tile.bins / 2) % tile.bins) * axis_.cells +
             first_cell;
    };
    for (std::size_t s = 0; s < tile.subarrays && azimuth_; ++s)
      azimuth_->write(offset(aperture.subarrays()[s].id), {tile.row(s, bin) + first_column, owned.count});
    for (std::size_t output = 0; output < canceller.rank() && clutter_; ++output) {
      std::ranges::fill(whitened, Sample{});
      for (std::size_t s = 0; s < tile.subarrays; ++s) {
        const Sample weight(canceller.whitener(bin)[output * tile.subarrays + s]);
        for (std::size_t k = 0; k < owned.count; ++k)
          whitened[k] += weight * tile.row(s, bin)[first_column + k];
      }
      clutter_->write(offset(output), whitened);
    }
  }
}

void Taps::check() const {
  for (const Array* array : {range_.get(), azimuth_.get(), clutter_.get()}) {
    if (array != nullptr) array->check();
  }
}

void Taps::close() {
  const auto closing = [](const std::unique_ptr<Array>& array) {
    return [&array] {
      if (array) array->close();
    };
  };
  complete_each({closing(range_), closing(azimuth_), closing(clutter_)});
}

}  // namespace sarflow
