#pragma once

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>

#include "arguments.hpp"
#include "option_group.hpp"

// The options that commands share, group by group.
namespace dscovr::cli {

inline void add_data_options(CLI::App& parser, TrainArguments& arguments) {
  OptionGroup group(parser, "Data");
  group.path("--weights", arguments.data.weights, "A file with one weight for each row");
  group.path("--offsets", arguments.data.offsets,
             "A file with a number to add to each row's score, such as ln(exposure)");
  ClassWeights& classes = arguments.options.class_weights;
  group.list("--class-weights", "balanced|LABEL:WEIGHT,...", "Factors on the weights of each class's rows",
             [&classes, &named = arguments.data.table.options.class_weights](const std::string& word) {
               if (word == "balanced") return classes.balanced = true;
               const std::size_t colon = word.rfind(':');
               const std::optional<double> weight = to_number<double>(word.substr(colon + 1));
               return colon != std::string::npos && weight &&
                      named.emplace(word.substr(0, colon), *weight).second;
             });
  group.flag("--normalize-rows", arguments.options.normalize_rows, "Divide each row by its Euclidean norm");
  group.flag("--scale-columns", arguments.options.scale_columns,
             "Divide each column by its standard deviation");
  group.encoding(arguments.data.encoding);
  group.choice("--precision", arguments.data.precision, {"auto", "float", "double"},
               "How values are read; floats give way to doubles where they are too coarse");
  group.size(
      "--memory", arguments.launch.memory,
      "The most for a process, such as 200M or 8G; larger data is trained from disk (all that is free)");
  group.add("--cache", "FOLDER",
            "Keep the encoded data there, so that a later run on the same files need not read them",
            [&arguments](const std::string& word) { return !(arguments.data.cache = word).empty(); });
}

inline void add_problem_options(CLI::App& parser, TrainArguments& arguments) {
  OptionGroup group(parser, "Objective: mean(loss) + l2/2 |w|^2 + l1 |w|_1");
  ProblemArguments& problem = arguments.problem;
  group.choice("--loss", problem.loss, known_losses(), "Default logistic");
  for (const ListedLoss& loss : listed_losses()) {
    if (!loss.parameter) continue;
    const auto [entry, is_new] = problem.loss_parameters.try_emplace(std::string(loss.parameter->option));
    const std::string help = text(loss.parameter->meaning, " (", loss.parameter->value, ")");
    if (is_new) group.number(entry->first.c_str(), entry->second, help.c_str());
  }
  CLI::Option* l2 = group.number(
      "--l2", problem.l2,
      "Default 1/rows (by their weights), or 0 if --l1 is given. With both 0 there is no penalty");
  CLI::Option* l1 = group.number("--l1", problem.l1, "Default 0");
  group.number("-c", problem.cost, "LIBLINEAR's C: l2 = 1 / (C rows)")->excludes(l2)->excludes(l1);
  group.flag("--group-classes", problem.group_classes,
             "For softmax: put --l1 on each column's norm, so that it leaves all classes at once");
  group.path("--penalty-factors", arguments.data.penalty_factors,
             "A file of lines 'INDEX FACTOR', or for a table 'NAME FACTOR'; 0 leaves a column free, and "
             "others have 1");
  group.path("--bounds", arguments.data.bounds,
             "A file of lines 'COLUMN LOW HIGH' that limit weights, such as 'price -inf 0'");
  arguments.options.solver.intercept = true;
  group.flag_pair("--intercept", "--no-intercept", arguments.options.solver.intercept,
                  "Fit an intercept, which is not penalised; the default", "Fit no intercept");
}

inline void add_solver_options(CLI::App& parser, TrainArguments& arguments) {
  OptionGroup group(parser, "Solver");
  Options& options = arguments.options.solver;
  group.choice("--solver", arguments.method.solver, known_solvers(),
               "Default auto, which chooses by the data");
  group.flag("--working-sets", arguments.method.working_sets,
             "With L1, give the solver only the columns that matter, as auto does");
  group.number("--tol", options.tolerance, "Stop at this relative duality gap (1e-4); 0 runs to a limit");
  group.number("--max-passes", options.max_passes, "Limit on passes over the data, for each class (1e6)");
  group.number("--max-seconds", options.max_seconds, "Limit on the time for solving");
  group.number("--threads", options.threads,
               "For each process; default by the data, up to its share of the cores");
  group.number("--seed", options.seed, "For shuffling, sampling and folds (1)");
  group.negative_flag("--no-shuffle", options.shuffle, "Deal the rows to blocks and workers in file order");
  group.flag("--average-start", options.average_local_solutions,
             "Start from the average of the workers' own solutions");
  group.number("--admm-penalty", arguments.method.admm_penalty, "For admm: fix rho, which otherwise adapts");
  group.flag("--strongly-convex", arguments.method.strongly_convex,
             "For apg: take the momentum from the L2 term, and never restart");
  group.negative_flag("--no-move-rows", options.move_rows,
                      "On a cluster, never leave the rows to the first rank alone");
  group.number("--servers", options.servers, "Ranks, or simulated machines, that hold DSCOVR's weights");
  group.number("--timeout", arguments.launch.timeout_seconds,
               "Seconds until a silent rank is reported (600)");
}

inline void add_dscovr_options(CLI::App& parser, TrainArguments& arguments) {
  OptionGroup group(parser, "DSCOVR (any of these turns --solver auto into accel-saga)");
  MethodArguments& method = arguments.method;
  group.add("--blocks", "MxN", "Row blocks by column blocks", [&arguments](const std::string& word) {
    const auto grid = to_pair<std::size_t>(word, 'x');
    if (grid) arguments.options.solver.blocks = {(*grid)[0], (*grid)[1]};
    return grid.has_value();
  });
  group.choice("--sampling", method.sampling, {"uniform", "importance"}, "Default uniform");
  group.choice("--dual-step", method.dual_step, {"prox", "conjugate-free"}, "The default suits the loss");
  group.add("--steps", "auto|theory|ETA_P,ETA_D",
            "Default auto; for svrg also theory-gap, theory-frobenius or theory-blockwise",
            [&method](const std::string& word) {
              for (const auto& [name, bound] : {std::pair{"theory", TheoryBound::distance},
                                                {"theory-gap", TheoryBound::gap},
                                                {"theory-frobenius", TheoryBound::frobenius},
                                                {"theory-blockwise", TheoryBound::blockwise}}) {
                if (word == name) method.theory_steps = bound;
              }
              if (word == "auto" || method.theory_steps) return true;
              const auto& eta = method.paper_steps = to_pair<double>(word, ',');
              return eta && std::ranges::all_of(
                                *eta, [](double value) { return value > 0 && std::isfinite(value); });
            });
}

inline void add_simulation_options(CLI::App& parser, Simulated& cluster) {
  OptionGroup group(parser, "Virtual clock");
  CLI::Option* simulate = group.number("--simulate", cluster.workers,
                                       "Play a cluster of so many workers; its times are simulated");
  for (CLI::Option* option : {
           group.flag("--shared-machines", cluster.shared_machines,
                      "Servers and scheduler run on the workers' machines"),
           group.number("--latency", cluster.latency, "Seconds, one way (5e-5)"),
           group.number("--bandwidth", cluster.bandwidth, "Bytes per second for each machine (1.25e9)"),
           group.number("--work-per-second", cluster.work_per_second,
                        "Non-zeros that a machine multiplies (7e8)"),
           group.number("--message-seconds", cluster.message_seconds,
                        "What a message costs its receiver (2e-6)"),
           group.number("--jitter", cluster.jitter, "Stretch each duration by up to this fraction (0)"),
           group.numbers("--speeds", cluster.speeds,
                         "Relative speeds of the first workers; the others have 1"),
           group.number("--slow-fraction", cluster.slow_fraction,
                        "Part of the time that a worker is slow (0)"),
           group.number("--slowdown", cluster.slowdown, "How many times slower it then is (5)"),
           group.number("--slow-seconds", cluster.slow_seconds, "The length of a slow spell (0.01)"),
       }) {
    option->needs(simulate);
  }
}

inline void add_output_options(CLI::App& parser, TrainArguments& arguments) {
  OptionGroup group(parser, "Output");
  group.choice("--format", arguments.format, {"json", "binary", "liblinear"},
               "The model's format; default json");
  group.path("--report", arguments.report, "Write a JSON report, which 'dscovr plot' draws");
  group.force(arguments.force);
  group.flag("-q,--quiet", arguments.quiet, "Print only warnings and errors");
}

inline void add_checkpoint_options(CLI::App& parser, TrainArguments& arguments) {
  OptionGroup group(parser, "Checkpoints");
  CLI::Option* checkpoint =
      group.path("--checkpoint", arguments.checkpoint, "Save progress here, and resume from it if it exists");
  group.number("--checkpoint-seconds", arguments.checkpoint_seconds, "Time between saves (60)")
      ->needs(checkpoint);
}

inline void add_path_options(CLI::App& parser, TrainArguments& arguments) {
  OptionGroup group(parser, "Strengths");
  PathOptions& path = arguments.validation.path;
  arguments.varied = "l2";
  group.choice("--vary", arguments.varied, {"l2", "l1"}, "Default l2; the other stays as given, or 0");
  CLI::Option* list = group.numbers("--strengths", path.strengths, "In place of a geometric sequence");
  group.number("--points", path.points, "The length of the sequence (20)")->excludes(list);
  group.number("--from", path.strongest, "The strongest; default from the data")->excludes(list);
  group.number("--to", path.weakest, "The weakest; default from the data")->excludes(list);
}

}  // namespace dscovr::cli
