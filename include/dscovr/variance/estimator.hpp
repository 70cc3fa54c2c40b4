#pragma once

#include <concepts>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dscovr/data/matrix.hpp"

// A visit to block (i, k) needs the partial gradients u_i = X_i w and v_k = X_k' a, but may multiply by X_ik
// alone. A variance-reduction policy says what to multiply, and how to make an estimate of the product. The
// two sides mirror each other, so a policy states its formulas once, and they are written here for u.
namespace dscovr {

/// What the step rule and the scheduler need to know of a gradient estimator.
struct Estimator {
  std::string name;
  /// Every check moves all references to the current point. Otherwise they start from 0.
  bool snapshots = true;
  /// The fraction of the way to the current point that a visit moves its block's reference, on average; 0
  /// to 1.
  double renewal = 0;
  /// Visit the whole row and column of blocks before each step. It needs a renewal of 1.
  bool exact = false;
  /// Passes between checks. If absent, the step rule chooses.
  std::optional<double> stage_passes{};

  /// Whether only new snapshots make the variance fall.
  [[nodiscard]] bool needs_stages() const { return snapshots && renewal == 0; }
};

/// How a block came to be visited.
struct Draw {
  double
      weight;   ///< One over the chance of this block among those that add up to the gradient: 1 / q_k for u.
  double coin;  ///< Uniform in [0, 1), and the same for all the calls of one visit.
};

/// Numbers that a policy reads, as `entries[j]` for j below `entries.size()`.
template <class T>
concept Entries = requires(const T entries, std::size_t j) {
  { entries.size() } -> std::convertible_to<std::size_t>;
  { entries[j] } -> std::convertible_to<double>;
};

/// A block's product. A block may skip some of a table's entries, so `place(j)` tells where entry j belongs.
template <class T>
concept Product = Entries<T> && requires(const T product, std::size_t j) {
  { product.place(j) } -> std::convertible_to<std::size_t>;
};

/// Numbers that a policy writes, as `output[j] = value`.
template <class T>
concept Output = requires(T output, std::size_t j) { output[j] = 0; };

/// What most estimators keep for a row block or a column block, and so the usual base of a policy's `Table`.
struct Snapshot {
  std::vector<double> point;    ///< The block's own variables at the last check.
  std::vector<double> average;  ///< Its partial gradient at the references, which are the snapshot at first.

  /// Called at each check, with the block's variables and their exact partial gradient.
  void restart(std::span<const double> current, std::span<const double> exact) {
    point.assign(current.begin(), current.end());
    average.assign(exact.begin(), exact.end());
  }
  /// The variables reach a `Reference` as offsets from this, so that floats round only the distance moved.
  [[nodiscard]] std::span<const double> origin() const { return point; }
  /// The estimate for the entries that a visited block does not touch.
  [[nodiscard]] std::span<const double> baseline() const { return average; }
};

/// Chooses the gradient estimator. `estimator()` describes it, and its tables and formulas are in two types,
/// each constructed from the policy if it can be, and otherwise from nothing:
///
///     Reference<Value>, for each side of each block:
///         restart(size)                         at a check
///         difference(draw, offsets, output)     what to multiply by the block
///     Table, for each row block and each column block, with the members of `Snapshot`:
///         estimate(draw, product, output)       the partial gradient, for each entry of the product
template <class T>
concept VarianceReduction = std::copy_constructible<T> && requires(const T policy) {
  { policy.estimator() } -> std::convertible_to<Estimator>;
  typename T::Table;
  typename T::template Reference<float>;
  typename T::template Reference<double>;
};

}  // namespace dscovr
