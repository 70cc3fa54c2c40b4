// expect: loss.derivative(score, label)
// flags: -DDSCOVR_PRECOMPILED
#include "dscovr/solver/solver.hpp"

struct Incomplete {
  static double value(double score, double label) { return (score - label) * (score - label); }
  static double smoothness() { return 2; }
};

using Trainer = dscovr::Solver<Incomplete, dscovr::L2>;
