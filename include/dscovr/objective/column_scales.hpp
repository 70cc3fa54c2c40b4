#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "dscovr/design/survey.hpp"
#include "dscovr/objective/objective.hpp"
#include "dscovr/objective/preconditioner.hpp"

namespace dscovr::detail {

/// Finds out, from a sample of the rows, which columns need shorter steps than the rest.
///
/// Evening out all columns would wake slow directions outside the row space, so that is done only for columns
/// that are in different units. Text is not: its columns differ in how often they occur, not in their values.
class ColumnScales {
 public:
  explicit ColumnScales(const Objective& objective)
      : ColumnScales(objective, sampling_stride(objective.design.all_rows)) {}

  ColumnScales(const Objective& objective, std::size_t stride)
      : costs_(objective.costs), objective_(objective), stride_(stride), sample_(sums(stride_)) {}

  /// Whether the columns' typical non-zeros differ by more than a factor of about five.
  [[nodiscard]] bool unscaled() const {
    double count = 0;
    double logs = 0;
    double squared_logs = 0;
    for (std::size_t column = 0; column < objective_.columns(); ++column) {
      if (!objective_.shard.owns(column) || sample_.squares(column) == 0) continue;
      const double log = logarithm(sample_.squares(column) / sample_.count(column)) / 2;
      count += sample_.count(column);
      logs += sample_.count(column) * log;
      squared_logs += sample_.count(column) * log * log;
    }
    for (double* sum : {&count, &logs, &squared_logs}) *sum = objective_.shard.total(costs_.team, *sum);
    return count > 0 && squared_logs / count - (logs / count) * (logs / count) > unscaled_log_variance;
  }

  /// The same from a coarse sample. Where rows are long and full, each shows the size of every column.
  static bool are_unscaled(const Objective& objective) {
    constexpr double long_row = 200;
    constexpr double enough_full_rows = 40;
    const Design& design = objective.design;
    const bool is_full = design.is_nearly_full() && design.all_nonzeros > long_row * design.all_rows;
    const std::size_t stride = is_full ? static_cast<std::size_t>(design.all_rows / enough_full_rows) : 1;
    return ColumnScales(objective, std::max(stride, coarse_stride(design.all_rows, design.all_nonzeros)))
        .unscaled();
  }

  /// A factor in (0, 1] on each column's step. It evens out unscaled columns. Otherwise it brings the
  /// `outliers` heaviest down to the next one. Where the light columns matter, it also brings a sixteenth of
  /// all half way down to the next one, in logarithms. Groups must move as one, so they get none.
  [[nodiscard]] std::vector<double> factors(std::size_t outliers) const {
    const auto masses_in = [&](const ColumnSums& measured) {
      std::vector<double> masses(objective_.columns());
      for (std::size_t column = 0; column < masses.size(); ++column)
        masses[column] = measured.squares(column);
      return masses;
    };
    if (unscaled()) return evened_out(masses_in(sums(1)), objective_.columns(), 1).factors;
    const std::vector<double> masses = masses_in(sample_);
    const std::size_t heavy = count_filled(masses) / columns_per_outlier;
    std::vector<double> found = evened_out(masses, std::min(outliers, heavy), stride_).factors;
    const double row_stiffness = objective_.typical_stiffness() / objective_.penalty.lambda;
    if (row_stiffness > stiff_rows || row_stiffness < felt_stiffness) return found;
    const std::vector<double> fully = evened_out(masses, heavy, stride_).factors;
    if (row_stiffness * undamped_share(masses, fully) < felt_stiffness) return found;
    for (std::size_t column = 0; column < found.size(); ++column)
      found[column] = std::min(found[column], std::sqrt(fully[column]));
    return found;
  }

  /// The factors; or if several columns lie far from 0, their means, and factors that even out the spreads.
  [[nodiscard]] Preconditioner preconditioner(std::size_t outliers) const {
    const auto dot = [&objective = objective_](Values a, Values b) {
      return objective.shard.sum(objective.team, a, b, 1, inner_product);
    };
    const std::optional<std::vector<double>> found = large_means();
    if (!found) return {.factors = factors(outliers), .dot = dot};
    const std::vector<double>& means = *found;
    const double rows = objective_.design.all_rows;
    const ColumnSums deviations = sums(1, means);
    std::vector<double> masses(means.size());
    for (std::size_t column = 0; column < masses.size(); ++column) {
      const double zeros = rows - deviations.count(column);
      masses[column] =
          deviations.squares(column) + (zeros + least_variance * rows) * means[column] * means[column];
    }
    auto [evened, cap] = evened_out(masses, masses.size(), 1);
    return {std::move(evened), means, rows / cap, dot};
  }

 private:
  /// A column lies far from 0 if its mean is this many times its spread. Below that, the factors cope.
  static constexpr double far_from_zero = 4;
  /// As a part of the squared mean. Less would let the rounding of floats pass for a column's spread.
  static constexpr double least_variance = 1e-10;
  static constexpr double least_variance_of_word = 0.004;  // likewise: a spread of a sixteenth
  static constexpr double unscaled_log_variance = 2.5;     // (ln 5)^2
  /// Rows whose own curvature is so many times lambda make most of the noise themselves. Longer steps for
  /// their rare columns then make the run unstable.
  static constexpr double stiff_rows = 2;
  /// If the light columns give a row less curvature than this times lambda, the L2 term alone settles them.
  static constexpr double felt_stiffness = 0.15;
  static constexpr std::size_t columns_per_outlier = 16;  // Among few columns, none counts as an outlier.

  struct Evened {
    std::vector<double> factors;
    double cap = 1;  ///< The mass that the heavy columns are brought down to.
  };

  static std::size_t count_filled(const std::vector<double>& masses) {
    return static_cast<std::size_t>(
        std::ranges::count_if(masses, [](double mass) { return mass > negligible_square; }));
  }

  /// The part of all mass that lies in columns whose factor is 1.
  [[nodiscard]] double undamped_share(Values masses, Values found) const {
    const auto sum = [&](double least_factor) {
      double own = 0;
      for (std::size_t column = 0; column < masses.size(); ++column)
        own += objective_.shard.owns(column) && found[column] >= least_factor ? masses[column] : 0;
      return objective_.shard.total(costs_.team, own);
    };
    const double undamped = sum(1);
    return undamped / std::max(sum(0), negligible_square);
  }

  /// Brings so many of the heaviest columns down to the next one. The masses are of every `stride`-th row.
  [[nodiscard]] Evened evened_out(const std::vector<double>& masses, std::size_t heaviest,
                                  std::size_t stride) const {
    Evened evened{std::vector<double>(masses.size(), 1)};
    const std::size_t filled = count_filled(masses);
    if (objective_.penalty.regularizer.groups()) return evened;
    // Where ranks hold different columns, each finds such a mass among its own, and the largest stands.
    const double lightest_kept = objective_.shard.largest(
        costs_.team,
        filled == 0 ? 0 : nth_smallest(masses, masses.size() - 1 - std::min(heaviest, filled - 1)));
    if (lightest_kept == 0) return evened;
    // Below this mass it is the regularizer that sets a column's pace.
    const double rows = objective_.design.all_rows / static_cast<double>(stride);
    evened.cap = std::max(lightest_kept, rows * objective_.penalty.lambda / objective_.curvature_scale);
    for (std::size_t column = 0; column < masses.size(); ++column)
      evened.factors[column] = evened.cap / std::max(evened.cap, masses[column]);
    return evened;
  }

  /// Of the columns that lie far from 0, and 0 for the others; or nothing if there are not at least two.
  [[nodiscard]] std::optional<std::vector<double>> large_means() const {
    if (objective_.penalty.regularizer.groups() || objective_.outputs > 1) return {};
    const double rows =
        total(costs_.team, std::ceil(static_cast<double>(objective_.rows()) / static_cast<double>(stride_)));
    std::vector<double> means(objective_.design.columns.penalised());
    double count = 0;
    for (std::size_t column = 0; column < means.size(); ++column) {
      const double mean = sample_.sum(column) / rows;
      const double variance = sample_.squares(column) / rows - mean * mean;
      if (mean * mean > far_from_zero * far_from_zero * variance) means[column] = mean;
      if (means[column] != 0 && objective_.shard.owns(column)) ++count;
    }
    if (objective_.shard.total(costs_.team, count) < 2 || are_common_words(means, rows)) return {};
    means.resize(objective_.columns());
    return means;
  }

  /// Whether the columns that have a mean are the lesser part of the data, and are like the commonest
  /// categories of a one-hot code, which hold one value or 0, or like the commonest words of a text, which
  /// are on the others' scale and vary a fair deal. Evening out such data makes DSCOVR many times slower.
  [[nodiscard]] bool are_common_words(const std::vector<double>& means, double rows) const {
    double excess = 0;  // of the mass with a mean over that without
    double varied = 0;
    double narrow = 0;
    for (std::size_t column = 0; column < means.size(); ++column) {
      if (!objective_.shard.owns(column)) continue;
      const double squares = sample_.squares(column);
      excess += means[column] == 0 ? -squares : squares;
      const double squared_sum = sample_.sum(column) * sample_.sum(column);
      if (means[column] == 0 || squares - squared_sum / sample_.count(column) <= least_variance * squares)
        continue;
      ++varied;
      if (squares - squared_sum / rows < least_variance_of_word * squares) ++narrow;
    }
    for (double* sum : {&excess, &varied, &narrow}) *sum = objective_.shard.total(costs_.team, *sum);
    return excess < 0 && (varied == 0 || (narrow == 0 && !unscaled()));
  }

  [[nodiscard]] ColumnSums sums(std::size_t stride, std::span<const double> origins = {}) const {
    costs_.passes += 0.5 / static_cast<double>(stride);
    costs_.count_reduction(3);
    return {objective_.x, objective_.shard, costs_.team, stride, origins};
  }

  CostCounter& costs_;
  const Objective& objective_;
  std::size_t stride_;
  ColumnSums sample_;
};

}  // namespace dscovr::detail
