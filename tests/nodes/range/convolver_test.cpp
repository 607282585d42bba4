#include "nodes/dsp/convolver.hpp"

#include <gtest/gtest.h>

#include <random>

#include "nodes/dsp/fft.hpp"
#include "nodes/dsp/phase.hpp"
#include "tests/support/every_target.hpp"

namespace sarflow {
namespace {

Buffer<Sample> gaussian_samples(std::size_t count, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  Buffer<Sample> samples(count);
  for (Sample& sample : samples) sample = {normal(random), normal(random)};
  return samples;
}

TEST(Convolver, MatchesTwoTransformsAtEveryRadixAndWritesNoMoreThanIsAsked) {
  constexpr double kAdvance = -0.7;
  for (const std::size_t squares : {2, 3, 4, 5, 7, 8, 12, 16, 70, 144, 256}) {
    const std::size_t length = 64 * squares;
    const Buffer<Sample> in = gaussian_samples(length, 1);
    const Buffer<Sample> weights = gaussian_samples(length, 2);
    Buffer<Sample> expected = in;
    Fft({.length = length, .in_place = true, .tuned = false}).run(expected, expected);
    for (std::size_t bin = 0; bin < length; ++bin)
      expected[bin] *=
          weights[bin] * Sample(turn(kAdvance * signed_bin(bin, length) / static_cast<double>(length)));
    Fft({.length = length, .direction = FftDirection::kInverse, .in_place = true, .tuned = false})
        .run(expected, expected);

    const Convolver convolver(weights);
    testing::on_every_target([&] {
      for (const std::size_t count : {length, length - 37, std::size_t{1}}) {
        Buffer<Sample> scratch;
        Buffer<Sample> out = in;
        convolver.run(out, kAdvance, scratch, std::span(out).first(count));
        // The outputs' rms is twice the length.
        for (std::size_t k = 0; k < length; ++k)
          ASSERT_LE(std::abs(out[k] - (k < count ? expected[k] : in[k])),
                    k < count ? 1e-4 * static_cast<double>(length) : 0)
              << length << " " << k;
      }
    });
  }
}

TEST(Convolver, HasALengthWithinAThirdOfEveryLongPulse) {
  for (std::size_t samples = 1; samples < 40000; samples += 1 + samples / 7) {
    const std::size_t length = Convolver::good_length(samples);
    EXPECT_GE(length, samples);
    EXPECT_LE(length, std::max(samples * 4 / 3, samples + 127));
    EXPECT_EQ(Convolver(Buffer<Sample>(length)).length(), length);
  }
}

}  // namespace
}  // namespace sarflow
