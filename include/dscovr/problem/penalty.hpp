#pragma once

#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/kernel/sweep.hpp"
#include "dscovr/kernel/vectors.hpp"
#include "dscovr/regularizer/box.hpp"
#include "dscovr/regularizer/elastic_net.hpp"
#include "dscovr/regularizer/group_lasso.hpp"
#include "dscovr/regularizer/regularizer.hpp"

namespace dscovr::detail {

/// The formula of the library's own regularizers: l2/2 |w|^2 + l1 sum over groups of sqrt(size) |w_group|,
/// within bounds. Without groups, each weight is its own.
struct PenaltyFormula {
  double l2;
  double l1;
  double lower = -infinity;
  double upper = infinity;
  bool by_column = false;  ///< Whether l1 is on the norm of each column's weights, whatever their number.

  [[nodiscard]] bool has_bounds() const { return lower > -infinity || upper < infinity; }
};

/// What a regularizer must know of a run of weights.
struct PenaltyLayout {
  std::span<const std::size_t> groups;  ///< Of each column, or none. They are whole and consecutive.
  Values factors;  ///< On each weight's penalty, or none. Only the elastic net and `ColumnLasso` take them.
  std::size_t width;  ///< The weights in a column.

  PenaltyLayout(std::span<const std::size_t> of_columns = {}, Values of_weights = {}, std::size_t scores = 1)
      : groups(of_columns), factors(of_weights), width(scores) {}

  [[nodiscard]] double factor(std::size_t at) const { return factors.empty() ? 1 : factors[at]; }
};

/// A regularizer applied to runs of weights, as BlockLoss is a loss applied to runs of rows. The conjugate
/// leaves out the weights whose factor is 0: their slopes must be 0, and the certificate sees to that.
class Penalty {
 public:
  using In = std::span<const double>;
  using Groups = std::span<const std::size_t>;

  virtual ~Penalty() = default;

  [[nodiscard]] virtual double strong_convexity() const = 0;
  [[nodiscard]] virtual std::optional<ElasticNet> as_elastic_net() const = 0;
  /// Nothing for a user's regularizer.
  [[nodiscard]] virtual std::optional<PenaltyFormula> formula() const = 0;
  /// The group of each of the caller's columns, or nothing if the regularizer is separable.
  [[nodiscard]] virtual std::optional<Groups> groups() const = 0;
  /// Whether g is separable and least at g(0) = 0, so that empty columns can be left out.
  [[nodiscard]] virtual bool ignores_empty_columns() const = 0;

  [[nodiscard]] virtual double value(InstructionSet set, In weights, const PenaltyLayout& layout) const = 0;
  /// g*(factor * slopes)
  [[nodiscard]] virtual double conjugate(InstructionSet set, In slopes, const PenaltyLayout& layout,
                                         double factor) const = 0;
  /// In place. If there is a `preconditioner`, it multiplies the step for each weight; groups never have one.
  virtual void prox(InstructionSet set, std::span<double> points, const PenaltyLayout& layout, double step,
                    In preconditioner) const = 0;
};

/// f g*(slope / f), the conjugate of f g.
[[gnu::always_inline]] inline double weighted_conjugate(const ElasticNet& net, double slope, double factor) {
  return select(factor > 0, factor * net.conjugate(slope / factor), 0);
}

template <SeparableRegularizer R>
class SeparablePenalty final : public Penalty {
 public:
  explicit SeparablePenalty(R regularizer) : regularizer_(std::move(regularizer)) {}

  [[nodiscard]] double strong_convexity() const override { return regularizer_.strong_convexity(); }
  [[nodiscard]] std::optional<Groups> groups() const override { return std::nullopt; }

  [[nodiscard]] std::optional<ElasticNet> as_elastic_net() const override {
    if constexpr (std::same_as<R, ElasticNet>) return regularizer_;
    return std::nullopt;
  }

  [[nodiscard]] std::optional<PenaltyFormula> formula() const override {
    const R& g = regularizer_;
    if constexpr (std::same_as<R, ElasticNet>) return PenaltyFormula{g.l2(), g.l1()};
    if constexpr (std::same_as<R, Box> || std::same_as<R, NonNegative>)
      return PenaltyFormula{g.inner().l2(), g.inner().l1(), g.lower(), g.upper()};
    return std::nullopt;
  }
  [[nodiscard]] bool ignores_empty_columns() const override {
    return regularizer_.value(0.0) == 0 && regularizer_.prox(0.0, 1.0) == 0;
  }

  [[nodiscard]] double value(InstructionSet set, In weights,
                             [[maybe_unused]] const PenaltyLayout& layout) const override {
    if constexpr (std::same_as<R, ElasticNet>) {
      if (const In f = layout.factors; !f.empty())
        return sweep_sum(set, weights.size(),
                         [=, g = regularizer_](std::size_t at) { return f[at] * g.value(weights[at]); });
    }
    return sweep_sum(set, weights.size(),
                     [g = regularizer_, weights](std::size_t at) { return g.value(weights[at]); });
  }

  [[nodiscard]] double conjugate(InstructionSet set, In slopes, [[maybe_unused]] const PenaltyLayout& layout,
                                 double factor) const override {
    if constexpr (std::same_as<R, ElasticNet>) {
      if (const In f = layout.factors; !f.empty())
        return sweep_sum(set, slopes.size(), [=, g = regularizer_](std::size_t at) {
          return weighted_conjugate(g, factor * slopes[at], f[at]);
        });
    }
    return sweep_sum(set, slopes.size(), [g = regularizer_, slopes, factor](std::size_t at) {
      return g.conjugate(factor * slopes[at]);
    });
  }

  void prox(InstructionSet set, std::span<double> points, const PenaltyLayout& layout, double step,
            In preconditioner) const override {
    if (!layout.factors.empty() && !preconditioner.empty()) {
      for (std::size_t at = 0; at < points.size(); ++at)
        points[at] = regularizer_.prox(points[at], step * preconditioner[at] * layout.factors[at]);
      return;
    }
    if (preconditioner.empty()) preconditioner = layout.factors;
    if (preconditioner.empty()) {
      sweep(set, points.size(),
            [=, g = regularizer_](std::size_t at) { points[at] = g.prox(points[at], step); });
    } else {
      sweep(set, points.size(), [=, g = regularizer_](std::size_t at) {
        points[at] = g.prox(points[at], step * preconditioner[at]);
      });
    }
  }

 private:
  R regularizer_;
};

class ColumnPenalty final : public Penalty {
 public:
  explicit ColumnPenalty(const ColumnLasso& lasso) : net_(lasso.of_norm()) {}

  [[nodiscard]] double strong_convexity() const override { return net_.l2(); }
  [[nodiscard]] std::optional<ElasticNet> as_elastic_net() const override { return std::nullopt; }
  [[nodiscard]] std::optional<Groups> groups() const override { return std::nullopt; }
  [[nodiscard]] bool ignores_empty_columns() const override { return true; }

  [[nodiscard]] std::optional<PenaltyFormula> formula() const override {
    return PenaltyFormula{.l2 = net_.l2(), .l1 = net_.l1(), .by_column = true};
  }

  [[nodiscard]] double value(InstructionSet set, In weights, const PenaltyLayout& layout) const override {
    return sum(set, weights, layout,
               [net = net_](double norm, double factor) { return factor * net.value(norm); });
  }

  [[nodiscard]] double conjugate(InstructionSet set, In slopes, const PenaltyLayout& layout,
                                 double factor) const override {
    return sum(set, slopes, layout, [net = net_, factor](double norm, double own) {
      return weighted_conjugate(net, std::abs(factor) * norm, own);
    });
  }

  void prox(InstructionSet /*set*/, std::span<double> points, const PenaltyLayout& layout, double step,
            In preconditioner) const override {
    for (std::size_t at = 0; at < points.size(); at += layout.width) {
      const std::span<double> column = points.subspan(at, layout.width);
      const double norm = norm_of(column);
      const double own_step = step * layout.factor(at) * (preconditioner.empty() ? 1 : preconditioner[at]);
      if (norm > 0) rescale(column, net_.prox(norm, own_step) / norm);
    }
  }

 private:
  template <std::invocable<double, double> Term>
  static double sum(InstructionSet set, In values, const PenaltyLayout& layout, const Term& term) {
    return sweep_sum(set, values.size() / layout.width, [=](std::size_t column) {
      return term(norm_of(values.subspan(column * layout.width, layout.width)),
                  layout.factor(column * layout.width));
    });
  }

  ElasticNet net_;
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
  explicit GroupPenalty(R regularizer) : regularizer_(std::move(regularizer)) {
    const auto& given = std::as_const(regularizer_).groups();  // It may be a temporary.
    const Groups groups = given;
    groups_.assign(groups.begin(), groups.end());
  }

  [[nodiscard]] double strong_convexity() const override { return regularizer_.strong_convexity(); }
  [[nodiscard]] std::optional<ElasticNet> as_elastic_net() const override { return std::nullopt; }
  [[nodiscard]] std::optional<Groups> groups() const override { return groups_; }
  [[nodiscard]] std::optional<PenaltyFormula> formula() const override {
    if constexpr (std::same_as<R, GroupLasso>)
      return PenaltyFormula{regularizer_.strong_convexity(), regularizer_.strength()};
    return std::nullopt;
  }
  [[nodiscard]] bool ignores_empty_columns() const override { return false; }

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
      regularizer_.prox(points.subspan(first * layout.width, size * layout.width), step,
                        layout.groups[first]);
    });
  }

 private:
  template <std::invocable<std::span<double>, std::size_t> Term>
  static double sum(In values, const PenaltyLayout& layout, double factor, const Term& term) {
    double result = 0;
    std::vector<double> part;
    for_each_group(layout.groups, [&](std::size_t first, std::size_t size) {
      part.resize(size * layout.width);
      for (std::size_t at = 0; at < part.size(); ++at) part[at] = factor * values[first * layout.width + at];
      result += term(part, layout.groups[first]);
    });
    return result;
  }

  R regularizer_;
  std::vector<std::size_t> groups_;
};

template <Regularizer R>
std::unique_ptr<Penalty> make_penalty(const R& regularizer) {
  checked_strength("the regularizer's strong convexity", regularizer.strong_convexity());
  if constexpr (std::same_as<R, L2> || std::same_as<R, L1>) {
    return std::make_unique<SeparablePenalty<ElasticNet>>(regularizer);
  } else if constexpr (std::same_as<R, ColumnLasso>) {
    return std::make_unique<ColumnPenalty>(regularizer);
  } else if constexpr (!HasGroups<R>) {
    return std::make_unique<SeparablePenalty<R>>(regularizer);
  } else {
    return std::make_unique<GroupPenalty<R>>(regularizer);
  }
}

}  // namespace dscovr::detail
