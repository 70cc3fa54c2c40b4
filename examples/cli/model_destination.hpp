#pragma once

#include <algorithm>
#include <cmath>
#include <exception>
#include <filesystem>
#include <string>
#include <system_error>

#include "arguments.hpp"
#include "dscovr/io/model_file.hpp"
#include "internal/file_checks.hpp"
#include "internal/stored_models.hpp"

// Where a model goes. One that has not converged never replaces one that has, unless it continues it.
namespace dscovr::cli {

/// Whether a resumed run has gone on from the old model. The checkpoint does not name the model that it led
/// to, so the objective tells: it must be the same problem's, and lie where the old certificate puts the
/// optimum.
inline bool resumes(const Provenance& made, const Provenance& old) {
  constexpr double rounding = 1e-12;  // Other threads or ranks add the rows' losses in another order.
  return made.l2 == old.l2 && made.l1 == old.l1 && made.rows == old.rows &&
         std::abs(made.primal - old.primal) <= old.primal - old.dual + rounding * std::abs(old.primal);
}

/// Whether an unfinished model must leave the old one, whose record is given, where it is.
inline bool yields_to(const Provenance& made, const Provenance& old) {
  if (old.status == to_string(Status::converged)) return true;
  // A run with a budget of passes or time has done what was asked, so a repeat replaces its model. A signal
  // or a far smaller budget does not.
  constexpr double usable_gap = 0.01;
  return made.gap > std::max(old.gap, usable_gap) &&
         (old.gap <= usable_gap || made.status == to_string(Status::stopped));
}

/// Whether the model may take the place of what the file holds. `resumed` says that its run began from a
/// checkpoint.
inline bool may_replace(const std::string& path, const Model& model, const TrainArguments& arguments,
                        bool resumed) {
  if (arguments.force || !would_replace_contents(path)) return true;
  if (!holds_model(path)) return false;  // It has appeared during the run.
  const Provenance made = model.provenance.value_or(Provenance{});
  std::error_code ignored;
  if (made.status == to_string(Status::converged) ||
      std::filesystem::equivalent(path, arguments.warm_start, ignored))
    return true;
  try {
    // A file without a record, as LIBLINEAR's are, counts as finished.
    const Model old = load_model_outline(path);
    if (!old.provenance) return false;
    return (resumed && old.loss == model.loss && resumes(made, *old.provenance)) ||
           !yields_to(made, *old.provenance);
  } catch (const std::exception&) {
    return false;  // It may be a newer release's, or too large to look into.
  }
}

}  // namespace dscovr::cli
