#pragma once

#include "dscovr/methods/interior_point.hpp"
#include "dscovr/methods/interior_point/central_path.hpp"

namespace dscovr {

DSCOVR_INLINE void InteriorPoint::run(detail::Run& run) {
  using namespace detail;
  run.begin(MethodId::interior_point);
  run.require_every_column();
  run.monitor.watches_for_stall = false;
  const PenaltyFormula formula = *run.objective.penalty.regularizer.formula();
  const bool is_sparse = SparseHessian::pays(run.objective);
  CentralPath(run, formula, is_sparse).follow();
  const bool has_few_weights =
      run.objective.weight_count() <= facts_of(MethodId::interior_point).takes.most_weights;
  if (is_sparse && has_few_weights && run.monitor.running()) {
    run.start = run.monitor.best();
    CentralPath(run, formula, false).follow();
  }
  run.monitor.watches_for_stall = true;
  if (!run.monitor.running()) return;
  run.note(
      "the gap is limited by rounding: offsets or collinear columns cancel more digits than a double has, "
      "or the penalty is too weak to be felt beside the data's scale");
}

}  // namespace dscovr
