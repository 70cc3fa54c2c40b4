#define CATCH_CONFIG_RUNNER
#include <boost/mpi/environment.hpp>

#include "catch.hpp"

// Every rank runs every test, and mpirun fails if any rank does.
int main(int argc, char** argv) {
  const boost::mpi::environment environment(argc, argv, boost::mpi::threading::funneled);
  return Catch::Session().run(argc, argv);
}
