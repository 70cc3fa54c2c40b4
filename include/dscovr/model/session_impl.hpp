#pragma once

#include <concepts>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include "dscovr/model/fitting/fit_once.hpp"
#include "dscovr/model/fitting/training_settings.hpp"
#include "dscovr/model/search/path_follower.hpp"
#include "dscovr/model/search/strength_search.hpp"
#include "dscovr/model/session.hpp"
#include "dscovr/solver/block_search.hpp"
#include "dscovr/support/out_of_memory.hpp"

namespace dscovr {

struct Session::Work {
  const Dataset& data;
  detail::AnyTransport connect;
  std::unique_ptr<Network> network;
  std::shared_ptr<const BlockLoss> loss;
  std::optional<detail::Fitter> fitter;

  Work(const Dataset& given, detail::AnyTransport transport) : data(given), connect(std::move(transport)) {}

  /// Explains any lack of memory that no inner step has.
  template <std::invocable Step>
  auto explained(const char* doing, const Step& step) const {
    const auto activity = [&] {
      return detail::text(doing, " ", data.labels.size(), " rows and ", data.indices.size(),
                          " columns, which take ", detail::bytes_text(detail::bytes_of(data.features)));
    };
    try {
      return detail::explaining_memory(activity, "spread the rows over more machines", step);
    } catch (const OutOfMemory& error) {
      if (fitter)
        detail::blame_model_if_large(fitter->weights_of_solve(), detail::available_memory(),
                                     data.preprocessing ? detail::bytes_per_term : 0, error.what());
      throw;
    }
  }

  /// Runs a step of all ranks, which fails on all if it fails on one.
  template <std::invocable Step>
  auto collectively(const char* doing, const Step& step) {
    try {
      return detail::together(*network, [&] { return explained(doing, step); });
    } catch (...) {
      // The ranks may have stopped at different places, and the next call must find them alike.
      if (fitter && network->ranks() > 1) fitter->forget_preparation();
      throw;
    }
  }

  /// The family for a path or a search. The given one must outlive it.
  [[nodiscard]] detail::PenaltyFamily bounded(const detail::PenaltyFamily& family) const {
    detail::require(
        fitter->options().standard_errors == StandardErrors::none,
        "standard errors would mislead under a penalty, so a path or a cross-validation has none");
    return [this, &family](double strength) { return fitter->bounded(family(strength)); };
  }

  /// Opens a call whose own settings are in `agreement`, once the ranks have compared them.
  void begin_run(Agreement agreement, const detail::Penalty& penalty) {
    if (network->ranks() > 1) {
      detail::add_penalty(agreement, penalty);
      agreement.add("the move from floats to doubles", &fitter->data() != &data).require(*network);
    }
    fitter->begin_run(penalty);
  }
};

DSCOVR_INLINE void Session::open(const Dataset& data, const LossMaker& make_loss, TrainOptions options,
                                 detail::AnyMethod method, detail::AnyTransport connect) {
  work_ = std::make_shared<Work>(data, std::move(connect));
  Work& work = *work_;
  detail::check_before_connecting(work.connect, [&] { validate(options); });
  work.network = work.explained("preparing", [&] {
    std::unique_ptr<Network> network = work.connect({data.features.nonzeros(), options.solver.threads});
    const std::size_t fitting = detail::threads_that_fit(data.features, network->threads());
    if (options.solver.threads || network->ranks() > 1 || fitting == network->threads()) return network;
    network.reset();
    return work.connect({data.features.nonzeros(), options.solver.threads = fitting});
  });
  work.collectively("preparing", [&] {
    work.loss = make_loss();
    detail::require_same_session(*work.network, data, *work.loss, method, options);
    work.fitter.emplace(data, *work.loss, std::move(method), work.connect, *work.network, std::move(options));
  });
}

DSCOVR_INLINE void Session::observe(Observer observer) {
  work_->fitter->reporter.observer = std::move(observer);
}
DSCOVR_INLINE Model Session::outline() const { return work_->fitter->assembler().outline(); }
DSCOVR_INLINE double Session::total_weight() const { return work_->fitter->targets().total_weight(); }
DSCOVR_INLINE const Dataset& Session::data() const { return work_->fitter->data(); }
DSCOVR_INLINE const Team& Session::team() const { return *work_->network; }

DSCOVR_INLINE Training Session::run_training(const PenaltyMaker& make_penalty) {
  return work_->collectively("training on", [&] {
    const auto penalty = work_->fitter->bounded(make_penalty());
    work_->begin_run(Agreement().add("the call", "train"), *penalty);
    return detail::fit_once(*work_->fitter, *penalty);
  });
}

DSCOVR_INLINE void Session::run_path(const detail::PenaltyFamily& family, const PathOptions& path,
                                     const std::function<void(PathPoint)>& receive) {
  work_->collectively("training on", [&] {
    const detail::PenaltyFamily bounded = work_->bounded(family);
    work_->begin_run(detail::settings_of_call(path), *bounded(1));
    detail::fit_path(*work_->fitter, bounded, path, receive);
  });
}

DSCOVR_INLINE CrossValidation Session::run_validation(const detail::PenaltyFamily& family,
                                                      const ValidationOptions& validation) {
  return work_->collectively("training on", [&] {
    const detail::PenaltyFamily bounded = work_->bounded(family);
    work_->begin_run(detail::settings_of_call(validation), *bounded(1));
    return detail::validate_path(*work_->fitter, bounded, validation);
  });
}

DSCOVR_INLINE BlockTable Session::run_block_search(const PenaltyMaker& make_penalty,
                                                   const BlockSearchOptions& search) {
  return work_->collectively("trying grids on", [&] {
    detail::Fitter& fitter = *work_->fitter;
    const auto penalty = fitter.bounded(make_penalty());
    work_->begin_run(detail::settings_of_call(search), *penalty);
    const detail::Targets& targets = fitter.targets();
    Options options = fitter.options().solver;
    options.row_weights = targets.weights();
    if (targets.solves() > 1 && team().ranks() == 1) options.threads = 1;
    const std::unique_ptr<Network> network = work_->connect({data().features.nonzeros(), options.threads});
    return detail::search_prepared(fitter.design(), targets.labels_for(0), fitter.loss(), *penalty,
                                   fitter.method(), *network, options, search);
  });
}

}  // namespace dscovr
