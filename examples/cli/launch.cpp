#include "launch.hpp"
#include "signals.hpp"
#include "small_data.hpp"

#include <unistd.h>
#ifdef __APPLE__
#include <libproc.h>
#endif
#include <algorithm>
#include <array>
#include <future>

#include <cerrno>
#include <chrono>
#include <cmath>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <optional>
#include <string>
#include <system_error>
#include <thread>
#include <vector>

#include "clock.hpp"
#include "dscovr/support/memory_limit.hpp"
#include "dscovr/transport/local.hpp"
#include "internal/memory.hpp"
#include "launch_agreement.hpp"
#include "launcher.hpp"
#include "text.hpp"

#ifdef DSCOVR_WITH_MPI
#include <boost/mpi/environment.hpp>

#include "dscovr/transport/mpi.hpp"
#endif

namespace dscovr::cli {
namespace {

using JobCommand = std::function<ExitStatus(const Job&)>;

std::vector<std::string> command_line;
char** own_arguments = nullptr;

ExitStatus run_alone(const JobCommand& command) {
  return command({Threads::connect, *Sequential::connect({}), 1});
}

/// Every process says it, since none can know that another will.
ExitStatus refuse_launch(const Launch& launch, const std::string& obstacle, const std::string& remedy) {
  const std::string evidence =
      launch.size ? text(launch.variables.size, " says that ", *launch.size, " processes were started")
                  : text(launch.variables.rank, " says that this is rank ", launch.rank, " of several");
  complain(text(evidence, ", but ", obstacle,
                ". Each would train alone, and they would overwrite one model.\n", remedy,
                ". If this process is meant to run alone, set ", standalone_variable, "=1."));
  return ExitStatus::error;
}

#ifdef DSCOVR_WITH_MPI

/// Every rank has heard the cause, and the first tells it. The others wait their turn in case it is busy or
/// dead; a turn is longer than the launcher takes to end the job.
[[noreturn]] void abort_job(const boost::mpi::communicator& world, const std::string& cause) {
  std::signal(SIGTERM, SIG_DFL);
  // The launcher wakes a stopped rank before ending it, and by then another has spoken.
  const bool was_silent = cause.starts_with(text("rank ", world.rank(), " has not answered"));
  const int place = was_silent ? 2 * world.size() : world.rank();
  const double turn = place == 0 ? 0 : 2 + 1.5 * std::log2(place);
  for (const Clock::time_point start = Clock::now(); seconds_since(start) < turn;) {
    static_cast<void>(world.iprobe());  // MPI sends the cause on only while it is being called.
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  complain(cause);
  // A launcher drops the output that it has not yet passed on when the job is aborted.
  constexpr std::chrono::milliseconds time_to_pass_on(200);
  std::this_thread::sleep_for(time_to_pass_on);
  // MPICH may return from this before its launcher has ended the process, which Boost.MPI would take for a
  // fault.
  MPI_Abort(MPI_COMM_WORLD, static_cast<int>(ExitStatus::error));
  std::_Exit(static_cast<int>(ExitStatus::error));
}

/// Runs the command on the first rank alone, on a thread that is left in `work`. Meanwhile the ranks keep in
/// touch, so that a signal to any of them stops it, and a silent one is noticed.
ExitStatus leave_to_first_rank(const Mpi& mpi, Team& team, const JobCommand& command,
                               std::future<ExitStatus>& work) {
  constexpr std::chrono::milliseconds between_calls(50);
  if (team.rank() == 0) {
    work = std::async(std::launch::async, [command, cores = mpi.cores(), idle = team.ranks() - 1] {
      const auto connect = [cores](Workload workload) {
        workload.most_threads = std::min(workload.most_threads, cores);
        return Threads::connect(workload);
      };
      return command({connect, *Sequential::connect({}), 1, 1, cores, idle});
    });
  } else {
    StopSignals::listen();
  }
  for (ExitStatus status = ExitStatus::success;;) {
    const bool ends = team.rank() == 0 && work.wait_for(between_calls) == std::future_status::ready;
    if (ends) status = work.get();
    std::array news{ends ? 1.0 : 0.0, static_cast<double>(status), StopSignals::heard() ? 1.0 : 0.0};
    team.sum(news);
    if (news[0] > 0) return static_cast<ExitStatus>(news[1]);
    if (news[2] > 0 && !StopSignals::heard()) std::raise(SIGTERM);
  }
}

ExitStatus launch_ranks(const Launch& launch, const LaunchArguments& arguments, const JobCommand& command) {
  const boost::mpi::environment environment(boost::mpi::threading::funneled);
  const boost::mpi::communicator world;
  if (world.size() == 1 ? !may_run_alone(launch)
                        : static_cast<std::size_t>(world.size()) < launch.least_size()) {
    return refuse_launch(launch,
                         text("MPI sees ", world.size(), ", so the launcher is not one that it knows"),
                         "Use the mpirun of the MPI that dscovr was built with, or srun --mpi=pmix");
  }
  if (world.size() == 1) return run_alone(command);
  const Mpi mpi(world, {.timeout_seconds = arguments.timeout_seconds});
  const std::unique_ptr<Network> team = mpi.connect({});
  std::future<ExitStatus> work;  // It outlives the handler, which must not wait for it.
  try {
    Agreement words;
    add_command_line(words, command_line);
    words.require(*team);
    Agreement sizes;
    add_file_sizes(sizes, arguments.data);
    sizes.require(*team);
    if (arguments.may_idle && is_too_small_to_share(arguments.data, team->costs(), team->ranks()))
      return leave_to_first_rank(mpi, *team, command, work);
    const std::size_t readers = arguments.uses_servers || arguments.servers
                                    ? Mpi::working_ranks(team->ranks(), arguments.servers)
                                    : team->ranks();
    const Job job{[&](const Workload& workload) { return mpi.connect(workload); }, *team, readers,
                  mpi.ranks_on_machine(), mpi.cores()};
    const ExitStatus status = command(job);
    // No rank leaves before the first has written its files, since a status of 3 makes the launcher end all.
    job.wait_for_all();
    return status;
  } catch (const std::exception& error) {
    team->abandon(cause_of(error));
    abort_job(world, cause_of(error));
  }
}

#else

ExitStatus launch_ranks(const Launch& launch, const LaunchArguments& /*arguments*/,
                        const JobCommand& command) {
  if (may_run_alone(launch)) return run_alone(command);
  return refuse_launch(launch, "this program was built without MPI",
                       "Build it with MPI, or start one process");
}

#endif

}  // namespace

void note_command_line(int argc, char** argv) {
  command_line.assign(argv + 1, argv + argc);
  own_arguments = argv;
}

std::optional<std::size_t> launched_ranks() {
  const std::optional<Launch> launch = find_launch();
  return launch ? std::optional(launch->size.value_or(2)) : std::nullopt;
}

bool is_started_by_mpirun() { return find_launch() && is_child_of_mpirun(); }

bool is_first_rank() { return !is_started_by_mpirun() || find_launch()->rank == 0; }

bool yields_to_first_rank() {
  if (is_first_rank()) return false;
  if (find_launch()->rank == 1) {
    complain(text("warning: only the first rank runs this command. To run it on each, set ",
                  standalone_variable, "=1"));
  }
  return true;
}

std::string switch_to_program(const char* name) {
  std::error_code unknown;
#ifdef __APPLE__
  std::array<char, PROC_PIDPATHINFO_MAXSIZE> path{};
  ::proc_pidpath(::getpid(), path.data(), path.size());
  std::filesystem::path program = std::filesystem::canonical(path.data(), unknown);
#else
  std::filesystem::path program = std::filesystem::read_symlink("/proc/self/exe", unknown);
#endif
  if (unknown) program = own_arguments[0];
  program.replace_filename(name);
  ::execvp(program.c_str(), own_arguments);
  return program.string() + ", which cannot be started: " + std::generic_category().message(errno);
}

void switch_to_mpi_program() {
#ifdef DSCOVR_MPI_PROGRAM
  if (const std::optional<Launch> launch = find_launch(); !launch || lacks_process_manager(*launch)) return;
  fail("several ranks need ", switch_to_program(DSCOVR_MPI_PROGRAM));
#endif
}

ExitStatus launch(const LaunchArguments& arguments, const JobCommand& command) {
  // MPI has started by the time of the command, so the limit allows for its libraries and its shared memory.
  const JobCommand limited = [&](const Job& job) {
    std::optional<MemoryLimit> limit;
    if (arguments.memory) {
      limit.emplace(*arguments.memory).enforce();
    } else {
      // `ulimit -d` does not count the vectors on disk, but whoever sets it expects a process of that size.
      MappedArrays::of_process().bound(MappedArrays::share_of_limit * resource_limit(RLIMIT_DATA));
    }
    waste_no_address_space();
    return command(job);
  };
  const std::optional<Launch> found = find_launch();
  if (!found) return run_alone(limited);
  if (lacks_process_manager(*found)) {
    return refuse_launch(*found, "srun gave MPI no means to connect them",
                         "Start them with srun --mpi=pmix, or with mpirun");
  }
  return launch_ranks(*found, arguments, limited);
}

}  // namespace dscovr::cli
