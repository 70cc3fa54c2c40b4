#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "dscovr/acceleration/centre.hpp"
#include "dscovr/certificate/point.hpp"
#include "dscovr/methods/dscovr/block_product.hpp"
#include "dscovr/methods/dscovr/block_row.hpp"
#include "dscovr/methods/dscovr/message.hpp"
#include "dscovr/methods/dscovr/tables.hpp"
#include "dscovr/objective/objective.hpp"
#include "dscovr/steps/dual_step.hpp"

namespace dscovr::detail {

/// How a stage begins.
struct Restart {
  bool recentre = false;  ///< Whether the centres move to the current point at once.
  bool rough = false;     ///< As in `RowBatch`.
};

/// What one thread reuses from visit to visit.
struct alignas(64) WorkerScratch {
  std::tuple<std::vector<Operand<float>>, std::vector<Operand<double>>> operands;
  std::vector<double> scores;
};

/// A worker's side of one row block: its blocks X_ik, its duals, and the estimator's tables.
class RowBlockWorker {
 public:
  virtual ~RowBlockWorker() = default;
  [[nodiscard]] virtual Values squared_norms() const = 0;
  /// Tells the servers which columns each block uses.
  virtual void announce(const Placement& placement, std::uint32_t row_block, std::vector<Message>& out) = 0;
  /// Begins a stage at a point whose scores are known exactly. Visits then move that point's duals in place.
  virtual void restart(Point& point, Values scores, Restart how) = 0;
  /// Turns the parameters into an update, and returns the work done.
  virtual double answer(VisitMessage& message, WorkerScratch& scratch) = 0;
};

template <Scalar Value>
class RowBlockWorkerOf final : public RowBlockWorker {
 public:
  RowBlockWorkerOf(const Objective& objective, const TableMaker& tables, const DualMove& move, Range rows,
                   BlockRow<Value> data)
      : objective_(objective), move_(move), rows_(rows), data_(std::move(data)) {
    BlockSizes sizes{rows.size() * objective.outputs, {}, objective.instruction_set()};
    for (const auto& used : data_.used) sizes.columns.push_back(used.size() * objective.outputs);
    tables.make(std::move(sizes), tables_);
    // Shares are scaled to be about 1, which keeps single precision far from underflow.
    for (std::size_t row = rows.begin; row < rows.end && objective.datafit.weighted; ++row)
      row_factors_.insert(row_factors_.end(), objective.outputs,
                          objective.design.all_rows * objective.datafit.sample_weights[row]);
  }

  [[nodiscard]] Values squared_norms() const override { return data_.squared_norms; }

  void announce(const Placement& placement, std::uint32_t row_block, std::vector<Message>& out) override {
    for (std::uint32_t k = 0; k < data_.used.size(); ++k) {
      out.push_back(addressed(
          placement, {{.kind = VisitHeader::Kind::columns, .row_block = row_block, .column_block = k},
                      to_bytes<std::uint32_t>(std::exchange(data_.used[k], {}))}));
    }
  }

  void restart(Point& point, Values scores, Restart how) override {
    duals_ = objective_.of_rows(point.duals, rows_);
    state_ = move_.keeps_scores(objective_.loss) ? objective_.of_rows(point.dual_scores, rows_) : duals_;
    scores = objective_.of_rows(scores, rows_);
    const std::vector<double> products =
        offsets_.empty() ? std::vector<double>{} : difference(scores, offsets_);
    tables_->restart(duals_, offsets_.empty() ? scores : products);
    if (how.recentre) centre_.reset(state_);
    batch_.rough = how.rough;
  }

  /// The worker's half of an iteration of Algorithm 1.
  double answer(VisitMessage& message, WorkerScratch& scratch) override {
    VisitHeader& header = message.header;
    const Block<Value>& block = data_.blocks[header.column_block];
    const std::span<Value> payload = items_in<Value>(message.payload);
    const BlockOperands<Value> operands = lay_out(scratch, payload.size());

    tables_->load(header.column_block, header.row_draw(), header.column_draw(), duals_, payload, operands);
    weigh_rows(operands.rows);
    multiply(objective_.instruction_set(), block, operands.rows.data(), operands.columns.data(),
             objective_.outputs);
    tables_->estimate(header.column_draw(), operands.rows, scratch.scores);  // line 3
    if (!offsets_.empty()) add_scaled(scratch.scores, 1, offsets_);
    if (header.moves) {
      const Values centre = header.is_pulled() ? centre_.in_round(header.round, state_) : state_;
      move_.advance(objective_.loss,
                    {batch_, scratch.scores, centre, state_, duals_, header.steps.dual,
                     header.steps.dual_pull, objective_.curvature_scale});  // (10), or with a pull (52)
    }

    header.kind = VisitHeader::Kind::update;
    header.cost.squared_updates += sweep_sum(objective_.instruction_set(), payload.size(),
                                             [payload, products = operands.columns](std::size_t at) {
                                               payload[at] = products[at].out;
                                               return double{products[at].out} * products[at].out;
                                             });
    ++header.cost.visits;
    header.cost.nonzeros += static_cast<double>(block.nonzeros);
    return block.work() * static_cast<double>(objective_.outputs) +
           static_cast<double>(dual_step_work * duals_.size() + payload.size());
  }

 private:
  static constexpr std::size_t dual_step_work = 3;  // in non-zeros, for the virtual clock

  /// Each side is followed by the zeros that the kernel may touch.
  BlockOperands<Value> lay_out(WorkerScratch& scratch, std::size_t columns) const {
    auto& operands = std::get<std::vector<Operand<Value>>>(scratch.operands);
    const std::size_t slack = Block<Value>::slack * objective_.outputs;
    const std::size_t rows = duals_.size();
    operands.resize(std::max(operands.size(), rows + columns + 2 * slack));
    std::fill_n(operands.data() + rows, slack, Operand<Value>{});
    std::fill_n(operands.data() + rows + slack + columns, slack, Operand<Value>{});
    scratch.scores.resize(rows);
    return {view(operands).first(rows), view(operands).subspan(rows + slack, columns)};
  }

  void weigh_rows(std::span<Operand<Value>> rows) const {
    for (std::size_t at = 0; at < row_factors_.size(); ++at)
      rows[at].in = static_cast<Value>(rows[at].in * row_factors_[at]);
  }

  const Objective& objective_;
  const DualMove& move_;
  Range rows_;
  RowBatch batch_ = objective_.datafit.batch(rows_);
  Values offsets_ = objective_.datafit.offsets.empty() ? Values{} : view(objective_.datafit.offsets, rows_);
  BlockRow<Value> data_;
  std::unique_ptr<RowTables<Value>> tables_;
  std::vector<double> row_factors_;  // empty if all rows weigh the same
  std::span<double> duals_;
  std::span<double> state_;  // what the dual step moves: the duals, or the scores behind them
  Centre centre_;
};

}  // namespace dscovr::detail
