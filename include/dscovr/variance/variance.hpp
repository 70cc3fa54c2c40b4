#pragma once

#include <concepts>
#include <optional>
#include <string>

namespace dscovr {

/// How a visit to block (i, k) estimates the partial gradients u_i = X_i w and v_k = X_k' a.
///
/// Each block remembers a reference point, and the averages hold the exact products at the references. Then
///
///     u_i ~ average_i + X_ik (w_k - reference_ik) / q_k,
///
/// and likewise v_k, which is unbiased wherever the references lie. Policies differ in how they move them.
struct Estimator {
  std::string name;
  /// Every check moves all references to the current point. Otherwise they start from 0.
  bool snapshots = true;
  /// The fraction of the way to the current point that a visit moves its block's reference; 0 to 1.
  double renewal = 0;
  /// Visit the whole row and column of blocks before each step. It needs a renewal of 1.
  bool exact = false;
  /// Passes between checks. If absent, the step rule chooses.
  std::optional<double> stage_passes{};

  /// Whether only new snapshots make the variance fall.
  [[nodiscard]] bool needs_stages() const { return snapshots && renewal == 0; }
};

/// Chooses the gradient estimator.
template <class T>
concept VarianceReduction = std::copy_constructible<T> && requires(const T policy) {
  { policy.estimator() } -> std::convertible_to<Estimator>;
};

/// The paper's Algorithm 2: the references stay at the snapshot that began the stage.
struct Svrg {
  std::optional<double> stage_passes{};  ///< The paper's M / (m n).

  [[nodiscard]] Estimator estimator() const { return {.name = "svrg", .stage_passes = stage_passes}; }
};

/// The paper's Algorithm 3: each block's reference is the point of its last visit.
struct Saga {
  static Estimator estimator() { return {.name = "saga", .renewal = 1}; }
};

/// The paper's Algorithm 1 with exact partial gradients. A step costs m + n - 1 blocks, one after another.
struct FullGradients {
  static Estimator estimator() { return {.name = "full-gradients", .renewal = 1, .exact = true}; }
};

/// The paper's Algorithm 1 with plain stochastic gradients. It converges only as the steps shrink, so slowly.
struct Unreduced {
  static Estimator estimator() { return {.name = "unreduced", .snapshots = false}; }
};

}  // namespace dscovr
