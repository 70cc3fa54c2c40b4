#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/methods/newton/line_minimum.hpp"
#include "dscovr/model/errors/contrasts.hpp"

namespace dscovr::detail {

/// The optimum of an objective without a penalty, and how its weights would vary with other rows. Row weights
/// are taken for precisions, as in weighted least squares. All its calls are collective.
class Covariance {
 public:
  /// The rows have this `total_weight`, and so many have some.
  Covariance(const Objective& objective, const Contrasts& contrasts, std::vector<double> start, double rows,
             double total_weight)
      : objective_(objective),
        contrasts_(contrasts),
        products_(objective),
        rows_(rows),
        total_weight_(total_weight),
        weights_(std::move(start)) {
    refine();
  }

  /// Whether the loss is a negative log-likelihood, and so says how the labels vary.
  static bool implies_variance(const BlockLoss& loss) {
    return loss.half_deviance || is_quadratic(loss) || loss.link == Link::logit || loss.link == Link::softmax;
  }

  [[nodiscard]] const std::vector<double>& weights() const { return weights_; }
  [[nodiscard]] double residual_freedom() const { return rows_ - static_cast<double>(contrasts_.rank()); }

  /// For each reported weight, whether the rows leave it open.
  [[nodiscard]] Eigen::Array<bool, Eigen::Dynamic, 1> unidentified() const {
    // Where a weight can grow without end, each Newton step multiplies its variance by e.
    constexpr double most_growth = 1.5;
    const Eigen::ArrayXd variances = variances_by(hessian_->inverse_root());
    return contrasts_.changed_by(hessian_->null_space()) || variances > most_growth * earlier_variances_ ||
           variances == 0;
  }

  /// Pearson's estimate of the factor on the variance, unless the loss fixes it.
  [[nodiscard]] std::optional<double> dispersion() const {
    if (objective_.loss.classification || objective_.loss.known_dispersion) return std::nullopt;
    RowVector<double> squares = expected_curvatures();
    for (std::size_t row = 0; row < squares.size(); ++row)
      squares[row] = slopes_[row] * slopes_[row] / std::max(squares[row], tiny);
    return total_weight_ * objective_.datafit.mean(squares) / residual_freedom();
  }

  /// The reported weights' variances, by the inverse of Fisher's information.
  [[nodiscard]] Eigen::ArrayXd model_based(double dispersion) const {
    const Eigen::MatrixXd root =
        objective_.loss.half_deviance
            ? FactoredGram(objective_, RowHessians(expected_curvatures())).inverse_root()
            : hessian_->inverse_root();
    return variances_by(root) * (dispersion / total_weight_);
  }

  /// The same by the sandwich H^-1 (sum_j share_j^2 g_j g_j') H^-1 of the Hessian and the rows' gradients.
  [[nodiscard]] Eigen::ArrayXd robust() const {
    RowVector<double> scaled = slopes_;
    for (std::size_t at = 0; at < scaled.size(); ++at)
      scaled[at] *= std::sqrt(objective_.datafit.sample_weights[at / objective_.outputs]);
    const Eigen::MatrixXd filling =
        FactoredGram(objective_, RowHessians::of_outer_products(std::move(scaled), objective_.outputs))
            .root();
    const Eigen::MatrixXd bread = hessian_->inverse_root();
    const Eigen::MatrixXd half = filling.transpose() * bread;
    return variances_by(bread * half.transpose());
  }

 private:
  /// Over it, an exponential's mean curvature is within 1e-9 of that in the middle.
  static constexpr double reach = 5e-5;

  /// Takes Newton steps until one is a thousandth of a standard error, and so leaves a millionth.
  void refine() {
    constexpr double last_gain = 1e-6;  // It is in losses of one row.
    constexpr double longest_step =
        8;  // A weight that can grow without end soon gets far, but not to an overflow.
    constexpr int most_steps = 50;
    measure();
    for (int step = 1;; ++step) {
      const PreciseVector gradient = products_.gradient(PreciseVector::of_rows(slopes_));
      const PreciseVector direction = hessian_->step_for(gradient);
      const double loss = total(objective_.team, objective_.loss.value(products_.batch(), arguments_));
      const bool is_close =
          -inner_product(gradient.high, direction.high) * rows_ <= last_gain * std::abs(loss);
      const double length = is_close ? 1 : least_along(products_.scores(direction).high, longest_step);
      const bool is_last = is_close || length == 0 || step == most_steps;
      if (is_last) earlier_variances_ = variances_by(hessian_->inverse_root());
      add_scaled(weights_, length, direction.high);
      measure();
      if (is_last) return;
    }
  }

  void measure() {
    arguments_ = products_.arguments(PreciseVector(weights_)).high;
    slopes_.resize(arguments_.size());
    objective_.loss.derivatives(products_.batch(), arguments_, slopes_);
    for (std::size_t at = 0; at < slopes_.size(); ++at) {
      if (objective_.datafit.sample_weights[at / objective_.outputs] == 0) slopes_[at] = arguments_[at] = 0;
    }
    if (hessian_ && is_quadratic(objective_.loss)) return;
    hessian_.emplace(objective_, objective_.outputs > 1
                                     ? RowHessians(objective_, arguments_, 0)
                                     : RowHessians(mean_curvatures(objective_.loss, products_.batch(),
                                                                   arguments_, reach)));
  }

  [[nodiscard]] double least_along(Values moves, double longest) const {
    return minimise_along(
        [&](double length) {
          auto slopes = combination<RowVector<double>>(1, arguments_, length, moves);
          objective_.loss.derivatives(products_.batch(), slopes, slopes);
          for (std::size_t at = 0; at < slopes.size(); ++at) slopes[at] *= moves[at];
          return objective_.datafit.mean(slopes);
        },
        longest);
  }

  /// A deviance's curvature is linear in the label, so its mean is that where the label is the prediction.
  [[nodiscard]] RowVector<double> expected_curvatures() const {
    RowBatch rows = products_.batch();
    RowVector<double> predictions = arguments_;
    for (double& value : predictions) value = objective_.loss.link == Link::log ? std::exp(value) : value;
    rows.labels = predictions;
    return mean_curvatures(objective_.loss, rows, arguments_, reach);
  }

  /// The solve's weights have the covariance R R'.
  [[nodiscard]] Eigen::ArrayXd variances_by(const Eigen::MatrixXd& root) const {
    return contrasts_.in_users_units(contrasts_.from_references(contrasts_.in_datas_columns(root)))
        .rowwise()
        .squaredNorm();
  }

  const Objective& objective_;
  const Contrasts& contrasts_;
  PreciseDatafit products_;
  double rows_;
  double total_weight_;
  std::vector<double> weights_;
  RowVector<double> arguments_;  // They are the loss's, at the weights.
  RowVector<double> slopes_;
  std::optional<FactoredGram> hessian_;
  Eigen::ArrayXd earlier_variances_;  // They are by the Hessian before the last step.
};

}  // namespace dscovr::detail
