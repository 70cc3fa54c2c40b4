#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/kernel/row_product.hpp"
#include "dscovr/objective/objective.hpp"
#include "dscovr/support/arena.hpp"

namespace dscovr::detail {

/// X with each worker's rows in that worker's own numbering of the columns, and what the workers of all ranks
/// together put on each column. A rank with one worker keeps its numbering, and copies nothing unless columns
/// need centring.
class WorkerColumns {
 public:
  /// It is collective, and costs half a pass.
  WorkerColumns(const Objective& objective, bool unscaled)
      : objective_(objective),
        unscaled_(unscaled),
        x_(objective.x.parts(needs_centring(objective, unscaled))),
        constant_(x_.omitted.constant),
        held_(objective.team.workers()),
        used_(objective.team.workers()) {
    constexpr double copying_work = 6;  // for each non-zero, most of it for new memory
    if (needs_centring(objective, unscaled))
      objective.team.charge(copying_work * objective.design.all_nonzeros / objective.costs.workers);
    if (held_.size() > 1) x_.rows.in_memory().visit([&](auto rows) { renumber(objective, rows); });
    std::vector<Arena> arenas(held_.size());  // for their huge pages
    std::vector<std::span<double>> masses(held_.size());
    objective.team.each_worker([&](std::size_t worker) {
      masses[worker] = arenas[worker].zeros<double>(count(worker));
      return weigh(objective.costs.rows_of(worker), masses[worker]);
    });
    objective.costs.passes += 0.5;
    std::vector<std::vector<double>> sums(1, std::vector<double>(2 * objective_.columns()));
    for (std::size_t worker = 0; worker < held_.size(); ++worker) {
      used_[worker].resize(count(worker));
      for (std::size_t own = 0; own < count(worker); ++own) {
        if (masses[worker][own] == 0) continue;
        used_[worker][own] = true;
        sums[0][held(worker, own)] += masses[worker][own];
        sums[0][objective_.columns() + held(worker, own)] += 1;
      }
    }
    arenas.clear();
    objective.costs.reduce(sums, 2, 1);
    totals_ = std::move(sums[0]);
  }

  [[nodiscard]] Window window() const { return Window(x_.rows); }
  /// Unless it is 0, the rows lack the intercept's column, which has this value and is each worker's last.
  [[nodiscard]] double constant() const { return constant_; }
  /// The centring that these rows lack.
  [[nodiscard]] const Centring& omitted() const { return x_.omitted; }

  /// The columns in a worker's numbering.
  [[nodiscard]] std::size_t count(std::size_t worker) const {
    return held_.size() > 1 ? held_[worker].size() : objective_.columns();
  }
  /// Which of the rank's columns one of a worker's is.
  [[nodiscard]] std::size_t held(std::size_t worker, std::size_t own) const {
    return held_.size() > 1 ? held_[worker][own] : own;
  }
  /// Whether a row of the worker that has any weight has a value there.
  [[nodiscard]] bool is_used(std::size_t worker, std::size_t own) const { return used_[worker][own]; }

  /// For each held column its mass, and then for each the number of its users. It can be taken once.
  ///
  /// The masses are a diagonal bound on X'X. Gershgorin's, sum_j share_j |x_jc| |x_j|_1, is the tighter on
  /// text. For `unscaled` columns it is Cauchy and Schwarz's, sum_j share_j size_j x_jc^2, which holds in any
  /// units.
  [[nodiscard]] std::vector<double> take_totals() { return std::move(totals_); }

 private:
  /// Means that are a small part of the rows do no harm, as those of a few common words.
  static bool needs_centring(const Objective& objective, bool unscaled) {
    constexpr double small_part = 0.5;
    return objective.x.centred_columns() > 0 &&
           (unscaled || std::pow(objective.x.norm_of_means(), 2) > small_part * objective.mean_squared_norm);
  }

  double weigh(Range own, std::span<double> masses) const {
    double work = 0;
    x_.rows.visit(own, [&](auto rows, std::size_t first) {
      for (std::size_t index = 0; index < rows.size(); ++index) {
        const auto [columns, values, size] = rows[index];
        prefetch(ahead(rows, index, 2));
        double sum = constant_;
        for (std::size_t at = 0; at < size && !unscaled_; ++at) sum += std::abs(values[at]);
        const double factor = objective_.datafit.sample_weights[first + index] *
                              (unscaled_ ? size + (constant_ != 0 ? 1 : 0) : sum);
        if (constant_ != 0) masses.back() += factor * constant_ * (unscaled_ ? constant_ : 1);
        for (std::size_t at = 0; at < size; ++at) {
          const double value = std::abs(values[at]);
          masses[columns[at]] += factor * value * (unscaled_ ? value : 1);
        }
        work += 2.0 * size;
      }
    });
    return work;
  }

  /// Simulated workers stand for ranks, which have their own numbering from the start, so it costs no time.
  template <Scalar Value>
  void renumber(const Objective& objective, std::span<const Row<Value>> rows) {
    const auto storage = std::make_shared<std::vector<std::vector<std::uint32_t>>>(held_.size());
    std::vector<Row<Value>> renumbered(rows.begin(), rows.end());
    std::vector<std::vector<std::uint32_t>> numbers(objective.team.threads());  // counted from 1
    objective.team.each_worker([&](std::size_t worker) {
      std::vector<std::uint32_t>& number = numbers[worker % numbers.size()];
      number.resize(objective_.columns());
      const std::span<Row<Value>> own = view(renumbered, objective.costs.rows_of(worker));
      std::size_t nonzeros = 0;
      for (const Row<Value>& row : own) nonzeros += row.size;
      (*storage)[worker].resize(nonzeros);
      std::uint32_t* next = (*storage)[worker].data();
      for (Row<Value>& row : own) {
        const RowColumns given(row);
        row.columns = next;
        for (const std::uint32_t column : given) {
          if (number[column] == 0) {
            held_[worker].push_back(column);
            number[column] = static_cast<std::uint32_t>(held_[worker].size());
          }
          *next++ = number[column] - 1;
        }
      }
      for (const std::uint32_t column : held_[worker]) number[column] = 0;
      if (constant_ != 0) held_[worker].push_back(static_cast<std::uint32_t>(objective_.columns() - 1));
      return 0.0;
    });
    x_.rows = Matrix(std::move(renumbered), objective_.columns(), storage);
  }

  const Objective& objective_;
  bool unscaled_;
  DesignMatrix::Parts x_;
  double constant_;
  std::vector<std::vector<std::uint32_t>> held_;
  std::vector<std::vector<bool>> used_;
  std::vector<double> totals_;
};

}  // namespace dscovr::detail
