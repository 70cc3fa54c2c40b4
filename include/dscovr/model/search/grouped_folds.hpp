#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/model/search/folds.hpp"

namespace dscovr::detail {

/// The groups of all ranks, with their rows in each class. A row without a group makes one of its own.
class GroupTable {
 public:
  /// `groups` is as in `ValidationOptions`. It is collective.
  GroupTable(std::span<const std::uint64_t> groups, const Targets& targets, Team& team)
      : ids_(groups), targets_(targets), first_row_(rows_before(team, targets.rows())) {
    merge(unite(team, own_cells()));
    class_sizes_ = targets.own_class_sizes();
    team.sum(class_sizes_);
  }

  [[nodiscard]] std::size_t size() const { return groups_.size(); }

  /// The number of groups that each class occurs in.
  [[nodiscard]] std::vector<double> groups_by_class() const {
    std::vector<double> counts(class_sizes_.size());
    for (const Cell& cell : cells_) ++counts[cell.kind];
    return counts;
  }

  /// Deals whole groups, the largest first and equal ones in random order. Each goes to the fold that has the
  /// least of its classes so far. No fold gets all the rows of a class, as nothing would be left to learn
  /// that class from, so a group that has them all is never held out.
  [[nodiscard]] Folds deal(std::size_t folds, std::uint64_t seed) const {
    std::vector<std::size_t> order = sequence(groups_.size());
    std::ranges::sort(order, {}, [&](std::size_t at) {
      return std::pair{-groups_[at].rows, Random(seed, groups_[at].first_row).bits()};
    });
    std::vector<Load> loads(folds, {std::vector<double>(class_sizes_.size())});
    std::vector<std::optional<std::size_t>> fold_of(groups_.size());
    std::size_t dealt = 0;
    for (const std::size_t at : order) {
      const std::optional<std::size_t> fold = fold_of[at] = emptiest_for(groups_[at], loads);
      if (!fold) continue;
      for (const Cell& cell : view(cells_, groups_[at].cells)) loads[*fold].by_class[cell.kind] += cell.rows;
      loads[*fold].rows += groups_[at].rows;
      ++dealt;
    }
    require(dealt >= folds, "there are ", folds, " folds, but only ", dealt, " of the ", groups_.size(),
            " groups can be held out",
            dealt < groups_.size() ? ", since each fold must train on every class" : "");

    Folds held_out(folds);
    for (std::size_t row = 0; row < targets_.rows(); ++row) {
      if (targets_.weight(row) == 0) continue;
      const auto group = std::ranges::lower_bound(groups_, key_of(row), {}, &Group::key);
      if (const auto fold = fold_of[static_cast<std::size_t>(group - groups_.begin())])
        held_out[*fold].push_back(row);
    }
    return held_out;
  }

 private:
  struct Key {
    std::uint64_t id;
    std::uint64_t lone_row;  ///< Tells apart the rows without a group.

    auto operator<=>(const Key&) const = default;
  };

  /// The rows of one class in one group.
  struct Cell {
    Key key;
    std::size_t kind;
    std::uint64_t first_row;
    double rows;

    auto operator<=>(const Cell&) const = default;
  };

  struct Group {
    Key key;
    Range cells;
    std::uint64_t first_row;  ///< It stands for the group in random draws, so that names do not matter.
    double rows = 0;
  };

  struct Load {
    std::vector<double> by_class;
    double rows = 0;
  };

  [[nodiscard]] Key key_of(std::size_t row) const {
    const std::uint64_t id = ids_.empty() ? Dataset::no_query : ids_[row];
    return {id, id == Dataset::no_query ? first_row_ + row : 0};
  }

  /// Sorted, and with those of one group and class made into one.
  static std::vector<Cell> joined(std::vector<Cell> cells) {
    std::ranges::sort(cells);
    std::vector<Cell> distinct;
    for (const Cell& cell : cells) {
      if (!distinct.empty() && distinct.back().key == cell.key && distinct.back().kind == cell.kind) {
        distinct.back().rows += cell.rows;
      } else {
        distinct.push_back(cell);
      }
    }
    return distinct;
  }

  [[nodiscard]] std::vector<Cell> own_cells() const {
    std::vector<Cell> cells;
    std::size_t next_join = 1 << 16;  // The memory then follows the groups, and not the rows.
    for (std::size_t row = 0; row < targets_.rows(); ++row) {
      if (targets_.weight(row) == 0) continue;
      cells.push_back({key_of(row), targets_.class_of(row), first_row_ + row, 1});
      if (cells.size() < next_join) continue;
      cells = joined(std::move(cells));
      next_join = std::max(next_join, 2 * cells.size());
    }
    return joined(std::move(cells));
  }

  void merge(std::vector<Cell> of_all_ranks) {
    cells_ = joined(std::move(of_all_ranks));
    for (std::size_t at = 0; at < cells_.size(); ++at) {
      const Cell& cell = cells_[at];
      if (groups_.empty() || groups_.back().key != cell.key)
        groups_.push_back({cell.key, {at, at}, cell.first_row});
      Group& group = groups_.back();
      ++group.cells.end;
      group.first_row = std::min(group.first_row, cell.first_row);
      group.rows += cell.rows;
    }
  }

  /// The fold in which the group adds least to the sum of the classes' squared shares, and of those the
  /// smallest.
  [[nodiscard]] std::optional<std::size_t> emptiest_for(const Group& group,
                                                        std::span<const Load> loads) const {
    std::optional<std::tuple<double, double, std::size_t>> best;
    for (std::size_t fold = 0; fold < loads.size(); ++fold) {
      double overlap = 0;
      bool takes_a_class = false;
      for (const Cell& cell : view(cells_, group.cells)) {
        const double size = class_sizes_[cell.kind];
        const double held = loads[fold].by_class[cell.kind];
        overlap += cell.rows / size * held / size;
        takes_a_class = takes_a_class || held + cell.rows == size;
      }
      const std::tuple cost{overlap, loads[fold].rows, fold};
      if (!takes_a_class && (!best || cost < *best)) best = cost;
    }
    return best ? std::optional(std::get<2>(*best)) : std::nullopt;
  }

  std::span<const std::uint64_t> ids_;
  const Targets& targets_;
  std::uint64_t first_row_;
  std::vector<Cell> cells_;
  std::vector<Group> groups_;  // By their keys.
  std::vector<double> class_sizes_;
};

}  // namespace dscovr::detail
