#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/methods/newton/block_hessian.hpp"
#include "dscovr/methods/newton/hessian_plan.hpp"
#include "dscovr/methods/newton/kkt_violation.hpp"
#include "dscovr/methods/run.hpp"

namespace dscovr::detail {

/// A weight that takes part in coordinate descent.
struct Coordinate {
  std::size_t at;       ///< It has this place among the weights,
  std::uint32_t place;  ///< and its column has this one in the `ColumnMajor`.
  bool rests;           ///< It is 0, and likely to stay there.
  double start;
  double weight;
  double l1;
  double l2;
  double slope;  ///< It is the loss's, at the start.
  double curvature;
  double mean;  ///< It is that of its column, by the rows' curvatures, or 0 without an intercept.
};

/// The quadratic model of an elastic-net problem in one of the rows' scores, for coordinate descent without
/// its Hessian. The rows' slopes are kept up to date, so a sweep costs the active columns' non-zeros. The
/// intercept follows each step, as if the columns were centred by the rows' curvatures.
///
/// Single steps crawl where columns are nearly collinear, as the levels of two categories are, or a word and
/// its pair. So two blocks take Newton steps: the commonest columns, and those whose weights keep drifting.
class ScoreModel {
 public:
  /// Each row has a slope and a curvature for score number `k`, which include its sample weight.
  ScoreModel(Run& run, const ColumnMajor& columns, Values weights, std::size_t k, Values slopes,
             RowVector<double> curvatures, std::optional<BlockHessian>& of_common, KktViolation& violation)
      : objective_(run.objective),
        monitor_(run.monitor),
        columns_(columns),
        of_common_(of_common),
        curvatures_(std::move(curvatures)),
        rows_(arena_.allocate<ResponsiveWeight>(slopes.size())),
        total_slope_(sum_of(slopes)),
        total_curvature_(sum_of(curvatures_) + tiny) {
    arena_.trim();
    objective_.costs.for_each_row([&](std::size_t row) { rows_[row] = {slopes[row], curvatures_[row]}; });
    choose_coordinates(weights, k, run.elastic_net(), violation);
  }

  /// It precedes the first sweep.
  void prepare() {
    objective_.costs.for_each_row([&](std::size_t row) { rows_[row].weight = 0; });
    for (const Coordinate& one : coordinates_) sweep_work_ += 2 * size_of(one);
    if (!of_common_) factor_common_columns();
    common_ = of_common_->places.size();
    std::ranges::stable_partition(coordinates_, [&](const Coordinate& one) { return is_common(one.place); });
    order_ = sequence<std::uint32_t>(coordinates_.size());
    order_.erase(order_.begin(), order_.begin() + static_cast<std::ptrdiff_t>(common_));
  }

  [[nodiscard]] std::span<const Coordinate> coordinates() const { return coordinates_; }
  /// Every row's score has moved by this, beside the stored columns' part.
  [[nodiscard]] double shift() const { return shift_; }
  [[nodiscard]] double curvature(std::size_t row) const { return rows_[row].response; }
  [[nodiscard]] double rise_of_slope(std::size_t row) const {
    return rows_[row].weight + shift_ * curvature(row);
  }

  /// Adds to the rows' slopes, as the moves of other scores do.
  template <std::invocable<std::size_t> Rise>
  void raise_slopes(const Rise& rise_of) {
    total_slope_ += objective_.costs.sum_over_rows([&](std::size_t row) {
      const double rise = rise_of(row);
      rows_[row].weight += rise;
      return rise;
    });
  }

  /// Takes a step in each coordinate, and notes the violations that it meets.
  void sweep(Random& random, KktViolation& met) {
    std::erase_if(order_, [&](std::uint32_t turn) { return coordinates_[turn].rests; });
    random.shuffle(std::span{order_});
    descend(met);
    move_block(sequence(common_), *of_common_, met);
  }

  /// Solves exactly for the columns whose weights have gone furthest from the `earlier` ones, with so many
  /// `shares` of work.
  void settle_drifting(Values earlier, double shares) {
    constexpr double sweeps_in_share = 4;
    std::vector<std::pair<double, std::size_t>> drifts;
    for (std::size_t turn = 0; turn < coordinates_.size(); ++turn) {
      const Coordinate& one = coordinates_[turn];
      if (one.weight != 0 || earlier[turn] != 0)
        drifts.emplace_back(-std::abs(one.weight - earlier[turn]) * std::sqrt(one.curvature), turn);
    }
    const double budget = affordable(shares * sweeps_in_share * sweep_work_);
    const std::size_t most = std::min(drifts.size(), most_factored(budget));
    std::ranges::partial_sort(drifts, drifts.begin() + static_cast<std::ptrdiff_t>(most));
    std::vector<std::size_t> turns;
    const double rows = objective_.design.all_rows;
    for (double entries = 0; const auto& [drift, turn] : view(drifts).first(most)) {
      const double more = entries + size_of(coordinates_[turn]) / rows;
      if (rows * row_work(more, turns.size() + 1) > budget) continue;
      entries = more;
      turns.push_back(turn);
    }
    if (turns.empty()) return;
    BlockHessian hessian = hessian_of(turns, rows_.size());
    KktViolation unused;
    move_block(turns, hessian, unused);
  }

  /// What these changes of all coordinates add to the rows' scores.
  [[nodiscard]] std::vector<double> moves_for(Values changes) const {
    return moves_for(places_of(sequence(coordinates_.size())), changes);
  }

  /// Goes a `length` along some changes, whose `moves_for` are given, and along a change of the shift.
  void advance(double length, Values changes, Values moves, double of_shift) {
    for (std::size_t turn = 0; turn < changes.size(); ++turn)
      coordinates_[turn].weight += length * changes[turn];
    raise_slopes([&](std::size_t row) { return length * curvature(row) * moves[row]; });
    shift_ += length * of_shift;
  }

 private:
  /// A weight of 0 rests while its gradient is below this part of its L1 term.
  static constexpr double resting_ratio = 0.9;

  /// What a row with so many `entries` in a block of so many `columns` costs on its way into the Hessian.
  static double row_work(double entries, std::size_t columns) {
    constexpr double transposing = 8;
    return transposing * entries + OuterProductWork<double>(entries, static_cast<double>(columns)).least();
  }

  [[nodiscard]] double size_of(const Coordinate& one) const {
    return static_cast<double>(columns_.size_of(one.place));
  }

  [[nodiscard]] bool is_common(std::uint32_t place) const {
    return of_common_ && std::ranges::binary_search(of_common_->places, place);
  }

  [[nodiscard]] std::vector<std::uint32_t> places_of(std::span<const std::size_t> turns) const {
    std::vector<std::uint32_t> places;
    for (const std::size_t turn : turns) places.push_back(coordinates_[turn].place);
    return places;
  }

  [[nodiscard]] std::vector<double> moves_for(std::span<const std::uint32_t> places, Values changes) const {
    std::vector<double> moves(rows_.size());
    columns_.add_multiples(places, changes, moves, objective_.costs);
    return moves;
  }

  /// Takes the support, the common columns, and those that press most to join. If all of these did at once,
  /// most would soon leave again.
  void choose_coordinates(Values weights, std::size_t k, const ElasticNet& net, KktViolation& violation) {
    constexpr std::size_t least_joining = 2000;
    const std::vector<ColumnProducts> all =
        columns_.products(sequence<std::uint32_t>(columns_.numbers().size()), rows_.data(), objective_.costs);
    const auto coordinate = [&](std::uint32_t place) {
      const std::size_t at = columns_.numbers()[place] * objective_.outputs + k;
      const double factor = objective_.penalty.factors[at];
      const auto [slope, mass, square] = all[place];
      const double mean = objective_.has_intercept() ? mass / total_curvature_ : 0;
      return Coordinate{at,
                        place,
                        false,
                        weights[at],
                        weights[at],
                        factor * net.l1(),
                        factor * net.l2(),
                        slope,
                        std::max(square - mean * mass, BlockHessian::least_variance * square) + tiny * tiny,
                        mean};
    };
    std::vector<double> ratios(all.size());
    std::vector<double> joining;
    std::size_t support = 0;
    for (std::uint32_t place = 0; place < all.size(); ++place) {
      const Coordinate one = coordinate(place);
      const bool stays = one.weight != 0 || one.l1 == 0;
      ratios[place] = stays ? infinity : std::abs(one.slope - one.mean * total_slope_) / one.l1;
      if (ratios[place] < resting_ratio) continue;
      stays ? static_cast<void>(++support) : joining.push_back(-ratios[place]);
      // A check balances the duals for the intercept, which may move a gradient by as much as this adds.
      const double excess = least_subgradient(one.slope + one.l2 * one.weight, one.weight, one.l1);
      violation.add(excess + std::copysign(one.mean * total_slope_, excess), one.weight, one.l1, one.l2);
    }
    if (objective_.has_intercept()) violation.add_to_gap(total_slope_ * total_slope_ / total_curvature_);

    const std::size_t room = std::max(2 * support, least_joining / objective_.outputs);
    const double least = joining.size() > room ? -nth_smallest(std::move(joining), room) : resting_ratio;
    for (std::size_t at = 0; of_common_ && at < of_common_->places.size(); ++at)
      ratios[of_common_->places[at]] = infinity;
    for (std::uint32_t place = 0; place < all.size(); ++place) {
      if (ratios[place] >= least) coordinates_.push_back(coordinate(place));
    }
  }

  /// A block leaves most of the passes that the run may still make to the sweeps.
  [[nodiscard]] double affordable(double work) const {
    return std::min(work, monitor_.budget() * objective_.design.all_nonzeros / 4);
  }

  /// A block's factors are mended as its support changes, which costs some times their making.
  static std::size_t most_factored(double budget) {
    constexpr double factorings = 4;
    return Cholesky<double>::size_for(budget / factorings);
  }

  [[nodiscard]] BlockHessian hessian_of(std::span<const std::size_t> turns, std::size_t rows) const {
    BlockHessian hessian(objective_, columns_, places_of(turns), curvatures_, rows);
    std::vector<double> l2;
    for (const std::size_t turn : turns) l2.push_back(coordinates_[turn].l2);
    hessian.model.add_to_diagonal(l2);
    return hessian;
  }

  /// Takes as many of the longest columns as a sweep's work can factor, and a sample can see.
  void factor_common_columns() {
    constexpr double least_seen = 30;  // entries
    constexpr double least_rows_per_column = 3;
    const double budget = affordable(sweep_work_ + HessianPlan::negligible_work);
    std::vector<std::pair<double, std::size_t>> longest;
    longest.reserve(coordinates_.size());
    for (const Coordinate& one : coordinates_) longest.emplace_back(-size_of(one), longest.size());
    const std::size_t most = std::min(longest.size(), most_factored(budget));
    std::ranges::partial_sort(longest, longest.begin() + static_cast<std::ptrdiff_t>(most));

    const double all_rows = objective_.design.all_rows;
    // Where a few rows have most of the curvature, a sample is worth only this part of its size.
    const double evenness =
        total_curvature_ * total_curvature_ / (all_rows * inner_product(curvatures_, curvatures_));
    std::vector<std::size_t> turns;
    double sample = 0;
    for (double entries = 0; const auto& [key, turn] : view(longest).first(most)) {
      const auto count = static_cast<double>(turns.size() + 1);
      const double share = size_of(coordinates_[turn]) / all_rows;
      entries += share;
      const double rows = budget / row_work(entries, turns.size() + 1);
      if (rows < all_rows && evenness * rows < std::max(least_seen / share, least_rows_per_column * count))
        break;
      turns.push_back(turn);
      sample = std::min(rows, all_rows);
    }
    std::ranges::sort(turns);
    of_common_.emplace(hessian_of(turns, static_cast<std::size_t>(sample)));
  }

  /// The slope of the model's smooth part, given the column's product with the rows' rises.
  [[nodiscard]] double slope_of(const Coordinate& one, double rise, KktViolation& met) const {
    const double slope = one.slope + rise - one.mean * total_slope_ + one.l2 * one.weight;
    met.add(least_subgradient(slope, one.weight, one.l1), one.weight, one.l1, one.l2);
    return slope;
  }

  /// Takes a Newton step in a block, and then the intercept's step.
  void move_block(std::span<const std::size_t> turns, BlockHessian& hessian, KktViolation& met) {
    constexpr double accuracy = 0.01;
    const std::vector<ColumnProducts> rises =
        columns_.products(hessian.places, rows_.data(), objective_.costs);
    ModelPoint point;
    std::vector<double> l1;
    for (std::size_t at = 0; at < turns.size(); ++at) {
      const Coordinate& one = coordinates_[turns[at]];
      point.weights.push_back(one.weight);
      point.gradient.push_back(slope_of(one, rises[at].slope, met));
      l1.push_back(one.l1);
    }
    const std::vector<double> changes =
        difference(hessian.model.minimise(point, l1, accuracy, objective_.costs), point.weights);

    double fall = -inner_product(changes, point.gradient);
    double bend = 0;
    double mean_move = 0;
    for (std::size_t at = 0; at < turns.size(); ++at) {
      const Coordinate& one = coordinates_[turns[at]];
      fall -= one.l1 * (std::abs(one.weight + changes[at]) - std::abs(one.weight));
      bend += one.l2 * changes[at] * changes[at];
      mean_move += one.mean * changes[at];
    }
    if (fall > 0) {
      const std::vector<double> moves = moves_for(hessian.places, changes);
      bend += objective_.costs.sum_over_rows([&](std::size_t row) {
        return curvature(row) * (moves[row] - mean_move) * (moves[row] - mean_move);
      });
      // Only a whole step puts weights exactly on 0, so it is taken unless a sample has misled it far.
      constexpr double most_overshoot = 1.5;
      const double length = bend <= most_overshoot * fall ? 1 : fall / bend;
      for (std::size_t at = 0; at < turns.size(); ++at)
        coordinates_[turns[at]].weight += length * changes[at];
      raise_slopes([&](std::size_t row) { return length * curvature(row) * moves[row]; });
    }
    if (objective_.has_intercept()) shift_ = -total_slope_ / total_curvature_;
  }

  void descend(KktViolation& met) {
    const double work = columns_.visit([&](auto columns) {
      const auto coordinate = [&](std::size_t turn) {
        return &coordinates_[order_[std::min(turn, order_.size() - 1)]];
      };
      const auto column_at = [&](std::size_t turn) { return &columns[coordinate(turn)->place]; };
      double entries = 0;
      for (std::size_t turn = 0; turn < order_.size(); ++turn) {
        __builtin_prefetch(coordinate(turn + 12));
        __builtin_prefetch(column_at(turn + 8));
        prefetch(*column_at(turn + 4));
        prefetch_weights(*column_at(turn + 1), rows_.data());
        Coordinate& one = *coordinate(turn);
        const auto column = *column_at(turn);
        const double slope = slope_of(one, aim(column, rows_.data()).score, met);
        const double step = 1 / (one.curvature + one.l2);
        const double weight = soft_threshold(one.weight - step * slope, step * one.l1);
        const double change = weight - std::exchange(one.weight, weight);
        one.rests = weight == 0 && change == 0 && std::abs(slope) < resting_ratio * one.l1;
        entries += (change == 0 ? 1.0 : 2.0) * column.size;
        if (change == 0) continue;
        respond(column, change, rows_.data(), *column_at(turn + 1));
        total_slope_ += change * one.mean * total_curvature_;
      }
      return entries;
    });
    objective_.costs.count_local_work(work);
  }

  const Objective& objective_;
  const Monitor& monitor_;
  const ColumnMajor& columns_;
  std::optional<BlockHessian>& of_common_;  // It lasts for several of Newton's steps. Its places ascend.
  RowVector<double> curvatures_;
  Arena arena_;                       // Columns read the rows at random, which is faster on huge pages.
  std::span<ResponsiveWeight> rows_;  // Each has its slope's rise without the shift, and its curvature.
  double total_slope_;                // It also lacks the shift.
  double total_curvature_;
  double shift_ = 0;
  std::vector<Coordinate> coordinates_;  // The common ones come first.
  std::size_t common_ = 0;
  std::vector<std::uint32_t> order_;  // It lists the others, unless they rest.
  double sweep_work_ = 0;
};

}  // namespace dscovr::detail
