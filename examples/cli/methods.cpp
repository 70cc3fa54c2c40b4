#include "methods.hpp"

#include "dscovr/methods/working_sets.hpp"

namespace dscovr::cli {

NamedLoss named_loss(const std::string& name, std::optional<double> parameter) {
  return NamedLoss(name, parameter);
}

Session make_session(const Dataset& data, const NamedLoss& loss, const TrainOptions& options,
                     const MethodArguments& arguments, const Job& job) {
  NamedMethod method{arguments.solver};
  if (arguments.sampling == "importance") method.sampling = Importance{};
  if (arguments.dual_step == "prox") method.dual_step = ProxStep{};
  if (arguments.dual_step == "conjugate-free") method.dual_step = ConjugateFree{};
  if (arguments.theory_steps) method.steps = TheorySteps(*arguments.theory_steps);
  method.strongly_convex = arguments.strongly_convex;
  method.admm_penalty = arguments.admm_penalty;
  if (const auto& eta = arguments.paper_steps) method.steps = PaperSteps((*eta)[0], (*eta)[1]);
  if (arguments.working_sets && method.name != "auto")
    return {data, loss, options, WorkingSets<NamedMethod>{method}, job};
  return {data, loss, options, method, job};
}

}  // namespace dscovr::cli
