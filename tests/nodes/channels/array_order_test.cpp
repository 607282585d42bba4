#include "nodes/channels/array_order.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>

namespace sarflow {
namespace {

using Kind = ArrayOrder::Kind;

constexpr double kSpacing = 2.8;
constexpr double kTolerance = 0.2;

/// Channel c has the antenna `antennas[c]`, and its samples come `late[c]` pulses late.
std::optional<ArrayOrder> explain(const std::vector<std::size_t>& antennas, const std::vector<double>& late) {
  static std::mt19937 random(1);
  std::uniform_real_distribution<double> noise(-0.05, 0.05);
  std::vector<ChannelLead> leads(antennas.size());
  for (std::size_t c = 0; c < leads.size(); ++c)
    leads[c] = {kSpacing * static_cast<double>(antennas[c]) - late[c] + noise(random) + 7,
                kSpacing * static_cast<double>(c)};
  return explain_leads(leads, kTolerance);
}

TEST(ArrayOrder, FindsEveryOrderOfFiveCables) {
  std::vector<std::size_t> antennas{0, 1, 2, 3, 4};
  const std::vector<double> on_time(5);
  EXPECT_EQ(explain(antennas, on_time), ArrayOrder{});
  while (std::ranges::next_permutation(antennas).found) {
    const bool reversed = std::ranges::is_sorted(antennas, std::greater());
    EXPECT_EQ(explain(antennas, on_time),
              (ArrayOrder{.kind = reversed ? Kind::kReversed : Kind::kCrossed, .antennas = antennas}));
  }
}

TEST(ArrayOrder, TellsWholePulsesFromAWrongLeverArm) {
  const std::vector<std::size_t> antennas{0, 1, 2, 3};
  EXPECT_EQ(explain(antennas, {0, 2, 0, 0}), (ArrayOrder{Kind::kLate, {0, 2, 0, 0}}));
  EXPECT_EQ(explain(antennas, {-1, 0, 0, 0}), (ArrayOrder{Kind::kLate, {-1, 0, 0, 0}}));
  EXPECT_EQ(explain(antennas, {0, 0, 1, 1}), (ArrayOrder{Kind::kLate, {0, 0, 1, 1}}));
  const ArrayOrder displaced = explain(antennas, {0, 0, -1.5, 0}).value_or(ArrayOrder{});
  ASSERT_EQ(displaced.kind, Kind::kDisplaced);
  EXPECT_NEAR(displaced.forward_pulses[2], 1.5, 0.1);
  EXPECT_EQ(std::ranges::count(displaced.forward_pulses, 0.0), 3);
  EXPECT_EQ(explain(antennas, {0, 0.35, 0, 0}), std::nullopt);
}

}  // namespace
}  // namespace sarflow
