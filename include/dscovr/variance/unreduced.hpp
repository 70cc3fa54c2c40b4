#pragma once

#include <cstddef>
#include <span>

#include "dscovr/variance/estimator.hpp"
#include "dscovr/variance/svrg.hpp"

namespace dscovr {

/// The paper's Algorithm 1 with the plain stochastic gradients of (13). It converges only as the steps
/// shrink, so slowly.
///
///     u_i = X_ik w_k / q_k
struct Unreduced {
  static Estimator estimator() { return {.name = "unreduced", .snapshots = false}; }

  /// A block multiplies the offsets as they come, as in SVRG. Here they are from 0.
  template <Scalar Value>
  using Reference = Svrg::Reference<Value>;

  struct Table : Snapshot {
    void restart(std::span<const double> current, std::span<const double> /*exact*/) {
      point.assign(current.size(), 0);
      average = point;
    }
    static void estimate(Draw draw, const Product auto& product, std::span<double> u) {
      for (std::size_t j = 0; j < product.size(); ++j) u[j] = draw.weight * product[j];
    }
  };
};

}  // namespace dscovr
