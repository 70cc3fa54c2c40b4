#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <numeric>
#include <span>
#include <tuple>
#include <vector>

#include "dscovr/design/design_matrix.hpp"
#include "dscovr/kernel/responsive_weights.hpp"
#include "dscovr/support/arena.hpp"
#include "dscovr/support/index_bitmap.hpp"

namespace dscovr::detail {

/// A column's products with the rows' slopes and curvatures.
struct ColumnProducts {
  double slope = 0;      ///< sum_j x_j slope_j
  double mass = 0;       ///< sum_j x_j curvature_j
  double curvature = 0;  ///< sum_j x_j^2 curvature_j

  ColumnProducts& operator+=(const ColumnProducts& other) {
    return *this = {slope + other.slope, mass + other.mass, curvature + other.curvature};
  }
};

/// Some of the stored columns of X, copied column by column for coordinate descent in one process. Each has
/// the form of a `Row` of the transpose, and lacks its centring. Columns of ones share their values.
class ColumnMajor {
 public:
  /// It gives the number in X of each column, in the order in which they were added.
  [[nodiscard]] std::span<const std::uint32_t> numbers() const { return numbers_; }

  /// Shows `body` all columns, as a span of `Row<float>` or of `Row<double>`.
  template <std::invocable<std::span<const Row<float>>> Body>
  auto visit(const Body& body) const {
    const auto& [floats, doubles] = columns_;
    return doubles.empty() ? body(std::span{floats}) : body(std::span{doubles});
  }

  [[nodiscard]] bool holds(std::uint32_t column) const { return !is_held_.empty() && is_held_[column]; }

  /// The `added` columns ascend, and are new to it. It costs a pass.
  void add(const DesignMatrix& x, std::span<const std::uint32_t> added, CostCounter& costs) {
    if (added.empty()) return;
    x.holds_floats() ? transpose<float>(x, added, costs) : transpose<double>(x, added, costs);
    rows_ = x.rows();
    if (numbers_.empty()) workers_ = costs.team.threads();
    cut_columns();
    is_held_.resize(x.columns());
    for (const std::uint32_t column : added) is_held_[column] = true;
    numbers_.insert(numbers_.end(), added.begin(), added.end());
    costs.passes += 1;
    costs.team.charge(2 * static_cast<double>(x.nonzeros()));
  }

  [[nodiscard]] std::size_t size_of(std::uint32_t place) const {
    return visit([place](auto columns) { return columns[place].size; });
  }

  /// sum += the columns at these `places`, each times its factor.
  void add_multiples(std::span<const std::uint32_t> places, Values factors, std::span<double> sum,
                     CostCounter& costs) const {
    for_each_segment(places, costs, [=](std::size_t /*worker*/, std::size_t turn, const auto& segment) {
      if (factors[turn] != 0) add_multiple(segment, factors[turn], sum);
    });
  }

  /// Each of the `rows` has its slope as the weight, and its curvature as the response.
  [[nodiscard]] std::vector<ColumnProducts> products(std::span<const std::uint32_t> places,
                                                     const ResponsiveWeight* rows, CostCounter& costs) const {
    std::vector sums(workers_, std::vector<ColumnProducts>(places.size()));
    for_each_segment(places, costs, [&, rows](std::size_t worker, std::size_t turn, const auto& segment) {
      Simd<double, 2> first{};
      Simd<double, 2> second{};
      for (std::size_t at = 0; at < segment.size; ++at) {
        Simd<double, 2> pair;
        load(pair, &rows[segment.columns[at]].weight);
        const double value = segment.values[at];
        first += pair * value;
        second += pair * (value * value);
      }
      sums[worker][turn] += {first[0], first[1], second[1]};
    });
    for (std::size_t worker = 1; worker < sums.size(); ++worker) {
      for (std::size_t turn = 0; turn < places.size(); ++turn) sums[0][turn] += sums[worker][turn];
    }
    return std::move(sums[0]);
  }

  /// The columns at these `places` as a matrix of rows again, cut off after so many.
  [[nodiscard]] Matrix first_rows(std::span<const std::uint32_t> places, std::size_t count,
                                  Team& team) const {
    constexpr std::size_t block = 1024;  // The ends of so many rows stay in the cache.
    return visit([&]<Scalar Value>(std::span<const Row<Value>> columns) {
      const auto for_each_entry = [&](const auto& take) {
        each_thread(team, [&](std::size_t thread) {
          const Range own = Range{0, count}.part(thread, team.threads());
          std::vector<std::uint32_t> done;
          for (const std::uint32_t place : places)
            done.push_back(entries_before(columns[place], static_cast<std::uint32_t>(own.begin)));
          own.in_chunks(block, [&](Range rows) {
            for (std::uint32_t turn = 0; turn < places.size(); ++turn) {
              const Row<Value> column = columns[places[turn]];
              std::uint32_t at = done[turn];
              for (; at < column.size && column.columns[at] < rows.end; ++at)
                take(column.columns[at], turn, column.values[at]);
              done[turn] = at;
            }
          });
        });
      };
      std::vector<std::size_t> next(count + 1);
      for_each_entry([&](std::size_t row, std::uint32_t /*turn*/, Value /*value*/) { ++next[row + 1]; });
      std::partial_sum(next.begin(), next.end(), next.begin());
      const auto storage = std::make_shared<std::pair<std::vector<std::uint32_t>, std::vector<Value>>>(
          next.back(), next.back());
      std::vector<Row<Value>> rows(count);
      for (std::size_t row = 0; row < count; ++row) {
        rows[row] = {storage->first.data() + next[row], storage->second.data() + next[row],
                     static_cast<std::uint32_t>(next[row + 1] - next[row])};
      }
      for_each_entry([&](std::size_t row, std::uint32_t turn, Value value) {
        storage->first[next[row]] = turn;
        storage->second[next[row]++] = value;
      });
      return Matrix(std::move(rows), places.size(), storage);
    });
  }

 private:
  /// So many rows' slopes and curvatures fill half of the second cache.
  static constexpr std::size_t rows_in_cache = 1 << 15;
  static constexpr std::size_t least_segment = 32;  // Fewer entries do not repay a jump in memory.

  /// Each worker has some blocks of the rows. A long column is cut at every block, and a short one only
  /// between the workers.
  void cut_columns() {
    visit([&](auto columns) {
      for (const auto& column : columns.subspan(first_cuts_.size() - 1)) {
        const std::size_t segments =
            workers_ * (column.size >= least_segment * workers_ * blocks() ? blocks() : 1);
        for (std::size_t cut = 0; cut < segments; ++cut)
          cuts_.push_back(
              cut == 0 ? 0 : entries_before(column, static_cast<std::uint32_t>(rows_ * cut / segments)));
        cuts_.push_back(column.size);
        first_cuts_.push_back(cuts_.size());
      }
    });
  }

  [[nodiscard]] std::size_t blocks() const { return rows_ / workers_ / rows_in_cache + 1; }

  /// Shows `body(worker, turn, segment)` all entries of the columns at these `places`. Each worker has its
  /// own rows, and takes the long columns on one cached block of those after another.
  template <std::invocable<std::size_t, std::size_t, Row<float>> Body>
  void for_each_segment(std::span<const std::uint32_t> places, CostCounter& costs, const Body& body) const {
    std::array<std::vector<std::uint32_t>, 2>
        turns;  // The short columns have one list, and the long ones another.
    double entries = 0;
    for (std::uint32_t turn = 0; turn < places.size(); ++turn) {
      turns[first_cuts_[places[turn] + 1] - first_cuts_[places[turn]] > workers_ + 1].push_back(turn);
      entries += cuts_[first_cuts_[places[turn] + 1] - 1];
    }
    each_thread(costs.team, [&](std::size_t thread) {
      visit([&]<Scalar Value>(std::span<const Row<Value>> columns) {
        const auto take = [&](std::size_t worker, std::span<const std::uint32_t> some, std::size_t number) {
          const auto segment = [&](std::size_t at) {
            const std::uint32_t place = places[some[std::min(at, some.size() - 1)]];
            const std::uint32_t* const cut = &cuts_[first_cuts_[place] + number];
            return Row<Value>{columns[place].columns + cut[0], columns[place].values + cut[0],
                              cut[1] - cut[0]};
          };
          for (std::size_t at = 0; at < some.size(); ++at) {
            prefetch(segment(at + 3));
            body(worker, some[at], segment(at));
          }
        };
        for (std::size_t worker = thread; worker < workers_; worker += costs.team.threads()) {
          take(worker, turns[0], worker);
          for (std::size_t block = 0; block < blocks(); ++block)
            take(worker, turns[1], worker * blocks() + block);
        }
      });
    });
    costs.count_local_work(entries);
  }

  /// One thread's entries of a column. It first counts them, and then says where the next one goes.
  struct Share {
    std::size_t next = 0;
    bool has_only_ones = true;
  };

  /// Calls `take(share, row, value)` for each entry of the chosen columns, on all threads.
  template <Scalar Value, std::invocable<Share&, std::size_t, Value> Take>
  static void for_each_entry(const DesignMatrix& x, const IndexBitmap& chosen,
                             std::vector<std::vector<Share>>& shares, CostCounter& costs, const Take& take) {
    each_thread(costs.team, [&](std::size_t thread) {
      std::vector<std::uint32_t> found;
      const Range own = Range{0, x.rows()}.part(thread, shares.size());
      x.stored().visit(own, [&]<Scalar Given>(std::span<const Row<Given>> rows, std::size_t first) {
        if constexpr (std::same_as<Given, Value>) {
          for (std::size_t index = 0; index < rows.size(); ++index) {
            const Row<Value> row = rows[index];
            prefetch(ahead(rows, index, 4));
            if (found.size() <= row.size) found.resize(row.size + 1);
            std::size_t count = 0;
            for (std::uint32_t at = 0; at < row.size; ++at)
              count += chosen.contains(row.columns[found[count] = at]) & (row.values[at] != 0);
            for (const std::uint32_t at : view(found, {0, count}))
              take(shares[thread][chosen.position_of(row.columns[at])], first + index, row.values[at]);
          }
        }
      });
    });
  }

  template <Scalar Value>
  void transpose(const DesignMatrix& x, std::span<const std::uint32_t> added, CostCounter& costs) {
    IndexBitmap chosen(x.columns());
    chosen.number(added);
    std::vector shares(costs.team.threads(), std::vector<Share>(added.size()));
    for_each_entry<Value>(x, chosen, shares, costs, [](Share& share, std::size_t /*row*/, Value value) {
      ++share.next;
      share.has_only_ones &= value == 1;
    });

    // The columns that need values come first, so that an entry has the same place in both arrays.
    std::vector<Range> extents(added.size());
    std::size_t entries = 0;
    std::size_t valued = 0;
    std::size_t most_ones = 0;
    for (const bool of_ones : {false, true}) {
      valued = entries;
      for (std::size_t place = 0; place < added.size(); ++place) {
        if (of_ones != std::ranges::all_of(shares, [&](const auto& own) { return own[place].has_only_ones; }))
          continue;
        extents[place].begin = entries;
        for (auto& own : shares) entries += std::exchange(own[place].next, entries);
        extents[place].end = entries;
        if (of_ones) most_ones = std::max(most_ones, extents[place].size());
      }
    }
    std::uint32_t* const rows = arena_.allocate<std::uint32_t>(entries).data();
    Value* const values = arena_.allocate<Value>(valued + most_ones).data();
    arena_.trim();
    std::fill_n(values + valued, most_ones, Value{1});
    for_each_entry<Value>(x, chosen, shares, costs, [=](Share& share, std::size_t row, Value value) {
      if (share.next < valued) values[share.next] = value;
      rows[share.next++] = static_cast<std::uint32_t>(row);
    });
    for (const Range extent : extents) {
      std::get<std::vector<Row<Value>>>(columns_).push_back({rows + extent.begin,
                                                             values + std::min(extent.begin, valued),
                                                             static_cast<std::uint32_t>(extent.size())});
    }
  }

  std::size_t rows_ = 0;
  std::size_t workers_ = 1;
  std::vector<std::uint32_t> cuts_;
  std::vector<std::size_t> first_cuts_{0};  // Each column has its cuts from here on.
  Arena arena_;
  std::tuple<std::vector<Row<float>>, std::vector<Row<double>>> columns_;
  std::vector<std::uint32_t> numbers_;
  std::vector<bool> is_held_;
};

}  // namespace dscovr::detail
