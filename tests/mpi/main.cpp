#define CATCH_CONFIG_RUNNER
#include <boost/mpi/environment.hpp>
#include <vector>

#include "catch.hpp"

// Every rank runs every test, and mpirun fails if any rank does.
int main(int argc, char** argv) {
  const boost::mpi::environment environment(argc, argv, boost::mpi::threading::funneled);
  std::vector<const char*> words(argv, argv + argc);
  words.insert(words.end(), {"--order", "decl"});  // Catch2 3 would shuffle them, and on each rank otherwise.
  return Catch::Session().run(static_cast<int>(words.size()), words.data());
}
