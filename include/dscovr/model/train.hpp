#pragma once

#include <utility>
#include <vector>

#include "dscovr/model/session.hpp"

// From a data set to a model. Under MPI each rank passes its own rows, with the same indices, and gets the
// whole result, unless `TrainOptions::own_columns` is set. Bad options or data throw `Error`.
namespace dscovr {

/// Trains a model. A classification loss takes any two labels, or more, one against the rest. `Softmax` takes
/// them all at once.
///
///     const Training training = train(data, Logistic{}, L2{1e-4}, {.solver = {.intercept = true}});
///     const std::vector<double> predicted = predict_labels(training.model, test_data);
template <AnyLoss L, Regularizer R, Method M = Automatic, Transport T = Threads>
Training train(const Dataset& data, const L& loss, const R& regularizer, const TrainOptions& options = {},
               const M& method = {}, const T& transport = {}) {
  return Session(data, loss, options, method, transport).train(regularizer);
}

/// Trains a model at each strength, from the strongest down, each starting from those before it. The limits
/// apply to each point.
///
///     const auto path = train_path(data, Squared{}, [](double strength) { return L1{strength}; });
template <AnyLoss L, RegularizerFamily F, Method M = Automatic, Transport T = Threads>
std::vector<PathPoint> train_path(const Dataset& data, const L& loss, const F& family,
                                  const PathOptions& path = {}, const TrainOptions& options = {},
                                  const M& method = {}, const T& transport = {}) {
  std::vector<PathPoint> points;
  Session(data, loss, options, method, transport).train_path(family, path, [&](PathPoint point) {
    points.push_back(std::move(point));
  });
  return points;
}

/// Picks a strength by stratified k-fold cross-validation along a path, and refits on all rows. The path
/// grows past an end that the options leave open, while the best strength lies there.
///
///     const auto l2 = [](double strength) { return L2{strength}; };
///     const Model model = cross_validate(data, Logistic{}, l2, {.folds = 10}).refit.model;
template <AnyLoss L, RegularizerFamily F, Method M = Automatic, Transport T = Threads>
CrossValidation cross_validate(const Dataset& data, const L& loss, const F& family,
                               const ValidationOptions& validation = {}, const TrainOptions& options = {},
                               const M& method = {}, const T& transport = {}) {
  return Session(data, loss, options, method, transport).cross_validate(family, validation);
}

}  // namespace dscovr
