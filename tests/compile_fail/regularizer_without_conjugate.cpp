// expect: regularizer.conjugate(slope)
// flags: -DDSCOVR_PRECOMPILED
#include "dscovr/loss/squared.hpp"
#include "dscovr/solver/solver.hpp"

struct Incomplete {
  static double value(double weight) { return weight * weight / 2; }
  static double prox(double point, double step) { return point / (1 + step); }
  static double strong_convexity() { return 1; }
};

using Trainer = dscovr::Solver<dscovr::Squared, Incomplete>;
