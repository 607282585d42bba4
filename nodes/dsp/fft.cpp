#include "nodes/dsp/fft.hpp"

#include <fftw3.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <map>
#include <mutex>
#include <tuple>

#include "sarflow/error.hpp"

namespace sarflow {
namespace {

// Start-up must stay short enough for an operator, even for a shape that is new to this machine.
constexpr double kTuningLimitS = 3.0;

// Of FFTW's calls only execution is thread-safe.
std::mutex& planner_mutex() {
  static std::mutex mutex;
  return mutex;
}

fftwf_complex* as_fftw(const Sample* samples) {
  return reinterpret_cast<fftwf_complex*>(const_cast<Sample*>(samples));
}

// The cache is optional, so failures pass in silence. The rename keeps other processes from reading half.
void save_wisdom() {
  const auto path = fft_wisdom_path();
  if (path.empty()) return;
  std::error_code ignored;
  std::filesystem::create_directories(path.parent_path(), ignored);
  const std::string draft = fmt::format("{}.{}", path.string(), getpid());
  if (fftwf_export_wisdom_to_filename(draft.c_str()) != 0) std::filesystem::rename(draft, path, ignored);
}

}  // namespace

Fft::Fft(const FftShape& shape) {
  // FFTW's choice depends on what it has planned before, so one shape is planned once, and then rounds alike.
  using Key = std::tuple<std::size_t, std::size_t, std::size_t, std::size_t, std::size_t, std::size_t,
                         FftDirection, bool, bool>;
  static auto* const kPlans = new std::map<Key, fftwf_plan>();
  const std::scoped_lock lock(planner_mutex());
  fftwf_plan& plan =
      (*kPlans)[{shape.length, shape.batch, shape.in.stride, shape.in.distance, shape.out.stride,
                 shape.out.distance, shape.direction, shape.in_place, shape.tuned}];
  plan_ = std::shared_ptr<void>(std::shared_ptr<void>(), plan);
  if (plan != nullptr) return;

  const auto distance = [&](FftLayout layout) {
    return layout.distance != 0 ? layout.distance : shape.length;
  };
  const auto extent = [&](FftLayout layout) {
    return (shape.length - 1) * layout.stride + (shape.batch - 1) * distance(layout) + 1;
  };
  Buffer<Sample> in(std::max(extent(shape.in), extent(shape.out)));
  Buffer<Sample> out(shape.in_place ? 0 : in.size());
  const int length = static_cast<int>(shape.length);
  const auto make = [&](unsigned flags) {
    return fftwf_plan_many_dft(1, &length, static_cast<int>(shape.batch), as_fftw(in.data()), nullptr,
                               static_cast<int>(shape.in.stride), static_cast<int>(distance(shape.in)),
                               as_fftw(shape.in_place ? in.data() : out.data()), nullptr,
                               static_cast<int>(shape.out.stride), static_cast<int>(distance(shape.out)),
                               shape.direction == FftDirection::kForward ? FFTW_FORWARD : FFTW_BACKWARD,
                               flags);
  };

  fftwf_set_timelimit(kTuningLimitS);
  plan = make(shape.tuned ? FFTW_MEASURE | FFTW_WISDOM_ONLY : FFTW_ESTIMATE);
  if (plan == nullptr) {
    // Read the file afresh: another process may have added to it, and saving must keep what it added.
    fftwf_import_wisdom_from_filename(fft_wisdom_path().c_str());
    plan = make(FFTW_MEASURE | FFTW_WISDOM_ONLY);
  }
  if (plan == nullptr) {
    plan = make(FFTW_MEASURE);
    save_wisdom();
  }
  if (plan == nullptr) throw Error(fmt::format("FFTW cannot plan {} points; use another length", length));
  plan_ = std::shared_ptr<void>(std::shared_ptr<void>(), plan);
}

void Fft::run(std::span<const Sample> in, std::span<Sample> out) const {
  fftwf_execute_dft(static_cast<fftwf_plan>(plan_.get()), as_fftw(in.data()), as_fftw(out.data()));
}

std::size_t fast_fft_length(std::size_t at_least) {
  for (std::size_t length = round_up(std::max<std::size_t>(at_least, 2), 2);; length += 2) {
    std::size_t rest = length;
    for (const std::size_t factor : {2, 3, 5, 7}) {
      while (rest % factor == 0) rest /= factor;
    }
    if (rest == 1) return length;
  }
}

std::size_t fastest_fft_length(std::size_t at_least) {
  const std::size_t least = fast_fft_length(at_least);
  const std::size_t step = std::max<std::size_t>(std::bit_floor(least) / 8, 2);
  for (std::size_t length = round_up(least, step); 10 * length <= 11 * least; length += step) {
    if (fast_fft_length(length) == length) return length;
  }
  return least;
}

std::filesystem::path fft_wisdom_path() {
  const std::filesystem::path name = "sarflow/fftw-wisdom";
  if (const char* cache = std::getenv("XDG_CACHE_HOME"); cache != nullptr && *cache != 0) return cache / name;
  if (const char* home = std::getenv("HOME"); home != nullptr) return home / (".cache" / name);
  return {};
}

}  // namespace sarflow
