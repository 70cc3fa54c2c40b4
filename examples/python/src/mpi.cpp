// The MPI transport, on a communicator of mpi4py's.

#include "dscovr/mpi.hpp"

#include <memory>

#include "arrays.hpp"
#include "connection.hpp"

namespace dscovr::python {
namespace {

/// `handle` is the communicator's number in Fortran, which needs none of mpi4py's headers.
nb::capsule connect_ranks(int handle) {
  int initialised = 0;
  MPI_Initialized(&initialised);
  if (initialised == 0)
    throw Error("dscovr was built with another MPI than the one that mpi4py uses: build both with the same");
  int threading = 0;
  MPI_Query_thread(&threading);
  if (threading < MPI_THREAD_SERIALIZED)
    throw Error(
        "training runs on a thread of its own, so mpi4py.rc.thread_level must be 'serialized' or 'multiple'");

  const Mpi transport(boost::mpi::communicator(MPI_Comm_f2c(handle), boost::mpi::comm_attach));
  auto connection = std::make_unique<Connection>(
      Connection{[transport](const Workload& workload) { return transport.connect(workload); }});
  return {connection.release(), [](void* held) noexcept { delete static_cast<Connection*>(held); }};
}

}  // namespace
}  // namespace dscovr::python

NB_MODULE(_mpi, module) {
  dscovr::python::raise_errors_as_value_errors();
  module.def("connect", dscovr::python::connect_ranks);
}
