#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <map>
#include <string>

#include "solver/task.hpp"

// Objectives and optima from textbook formulas and methods that share no code with the library.
namespace dscovr::testing {

struct LossAt {
  double value;
  double slope;
};

using LossFormula = LossAt (*)(double score, double label);

inline LossFormula formula_of(const std::string& loss) {
  static const std::map<std::string, LossFormula> formulas{
      {"logistic",
       [](double s, double y) {
         return LossAt{std::max(-y * s, 0.0) + std::log1p(std::exp(-std::abs(s))),
                       -y / (1 + std::exp(y * s))};
       }},
      {"smoothed-hinge",
       [](double s, double y) {
         const double slack = std::max(1 - y * s, 0.0);
         return slack > 1 ? LossAt{slack - 0.5, -y} : LossAt{slack * slack / 2, -y * slack};
       }},
      {"squared-hinge",
       [](double s, double y) {
         const double slack = std::max(1 - y * s, 0.0);
         return LossAt{slack * slack, -2 * y * slack};
       }},
      {"hinge",
       [](double s, double y) {
         return y * s < 1 ? LossAt{1 - y * s, -y} : LossAt{0, 0};
       }},
      {"squared",
       [](double s, double y) {
         return LossAt{(s - y) * (s - y) / 2, s - y};
       }},
      {"huber",
       [](double s, double y) {
         const double r = s - y;
         return std::abs(r) > 1 ? LossAt{std::abs(r) - 0.5, std::copysign(1.0, r)} : LossAt{r * r / 2, r};
       }},
      {"pseudo-huber", [](double s, double y) {
         return LossAt{std::hypot(1.0, s - y) - 1, (s - y) / std::hypot(1.0, s - y)};
       }}};
  return formulas.at(loss);
}

inline Eigen::VectorXd column_of(const std::vector<double>& values) {
  return Eigen::VectorXd::Map(values.data(), static_cast<Eigen::Index>(values.size()));
}

inline Eigen::VectorXd shares_of(const Task& task) {
  const Eigen::VectorXd weights =
      column_of(task.row_weights.empty() ? std::vector<double>(task.y.size(), 1) : task.row_weights);
  return weights / weights.sum();
}

/// For each weight, the root mean square of its group; without groups, its magnitude.
inline Eigen::VectorXd magnitudes(const Task& task, const Eigen::VectorXd& weights) {
  Eigen::VectorXd result = weights.cwiseAbs();
  for (std::size_t column = 0; column < task.groups.size(); ++column) {
    double squares = 0;
    double size = 0;
    for (std::size_t other = 0; other < task.groups.size(); ++other) {
      if (task.groups[other] != task.groups[column]) continue;
      squares += weights.data()[other] * weights.data()[other];
      ++size;
    }
    result.data()[column] = std::sqrt(squares / size);
  }
  return result;
}

inline double objective_at(const Task& task, const Eigen::VectorXd& weights, double intercept) {
  for (const double weight : weights) {
    if (weight < task.lower || weight > task.upper) return detail::infinity;
  }
  std::vector<double> scores(task.y.size(), intercept);
  for_each_entry(task.x, [&](Eigen::Index row, Eigen::Index column, double value) {
    scores[static_cast<std::size_t>(row)] += value * weights[column];
  });
  const LossFormula loss = formula_of(task.loss);
  for (std::size_t row = 0; row < scores.size(); ++row) scores[row] = loss(scores[row], task.y[row]).value;
  return shares_of(task).dot(column_of(scores)) + task.l2 / 2 * weights.squaredNorm() +
         task.l1 * magnitudes(task, weights).sum();
}

struct Optimum {
  Eigen::VectorXd weights;
  double intercept;
  double value;
};

/// The normal equations, for the squared loss under an L2 term.
inline Optimum ridge_optimum(const Task& task) {
  const Eigen::VectorXd shares = shares_of(task);
  const Eigen::VectorXd y = column_of(task.y);
  Eigen::MatrixXd x = dense(task.x);
  Eigen::VectorXd means = Eigen::VectorXd::Zero(x.cols());
  Eigen::VectorXd moments(x.cols());
  Eigen::MatrixXd normal(x.cols(), x.cols());
  for (Eigen::Index a = 0; a < x.cols(); ++a) {
    if (task.intercept) means[a] = shares.dot(x.col(a));
    x.col(a).array() -= means[a];
    const Eigen::VectorXd weighted = shares.cwiseProduct(x.col(a));
    moments[a] = weighted.dot(y);
    for (Eigen::Index b = 0; b <= a; ++b) normal(b, a) = normal(a, b) = weighted.dot(x.col(b));
    normal(a, a) += task.l2;
  }
  const Eigen::VectorXd weights = normal.llt().solve(moments);
  const double intercept = task.intercept ? shares.dot(y) - means.dot(weights) : 0;
  return {weights, intercept, objective_at(task, weights, intercept)};
}

/// FISTA with restarts, or Chambolle and Pock's method for the hinge, until nothing moves. For small tasks.
inline Optimum reference_optimum(const Task& task) {
  const auto width = static_cast<Eigen::Index>(task.x.columns());
  const Eigen::VectorXd shares = shares_of(task);
  const Eigen::VectorXd y = column_of(task.y);
  Eigen::MatrixXd x = Eigen::MatrixXd::Constant(y.size(), width + 1, task.intercept ? 1 : 0);
  x.leftCols(width) = dense(task.x);
  const LossFormula loss = formula_of(task.loss);
  const bool hinge = task.loss == "hinge";
  const double curvature = shares.dot(x.rowwise().squaredNorm());
  const double step = (hinge ? 8 : 0.5) / curvature;

  Eigen::VectorXd point = Eigen::VectorXd::Zero(width + 1);
  Eigen::VectorXd ahead = point;
  Eigen::VectorXd slopes = Eigen::VectorXd::Zero(y.size());
  for (double streak = 0, moved = 1; moved > 1e-13;) {
    const Eigen::VectorXd scores = x * ahead;
    const Eigen::VectorXd before = slopes;
    for (Eigen::Index row = 0; row < y.size(); ++row) {
      slopes[row] =
          hinge ? -y[row] * std::clamp((1 - y[row] * scores[row]) / 8 - y[row] * slopes[row], 0.0, 1.0)
                : loss(scores[row], y[row]).slope;
    }
    Eigen::VectorXd next = (hinge ? point : ahead) - step * (x.transpose() * shares.cwiseProduct(slopes));
    const Eigen::VectorXd sizes = magnitudes(task, next.head(width));
    for (Eigen::Index at = 0; at < width; ++at) {
      const double kept = sizes[at] > step * task.l1 ? 1 - step * task.l1 / sizes[at] : 0;
      next[at] = std::clamp(kept * next[at] / (1 + step * task.l2), task.lower, task.upper);
    }
    streak = (next - ahead).dot(next - point) > 0 ? streak + 1 : 0;
    moved = (next - point).norm() + (slopes - before).norm();
    ahead = next + (hinge ? 1 : streak / (streak + 3)) * (next - point);
    point = next;
  }
  return {point.head(width), point[width], objective_at(task, point.head(width), point[width])};
}

}  // namespace dscovr::testing
