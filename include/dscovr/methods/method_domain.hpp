#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <string_view>

#include "dscovr/methods/method_table.hpp"
#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

inline constexpr std::string_view needs_every_column = "needs every column on every rank";

inline bool is_in_one_process(const Objective& objective) { return !is_apart(objective.team); }

/// Whether this process has every row in its memory, as a method with a layout of its own needs.
inline bool holds_all_rows(const Objective& objective) {
  return is_in_one_process(objective) && objective.x.is_in_memory();
}

/// The most columns of a Hessian for which every rank has room, up to a `limit`.
inline std::size_t most_hessian_columns(const Objective& objective, std::size_t limit,
                                        double bytes_per_entry = 32) {
  // By default, the threads' sums, the matrix and its factor may all be doubles.
  return static_cast<std::size_t>(
      std::min(std::sqrt(objective.design.room / bytes_per_entry), static_cast<double>(limit)));
}

/// Says why the objective lies outside the domain, as a sentence without its subject. It is empty otherwise.
inline std::string objection(const MethodDomain& domain, const Objective& objective) {
  const bool is_on_disk = objective.design.is_on_disk;
  if (!domain.rows_on_disk && is_on_disk) return "cannot train on rows that lie on disk";
  if (!domain.any_scores && objective.outputs > 1) {
    if (!objective.loss.simplex_duals || objective.loss.link != Link::softmax)
      return "takes one score for each row, or softmax";
    if (!holds_all_rows(objective))
      return is_on_disk ? "takes softmax only on rows in memory" : "takes softmax only in one process";
  }
  if (!objective.is_smooth()) {
    if (domain.losses == Losses::smooth)
      return text("needs a smooth loss, which the ", objective.loss.name, " loss is not");
    if (domain.losses == Losses::smooth_or_ramp && !objective.loss.ramp(1))
      return "needs a loss that is smooth or has a ramp";
  }
  const Penalty& penalty = objective.penalty.regularizer;
  if (domain.regularizers == Regularizers::without_groups && penalty.groups())
    return "takes no regularizer with groups";
  if (domain.regularizers == Regularizers::elastic_net && !penalty.as_elastic_net())
    return "takes only L1 and L2 terms";
  if (domain.regularizers == Regularizers::with_formula) {
    const auto formula = penalty.formula();
    if (!formula) return "takes only the library's regularizers";
    if (formula->lower >= formula->upper) return "needs room between the bounds";
  }
  // Only many columns are spread, so a method that takes few takes no spread ones.
  const bool is_limited = domain.most_weights != MethodDomain{}.most_weights;
  constexpr double bytes_of_precise_entry = 64;
  const std::size_t most_weights =
      is_limited ? most_hessian_columns(objective, domain.most_weights, bytes_of_precise_entry)
                 : domain.most_weights;
  if (!holds_all_rows(objective) &&
      (objective.weight_count() > most_weights || (is_limited && !objective.shard.is_whole())))
    return text("takes at most ", most_weights,
                is_on_disk ? " weights where the rows lie on disk"
                           : " weights on several ranks, each of which must hold them all");
  if (!domain.spread_columns && !objective.shard.is_whole()) return std::string(needs_every_column);
  return {};
}

inline bool takes(MethodId method, const Objective& objective) {
  return objection(facts_of(method).takes, objective).empty();
}

/// Throws an `Error` that gives a method's objection, and names methods that do take the objective.
[[noreturn]] inline void refuse(std::string_view name, std::string_view why, const Objective& objective) {
  std::string others;
  std::string_view last;
  for (const MethodFacts& method : method_table) {
    if (!method.is_advised || !takes(method.id, objective)) continue;
    if (!last.empty()) others.append(others.empty() ? "" : ", ").append(last);
    last = method.name;
  }
  fail(name, " ", why, ": use ", others, others.empty() ? "" : " or ", last);
}

}  // namespace dscovr::detail
