#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "dscovr/design/design.hpp"
#include "dscovr/problem/penalty.hpp"

namespace dscovr::detail {

/// The factor on each weight's penalty, and the weights that have none. No penalty at all counts as factors
/// of 0.
struct PenaltyFactors {
  /// Their certificate factors a Hessian in double-double arithmetic, which beyond this takes many seconds.
  static constexpr std::size_t most_free = 2048;

  bool any = false;                           ///< On any rank.
  std::vector<double> values{};               ///< For each penalised weight. Empty stands for ones.
  double least = 1;                           ///< Of those above 0, over all ranks; or 0 if there are none.
  std::vector<std::uint32_t> free_columns{};  ///< The held ones with a factor of 0, ascending.
  double all_free_columns = 0;                ///< Over all ranks.
  std::vector<std::size_t> free_weights{};    ///< Their places, and then the intercept's.

  /// It is collective.
  PenaltyFactors(const Design& design, const Penalty& penalty, std::size_t width, Team& team) {
    const std::size_t penalised = design.columns.penalised();
    if (design.penalty_factors) {
      require(takes_factors(penalty),
              "penalty factors need L1, L2, ElasticNet or ColumnLasso as the regularizer");
    }
    if (is_nothing(penalty)) {
      spread(std::vector<double>(penalised), design.columns.shard(), width, team);
    } else if (design.penalty_factors) {
      spread(*design.penalty_factors, design.columns.shard(), width, team);
    }
    for (std::size_t k = 0; k < width && design.columns.has_intercept(); ++k)
      free_weights.push_back(penalised * width + k);
  }

  /// Whether some column is free, which the rounding of its values to floats would leave without a bound. It
  /// is collective.
  static bool needs_exact_values(const Penalty& penalty, Values callers_factors, Team& team) {
    return is_nothing(penalty) ||
           total(team, static_cast<double>(std::ranges::count(callers_factors, 0.0))) > 0;
  }

  [[nodiscard]] double operator[](std::size_t at) const { return values.empty() ? 1 : values[at]; }

 private:
  static bool takes_factors(const Penalty& penalty) {
    const auto formula = penalty.formula();
    return formula && !formula->has_bounds() && !penalty.groups();
  }

  static bool is_nothing(const Penalty& penalty) {
    return takes_factors(penalty) && penalty.formula()->l1 == 0 && penalty.formula()->l2 == 0;
  }

  void spread(Values by_column, const ColumnShard& shard, std::size_t width, Team& team) {
    any = true;
    least = infinity;
    for (std::uint32_t column = 0; column < by_column.size(); ++column) {
      values.insert(values.end(), width, by_column[column]);
      if (by_column[column] > 0) {
        least = std::min(least, by_column[column]);
        continue;
      }
      free_columns.push_back(column);
      all_free_columns += shard.owns(column) ? 1 : 0;
      for (std::size_t k = 0; k < width; ++k) free_weights.push_back(column * width + k);
    }
    least = -shard.largest(team, -least);
    if (std::isinf(least)) least = 0;
    all_free_columns = shard.total(team, all_free_columns);
    require(all_free_columns * static_cast<double>(width) <= most_free,
            std::llround(all_free_columns) * width,
            " weights have no penalty, but a certificate allows at most ", most_free,
            ": give them one, however weak");
  }
};

}  // namespace dscovr::detail
