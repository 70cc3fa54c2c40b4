// Fits a line through points with outliers, under a loss that the library does not have.

#include <Eigen/Core>
#include <cmath>
#include <dscovr/dscovr.hpp>
#include <iostream>

/// Quadratic for small residuals, and linear for large ones.
struct PseudoHuber {
  double width = 1;

  double value(double score, double label) const { return std::hypot(width, score - label) - width; }
  double derivative(double score, double label) const {
    return (score - label) / std::hypot(width, score - label);
  }
  double smoothness() const { return 1 / width; }
};

int main() {
  using namespace dscovr;

  const Eigen::VectorXd x = Eigen::VectorXd::LinSpaced(100, -1, 1);
  Eigen::VectorXd y = 2 * x.array() + 1;
  y.tail(3).array() += 50;

  const Solver solver{PseudoHuber{.width = 0.1}, L2{1e-4}, Lbfgs{}};
  const Result result = solver.solve(Eigen::MatrixXd(x), y, {.tolerance = 1e-6, .intercept = true});

  std::cout << "y = " << result.weights[0] << " x + " << result.intercept << ", gap " << result.gap << '\n';
  return result.converged() ? 0 : 1;
}
