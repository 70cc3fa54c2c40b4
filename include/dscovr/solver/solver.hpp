#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "dscovr/data/eigen.hpp"
#include "dscovr/problem/vector_loss.hpp"
#include "dscovr/solver/automatic.hpp"
#include "dscovr/solver/solve_prepared.hpp"
#include "dscovr/transport/local.hpp"

namespace dscovr {

/// Minimises mean(loss(x_j.w, y_j)) + regularizer(w), and certifies the answer with a duality gap.
///
///     using Trainer = Solver<Logistic, L2, Dscovr<Uniform, Accelerated<Saga>>, Sequential>;
///     const Trainer trainer{Logistic{}, L2{1e-6}};
///     const Result result = trainer.solve(X, y, {.blocks = {20, 37}, .tolerance = 1e-6});
///
/// A solver holds no state, so several threads may use one, unless its transport is `Mpi`.
template <AnyLoss L, Regularizer R, Method M = Automatic, Transport T = Threads>
class Solver {
 public:
  Solver(L loss, R regularizer, M method = M{}, T transport = T{})
      : loss_(std::move(loss)),
        regularizer_(std::move(regularizer)),
        method_(std::move(method)),
        transport_(std::move(transport)) {}

  /// X is an Eigen sparse or dense matrix of float or double, or a `Matrix`. For a classification loss, y
  /// holds -1 and +1, or for `Softmax` the classes 0 to K - 1. Throws `Error` for bad options or data.
  template <Features X, Labels Y>
  Result solve(const X& x, const Y& y, const Options& options = {}) const {
    detail::check_before_connecting(detail::connector(transport_), [&] { validate(options); });
    const std::unique_ptr<Network> network = transport_.connect({detail::stored_entries(x), options.threads});
    return detail::together(*network, [&] {
      return detail::solve_matrix(as_matrix(x), detail::as_doubles(y), *detail::make_block_loss(loss_),
                                  *detail::make_penalty(regularizer_),
                                  detail::erase(detail::method_on<T>(method_)), *network, options);
    });
  }

 private:
  L loss_;
  R regularizer_;
  M method_;
  T transport_;
};

/// Data, a loss and a regularizer. Row-major data that is not a temporary is viewed, and must outlive this.
template <AnyLoss L, Regularizer R>
struct Problem {
  Matrix features;
  std::vector<double> labels;
  L loss;
  R regularizer;

  template <Features X, Labels Y>
  Problem(X&& x, const Y& y, L given_loss, R given_regularizer)
      : features(as_matrix(std::forward<X>(x))),
        labels(detail::as_doubles(y)),
        loss(std::move(given_loss)),
        regularizer(std::move(given_regularizer)) {}
};

/// Solves with the method and the number of threads that suit the data.
template <AnyLoss L, Regularizer R, Transport T = Threads>
Result solve(const Problem<L, R>& problem, const Options& options = {}, const T& transport = T{}) {
  return Solver(problem.loss, problem.regularizer, Automatic{}, transport)
      .solve(problem.features, problem.labels, options);
}

}  // namespace dscovr
