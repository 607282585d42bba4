#include "nodes/image/image_sum.hpp"

#include <algorithm>

namespace sarflow {
namespace {

// With this many samples waiting for each cell, a level of merging them costs as much as the pass over the
// cells that it saves.
constexpr auto kSamplesPerCell =
    static_cast<std::size_t>(kPolarImageOnCellCost / (kMergedParts * kMergedSampleCost));
// 64 MB. More waits only for an image that is itself larger.
constexpr std::size_t kMostWaitingSamples = std::size_t{1} << 23;
// A shorter sub-image would be nearly all margin.
constexpr std::size_t kFewestPulses = 2 * kMergedParts;
// A task forms a strip of a sub-image, this deep at most so that its echoes and levels stay in the cache.
constexpr std::size_t kStripSamples = 6 * kRunSamples;
// The rms by which a frame's weights, which are at most 1, may stray from a straight line over a shared
// sub-image: -48 dB. Taylor's taper keeps to that over a sixteenth of its aperture.
constexpr double kMostWeightError = 0.004;

/// From -1 to 1 across the part.
double ramp_at(Subaperture part, std::size_t pulse) {
  return (2.0 * (pulse - part.first_pulse) + 1) / part.pulses() - 1;
}

/// Weights that are `level + slope x ramp`.
struct Line {
  float level = 1;
  float slope = 0;
};

std::optional<Line> fit_line(std::span<const float> weights, Subaperture part) {
  if (weights.empty()) return Line{};
  double sum = 0;
  double moment = 0;
  double spread = 1e-30;
  for (std::size_t n = part.first_pulse; n < part.last_pulse; ++n) {
    sum += weights[n];
    moment += (weights[n] - weights[part.first_pulse]) * ramp_at(part, n);
    spread += square(ramp_at(part, n));
  }
  const Line line{static_cast<float>(sum / part.pulses()), static_cast<float>(moment / spread)};
  double error = 0;
  for (std::size_t n = part.first_pulse; n < part.last_pulse; ++n)
    error += square(weights[n] - line.level - line.slope * ramp_at(part, n));
  return error <= part.pulses() * square(kMostWeightError) ? std::optional(line) : std::nullopt;
}

/// Writes the line's mixture of two images of a strip into the image that it is a strip of.
void place_strip(const PolarImage& level, const PolarImage& ramp, Line line, std::size_t first_sample,
                 PolarImage& image) {
  const std::size_t samples = level.patch.samples;
  for (const auto column : {&PolarImage::real, &PolarImage::imag}) {
    for (std::size_t beam = 0; beam < level.patch.beams; ++beam) {
      const float* flat = &(level.*column)[beam * samples];
      const float* sloped = &(ramp.*column)[beam * samples];
      float* to = &(image.*column)[beam * image.patch.samples + first_sample];
      for (std::size_t i = 0; i < samples; ++i) to[i] = line.level * flat[i] + line.slope * sloped[i];
    }
  }
}

}  // namespace

/// Turns one batch into sub-images for some images. Each image weighs the pulses in its own way, but over a
/// short part of the batch every taper is a straight line. So two sub-images serve them all: one of the
/// pulses as they are, and one of the pulses times a ramp.
class ImageSum::Job {
 public:
  Job(std::span<const Share> shares, const EchoSpan& batch, const Illumination& light)
      : shares_(shares), batch_(batch), light_(light), parallel_for_(shares[0].sum->parallel_for_) {}

  /// Returns false, and adds nothing, where sub-images of the whole ground would not hold or would not pay.
  [[nodiscard]] bool run() {
    if (shares_[0].sum->backprojector_.grid().axes != 2) return false;
    find_lit_tiles();
    if (!plan({0, batch_.pulses(), 0, batch_.channels})) return false;
    std::size_t samples = 0;
    for (const Piece& piece : pieces_) samples += piece.patch.size();
    if (std::ranges::any_of(shares_, [&](const Share& share) { return samples > share.sum->most_samples_; }))
      return false;
    for (std::size_t s = 0; s < shares_.size(); ++s) make_room(s, samples);
    form();
    return true;
  }

 private:
  struct Piece {
    Subaperture part;
    PolarPatch patch;
    std::vector<Line> lines;          // By share.
    std::vector<PolarImage*> images;  // Likewise.
  };

  [[nodiscard]] const Backprojector* backprojector(std::size_t share) const {
    return &shares_[share].sum->backprojector_;
  }
  /// The frames of a video of one place have the same tiles.
  [[nodiscard]] bool repeats(std::size_t share) const {
    return share > 0 && backprojector(share) == backprojector(share - 1);
  }
  [[nodiscard]] bool lights(Subaperture part, std::size_t share, std::size_t tile) const {
    const Subaperture lit = lit_[share][tile];
    return std::max(part.first_pulse, lit.first_pulse) < std::min(part.last_pulse, lit.last_pulse);
  }

  void find_lit_tiles() {
    lit_.resize(shares_.size());
    for (std::size_t s = 0; s < shares_.size(); ++s) {
      if (repeats(s)) {
        lit_[s] = lit_[s - 1];
        continue;
      }
      const std::span<const GridTile> tiles = backprojector(s)->tiles();
      lit_[s].resize(tiles.size());
      parallel_for_(tiles.size(),
                    [&](std::size_t t) { lit_[s][t] = lit_part(batch_, light_, tiles[t].hull); });
    }
  }

  /// Halves the part until each piece holds.
  [[nodiscard]] bool plan(Subaperture part) {
    std::vector<Hull> hulls;
    std::size_t cells = 0;
    for (std::size_t s = 0; s < shares_.size(); ++s) {
      std::size_t own_cells = 0;
      for (std::size_t t = 0; t < lit_[s].size() && !repeats(s); ++t) {
        if (!lights(part, s, t)) continue;
        hulls.push_back(backprojector(s)->tiles()[t].hull);
        own_cells += backprojector(s)->tiles()[t].cells();
      }
      cells = std::max(cells, own_cells);
    }
    if (hulls.empty()) return true;
    if (auto piece = plan_piece(part, hulls); piece && piece->patch.size() <= cells) {
      pieces_.push_back(std::move(*piece));
      return true;
    }
    return part.pulses() >= 2 * kFewestPulses && plan(part.piece(0, 2)) && plan(part.piece(1, 2));
  }

  [[nodiscard]] std::optional<Piece> plan_piece(Subaperture part, std::span<const Hull> hulls) {
    Piece piece{part};
    for (const Share& share : shares_) {
      const auto line = fit_line(share.weights, part);
      if (!line) return std::nullopt;
      piece.lines.push_back(*line);
    }
    const auto patch = plan_patch(
        outline_of(batch_, part, outline_),
        {.hulls = hulls, .whole = backprojector(0)->hull(), .grain = light_.grain(), .to_merge = true});
    if (!patch || !patch->on_surface) return std::nullopt;
    piece.patch = *patch;
    return piece;
  }

  void make_room(std::size_t share, std::size_t samples) {
    ImageSum& sum = *shares_[share].sum;
    for (const auto& waiting : sum.waiting_) samples += waiting->image.patch.size();
    // The step in range changes a little when the echoes' gate grows into another length of transform.
    if (samples > sum.most_samples_ || sum.waiting_.size() + pieces_.size() > kMostSubImages ||
        (!sum.waiting_.empty() && sum.waiting_.back()->format.spacing_m != batch_.format.spacing_m)) {
      sum.settle();
    }
    for (Piece& piece : pieces_) {
      SubImage& kept = *sum.waiting_.emplace_back(sum.pool_.lease());
      kept.image.resize(piece.patch);
      kept.channels = outline_of(batch_, piece.part, kept.outline).channels;
      kept.format = batch_.format;
      kept.lights_tile.resize(lit_[share].size());
      for (std::size_t t = 0; t < lit_[share].size(); ++t) kept.lights_tile[t] = lights(piece.part, share, t);
      piece.images.push_back(&kept.image);
    }
  }

  void form() {
    struct Task {
      const Piece* piece;
      std::size_t first_sample;
      std::size_t samples;
      bool ramped;
    };
    std::vector<Task> strips;
    std::vector<Echo>& ramped = shares_[0].sum->ramped_;
    ramped.clear();
    for (const Piece& piece : pieces_) {
      const bool sloped = std::ranges::any_of(piece.lines, [](Line line) { return line.slope != 0; });
      if (sloped && ramped.empty()) ramped.assign(batch_.echoes.begin(), batch_.echoes.end());
      for (std::size_t n = piece.part.first_pulse; sloped && n < piece.part.last_pulse; ++n) {
        for (Echo& echo : std::span(ramped).subspan(n * batch_.channels, batch_.channels))
          echo.weight *= static_cast<float>(ramp_at(piece.part, n));
      }
      const std::size_t samples = piece.patch.samples;
      const std::size_t each =
          round_up(divide_up(samples, divide_up(samples, kStripSamples)), kVectorSamples);
      for (std::size_t first = 0; first < samples; first += each)
        strips.push_back({&piece, first, std::min(each, samples - first), sloped});
    }
    parallel_for_(strips.size(), [&](std::size_t task) {
      // Safe, because nothing below waits for other tasks.
      thread_local PolarImage level;
      thread_local PolarImage ramp;
      const Task& strip = strips[task];
      const Piece& piece = *strip.piece;
      PolarPatch patch = piece.patch;
      patch.first_range_m += strip.first_sample * patch.range_step_m;
      patch.samples = strip.samples;
      form_polar_image(patch, batch_, piece.part, light_, level);
      if (strip.ramped)
        form_polar_image(patch, {ramped, batch_.channels, batch_.format}, piece.part, light_, ramp);
      for (std::size_t s = 0; s < shares_.size(); ++s)
        place_strip(level, strip.ramped ? ramp : level, piece.lines[s], strip.first_sample, *piece.images[s]);
    });
  }

  std::span<const Share> shares_;
  const EchoSpan& batch_;
  const Illumination& light_;
  const ParallelFor& parallel_for_;
  std::vector<std::vector<Subaperture>> lit_;  // By share and tile.
  std::vector<Piece> pieces_;
  std::vector<Echo> outline_;
};

ImageSum::ImageSum(const Backprojector& backprojector, std::span<Sample> image, Pool<SubImage>& pool,
                   const ParallelFor& parallel_for)
    : backprojector_(backprojector),
      image_(image),
      pool_(pool),
      parallel_for_(parallel_for),
      most_samples_(most_waiting_samples(image.size())) {}

std::size_t ImageSum::most_waiting_samples(std::size_t cells, std::size_t images) {
  return std::min(kSamplesPerCell * cells, std::max(kMostWaitingSamples, cells) / images);
}

void ImageSum::share_memory(std::size_t images) {
  most_samples_ = most_waiting_samples(image_.size(), images);
}

void ImageSum::add(std::span<const Share> shares, const EchoSpan& batch, const Illumination& light) {
  const bool tapered = std::ranges::any_of(shares, [](const Share& share) { return !share.weights.empty(); });
  const std::size_t shared_images = tapered ? 2 : 1;
  if (shares.size() > shared_images && Job(shares, batch, light).run()) return;
  for (const Share& share : shares) share.sum->add(weighed(batch, share.weights, share.sum->weighed_), light);
}

void ImageSum::add(const EchoSpan& batch, const Illumination& light) {
  const std::array alone{Share{this}};
  if (!Job(alone, batch, light).run())
    backprojector_.add(batch, light, ImageMethod::kSubaperture, image_, parallel_for_);
}

void ImageSum::settle() {
  if (waiting_.empty()) return;
  std::vector<const SubImage*> parts;
  parts.reserve(waiting_.size());
  for (const auto& part : waiting_) parts.push_back(part.get());
  backprojector_.add(parts, image_, parallel_for_);
  waiting_.clear();
}

}  // namespace sarflow
