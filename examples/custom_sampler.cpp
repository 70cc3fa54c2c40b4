// Runs DSCOVR with a sampling policy that the library does not have.

#include <cmath>
#include <dscovr/dscovr.hpp>
#include <iostream>

/// Between uniform and importance sampling: in proportion to the blocks' norms, not their squares.
struct ByNorm {
  static dscovr::Probabilities probabilities(const dscovr::BlockNorms& norms) {
    dscovr::Probabilities chances = dscovr::Importance::probabilities(norms);
    for (double& chance : chances.rows) chance = std::sqrt(chance);
    for (double& chance : chances.columns) chance = std::sqrt(chance);
    return chances;
  }
};

int main() {
  using namespace dscovr;

  const Dataset data = generate_text({.rows = 2000, .columns = 500});
  const Solver solver{SmoothedHinge{}, L2{1e-3}, Dscovr<ByNorm>{}};
  const Result result = solver.solve(data.features, data.labels, {.blocks = {10, 20}, .tolerance = 1e-6});

  std::cout << "gap " << result.gap << " after " << result.passes << " passes\n";
  return result.converged() ? 0 : 1;
}
