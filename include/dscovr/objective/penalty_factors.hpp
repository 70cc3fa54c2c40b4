#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "dscovr/design/design.hpp"
#include "dscovr/problem/penalty.hpp"

namespace dscovr::detail {

/// The factor on each weight's penalty, and the weights that have none. The caller's factors multiply those
/// of the regularizer, and no penalty at all counts as factors of 0.
struct PenaltyFactors {
  /// Their certificate factors a Hessian in double-double arithmetic, which beyond this takes many seconds.
  static constexpr std::size_t most_unpenalised = 2048;

  bool any = false;              ///< Whether any rank has factors.
  std::vector<double> values{};  ///< Each penalised weight has one. Empty stands for ones.
  double least = 1;              ///< It is the least above 0 on any rank, or 0 if there is none.
  std::vector<std::uint32_t> unpenalised_columns{};  ///< These held columns have a factor of 0. They ascend.
  double all_unpenalised_columns = 0;                ///< It counts those of all ranks.
  std::vector<std::size_t>
      unpenalised_weights{};  ///< These are their weights' places, and then the intercept's.
  std::vector<std::uint64_t>
      indices{};  ///< Each penalised weight has its caller's column, if the penalty asks.

  /// It is collective.
  PenaltyFactors(const Design& design, const Penalty& penalty, std::size_t outputs, Team& team) {
    const std::size_t penalised = design.columns.penalised();
    require(!design.penalty_factors || takes_factors(penalty),
            "penalty factors need L1, L2, ElasticNet, ColumnLasso, or a regularizer with their "
            "'elastic_net_form'");
    const std::vector<std::uint64_t> columns = design.callers_indices();
    for (const std::uint64_t column : columns) indices.insert(indices.end(), outputs, column);
    if (design.penalty_factors || is_nothing(penalty) || penalty.has_own_factors()) {
      std::vector<double> by_column = design.penalty_factors.value_or(std::vector<double>(penalised, 1));
      for (std::size_t at = 0; at < columns.size(); ++at)
        by_column[at] *= checked_factor(penalty, columns[at]);
      if (is_nothing(penalty)) by_column.assign(penalised, 0);
      for (std::size_t at = 0; at < columns.size(); ++at) {
        // Bounds alone count as a penalty, since they give the column a conjugate.
        if (penalty.bounds_of(columns[at]) == Bounds{}) continue;
        require(by_column[at] > 0 || is_nothing(penalty),
                "a column with bounds cannot have the penalty factor 0: give it a small one");
        if (by_column[at] == 0) by_column[at] = 1;
      }
      spread(by_column, design.columns.shard(), outputs, team);
    }
    for (std::size_t k = 0; k < outputs && design.columns.has_intercept(); ++k)
      unpenalised_weights.push_back(penalised * outputs + k);
  }

  /// Whether some column may be unpenalised, which the rounding of its values to floats would leave without a
  /// bound. It is collective.
  static bool needs_exact_values(const Penalty& penalty, Values callers_factors, Team& team) {
    return is_nothing(penalty) || penalty.has_own_factors() ||
           total(team, static_cast<double>(std::ranges::count(callers_factors, 0.0))) > 0;
  }

  [[nodiscard]] double operator[](std::size_t at) const { return values.empty() ? 1 : values[at]; }

 private:
  static bool takes_factors(const Penalty& penalty) {
    const auto formula = penalty.formula();
    return formula && !formula->has_common_bounds() && !penalty.groups();
  }

  static double checked_factor(const Penalty& penalty, std::uint64_t column) {
    const double factor = penalty.own_factor(column);
    require(factor >= 0 && std::isfinite(factor),
            "the regularizer's 'column_factor' must be finite and not negative, but is ", factor,
            " for column ", column);
    return factor;
  }

  static bool is_nothing(const Penalty& penalty) {
    return takes_factors(penalty) && penalty.formula()->l1 == 0 && penalty.formula()->l2 == 0;
  }

  void spread(Values by_column, const ColumnShard& shard, std::size_t outputs, Team& team) {
    any = true;
    least = infinity;
    for (std::uint32_t column = 0; column < by_column.size(); ++column) {
      values.insert(values.end(), outputs, by_column[column]);
      if (by_column[column] > 0) {
        least = std::min(least, by_column[column]);
        continue;
      }
      unpenalised_columns.push_back(column);
      all_unpenalised_columns += shard.owns(column) ? 1 : 0;
      for (std::size_t k = 0; k < outputs; ++k) unpenalised_weights.push_back(column * outputs + k);
    }
    least = -shard.largest(team, -least);
    if (std::isinf(least)) least = 0;
    all_unpenalised_columns = shard.total(team, all_unpenalised_columns);
    require(all_unpenalised_columns * static_cast<double>(outputs) <= most_unpenalised,
            std::llround(all_unpenalised_columns) * outputs,
            " weights have no penalty, but a certificate allows at most ", most_unpenalised,
            ": give them one, however weak");
  }
};

}  // namespace dscovr::detail
