#pragma once

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdlib>
#include <fstream>
#include <optional>
#include <string>
#include <string_view>

// What the environment says of the launcher that started this process. None of it needs MPI.
namespace dscovr::cli {

/// The variables by which a kind of launcher announces itself.
struct LauncherVariables {
  const char* rank;
  const char* size;
};

struct Launch {
  LauncherVariables variables;
  std::size_t rank;
  std::optional<std::size_t> size;  ///< PMIx gives none, so only MPI can tell.

  /// How many processes there are at least.
  [[nodiscard]] std::size_t least_size() const { return std::max(size.value_or(1), rank + 1); }
};

inline constexpr const char* standalone_variable = "DSCOVR_STANDALONE";

/// Unlike SLURM_NTASKS, this size is set only by srun, and not for the script of an sbatch job.
inline constexpr LauncherVariables slurm_step{"SLURM_PROCID", "SLURM_STEP_NUM_TASKS"};

inline std::optional<std::size_t> number_in(const char* variable) {
  const char* const value = std::getenv(variable);
  if (value == nullptr || *value == '\0') return std::nullopt;
  return std::strtoull(value, nullptr, 10);
}

/// Hydra, which is MPICH's launcher, sets this rank in place of PMI_RANK and PMI_SIZE under -pmi-port. The
/// size counts only the ranks on this machine.
inline constexpr LauncherVariables hydra_port{"PMI_ID", "MPI_LOCALNRANKS"};

inline std::string name_of_parent() {
  std::string parent;
  std::ifstream("/proc/" + std::to_string(::getppid()) + "/comm") >> parent;
  return parent;
}

/// In `srun -n 4 --pty bash`, a command that is typed runs once, though the step has four tasks. One that
/// srun starts itself runs in all of them, and one that Hydra starts from there is a launch of its own.
inline bool is_in_slurm_terminal() {
  return number_in("SLURM_PTY_PORT") && !number_in(hydra_port.size) && name_of_parent() != "slurmstepd" &&
         std::ranges::any_of(std::array{STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}, ::isatty);
}

inline std::optional<Launch> announced_by(LauncherVariables variables) {
  const std::optional<std::size_t> size = number_in(variables.size);
  if (!size) return std::nullopt;
  return Launch{variables, number_in(variables.rank).value_or(0), size};
}

/// The launch of several processes that this may be one of. The variables may also be merely inherited.
inline std::optional<Launch> find_launch() {
  if (number_in(standalone_variable).value_or(0) != 0) return std::nullopt;
  // Slurm comes last, as mpirun starts its daemons with srun, and the ranks inherit their variables.
  std::optional<Launch> launch = announced_by({"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"});
  if (!launch) launch = announced_by({"MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"});
  if (!launch && is_in_slurm_terminal()) return std::nullopt;  // Under pmi2, it has PMI_SIZE too.
  if (!launch) launch = announced_by({"PMI_RANK", "PMI_SIZE"});
  if (const auto rank = number_in(hydra_port.rank); !launch && rank) {
    const std::optional<std::size_t> here = number_in(hydra_port.size);
    return Launch{hydra_port, *rank, here > 1 ? here : std::nullopt};
  }
  if (!launch) launch = announced_by(slurm_step);
  if (launch) return *launch->size > 1 ? launch : std::nullopt;
  for (const char* variable :
       {"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE"}) {
    if (const auto rank = number_in(variable)) return Launch{{variable, nullptr}, *rank, std::nullopt};
  }
  return std::nullopt;
}

/// srun without --mpi gives its tasks no means to find each other.
inline bool lacks_process_manager(const Launch& launch) {
  return launch.variables.rank == std::string_view(slurm_step.rank) && !number_in("PMIX_RANK") &&
         !number_in("PMI_RANK");
}

/// Whether a process that is connected to no other may train. Where the size is not known, the first one
/// does, and the others refuse. Only Hydra's count can show that its first process may be the only one.
inline bool may_run_alone(const Launch& launch) {
  const bool is_uncounted =
      launch.variables.rank == std::string_view(hydra_port.rank) && !number_in(hydra_port.size);
  return launch.least_size() == 1 && !is_uncounted;
}

/// Whether mpirun itself started this process, and so the same command on the other ranks. A script or a
/// program in between passes its variables on to commands that are its own.
inline bool is_child_of_mpirun() {
  constexpr auto launchers = std::to_array<std::string_view>({"mpirun", "mpiexec", "orte", "prte", "hydra_"});
  const std::string parent = name_of_parent();
  return std::ranges::any_of(launchers, [&](std::string_view name) { return parent.starts_with(name); });
}

}  // namespace dscovr::cli
