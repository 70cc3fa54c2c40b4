#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/methods/gradient/momentum.hpp"
#include "dscovr/prepare/objective.hpp"

namespace dscovr::detail {

/// The term kappa/2 |w - centre|^2 that dual ascent adds to the regularizer, and the outer loop that moves
/// its centre. It supplies strong convexity where there is none, and with momentum it accelerates where there
/// is little. The intercept and any free columns, which have none, always get such a term.
class ProximalTerm {
 public:
  /// At the `suited` kappa, an epoch solves the inner problem well enough.
  ProximalTerm(const Objective& objective, const std::vector<double>& start, double suited, bool accelerates)
      : objective_(objective),
        lambda_(objective.lambda),
        suited_(suited),
        accelerates_(accelerates),
        kappa_(lambda_ == 0 || (accelerates && suited > accelerate_at_once * lambda_) ? suited : 0),
        centre_(start),
        previous_(kappa_ > 0 ? start : std::vector<double>{}) {}

  [[nodiscard]] bool active() const { return kappa_ > 0; }
  [[nodiscard]] double strength() const { return lambda_ + kappa_; }

  /// w = argmin g(w) + kappa/2 |w - centre|^2 + v.w, which is a prox; without kappa, one with a very long
  /// step. The range is of weights, and must cut no column and no group.
  void set_weights(Range columns, std::span<const double> gradient, std::span<double> weights) const {
    const double step = 1 / std::max(kappa_, unit_roundoff * lambda_);
    sweep(objective_.set, columns.size(),
          [step, w = view(weights, columns), centre = view(centre_, columns),
           v = view(gradient, columns)](std::size_t at) { w[at] = centre[at] - step * v[at]; });
    const Range penalised{columns.begin,
                          std::max(columns.begin, std::min(columns.end, objective_.penalised_count()))};
    objective_.penalty.prox(objective_.set, view(weights, penalised), objective_.layout(columns.begin), step,
                            {});
    const std::vector<std::size_t>& free = objective_.factors.free_weights;
    for (auto at = std::ranges::lower_bound(free, columns.begin); at != free.end() && *at < columns.end; ++at)
      weights[*at] = centre_[*at] - gradient[*at] / strength();
  }

  /// Takes the outer step after an epoch, given each epoch's gap in the inner problem. Returns whether the
  /// centre moved.
  bool follow(const std::vector<double>& current, std::span<const double> inner_gaps) {
    if (!active() && acceleration_pays(inner_gaps)) {
      kappa_ = suited_;
      previous_ = centre_ = current;
      return true;
    }
    if (!active()) {
      for (const std::size_t at : objective_.factors.free_weights) centre_[at] = current[at];
      return objective_.has_intercept() || objective_.has_free_columns();
    }
    const std::vector<double> step = difference(current, centre_);
    // Momentum amplifies the inner problem's error, so that must first be small beside the step.
    const bool solved = inner_gaps.back() <= kappa_ * objective_.dot(step, step);
    if (!solved && ++extra_epochs_ < most_extra_epochs) return false;
    adapt_kappa(std::exchange(extra_epochs_, 0));
    const std::vector<double> velocity = difference(current, previous_);
    const bool onward = solved && objective_.dot(step, velocity) > 0;
    streak_ = accelerates_ && onward ? streak_ + 1 : 0;
    combine(centre_, 1, current, momentum(streak_, lambda_ / strength()), velocity);
    previous_ = current;
    return true;
  }

 private:
  /// With kappa / lambda beyond this, plain epochs gain so little that none are spent on finding that out.
  static constexpr double accelerate_at_once = 2500;
  /// Otherwise their rate is taken over the last three, once the fast first ones are over.
  static constexpr std::size_t epochs_judged = 3;
  static constexpr int most_extra_epochs = 20;  // An inner problem that takes more is at its rounding error.
  /// kappa falls while one epoch solves the inner problem, and rises when more than a few are needed.
  static constexpr double kappa_fall = 0.9;
  static constexpr double kappa_rise = 1.3;
  static constexpr int tolerated_extra_epochs = 3;
  static constexpr double most_kappa = 4;  // times the suited one, at which each row's step is nearly exact

  /// Whether the last epochs gained less than accelerated ones are sure to.
  [[nodiscard]] bool acceleration_pays(std::span<const double> gaps) const {
    if (!accelerates_ || gaps.size() < 2 * epochs_judged || suited_ < lambda_) return false;
    return std::log(gaps[gaps.size() - 1 - epochs_judged] / gaps.back()) / epochs_judged <
           std::sqrt(lambda_ / (lambda_ + suited_));
  }

  /// A smaller kappa takes longer outer steps, for as long as an epoch or two solve the inner problem.
  void adapt_kappa(int extra_epochs) {
    if (!accelerates_ || lambda_ == 0) return;
    if (extra_epochs == 0) kappa_ = std::max(kappa_fall * kappa_, lambda_);
    if (extra_epochs > tolerated_extra_epochs) kappa_ = std::min(kappa_rise * kappa_, most_kappa * suited_);
  }

  const Objective& objective_;
  double lambda_;
  double suited_;
  bool accelerates_;
  double kappa_;
  double streak_ = 0;
  int extra_epochs_ = 0;
  std::vector<double> centre_;
  std::vector<double> previous_;  // w at the last outer step
};

}  // namespace dscovr::detail
