#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/kernel/gram.hpp"
#include "dscovr/prepare/cost_counter.hpp"

namespace dscovr::detail {

/// Some columns of X, numbered for a Hessian. Those that the centring fills come last, and so does the intercept.
class HessianColumns {
 public:
  /// `chosen` are penalised, and ascending.
  HessianColumns(const Objective& objective, std::span<const std::uint32_t> chosen) {
    const Centring& centring = objective.design.centring();
    std::vector<std::uint32_t> filled;
    auto centred = centring.centred.begin();
    for (const std::uint32_t column : chosen) {
      while (centred != centring.centred.end() && centred->column < column) ++centred;
      const bool is_filled = centred != centring.centred.end() && centred->column == column;
      (is_filled ? filled : columns_).push_back(column);
      if (is_filled) fillings_.push_back(-centred->mean);
    }
    columns_.insert(columns_.end(), filled.begin(), filled.end());
    if (objective.has_intercept()) {
      columns_.push_back(static_cast<std::uint32_t>(objective.stored.columns()));
      fillings_.push_back(centring.constant);
    }
    places_.assign(objective.columns(), static_cast<std::uint32_t>(size()));
    for (std::uint32_t place = 0; place < size(); ++place) places_[columns_[place]] = place;
  }

  [[nodiscard]] std::size_t size() const { return columns_.size(); }
  /// Of X, at each place.
  [[nodiscard]] std::span<const std::uint32_t> columns() const { return columns_; }
  /// Of each column of X. One that was not chosen has `size()`.
  [[nodiscard]] std::span<const std::uint32_t> places() const { return places_; }
  /// What every row has in the last places, beside its stored values.
  [[nodiscard]] Values fillings() const { return fillings_; }
  [[nodiscard]] std::size_t first_filled() const { return size() - fillings_.size(); }

  /// The entries that a row of X has here.
  template <Scalar Value>
  [[nodiscard]] std::size_t entries_of(const Row<Value>& row) const {
    std::size_t count = fillings_.size();
    for (std::size_t at = 0; at < row.size; ++at) count += places_[row.columns[at]] < first_filled() && row.values[at] != 0;
    return count;
  }

 private:
  std::vector<std::uint32_t> columns_;
  std::vector<std::uint32_t> places_;
  std::vector<double> fillings_;
};

/// A row's outer product among so many columns, in non-zeros of a product by rows. It is made as a dense one if
/// that is less.
template <Scalar Value>
double outer_product_work(double entries, double columns) {
  return std::min(entries * (entries + 1) / 2, columns * (columns + 2 * strip<Value>) / 2 * dense_work<Value> + columns);
}

struct WeightedRow {
  std::uint32_t row;
  double weight;
};

/// One thread's rows on their way into a Hessian, each times the root of its weight.
template <Scalar Value>
class HessianBatch {
 public:
  HessianBatch(const HessianColumns& columns, std::span<const WeightedRow> rows)
      : columns_(columns),
        waiting_(rows),
        panel_(columns.size()),
        spread_(strips_for<Value>(columns.size() + 1) * strip<Value>),
        listed_(columns.size() + 1),
        counts_(columns.size()) {}

  [[nodiscard]] bool is_done() const { return waiting_.empty(); }
  [[nodiscard]] double work() const { return work_; }
  /// In how many of the rows each column has occurred. The filled ones are not counted.
  [[nodiscard]] Values counts() const { return counts_; }

  /// Takes the next rows in place of the last.
  template <Scalar Stored>
  void refill(std::span<const Row<Stored>> rows) {
    constexpr std::size_t most_entries = 1 << 15;  // which stay in the second cache
    panel_.clear();
    places_.clear();
    values_.clear();
    ends_.clear();
    for (; !is_done() && panel_.rows() < panel_.capacity && places_.size() < most_entries; waiting_ = waiting_.subspan(1)) {
      if (waiting_.size() > 4) __builtin_prefetch(&rows[waiting_[4].row]);
      if (waiting_.size() > 2) prefetch(rows[waiting_[2].row]);
      take(rows[waiting_[0].row], std::sqrt(waiting_[0].weight));
    }
  }

  /// To the upper triangle. Each of so many `threads` does its own rows of the sum.
  void add_to(SquareMatrix<Value>& sum, std::size_t thread, std::size_t threads, InstructionSet set) const {
    panel_.add_gram(sum, 1, {0, strips_for<Value>(sum.size())}, thread, threads, set);
    std::vector<std::uint8_t> is_own(sum.size());
    for (std::size_t place = 0; place < is_own.size(); ++place)
      is_own[place] = Panel<Value>::thread_of(place / strip<Value>, threads) == thread;
    dispatch(set, [&, places = places_.data(), values = values_.data()](auto /*bytes*/) {
      std::vector<std::uint32_t> own(sum.size() + 1);
      std::uint32_t begin = 0;
      for (const std::uint32_t end : ends_) {
        std::size_t count = 0;
        for (std::uint32_t at = begin; at < end; ++at) count += is_own[places[own[count] = at]];
        for (const std::uint32_t first : std::span{own.data(), count}) {
          Value* const line = sum[places[first]];
          const Value factor = values[first];
#pragma GCC unroll 4
          for (std::uint32_t at = first; at < end; ++at) line[places[at]] += factor * values[at];
        }
        begin = end;
      }
    });
  }

 private:
  template <Scalar Stored>
  void take(const Row<Stored>& row, double root) {
    const std::uint32_t* const places = columns_.places().data();
    const std::size_t first_filled = columns_.first_filled();
    std::size_t count = 0;
    for (std::size_t at = 0; at < row.size; ++at) {
      const std::uint32_t place = listed_[count] = places[row.columns[at]];
      spread_[place] = static_cast<Value>(root * row.values[at]);
      count += (place < first_filled) & (row.values[at] != 0);
    }
    spread_[columns_.size()] = 0;
    for (const std::uint32_t place : view(listed_, {0, count})) ++counts_[place];
    for (std::size_t place = first_filled; const double filling : columns_.fillings()) {
      spread_[place] += static_cast<Value>(root * filling);
      listed_[count++] = static_cast<std::uint32_t>(place++);
    }
    const auto entries = static_cast<double>(count);
    const double work = outer_product_work<Value>(entries, static_cast<double>(columns_.size()));
    work_ += work + row.size;
    if (work < entries * (entries + 1) / 2) {
      panel_.append(spread_.data());
      std::ranges::fill(spread_, 0);
      return;
    }
    for (const std::uint32_t place : view(listed_, {0, count})) {
      places_.push_back(place);
      values_.push_back(std::exchange(spread_[place], 0));
    }
    ends_.push_back(static_cast<std::uint32_t>(places_.size()));
  }

  const HessianColumns& columns_;
  std::span<const WeightedRow> waiting_;
  Panel<Value> panel_;                 // the dense rows
  std::vector<std::uint32_t> places_;  // and the sparse ones
  std::vector<Value> values_;
  std::vector<std::uint32_t> ends_;
  std::vector<Value> spread_;  // one row; its last place takes the columns that were not chosen
  std::vector<std::uint32_t> listed_;
  std::vector<double> counts_;
  double work_ = 0;
};

/// The upper triangle of sum_j weight_j x_j x_j', over the given rows of all ranks.
template <Scalar Value>
struct GramMatrix {
  SquareMatrix<Value> sum;
  std::vector<double> counts;  ///< As in `HessianBatch`.

  GramMatrix(CostCounter& costs, const HessianColumns& columns, std::span<const WeightedRow> rows)
      : sum(columns.size()), counts(columns.size() + 1) {
    Team& team = costs.team;
    std::vector<HessianBatch<Value>> batches;
    batches.reserve(team.threads());
    for (std::size_t thread = 0; thread < team.threads(); ++thread)
      batches.emplace_back(columns, view(rows, Range{0, rows.size()}.part(thread, team.threads())));
    while (!std::ranges::all_of(batches, &HessianBatch<Value>::is_done)) {
      each_thread(team, [&](std::size_t thread) {
        costs.objective.stored.visit([&](auto stored) { batches[thread].refill(stored); });
      });
      each_thread(team, [&](std::size_t thread) {
        for (const HessianBatch<Value>& batch : batches) batch.add_to(sum, thread, batches.size(), costs.objective.set);
      });
    }
    for (const HessianBatch<Value>& batch : batches) {
      add_scaled(view(counts).first(columns.size()), 1, batch.counts());
      counts.back() += batch.work();
    }
    team.charge(counts.back() / static_cast<double>(team.workers()));
    team.sum(counts);
    costs.count_work(counts.back());
    counts.pop_back();
    if (team.ranks() > 1 || team.simulated()) add_up_ranks(costs);
  }

 private:
  void add_up_ranks(CostCounter& costs) {
    std::vector<std::vector<double>> upper(1);
    for (std::size_t row = 0; row < sum.size(); ++row) upper[0].insert(upper[0].end(), sum[row] + row, sum[row] + sum.size());
    costs.reduce(upper);
    const double* next = upper[0].data();
    for (std::size_t row = 0; row < sum.size(); ++row) {
      for (std::size_t column = row; column < sum.size(); ++column) sum[row][column] = static_cast<Value>(*next++);
    }
  }
};

}  // namespace dscovr::detail
