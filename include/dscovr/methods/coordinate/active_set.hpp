#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/objective/objective.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::detail {

/// Which rows of a range coordinate ascent visits in an epoch, and in what order.
///
/// With shrinking, a row whose step was negligible sits out an epoch, and twice as many each time that
/// happens again. Most rows of a well-fitted model are then seldom read.
class ActiveSet {
 public:
  ActiveSet(const Objective& objective, Range rows, Random random)
      : objective_(objective),
        rows_(rows),
        order_(objective.x.epoch_order(rows, random)),
        rests_(rows.size()) {}

  /// A step that gains no more than `negligible` will send its row to rest, for at most so many epochs.
  void begin_epoch(double negligible = -1, int longest_rest = 0) {
    longest_rest_ = longest_rest;
    negligible_ = negligible;
    due_.resize(rows_.size() + 1);
    std::size_t count = 0;
    for (const EpochOrder::Run run : order_.next()) {
      for (std::size_t at = run.begin - rows_.begin; at < run.end - rows_.begin; ++at) {
        const bool rests = rests_[at].left > 0;  // It cannot be foreseen, so nothing branches on it.
        due_[count] = static_cast<std::uint32_t>(rows_.begin + at);
        count += rests ? 0 : 1;
        rests_[at].left -= rests ? 1 : 0;
      }
    }
    due_.resize(count);
    if (objective_.weighted)
      std::erase_if(due_, [&](std::size_t row) { return objective_.shares[row] == 0; });
    loads_.resize(due_.size() + 1);
    for (std::size_t turn = 0; turn < due_.size(); ++turn)
      loads_[turn + 1] = loads_[turn] + objective_.x.expected_size(due_[turn]) + step_work;
  }

  /// One of `pieces` parts of the epoch that take about equally long.
  [[nodiscard]] std::span<const std::uint32_t> piece(std::size_t index, std::size_t pieces) const {
    const Range load = Range{0, loads_.back()}.part(index, pieces);
    const auto turn = [&](std::size_t at) {
      return static_cast<std::size_t>(std::ranges::lower_bound(loads_, at) - loads_.begin());
    };
    return view(due_, {turn(load.begin), turn(load.end)});
  }

  /// The epoch's work in one product, in non-zeros.
  [[nodiscard]] double load() const { return static_cast<double>(loads_.back()); }
  [[nodiscard]] Range rows() const { return rows_; }
  [[nodiscard]] bool is_resting(std::size_t row) const { return rests_[row - rows_.begin].left > 0; }

  /// Threads may record different rows at once.
  void record(std::size_t row, double gain) {
    Rest& rest = rests_[row - rows_.begin];
    rest = gain <= negligible_
               ? Rest{rest.next, static_cast<std::uint8_t>(std::min(2 * rest.next + 1, longest_rest_))}
               : Rest{};
  }

  void recall_if_worth(std::size_t row, double gain) {
    if (gain > negligible_) rests_[row - rows_.begin] = {};
  }

 private:
  static constexpr std::size_t step_work = 32;  // beside the row's non-zeros, and in their unit

  struct Rest {
    std::uint8_t left = 0;
    std::uint8_t next = 0;
  };

  const Objective& objective_;
  Range rows_;
  EpochOrder order_;
  std::vector<Rest> rests_;
  std::vector<std::uint32_t> due_;
  std::vector<std::size_t> loads_;  // before each turn
  double negligible_ = -1;
  int longest_rest_ = 0;
};

}  // namespace dscovr::detail
