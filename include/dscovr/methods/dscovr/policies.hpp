#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <utility>

#include "dscovr/acceleration/acceleration.hpp"
#include "dscovr/methods/dscovr/tables.hpp"
#include "dscovr/sampling/sampling.hpp"
#include "dscovr/steps/dual_step.hpp"
#include "dscovr/steps/step_rule.hpp"
#include "dscovr/support/optional_members.hpp"
#include "dscovr/transport/agreement.hpp"
#include "dscovr/variance/variance.hpp"

namespace dscovr::detail {

template <VarianceReduction V>
std::shared_ptr<const TableMaker> table_maker(const V& policy) {
  static_assert(!DSCOVR_HAS_MEMBER(V, extrapolation) || Acceleration<V>,
                "a variance policy's 'extrapolation' must be a public 'double extrapolation(std::uint64_t "
                "round) const'");
  return std::make_shared<TableMakerOf<V>>(policy);
}

template <VarianceReduction Inner, Acceleration Rule>
std::shared_ptr<const TableMaker> table_maker(const Accelerated<Inner, Rule>& policy) {
  return table_maker(policy.inner);
}

/// DSCOVR's policies behind function objects, so that the method is compiled once for all their combinations.
/// They act once per block, so the indirection costs nothing.
struct DscovrPolicies {
  std::function<Probabilities(const BlockNorms&)> probabilities;
  std::function<void(const VisitReport&)> observe;  ///< Empty unless the sampling learns.
  Estimator estimator;
  std::shared_ptr<const TableMaker> tables;
  std::function<double(std::uint64_t)> extrapolation;  ///< Empty without acceleration.
  DualMove dual_move;
  std::function<void(const Geometry&)> start;
  std::function<Schedule()> schedule;
  std::function<Steps(const Visit&)> steps;
  std::function<Verdict(const Review&)> review;  ///< Empty unless the rule adapts.

  template <Sampling S>
  void use_sampling(const S& policy) {
    static_assert(!DSCOVR_HAS_MEMBER(S, observe) || AdaptiveSampling<S>,
                  "a sampler's 'observe' must be a public 'void observe(const dscovr::VisitReport&)'");
    const auto sampling = std::make_shared<S>(policy);
    probabilities = [sampling](const BlockNorms& norms) {
      return std::as_const(*sampling).probabilities(norms);
    };
    if constexpr (AdaptiveSampling<S>)
      observe = [sampling](const VisitReport& report) { sampling->observe(report); };
  }

  template <VarianceReduction V>
  void use_variance(const V& policy) {
    estimator = policy.estimator();
    tables = table_maker(policy);
    if constexpr (Acceleration<V>)
      extrapolation = [policy](std::uint64_t round) { return policy.extrapolation(round); };
  }

  template <DualStep D>
  void use_dual_step(const D& policy) {
    dual_move = {[policy](const BlockLoss& loss) -> bool { return policy.keeps_scores(loss); },
                 [policy](const BlockLoss& loss, const DualBlock& block) { policy.advance(loss, block); }};
  }

  template <StepRule R>
  void use_steps(const R& policy) {
    static_assert(!DSCOVR_HAS_MEMBER(R, review) || AdaptiveStepRule<R>,
                  "a step rule's 'review' must be a public 'dscovr::Verdict review(const dscovr::Review&)'");
    const auto rule = std::make_shared<R>(policy);
    start = [rule](const Geometry& geometry) { rule->start(geometry); };
    schedule = [rule] { return rule->schedule(); };
    steps = [rule](const Visit& visit) { return rule->steps(visit); };
    if constexpr (AdaptiveStepRule<R>) review = [rule](const Review& found) { return rule->review(found); };
  }

  /// Each rank has its own copy of the step rule. From now on, copies that part ways end the run.
  void require_same_decisions(Team& team) {
    if (team.ranks() == 1) return;
    schedule = [&team, own = std::move(schedule)] {
      const Schedule planned = own();
      Agreement().add("the step rule's stage", planned.stage).require(team);
      return planned;
    };
    if (!review) return;
    review = [&team, own = std::move(review)](const Review& found) {
      const Verdict verdict = own(found);
      Agreement().add("the step rule's verdict", static_cast<int>(verdict)).require(team);
      return verdict;
    };
  }
};

}  // namespace dscovr::detail
