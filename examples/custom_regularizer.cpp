// Trains under a regularizer that the library does not have.

#include <algorithm>
#include <dscovr/dscovr.hpp>
#include <iostream>

/// An L2 term, and a price on each unit of negative weight.
struct PreferPositive {
  double l2;
  double price;

  double value(double weight) const { return l2 / 2 * weight * weight + price * std::max(-weight, 0.0); }
  double prox(double point, double step) const {
    return (point - std::clamp(point, -step * price, 0.0)) / (1 + step * l2);
  }
  double conjugate(double slope) const {
    const double excess = slope - std::clamp(slope, -price, 0.0);
    return excess * excess / (2 * l2);
  }
  double strong_convexity() const { return l2; }
};

int main() {
  using namespace dscovr;

  const Dataset data = generate_text({.rows = 2000, .columns = 500});
  const Solver solver{SquaredHinge{}, PreferPositive{.l2 = 1e-3, .price = 5e-3}, Apg{}};
  const Result result = solver.solve(data.features, data.labels, {.tolerance = 1e-6});

  std::cout << (result.weights.array() > 0).count() << " positive and "
            << (result.weights.array() < 0).count() << " negative weights, gap " << result.gap << '\n';
  return result.converged() ? 0 : 1;
}
