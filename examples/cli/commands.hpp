#pragma once

#include <CLI/CLI.hpp>
#include <cstdlib>
#include <functional>
#include <string_view>

namespace dscovr::cli {

enum class ExitStatus {
  success = 0,
  error = 1,          ///< No model was written or harmed.
  wrong_usage = 2,    ///< Also for a CLI::ParseError that a command throws.
  not_converged = 3,  ///< The best model so far was written.
};

/// A subcommand, and what to run if the user chooses it.
struct Command {
  CLI::App* parser;
  std::function<ExitStatus()> run;
};

// Each is defined in its own header, and listed in main.cpp.
inline Command add_predict_command(CLI::App& app);
inline Command add_plot_command(CLI::App& app);

/// False on every rank but the first under an MPI launcher. Needs no MPI.
inline bool is_first_rank() {
  for (const char* variable : {"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"}) {
    if (const char* rank = std::getenv(variable)) return std::string_view(rank) == "0";
  }
  return true;
}

}  // namespace dscovr::cli
