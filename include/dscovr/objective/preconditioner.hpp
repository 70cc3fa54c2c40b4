#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>
#include "dscovr/kernel/vectors.hpp"
#include "dscovr/support/range.hpp"

namespace dscovr::detail {

/// The norm in which primal steps are measured: M = diag(1 / factors) + stiffness m m'.
///
/// The factors shorten the steps of heavy columns. The means m are those of columns that lie far from 0
/// beside their spread. All such columns point almost the same way, which no factor for each column can undo.
struct Preconditioner {
  std::vector<double> factors{};  ///< In (0, 1]; empty stands for ones.
  std::vector<double> means{};    ///< 0 for the other columns; empty if there are no such columns.
  double stiffness = 0;           ///< Positive just if some rank has means.
  std::function<double(Values, Values)> dot = inner_product;  ///< Collective, where the columns are spread.

  [[nodiscard]] bool has_means() const { return stiffness > 0; }

  /// The columns that have a mean. A step moves them together.
  [[nodiscard]] std::vector<std::uint32_t> coupled() const {
    std::vector<std::uint32_t> columns;
    for (std::uint32_t column = 0; column < means.size(); ++column) {
      if (means[column] != 0) columns.push_back(column);
    }
    return columns;
  }

  /// The part for some columns, with `outputs` entries for each. What has no effect on them is left empty.
  [[nodiscard]] Preconditioner restricted_to(Range columns, std::size_t outputs) const {
    Preconditioner part{.stiffness = stiffness};
    for (std::size_t column = columns.begin; column < columns.end; ++column) {
      if (!factors.empty()) part.factors.insert(part.factors.end(), outputs, factors[column]);
      if (!means.empty()) part.means.push_back(means[column]);
    }
    if (!part.coupled().empty()) return part;
    const bool plain =
        std::all_of(part.factors.begin(), part.factors.end(), [](double factor) { return factor == 1; });
    return plain ? Preconditioner{} : Preconditioner{part.factors};
  }

  /// m.v
  [[nodiscard]] double along_means(Values vector) const { return has_means() ? dot(means, vector) : 0; }

  /// 1 + stiffness m' diag(factors) m: how many times stiffer the means make their own direction.
  [[nodiscard]] double stiffening() const {
    std::vector<double> scaled = means;
    for (std::size_t at = 0; at < means.size(); ++at) scaled[at] *= factors[at];
    return 1 + stiffness * along_means(scaled);
  }

  /// sqrt(v' M v)
  [[nodiscard]] double length(std::span<const double> vector) const {
    std::vector<double> scaled(vector.begin(), vector.end());
    for (std::size_t at = 0; at < scaled.size(); ++at) scaled[at] /= factors[at];
    const double squares = dot(vector, scaled);
    return std::sqrt(squares + stiffness * std::pow(along_means(vector), 2));
  }

  /// v <- M^-1 v, by Sherman and Morrison's formula.
  void solve(std::span<double> vector) const {
    for (std::size_t at = 0; at < vector.size(); ++at) vector[at] *= factors[at];
    const double along = along_means(vector);
    const double part = stiffness * along / stiffening();
    for (std::size_t at = 0; at < means.size(); ++at) vector[at] -= part * factors[at] * means[at];
  }

  /// Takes a proximal step in this norm from `origin`. `point` comes as it would be given to `prox`, the step
  /// under the factors alone, and leaves as the result. Returns the t below.
  ///
  /// That is w(t) = prox(point - t diag(factors) m) at the t with t = stiffness m.(w(t) - origin). The two
  /// sides' difference rises with t, so secants within a bracket find it (Becker and Fadili, 2012).
  template <std::invocable<std::span<double>> Prox>
  double prox(std::span<double> point, std::span<const double> origin, const Prox& prox) const {
    constexpr double accuracy = 1e-4;
    constexpr int most_trials = 40;
    const std::vector<double> start(point.begin(), point.end());
    const auto excess_at = [&](double t) {
      for (std::size_t at = 0; at < start.size(); ++at) point[at] = start[at] - t * factors[at] * means[at];
      prox(point);
      return t - stiffness * along_means(difference(point, origin));
    };
    double last = 0;
    double last_excess = excess_at(0);
    double short_of = 0;
    double beyond =
        -last_excess;  // The difference rises at least as fast as t, and at most `stiffening()` times.
    double t = beyond / stiffening();
    for (int trial = 0; trial < most_trials && t != last; ++trial) {
      const double excess = excess_at(t);
      if (std::abs(excess) <= accuracy * std::abs(t)) return t;
      (excess * beyond < 0 ? short_of : beyond) = t;
      const double secant = t - excess * (t - last) / (excess - last_excess);
      last = t;
      last_excess = excess;
      t = (secant - short_of) * (beyond - secant) > 0 ? secant : (short_of + beyond) / 2;
    }
    return last;
  }
};

}  // namespace dscovr::detail
