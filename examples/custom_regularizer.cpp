// Trains under two regularizers that the library does not have.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <dscovr/dscovr.hpp>
#include <iostream>
#include <limits>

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

/// An L1 term that charges more for later columns, as suits the lags of a time series.
struct LagLasso {
  double l1;

  double column_factor(std::uint64_t column) const { return 1 + 0.01 * static_cast<double>(column); }
  dscovr::ElasticNetForm elastic_net_form() const { return {.l2 = 0, .l1 = l1}; }

  double value(double weight, std::uint64_t column) const { return price(column) * std::abs(weight); }
  double prox(double point, double step, std::uint64_t column) const {
    return point - std::clamp(point, -step * price(column), step * price(column));
  }
  double conjugate(double slope, std::uint64_t column) const {
    return std::abs(slope) <= price(column) ? 0 : std::numeric_limits<double>::infinity();
  }
  double strong_convexity() const { return 0; }

  double price(std::uint64_t column) const { return l1 * column_factor(column); }
};

int main() {
  using namespace dscovr;

  const Dataset data = generate_text({.rows = 2000, .columns = 500});
  const Solver solver{SquaredHinge{}, PreferPositive{.l2 = 1e-3, .price = 5e-3}, Apg{}};
  const Result result = solver.solve(data.features, data.labels, {.tolerance = 1e-6});

  std::cout << (result.weights.array() > 0).count() << " positive and "
            << (result.weights.array() < 0).count() << " negative weights, gap " << result.gap << '\n';

  const Training lags = train(data, Logistic{}, LagLasso{1e-3}, {}, Lbfgs{});
  std::cout << lags.nonzeros() << " weights under the lasso of lags, gap " << lags.gap << '\n';
  return result.converged() && lags.converged() ? 0 : 1;
}
