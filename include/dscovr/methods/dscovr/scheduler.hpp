#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/methods/cluster/placement.hpp"
#include "dscovr/methods/dscovr/block_sampler.hpp"
#include "dscovr/methods/dscovr/granting.hpp"
#include "dscovr/methods/dscovr/message.hpp"
#include "dscovr/methods/dscovr/stability_watch.hpp"
#include "dscovr/methods/dscovr/worker_queue.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::detail {

/// What the scheduler does between two checks.
struct Stage {
  std::uint64_t steps = 0;  ///< Visits that move the iterates.
  double nonzeros = 0;      ///< The stage also ends when its visits have cost this much.
  std::uint64_t steps_per_round = 1;
  std::function<Steps(const Visit&)> rule{};
  std::function<double(std::uint64_t round)> extrapolation{};
  bool watched = false;  ///< Whether it ends early if the updates grow.
  std::function<bool()> stop_requested{};
  std::function<void(const VisitReport&)> observe{};  ///< Of a sampling policy that learns,
  std::function<Probabilities()> probabilities{};     ///< which is then asked anew.
};

/// What a stage cost.
struct StageCost {
  double steps = 0;
  double nonzeros = 0;
  double columns = 0;  ///< The widths of the parameter blocks that were granted.
  double bytes = 0;
  bool unstable = false;
};

/// Keeps the set of free parameter blocks, and grants them to workers. A block is free again only when its
/// server reports that the last update is applied, so unless blocks are shared, every run equals some
/// sequential order of visits.
///
/// The others wait for a visit that has been under way for a quarter of a pass. Without that bound, a worker
/// that loses its core for a moment would leave its rows many passes behind, which no step size survives.
///
/// A pass has m n visits, which on a large cluster are too many for one machine to grant singly. There a ring
/// of c idle workers gets c blocks together. Each block tours the ring, so c grants make c^2 visits.
class Scheduler {
 public:
  Scheduler(const Placement& placement, std::vector<std::size_t> widths, const Probabilities& probabilities,
            Granting granting, Random random)
      : placement_(placement),
        widths_(std::move(widths)),
        rows_(probabilities.rows),
        columns_(probabilities.columns),
        exact_(granting.exact),
        sharers_(exact_ ? 1 : granting.sharers),
        random_(random),
        owned_(placement.workers.size()),
        holders_(widths_.size()),
        unregistered_(rows_.size() * columns_.size()) {
    for (std::size_t block = 0; block < rows_.size(); ++block) {
      Range& owned = owned_[placement.row_blocks[block].worker];
      owned = {owned.size() == 0 ? block : owned.begin, block + 1};
    }
    share_out_visits();
    const std::size_t slots = exact_ ? 1 : granting.depth * owned_.size();
    for (std::size_t slot = 0; slot < slots; ++slot) idle_.add(slot % owned_.size());
    concurrent_ = slots > 1;
    const std::size_t most_under_way = std::min(slots, most_held());
    ring_ = idle_.paces_any() ? 1 : std::min(granting.ring, most_under_way);
    patience_ = std::max(2 * most_under_way, rows_.size() * columns_.size() / (4 * ring_));
  }

  void open(Stage stage, std::vector<Message>& out) {
    stage_ = std::move(stage);
    if (stage_.observe) {
      const Probabilities learnt = stage_.probabilities();
      rows_ = BlockSampler(learnt.rows);
      columns_ = BlockSampler(learnt.columns);
      share_out_visits();
    }
    cost_ = {};
    watch_ = StabilityWatch(rows_.size() * columns_.size());
    grant_all(out);
  }

  void receive(const VisitHeader& header, std::vector<Message>& out) {
    if (header.kind == VisitHeader::Kind::registered) {
      if (--unregistered_ == 0) out.push_back(last_message(placement_.scheduler));
      return;
    }
    --holders_[header.column_block];
    is_released_[header.ticket - oldest_ticket_] = true;
    for (; !is_released_.empty() && is_released_.front(); ++oldest_ticket_) is_released_.pop_front();
    --under_way_;
    cost_.nonzeros += header.cost.nonzeros;
    cost_.bytes += header.cost.bytes;
    cost_.columns += static_cast<double>(header.cost.visits * widths_[header.column_block]);
    if (stage_.watched && watch_.is_alarmed_by(header.cost.squared_updates, header.cost.visits))
      cost_.unstable = true;
    if (stage_.observe) stage_.observe({header.row_block, header.column_block, header.cost.squared_updates});
    idle_.add(placement_.row_blocks[header.row_block].worker);
    if (stage_.stop_requested && stage_.stop_requested()) stage_.steps = 0;
    grant_all(out);
  }

  [[nodiscard]] const StageCost& cost() const { return cost_; }
  /// How often each row block and each column block has been drawn, in all stages.
  [[nodiscard]] const Probabilities& draws() const { return draws_; }

 private:
  /// An exact step is made by one worker after another, so none is paced.
  void share_out_visits() {
    std::vector<double> shares(owned_.size(), exact_ ? 1 : 0);
    for (std::size_t block = 0; block < rows_.size() && !exact_; ++block)
      shares[placement_.row_blocks[block].worker] += rows_.probability(block);
    idle_.set_shares(std::move(shares));
  }

  /// A third of the blocks stay free. With none to choose from, each worker would get its last block again,
  /// for ever.
  [[nodiscard]] std::size_t most_held() const {
    return std::max<std::size_t>(2 * sharers_ * holders_.size() / 3, 1);
  }
  [[nodiscard]] bool may_step() const {
    return stage_.steps > 0 && !cost_.unstable && cost_.nonzeros < stage_.nonzeros;
  }

  void grant_all(std::vector<Message>& out) {
    while (idle_.ready() >= ring_ && under_way_ + ring_ <= most_held() && is_released_.size() < patience_ &&
           (may_step() || !planned_.empty())) {
      exact_ ? grant_exactly(out) : grant_to_ring(out);
    }
    if (under_way_ == 0) out.push_back(last_message(placement_.scheduler));
  }

  /// Each block starts with another member, and so ends with another, whom its release makes idle again.
  void grant_to_ring(std::vector<Message>& out) {
    const std::size_t size = ring_ * ring_ <= stage_.steps ? ring_ : 1;
    for (std::size_t first = 0; first < size; ++first) {
      VisitHeader visit = plan_step(owned_[idle_[first]]);
      hold(visit);
      std::vector<VisitHeader> further;
      for (std::size_t next = 1; next < size; ++next)
        further.push_back(plan_step(owned_[idle_[(first + next) % size]], visit.column_block));
      out.push_back(addressed(placement_, {visit, to_bytes<VisitHeader>(further)}));
    }
    idle_.take(size);
  }

  /// Visiting the rest of a block's row and column, before its step, makes the estimates exact for it.
  void grant_exactly(std::vector<Message>& out) {
    if (planned_.empty()) {
      VisitHeader step = planned_.emplace_back(plan_step({0, rows_.size()}));
      step.moves = false;
      for (std::uint32_t i = 0; i < rows_.size(); ++i) {
        if (i != step.row_block) planned_.emplace_back(step).row_block = i;
      }
      for (std::uint32_t k = 0; k < columns_.size(); ++k) {
        if (k != step.column_block) planned_.emplace_back(step).column_block = k;
      }
    }
    hold(planned_.back());
    out.push_back(addressed(placement_, {planned_.back()}));
    planned_.pop_back();
    idle_.take(1);
  }

  void hold(VisitHeader& grant) {
    ++holders_[grant.column_block];
    grant.ticket = oldest_ticket_ + static_cast<std::uint32_t>(is_released_.size());
    is_released_.push_back(false);
    ++under_way_;
  }

  VisitHeader plan_step(Range row_blocks, std::optional<std::size_t> column_block = {}) {
    const std::size_t i = rows_.draw(row_blocks, random_);
    const std::size_t k = column_block ? *column_block : draw_free_column_block();
    // Workers differ in speed, and a held block cannot be drawn. Weights from the real frequencies undo that
    // bias.
    const Visit visit{i, k, concurrent_ ? rows_.count(i) : rows_.probability(i),
                      concurrent_ ? columns_.count(k) : columns_.probability(k)};
    if (steps_in_round_++ >= stage_.steps_per_round) {
      steps_in_round_ = 1;
      ++round_;
    }
    --stage_.steps;
    ++cost_.steps;
    ++draws_.rows[i];
    ++draws_.columns[k];
    return {.kind = VisitHeader::Kind::grant,
            .row_block = static_cast<std::uint32_t>(i),
            .column_block = static_cast<std::uint32_t>(k),
            .coin = static_cast<float>(coins_.bits() >> 40U) * 0x1p-24F,
            .round = {round_, stage_.extrapolation ? stage_.extrapolation(round_) : 0},
            .row_weight = exact_ ? 1 : 1 / visit.row_frequency,
            .column_weight = exact_ ? 1 : 1 / visit.column_frequency,
            .steps = stage_.rule(visit)};
  }

  std::size_t draw_free_column_block() {
    constexpr int attempts = 8;  // With a third of the blocks free, all fail in one case of 25.
    for (int attempt = 0; attempt < attempts; ++attempt) {
      const std::size_t block = columns_.draw({0, holders_.size()}, random_);
      if (holders_[block] < sharers_) return block;
    }
    std::size_t chosen = 0;
    double seen = 0;
    for (std::size_t block = 0; block < holders_.size(); ++block) {
      if (holders_[block] == sharers_) continue;
      seen += columns_.probability(block);
      if (random_.uniform() * seen <= columns_.probability(block)) chosen = block;
    }
    return chosen;
  }

  const Placement& placement_;
  std::vector<std::size_t> widths_;
  BlockSampler rows_;
  BlockSampler columns_;
  bool exact_;
  std::size_t sharers_;
  bool concurrent_ = false;
  Random random_;
  Random coins_{Random(random_).bits()};
  std::vector<Range> owned_;          // each worker's row blocks
  std::vector<std::size_t> holders_;  // of each column block
  std::deque<bool> is_released_;      // for each grant, from the oldest that is still under way
  std::uint32_t oldest_ticket_ = 0;
  Probabilities draws_{std::vector<double>(rows_.size()), std::vector<double>(columns_.size())};
  std::size_t patience_ = 0;
  std::size_t ring_ = 1;
  WorkerQueue idle_;
  std::vector<VisitHeader> planned_;  // the visits of an exact step, granted from the back
  std::size_t unregistered_;
  std::size_t under_way_ = 0;
  std::uint64_t round_ = 0;
  std::uint64_t steps_in_round_ = 0;
  Stage stage_;
  StageCost cost_;
  StabilityWatch watch_{0};
};

}  // namespace dscovr::detail
