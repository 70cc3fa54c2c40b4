#include <Eigen/Core>
#include <dscovr/dscovr.hpp>

struct SquaredError {
  static double value(double score, double label) { return (score - label) * (score - label); }
  static double derivative(double score, double label) { return 2 * (score - label); }
  static double smoothness() { return 2; }
};

// The target must bring the headers, Eigen, threads and C++20.
int main() {
  const Eigen::MatrixXd x = Eigen::MatrixXd::Identity(2, 2);
  const Eigen::Vector2d y{2, -4};
  const dscovr::Solver solver{SquaredError{}, dscovr::L2{1}, dscovr::Lbfgs{}};
  const dscovr::Result result = solver.solve(x, y, {.tolerance = 1e-10, .threads = 2});
  // Each weight minimises (w - y)^2 / 2 + w^2 / 2.
  return result.converged() && (result.weights - y / 2).norm() < 1e-4 ? 0 : 1;
}
