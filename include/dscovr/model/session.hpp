#pragma once

#include <concepts>
#include <functional>
#include <memory>
#include <type_traits>
#include "dscovr/data/dataset.hpp"
#include "dscovr/methods/dscovr/block_table.hpp"
#include "dscovr/model/cross_validation.hpp"
#include "dscovr/model/fitting/run_time_types.hpp"
#include "dscovr/model/observer.hpp"
#include "dscovr/model/path.hpp"
#include "dscovr/solver/automatic.hpp"
#include "dscovr/solver/named.hpp"
#include "dscovr/solver/solve_prepared.hpp"
#include "dscovr/support/linkage.hpp"
#include "dscovr/transport/local.hpp"

namespace dscovr {

/// Gives the regularizer of a strength, such as `[](double strength) { return L1{strength}; }`.
template <class T>
concept RegularizerFamily =
    std::invocable<const T&, double> && Regularizer<std::invoke_result_t<const T&, double>>;

/// Trains any number of models on one data set, which it prepares once. Each call gives what the function of
/// the same name gives, and tells an `Observer` of its progress.
///
///     Session session(data, NamedLoss("logistic"), {.solver = {.intercept = true}}, NamedMethod{"lbfgs"});
///     session.observe({.on_warning = [](const Warning& warning) { std::cerr << warning.message; }});
///     const Training ridge = session.train(L2{1e-4});
///     const CrossValidation lasso = session.cross_validate([](double strength) { return L1{strength}; });
///
/// The data must outlive the session, and only one thread may use it at a time. Under MPI, every rank makes
/// the same calls. The limits apply to each call anew, but a checkpoint belongs to the call that first wrote
/// it.
class Session {
 public:
  /// Checks the options and the labels, and finds the classes. Throws `Error` for bad options or data.
  template <AnyLoss L, Method M = Automatic, Transport T = Threads>
  Session(const Dataset& data, const L& loss, const TrainOptions& options = {}, const M& method = {},
          const T& transport = {}) {
    open(
        data, [&] { return detail::make_block_loss(loss); }, options,
        detail::erase(detail::method_on<T>(method)), erase_transport(transport));
  }

  /// The same, with a loss that is chosen at run time.
  template <Method M = Automatic, Transport T = Threads>
  Session(const Dataset& data, const NamedLoss& loss, const TrainOptions& options = {}, const M& method = {},
          const T& transport = {}) {
    open(
        data, [&] { return loss.loss_; }, options, detail::erase(detail::method_on<T>(method)),
        erase_transport(transport));
  }

  /// A temporary would not outlive the session.
  template <class L, Method M = Automatic, Transport T = Threads>
  Session(const Dataset&& data, const L& loss, const TrainOptions& options = {}, const M& method = {},
          const T& transport = {}) = delete;

  Session(Session&&) noexcept = default;
  Session& operator=(Session&&) noexcept = default;
  ~Session() = default;

  /// Replaces the observer.
  DSCOVR_INLINE void observe(Observer observer);

  /// Trains one model.
  template <Regularizer R>
  Training train(const R& regularizer) {
    return run_training([&] { return detail::make_penalty(regularizer); });
  }

  /// Trains a model at each strength, and hands each to `receive` as soon as it is finished.
  template <RegularizerFamily F>
  void train_path(const F& family, const PathOptions& path, const std::function<void(PathPoint)>& receive) {
    run_path(erase_family(family), path, receive);
  }

  /// Picks a strength by cross-validation, and refits on all rows.
  template <RegularizerFamily F>
  CrossValidation cross_validate(const F& family, const ValidationOptions& validation = {}) {
    return run_validation(erase_family(family), validation);
  }

  /// Compares grids for the session's method, which must be DSCOVR. With more than two classes, the first
  /// against the rest stands for all, on the one thread that it would have in a single process.
  template <Regularizer R>
  BlockTable search_blocks(const R& regularizer, const BlockSearchOptions& search = {}) {
    return run_block_search([&] { return detail::make_penalty(regularizer); }, search);
  }

  /// The loss and the classes that every model will have, as a model without weights.
  [[nodiscard]] DSCOVR_INLINE Model outline() const;
  /// The sum of the rows' weights over all ranks, class weights included.
  [[nodiscard]] DSCOVR_INLINE double total_weight() const;
  /// The data as it is trained on. It holds doubles once the given floats have proved too coarse.
  [[nodiscard]] DSCOVR_INLINE const Dataset& data() const;
  /// The ranks and workers that train, and their clock.
  [[nodiscard]] DSCOVR_INLINE const Team& team() const;

 private:
  struct Work;
  using LossMaker = std::function<std::shared_ptr<const BlockLoss>()>;
  using PenaltyMaker = std::function<std::unique_ptr<detail::Penalty>()>;

  template <Transport T>
  static detail::AnyTransport erase_transport(const T& transport) {
    return [transport](const Workload& workload) { return transport.connect(workload); };
  }

  template <RegularizerFamily F>
  static detail::PenaltyFamily erase_family(const F& family) {
    return [&family](double strength) { return detail::make_penalty(family(strength)); };
  }

  /// The loss and the penalty are made once the ranks are together, so that all hear if one refuses them.
  DSCOVR_INLINE void open(const Dataset& data, const LossMaker& make_loss, TrainOptions options,
                          detail::AnyMethod method, detail::AnyTransport connect);
  DSCOVR_INLINE Training run_training(const PenaltyMaker& make_penalty);
  DSCOVR_INLINE void run_path(const detail::PenaltyFamily& family, const PathOptions& path,
                              const std::function<void(PathPoint)>& receive);
  DSCOVR_INLINE CrossValidation run_validation(const detail::PenaltyFamily& family,
                                               const ValidationOptions& validation);
  DSCOVR_INLINE BlockTable run_block_search(const PenaltyMaker& make_penalty,
                                            const BlockSearchOptions& search);

  std::shared_ptr<Work> work_;  // Never shared, but unlike a unique_ptr it needs no definition of Work here.
};

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/model/session_impl.hpp"
#include "dscovr/problem/vector_loss.hpp"
#endif
