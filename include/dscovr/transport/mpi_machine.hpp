#pragma once

#include <boost/mpi/communicator.hpp>
#include <boost/mpi/environment.hpp>
#include <cstddef>
#include <vector>

#include "dscovr/support/core_share.hpp"
#include "dscovr/support/cpu_quota.hpp"
#include "dscovr/support/usable_cpus.hpp"

namespace dscovr::detail {

/// A rank's place on its machine.
struct MachineShare {
  std::size_t ranks = 1;  ///< Those of the communicator that are on the machine.
  std::size_t cores = 1;  ///< Those that this rank may keep busy.

  /// It is collective.
  static MachineShare among(const boost::mpi::communicator& world) {
    MPI_Comm split = MPI_COMM_NULL;
    BOOST_MPI_CHECK_RESULT(MPI_Comm_split_type, (world, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &split));
    const boost::mpi::communicator machine(split, boost::mpi::comm_take_ownership);

    const std::vector<unsigned> cpus = allowed_cpus();
    unsigned end = cpus.back() + 1;
    BOOST_MPI_CHECK_RESULT(MPI_Allreduce, (MPI_IN_PLACE, &end, 1, MPI_UNSIGNED, MPI_MAX, machine));
    std::vector<int> users(end);
    for (const unsigned cpu : cpus) users[cpu] = 1;
    BOOST_MPI_CHECK_RESULT(MPI_Allreduce,
                           (MPI_IN_PLACE, users.data(), static_cast<int>(end), MPI_INT, MPI_SUM, machine));

    const Neighbourhood neighbours{
        .seen = static_cast<std::size_t>(machine.size()),
        .launched = count_in_environment({"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"}).value_or(1),
        .quota = cgroup::cpu_quota().value_or(Neighbourhood::no_limit),
        .cpus_of_task = count_in_environment({"SLURM_CPUS_PER_TASK"}).value_or(Neighbourhood::no_limit)};
    const bool allows_threads = boost::mpi::environment::thread_level() >= boost::mpi::threading::funneled;
    return {neighbours.seen, allows_threads ? share_of_cores(cpus, users, neighbours) : 1};
  }
};

}  // namespace dscovr::detail
