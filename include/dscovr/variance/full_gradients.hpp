#pragma once

#include <cstddef>
#include <span>

#include "dscovr/variance/estimator.hpp"
#include "dscovr/variance/saga.hpp"

namespace dscovr {

/// The paper's Algorithm 1 with the exact partial gradients of (12). A step costs m + n - 1 blocks, one after
/// another, and each brings its own term of the sum up to date:
///
///     u_i = sum over k of X_ik w_k
struct FullGradients {
  static Estimator estimator() { return {.name = "full-gradients", .renewal = 1, .exact = true}; }

  /// A block multiplies what has changed since its last visit, as in SAGA.
  template <Scalar Value>
  using Reference = Saga::Reference<Value>;

  struct Table : Snapshot {
    void estimate(Draw /*draw*/, const Product auto& product, std::span<double> u) {
      for (std::size_t j = 0; j < product.size(); ++j) u[j] = average[product.place(j)] += product[j];
    }
  };
};

}  // namespace dscovr
