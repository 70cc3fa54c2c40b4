// Trains one model on the rows of all ranks: mpirun -n 3 example_mpi_train

#include <boost/mpi/environment.hpp>
#include <dscovr/mpi.hpp>
#include <iostream>
#include <vector>

int main(int argc, char** argv) {
  using namespace dscovr;
  const boost::mpi::environment environment(argc, argv);
  const boost::mpi::communicator world;

  // A real program reads only its own part of the data, as `ReadOptions::part` does.
  const Dataset data = generate_text({.rows = 6000, .columns = 2000});
  std::vector<std::size_t> rows;
  std::vector<double> labels;
  for (std::size_t row = world.rank(); row < data.labels.size(); row += world.size()) {
    rows.push_back(row);
    labels.push_back(data.labels[row]);
  }

  const Solver solver{Logistic{}, L2{1e-4}, Dscovr{}, Mpi{world}};
  const Result result = solver.solve(data.features.select(rows), labels, {.tolerance = 1e-6});

  // Every rank has the whole result.
  if (world.rank() == 0) {
    std::cout << result.workers << " workers: objective " << result.primal << ", gap " << result.gap
              << " after " << result.passes << " passes\n";
  }
  return result.converged() ? 0 : 1;
}
