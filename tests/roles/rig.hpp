#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "dscovr/dscovr.hpp"
#include "dscovr/methods/dscovr/outer_loop.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::testing {

/// A policy whose tables tell where they are: those of the row blocks in order, and then those of the column
/// blocks.
template <VarianceReduction V>
struct Watched {
  V inner;
  std::vector<const Snapshot*>* tables;

  [[nodiscard]] Estimator estimator() const { return inner.estimator(); }

  template <Scalar Value>
  struct Reference : V::template Reference<Value> {
    using Inner = typename V::template Reference<Value>;
    explicit Reference(const Watched& policy) : Inner(detail::made_from<Inner>(policy.inner)) {}
  };
  struct Table : V::Table {
    explicit Table(const Watched& policy) : V::Table(detail::made_from<typename V::Table>(policy.inner)) {
      policy.tables->push_back(this);
    }
  };
};

using AnyEstimator = std::variant<Svrg, Saga, FullGradients, Unreduced>;

inline Estimator description_of(const AnyEstimator& policy) {
  return std::visit([](const auto& chosen) { return chosen.estimator(); }, policy);
}

inline std::vector<std::uint32_t> columns_in(const detail::ColumnBlocks& blocks, std::size_t block) {
  std::vector<std::uint32_t> found;
  for (std::uint32_t column = 0; column < blocks.places.size(); ++column) {
    if (blocks.places[column].block == block) found.push_back(column);
  }
  return found;
}

/// The real roles at the start of a stage, to be driven by hand or by the run's network.
struct Rig {
  detail::Point point;
  std::vector<double> score_estimate;  ///< As the last dual step was given it.
  std::vector<const Snapshot*> tables;
  detail::RankRoles roles;

  /// It starts away from zero, so that a snapshot differs from none. The task's loss must be `Squared`.
  Rig(detail::Run& run, const AnyEstimator& policy, const Probabilities& probabilities, std::uint64_t seed,
      std::size_t ring = 1, std::size_t sharers = 1)
      : point{std::vector<double>(run.objective.columns(), 0.25), run.objective.datafit.labels},
        roles(run.objective, detail::place_roles(run, probabilities.rows.size()),
              detail::ColumnBlocks(run.objective.design, run.network, probabilities.columns.size(),
                                   detail::Random(1)),
              *std::visit(
                  [this]<class V>(const V& chosen) {
                    return detail::table_maker(Watched<V>{chosen, &tables});
                  },
                  policy),
              {ProxStep::keeps_scores,
               [this](const BlockLoss& loss, const DualBlock& block) {
                 score_estimate.assign(block.scores.begin(), block.scores.end());
                 ProxStep::advance(loss, block);
               }},
              {}) {
    roles.schedule(probabilities, {run.network.lookahead(), ring, description_of(policy).exact, sharers},
                   detail::Random(seed));
    run.network.exchange(roles);
    roles.restart(point, run.monitor.check(point), {.recentre = true});
  }

  /// Takes a grant to the server, the worker and back, unknown to the scheduler.
  void visit(detail::VisitHeader grant) {
    grant.kind = detail::VisitHeader::Kind::grant;
    std::vector<Message> messages{detail::addressed(roles.placement(), {grant})};
    while (messages.back().header.to.role != Role::scheduler) roles.deliver(messages.back(), messages);
  }

  [[nodiscard]] std::vector<double> weights() const {
    std::vector<double> all(point.weights.size());
    roles.collect(all);
    return all;
  }

  [[nodiscard]] std::vector<std::uint32_t> columns(std::size_t column_block) const {
    return columns_in(roles.columns(), column_block);
  }

  [[nodiscard]] detail::Range rows(std::size_t row_block) const {
    return roles.placement().row_blocks[row_block].rows;
  }
};

}  // namespace dscovr::testing
