#pragma once

#include <vector>

namespace sarflow::score {

/// The errors of one quantity, and the sigmas that came with them.
class Errors {
 public:
  void add(double error, double sigma);

  [[nodiscard]] std::size_t count() const { return sizes_.size(); }
  /// Of the errors' sizes.
  [[nodiscard]] double quantile(double share) const;
  /// How many times the stated sigma the errors are, judged by the median so that a few wild ones do not
  /// decide.
  [[nodiscard]] double sigma_ratio() const;
  [[nodiscard]] double share_within_sigmas(double sigmas) const;

 private:
  std::vector<double> sizes_;
  std::vector<double> ratios_;
};

}  // namespace sarflow::score
