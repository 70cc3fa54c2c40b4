#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <utility>
#include <vector>

#include "dscovr/support/random.hpp"
#include "dscovr/support/range.hpp"

namespace dscovr::detail {

/// Draws indices in proportion to their probabilities, and tracks how often each is really drawn.
class BlockSampler {
 public:
  explicit BlockSampler(std::vector<double> probabilities)
      : probabilities_(std::move(probabilities)),
        cumulative_(probabilities_.size() + 1),
        counts_(probabilities_.size()) {
    std::partial_sum(probabilities_.begin(), probabilities_.end(), cumulative_.begin() + 1);
  }

  std::size_t draw(Range among, Random& random) const {
    const double target =
        cumulative_[among.begin] + random.uniform() * (cumulative_[among.end] - cumulative_[among.begin]);
    const double* const first = cumulative_.data() + 1;
    return static_cast<std::size_t>(std::upper_bound(first + among.begin, first + among.end - 1, target) -
                                    first);
  }

  [[nodiscard]] std::size_t size() const { return counts_.size(); }
  [[nodiscard]] double probability(std::size_t index) const { return probabilities_[index]; }

  /// Counts a draw and returns the index's share of all draws. Until there are many, that is its probability.
  double count(std::size_t index) {
    constexpr double prior_draws = 10;  // for each index, after which a count is good to about a third
    const double prior = prior_draws * static_cast<double>(size());
    return (++counts_[index] + prior * probabilities_[index]) / (++draws_ + prior);
  }

 private:
  std::vector<double> probabilities_;
  std::vector<double> cumulative_;
  std::vector<double> counts_;
  double draws_ = 0;
};

}  // namespace dscovr::detail
