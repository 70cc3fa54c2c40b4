#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/design/design.hpp"
#include "dscovr/objective/penalty_factors.hpp"
#include "dscovr/problem/penalty.hpp"

namespace dscovr::detail {

/// g(w): a regularizer on the columns of one design, each with its factor. The intercept has no part in it.
class PenaltyTerm {
 public:
  const Penalty& regularizer;
  PenaltyFactors factors;
  double lambda;  ///< It is the least strong convexity of any weight that has a penalty.

  /// It is collective.
  PenaltyTerm(const Design& design, const Penalty& penalty, std::size_t outputs, Team& team)
      : regularizer(penalty),
        factors(design, penalty, outputs, team),
        lambda(penalty.strong_convexity() * factors.least),
        design_(design),
        shard_(design.columns.shard()),
        team_(team),
        outputs_(outputs) {
    require(!has_unpenalised_columns() || design.rounding_error == 0,
            "a column without a penalty needs its exact values, but they were rounded to floats: read them "
            "as doubles");
    require(!design.columns.is_folded() || ColumnMap::may_fold(penalty),
            "the regularizers of a path must be of one kind, but only some of these are an L2 term alone");
  }

  [[nodiscard]] bool has_unpenalised_columns() const { return factors.all_unpenalised_columns > 0; }
  /// The factor on a weight's penalty, which is 0 for the intercept.
  [[nodiscard]] double factor(std::size_t at) const { return at < penalised_count() ? factors[at] : 0; }

  /// A weight's column as the caller numbers it. It is 0 for the intercept, or unless the penalty knows
  /// columns.
  [[nodiscard]] std::uint64_t callers_column(std::size_t at) const {
    return at < factors.indices.size() ? factors.indices[at] : 0;
  }

  /// The bounds on a penalised weight.
  [[nodiscard]] Bounds bounds(std::size_t at) const { return regularizer.bounds_of(callers_column(at)); }

  /// Whether the penalty is an L2 term alone, and the same for all weights. They are then linear in the
  /// duals.
  [[nodiscard]] bool is_ridge() const {
    const auto net = regularizer.as_elastic_net();
    return net && net->l1() == 0 && !factors.any;
  }

  /// The layout of the weights from the `first` on. Groups are never cut.
  [[nodiscard]] PenaltyLayout layout(std::size_t first = 0) const {
    return {design_.columns.groups(), view(factors.values).subspan(std::min(first, factors.values.size())),
            outputs_, view(factors.indices).subspan(std::min(first, factors.indices.size()))};
  }

  /// The layout of those of some penalised columns that this rank owns. It lasts until the thread's next
  /// call.
  [[nodiscard]] PenaltyLayout owned_layout(Range some) const {
    thread_local std::vector<double> own_factors;
    thread_local std::vector<std::uint64_t> own_indices;
    PenaltyLayout owned{design_.columns.groups(), {}, outputs_};
    if (some.size() == 0) return owned;
    if (factors.any) owned.factors = shard_.owned_part(factors.values, some, outputs_, own_factors);
    if (regularizer.knows_columns())
      owned.indices = shard_.owned_part(factors.indices, some, outputs_, own_indices);
    return owned;
  }

  /// It is collective, as is the conjugate.
  [[nodiscard]] double value(Values weights) const {
    return over_penalised(weights, [&](Values run, const PenaltyLayout& own) {
      return regularizer.value(design_.instruction_set, run, own);
    });
  }

  [[nodiscard]] double conjugate(Values slopes, double scale) const {
    return over_penalised(slopes, [&](Values run, const PenaltyLayout& own) {
      return regularizer.conjugate(design_.instruction_set, run, own, scale);
    });
  }

  /// A `preconditioner`, if there is one, multiplies the step for each weight.
  void prox(std::span<double> points, double step, Values preconditioner = {}) const {
    regularizer.prox(design_.instruction_set, points.first(penalised_count()), layout(), step,
                     preconditioner);
  }

  /// The size of a column's gradient as an L1 term feels it, before the column's factor.
  [[nodiscard]] double steepness(Values gradient, std::size_t column, bool by_norm) const {
    const Values slopes = gradient.subspan(column * outputs_, outputs_);
    double steepest = by_norm ? norm_of(slopes) : 0;
    for (const double slope : slopes) steepest = std::max(steepest, std::abs(slope));
    return steepest;
  }

 private:
  template <std::invocable<Values, PenaltyLayout> Term>
  [[nodiscard]] double over_penalised(Values by_column, const Term& term) const {
    constexpr std::size_t cached_columns = 512;  // Copies of so many stay in the first cache.
    const Range all{0, design_.columns.penalised()};
    std::vector<double> own;
    double sum = 0;
    all.in_chunks(shard_.is_whole() ? all.size() + 1 : cached_columns, [&](Range some) {
      sum += term(shard_.owned_part(by_column, some, outputs_, own), owned_layout(some));
    });
    return shard_.total(team_, sum);
  }

  [[nodiscard]] std::size_t penalised_count() const { return design_.columns.penalised() * outputs_; }

  const Design& design_;
  const ColumnShard& shard_;
  Team& team_;
  std::size_t outputs_;
};

}  // namespace dscovr::detail
