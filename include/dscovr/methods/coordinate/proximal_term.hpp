#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/methods/gradient/momentum.hpp"
#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// Sums over the columns that tell how an epoch has gone.
struct ProximalSums {
  double of_penalty = 0;      ///< The regularizer's part of the gap: g(w) + g*(-v) + w.v.
  double squared_step = 0;    ///< From the centre.
  double along_velocity = 0;  ///< That step's product with the move since the last outer step.

  ProximalSums& operator+=(const ProximalSums& other) {
    return *this = {of_penalty + other.of_penalty, squared_step + other.squared_step,
                    along_velocity + other.along_velocity};
  }
};

/// The term kappa/2 |w - centre|^2 that dual ascent adds to the regularizer, and the outer loop that moves
/// its centre. It supplies strong convexity where there is none, and with momentum it accelerates where there
/// is little. The intercept and any unpenalised columns, which have none, always get such a term.
class ProximalTerm {
 public:
  /// At the `suited` kappa, an epoch solves the inner problem well enough.
  ProximalTerm(const Objective& objective, const std::vector<double>& start, double suited, bool accelerates)
      : objective_(objective),
        lambda_(objective.penalty.lambda),
        suited_(suited),
        accelerates_(accelerates),
        kappa_(lambda_ == 0 ? suited : 0),
        centre_(start),
        previous_(kappa_ > 0 ? start : std::vector<double>{}) {}

  [[nodiscard]] bool active() const { return kappa_ > 0; }
  [[nodiscard]] double strength() const { return lambda_ + kappa_; }

  /// w = argmin g(w) + kappa/2 |w - centre|^2 + v.w, which is a prox; without kappa, one with a very long
  /// step. The columns must not cut a group.
  void set_weights(Range some, std::span<const double> gradient, std::span<double> weights) const {
    const Range columns = some.times(objective_.outputs);
    const double step = 1 / std::max(kappa_, unit_roundoff * lambda_);
    sweep(objective_.instruction_set(), columns.size(),
          [step, w = view(weights, columns), centre = view(centre_, columns),
           v = view(gradient, columns)](std::size_t at) { w[at] = centre[at] - step * v[at]; });
    const Range penalised{columns.begin,
                          std::max(columns.begin, std::min(columns.end, objective_.penalised_count()))};
    objective_.penalty.regularizer.prox(objective_.instruction_set(), view(weights, penalised),
                                        objective_.penalty.layout(columns.begin), step, {});
    const std::vector<std::size_t>& free = objective_.penalty.factors.unpenalised_weights;
    for (auto at = std::ranges::lower_bound(free, columns.begin); at != free.end() && *at < columns.end; ++at)
      weights[*at] = centre_[*at] - gradient[*at] / strength();
  }

  /// Of those columns that this rank owns. They should still be in the cache.
  [[nodiscard]] ProximalSums measure(Range columns, Values gradient, Values weights) const {
    thread_local std::array<std::vector<double>, 4> scratch;
    const auto owned = [&](Values all, Range some, std::size_t room) {
      return objective_.shard.owned_part(all, some, objective_.outputs, scratch[room]);
    };
    const Values w = owned(weights, columns, 0);
    const Values centre = owned(centre_, columns, 1);
    const Values previous = owned(previous_, columns, 2);
    const Range penalised{
        columns.begin, std::max(columns.begin, std::min(columns.end, objective_.design.columns.penalised()))};
    const Values v = owned(gradient, penalised, 3);
    const PenaltyLayout layout = objective_.penalty.owned_layout(penalised);
    const InstructionSet set = objective_.instruction_set();
    return {
        objective_.penalty.regularizer.value(set, w.first(v.size()), layout) +
            objective_.penalty.regularizer.conjugate(set, v, layout, -1) + inner_product(v, w),
        sweep_sum(set, w.size(), [=](std::size_t at) { return (w[at] - centre[at]) * (w[at] - centre[at]); }),
        sweep_sum(set, w.size(),
                  [=](std::size_t at) { return (w[at] - centre[at]) * (w[at] - previous[at]); })};
  }

  /// Decides on the outer step after an epoch, given each epoch's gap in the inner problem, and the sums over
  /// all columns. Returns whether there is one, which `take_step` must then take on every column.
  bool follow(const std::vector<double>& current, std::span<const double> inner_gaps,
              const ProximalSums& sums) {
    momentum_ = 0;
    if (!active() && acceleration_pays(inner_gaps)) {
      kappa_ = suited_;
      previous_ = centre_ = current;
      return true;
    }
    if (!active()) {
      for (const std::size_t at : objective_.penalty.factors.unpenalised_weights) centre_[at] = current[at];
      return objective_.has_intercept() || objective_.penalty.has_unpenalised_columns();
    }

    // Momentum amplifies the inner problem's error, so that must first be small beside the step.
    const bool solved = inner_gaps.back() <= kappa_ * sums.squared_step;
    if (!solved && ++extra_epochs_ < most_extra_epochs) return false;
    adapt_kappa(std::exchange(extra_epochs_, 0));

    const bool onward = solved && sums.along_velocity > 0;
    streak_ = accelerates_ && onward ? streak_ + 1 : 0;
    momentum_ = momentum(streak_, lambda_ / strength());
    return true;
  }

  /// Moves the centre of some columns beyond their weights, and sets those anew.
  void take_step(Range columns, Values gradient, std::span<double> weights) {
    if (const Range entries = columns.times(objective_.outputs); active()) {
      sweep(objective_.instruction_set(), entries.size(),
            [beyond = momentum_, w = view(weights, entries), centre = view(centre_, entries),
             previous = view(previous_, entries)](std::size_t at) {
              centre[at] = w[at] + beyond * (w[at] - previous[at]);
              previous[at] = w[at];
            });
    }
    set_weights(columns, gradient, weights);
  }

 private:
  /// The rate of plain epochs is taken over the last three, once the fast first ones are over.
  static constexpr std::size_t epochs_judged = 3;
  static constexpr int most_extra_epochs = 20;  // An inner problem that takes more is at its rounding error.
  /// kappa rises when the inner problem needs more than a few epochs.
  static constexpr double kappa_rise = 1.3;
  static constexpr int tolerated_extra_epochs = 3;
  static constexpr double most_kappa = 4;  // times the suited one, at which each row's step is nearly exact

  /// Whether the last epochs gained less than accelerated ones are sure to.
  [[nodiscard]] bool acceleration_pays(std::span<const double> gaps) const {
    if (!accelerates_ || gaps.size() < 2 * epochs_judged || suited_ < lambda_) return false;
    return std::log(gaps[gaps.size() - 1 - epochs_judged] / gaps.back()) / epochs_judged <
           std::sqrt(lambda_ / (lambda_ + suited_));
  }

  /// A larger kappa takes shorter outer steps, but makes the inner problem easier.
  void adapt_kappa(int extra_epochs) {
    if (!accelerates_ || lambda_ == 0) return;
    if (extra_epochs > tolerated_extra_epochs) kappa_ = std::min(kappa_rise * kappa_, most_kappa * suited_);
  }

  const Objective& objective_;
  double lambda_;
  double suited_;
  bool accelerates_;
  double kappa_;
  double streak_ = 0;
  double momentum_ = 0;
  int extra_epochs_ = 0;
  std::vector<double> centre_;
  std::vector<double> previous_;  // w at the last outer step
};

}  // namespace dscovr::detail
