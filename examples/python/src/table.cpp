// Tables, and the training that the program does. LinearClassifier and LinearRegressor call these.

#include "dscovr/table.hpp"

#include <nanobind/stl/map.h>
#include <nanobind/stl/variant.h>
#include <array>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "background.hpp"
#include "connection.hpp"
#include "dscovr/dscovr.hpp"
#include "models.hpp"
#include "stored_data.hpp"

namespace dscovr::python {
namespace {

/// The pointers are those of Python's objects, so that no rows are copied.
using Data = std::variant<const Table*, const Matrix*, const FileRows*>;

/// What a fit is asked for. Python gives a dictionary, in which an absent field has the library's default.
struct Fit {
  std::string loss;
  std::map<std::string, double> loss_parameters;  ///< They go by the program's options.
  std::optional<double> l2;
  std::optional<double> l1;
  double cost = 1;
  bool group_classes = false;
  std::string method = "auto";
  std::size_t most_threads = 1;
  TableOptions table;
  TrainOptions options;
  LabelSets label_sets;

  explicit Fit(const nb::dict& given) {
    const auto fill = filling_from(given);
    fill("loss", loss);
    fill("loss_parameters", loss_parameters);
    fill("l2", l2);
    fill("l1", l1);
    fill("c", cost);
    fill("group_classes", group_classes);
    fill("label_sets", label_sets);
    fill("solver", method);
    fill("most_threads", most_threads);
    fill_table(given);
    fill_training(given);
  }

  [[nodiscard]] NamedLoss make_loss() const {
    const ListedLoss* const listed = find_listed_loss(loss);
    std::optional<double> parameter;
    for (const auto& [option, value] : loss_parameters) {
      if (listed != nullptr && !(listed->parameter && listed->parameter->option == option))
        throw Error(option + " is not for the " + loss + " loss");
      parameter = value;
    }
    return NamedLoss(loss, parameter);
  }

  /// Without a strength, l2 is 1 / (c times the total weight), as in the program.
  [[nodiscard]] Training train(Session& session, const std::vector<std::size_t>& groups) const {
    const ElasticNet net =
        l2 || l1 ? ElasticNet(l2.value_or(0), l1.value_or(0)) : L2{1 / (cost * session.total_weight())};
    if (table.group_categories) return session.train(GroupLasso(groups, net.l1(), net.l2()));
    return group_classes ? session.train(ColumnLasso(net.l1(), net.l2())) : session.train(net);
  }

 private:
  static std::vector<double> numbers_in(const nb::dict& given, const char* name) {
    return given.contains(name) ? to_vector(nb::cast<Input<double>>(given[name])) : std::vector<double>{};
  }

  template <std::totally_ordered Key>
  static std::map<Key, Bounds> bounds_in(const nb::dict& given, const char* name) {
    std::map<Key, std::array<double, 2>> pairs;
    filling_from(given)(name, pairs);
    std::map<Key, Bounds> bounds;
    for (const auto& [key, pair] : pairs) bounds[key] = {pair[0], pair[1]};
    return bounds;
  }

  void fill_table(const nb::dict& given) {
    const auto fill = filling_from(given);
    fill("label", table.label);
    fill("weight_column", table.weight_column);
    fill("offset_column", table.offset_column);
    fill("exposure_column", table.exposure_column);
    fill("ignore", table.ignore);
    fill("categorical", table.categorical);
    fill("numeric", table.numeric);
    fill("text", table.text);
    fill("bins", table.bins);
    fill("cross", table.crosses);
    fill("decimal_comma", table.notation.decimal_comma);
    fill("day_first", table.notation.day_first);
    fill("intercept", table.intercept);
    fill("factors_by_name", table.penalty_factors);
    fill("weights_by_class", table.class_weights);
    fill("doubles", table.doubles);
    fill("group_categories", table.group_categories);
    table.bounds = bounds_in<std::string>(given, "bounds_by_name");
    if (!given.contains("labels")) return;
    fill("class_names", table.labels.emplace(GivenLabels{numbers_in(given, "labels")}).class_names);
  }

  void fill_training(const nb::dict& given) {
    const auto fill = filling_from(given);
    fill("intercept", options.solver.intercept);
    fill("tol", options.solver.tolerance);
    fill("max_passes", options.solver.max_passes);
    fill("max_seconds", options.solver.max_seconds);
    fill("threads", options.solver.threads);
    fill("seed", options.solver.seed);
    fill("balanced", options.class_weights.balanced);
    fill("weights_by_label", options.class_weights.by_label);
    fill("factors_by_index", options.penalty_factors);
    fill("normalize_rows", options.normalize_rows);
    fill("scale_columns", options.scale_columns);
    options.bounds = bounds_in<std::uint64_t>(given, "bounds_by_index");
    if (given.contains("standard_errors"))
      options.standard_errors = static_cast<StandardErrors>(nb::cast<int>(given["standard_errors"]));
    options.solver.row_weights = numbers_in(given, "weights");
    options.solver.offsets = numbers_in(given, "offsets");
    if (given.contains("start")) options.start_from = to_model(nb::cast<nb::dict>(given["start"]));
  }
};

EncodedTable encode(const Table& table, const Fit& fit, const NamedLoss& loss, const Connection& connection) {
  const std::unique_ptr<Network> team = connection.connect({.threads = 1});
  TrainOptions options = fit.options;
  options.solver.threads =
      options.solver.threads.value_or(std::min<std::size_t>(fit.most_threads, usable_cpus()));
  LossTraits traits = loss.traits();
  if (!fit.label_sets.empty())
    traits.classification = false;  // The labels are then only the sets' positions.
  EncodedTable encoded = encode_table(table, traits, fit.table, std::move(options), *team);
  encoded.options.solver.threads = fit.options.solver.threads;
  return encoded;
}

/// Returns the model, the passes, what became of each column, the warnings, and whether the rows lay on disk.
nb::tuple fit_model(const Data& x, const nb::dict& settings, const std::optional<nb::capsule>& ranks) {
  const Fit fit(settings);
  const NamedLoss loss = fit.make_loss();
  const Connection connection = connection_for(ranks, fit.most_threads);
  Background background{nb::none()};
  EncodedTable encoded{.data = {}, .options = fit.options};
  bool is_on_disk = false;
  const Training training = background.run([&] {
    const auto* const file = std::get_if<const FileRows*>(&x);
    if (const auto* const table = std::get_if<const Table*>(&x)) {
      encoded = encode(**table, fit, loss, connection);
    } else if (file == nullptr) {
      encoded.data = as_compact_dataset(*std::get<const Matrix*>(x),
                                        fit.table.labels.value_or(GivenLabels{}).values, connection);
    }
    encoded.data.label_sets = fit.label_sets;
    encoded.options.solver.stop_requested = [&] { return background.is_stopped(); };
    const Dataset& data = file != nullptr ? (*file)->data : encoded.data;
    is_on_disk = !data.features.is_in_memory();
    Session session(data, loss, encoded.options, NamedMethod{fit.method}, connection);
    return fit.train(session, encoded.groups);
  });
  nb::dict columns;
  for (const auto& [name, description] : encoded.columns) columns[name.c_str()] = description;
  for (const Warning& warning : training.warnings) encoded.warnings.push_back(warning.message);
  return nb::make_tuple(to_dict(training.model), training.passes, columns, encoded.warnings, is_on_disk);
}

/// The scores, row after row. Given offsets replace the model's columns for them.
nb::object score_rows(const nb::dict& fields, const Data& x, const std::optional<Input<double>>& given,
                      std::optional<bool> decimal_comma, std::optional<bool> day_first,
                      std::size_t most_threads) {
  const Model model = to_model(fields);
  const std::vector<double> offsets = given ? to_vector(*given) : std::vector<double>{};
  TablePredictionOptions options{.notation = {decimal_comma, day_first},
                                 .threads = std::min<std::size_t>(most_threads, usable_cpus())};
  if (given) options.offset_column = "";
  return to_array([&] {
    const ReleasedGil released;
    if (const auto* const table = std::get_if<const Table*>(&x))
      return TablePredictor(model, options).predict(**table, offsets).scores.values;
    if (const auto* const file = std::get_if<const FileRows*>(&x))
      return predict_scores(model, (*file)->data, offsets).values;
    const Matrix& matrix = *std::get<const Matrix*>(x);
    return predict_scores(model, as_compact_dataset(matrix, std::vector<double>(matrix.rows())), offsets)
        .values;
  }());
}

/// Each row's probabilities, or else its label or value, from such scores.
nb::object from_scores(const nb::dict& outline, const Input<double>& values, bool probabilities) {
  const Model model = to_model(outline);
  const Predictions scores{model.outputs(), to_vector(values)};
  return probabilities ? to_array(predict_probabilities(model, scores).values)
                       : to_array(predict_labels(model, scores));
}

/// By its name, whether each loss is for classes, and its link.
nb::dict list_losses() {
  nb::dict losses;
  for (const ListedLoss& loss : listed_losses())
    losses[loss.traits.name.c_str()] =
        nb::make_tuple(loss.traits.classification, static_cast<int>(loss.traits.link));
  return losses;
}

}  // namespace
}  // namespace dscovr::python

NB_MODULE(_table, module) {
  using namespace dscovr::python;
  raise_errors_as_value_errors();
  add_stored_data(module);
  module.def("losses", list_losses);
  module.def("fit", fit_model, nb::arg("x"), nb::arg("settings"), nb::arg("ranks").none());
  module.def("scores", score_rows, nb::arg("model"), nb::arg("x"), nb::arg("offsets").none(),
             nb::arg("decimal_comma").none(), nb::arg("day_first").none(), nb::arg("most_threads"));
  module.def("from_scores", from_scores);
}
