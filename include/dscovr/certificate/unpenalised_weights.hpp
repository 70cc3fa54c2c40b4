#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "dscovr/certificate/dual_domain.hpp"
#include "dscovr/certificate/precise_hessian.hpp"
#include "dscovr/objective/column_subset.hpp"

namespace dscovr::detail {

/// The weights without a penalty. D is finite only where their part of v is 0, so this moves duals there: a
/// <- a - R X z, where R is the rows' room to move, and z solves X' R X z = v on the unpenalised columns.
///
/// Columns that depend on each other to within the last digit of their values count as dependent.
class UnpenalisedWeights {
 public:
  /// Whether no mere scaling of the duals will do.
  static bool need_projection(const Objective& objective) {
    return objective.penalty.has_unpenalised_columns() ||
           (objective.has_intercept() && objective.outputs > 1 && !objective.loss.simplex_duals);
  }

  /// It is collective, as are all its calls.
  explicit UnpenalisedWeights(const Objective& whole)
      : whole_(whole),
        part_(whole.penalty.factors.least == 0 && whole.shard.is_whole()
                  ? std::nullopt
                  : std::optional<ColumnSubset>(std::in_place, whole,
                                                whole.penalty.factors.unpenalised_columns)),
        objective_(whole, part_ ? part_->design() : whole.design),
        costs_(objective_.costs),
        products_(objective_),
        share_(std::max(objective_.design.all_nonzeros, 1.0) / std::max(whole.design.all_nonzeros, 1.0)),
        hessian_work_(PreciseHessian::products(objective_)),
        sizes_(objective_.weight_count()) {
    const ColumnSums sums(objective_.x, objective_.shard, whole.team);
    for (std::size_t at = 0; at < sizes_.size(); ++at)
      sizes_[at] = std::sqrt(sums.squares(at / objective_.outputs) / objective_.design.all_rows);
    std::vector<double> means(whole.weight_count());
    for (const auto& [column, mean] : whole.design.columns.centred())
      std::fill_n(&means[column * objective_.outputs], objective_.outputs, std::abs(mean));
    uncentred_sizes_ = combination(1, sizes_, 1, own_part(means));
  }

  /// Whether a projection is worth its cost, at a point with this gradient. A dear one waits until the method
  /// has worked as long, or has come much closer.
  bool is_due(Values gradient) {
    constexpr double cheap_passes = 4;
    constexpr double much_closer = 0.1;
    const double imbalance = largest_ratio(own_part(gradient), sizes_);
    const double passes = hessian_ && is_quadratic(objective_.loss)
                              ? 0
                              : whole_.costs.passes_for(PreciseProducts::work * hessian_work_ +
                                                        PreciseHessian::factoring_work(sizes_.size()));
    if (passes > cheap_passes + whole_.costs.passes - projected_at_ &&
        !(imbalance < much_closer * imbalance_then_))
      return false;
    imbalance_then_ = imbalance;
    return true;
  }

  /// Throws if the unpenalised weights alone put every row in its class. Larger ones then always do as well,
  /// or better.
  void require_overlap(Values weights) {
    if (!objective_.loss.classification || !objective_.penalty.has_unpenalised_columns()) return;
    const RowVector<double> scores = products_.scores(PreciseVector(own_part(weights))).high;
    double wrong = 0;
    for (std::size_t row = 0; row < objective_.rows(); ++row) {
      const Values own = objective_.of_rows(scores, {row, row + 1});
      const double label = objective_.datafit.labels[row];
      const bool is_right =
          own.size() == 1
              ? label * own[0] > 0
              : std::ranges::count_if(
                    own, [&](double score) { return score < own[static_cast<std::size_t>(label)]; }) +
                        1 ==
                    std::ssize(own);
      wrong += objective_.datafit.sample_weights[row] > 0 && !is_right ? 1 : 0;
    }
    require(total(costs_.team, wrong) > 0, "the classes are separable",
            objective_.penalty.factors.least == whole_.penalty.factors.least
                ? ""
                : " by the columns whose penalty factor is 0",
            ", so without a penalty there is no best model: the weights could grow without end. Give them an "
            "L2 or an L1 term, however weak");
  }

  /// Returns false if it finds no such duals nearby, or in time. The loss has about these slopes at the
  /// `scores`.
  bool project(PreciseVector& duals, Values scores) {
    bool found = false;
    costs_.deadline = whole_.costs.deadline;
    if (!Deadline::completes([&] { found = settle(duals, scores); })) hessian_.reset();
    whole_.costs.add(costs_, share_);
    costs_.passes = 0;
    costs_.traffic = {};
    projected_at_ = whole_.costs.passes;
    return found;
  }

 private:
  /// Where some rows can be fitted perfectly, their duals must go to an edge. Each round finds more of those.
  static constexpr int most_rounds = 4;
  static constexpr int most_refinements = 3;
  static constexpr double least_remainder = 1e-3;  // Duals that shrink to less have lost too many digits.

  [[nodiscard]] std::vector<double> own_part(Values weights) const {
    return part_ ? part_->restricted(whole_, weights) : std::vector(weights.begin(), weights.end());
  }

  static double largest_ratio(Values gradient, Values sizes) {
    double ratio = 0;
    for (std::size_t at = 0; at < sizes.size(); ++at)
      ratio = at_least(std::abs(gradient[at]) / (sizes[at] + tiny), ratio);
    return all_finite(gradient) ? ratio : infinity;
  }

  [[nodiscard]] double last_digit_of(RowVector<double> duals) const {
    for (double& dual : duals) dual *= dual;
    return unit_roundoff * std::sqrt(objective_.datafit.mean(duals));
  }

  bool settle(PreciseVector& duals, Values scores) {
    const DualDomain domain(objective_, objective_.datafit.batch(), scores);
    for (int round = 0; round < most_rounds; ++round) {
      const RowVector<double> before = duals.high;
      const double last_digit = last_digit_of(before);
      PreciseVector gradient = products_.gradient(duals);
      const auto is_within = [&](Values sizes) { return largest_ratio(gradient.high, sizes) <= last_digit; };
      if (is_within(sizes_)) return true;
      if (!std::isfinite(last_digit)) return false;

      const RowHessians room = domain.room(before, scores);
      if (!hessian_ || !is_quadratic(objective_.loss))
        hessian_.emplace(objective_, room, hessian_work_).factor();
      for (int refinement = 0; refinement < most_refinements && !is_within(sizes_); ++refinement) {
        room.add_product(products_.scores(hessian_->step_for(gradient)), duals);
        gradient = products_.gradient(duals);
      }
      // Near an exact fit, little is left of the duals but their rounding, so they are balanced anew.
      const bool has_cancelled = last_digit_of(duals.high) < least_remainder * last_digit;
      if (total(costs_.team, domain.snap(before, duals)) == 0 && !has_cancelled)
        return is_within(uncentred_sizes_);
    }
    return false;
  }

  const Objective& whole_;
  std::optional<ColumnSubset> part_;  // It is empty if all columns are unpenalised.
  Objective objective_;               // It is on the unpenalised columns, and counts its own costs.
  CostCounter& costs_;
  PreciseDatafit products_;
  double share_;  // of all non-zeros
  double hessian_work_;
  std::vector<double> sizes_;  // for each weight, the root mean square of its column
  std::vector<double> uncentred_sizes_;
  std::optional<PreciseHessian> hessian_;
  double projected_at_ = whole_.costs.passes;
  double imbalance_then_ = infinity;
};

}  // namespace dscovr::detail
