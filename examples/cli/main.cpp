#include <CLI/CLI.hpp>
#include <algorithm>
#include <csignal>
#include <cstdlib>
#include <exception>
#include <iostream>
#include <span>
#include <string>
#include <vector>

#include "blocks.hpp"
#include "commands.hpp"
#include "generate.hpp"
#include "inspect.hpp"
#include "plot.hpp"
#include "predict.hpp"
#include "suggestions.hpp"
#include "text.hpp"
#include "train.hpp"

namespace dscovr::cli {
namespace {

constexpr const char* overview = R"(Examples:
  dscovr train churn.csv model.json --label churn
  dscovr predict new.csv model.json scores.csv --probabilities --keep customer_id
  dscovr inspect model.json
  dscovr cv train.svm model.json --report run.json
  dscovr plot run.json run.svg
  mpirun -n 8 dscovr train train.svm model.json

'dscovr COMMAND --help' lists a command's options.

Exit status: 0 success; 1 error; 2 wrong usage; 3 stopped before the tolerance, with the best model written.)";

/// Stops at the chosen command, since declaring every option takes as long as a small solve.
std::vector<Command> add_commands(CLI::App& app, const std::string& chosen) {
  std::vector<Command> commands;
  for (const auto add : {add_train_command, add_predict_command, add_cv_command, add_path_command,
                         add_inspect_command, add_plot_command, add_generate_command, add_blocks_command}) {
    if (commands.emplace_back(add(app)).parser->get_name() == chosen) break;
  }
  return commands;
}

/// Says what is wrong, and what was meant. A word that is not known comes first, as it causes most other
/// faults.
void explain_usage(std::span<const std::string> words, const CLI::ParseError& error) {
  CLI::App app;
  const std::vector<Command> commands = add_commands(app, "");
  const auto chosen = std::ranges::find(commands, words.front(),
                                        [](const Command& command) { return command.parser->get_name(); });
  if (chosen == commands.end())
    return complain(explain_unknown_command(app, words) + "\nTry 'dscovr --help'.");
  std::vector<std::string> faults = explain_unknown_options(*chosen->parser, words.subspan(1));
  if (faults.empty()) faults.emplace_back(error.what());
  complain(joined(faults, "\ndscovr: ") + "\nTry 'dscovr " + words.front() + " --help'.");
}

ExitStatus run(int argc, char** argv) {
  CLI::App app("Trains sparse linear models, on one machine or on a cluster.", "dscovr");
  app.set_version_flag("--version", "dscovr " DSCOVR_VERSION);
  app.require_subcommand(0, 1);
  const std::string chosen = argc > 1 ? argv[1] : "";
  const std::vector<Command> commands = add_commands(app, chosen);
  app.footer(overview);  // After the commands, which would inherit it.
  try {
    // Else CLI11 would answer 'dscovr trian --help' with the overview.
    if (!chosen.empty() && chosen[0] != '-' && commands.back().parser->get_name() != chosen)
      throw CLI::ExtrasError({chosen});
    app.parse(argc, argv);
    for (const Command& command : commands) {
      if (command.parser->parsed()) return command.run();
    }
  } catch (const CLI::Success& request) {  // For --help or --version.
    if (is_first_rank()) app.exit(request);
    return ExitStatus::success;
  } catch (const CLI::ParseError& error) {
    if (is_first_rank()) explain_usage(std::vector<std::string>(argv + 1, argv + argc), error);
    return ExitStatus::wrong_usage;
  }
  if (is_first_rank()) std::cerr << app.help();
  return ExitStatus::wrong_usage;
}

}  // namespace
}  // namespace dscovr::cli

int main(int argc, char** argv) {
  // Arrow's own allocator would reserve up to 1 GiB, which a limit on memory counts as taken.
  ::setenv("ARROW_DEFAULT_MEMORY_POOL", "system", 0);
  // A file size limit then fails the write, with a message, as a full disk does.
  std::signal(SIGXFSZ, SIG_IGN);
  try {
    dscovr::cli::note_command_line(argc, argv);
    dscovr::cli::switch_to_mpi_program();
    return static_cast<int>(dscovr::cli::run(argc, argv));
  } catch (const std::exception& error) {
    dscovr::cli::complain(dscovr::cli::cause_of(error));
  }
  return static_cast<int>(dscovr::cli::ExitStatus::error);
}
