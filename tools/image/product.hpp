#pragma once

// What an image's cells hold, and what a file says of them.

#include <string>
#include <vector>

#include "nodes/settings.hpp"

namespace sarflow::v1 {
class Image;
}

namespace sarflow::picture {

/// While it is being formed, each is held as what may be averaged: the amplitude as power, and the ratio as
/// its logarithm.
enum class Product { kAmplitude, kSigma0, kCoherence, kRatio };

/// Throws Error for a name that is none.
[[nodiscard]] Product product_named(const std::string& name);
[[nodiscard]] std::string name_of(Product product);
[[nodiscard]] std::string unit_of(Product product);
[[nodiscard]] inline bool compares_passes(Product product) { return product >= Product::kCoherence; }

/// From what is held, or NaN for no data, to a file's value, or 0.
[[nodiscard]] float file_value(Product product, float held);

/// No name or value needs escaping, in XML or in JSON.
struct Fact {
  std::string name;
  std::string value;
  bool number = false;
};
using Facts = std::vector<Fact>;

/// Its times, resolution and looks, as far as the message has them.
[[nodiscard]] Facts facts_of(const v1::Image& image, Product product);
void add_radar_facts(const ChainSettings& chain, Facts& facts);
[[nodiscard]] Fact time_fact(const std::string& name, std::int64_t time_ns);

}  // namespace sarflow::picture
