#pragma once

#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "dscovr/problem/block_loss.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::detail {

/// Whether the duals are probabilities, less 1 for the class of the label.
inline bool is_on_simplex(Values duals, double label, double tolerance) {
  const auto own = static_cast<std::size_t>(label);
  double others = 0;
  for (std::size_t k = 0; k < duals.size(); ++k) {
    if (k != own && !(duals[k] >= 0)) return false;
    others += k == own ? 0 : duals[k];
  }
  return others <= 1 + tolerance && std::abs(others + duals[own]) <= tolerance * others;
}

/// The Hessian that the loss gives at these scores, times a move of them.
inline std::vector<double> hessian_product(const BlockLoss& loss, Values scores, double label, Values move) {
  std::vector<double> matrix(scores.size() * scores.size());
  loss.score_hessian(scores, label, matrix);
  std::vector<double> product(scores.size());
  for (std::size_t k = 0; k < product.size(); ++k)
    product[k] = inner_product(view(matrix).subspan(k * move.size(), move.size()), move);
  return product;
}

/// Tries a loss of several scores at one label, on short moves from random scores. Every test is an
/// inequality that convexity implies.
inline void check_vector_loss(const BlockLoss& loss, double label) {
  constexpr double tolerance = 1e-6;  // It lets a formula in single precision pass.
  constexpr double reach = 0.01;
  constexpr double simplex_tolerance = 1e-10;   // The certificate takes a row's duals to add up to 0 exactly.
  constexpr double hessian_tolerance = 0.01;    // A central difference over `reach` errs by far less.
  constexpr std::size_t widest_hessian = 2048;  // No method or certificate forms a wider one.
  const double share = 1;
  const RowBatch row{{&label, 1}, {&share, 1}, InstructionSet{}};
  const auto check = [&](bool holds, const char* member, const std::string& cause) {
    require(holds, "the ", loss.name, " loss's '", member, "' is wrong: with the label ", label, ", ", cause);
  };
  Random random(0);
  std::vector<double> from(loss.scores), move = from, slopes = from, later = from;
  for (const double size : {0.1, 0.3, 0.7, 1.3, 2.9, 6.1}) {
    for (double& score : from) score = size * random.symmetric();
    for (double& part : move) part = reach * random.symmetric();
    const std::vector<double> to = combination(1, from, 1, move);
    loss.derivatives(row, from, slopes);
    loss.derivatives(row, to, later);
    const double value = loss.value(row, from);
    const double rise = loss.value(row, to) - value;
    const double first = inner_product(slopes, move);
    const double last = inner_product(later, move);
    const double noise = tolerance * (1 + std::abs(value) + size * norm_of(slopes));
    check(rise >= first - noise && rise <= last + noise, "gradient",
          text("it promises a change between ", first, " and ", last, " where 'value' changes by ", rise,
               "; or else the loss is not convex"));
    check(last - first <= loss.smoothness * inner_product(move, move) + reach * noise, "smoothness",
          text("the curvature reaches ", (last - first) / inner_product(move, move),
               ", above the stated bound of ", loss.smoothness));
    const double given = loss.conjugate(row, slopes, {}, 1, 1);
    const double expected = inner_product(slopes, from) - value;
    check(std::abs(given - expected) <= noise, "conjugate",
          text("it is ", given, " at a gradient where the Fenchel-Young equality demands ", expected));

    // A conjugate that forgets its domain would certify too much, once duals are moved to balance an
    // intercept.
    constexpr double far = 1e3;
    const std::vector<double> beyond = combination(1, slopes, size / reach, move);
    const std::vector<double> remote = combination(0, from, far / reach, move);
    const double least = inner_product(beyond, remote) - loss.value(row, remote);
    check(!(loss.conjugate(row, beyond, {}, 1, 1) < least - far * noise), "conjugate",
          text("it is below ", least,
               " at duals where the Fenchel-Young inequality demands that much. It must be infinite outside "
               "its domain"));

    if (loss.simplex_duals) {
      check(is_on_simplex(slopes, label, simplex_tolerance) &&
                std::isfinite(loss.conjugate(row, std::vector<double>(loss.scores), {}, 1, 1)),
            "simplex_duals", "'gradient' gives no probabilities less 1, or 'conjugate' is infinite at 0");
    }
    if (loss.has_score_hessian && loss.scores <= widest_hessian) {
      const std::vector<double> change = difference(later, slopes);
      const std::vector<double> promised =
          hessian_product(loss, combination(1, from, 0.5, move), label, move);
      check(norm_of(difference(promised, change)) <= hessian_tolerance * norm_of(change) + noise,
            "score_hessian", "its product with a short move is not the change of 'gradient'");
    }
    if (loss.has_dual_coordinate_step) {
      const std::vector<double> opposite = combination(-1, from, 0, from);
      LossAccess::step_duals(loss, row, slopes, opposite, 1, later);
      const std::vector<double> step = difference(later, slopes);
      const double gain = inner_product(step, opposite) - inner_product(step, step) / 2 + given -
                          loss.conjugate(row, later, {}, 1, 1);
      check(gain >= -noise, "dual_coordinate_step", text("it changes the dual objective by ", gain));
    }
  }
}

}  // namespace dscovr::detail
