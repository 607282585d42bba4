#pragma once

#include <filesystem>

#include "tools/image/flight_outline.hpp"
#include "tools/image/reflector.hpp"

namespace sarflow::picture {

struct Job {
  std::filesystem::path recording;
  std::filesystem::path output;
  std::filesystem::path config;  ///< Empty for the recording's own.
  Assignments assignments;
  GridChoice grid;
  PulseSpan span;
  Product product = Product::kAmplitude;
  std::filesystem::path against;  ///< The first pass, for a product that compares two.
  std::optional<Reflector> reflector;
  bool autofocus = false;
  bool frames = false;  ///< Every frame of a video, in numbered files.
  bool chips = false;   ///< The chips that the recording holds, likewise.
  bool overwrite = false;
};

/// Forms images from the recording's pulses; if it has none, takes the images that it holds. Prints one line
/// on each file that it writes.
void make_pictures(const Job& job);

}  // namespace sarflow::picture
