#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/design/cost_counter.hpp"
#include "dscovr/design/epoch_order.hpp"
#include "dscovr/design/sparse_weights.hpp"
#include "dscovr/design/sweep.hpp"

namespace dscovr::detail {

/// Some rows by their ascending numbers, each with a weight.
struct WeightedRows {
  RowVector<std::uint32_t> rows;
  RowVector<double> weights;

  void add(std::size_t row, double weight) {
    rows.push_back(static_cast<std::uint32_t>(row));
    weights.push_back(weight);
  }

  /// The rows whose weight is positive.
  static WeightedRows positive(Values by_row) {
    WeightedRows found;
    for (std::size_t row = 0; row < by_row.size(); ++row) {
      if (by_row[row] > 0) found.add(row, by_row[row]);
    }
    return found;
  }
};

/// One rank's rows of X, and the products with them. It is stored rows, which lie in pages, and a `Centring`
/// that adds the intercept. Nothing outside this folder sees those two apart.
///
/// It never changes, so solves on several threads can share it. What belongs to one solve comes with its
/// `CostCounter`: the workers and their rows, the K scores of a row, and the count of the work. A product
/// that takes one is collective.
class DesignMatrix {
 public:
  /// If the stored rows have been centred already, `uncentred` has them as they were before.
  explicit DesignMatrix(PagedMatrix stored, Centring centring = {},
                        InstructionSet set = InstructionSet::portable,
                        std::optional<PagedMatrix> uncentred = std::nullopt)
      : stored_(std::move(stored)),
        centring_(std::move(centring)),
        set_(set),
        uncentred_(std::move(uncentred)) {}

  [[nodiscard]] std::size_t rows() const { return stored_.rows(); }
  /// Any intercept's column is the last.
  [[nodiscard]] std::size_t columns() const { return stored_.columns() + (has_intercept() ? 1 : 0); }
  [[nodiscard]] std::size_t nonzeros() const { return stored_.nonzeros() + (has_intercept() ? rows() : 0); }
  [[nodiscard]] bool has_intercept() const { return centring_.constant != 0; }
  [[nodiscard]] bool holds_floats() const { return stored_.holds_floats(); }
  [[nodiscard]] bool is_in_memory() const { return stored_.is_in_memory(); }
  [[nodiscard]] InstructionSet instruction_set() const { return set_; }
  /// A row's stored entries, for sharing out work.
  [[nodiscard]] std::size_t expected_size(std::size_t row) const { return stored_.expected_size(row); }
  /// The columns whose means every product takes out, and the length of the vector of those means.
  [[nodiscard]] std::size_t centred_columns() const { return centring_.centred.size(); }
  [[nodiscard]] double norm_of_means() const { return std::sqrt(centring_.squared_means()); }

  /// What score number k of every row has beside its stored entries' part, and the way to set that by the
  /// intercept's weight.
  [[nodiscard]] double shift(Values weights, std::size_t k, std::size_t outputs) const {
    return centring_.shift(weights, k, outputs);
  }
  void set_shift(double wanted, std::span<double> weights, std::size_t k, std::size_t outputs) const {
    if (has_intercept())
      weights.last(outputs)[k] += (wanted - shift(weights, k, outputs)) / centring_.constant;
  }

  /// X w. It costs half a pass.
  [[nodiscard]] RowVector<double> multiply(Values weights, CostCounter& costs) const {
    RowVector<double> scores(rows() * costs.outputs);
    ThreadSums none;
    sweep({.weights = weights, .scores = scores}, none, costs);
    return scores;
  }

  /// X' a, over all ranks. It costs half a pass, less the rows where a is 0.
  [[nodiscard]] std::vector<double> multiply_transposed(Values duals, CostCounter& costs) const {
    ThreadSums sums;
    costs.count_work(total(costs.team, run({.duals = duals}, sums, costs)));
    return std::move(sums[0]);
  }

  /// The same for some of this rank's rows and one score, on the calling thread alone. It returns the entries
  /// that it has multiplied.
  double multiply_transposed(Range some, Values duals, std::span<double> sum) const {
    const Sweep wanted{.duals = duals};
    std::ranges::fill(sum, 0);
    const double entries = SweepKernel(wanted, stored_, centring_, 1, set_).run(some, sum);
    centring_.complete_sum(sum);
    return entries;
  }

  /// Both products in one read of the rows, which leaves the sums in `sums[0]`. Each costs half a pass.
  void sweep(const Sweep& wanted, ThreadSums& sums, CostCounter& costs) const {
    run(wanted, sums, costs);
    costs.passes += (wanted.weights ? 0.5 : 0) + (wanted.duals ? 0.5 : 0);
  }

  /// X W for a trained model, on this rank's threads, with each row scaled to a length of 1 if asked.
  [[nodiscard]] RowVector<double> multiply(const SparseWeights& weights, bool normalize_rows,
                                           Team& team) const {
    const std::size_t outputs = weights.outputs();
    RowVector<double> scores(rows() * outputs);
    each_thread(team, [&](std::size_t thread) {
      stored_.visit(Range{0, rows()}.part(thread, team.threads()), [&](auto some, std::size_t row) {
        for (const auto& entries : some) {
          weights.add_product(entries, normalize_rows ? normalizing_divisor(entries) : 1,
                              view(scores).subspan(row++ * outputs, outputs));
        }
      });
    });
    return scores;
  }

  /// X' D X v, where D has the weights of the chosen rows, and v one entry for each column. It is left in
  /// `sums[0]`.
  void multiply_gram(const WeightedRows& chosen, Values vector, ThreadSums& sums, CostCounter& costs) const {
    add_up_rows(chosen, 2, sums, costs,
                [vector, shift = centring_.shift(vector)](auto bytes, const auto& row, double weight,
                                                          std::span<double> sum, const auto& next) {
                  const double factor = weight * (dot<bytes()>(row, vector.first(sum.size())) + shift);
                  add_multiple(row, factor, sum, next);
                  return factor;
                });
    centring_.complete_sum(sums[0]);
  }

  /// The diagonal of X' D X, as it would be if no column were centred.
  [[nodiscard]] std::vector<double> uncentred_gram_diagonal(const WeightedRows& chosen,
                                                            CostCounter& costs) const {
    ThreadSums sums;
    add_up_rows(chosen, 1, sums, costs,
                [constant = centring_.constant](auto /*bytes*/, const auto& row, double weight,
                                                std::span<double> sum, const auto& /*next*/) {
                  std::size_t at = 0;
                  for (const bool is_full = row.size == sum.size(); is_full && at < row.size; ++at)
                    sum[at] += weight * row.values[at] * row.values[at];
                  for (; at < row.size; ++at)
                    sum[row.columns[at]] += weight * row.values[at] * row.values[at];
                  return weight * constant * constant;
                });
    return std::move(sums[0]);
  }

  /// Coordinate steps on so many threads take their rows in this order. They move the weights through a
  /// `UniformResponse`, which adds what the stored rows lack.
  [[nodiscard]] EpochOrder epoch_order(Range some, Random random, std::size_t threads) const {
    return {stored_, some, random, threads};
  }
  [[nodiscard]] Window window() const { return Window(stored_); }

  /// X with every entry written out, for a method that has a kernel or a layout of its own. With an
  /// intercept, the first call makes a copy. Without its column, that is needed only if columns are centred.
  [[nodiscard]] const PagedMatrix& written_out(bool needs_intercept = true) const {
    if (centring_.is_plain() || (!needs_intercept && centring_.centred.empty())) return stored_;
    std::call_once(writing_, [&] {
      SoloTeam alone;
      written_out_ = stored_.transformed(alone, [centring = centring_](const Matrix& page, Team& /*team*/) {
        return centring.applied_to(page);
      });
    });
    return written_out_;
  }

  /// Rows, and what a method must add to them to make X.
  struct Parts {
    PagedMatrix rows;
    Centring omitted;
  };
  /// For a method that applies the centring itself, unless that is `written` into a copy of the rows.
  [[nodiscard]] Parts parts(bool written) const {
    return written ? Parts{written_out(), {}} : Parts{stored_, centring_};
  }

  // The other products in this folder are made from these.
  [[nodiscard]] const PagedMatrix& stored() const { return stored_; }
  [[nodiscard]] const Centring& centring() const { return centring_; }
  [[nodiscard]] const PagedMatrix& uncentred() const { return uncentred_ ? *uncentred_ : stored_; }

 private:
  /// Returns the entries that this rank has multiplied.
  double run(const Sweep& wanted, ThreadSums& sums, CostCounter& costs) const {
    const SweepKernel kernel(wanted, stored_, centring_, costs.outputs, set_);
    const std::size_t length = columns() * costs.outputs;
    const double constants = !has_intercept() ? 0 : (wanted.weights ? 1 : 0) + (wanted.duals ? 1 : 0);
    std::vector<double> entries(costs.team.workers());
    costs.each_worker_into(sums, wanted.sums() * length, [&](std::size_t worker, std::span<double> sum) {
      const Range own = costs.rows_of(worker);
      entries[worker] = kernel.run(own, sum);
      return (entries[worker] + constants * static_cast<double>(own.size())) *
                 static_cast<double>(costs.outputs) +
             (wanted.on_finish ? wanted.on_finish(worker) : 0);
    });
    if (wanted.duals) costs.reduce(sums, wanted.sums());
    for (std::size_t part = 0; part < wanted.sums(); ++part)
      centring_.complete_sum(view(sums[0]).subspan(part * length, length), costs.outputs);
    return sum_of(entries);
  }

  /// Adds up `term(bytes, row, weight, sum, next row)` over the chosen rows of all ranks. What it returns
  /// goes to the intercept's entry.
  template <std::invocable<Width<16>, Row<float>, double, std::span<double>, Row<float>> Term>
  void add_up_rows(const WeightedRows& chosen, double products_per_entry, ThreadSums& sums,
                   CostCounter& costs, const Term& term) const {
    std::vector<double> products(costs.team.workers());
    costs.each_worker_into(sums, columns(), [&](std::size_t worker, std::span<double> sum) {
      const Range own = Range{0, chosen.rows.size()}.part(worker, products.size());
      window().visit(view(chosen.rows, own), [&](auto some, std::size_t first) {
        const double* const weights = &chosen.weights[own.begin + first];
        products[worker] += dispatch(set_, [=, stored = sum.first(stored_.columns())](auto bytes) {
          double entries = 0;
          for (std::size_t at = 0; at < some.size(); ++at) {
            prefetch(ahead(some, at, 2));
            const double of_intercept = term(bytes, some[at], weights[at], stored, ahead(some, at, 1));
            if (sum.size() > stored.size()) sum.back() += of_intercept;
            entries += some[at].size;
          }
          return products_per_entry * entries;
        });
      });
      return products[worker];
    });
    costs.count_work(total(costs.team, sum_of(products)));
    costs.reduce(sums, 1, 1);
  }

  PagedMatrix stored_;
  Centring centring_;
  InstructionSet set_;
  std::optional<PagedMatrix> uncentred_;
  mutable std::once_flag writing_;
  mutable PagedMatrix written_out_;
};

}  // namespace dscovr::detail
