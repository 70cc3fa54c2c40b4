// Classifies with a loss of several scores that the library does not have.

#include <Eigen/Core>
#include <cmath>
#include <cstddef>
#include <dscovr/dscovr.hpp>
#include <iostream>
#include <span>

/// Least squares between the scores and the indicator of the row's class.
struct Brier {
  static constexpr bool classification = true;  // One score for each class; the label counts from 0.
  static double target(std::size_t k, double label) { return static_cast<double>(k) == label ? 1 : 0; }

  static double value(std::span<const double> scores, double label) {
    double sum = 0;
    for (std::size_t k = 0; k < scores.size(); ++k) sum += std::pow(scores[k] - target(k, label), 2) / 2;
    return sum;
  }
  static void gradient(std::span<const double> scores, double label, std::span<double> slopes) {
    for (std::size_t k = 0; k < scores.size(); ++k) slopes[k] = scores[k] - target(k, label);
  }
  static double conjugate(std::span<const double> duals, double label) {
    double sum = 0;
    for (std::size_t k = 0; k < duals.size(); ++k) sum += duals[k] * (target(k, label) + duals[k] / 2);
    return sum;
  }
  static double smoothness() { return 1; }
};

int main() {
  using namespace dscovr;

  const Dataset data{as_matrix(Eigen::MatrixXd{{0, 0}, {1, 0}, {0, 1}, {0, 2}}), {4, 7, 9, 9}, {1, 2}};
  const Training training = train(data, Brier{}, L2{1e-3}, {.solver = {.intercept = true}});

  std::cout << training.model.outputs() << " outputs, gap " << training.gap << '\n';
  return training.converged() && predict_labels(training.model, data) == data.labels ? 0 : 1;
}
