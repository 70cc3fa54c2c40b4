#pragma once

#include <string>

#include "arguments.hpp"
#include "dscovr/problem/result.hpp"

namespace dscovr::cli {

/// What makes a problem easier, leaving out what the user already does.
inline std::string ways_to_speed_up(const TrainArguments& arguments) {
  std::string ways = arguments.method.solver == "auto" ? "" : "--solver auto, ";
  if (!arguments.options.scale_columns && !arguments.data.table.is_table)
    ways += "--scale-columns if the columns are in different units, ";
  return ways + "a stronger --l2 or a larger --tol";
}

/// Why a run ended short of its tolerance, and what to try.
inline std::string advice(Status status, double gap, const TrainArguments& arguments) {
  const bool own_steps = arguments.method.paper_steps.has_value();
  switch (status) {
    case Status::pass_limit:
    case Status::time_limit: {
      const std::string limit = status == Status::pass_limit ? "--max-passes" : "--max-seconds";
      if (arguments.options.solver.tolerance == 0) return "With --tol 0 it ran to " + limit + ".";
      return "It reached " + limit + ". Raise that, or try " + ways_to_speed_up(arguments) + ".";
    }
    case Status::stopped:
      return arguments.checkpoint.empty()
                 ? "A signal stopped it. --checkpoint lets a run resume."
                 : "A signal stopped it. The same command resumes from the checkpoint.";
    case Status::diverged:
      return own_steps ? "It diverged. Try smaller --steps, or --steps auto."
                       : "It diverged. Try --solver auto.";
    default:
      if (gap < 1e-12) return "It stalled at the limit of double precision. Try a larger --tol.";
      return "It stalled. Try " + std::string(own_steps ? "--steps auto, " : "") +
             ways_to_speed_up(arguments) + ".";
  }
}

}  // namespace dscovr::cli
