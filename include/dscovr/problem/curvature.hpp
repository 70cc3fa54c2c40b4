#pragma once

namespace dscovr {

/// Two sizes of the loss's Hessian H = X' D X, where D holds each row's sample weight times phi''.
struct Curvature {
  double largest;  ///< Its largest eigenvalue, which sets the fastest motion.
  double noise;    ///< The root of the sum over blocks of |X_ik' D X_ik|_F^2, which sets the sampling noise.
};

}  // namespace dscovr
