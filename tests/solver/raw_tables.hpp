#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <cstdint>
#include <string>

#include "solver/task.hpp"

// Seeded tables as people have them: unscaled, with offsets, redundant columns, outliers and weights.
namespace dscovr::testing {

class RawTable {
 public:
  /// The `further` tables have the other losses, offsets, penalty factors, and some no penalty at all. A
  /// `loss` that is given takes the place of the one that is drawn.
  explicit RawTable(std::uint64_t seed, bool further = false, const char* loss = nullptr)
      : random_(seed, further ? 910 : 909) {
    constexpr std::array losses{"logistic", "smoothed-hinge", "squared-hinge", "hinge",
                                "squared",  "huber",          "pseudo-huber"};
    constexpr std::array further_losses{"softmax",
                                        "softmax",
                                        "poisson",
                                        "poisson",
                                        "quantile",
                                        "epsilon-insensitive",
                                        "squared-epsilon-insensitive"};
    task.loss = (further && chance(0.7) ? further_losses : losses)[random_.below(losses.size())];
    if (loss != nullptr) task.loss = loss;
    task.intercept = chance(0.6);
    const auto rows = static_cast<Eigen::Index>(power_of_ten(0.7, 2.3));
    values.resize(rows, 1 + static_cast<Eigen::Index>(random_.below(8)));
    signal_ = Eigen::VectorXd::Zero(rows);
    for (Eigen::Index column = 0; column < values.cols(); ++column) draw_column(column);
    values = values.cwiseMax(-largest).cwiseMin(largest);
    task.x = stored(values);
    draw_labels();
    draw_weights();
    draw_penalty();
    if (further) draw_further();
  }

  /// Hides the signal under a constant in the objective: by a wild label, by noise, or by a penalty that
  /// leaves the weights tiny.
  void obscure() {
    const double kind = random_.uniform();
    if (is_regression(task.loss) && kind < 0.5) {
      const auto [lowest, highest] = std::ranges::minmax(task.y);
      const double wild =
          lowest + (chance(0.5) ? 1 : -1) * std::min(highest - lowest, 10.0) * power_of_ten(4, 9);
      task.y[random_.below(task.y.size())] = std::clamp(wild, -largest, largest);
      return;
    }
    if (kind < 0.75) values.colwise().reverseInPlace();  // The rows now meet others' labels.
    for (auto column : values.colwise()) {
      const double size = column.cwiseAbs().maxCoeff();
      // A power of two keeps collinear columns exactly so.
      if (size > 0) column *= std::ldexp(1.0, std::ilogb(power_of_ten(-3, 0) / size));
    }
    task.x = stored(values);
  }

  Task task;
  Eigen::MatrixXd values;

  [[nodiscard]] std::string name() const {
    return detail::text(values.rows(), "x", values.cols(), " ", task.loss, ", l2 ", task.l2, ", l1 ", task.l1,
                        task.groups.empty() ? "" : ", groups",
                        task.lower > -detail::infinity ? ", bounds" : "", task.intercept ? ", intercept" : "",
                        task.row_weights.empty() ? "" : ", weights", task.offsets.empty() ? "" : ", offsets",
                        task.penalty_factors.empty() ? "" : ", factors", task.by_column ? ", by column" : "");
  }

 private:
  static constexpr double largest = 9e14;

  bool chance(double probability) { return random_.uniform() < probability; }
  double power_of_ten(double low, double high) {
    return std::pow(10, low + (high - low) * random_.uniform());
  }
  double normal() { return random_.symmetric() + random_.symmetric() + random_.symmetric(); }
  Eigen::Index any(Eigen::Index count) {
    return static_cast<Eigen::Index>(random_.below(static_cast<std::size_t>(count)));
  }
  double scale() { return chance(0.3) ? power_of_ten(-1, 2) : power_of_ten(-8, 12); }
  /// Up to a billion times the spread, as in timestamps, and no larger than the largest scale.
  double offset(double spread) { return chance(0.35) ? std::min(spread * power_of_ten(0, 9), 1e12) : 0; }

  void draw_column(Eigen::Index column) {
    auto entries = values.col(column);
    const double kind = random_.uniform();
    if (kind < 0.07) {
      entries.setConstant(scale());
    } else if (kind < 0.14 && column > 0) {
      entries = values.col(any(column));
    } else if (kind < 0.22 && column > 0) {
      const Eigen::Index first = any(column);
      const Eigen::Index second = any(column);
      entries = 3 * values.col(first) - values.col(second);
      has_rounded_sum_ = true;
    } else {
      const double fill = chance(0.2) ? 0.3 : 1;
      for (double& entry : entries) entry = chance(fill) ? normal() : 0;
      if (chance(0.7)) signal_ += normal() * entries;
      if (chance(0.15)) entries[any(entries.size())] = power_of_ten(1, 4);
      const double spread = scale();
      entries = (spread * entries).array() + offset(spread);
      if (spread > 3 && chance(0.3)) entries = entries.array().round();
    }
  }

  void draw_labels() {
    const double noise = power_of_ten(-2, 0.3);
    for (const double signal : signal_) task.y.push_back(signal + noise * normal());
    if (is_regression(task.loss)) {
      if (chance(0.15)) task.y[random_.below(task.y.size())] = power_of_ten(1, 3);
      const double spread = chance(0.5) ? 1 : scale();
      const double constant = offset(spread);
      for (double& label : task.y) label = std::clamp(spread * label + constant, -largest, largest);
      return;
    }
    if (task.loss == "negative-binomial") task.dispersion = power_of_ten(-4, 2);
    if (task.loss == "poisson" || task.loss == "negative-binomial") return draw_counts();
    if (task.loss == "tweedie") return draw_claims();
    if (task.loss == "gamma") return draw_amounts();
    if (task.loss == "softmax") return draw_classes();
    const double threshold = chance(0.2) ? 2 : 0;  // which makes one class rare
    for (double& label : task.y) label = label > threshold ? 1 : -1;
    task.y[0] = -task.y[1];
  }

  void draw_counts() {
    const double mean = chance(0.5) ? power_of_ten(-1, 1) : power_of_ten(1, 7);
    const bool whole = chance(0.8);
    for (double& label : task.y) {
      label = mean * std::exp(std::clamp(label, -8.0, 8.0));
      if (whole) label = std::floor(label + random_.uniform());
    }
    task.y[0] += 1;
  }

  void draw_amounts() {
    const double mean = chance(0.5) ? power_of_ten(-1, 4) : power_of_ten(-12, 11);
    const double spread = chance(0.8) ? 1 : power_of_ten(-6, 0);
    for (double& label : task.y) label = mean * std::exp(spread * std::clamp(label, -8.0, 8.0));
  }

  void draw_claims() {
    constexpr std::array edges{1.0, 1.001, 1.999, 2.0};
    task.power = chance(0.2) ? edges[random_.below(edges.size())] : 1 + random_.uniform();
    draw_amounts();
    const double zeros = task.power < 1.99 ? random_.uniform() : 0;
    for (std::size_t row = 1; row < task.y.size(); ++row) task.y[row] *= chance(zeros) ? 0 : 1;
  }

  void draw_classes() {
    const auto classes = static_cast<double>(2 + random_.below(3));
    const double middle = chance(0.2) ? 0 : classes / 2;  // At 0, the last classes are rare.
    for (double& label : task.y) label = std::clamp(std::floor(label + middle), 0.0, classes - 1);
    for (std::size_t row = 0; static_cast<double>(row) < classes; ++row)
      task.y[row] = static_cast<double>(row);
  }

  void draw_further() {
    task.quantile = chance(0.3) ? 0.5 : 0.01 + 0.98 * random_.uniform();
    task.epsilon = chance(0.1) ? 0 : power_of_ten(-2, 0);
    for (std::size_t row = 0; row < task.scores() && !task.row_weights.empty(); ++row)
      task.row_weights[row] += 0.01;
    if (task.loss != "softmax" && chance(0.3)) {
      for (std::size_t row = 0; row < task.y.size(); ++row) task.offsets.push_back(normal());
    }
    if (!task.groups.empty() || task.lower > -detail::infinity) return;
    task.by_column = task.loss == "softmax" && task.l1 > 0 && chance(0.4);
    // The judge would fit a free sum's rounding, where the library takes it for dependent.
    const double kind = random_.uniform();
    if (kind < 0.2 && !has_rounded_sum_) task.l1 = task.l2 = 0;
    for (Eigen::Index column = 0; column < values.cols() && kind > 0.6; ++column)
      task.penalty_factors.push_back(chance(0.25) && !has_rounded_sum_ ? 0 : power_of_ten(-2, 2));
  }

  void draw_weights() {
    if (!chance(0.3)) return;
    for (std::size_t row = 0; row < task.y.size(); ++row)
      task.row_weights.push_back(row > 1 && chance(0.1) ? 0 : power_of_ten(-2, 2));
  }

  void draw_penalty() {
    const double kind = random_.uniform();
    task.l2 = chance(0.5) ? 1 / static_cast<double>(task.y.size()) : power_of_ten(-6, 0);
    if (kind < 0.4) return;
    task.l1 = power_of_ten(-4, -1);
    if (chance(0.6)) task.l2 = 0;
    if (kind > 0.9) {
      for (Eigen::Index column = 0; column < values.cols(); ++column) task.groups.push_back(random_.below(3));
    } else if (kind > 0.8) {
      task.lower = chance(0.5) ? 0 : -1;
      task.upper = chance(0.5) ? detail::infinity : 2;
    }
  }

  detail::Random random_;
  Eigen::VectorXd signal_;
  bool has_rounded_sum_ = false;
};

}  // namespace dscovr::testing
