#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "dscovr/kernel/sweep.hpp"
#include "dscovr/kernel/vectors.hpp"
#include "dscovr/regularizer/bounded_net.hpp"
#include "dscovr/regularizer/elastic_net.hpp"
#include "dscovr/regularizer/regularizer_members.hpp"

namespace dscovr::detail {

/// A regularizer's `elastic_net_form()`, and what it applies to.
struct PenaltyFormula : ElasticNetForm {
  bool by_column = false;  ///< Whether l1 is on the norm of each column's weights, whatever their number.
  bool has_column_bounds = false;  ///< Whether `Penalty::bounds_of` has bounds that the form itself lacks.

  [[nodiscard]] bool has_common_bounds() const { return ElasticNetForm::has_bounds(); }
  [[nodiscard]] bool has_bounds() const { return has_column_bounds || has_common_bounds(); }
};

/// What a regularizer must know of a run of weights.
struct PenaltyLayout {
  std::span<const std::size_t> groups;  ///< Each column has one, or none has. They are whole and consecutive.
  Values factors;       ///< Each multiplies a weight's penalty. Only a regularizer with a formula gets any.
  std::size_t outputs;  ///< A column has so many weights.
  std::span<const std::uint64_t>
      indices;  ///< Each weight has its caller's column, if the penalty `knows_columns`.

  PenaltyLayout(std::span<const std::size_t> of_columns = {}, Values of_weights = {}, std::size_t scores = 1,
                std::span<const std::uint64_t> columns = {})
      : groups(of_columns), factors(of_weights), outputs(scores), indices(columns) {}

  [[nodiscard]] double factor(std::size_t at) const { return factors.empty() ? 1 : factors[at]; }
};

/// A regularizer applied to runs of weights, as BlockLoss is a loss applied to runs of rows. The conjugate
/// leaves out the weights whose factor is 0: their slopes must be 0, and the certificate sees to that.
///
/// The values always come from the regularizer's own members, and never from its formula, so a false formula
/// cannot make a false certificate.
class Penalty {
 public:
  using In = std::span<const double>;
  using Groups = std::span<const std::size_t>;

  virtual ~Penalty() = default;

  [[nodiscard]] double strong_convexity() const { return formula_ ? formula_->l2 : strong_convexity_; }
  /// It gives nothing unless the regularizer has an `elastic_net_form()`.
  [[nodiscard]] std::optional<PenaltyFormula> formula() const { return formula_; }
  /// It gives nothing unless the formula is a plain elastic net on each weight.
  [[nodiscard]] std::optional<ElasticNet> as_elastic_net() const {
    if (!formula_ || formula_->has_bounds() || formula_->by_column || groups()) return std::nullopt;
    return ElasticNet(formula_->l2, formula_->l1);
  }
  /// The group of each of the caller's columns, or nothing if the regularizer is separable.
  [[nodiscard]] virtual std::optional<Groups> groups() const { return std::nullopt; }
  /// Whether g is separable and least at g(0) = 0, so that empty columns can be left out.
  [[nodiscard]] virtual bool ignores_empty_columns() const { return false; }

  /// The bounds on the weights of one of the caller's columns, as far as the formula tells them.
  [[nodiscard]] virtual Bounds bounds_of(std::uint64_t /*column*/) const {
    return formula_ ? Bounds{formula_->lower, formula_->upper} : Bounds{};
  }

  /// Whether it is an `IndexedRegularizer`, which needs `PenaltyLayout::indices`.
  [[nodiscard]] bool knows_columns() const { return knows_columns_; }
  [[nodiscard]] bool has_own_factors() const { return has_own_factors_; }
  /// The regularizer's `column_factor`. The members below leave it out, so it must be among a layout's
  /// factors.
  [[nodiscard]] virtual double own_factor(std::uint64_t /*column*/) const { return 1; }

  [[nodiscard]] virtual double value(InstructionSet set, In weights, const PenaltyLayout& layout) const = 0;
  /// g*(factor * slopes)
  [[nodiscard]] virtual double conjugate(InstructionSet set, In slopes, const PenaltyLayout& layout,
                                         double factor) const = 0;
  /// It works in place. A `preconditioner` multiplies the step for each weight; groups never have one.
  virtual void prox(InstructionSet set, std::span<double> points, const PenaltyLayout& layout, double step,
                    In preconditioner) const = 0;

 protected:
  template <Regularizer R>
  explicit Penalty(const R& regularizer)
      : strong_convexity_(
            checked_strength("the regularizer's strong convexity", regularizer.strong_convexity())),
        knows_columns_(TakesColumn<R>),
        has_own_factors_(HasColumnFactor<R>) {
    check_optional_members_of_regularizer<R>();
    if constexpr (HasElasticNetForm<R>)
      take_formula(
          {ElasticNetForm(regularizer.elastic_net_form()), OfColumnNorm<R>, std::same_as<R, BoundedNet>},
          HasGroups<R>);
  }

 private:
  void take_formula(const PenaltyFormula& formula, bool has_groups) {
    checked_strength("l2 in the regularizer's 'elastic_net_form'", formula.l2);
    checked_strength("l1 in the regularizer's 'elastic_net_form'", formula.l1);
    require(!formula.has_bounds() || !(has_groups || formula.by_column || has_own_factors_),
            "the regularizer's 'elastic_net_form' may have no bounds beside 'groups', 'of_column_norm' or "
            "'column_factor'");
    formula_ = formula;
  }

  double strong_convexity_;
  bool knows_columns_;
  bool has_own_factors_;
  std::optional<PenaltyFormula> formula_;
};

/// A regularizer without groups as a function of one number, at a place in a run of weights. Any
/// `column_factor` f is divided out: g / f has the prox of g at step / f, and the conjugate g*(f slope) / f.
template <Regularizer R>
struct PenaltyTerms {
  /// A copy lets the loops vectorise, but a regularizer that knows its columns may hold a number for each.
  std::conditional_t<TakesColumn<R>, const R&, R> g;
  std::span<const std::uint64_t> indices;

  [[gnu::always_inline]] double value(double weight, [[maybe_unused]] std::size_t at) const {
    if constexpr (TakesColumn<R>) {
      return g.value(weight, indices[at]) / divisor(at);
    } else {
      return g.value(weight);
    }
  }

  [[gnu::always_inline]] double prox(double point, double step, [[maybe_unused]] std::size_t at) const {
    if constexpr (TakesColumn<R>) {
      return g.prox(point, step / divisor(at), indices[at]);
    } else {
      return g.prox(point, step);
    }
  }

  [[gnu::always_inline]] double conjugate(double slope, [[maybe_unused]] std::size_t at) const {
    if constexpr (TakesColumn<R>) {
      return g.conjugate(slope * divisor(at), indices[at]) / divisor(at);
    } else {
      return g.conjugate(slope);
    }
  }

  /// f g*(slope / f), the conjugate of f g.
  [[gnu::always_inline]] double weighted_conjugate(double slope, double factor, std::size_t at) const {
    return select(factor > 0, factor * conjugate(slope / factor, at), 0);
  }

  [[nodiscard]] double divisor([[maybe_unused]] std::size_t at) const {
    double factor = 1;
    if constexpr (HasColumnFactor<R>) factor = g.column_factor(indices[at]);
    return factor > 0 ? factor : 1;
  }
};

/// What the penalties on single weights and on columns' norms have in common.
template <Regularizer R>
class UngroupedPenalty : public Penalty {
 public:
  explicit UngroupedPenalty(R regularizer) : Penalty(regularizer), regularizer_(std::move(regularizer)) {}

  [[nodiscard]] bool ignores_empty_columns() const override {
    if constexpr (std::same_as<R, BoundedNet>) {
      return std::ranges::all_of(regularizer_.listed(),
                                 [](const auto& listed) { return listed.second.contains(0); });
    } else if constexpr (TakesColumn<R>) {
      return formula() && formula()->lower <= 0 && formula()->upper >= 0;
    } else {
      return regularizer_.value(0.0) == 0 && regularizer_.prox(0.0, 1.0) == 0;
    }
  }

  [[nodiscard]] Bounds bounds_of(std::uint64_t column) const override {
    if constexpr (std::same_as<R, BoundedNet>) return regularizer_.bounds_of(column);
    return Penalty::bounds_of(column);
  }

  [[nodiscard]] double own_factor([[maybe_unused]] std::uint64_t column) const override {
    if constexpr (HasColumnFactor<R>) return regularizer_.column_factor(column);
    return 1;
  }

 protected:
  [[nodiscard]] PenaltyTerms<R> terms(const PenaltyLayout& layout) const {
    return {regularizer_, layout.indices};
  }

 private:
  R regularizer_;
};

template <Regularizer R>
class SeparablePenalty final : public UngroupedPenalty<R> {
 public:
  using UngroupedPenalty<R>::UngroupedPenalty;

  [[nodiscard]] double value(InstructionSet set, Values weights, const PenaltyLayout& layout) const override {
    const PenaltyTerms<R> g = this->terms(layout);
    if constexpr (HasElasticNetForm<R>) {
      if (const Values f = layout.factors; !f.empty())
        return sweep_sum(set, weights.size(),
                         [=](std::size_t at) { return f[at] * g.value(weights[at], at); });
    }
    return sweep_sum(set, weights.size(), [=](std::size_t at) { return g.value(weights[at], at); });
  }

  [[nodiscard]] double conjugate(InstructionSet set, Values slopes, const PenaltyLayout& layout,
                                 double factor) const override {
    const PenaltyTerms<R> g = this->terms(layout);
    if constexpr (HasElasticNetForm<R>) {
      if (const Values f = layout.factors; !f.empty())
        return sweep_sum(set, slopes.size(), [=](std::size_t at) {
          return g.weighted_conjugate(factor * slopes[at], f[at], at);
        });
    }
    return sweep_sum(set, slopes.size(),
                     [=](std::size_t at) { return g.conjugate(factor * slopes[at], at); });
  }

  void prox(InstructionSet set, std::span<double> points, const PenaltyLayout& layout, double step,
            Values preconditioner) const override {
    const PenaltyTerms<R> g = this->terms(layout);
    if (!layout.factors.empty() && !preconditioner.empty()) {
      for (std::size_t at = 0; at < points.size(); ++at)
        points[at] = g.prox(points[at], step * preconditioner[at] * layout.factors[at], at);
      return;
    }
    if (preconditioner.empty()) preconditioner = layout.factors;
    if (preconditioner.empty()) {
      sweep(set, points.size(), [=](std::size_t at) { points[at] = g.prox(points[at], step, at); });
    } else {
      sweep(set, points.size(),
            [=](std::size_t at) { points[at] = g.prox(points[at], step * preconditioner[at], at); });
    }
  }
};

/// It applies a regularizer with `of_column_norm` to the Euclidean norm of each column's weights.
template <Regularizer R>
class ColumnPenalty final : public UngroupedPenalty<R> {
 public:
  using UngroupedPenalty<R>::UngroupedPenalty;

  [[nodiscard]] double value(InstructionSet set, Values weights, const PenaltyLayout& layout) const override {
    return sum(set, weights, layout, [layout, g = this->terms(layout)](double norm, std::size_t at) {
      return layout.factor(at) * g.value(norm, at);
    });
  }

  [[nodiscard]] double conjugate(InstructionSet set, Values slopes, const PenaltyLayout& layout,
                                 double factor) const override {
    return sum(set, slopes, layout, [layout, factor, g = this->terms(layout)](double norm, std::size_t at) {
      return g.weighted_conjugate(std::abs(factor) * norm, layout.factor(at), at);
    });
  }

  void prox(InstructionSet /*set*/, std::span<double> points, const PenaltyLayout& layout, double step,
            Values preconditioner) const override {
    const PenaltyTerms<R> g = this->terms(layout);
    for (std::size_t at = 0; at < points.size(); at += layout.outputs) {
      const std::span<double> column = points.subspan(at, layout.outputs);
      const double norm = norm_of(column);
      const double own_step = step * layout.factor(at) * (preconditioner.empty() ? 1 : preconditioner[at]);
      if (norm > 0) rescale(column, g.prox(norm, own_step, at) / norm);
    }
  }

 private:
  /// `term` gets each column's norm, and the place of its first weight.
  template <std::invocable<double, std::size_t> Term>
  static double sum(InstructionSet set, Values values, const PenaltyLayout& layout, const Term& term) {
    return sweep_sum(set, values.size() / layout.outputs, [=](std::size_t column) {
      return term(norm_of(values.subspan(column * layout.outputs, layout.outputs)), column * layout.outputs);
    });
  }
};

/// Calls `body(first, size)` for each run of equal groups.
template <std::invocable<std::size_t, std::size_t> Body>
void for_each_group(Penalty::Groups groups, const Body& body) {
  for (std::size_t first = 0, end = 0; first < groups.size(); first = end) {
    while (end < groups.size() && groups[end] == groups[first]) ++end;
    body(first, end - first);
  }
}

template <GroupRegularizer R>
class GroupPenalty final : public Penalty {
 public:
  explicit GroupPenalty(R regularizer) : Penalty(regularizer), regularizer_(std::move(regularizer)) {
    const auto& given = std::as_const(regularizer_).groups();  // It may be a temporary.
    const Groups groups = given;
    groups_.assign(groups.begin(), groups.end());
  }

  [[nodiscard]] std::optional<Groups> groups() const override { return groups_; }

  [[nodiscard]] double value(InstructionSet /*set*/, In weights, const PenaltyLayout& layout) const override {
    return sum(weights, layout, 1,
               [&](std::span<double> part, std::size_t group) { return regularizer_.value(part, group); });
  }

  [[nodiscard]] double conjugate(InstructionSet /*set*/, In slopes, const PenaltyLayout& layout,
                                 double factor) const override {
    return sum(slopes, layout, factor, [&](std::span<double> part, std::size_t group) {
      return regularizer_.conjugate(part, group);
    });
  }

  void prox(InstructionSet /*set*/, std::span<double> points, const PenaltyLayout& layout, double step,
            In /*preconditioner*/) const override {
    for_each_group(layout.groups, [&](std::size_t first, std::size_t size) {
      regularizer_.prox(points.subspan(first * layout.outputs, size * layout.outputs), step,
                        layout.groups[first]);
    });
  }

 private:
  template <std::invocable<std::span<double>, std::size_t> Term>
  static double sum(In values, const PenaltyLayout& layout, double factor, const Term& term) {
    double result = 0;
    std::vector<double> part;
    for_each_group(layout.groups, [&](std::size_t first, std::size_t size) {
      part.resize(size * layout.outputs);
      for (std::size_t at = 0; at < part.size(); ++at)
        part[at] = factor * values[first * layout.outputs + at];
      result += term(part, layout.groups[first]);
    });
    return result;
  }

  R regularizer_;
  std::vector<std::size_t> groups_;
};

template <Regularizer R>
std::unique_ptr<Penalty> make_penalty(const R& regularizer) {
  if constexpr (OfColumnNorm<R> && !HasGroups<R>) {
    return std::make_unique<ColumnPenalty<R>>(regularizer);
  } else if constexpr (!HasGroups<R>) {
    return std::make_unique<SeparablePenalty<R>>(regularizer);
  } else {
    return std::make_unique<GroupPenalty<R>>(regularizer);
  }
}

}  // namespace dscovr::detail
