#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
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
  /// So many `threads` will take pieces of its epochs.
  ActiveSet(const Objective& objective, Range rows, Random random, std::size_t threads = 1)
      : rows_(rows),
        order_(objective.x.epoch_order(rows, random, threads)),
        skips_(rows.size()),
        row_loads_(rows.size()),
        due_(rows.size() + 1),
        loads_(rows.size() + 1) {
    for (std::size_t at = 0, row = rows.begin; at < rows.size(); ++at, ++row) {
      if (objective.datafit.sample_weights[row] > 0)
        row_loads_[at] = static_cast<std::uint32_t>(objective.x.expected_size(row) + step_work);
    }
  }

  /// A step that gains no more than `negligible` will shrink its row away, for at most so many epochs.
  void begin_epoch(double negligible = -1, int longest_skip = 0) {
    longest_skip_ = longest_skip;
    negligible_ = negligible;
    std::size_t count = 0;
    std::size_t load = 0;
    for (const EpochOrder::Run run : order_.next()) {
      for (std::size_t at = run.begin - rows_.begin; at < run.end - rows_.begin; ++at) {
        const bool sits_out = skips_[at].left > 0;  // It cannot be foreseen, so nothing branches on it.
        skips_[at].left -= sits_out ? 1 : 0;
        const std::uint32_t own = row_loads_[at] * (sits_out ? 0U : 1U);
        due_[count] = static_cast<std::uint32_t>(rows_.begin + at);
        loads_[count] = std::exchange(load, load + own);
        count += own > 0 ? 1 : 0;
      }
    }
    loads_[turns_ = count] = load;
  }

  /// One of `pieces` parts of the epoch that take about equally long.
  [[nodiscard]] std::span<const std::uint32_t> piece(std::size_t index, std::size_t pieces) const {
    const Range load = Range{0, loads_[turns_]}.part(index, pieces);
    const auto turn = [&](std::size_t at) {
      return static_cast<std::size_t>(std::lower_bound(loads_.data(), loads_.data() + turns_, at) -
                                      loads_.data());
    };
    return view(due_, {turn(load.begin), turn(load.end)});
  }

  [[nodiscard]] Window& window(std::size_t thread = 0) { return order_.window(thread); }

  /// The epoch's work in one product, in non-zeros.
  [[nodiscard]] double load() const { return static_cast<double>(loads_[turns_]); }
  [[nodiscard]] Range rows() const { return rows_; }
  [[nodiscard]] bool is_shrunk(std::size_t row) const { return skips_[row - rows_.begin].left > 0; }

  /// Threads may record different rows at once.
  void record(std::size_t row, double gain) {
    Skip& skip = skips_[row - rows_.begin];
    skip = gain <= negligible_
               ? Skip{skip.next, static_cast<std::uint8_t>(std::min(2 * skip.next + 1, longest_skip_))}
               : Skip{};
  }

  void unshrink_if_worth(std::size_t row, double gain) {
    if (gain > negligible_) skips_[row - rows_.begin] = {};
  }

 private:
  static constexpr std::size_t step_work = 32;  // beside the row's non-zeros, and in their unit

  struct Skip {
    std::uint8_t left = 0;
    std::uint8_t next = 0;
  };

  Range rows_;
  EpochOrder order_;
  RowVector<Skip> skips_;
  RowVector<std::uint32_t> row_loads_;  // A row without weight has 0, and is never due.
  RowVector<std::uint32_t> due_;
  RowVector<std::size_t> loads_;  // before each turn
  std::size_t turns_ = 0;
  double negligible_ = -1;
  int longest_skip_ = 0;
};

}  // namespace dscovr::detail
