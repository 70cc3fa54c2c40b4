#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/methods/cluster/placement.hpp"
#include "dscovr/methods/dscovr/column_blocks.hpp"
#include "dscovr/methods/dscovr/scheduler.hpp"
#include "dscovr/methods/dscovr/server.hpp"
#include "dscovr/methods/dscovr/worker.hpp"

namespace dscovr::detail {

/// The roles that one rank plays. The first exchange after `schedule` registers the blocks with their
/// servers; each later one runs the stage given to `prepare`.
class RankRoles final : public Roles {
 public:
  RankRoles(const Objective& objective, Placement placement, ColumnBlocks columns, const TableMaker& tables,
            DualMove move, const Preconditioner& preconditioner)
      : objective_(objective),
        team_(objective.team),
        placement_(std::move(placement)),
        columns_(std::move(columns)),
        serving_(team_, objective.shard, placement_.servers_of_blocks(columns_.count), columns_.places),
        move_(std::move(move)),
        arenas_(team_.threads()),
        worked_(placement_.row_blocks.size()),
        served_(columns_.count),
        scratch_(team_.threads()) {
    objective.x.written_out().in_memory().visit([&]<Scalar Value>(std::span<const Row<Value>> all) {
      std::vector<BlockRowBuilder<Value>> builders(team_.threads());
      each_row_block([&](std::size_t i, std::size_t thread) {
        const Range rows = placement_.row_blocks[i].rows;
        worked_[i] = std::make_unique<RowBlockWorkerOf<Value>>(
            objective, tables, move_, rows,
            builders[thread].build(view(all, rows), view(objective.datafit.sample_weights, rows),
                                   columns_.places, serving_.widths(), arenas_[thread]));
        double work = 0;
        for (const Row<Value>& row : view(all, rows)) work += layout_work * row.size;
        return work;
      });
    });
    for (Arena& arena : arenas_) arena.trim();
    make_servers(tables, preconditioner);
  }

  [[nodiscard]] Grid grid() const { return {worked_.size(), served_.size()}; }
  [[nodiscard]] const ColumnBlocks& columns() const { return columns_; }
  [[nodiscard]] const Placement& placement() const { return placement_; }

  [[nodiscard]] BlockNorms norms() const {
    BlockNorms all{grid(), std::vector<double>(grid().blocks())};
    for (std::size_t i = 0; i < worked_.size(); ++i) {
      if (worked_[i])
        std::copy_n(worked_[i]->squared_norms().begin(), served_.size(), &all.squared[i * served_.size()]);
    }
    team_.sum(all.squared);
    return all;
  }

  void schedule(const Probabilities& probabilities, Granting granting, Random random) {
    if (placement_.scheduler.rank == team_.rank()) {
      scheduler_.emplace(placement_, serving_.widths(), probabilities, granting, random);
    }
  }

  /// Begins a stage at a point that has just been checked. The point must stay in place until `collect`.
  void restart(Point& point, const Evaluation& evaluation, Restart how) {
    each_row_block([&](std::size_t i, std::size_t /*thread*/) {
      worked_[i]->restart(point, evaluation.scores, how);
      return static_cast<double>(placement_.row_blocks[i].rows.size());
    });
    const std::vector<double> weights = serving_.to_servers<double>(point.weights, objective_.outputs);
    const std::vector<double> gradient = serving_.to_servers<double>(evaluation.gradient, objective_.outputs);
    for (std::size_t k = 0; k < served_.size(); ++k) {
      if (served_[k])
        served_[k]->restart(view(weights, entries(k)), view(gradient, entries(k)), how.recentre);
    }
  }

  void prepare(Stage stage) { stage_ = std::move(stage); }

  /// Gives every rank the servers' weights of the columns that it holds, and what the stage cost.
  StageCost collect(std::vector<double>& weights) const {
    std::vector<double> served(serving_.size() * objective_.outputs);
    for (std::size_t k = 0; k < served_.size(); ++k) {
      if (served_[k]) std::ranges::copy(served_[k]->weights(), view(served, entries(k)).begin());
    }
    std::ranges::fill(weights, 0);
    serving_.add_to_owners(served, weights, objective_.outputs);
    objective_.shard.publish(team_, weights, objective_.outputs);
    StageCost cost = scheduler_ ? scheduler_->cost() : StageCost{};
    team_.broadcast(std::as_writable_bytes(std::span{&cost, 1}), placement_.scheduler.rank);
    return cost;
  }

  /// Gives every rank the scheduler's counts of its draws.
  [[nodiscard]] Probabilities draws() const {
    Probabilities counts = scheduler_ ? scheduler_->draws() : Probabilities{};
    for (std::vector<double>* side : {&counts.rows, &counts.columns})
      broadcast(team_, *side, placement_.scheduler.rank);
    return counts;
  }

  std::vector<Message> open() override {
    std::vector<Message> out;
    if (stage_ && scheduler_) scheduler_->open(*stage_, out);
    for (std::uint32_t i = 0; i < worked_.size() && !stage_; ++i) {
      if (worked_[i]) worked_[i]->announce(placement_, i, out);
    }
    return out;
  }

  double deliver(Message message, std::vector<Message>& answers) override {
    const Address to = message.header.to;
    VisitMessage visit{fields_of<VisitHeader>(message), std::move(message.payload)};
    if (to.role == Role::scheduler) {
      const std::scoped_lock lock(scheduling_);
      scheduler_->receive(visit.header, answers);
      return 0;
    }
    const double work = to.role == Role::server ? served_[visit.header.column_block]->answer(visit)
                                                : worked_[visit.header.row_block]->answer(
                                                      visit, scratch_[to.index % scratch_.size()]);
    answers.push_back(addressed(placement_, std::move(visit)));
    return work;
  }

 private:
  static constexpr double layout_work = 20;  // the products that laying out a non-zero costs

  /// A column block's part of a served vector of weights.
  [[nodiscard]] Range entries(std::size_t block) const {
    return serving_.served(block).times(objective_.outputs);
  }

  void make_servers(const TableMaker& tables, const Preconditioner& preconditioner) {
    const ColumnMap& map = objective_.design.columns;
    const auto if_any = [&]<Plain T>(bool any, std::span<const T> held) {
      return any ? serving_.to_servers(held) : std::vector<T>{};
    };
    const bool has_factors = total(team_, static_cast<double>(preconditioner.factors.size())) > 0;
    const Preconditioner served{if_any(has_factors, Values(preconditioner.factors)),
                                if_any(preconditioner.has_means(), Values(preconditioner.means)),
                                preconditioner.stiffness};
    std::vector<std::size_t> groups(map.groups().begin(), map.groups().end());
    if (!groups.empty()) groups.resize(objective_.columns());
    groups = if_any(!groups.empty(), Penalty::Groups(groups));
    const ServedPenalty penalty = ServedPenalty::of(objective_, serving_);
    for (std::size_t k = 0; k < served_.size(); ++k) {
      if (placement_.server_of(k).rank != team_.rank()) continue;
      const Range columns = serving_.served(k);
      // The intercept is the last column of its block.
      const bool has_intercept = map.has_intercept() && columns_.places.back().block == k;
      const Range penalised{columns.begin, columns.end - (has_intercept ? 1 : 0)};
      served_[k].emplace(objective_, tables, penalised.size(),
                         groups.empty() ? Penalty::Groups{} : view(groups, penalised),
                         penalty.part(penalised.times(objective_.outputs)),
                         served.restricted_to(columns, objective_.outputs), worked_.size());
    }
  }

  template <std::invocable<std::size_t, std::size_t> Body>
  void each_row_block(const Body& body) {
    team_.each_worker([&](std::size_t worker) {
      double work = 0;
      for (std::size_t i = 0; i < worked_.size(); ++i) {
        const Address owner = placement_.worker_of(i);
        if (owner.rank == team_.rank() && owner.index == worker) work += body(i, worker % team_.threads());
      }
      return work;
    });
  }

  const Objective& objective_;
  Team& team_;
  Placement placement_;
  ColumnBlocks columns_;
  Serving serving_;

  DualMove move_;
  std::vector<Arena> arenas_;  // for the blocks that each thread lays out
  std::vector<std::unique_ptr<RowBlockWorker>> worked_;
  std::vector<std::optional<ColumnBlockServer>> served_;
  std::vector<WorkerScratch> scratch_;
  std::optional<Scheduler> scheduler_;
  std::mutex scheduling_;
  std::optional<Stage> stage_;
};

}  // namespace dscovr::detail
