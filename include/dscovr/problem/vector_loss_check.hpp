#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "dscovr/problem/block_loss.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::detail {

/// Tries a user's loss of several scores at one label, on short moves from random scores. Every test is an
/// inequality that convexity implies.
inline void check_vector_loss(const BlockLoss& loss, double label) {
  constexpr double tolerance = 1e-6;  // of the terms compared. It lets a formula in single precision pass.
  constexpr double reach = 0.01;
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
  }
}

}  // namespace dscovr::detail
