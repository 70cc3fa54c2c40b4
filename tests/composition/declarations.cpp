// This file compiles no solver, and links with implementation.cpp alone.

#include <cmath>
#include <dscovr/declarations.hpp>

int main() {
  using namespace dscovr;
  const Eigen::MatrixXd x = Eigen::MatrixXd::Ones(2, 1);
  const Eigen::Vector2d y(1, 3);
  // The objective is ((w - 1)^2 + (w - 3)^2) / 4 + w^2 / 2, whose slope is 2 w - 2.
  const Result fit = solve(Problem{x, y, Squared{}, L2{1}}, {.tolerance = 1e-12});
  return std::abs(fit.weights[0] - 1) < 1e-5 ? 0 : 1;
}
