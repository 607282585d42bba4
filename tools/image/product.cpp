#include "tools/image/product.hpp"

#include <fmt/chrono.h>
#include <fmt/core.h>

#include <algorithm>

#include "nodes/image/lattice.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/image.pb.h"
#include "sarflow/version.hpp"

namespace sarflow::picture {
namespace {

constexpr std::array kProductNames{"amplitude", "sigma0", "coherence", "ratio"};
constexpr std::array kProductUnits{"uncalibrated amplitude", "m2/m2", "coherence", "power ratio"};

Fact number_fact(const std::string& name, double value, int digits = 10) {
  return {name, fmt::format("{:.{}g}", value, digits), std::isfinite(value)};
}

}  // namespace

Product product_named(const std::string& name) {
  const auto* found = std::ranges::find(kProductNames, name);
  if (found == kProductNames.end())
    throw Error(fmt::format("there is no product {}. Choose amplitude, sigma0, coherence or ratio", name));
  return static_cast<Product>(found - kProductNames.begin());
}

std::string name_of(Product product) { return kProductNames[static_cast<std::size_t>(product)]; }

std::string unit_of(Product product) { return kProductUnits[static_cast<std::size_t>(product)]; }

float file_value(Product product, float held) {
  if (std::isnan(held)) return 0;
  if (product == Product::kAmplitude) return std::sqrt(held);
  return product == Product::kRatio ? std::exp(held) : held;
}

Fact time_fact(const std::string& name, std::int64_t time_ns) {
  const std::int64_t time_ms = divide_down(time_ns, 1'000'000);
  const std::int64_t time_s = divide_down(time_ms, 1000);
  return {name, fmt::format("{:%Y-%m-%dT%H:%M:%S}.{:03}Z", fmt::gmtime(time_s), time_ms - 1000 * time_s)};
}

Facts facts_of(const v1::Image& image, Product product) {
  Facts facts{{"product", name_of(product)},
              {"unit", unit_of(product)},
              {"software", fmt::format("sarflow {}", version())},
              time_fact("time", image.time_ns()),
              number_fact("pulses", image.pulses()),
              number_fact("pulses_skipped", image.pulses_skipped())};
  // Chips, and images of an older release, have no more.
  if (image.looks() == 0) return facts;
  facts.insert(facts.end(), {time_fact("start_time", image.start_ns()), time_fact("end_time", image.end_ns()),
                             number_fact("range_resolution_m", image.range_resolution_m(), 3),
                             number_fact("azimuth_resolution_m", image.azimuth_resolution_m(), 3),
                             number_fact("looks", image.looks(), 3)});
  return facts;
}

void add_radar_facts(const ChainSettings& chain, Facts& facts) {
  const RadarSettings& radar = chain.radar;
  const bool spotlight = chain.antenna.pointing == Pointing::kSpotlight;
  facts.insert(facts.end(), {number_fact("carrier_hz", radar.carrier_hz),
                             number_fact("bandwidth_hz", radar.bandwidth_hz),
                             number_fact("prf_hz", radar.prf_hz),
                             number_fact("channels", chain.channels.size()),
                             number_fact("beamwidth_deg", chain.antenna.beamwidth_deg),
                             {"look", spotlight                           ? "spotlight"
                                      : chain.antenna.look == Look::kLeft ? "left"
                                                                          : "right"}});
  if (radar.calibration_db) facts.push_back(number_fact("calibration_db", *radar.calibration_db, 6));
}

}  // namespace sarflow::picture
