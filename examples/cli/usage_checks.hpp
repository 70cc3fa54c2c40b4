#pragma once

#include <CLI/CLI.hpp>
#include <cmath>
#include <optional>
#include <string>

#include <tuple>
#include "arguments.hpp"
#include "dscovr/loss/listed_loss.hpp"
#include "dscovr/regularizer/elastic_net.hpp"
#include "table_options.hpp"
#include "tables.hpp"
#include "text.hpp"

namespace dscovr::cli {

inline void check_strengths(const TrainArguments& arguments) {
  const auto [l2, l1, cost] = std::tie(arguments.problem.l2, arguments.problem.l1, arguments.problem.cost);
  require(!cost || (*cost > 0 && std::isfinite(*cost)), "-c must be positive and finite");
  const bool varies_l2 = arguments.varied == "l2";
  const bool varies_l1 = arguments.varied == "l1";
  require(!(varies_l2 && l2) && !(varies_l1 && l1) && !(cost && (varies_l2 || varies_l1)),
          "the strength that varies takes no single value: use --vary, --from and --to, or --strengths");
  if (l2 || l1) static_cast<void>(ElasticNet(l2.value_or(varies_l2 ? 1 : 0), l1.value_or(varies_l1 ? 1 : 0)));
}

/// The names of the losses whose parameter this option sets.
inline std::string losses_with(const std::string& option) {
  std::string names;
  for (const ListedLoss& loss : listed_losses()) {
    if (loss.parameter && loss.parameter->option == option)
      names += (names.empty() ? "" : " or ") + loss.traits.name;
  }
  return names;
}

/// Refuses the options that do not suit the loss.
inline void check_loss_options(const TrainArguments& arguments) {
  const ProblemArguments& problem = arguments.problem;
  const std::string& loss = problem.loss;
  for (const auto& [option, value] : problem.loss_parameters) {
    require(!value || option == problem.loss_option(), option, " is for --loss ", losses_with(option),
            ", not for ", loss, option == "--epsilon" ? "; the tolerance is --tol" : "");
  }
  const LossTraits traits = problem.make_loss().traits();
  require(!problem.group_classes || traits.is_joint(), "--group-classes is for --loss softmax, not for ",
          loss);
  require(!problem.group_classes || problem.l1 || arguments.varied == "l1",
          "--group-classes acts on the L1 term, so it needs --l1 or --vary l1");
  require(arguments.data.offsets.empty() || !traits.is_joint(),
          "--offsets would add the same to every class's score, which changes nothing under ", loss);
  require(traits.classification ||
              (!arguments.options.class_weights.any() && arguments.data.table.options.class_weights.empty()),
          "--class-weights needs a classification loss, which ", loss, " is not; --weights takes any");
  static_cast<void>(metric_for(arguments.validation, traits));
}

/// Refuses the options for the penalty and for standard errors that do not go together.
inline void check_statistics(const TrainArguments& arguments) {
  const ProblemArguments& problem = arguments.problem;
  const bool groups_categories = arguments.data.table.options.group_categories;
  require(!groups_categories || problem.l1.value_or(0) > 0 || arguments.varied == "l1",
          "--group-categories acts on the L1 term, so it needs --l1 or --vary l1");
  require(!groups_categories || arguments.data.penalty_factors.empty(),
          "--group-categories takes no --penalty-factors");
  require(arguments.data.bounds.empty() || !(groups_categories || problem.group_classes),
          "--bounds cannot go with --group-categories or --group-classes");
  if (arguments.options.standard_errors == StandardErrors::none) return;
  require(problem.make_loss().traits().differentiable, "standard errors need a smooth loss, which ",
          problem.loss, " is not");
  require((problem.l2 || problem.l1) && problem.l2.value_or(0) + problem.l1.value_or(0) == 0,
          "standard errors would mislead under a penalty, which biases the weights, and the default has one: "
          "give --l2 0, and no --l1");
  require(arguments.data.bounds.empty(), "standard errors would mislead where weights have --bounds");
  require(arguments.format != "liblinear", "LIBLINEAR's format cannot hold standard errors");
}

/// Decides whether the data is a table, and refuses the options that are for the other kind.
inline void choose_kind_of_data(const CLI::App& parser, TrainArguments& arguments) {
  DataArguments& data = arguments.data;
  const TableOptions& table = data.table.options;
  data.table.is_table = !given_table_option(parser).empty();
  if (!data.table.is_table) {
    for (const auto& [name, weight] : table.class_weights) {
      const std::optional<double> label = to_number<double>(name);
      require(label && arguments.options.class_weights.by_label.emplace(*label, weight).second,
              "--class-weights: expected balanced|LABEL:WEIGHT,... with each label once, not '", name, ":",
              weight, "'. Only a table's labels are text");
    }
    return;
  }
  require(!arguments.options.normalize_rows,
          "--normalize-rows is for LIBSVM data: a table's columns are standardised");
  require(!data.groups_by_query(), "a table has no qids: name its groups with --group-column");
  require(data.fold_groups.empty() || table.group_column.empty(),
          "give either --fold-groups or --group-column");
}

inline void choose_method(const CLI::App& parser, MethodArguments& method) {
  for (const char* option : {"--blocks", "--sampling", "--dual-step", "--steps"}) {
    if (parser.count(option) == 0) continue;
    if (method.solver == "auto") method.solver = "accel-saga";
    require(is_dscovr(method.solver), option, " is for svrg, saga, accel-svrg and accel-saga, not for ",
            method.solver);
  }
  require(
      method.theory_steps.value_or(TheoryBound::distance) == TheoryBound::distance || method.solver == "svrg",
      "the paper proves these --steps only for --solver svrg");
  require(!method.strongly_convex || method.solver == "apg", "--strongly-convex is for --solver apg");
  if (!method.admm_penalty) return;
  if (method.solver == "auto") method.solver = "admm";
  require(method.solver == "admm", "--admm-penalty is for admm, not for ", method.solver);
  require(*method.admm_penalty > 0 && std::isfinite(*method.admm_penalty),
          "--admm-penalty must be positive and finite");
}

inline void choose_cluster(const CLI::App& parser, TrainArguments& arguments) {
  const Options& options = arguments.options.solver;
  arguments.launch.servers = options.servers;
  require(arguments.launch.timeout_seconds > 0, "--timeout must be positive");
  if (parser.count("--simulate") == 0) return arguments.cluster.reset();
  require(launched_ranks().value_or(1) == 1, "--simulate plays the cluster in one process: drop mpirun");
  arguments.cluster->servers = options.servers.value_or((arguments.cluster->workers + 1) / 2);
  arguments.cluster->seed = options.seed;
  validate(*arguments.cluster);
}

/// Refuses the options that contradict each other, as wrong usage, and fills in what follows from the others.
inline void check_and_complete(const CLI::App& parser, TrainArguments& arguments) {
  arguments.model = output_path(arguments.model);
  arguments.report = output_path(arguments.report);
  try {
    check_strengths(arguments);
    choose_kind_of_data(parser, arguments);
    check_loss_options(arguments);
    check_statistics(arguments);
    choose_method(parser, arguments.method);
    validate(arguments.options);
    validate(arguments.validation);
    choose_cluster(parser, arguments);
    require(arguments.checkpoint_seconds >= 0, "--checkpoint-seconds must not be negative");
  } catch (const Error& error) {
    throw CLI::ValidationError(error.what());
  }
  if (arguments.data.table.is_table) require_tables();
}

}  // namespace dscovr::cli
