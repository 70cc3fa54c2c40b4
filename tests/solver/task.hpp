#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "dscovr/data/matrix_builder.hpp"
#include "dscovr/kernel/vectors.hpp"
#include "dscovr/support/math.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::testing {

/// A problem as plain data, so that one compiled solver serves every test.
struct Task {
  Matrix x{};
  std::vector<double> y{};
  std::string loss = "logistic";  ///< One of the library's, or "pseudo-huber", which has no conjugate.
  double l2 = 0.01;
  double l1 = 0;  ///< With groups, the group lasso's strength.
  double lower = -detail::infinity;
  double upper = detail::infinity;
  std::vector<std::size_t> groups{};
  bool intercept = false;
  std::vector<double> row_weights{};
  std::vector<double> offsets{};
  std::vector<double> penalty_factors{};
  bool by_column = false;  ///< Whether l1 is a `ColumnLasso`'s.
  double quantile = 0.5;
  double epsilon = 0.1;
  double power = 1.5;
  double dispersion = 1;

  /// Softmax has a score for each of the labels 0, 1, ...
  [[nodiscard]] std::size_t scores() const {
    return loss == "softmax" ? static_cast<std::size_t>(std::ranges::max(y)) + 1 : 1;
  }
  [[nodiscard]] bool has_log_link() const {
    return loss == "poisson" || loss == "gamma" || loss == "tweedie" || loss == "negative-binomial";
  }
  [[nodiscard]] bool has_kink() const {
    return loss == "hinge" || loss == "quantile" || loss == "epsilon-insensitive";
  }
  [[nodiscard]] double factor(std::size_t column) const {
    return penalty_factors.empty() ? 1 : penalty_factors[column];
  }
};

enum class Storage { sparse_double, sparse_float, dense_double, dense_float };

template <Scalar Value>
Matrix stored_as(const Eigen::MatrixXd& x, bool with_zeros) {
  detail::MatrixBuilder<Value> builder(0);
  for (Eigen::Index row = 0; row < x.rows(); ++row) {
    for (std::uint32_t column = 0; column < x.cols(); ++column) {
      if (with_zeros || x(row, column) != 0) builder.add(column, x(row, column));
    }
    builder.end_row();
  }
  return std::move(builder).finish(static_cast<std::size_t>(x.cols()));
}

inline Matrix stored(const Eigen::MatrixXd& x, Storage storage = Storage::sparse_double) {
  const bool with_zeros = storage == Storage::dense_double || storage == Storage::dense_float;
  const bool floats = storage == Storage::sparse_float || storage == Storage::dense_float;
  return floats ? stored_as<float>(x, with_zeros) : stored_as<double>(x, with_zeros);
}

template <std::invocable<Eigen::Index, Eigen::Index, double> Body>
void for_each_entry(const Matrix& x, const Body& body) {
  x.visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
    for (std::size_t row = 0; row < rows.size(); ++row) {
      for (std::size_t at = 0; at < rows[row].size; ++at)
        body(static_cast<Eigen::Index>(row), rows[row].columns[at], rows[row].values[at]);
    }
  });
}

inline Eigen::MatrixXd dense(const Matrix& x) {
  Eigen::MatrixXd entries =
      Eigen::MatrixXd::Zero(static_cast<Eigen::Index>(x.rows()), static_cast<Eigen::Index>(x.columns()));
  for_each_entry(x,
                 [&](Eigen::Index row, Eigen::Index column, double value) { entries(row, column) = value; });
  return entries;
}

inline bool is_regression(const std::string& loss) {
  return loss == "squared" || loss.ends_with("huber") || loss == "quantile" || loss.ends_with("insensitive");
}

struct Shape {
  Eigen::Index rows = 60;
  Eigen::Index columns = 10;
  double fill = 0.6;
  std::uint64_t seed = 1;
};

/// Rows of about unit norm, and noisy labels from a hidden model that ignores half of the columns. The values
/// are exact in single precision, so every storage has the same optimum.
inline Task generated(const std::string& loss, const Shape& shape = {}) {
  detail::Random random(shape.seed, 77);
  const double scale = std::sqrt(3 / (shape.fill * static_cast<double>(shape.columns)));
  Eigen::MatrixXd x(shape.rows, shape.columns);
  Eigen::VectorXd hidden(shape.columns);
  for (Eigen::Index column = 0; column < shape.columns; ++column) {
    hidden[column] = column < (shape.columns + 1) / 2 ? 3 * random.symmetric() : 0;
    for (double& value : x.col(column))
      value = random.uniform() < shape.fill ? std::round(1024 * scale * random.symmetric()) / 1024 : 0;
  }
  Task task{.x = stored(x), .loss = loss};
  for (Eigen::Index row = 0; row < shape.rows; ++row) {
    const double target = x.row(row).dot(hidden) + 0.3 + 2 * random.symmetric();
    task.y.push_back(is_regression(loss) ? target : std::copysign(1.0, target));
    if (task.has_log_link()) task.y.back() = std::floor(std::exp(target / 2));
    if (loss == "gamma") task.y.back() = std::exp(target / 2);
    if (loss == "softmax")
      task.y.back() = row < 3 ? static_cast<double>(row) : target < -1 ? 0 : target < 1 ? 1 : 2;
  }
  return task;
}

/// Categories of so many levels each, of which the first ones are the commonest, under an L2 term of 1 /
/// rows.
inline Task categories(const std::string& loss, std::size_t rows, const std::vector<std::uint32_t>& levels) {
  detail::Random random(5);
  detail::MatrixBuilder<float> builder(0);
  std::vector<double> labels;
  std::uint32_t columns = 0;
  for (std::size_t row = 0; row < rows; ++row) {
    double score = 2 * random.symmetric() - 0.5;
    columns = 0;
    for (const std::uint32_t count : levels) {
      const auto column = columns + static_cast<std::uint32_t>(count * random.uniform() * random.uniform());
      builder.add(column, 1);
      score += 0.4 * std::sin(column);
      columns += count;
    }
    builder.end_row();
    labels.push_back(is_regression(loss) ? score : std::copysign(1.0, score));
  }
  return {.x = std::move(builder).finish(columns),
          .y = labels,
          .loss = loss,
          .l2 = 1 / static_cast<double>(rows)};
}

/// The task on the given rows, in their order.
inline Task on_rows(const Task& task, std::span<const std::size_t> rows) {
  Task part = task;
  part.x = task.x.select(rows);
  part.y.clear();
  part.row_weights.clear();
  if (!task.offsets.empty()) part.offsets = detail::values_at(task.offsets, rows);
  for (const std::size_t row : rows) {
    part.y.push_back(task.y[row]);
    if (!task.row_weights.empty()) part.row_weights.push_back(task.row_weights[row]);
  }
  return part;
}

inline Task sorted_by_label(const Task& task) {
  std::vector<std::size_t> rows = detail::sequence(task.y.size());
  std::ranges::stable_sort(rows, {}, [&](std::size_t row) { return task.y[row]; });
  return on_rows(task, rows);
}

/// Four rows whose optimum SciPy and LIBLINEAR agree on.
inline Task four_rows() {
  return {.x = stored(Eigen::MatrixXd{{1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0, 0, 2}}),
          .y = {1, 1, -1, -1},
          .l2 = 0.1};
}
inline constexpr double four_rows_optimum = 0.44376100;

}  // namespace dscovr::testing
