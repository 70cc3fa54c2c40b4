#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <vector>

#include "solver/task.hpp"
#include "support/quad.hpp"

namespace dscovr::testing {

using quad::Quad;

/// Objectives and optima in quadruple precision, by a method that shares no code with the library: Levenberg
/// and Marquardt's, on the caller's columns, with each |x| replaced by sqrt(x^2 + tau^2) for a falling tau.
/// Any point bounds the optimum from above, so a judge that falls short can miss a fault but never invent
/// one.
class QuadJudge {
 public:
  using Vector = std::vector<Quad>;

  explicit QuadJudge(const Task& task)
      : task_(task),
        columns_(task.x.columns()),
        scores_(task.scores()),
        width_((columns_ + (task.intercept ? 1 : 0)) * scores_) {
    rows_.assign(task.y.size(), Vector(columns_));
    for_each_entry(task.x, [&](Eigen::Index row, Eigen::Index column, double value) {
      rows_[static_cast<std::size_t>(row)][static_cast<std::size_t>(column)] = value;
    });
    Quad total = 0;
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      rows_[row].resize(width_ / scores_, 1);
      total += shares_.emplace_back(task.row_weights.empty() ? 1 : task.row_weights[row]);
    }
    for (Quad& share : shares_) share /= total;
    for (std::size_t at = 0; at < columns_ * scores_; ++at)
      groups_[!task.groups.empty() ? task.groups[at / scores_]
              : task.by_column     ? at / scores_
                                   : at]
          .push_back(at);
  }

  [[nodiscard]] Vector point_of(const Eigen::VectorXd& weights, double intercept,
                                const std::vector<double>& intercepts = {}) const {
    Vector point(weights.begin(), weights.end());
    point.insert(point.end(), intercepts.begin(), intercepts.end());
    point.resize(width_, intercept);
    return point;
  }

  [[nodiscard]] Quad objective(const Vector& point) const { return value(point, 0); }
  [[nodiscard]] Quad objective(const Eigen::VectorXd& weights, double intercept,
                               const std::vector<double>& intercepts = {}) const {
    return objective(point_of(weights, intercept, intercepts));
  }

  /// Root mean squares over the rows: of the scores' distances from those of `best`, and of the distances of
  /// those from their mean, or without an intercept from 0. A move of all classes' scores alike changes no
  /// prediction, and does not count.
  [[nodiscard]] std::pair<double, double> score_error_and_spread(const Vector& point,
                                                                 const Vector& best) const {
    const auto own_score = [&](const Vector& at, std::size_t row, std::size_t k) {
      Quad common = task_.offsets.empty() ? 0 : task_.offsets[row];
      for (std::size_t l = 0; l < scores_ && scores_ > 1; ++l)
        common += score(at, row, l) / static_cast<double>(scores_);
      return score(at, row, k) - common;
    };
    Quad errors = 0;
    Quad deviations = 0;
    for (std::size_t k = 0; k < scores_; ++k) {
      Quad mean = 0;
      for (std::size_t row = 0; row < rows_.size(); ++row)
        mean += !task_.intercept ? 0 : shares_[row] * own_score(best, row, k);
      for (std::size_t row = 0; row < rows_.size(); ++row) {
        const Quad right = own_score(best, row, k);
        const Quad error = own_score(point, row, k) - right;
        errors += shares_[row] * error * error;
        deviations += shares_[row] * (right - mean) * (right - mean);
      }
    }
    return {std::sqrt(static_cast<double>(errors)), std::sqrt(static_cast<double>(deviations))};
  }

  /// The loss of predictions that miss the labels in their 13th digit. An optimum of 0 has no relative error.
  /// They may also miss by the 15th digit of a score's terms at the `point`, which a large intercept must
  /// cancel.
  [[nodiscard]] Quad loss_of_a_near_fit(const Vector& point = {}) const {
    if (!is_regression(task_.loss) && !task_.has_log_link()) return 0;
    Quad size = 0;
    for (const double label : task_.y) size = quad::max(size, std::abs(label));
    Quad terms = 0;
    for (std::size_t at = 0; at < point.size(); ++at) terms += quad::abs(rows_.front()[at] * point[at]);
    if (task_.loss == "tweedie") size = std::pow(static_cast<double>(size), 2 - task_.power);
    if (task_.has_log_link() && task_.loss != "gamma") return size * quad::max(1e-24, 1e-30 * terms * terms);
    if (task_.loss == "gamma") return quad::max(1e-24, 1e-30 * terms * terms);
    size = quad::max(size, terms / 100);
    return task_.has_kink() ? 1e-13 * size : 1e-26 * size * size;
  }

  /// The least objective that it finds.
  [[nodiscard]] Quad optimum() const { return objective(minimiser(1e-10)); }

  /// The best point that it finds, when it aims to come within this part of the objective.
  [[nodiscard]] Vector minimiser(double accuracy) const {
    Vector point(width_);
    Vector best_point = point;
    Quad best = value(point, 0);
    if (task_.lower == 0) std::fill_n(point.begin(), columns_ * scores_, Quad{1e-15});
    const bool kinked = task_.has_kink() || task_.l1 > 0;
    Quad damping = 1;
    for (Quad tau = best; best > 0; tau /= 10) {
      const bool last = tau < accuracy * best;
      if (!kinked && !last) continue;
      for (int step = 0; step < (kinked ? 40 : 300); ++step) {
        const Quad gain = descend(point, tau, damping);
        if (const Quad there = value(point, 0); there < best) {
          best = there;
          best_point = point;
        }
        if (gain < (kinked ? 1e-3 * tau : 1e-4 * accuracy * best) && damping < 1e-3) break;
        if (gain == 0) break;
      }
      if (last) break;
    }
    return best_point;
  }

 private:
  /// A value with its derivatives, and the curvature of a parabola that lies above the function.
  struct Local {
    Quad value, slope = 0, curvature = 0, majorant = 0;
  };

  /// max(x, 0), rounded off, for an x whose derivative by the score is `sign`.
  static Local positive_part(Quad x, Quad sign, Quad tau) {
    if (tau == 0) return {quad::max(x, 0)};
    const Quad root = quad::sqrt(x * x + tau * tau);
    const Quad plus = x >= 0 ? (root + x) / 2 : tau * tau / (2 * (root - x));
    return {plus, sign * plus / root, tau * tau / (2 * root * root * root)};
  }

  [[nodiscard]] Local loss_of_residual(Quad r, Quad tau) const {
    const bool is_quantile = task_.loss == "quantile";
    const Quad zone = is_quantile ? 0 : task_.epsilon;
    if (!task_.has_kink()) {
      const Quad excess = quad::max(r - zone, 0) - quad::max(-r - zone, 0);
      return {excess * excess, 2 * excess, excess == 0 ? 0.0 : 2.0};
    }
    const Local above = positive_part(r - zone, 1, tau);
    const Local below = positive_part(-r - zone, -1, tau);
    const Quad up = is_quantile ? 1 - task_.quantile : 1;
    const Quad down = is_quantile ? task_.quantile : 1;
    return {up * above.value + down * below.value, up * above.slope + down * below.slope,
            up * above.curvature + down * below.curvature};
  }

  static Local poisson(Quad score, Quad label) {
    if (score > 5000) return {detail::infinity};
    const Quad mean = quad::exp(score);
    if (label == 0) return {mean, mean, mean};
    const Quad d = score - quad::log(label);
    const Quad excess = quad::abs(d) < 1e-4 ? d * d * (0.5 + d * (Quad{1} / 6 + d * (Quad{1} / 24 + d / 120)))
                                            : quad::expm1(d) - d;
    return {label * excess, label * (excess + d), mean, d < 0 ? label / (1 - d) : 0};
  }

  static Local gamma_deviance(Quad score, Quad label) {
    const Quad d = quad::log(label) - score;
    if (d > 5000) return {detail::infinity};
    const Quad excess = quad::abs(d) < 1e-4 ? d * d * (0.5 + d * (Quad{1} / 6 + d * (Quad{1} / 24 + d / 120)))
                                            : quad::expm1(d) - d;
    return {excess, -(excess + d), quad::exp(d), d < 0 ? 1 / (1 - d) : 0};
  }

  /// Near a fit, the textbook's formulas lose far fewer digits than a Quad has beyond a double's.
  [[nodiscard]] Local tweedie(Quad score, Quad label) const {
    if (task_.power == 1) return poisson(score, label);
    if (task_.power == 2) return gamma_deviance(score, label);
    const Quad a = 2 - task_.power;
    const Quad b = task_.power - 1;
    if (a * score > 5000 || (label > 0 && -b * score > 5000)) return {detail::infinity};
    const Quad rising = quad::exp(a * score);
    if (label == 0) return {rising / a, rising, a * rising};
    const Quad falling = label * quad::exp(-b * score);
    const Quad d = score - quad::log(label);
    const Quad scale = quad::exp(a * quad::log(label));
    return {scale * (quad::expm1(a * d) / a + quad::expm1(-b * d) / b), rising - falling,
            a * rising + b * falling, scale / (1 + quad::abs(d))};
  }

  [[nodiscard]] Local negative_binomial(Quad score, Quad label) const {
    const Quad r = 1 / task_.dispersion;
    if (quad::abs(score) > 5000) return {score < 0 && label == 0 ? 0 : detail::infinity};
    const Quad mean = quad::exp(score);
    const Quad d = label > 0 ? score - quad::log(label) : 0;
    const Quad slope = r * (mean - label) / (mean + r);
    // Each logarithm is taken in the form that keeps its digits.
    const auto log_of = [](Quad ratio, Quad less_one) {
      return less_one > -0.5 ? quad::log1p(less_one) : quad::log(ratio);
    };
    const Quad of_failures =
        r * log_of((mean + r) / (label + r), (label > 0 ? label * quad::expm1(d) : mean) / (label + r));
    const Quad of_successes =
        label > 0 ? label * log_of((1 + r / mean) / (1 + r / label), r * quad::expm1(-d) / (label + r)) : 0;
    return {of_successes + of_failures, slope, (label + r) * r * mean / ((mean + r) * (mean + r)),
            quad::abs(slope) / (1 + quad::abs(d))};
  }

  /// A row's value, its slopes, and its Hessian with some of the majorant added.
  struct RowTerms {
    Quad value;
    Vector slopes;
    Vector hessian;
  };

  [[nodiscard]] RowTerms softmax(const Vector& point, std::size_t row, Quad damping) const {
    const auto own = static_cast<std::size_t>(task_.y[row]);
    Vector scores;
    for (std::size_t k = 0; k < scores_; ++k) scores.push_back(score(point, row, k));
    const auto top =
        static_cast<std::size_t>(std::max_element(scores.begin(), scores.end()) - scores.begin());
    Vector p;
    Quad others = 0;
    for (std::size_t k = 0; k < scores_; ++k)
      others += p.emplace_back(quad::exp(scores[k] - scores[top])) * (k == top ? 0 : 1);
    for (Quad& chance : p) chance /= 1 + others;
    RowTerms terms{scores[top] - scores[own] + quad::log1p(others), p, Vector(scores_ * scores_)};
    terms.slopes[own] = 0;
    for (std::size_t k = 0; k < scores_; ++k) {
      if (k != own) terms.slopes[own] -= p[k];
      for (std::size_t l = 0; l < scores_; ++l) {
        const Quad link = k == l ? 0
                                 : p[k] * p[l] + damping *
                                                     (k == own   ? p[l]
                                                      : l == own ? p[k]
                                                                 : 0) /
                                                     (1 + quad::abs(scores[k] - scores[l]));
        terms.hessian[k * scores_ + l] -= link;
        terms.hessian[k * scores_ + k] += link;
      }
    }
    return terms;
  }

  [[nodiscard]] RowTerms terms_of(const Vector& point, std::size_t row, Quad tau, Quad damping) const {
    if (scores_ > 1) return softmax(point, row, damping);
    const Local local = loss(score(point, row, 0), task_.y[row], tau);
    return {local.value, {local.slope}, {local.curvature + damping * local.majorant}};
  }

  [[nodiscard]] Local loss(Quad score, Quad label, Quad tau) const {
    const std::string& name = task_.loss;
    const Quad r = score - label;
    const Quad slack = 1 - label * score;
    if (name == "poisson") return poisson(score, label);
    if (name == "tweedie") return tweedie(score, label);
    if (name == "negative-binomial") return negative_binomial(score, label);
    if (name == "gamma") return gamma_deviance(score, label);
    if (name == "quantile" || name.ends_with("insensitive")) return loss_of_residual(r, tau);
    if (name == "squared") return {r * r / 2, r, 1};
    if (name == "huber") {
      return quad::abs(r) <= 1 ? Local{r * r / 2, r, 1}
                               : Local{quad::abs(r) - 0.5, r / quad::abs(r), 0, 1 / quad::abs(r)};
    }
    if (name == "pseudo-huber") {
      const Quad root = quad::sqrt(1 + r * r);
      return {r * r / (root + 1), r / root, 1 / (root * root * root), 1 / root};
    }
    if (name == "logistic") {
      const Quad small = quad::exp(-quad::abs(score));
      const Quad p = (label * score > 0 ? small : 1) / (1 + small);
      return {quad::max(-label * score, 0) + quad::log1p(small), -label * p,
              small / ((1 + small) * (1 + small)), p / (1 + quad::abs(score))};
    }
    if (name == "hinge") return positive_part(slack, -label, tau);
    if (slack <= 0) return {0};
    if (name == "squared-hinge") return {slack * slack, -2 * label * slack, 2};
    return slack < 1 ? Local{slack * slack / 2, -label * slack, 1} : Local{slack - 0.5, -label, 0, 1 / slack};
  }

  [[nodiscard]] Quad score(const Vector& point, std::size_t row, std::size_t k) const {
    Quad sum = task_.offsets.empty() ? 0 : task_.offsets[row];
    for (std::size_t at = 0; at < rows_[row].size(); ++at) sum += rows_[row][at] * point[at * scores_ + k];
    return sum;
  }

  /// The group's term is the root of this, with tau^2 added under it.
  [[nodiscard]] Quad squared_strength(const std::vector<std::size_t>& group) const {
    const Quad strength = Quad{task_.l1} * task_.factor(group.front() / scores_);
    return strength * strength * static_cast<double>(task_.by_column ? 1 : group.size());
  }
  [[nodiscard]] Quad group_term(const Vector& point, const std::vector<std::size_t>& group, Quad tau) const {
    Quad squares = 0;
    for (const std::size_t column : group) squares += point[column] * point[column];
    return quad::sqrt(squared_strength(group) * squares + tau * tau);
  }

  [[nodiscard]] Quad l2_of(std::size_t at) const { return Quad{task_.l2} * task_.factor(at / scores_); }

  [[nodiscard]] Quad value(const Vector& point, Quad tau) const {
    Quad sum = 0;
    for (std::size_t column = 0; column < columns_ * scores_; ++column) {
      sum += l2_of(column) * point[column] * point[column] / 2;
      for (const Quad room : {point[column] - task_.lower, task_.upper - point[column]}) {
        if (room < 0) return detail::infinity;
        if (tau > 0 && room < detail::infinity) sum -= tau * quad::log(room);
      }
    }
    for (const auto& group : groups_) sum += group_term(point, group.second, tau);
    for (std::size_t row = 0; row < rows_.size(); ++row)
      sum += shares_[row] == 0
                 ? 0
                 : shares_[row] * (scores_ > 1 ? softmax(point, row, 0).value
                                               : loss(score(point, row, 0), task_.y[row], tau).value);
    return sum;
  }

  /// The lower triangle of the Hessian, and the gradient as one more row.
  [[nodiscard]] std::vector<Vector> newton_system(const Vector& point, Quad tau, Quad damping) const {
    std::vector<Vector> system(width_ + 1, Vector(width_));
    Vector& gradient = system.back();
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      if (shares_[row] == 0) continue;
      const RowTerms terms = terms_of(point, row, tau, damping);
      for (std::size_t a = 0; a < width_; ++a) {
        const Quad factor = shares_[row] * rows_[row][a / scores_];
        gradient[a] += factor * terms.slopes[a % scores_];
        for (std::size_t b = 0; b <= a; ++b)
          system[a][b] +=
              factor * terms.hessian[a % scores_ * scores_ + b % scores_] * rows_[row][b / scores_];
      }
    }
    for (const auto& entry : groups_) {
      const std::vector<std::size_t>& group = entry.second;
      const Quad root = group_term(point, group, tau);
      const Quad factor = squared_strength(group) / root;
      for (const std::size_t a : group) {
        gradient[a] += (l2_of(a) + factor) * point[a];
        system[a][a] += l2_of(a) + factor;
        for (const std::size_t b : group) system[a][b] -= factor * factor / root * point[a] * point[b];
        for (const double bound : {task_.lower, task_.upper}) {
          gradient[a] -= tau / (point[a] - bound);
          system[a][a] += tau / ((point[a] - bound) * (point[a] - bound));
        }
      }
    }
    return system;
  }

  /// By Gaussian elimination.
  [[nodiscard]] Vector newton_step(std::vector<Vector> system) const {
    for (std::size_t at = 0; at < width_; ++at) system[at][at] = system[at][at] * (1 + Quad{1e-31}) + 1e-300;
    for (std::size_t k = 0; k < width_; ++k) {
      for (std::size_t a = k + 1; a <= width_; ++a) {
        for (std::size_t b = k + 1; b <= std::min(a, width_ - 1); ++b)
          system[a][b] -= system[a][k] * system[b][k] / system[k][k];
      }
    }
    Vector step(width_);
    for (std::size_t k = width_; k-- > 0;) {
      Quad sum = system[width_][k];
      for (std::size_t a = k + 1; a < width_; ++a) sum += system[a][k] * step[a];
      step[k] = -sum / system[k][k];
    }
    return step;
  }

  /// Returns the gain. The step is halved for as long as that helps.
  Quad descend(Vector& point, Quad tau, Quad& damping) const {
    const Vector step = newton_step(newton_system(point, tau, damping));
    const Vector from = point;
    const Quad before = value(from, tau);
    Quad least = before;
    Quad taken = 0;
    for (Quad length = 1; length > 1e-20; length /= 2) {
      Vector trial = from;
      for (std::size_t at = 0; at < width_; ++at) trial[at] += length * step[at];
      const Quad there = value(trial, tau);
      if (there < least) {
        least = there;
        taken = length;
        point = trial;
      } else if (taken > 0) {
        break;
      }
    }
    damping = taken == 1 ? damping / 10 : std::min<Quad>(damping * 10, 1);
    return before - least;
  }

  const Task& task_;
  std::size_t columns_;
  std::size_t scores_;
  std::size_t width_;
  std::vector<Vector> rows_;
  Vector shares_;
  std::map<std::size_t, std::vector<std::size_t>> groups_;
};

}  // namespace dscovr::testing
