#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/design/cost_counter.hpp"
#include "dscovr/design/gram_columns.hpp"
#include "dscovr/kernel/gram.hpp"

namespace dscovr::detail {

/// What a row's outer product among so many columns costs, in non-zeros of a product by rows.
template <Scalar Value>
struct OuterProductWork {
  double dense;
  double sparse;

  OuterProductWork(double entries, double columns)
      : dense(columns * (columns + strip<Value>) / 2 * dense_work<Value> + columns),
        sparse(entries * (entries + 1) / 2 * (1 + columns / columns_in_cache)) {}

  [[nodiscard]] double least() const { return std::min(dense, sparse); }

 private:
  static constexpr double columns_in_cache = 1500;  // whose triangle fills the last cache
};

/// The mean work of a row of X among these columns, from a sample. It is collective.
template <Scalar Value>
double gram_work_per_row(const DesignMatrix& x, const GramColumns& columns, Team& team) {
  constexpr std::size_t sampled_rows = 100;
  std::array<double, 2> sums{};
  x.stored().for_each_row(x.rows() / sampled_rows + 1, [&](std::size_t /*index*/, const auto& row) {
    const auto entries = static_cast<double>(columns.entries_of(row));
    sums[0] += row.size + OuterProductWork<Value>(entries, static_cast<double>(columns.size())).least();
    ++sums[1];
  });
  team.sum(sums);
  return std::max(sums[0] / sums[1], 1.0);
}

/// The upper triangle of a matrix of zeros, row after row. A sum of many small terms would lose its digits in
/// floats.
class Triangle {
 public:
  explicit Triangle(std::size_t size) : size_(size), values_(arena_.zeros<double>(size * (size + 1) / 2)) {
    arena_.trim();
  }

  /// It is indexed by the column, from the diagonal on.
  [[nodiscard]] double* operator[](std::size_t row) {
    return values_.data() + row * (2 * size_ - row - 1) / 2;
  }

 private:
  std::size_t size_;
  Arena arena_;
  std::span<double> values_;
};

/// One thread's rows on their way into a Gram matrix, each times the root of its weight.
template <Scalar Value>
class GramBatch {
 public:
  GramBatch(const DesignMatrix& x, const GramColumns& columns, const WeightedRows& chosen, Range own)
      : columns_(columns),
        stored_columns_(x.stored().columns()),
        window_(x.window()),
        chosen_(chosen),
        waiting_(own),
        panel_(columns.size()),
        spread_(strips_for<Value>(columns.size() + 1) * strip<Value>),
        listed_(columns.size() + 1),
        counts_(columns.size()) {}

  [[nodiscard]] bool is_done() const { return waiting_.size() == 0; }
  [[nodiscard]] double work() const { return work_; }
  /// In how many of the rows each column has occurred. The filled ones are not counted.
  [[nodiscard]] Values counts() const { return counts_; }

  /// Takes the next rows in place of the last.
  void refill() {
    constexpr std::size_t most_entries = 1 << 15;  // which stay in the second cache
    panel_.resize(0);
    places_.clear();
    values_.clear();
    ends_.clear();
    const auto has_room = [&] { return panel_.rows() < panel_.capacity && places_.size() < most_entries; };
    while (!is_done() && has_room()) {
      window_.visit_first(view(chosen_.rows, waiting_), [&](auto rows) {
        for (std::size_t at = 0; at < rows.size() && has_room(); ++at, ++waiting_.begin) {
          prefetch(ahead(rows, at, 2));
          const double root = std::sqrt(chosen_.weights[waiting_.begin]);
          rows[at].size == stored_columns_ ? this->take_full(rows[at], root, ahead(rows, at, 1))
                                           : this->take(rows[at], root);
        }
      });
    }
  }

  [[nodiscard]] bool has_sparse_rows() const { return !ends_.empty(); }

  /// Adds the dense rows to one sum and the sparse ones to another. Each of so many `threads` does its own
  /// rows of both.
  void add_to(SquareMatrix<Value>& sum, std::optional<Triangle>& of_sparse, std::size_t thread,
              std::size_t threads, InstructionSet set) const {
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
          double* const line = (*of_sparse)[places[first]];
          const double factor = values[first];
#pragma GCC unroll 4
          for (std::uint32_t at = first; at < end; ++at) line[places[at]] += factor * values[at];
        }
        begin = end;
      }
    });
  }

 private:
  /// A row that has every column needs no look at its indices. Its zeros count as entries.
  template <Scalar Stored>
  void take_full(const Row<Stored>& row, double root, const Row<Stored>& next) {
    const std::span<const std::uint32_t> columns = columns_.columns();
    const std::size_t first_filled = columns_.first_filled();
    const Values fillings = columns_.fillings();
    const Stored* const later = next.size == row.size ? next.values : row.values;
    for (std::size_t place = 0; place < first_filled; ++place) {
      __builtin_prefetch(later + columns[place]);
      const Stored value = row.values[columns[place]];
      spread_[place] = static_cast<Value>(root * value);
      counts_[place] += static_cast<double>(value != 0);
    }
    for (std::size_t place = first_filled; place < columns.size(); ++place) {
      const bool is_stored = columns[place] < row.size;
      if (is_stored) __builtin_prefetch(later + columns[place]);
      const double value = is_stored ? row.values[columns[place]] : 0;
      spread_[place] = static_cast<Value>(root * (value + fillings[place - first_filled]));
    }
    const auto size = static_cast<double>(columns.size());
    work_ += OuterProductWork<Value>(size, size).dense + row.size;
    append_spread();
  }

  void append_spread() {
    panel_.append(spread_.data());
    std::ranges::fill(spread_, 0);
  }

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
    const OuterProductWork<Value> work(static_cast<double>(count), static_cast<double>(columns_.size()));
    work_ += work.least() + row.size;
    if (work.dense < work.sparse) return append_spread();
    for (const std::uint32_t place : view(listed_, {0, count})) {
      places_.push_back(place);
      values_.push_back(std::exchange(spread_[place], 0));
    }
    ends_.push_back(static_cast<std::uint32_t>(places_.size()));
  }

  const GramColumns& columns_;
  std::size_t stored_columns_;
  Window window_;
  const WeightedRows& chosen_;
  Range waiting_;
  Panel<Value> panel_;                 // the dense rows
  std::vector<std::uint32_t> places_;  // and the sparse ones
  std::vector<double> values_;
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
  std::vector<double> counts;  ///< As in `GramBatch`.

  GramMatrix(const DesignMatrix& x, const GramColumns& columns, const WeightedRows& chosen,
             CostCounter& costs)
      : sum(columns.size()), counts(columns.size() + 1) {
    Team& team = costs.team;
    std::vector<GramBatch<Value>> batches;
    batches.reserve(team.threads());
    for (std::size_t thread = 0; thread < team.threads(); ++thread)
      batches.emplace_back(x, columns, chosen, Range{0, chosen.rows.size()}.part(thread, team.threads()));
    std::optional<Triangle> of_sparse;
    while (!std::ranges::all_of(batches, &GramBatch<Value>::is_done) && !costs.deadline->has_passed()) {
      each_thread(team, [&](std::size_t thread) { batches[thread].refill(); });
      if (!of_sparse && std::ranges::any_of(batches, &GramBatch<Value>::has_sparse_rows))
        of_sparse.emplace(sum.size());
      each_thread(team, [&](std::size_t thread) {
        for (const GramBatch<Value>& batch : batches)
          batch.add_to(sum, of_sparse, thread, batches.size(), x.instruction_set());
      });
    }
    costs.deadline->enforce();
    for (std::size_t row = 0; row < sum.size() && of_sparse; ++row) {
      for (std::size_t column = row; column < sum.size(); ++column)
        sum[row][column] += static_cast<Value>((*of_sparse)[row][column]);
    }
    of_sparse.reset();
    for (const GramBatch<Value>& batch : batches) {
      add_scaled(view(counts).first(columns.size()), 1, batch.counts());
      counts.back() += batch.work();
    }
    team.charge(counts.back() / static_cast<double>(team.workers()));
    team.sum(counts);
    costs.count_work(counts.back() / static_cast<double>(costs.outputs));
    counts.pop_back();
    if (is_apart(team)) add_up_ranks(costs);
  }

 private:
  void add_up_ranks(CostCounter& costs) {
    std::vector<std::vector<double>> upper(1);
    for (std::size_t row = 0; row < sum.size(); ++row)
      upper[0].insert(upper[0].end(), sum[row] + row, sum[row] + sum.size());
    costs.reduce(upper);
    const double* next = upper[0].data();
    for (std::size_t row = 0; row < sum.size(); ++row) {
      for (std::size_t column = row; column < sum.size(); ++column)
        sum[row][column] = static_cast<Value>(*next++);
    }
  }
};

}  // namespace dscovr::detail
