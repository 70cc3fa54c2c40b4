#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dscovr/transport/transport.hpp"
#include "status.hpp"

namespace dscovr::cli {

/// The processes that run a command together: one, or the ranks of an MPI job. It is a `Transport`.
struct Job {
  std::function<std::unique_ptr<Network>(const Workload&)> connect;
  Network& team;        ///< For the program's own collectives.
  std::size_t readers;  ///< So many of the first ranks hold rows.
  std::size_t ranks_on_machine = 1;
  std::optional<std::size_t> cores{};  ///< A rank's share of its machine. A single process may use them all.
  std::size_t idle_ranks = 0;          ///< They have left small data to this process.

  [[nodiscard]] bool leads() const { return team.rank() == 0; }

  /// The sum over the ranks.
  [[nodiscard]] std::size_t total(std::size_t own) const {
    auto sum = static_cast<double>(own);
    team.sum({&sum, 1});
    return static_cast<std::size_t>(sum);
  }

  void wait_for_all() const { static_cast<void>(total(0)); }
};

struct LaunchArguments {
  std::optional<std::size_t> servers{};
  double timeout_seconds = 600;
  bool uses_servers = false;        ///< If not, all ranks hold rows unless `servers` is given.
  std::vector<std::string> data{};  ///< The files of which each rank reads a part.
  std::optional<double> memory{};   ///< The most resident bytes for each process.
  bool may_idle = false;  ///< Whether the first rank may run the command alone, if the data is small.
};

/// Keeps the words, for the ranks to compare and for another program to take over.
void note_command_line(int argc, char** argv);

/// The number of ranks, if the environment shows that a launcher started several. Needs no MPI.
std::optional<std::size_t> launched_ranks();

/// Whether mpirun itself has started this command on several ranks, rather than a script that runs on each.
bool is_started_by_mpirun();
/// False only where mpirun is known to have started the same command on an earlier rank. Needs no MPI.
bool is_first_rank();

/// For a command that one process runs alone: whether to leave it to the first rank. The user is told once.
bool yields_to_first_rank();

/// On several ranks, replaces this process with `dscovr-mpi` from the same folder. MPI lives in a program of
/// its own because loading its libraries takes longer than training on a small file.
void switch_to_mpi_program();

/// Replaces this process with the program of that name in the same folder. If that fails, it returns why.
std::string switch_to_program(const char* name);

/// Runs `command` on every rank. MPI starts only if there are several. An exception on any of them then ends
/// them all, with one message. Processes that MPI cannot connect are refused, and so are ranks whose commands
/// or data differ.
ExitStatus launch(const LaunchArguments& arguments, const std::function<ExitStatus(const Job&)>& command);

}  // namespace dscovr::cli
