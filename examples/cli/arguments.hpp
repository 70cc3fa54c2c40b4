#pragma once

#include <cstddef>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include <cmath>
#include "dscovr/model/train_options.hpp"
#include "dscovr/transport/simulated.hpp"
#include "launch.hpp"
#include "methods.hpp"
#include "status.hpp"
#include "table_arguments.hpp"

// What the training commands are given, free of the parser that fills it in.
namespace dscovr::cli {

/// The path for an output's name, in which "-" stands for standard output.
inline std::string output_path(const std::string& name) { return name == "-" ? "/dev/stdout" : name; }

inline std::vector<std::filesystem::path> as_paths(const std::vector<std::string>& names) {
  return {names.begin(), names.end()};
}

struct DataArguments {
  std::vector<std::string> files;
  std::string weights;
  std::string offsets;
  std::string penalty_factors;
  std::string bounds;
  std::string encoding;
  std::string precision = "auto";
  std::string cache;
  std::string fold_groups;  ///< "qid", a file, or empty.
  TableArguments table;

  [[nodiscard]] bool groups_by_query() const { return fold_groups == "qid"; }

  [[nodiscard]] std::vector<std::string> inputs() const {
    std::vector<std::string> all = files;
    all.insert(all.end(), {weights, offsets, penalty_factors, bounds});
    if (!groups_by_query()) all.push_back(fold_groups);
    return all;
  }
};

struct ProblemArguments {
  std::string loss = "logistic";
  std::optional<double> l2;
  std::optional<double> l1;
  std::optional<double> cost;                                    ///< LIBLINEAR's C.
  std::map<std::string, std::optional<double>> loss_parameters;  ///< The keys are the losses' options.
  bool group_classes = false;

  /// The option that sets the parameter of the chosen loss. It is empty if that has none.
  [[nodiscard]] std::string loss_option() const {
    const ListedLoss* const listed = find_listed_loss(loss);
    return std::string(listed != nullptr && listed->parameter ? listed->parameter->option : "");
  }

  [[nodiscard]] NamedLoss make_loss() const {
    const auto given = loss_parameters.find(loss_option());
    return named_loss(loss, given == loss_parameters.end() ? std::nullopt : given->second);
  }
};

struct TrainArguments {
  DataArguments data;
  ProblemArguments problem;
  MethodArguments method;
  TrainOptions options;
  LaunchArguments launch;
  std::optional<Simulated> cluster;
  std::string model;
  std::string format = "json";
  std::string report;
  std::string checkpoint;
  std::string warm_start;
  double checkpoint_seconds = 60;
  bool quiet = false;
  bool force = false;

  // For `path` and `cv`.
  std::string varied;  ///< "l2" or "l1".
  ValidationOptions validation;
  std::string model_folder;

  [[nodiscard]] std::string path_model(std::size_t point) const { return path_model(point, format); }

  [[nodiscard]] std::string path_model(std::size_t point, const std::string& in_format) const {
    return model_folder + "/" + std::to_string(point) +
           (in_format == "json"     ? ".json"
            : in_format == "binary" ? ".bin"
                                    : ".txt");
  }

  /// Whether a rank holds only the columns that its rows use. ADMM, groups and standard errors need them all.
  [[nodiscard]] bool spreads_columns() const {
    return NamedMethod{method.solver}.takes_own_columns() && !data.table.options.group_categories &&
           options.standard_errors == StandardErrors::none;
  }

  [[nodiscard]] bool lacks_l2() const {
    if (!varied.empty()) return varied == "l1" && problem.l2.value_or(0) == 0;
    return problem.l1 && problem.l2.value_or(0) == 0;
  }

  /// Whether floats are so likely to prove too coarse that reading them first would be a waste.
  [[nodiscard]] bool reads_doubles() const {
    if (data.precision != "auto") return data.precision == "double";
    const bool unpenalised =
        varied.empty() && (problem.l2 || problem.l1) && problem.l2.value_or(0) + problem.l1.value_or(0) == 0;
    return unpenalised || options.scale_columns ||
           (options.solver.tolerance > 0 && options.solver.tolerance < 1e-6);
  }

  /// Without a bound on the curvature, as at a kink, rounding enters the gap in the first order. Floats then
  /// serve only if they hold the values exactly.
  [[nodiscard]] bool needs_exact_values(const LossTraits& loss) const {
    const double tolerance = options.solver.tolerance;
    return tolerance > 0 && tolerance < 5e-5 && (lacks_l2() || std::isinf(loss.smoothness));
  }
};

// Defined in training.cpp.
ExitStatus run_train(const TrainArguments& arguments);
ExitStatus run_path(const TrainArguments& arguments);
ExitStatus run_cv(const TrainArguments& arguments);

}  // namespace dscovr::cli
