#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "dscovr/design/centring.hpp"
#include "dscovr/design/window.hpp"
#include "dscovr/kernel/row_product.hpp"
#include "dscovr/kernel/wide_product.hpp"

namespace dscovr::detail {

/// What one read of the rows computes: the scores X w, the sum X' diag(sample_weights) a, or both. A row has
/// K scores and K duals, side by side.
struct Sweep {
  std::optional<Values> weights{};  ///< Without them no score is written.
  Values offsets{};                 ///< If there are any, they are added to the scores.
  std::span<double> scores{};
  /// It is called with rows whose scores are ready, before their duals are read, and may write those.
  std::function<void(Range rows)> on_scores{};
  std::optional<Values> duals{};  ///< Without them no sum is taken.
  Values sample_weights{};      ///< Empty stands for ones. A row whose sample weight is 0 is not multiplied.
  bool splits_by_sign = false;  ///< Whether the rows with a positive dual get a second sum of their own.
  /// A worker calls it when its rows are done. It returns its own work, for the virtual clock.
  std::function<double(std::size_t worker)> on_finish{};

  [[nodiscard]] std::size_t sums() const { return !duals ? 0 : splits_by_sign ? 2 : 1; }
  [[nodiscard]] double sample_weight(std::size_t row) const {
    return sample_weights.empty() ? 1 : sample_weights[row];
  }
};

/// The loops of a `Sweep`, on the stored rows. The sums lack `Centring::complete_sum`.
class SweepKernel {
 public:
  SweepKernel(const Sweep& sweep, const PagedMatrix& stored, const Centring& centring, std::size_t outputs,
              InstructionSet set)
      : sweep_(sweep),
        stored_(stored),
        has_constant_(centring.constant != 0),
        outputs_(outputs),
        set_(set),
        shifts_(sweep.weights ? centring.shifts(*sweep.weights, outputs) : std::vector<double>{}),
        has_weights_(sweep.weights && std::ranges::any_of(sweep.weights->first(stored.columns() * outputs),
                                                          [](double weight) { return weight != 0; })) {}

  /// Returns the stored entries that it has multiplied. Threads may take different rows and sums at once.
  double run(Range rows, std::span<double> sums) const {  // NOLINT(*-nodiscard): its results are written
    double entries = 0;
    stored_.visit(rows, [&](auto some, std::size_t first) {
      entries += outputs_ == 1 ? with_one_score(some, first, sums) : with_many_scores(some, first, sums);
    });
    return entries;
  }

 private:
  [[nodiscard]] bool is_fused() const { return sweep_.weights && sweep_.duals; }

  /// A fused sweep takes so few rows at a time that they are still in the first cache for the second product,
  /// with the next ones beside.
  [[nodiscard]] std::size_t chunk_of(std::size_t rows) const {
    constexpr std::size_t entries_in_cache = 4096;
    constexpr std::size_t enough_rows = 16;  // They repay the call of the loss.
    if (!is_fused()) return rows;
    return std::clamp<std::size_t>(entries_in_cache * stored_.rows() / (stored_.nonzeros() + 1), 1,
                                   enough_rows);
  }

  template <Scalar Value>
  [[nodiscard]] double with_one_score(std::span<const Row<Value>> rows, std::size_t first,
                                      std::span<double> sums) const {
    return dispatch(set_, [=, this, chunk = chunk_of(rows.size())](auto bytes) {
      std::size_t entries = 0;
      Range{0, rows.size()}.in_chunks(chunk, [&](Range part) {
        if (sweep_.weights) entries += this->template score<bytes()>(rows, part, first);
        if (sweep_.on_scores) sweep_.on_scores({first + part.begin, first + part.end});
        if (sweep_.duals) entries += this->add_up(rows, part, first, sums);
      });
      return static_cast<double>(entries);
    });
  }

  template <std::size_t Bytes, Scalar Value>
  [[nodiscard]] std::size_t score(std::span<const Row<Value>> rows, Range part, std::size_t first) const {
    const Values weights = sweep_.weights.value_or(Values{}).first(stored_.columns());
    std::size_t entries = 0;
    for (std::size_t at = part.begin, row = first + at; at < part.end; ++at, ++row) {
      if (!is_fused()) prefetch(ahead(rows, at, 4));
      const double offset = sweep_.offsets.empty() ? 0 : sweep_.offsets[row];
      const bool counts = sweep_.sample_weight(row) > 0;
      const double product = counts && has_weights_ ? dot<Bytes>(rows[at], weights) : 0;
      sweep_.scores[row] = counts ? product + shifts_[0] + offset : 0;
      entries += rows[at].size;
    }
    return entries;
  }

  template <Scalar Value>
  [[nodiscard]] std::size_t add_up(std::span<const Row<Value>> rows, Range part, std::size_t first,
                                   std::span<double> sums) const {
    const Values duals = sweep_.duals.value_or(Values{});
    const std::size_t length = stored_.columns() + (has_constant_ ? 1 : 0);
    const std::size_t distance = is_fused() ? part.size() : 2;
    std::size_t entries = 0;
    for (std::size_t at = part.begin, row = first + at; at < part.end; ++at, ++row) {
      const double factor = sweep_.sample_weight(row) * duals[row];
      const Row<Value>& next = ahead(rows, at, distance);
      if (factor == 0) {
        if (is_fused() || (at + distance < rows.size() && duals[row + distance] != 0)) prefetch(next);
        continue;
      }
      const std::span<double> sum = factor > 0 ? sums.last(length) : sums.first(length);
      add_multiple(rows[at], factor, sum.first(stored_.columns()), next);
      if (has_constant_) sum.back() += factor;
      entries += rows[at].size;
    }
    return entries;
  }

  template <Scalar Value>
  [[nodiscard]] double with_many_scores(std::span<const Row<Value>> rows, std::size_t first,
                                        std::span<double> sums) const {
    double entries = 0;
    std::vector<double> factors(outputs_);
    Range{0, rows.size()}.in_chunks(chunk_of(rows.size()), [&](Range part) {
      for (std::size_t at = part.begin, row = first + at; at < part.end && sweep_.weights; ++at, ++row) {
        prefetch(ahead(rows, at, 2));
        const std::span<double> own = sweep_.scores.subspan(row * outputs_, outputs_);
        multiply_row(set_, sweep_.sample_weight(row) > 0 ? rows[at] : Row<Value>{}, sweep_.weights->data(),
                     own);
        add_scaled(own, 1, shifts_);
        entries += rows[at].size;
      }
      if (sweep_.on_scores) sweep_.on_scores({first + part.begin, first + part.end});
      for (std::size_t at = part.begin, row = first + at; at < part.end && sweep_.duals; ++at, ++row) {
        if (!is_fused()) prefetch(ahead(rows, at, 2));
        const double sample_weight = sweep_.sample_weight(row);
        if (sample_weight == 0) continue;
        for (std::size_t k = 0; k < outputs_; ++k)
          factors[k] = sample_weight * (*sweep_.duals)[row * outputs_ + k];
        add_outer_product(set_, rows[at], factors, sums.data());
        if (has_constant_) add_scaled(sums.last(outputs_), 1, factors);
        entries += rows[at].size;
      }
    });
    return entries;
  }

  const Sweep& sweep_;
  const PagedMatrix& stored_;
  bool has_constant_;
  std::size_t outputs_;
  InstructionSet set_;
  std::vector<double> shifts_;
  bool has_weights_;  // A cold start has none, and needs no product.
};

}  // namespace dscovr::detail
