// Training. The package's estimators turn scikit-learn's parameters into these calls.

#include <cstddef>
#include <cstdint>
#include <numeric>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "background.hpp"
#include "connection.hpp"
#include "dscovr/dscovr.hpp"
#include "many_targets.hpp"
#include "models.hpp"
#include "rows.hpp"

namespace dscovr::python {
namespace {

/// Python gives these as the attributes of an object.
struct Request {
  NamedLoss loss;
  double l2;
  double l1;
  bool positive;
  std::vector<double> strengths;  ///< Of a path, as multiples of l2 and l1; or empty.
  std::string method;
  TrainOptions options;
  std::optional<Input<double, 2>>
      targets;  ///< With these, the loss is `ManyTargets`, and l1 is on each column's norm.
};

Request request_of(nb::handle given) {
  const auto number = [&](const char* name) { return nb::cast<double>(given.attr(name)); };
  return {NamedLoss(nb::cast<std::string>(given.attr("loss")),
                    nb::cast<std::optional<double>>(given.attr("loss_parameter"))),
          number("l2"),
          number("l1"),
          nb::cast<bool>(given.attr("positive")),
          nb::cast<std::vector<double>>(given.attr("strengths")),
          nb::cast<std::string>(given.attr("method")),
          {.solver = {.tolerance = number("tolerance"),
                      .max_passes = number("max_passes"),
                      .intercept = nb::cast<bool>(given.attr("intercept")),
                      .seed = nb::cast<std::uint64_t>(given.attr("seed"))}},
          nb::cast<std::optional<Input<double, 2>>>(given.attr("targets"))};
}

std::vector<Training> run(Session& session, const Request& request) {
  std::vector<Training> found;
  const auto train_with = [&](const auto& family) {
    if (request.strengths.empty()) return found.push_back(session.train(family(1.0)));
    session.train_path(family, {.strengths = request.strengths},
                       [&](PathPoint point) { found.push_back(std::move(point)); });
  };
  const auto net = [&](double strength) { return ElasticNet(strength * request.l2, strength * request.l1); };
  if (request.targets) {
    train_with([&](double strength) { return ColumnLasso(strength * request.l1, strength * request.l2); });
  } else if (request.positive) {
    train_with([&](double strength) { return NonNegative(net(strength)); });
  } else {
    train_with(net);
  }
  return found;
}

nb::list train_models(const Matrix& x, const Input<double>& labels,
                      const std::optional<Input<double>>& weights, nb::handle settings,
                      const std::optional<nb::dict>& start, const std::optional<nb::capsule>& ranks,
                      nb::object show) {
  Request request = request_of(settings);
  if (weights) request.options.solver.row_weights = to_vector(*weights);
  if (start) request.options.start_from = to_model(*start);
  const Connection connection = connection_for(ranks, nb::cast<std::size_t>(settings.attr("most_threads")));

  Background background(std::move(show));
  request.options.solver.stop_requested = [&] { return background.is_stopped(); };
  const std::vector<Training> found = background.run([&] {
    const Dataset data = as_compact_dataset(x, to_vector(labels), connection);
    const auto open = [&](const auto& loss) {
      return Session(data, loss, request.options, NamedMethod{request.method}, connection);
    };
    const auto& targets = request.targets;
    Session session = targets ? open(ManyTargets{{targets->data(), targets->size()}, targets->shape(1)})
                              : open(request.loss);
    session.observe({.on_check = [&](const Record& record, std::size_t solve, std::size_t /*solves*/) {
      background.note(record, solve);
    }});
    return run(session, request);
  });

  nb::list results;
  for (const Training& training : found) {
    double passes = 0;
    for (const Result& solve : training.runs) passes = std::max(passes, solve.passes);
    results.append(nb::make_tuple(to_dict(training.model), passes));
  }
  return results;
}

/// The model without weights that a loss gives to the classes 0 to `classes` - 1, or to a regression.
nb::dict outline_of(const std::string& loss, std::size_t classes) {
  RowVector<double> labels(std::max<std::size_t>(classes, 2));
  std::iota(labels.begin(), labels.end(), 0.0);
  const Matrix empty(std::vector<Row<double>>(labels.size()), 1, nullptr);
  const Dataset data = as_dataset(empty, std::move(labels));
  return to_dict(Session(data, NamedLoss(loss), {}, NamedMethod{"auto"}, connection_for({}, 1)).outline());
}

template <Scalar Value>
void add_views(nb::module_& module) {
  module.def("view_dense", view_dense<Value>, nb::arg("x").noconvert(), nb::keep_alive<0, 1>());
  const auto add_sparse = [&](auto view) {
    module.def("view_sparse", view, nb::arg("starts"), nb::arg("indices").noconvert(),
               nb::arg("values").noconvert(), nb::arg("width"), nb::keep_alive<0, 2>(),
               nb::keep_alive<0, 3>());
  };
  add_sparse(view_sparse<Value, std::uint32_t>);
  add_sparse(view_sparse<Value, std::int64_t>);
}

}  // namespace
}  // namespace dscovr::python

NB_MODULE(_core, module) {
  using namespace dscovr::python;
  raise_errors_as_value_errors();
  const nb::class_<dscovr::Matrix> matrix(module, "Matrix");
  add_views<float>(module);
  add_views<double>(module);
  module.def("outline", outline_of, nb::arg("loss"), nb::arg("classes"));
  module.def("train", train_models, nb::arg("x"), nb::arg("labels"), nb::arg("weights").none(),
             nb::arg("settings"), nb::arg("start").none(), nb::arg("ranks").none(), nb::arg("show").none());
}
