#pragma once

#include <CLI/CLI.hpp>
#include <functional>

#include "launch.hpp"
#include "status.hpp"

namespace dscovr::cli {

/// A subcommand, and what to run if the user chooses it. Each has an `add_..._command`, listed in main.cpp.
struct Command {
  CLI::App* parser;
  std::function<ExitStatus()> run;
};

}  // namespace dscovr::cli
