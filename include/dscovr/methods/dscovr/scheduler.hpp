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
#include "dscovr/methods/dscovr/message.hpp"
#include "dscovr/methods/dscovr/stability_watch.hpp"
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

/// How blocks are granted.
struct Granting {
  /// A worker may hold so many blocks, so that one travels while it works on another.
  std::size_t depth = 1;
  std::size_t ring = 1;  ///< The workers that get blocks together.
  bool exact = false;    ///< As in `Estimator`.
};

/// A scheduler keeps up with about a hundred workers, however small their blocks, since a visit's four hops
/// take a hundred times as long as its grant.
inline std::size_t ring_size(std::size_t workers) { return (workers + 99) / 100; }

/// Keeps the set of free parameter blocks, and grants them to workers. A block is free again only when its
/// server reports that the last update is applied, so every run equals some sequential order of visits.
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
        random_(random),
        owned_(placement.workers.size()),
        held_(widths_.size()),
        unregistered_(rows_.size() * columns_.size()) {
    for (std::size_t block = 0; block < rows_.size(); ++block) {
      Range& owned = owned_[placement.row_blocks[block].worker];
      owned = {owned.size() == 0 ? block : owned.begin, block + 1};
    }
    for (std::size_t slot = 0; slot < (exact_ ? 1 : granting.depth * owned_.size()); ++slot)
      idle_.push_back(slot % owned_.size());
    concurrent_ = idle_.size() > 1;
    const std::size_t most_under_way = std::min(idle_.size(), most_held());
    ring_ = std::min(granting.ring, most_under_way);
    patience_ = std::max(2 * most_under_way, rows_.size() * columns_.size() / (4 * ring_));
  }

  void open(Stage stage, std::vector<Message>& out) {
    stage_ = std::move(stage);
    if (stage_.observe) {
      const Probabilities learnt = stage_.probabilities();
      rows_ = BlockSampler(learnt.rows);
      columns_ = BlockSampler(learnt.columns);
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
    held_[header.column_block] = false;
    while (!grants_.empty() && !held_by(grants_.front())) grants_.pop_front();
    --under_way_;
    cost_.nonzeros += header.cost.nonzeros;
    cost_.bytes += header.cost.bytes;
    cost_.columns += static_cast<double>(header.cost.visits * widths_[header.column_block]);
    if (stage_.watched && watch_.is_alarmed_by(header.cost.squared_updates, header.cost.visits))
      cost_.unstable = true;
    if (stage_.observe) stage_.observe({header.row_block, header.column_block, header.cost.squared_updates});
    idle_.push_back(placement_.row_blocks[header.row_block].worker);
    if (stage_.stop_requested && stage_.stop_requested()) stage_.steps = 0;
    grant_all(out);
  }

  [[nodiscard]] const StageCost& cost() const { return cost_; }

 private:
  struct Grant {
    std::size_t column_block;
    std::uint64_t serial;
  };

  [[nodiscard]] bool held_by(const Grant& grant) const {
    return held_[grant.column_block] && serials_[grant.column_block] == grant.serial;
  }
  /// A third of the blocks stay free. With none to choose from, each worker would get its last block again,
  /// for ever.
  [[nodiscard]] std::size_t most_held() const { return std::max<std::size_t>(2 * held_.size() / 3, 1); }
  [[nodiscard]] bool may_step() const {
    return stage_.steps > 0 && !cost_.unstable && cost_.nonzeros < stage_.nonzeros;
  }

  void grant_all(std::vector<Message>& out) {
    while (idle_.size() >= ring_ && under_way_ + ring_ <= most_held() && grants_.size() < patience_ &&
           (may_step() || !planned_.empty())) {
      exact_ ? grant_exactly(out) : grant_to_ring(out);
    }
    if (under_way_ == 0) out.push_back(last_message(placement_.scheduler));
  }

  /// Each block starts with another member, and so ends with another, whom its release makes idle again.
  void grant_to_ring(std::vector<Message>& out) {
    const std::size_t size = ring_ * ring_ <= stage_.steps ? ring_ : 1;
    for (std::size_t first = 0; first < size; ++first) {
      const VisitHeader visit = plan_step(owned_[idle_[first]]);
      hold(visit.column_block);
      std::vector<VisitHeader> further;
      for (std::size_t next = 1; next < size; ++next)
        further.push_back(plan_step(owned_[idle_[(first + next) % size]], visit.column_block));
      out.push_back(addressed(placement_, {visit, to_bytes<VisitHeader>(further)}));
    }
    idle_.erase(idle_.begin(), idle_.begin() + static_cast<std::ptrdiff_t>(size));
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
    hold(planned_.back().column_block);
    out.push_back(addressed(placement_, {planned_.back()}));
    planned_.pop_back();
    idle_.pop_front();
  }

  void hold(std::size_t column_block) {
    held_[column_block] = true;
    serials_[column_block] = ++granted_;
    grants_.push_back({column_block, granted_});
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
      const std::size_t block = columns_.draw({0, held_.size()}, random_);
      if (!held_[block]) return block;
    }
    std::size_t chosen = 0;
    double seen = 0;
    for (std::size_t block = 0; block < held_.size(); ++block) {
      if (held_[block]) continue;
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
  bool concurrent_ = false;
  Random random_;
  Random coins_{Random(random_).bits()};
  std::vector<Range> owned_;  // each worker's row blocks
  std::vector<bool> held_;
  std::vector<std::uint64_t> serials_ =
      std::vector<std::uint64_t>(held_.size());  // of each block's last grant
  std::deque<Grant> grants_;                     // from the oldest that is still under way
  std::uint64_t granted_ = 0;
  std::size_t patience_ = 0;
  std::size_t ring_ = 1;
  std::deque<std::size_t> idle_;      // a worker appears once for each further block that it could hold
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
