#include "nodes/channels/array_order.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace sarflow {
namespace {

// With a wider tolerance most errors would pass for whole pulses.
constexpr double kMostLateTolerance = 0.3;
// An error is named from this many tolerances.
constexpr double kClearTolerances = 2.5;

/// Each lead's error, against the largest group that agrees. Of two such groups it is the earlier, since
/// samples are held back more often than they come too soon.
std::vector<double> errors_of(std::span<const ChannelLead> leads, double tolerance) {
  std::vector<double> errors(leads.size());
  std::ranges::transform(leads, errors.begin(),
                         [](ChannelLead lead) { return lead.measured - lead.configured; });
  const auto support = [&](double offset) {
    return std::pair(
        std::ranges::count_if(errors, [&](double error) { return std::abs(error - offset) < tolerance; }),
        offset);
  };
  const double offset = *std::ranges::max_element(errors, {}, support);
  for (double& error : errors) error -= offset;
  return errors;
}

std::optional<ArrayOrder> as_permutation(std::span<const ChannelLead> leads, double tolerance) {
  const auto sorted_by = [&](double ChannelLead::*field) {
    std::vector<std::size_t> order(leads.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](std::size_t i) { return leads[i].*field; });
    return order;
  };
  const std::vector<std::size_t> measured = sorted_by(&ChannelLead::measured);
  const std::vector<std::size_t> configured = sorted_by(&ChannelLead::configured);
  double offset = 0;
  for (const ChannelLead lead : leads)
    offset += (lead.measured - lead.configured) / static_cast<double>(leads.size());
  ArrayOrder order{.kind = ArrayOrder::Kind::kReversed, .antennas = std::vector<std::size_t>(leads.size())};
  double furthest = 0;
  for (std::size_t k = 0; k < leads.size(); ++k) {
    const std::size_t i = measured[k];
    const auto misses = [&](std::size_t antenna) {
      return std::abs(leads[i].measured - offset - leads[antenna].configured);
    };
    if (misses(configured[k]) > tolerance) return std::nullopt;
    // Antennas at one place along the track cannot be told apart.
    order.antennas[i] = misses(i) < tolerance ? i : configured[k];
    furthest = std::max(furthest, misses(i));
    if (misses(leads.size() - 1 - i) > tolerance) order.kind = ArrayOrder::Kind::kCrossed;
  }
  return furthest > kClearTolerances * tolerance ? std::optional(order) : std::nullopt;
}

}  // namespace

std::optional<ArrayOrder> explain_leads(std::span<const ChannelLead> leads, double tolerance_pulses) {
  std::vector<double> errors = errors_of(leads, tolerance_pulses);
  const auto within = [&](double error) { return std::abs(error) < tolerance_pulses; };
  if (std::ranges::all_of(errors, within)) return ArrayOrder{};
  if (auto order = as_permutation(leads, tolerance_pulses)) return order;
  if (tolerance_pulses < kMostLateTolerance &&
      2 * std::ranges::count_if(errors, within) >= std::ssize(errors) &&
      std::ranges::all_of(errors, [&](double error) { return within(error - std::round(error)); })) {
    ArrayOrder order{.kind = ArrayOrder::Kind::kLate, .late_pulses = std::vector<int>(errors.size())};
    std::ranges::transform(errors, order.late_pulses.begin(),
                           [](double error) { return -static_cast<int>(std::lround(error)); });
    return order;
  }
  std::ranges::replace_if(
      errors, [&](double error) { return std::abs(error) < kClearTolerances * tolerance_pulses; }, 0.0);
  if (std::ranges::all_of(errors, within)) return std::nullopt;
  return ArrayOrder{.kind = ArrayOrder::Kind::kDisplaced, .forward_pulses = std::move(errors)};
}

}  // namespace sarflow
