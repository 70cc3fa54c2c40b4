#include "launch.hpp"

#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <cmath>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <initializer_list>
#include <system_error>
#include <thread>

#include "dscovr/support/error.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/transport/local.hpp"

#ifdef DSCOVR_WITH_MPI
#include <boost/mpi/environment.hpp>

#include "dscovr/transport/mpi.hpp"
#endif

namespace dscovr::cli {
namespace {

using JobCommand = std::function<ExitStatus(const Job&)>;

std::optional<std::size_t> first_defined(std::initializer_list<const char*> variables) {
  for (const char* variable : variables) {
    if (const char* value = std::getenv(variable)) return std::strtoull(value, nullptr, 10);
  }
  return std::nullopt;
}

std::optional<std::size_t> launched_rank() {
  return first_defined({"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"});
}

#ifdef DSCOVR_WITH_MPI

/// Every rank has heard the cause, and the first tells it. The others wait their turn in case it is busy or
/// dead; a turn is longer than the launcher takes to end the job.
[[noreturn]] void abort_job(const boost::mpi::communicator& world, const std::string& cause) {
  std::signal(SIGTERM, SIG_DFL);
  // The launcher wakes a stopped rank before ending it, and by then another has spoken.
  const bool was_silent = cause.starts_with(detail::text("rank ", world.rank(), " has not answered"));
  const int place = was_silent ? 2 * world.size() : world.rank();
  const double turn = place == 0 ? 0 : 2 + 1.5 * std::log2(place);
  for (const detail::Stopwatch waited; waited.seconds() < turn;) {
    static_cast<void>(world.iprobe());  // MPI sends the cause on only while it is being called.
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  complain(cause);
  boost::mpi::environment::abort(static_cast<int>(ExitStatus::error));
  std::abort();
}

ExitStatus launch_ranks(const LaunchArguments& arguments, const JobCommand& command) {
  const boost::mpi::environment environment(boost::mpi::threading::funneled);
  const boost::mpi::communicator world;
  const Mpi mpi(world, {.timeout_seconds = arguments.timeout_seconds});
  const std::unique_ptr<Network> team = mpi.connect({});
  try {
    const std::size_t readers = arguments.uses_servers || arguments.servers
                                    ? Mpi::working_ranks(team->ranks(), arguments.servers)
                                    : team->ranks();
    const ExitStatus status =
        command({[&](const Workload& workload) { return mpi.connect(workload); }, *team, readers});
    // No rank leaves before the first has written its files, since a status of 3 makes the launcher end all.
    detail::total(*team, 0);
    return status;
  } catch (const std::exception& error) {
    team->abandon(cause_of(error));
    abort_job(world, cause_of(error));
  }
}

#else

ExitStatus launch_ranks(const LaunchArguments& /*arguments*/, const JobCommand& /*command*/) {
  if (is_first_rank()) complain("this program was built without MPI, so it cannot run on several ranks");
  return ExitStatus::error;
}

#endif

}  // namespace

std::optional<std::size_t> launched_ranks() {
  if (!launched_rank()) return std::nullopt;
  // PMIx gives no size in the environment, so only MPI can tell that there is a single rank.
  return first_defined({"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"}).value_or(2);
}

bool is_first_rank() { return launched_rank().value_or(0) == 0; }

void switch_to_mpi_program([[maybe_unused]] char** argv) {
#ifdef DSCOVR_MPI_PROGRAM
  if (launched_ranks().value_or(1) <= 1) return;
  std::error_code unknown;
  std::filesystem::path program = std::filesystem::read_symlink("/proc/self/exe", unknown);
  if (unknown) program = argv[0];
  program.replace_filename(DSCOVR_MPI_PROGRAM);
  ::execvp(program.c_str(), argv);
  const std::string cause = std::generic_category().message(errno);
  detail::fail("several ranks need ", program.string(), ", which cannot be started: ", cause);
#endif
}

ExitStatus launch(const LaunchArguments& arguments, const JobCommand& command) {
  if (launched_ranks().value_or(1) > 1) return launch_ranks(arguments, command);
  return command({Threads::connect, *Sequential::connect({}), 1});
}

}  // namespace dscovr::cli
