// Fits positive amounts with a loss whose curvature has no bound.

#include <Eigen/Core>
#include <cmath>
#include <dscovr/dscovr.hpp>
#include <iostream>
#include <limits>

/// Half of the gamma deviance, for amounts whose spread grows with their mean.
struct Gamma {
  static constexpr bool differentiable = true;  // It has no kink, though its smoothness is infinite.
  static constexpr dscovr::Link link = dscovr::Link::log;  // A model predicts exp(score).

  static double value(double score, double label) {
    return label * std::exp(-score) + score - std::log(label) - 1;
  }
  static double derivative(double score, double label) { return 1 - label * std::exp(-score); }
  static double smoothness() { return std::numeric_limits<double>::infinity(); }
};

int main() {
  using namespace dscovr;

  // The best model predicts each group's mean.
  const Dataset data{as_matrix(Eigen::MatrixXd{{0}, {0}, {1}, {1}}), {100, 300, 4000, 8000}, {1}};
  const Training training = train(data, Gamma{}, L2{0}, {.solver = {.tolerance = 1e-10, .intercept = true}});
  const double predicted = predict_labels(training.model, data).back();

  std::cout << "the second group costs " << predicted << ", gap " << training.gap << '\n';
  return training.converged() && std::abs(predicted - 6000) < 1 ? 0 : 1;
}
