#pragma once

// Seeded tables as an encoder leaves them: a few raw numbers beside a wide one-hot code.

#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <string>
#include <vector>

#include "solver/task.hpp"

namespace dscovr::testing {

/// It has 100 to 5,000 rows, up to 13 raw columns, and 2 to 26 categories with up to 20,000 levels in all.
class WideTable {
 public:
  explicit WideTable(std::uint64_t seed) : random_(seed, 911) {
    constexpr std::array losses{"logistic",
                                "smoothed-hinge",
                                "squared-hinge",
                                "hinge",
                                "squared",
                                "huber",
                                "softmax",
                                "poisson",
                                "gamma",
                                "quantile",
                                "epsilon-insensitive",
                                "squared-epsilon-insensitive"};
    task.loss = losses[random_.below(losses.size())];
    task.intercept = chance(0.8);
    rows_.resize(static_cast<std::size_t>(between(100, 5000)));
    signal_.resize(rows_.size());
    for (auto numbers = static_cast<int>(between(2, 14)); numbers > 0; --numbers) draw_number();
    const auto categories = static_cast<std::size_t>(between(2, 27));
    const double levels = between(1000, 20'000 - 13) / static_cast<double>(categories);
    for (std::size_t category = 0; category < categories; ++category)
      draw_category(category > 0 && chance(0.3) ? between(2, 30) : levels);
    store(chance(0.3));
    draw_labels();
    draw_penalty();
    if (chance(0.3)) {
      for (std::size_t row = 0; row < rows_.size(); ++row) task.row_weights.push_back(between(0.1, 10));
    }
  }

  Task task;

  [[nodiscard]] std::string name() const {
    return detail::text(rows_.size(), "x", sources_.size(), " ", task.loss, ", l2 ", task.l2, ", l1 ",
                        task.l1, is_scaled_ ? ", scaled" : "", task.groups.empty() ? "" : ", groups",
                        task.lower > -detail::infinity ? ", bounds" : "", task.intercept ? ", intercept" : "",
                        task.row_weights.empty() ? "" : ", weights", task.by_column ? ", by column" : "");
  }

 private:
  struct Entry {
    std::uint32_t column;
    double value;
  };

  bool chance(double probability) { return random_.uniform() < probability; }
  /// It is uniform in the logarithm.
  double between(double low, double high) { return low * std::pow(high / low, random_.uniform()); }
  double normal() { return random_.symmetric() + random_.symmetric() + random_.symmetric(); }

  std::uint32_t add_columns(std::size_t count) {
    const std::size_t first = sources_.size();
    sources_.resize(first + count, sources_.empty() ? 0 : sources_.back() + 1);
    return static_cast<std::uint32_t>(first);
  }

  /// A year, an amount or a count with a long tail, or a measurement in some unit.
  void draw_number() {
    const std::uint32_t column = add_columns(1);
    const double kind = random_.uniform();
    const double scale = between(1e-3, 1e5);
    const double effect = normal() / 2;
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      const double z = normal();
      const double value = kind < 0.2    ? std::round(2010 + 5 * z)
                           : kind < 0.45 ? scale * std::exp(z)
                           : kind < 0.7  ? std::floor(std::sqrt(1 + scale) * std::exp(2 * z) / 3)
                                         : scale * z;
      if (value != 0) rows_[row].push_back({column, value});
      signal_[row] += effect * z;
    }
  }

  /// Its levels are equally common, or follow Zipf's law.
  void draw_category(double levels) {
    std::vector<double> effects(static_cast<std::size_t>(levels));
    const std::uint32_t first = add_columns(effects.size());
    const double strength = chance(0.3) ? 0 : between(0.1, 1);
    for (double& effect : effects) effect = strength * normal();
    const bool is_even = chance(0.5);
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      const std::size_t level =
          is_even ? random_.below(effects.size())
                  : static_cast<std::size_t>(between(1, static_cast<double>(effects.size()) + 1)) - 1;
      rows_[row].push_back({first + static_cast<std::uint32_t>(level), 1});
      signal_[row] += effects[level];
    }
  }

  /// Scaling divides each column by its standard deviation, as `--scale-columns` does.
  void store(bool scales) {
    is_scaled_ = scales;
    std::vector<double> means(sources_.size());
    std::vector<double> squares(sources_.size());
    for (const auto& row : rows_) {
      for (const auto [column, value] : row) {
        means[column] += value / static_cast<double>(rows_.size());
        squares[column] += value * value / static_cast<double>(rows_.size());
      }
    }
    detail::MatrixBuilder<double> builder(0);
    for (const auto& row : rows_) {
      for (const auto [column, value] : row)
        builder.add(column,
                    scales ? value / std::sqrt(squares[column] - means[column] * means[column]) : value);
      builder.end_row();
    }
    task.x = std::move(builder).finish(sources_.size());
  }

  void draw_labels() {
    const double noise = between(0.1, 2);
    const double unit = chance(0.7) ? 1 : between(0.1, 1000);
    const double classes = 3 + static_cast<double>(random_.below(2));
    for (const double signal : signal_) {
      const double z = signal + noise * normal();
      task.y.push_back(is_regression(task.loss) ? unit * z
                       : task.loss == "poisson" ? std::floor(std::exp(z / 2) + random_.uniform())
                       : task.loss == "gamma"   ? unit * std::exp(z / 2)
                       : task.loss == "softmax" ? std::clamp(std::floor(z + classes / 2), 0.0, classes - 1)
                                                : std::copysign(1.0, z));
    }
    if (task.loss == "softmax") std::iota(task.y.begin(), task.y.begin() + static_cast<int>(classes), 0.0);
    task.quantile = chance(0.5) ? 0.5 : 0.01 + 0.98 * random_.uniform();
  }

  void draw_penalty() {
    const double kind = random_.uniform();
    task.l2 = chance(0.7) ? 1 / static_cast<double>(rows_.size()) : between(1e-6, 1e-1);
    if (kind < 0.4) return;
    task.l1 = between(1e-5, 1e-2);
    if (chance(0.7)) task.l2 = 0;
    if (kind > 0.93) {
      task.groups = sources_;
    } else if (kind > 0.86) {
      task.lower = chance(0.5) ? 0 : -1;
      task.upper = chance(0.5) ? detail::infinity : 2;
    } else {
      task.by_column = task.loss == "softmax" && chance(0.3);
    }
  }

  detail::Random random_;
  std::vector<std::vector<Entry>> rows_;
  std::vector<double> signal_;
  std::vector<std::size_t> sources_;  // Each column has the number of the table's column that it encodes.
  bool is_scaled_ = false;
};

}  // namespace dscovr::testing
