#include "nodes/cfar/threshold.hpp"

#include <algorithm>
#include <numeric>
#include <random>
#include "nodes/dsp/vector_kernels.hpp"

namespace sarflow {
namespace {

// The response, `lag` samples from its peak, of a band that fills `fill` of the sampling rate and is weighted
// by the taper to the given power. Power 1 is the filter that colours white noise, and power 2 its
// correlation.
double response(Taper taper, double fill, int power, double lag) {
  constexpr int kSteps = 512;
  double sum = 0;
  double total = 0;
  for (int step = 0; step < kSteps; ++step) {
    const double position = (step + 0.5) / kSteps - 0.5;
    const double weight = power == 1 ? taper_weight(taper, position) : square(taper_weight(taper, position));
    sum += weight * turn(position * fill * lag).real();
    total += weight;
  }
  return sum / total;
}

std::vector<float> colouring_filter(Taper taper, double fill) {
  const int reach = std::min(64, static_cast<int>(4 / fill));
  std::vector<float> taps;
  for (int lag = -reach; lag <= reach; ++lag)
    taps.push_back(static_cast<float>(response(taper, fill, 1, lag)));
  const float length = std::sqrt(std::inner_product(taps.begin(), taps.end(), taps.begin(), 0.0F));
  for (float& tap : taps) tap /= length;
  return taps;
}

// Filters a field that wraps round in both directions, along the axis whose samples are `step` apart.
std::vector<Sample> colour(const std::vector<Sample>& field, std::span<const float> taps, std::size_t step) {
  std::vector<Sample> out(field.size());
  for (std::size_t t = 0; t < taps.size(); ++t) {
    const std::size_t shift = t * step % field.size();
    const std::size_t rest = field.size() - shift;
    add_scaled(std::span(field).last(rest), taps[t], out);
    add_scaled(std::span(field).first(shift), taps[t], std::span(out).last(shift));
  }
  return out;
}

// Three quarters of the way up loses least, and still ignores other targets in a quarter of the cells.
std::size_t ordered_rank(std::size_t cells) { return 3 * cells / 4; }

double range_fill(const RangeAxis& axis) { return axis.spacing_m / axis.resolution_m; }

// The chance that a sample above `level` starts a new run, when its neighbour has this correlation with it.
double fresh_share(double correlation, double level) {
  return std::erf(std::sqrt(level * (1 - correlation) / (1 + correlation)));
}

}  // namespace

double reference_level(CfarMethod method, std::span<const float> powers) {
  if (method == CfarMethod::kOrderedStatistic) return ranked_power(powers, ordered_rank(powers.size()));
  const auto mean = [](std::span<const float> side) {
    return std::accumulate(side.begin(), side.end(), 0.0) / static_cast<double>(side.size());
  };
  const double near = mean(powers.first(powers.size() / 2));
  const double far = mean(powers.subspan(powers.size() / 2));
  if (method == CfarMethod::kGreatestOf) return std::max(near, far);
  return method == CfarMethod::kSmallestOf ? std::min(near, far) : 0.5 * (near + far);
}

bool is_level_under(CfarMethod method, std::span<const float> powers, double level) {
  if (method != CfarMethod::kOrderedStatistic) return reference_level(method, powers) < level;
  return count_above(powers, static_cast<float>(level)) < powers.size() - ordered_rank(powers.size());
}

double independent_share(const RangeAxis& axis) {
  const double fill = range_fill(axis);
  double sum = 1;
  for (int lag = 1; lag <= std::min(256, static_cast<int>(8 / fill)); ++lag)
    sum += 2 * square(response(axis.taper, fill, 2, lag));
  return 1 / sum;
}

CfarThreshold::CfarThreshold(const ChainSettings& settings, const RangeAxis& axis, const TileShape& shape)
    : false_alarm_rate_(settings.detect->false_alarm_rate),
      range_correlation_(std::abs(response(axis.taper, range_fill(axis), 2, 1))),
      independent_share_(independent_share(axis)) {
  const DetectSettings& detect = *settings.detect;
  const std::size_t room = (std::min(axis.cells, shape.most_cells()) - 1) / 2;
  reference_.guard = std::min(scaled_cells(axis, detect.guard_cells), room / 2);
  reference_.cells =
      std::max<std::size_t>(1, std::min(scaled_cells(axis, detect.reference_cells), room - reference_.guard));
  reference_.bins = std::min<std::size_t>(2, shape.bins / 16);
  const double doppler_fill = static_cast<double>(shape.pulses) / static_cast<double>(shape.bins);
  doppler_correlation_ = std::abs(response(settings.window.taper, doppler_fill, 2, 1));

  // The field's mean power is known, so dividing by what it happens to be removes most of the sampling error.
  constexpr std::size_t kRows = 128;
  const std::size_t span = 2 * (reference_.cells + reference_.guard) + 1;
  const std::size_t columns = std::max<std::size_t>(1024, 3 * span);
  std::mt19937 random(1);
  std::normal_distribution<float> normal;
  std::vector<Sample> field(kRows * columns);
  for (Sample& sample : field) sample = {normal(random), normal(random)};
  field = colour(colour(field, colouring_filter(axis.taper, range_fill(axis)), 1),
                 colouring_filter(settings.window.taper, doppler_fill), columns);
  const double unit = std::accumulate(field.begin(), field.end(), 0.0,
                                      [](double sum, Sample z) { return sum + std::norm(z); }) /
                      static_cast<double>(field.size());

  std::vector<float> powers;
  double sum = 0;
  double sum_of_squares = 0;
  double trials = 0;
  for (std::size_t start = 0; start < field.size(); start += span + 2, ++trials) {
    powers.clear();
    for (std::size_t k = 0; k < span; ++k) {
      if (k >= reference_.cells && k < span - reference_.cells) continue;
      for (std::size_t row = 0, at = start + k; row <= 2 * reference_.bins; ++row, at += columns)
        powers.push_back(std::norm(field[at < field.size() ? at : at - field.size()]));
    }
    const double level = reference_level(detect.cfar, powers) / unit;
    sum += level;
    sum_of_squares += square(level);
  }
  mean_level_ = sum / trials;
  level_variance_ = sum_of_squares / trials / square(mean_level_) - 1;
}

Thresholds CfarThreshold::thresholds(const SearchSize& search) const {
  // A whitener from n samples lets a new cell through more strongly than those it was made from, by the
  // factors of Reed, Mallett and Brennan, and is itself a noisy estimate of the level.
  double variance = level_variance_;
  double bias = 1;
  double own_share = 0;
  if (search.adaptive_subarrays > 0) {
    const auto size = static_cast<double>(search.adaptive_subarrays);
    const double samples =
        std::max(static_cast<double>(search.training_cells) * independent_share_, size + 2);
    variance += 1 / (samples - size + 1);
    own_share = 1 / samples;
    bias = square(samples / (samples - size + 1));
  }
  const auto rate = [&](double factor) {
    // False alarms come mostly when the estimate is low, so the level that they really cross is lower too.
    const double level = factor / (1 + factor * variance);
    double looks = 1;
    for (const double correlation : search.look_correlations) looks += fresh_share(correlation, level);
    return std::pow(1 + factor * variance, -1 / variance) * looks *
           static_cast<double>(search.focus_filters) * fresh_share(range_correlation_, level) *
           fresh_share(doppler_correlation_, level);
  };
  double low = 1;
  double high = 1e6;
  while (high > 1.0001 * low) {
    const double middle = std::sqrt(low * high);
    (rate(middle) > search.false_alarm_rate.value_or(false_alarm_rate_) ? low : high) = middle;
  }
  const double typical = high / (1 + high * level_variance_);
  const double low_end = typical * std::exp(-std::sqrt(level_variance_));
  return {bias * high, typical, low_end / (1 + low_end * own_share)};
}

}  // namespace sarflow
