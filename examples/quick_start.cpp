// Trains a logistic regression twice: as the library sees fit, and with every policy chosen by hand.

#include <dscovr/dscovr.hpp>
#include <iostream>

int main() {
  using namespace dscovr;

  // X can also be an Eigen sparse or dense matrix. The labels are -1 and +1.
  const Dataset data = generate_text({.rows = 5000, .columns = 2000});

  const Result chosen = solve(Problem{data.features, data.labels, Logistic{}, L2{1e-4}});

  using Trainer = Solver<Logistic, L2, Dscovr<Uniform, Accelerated<Saga>>, Sequential>;
  const Trainer trainer{Logistic{}, L2{1e-4}};
  const Result by_hand = trainer.solve(data.features, data.labels, {.blocks = {20, 37}, .tolerance = 1e-6});

  for (const Result& result : {chosen, by_hand}) {
    std::cout << result.solver << ": objective " << result.primal << ", gap " << result.gap << " after "
              << result.passes << " passes\n";
  }
  return chosen.converged() && by_hand.converged() ? 0 : 1;
}
