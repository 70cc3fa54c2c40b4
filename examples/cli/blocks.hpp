#pragma once

#include <CLI/CLI.hpp>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "blocks_arguments.hpp"
#include "commands.hpp"
#include "options.hpp"
#include "text.hpp"
#include "usage_checks.hpp"

namespace dscovr::cli {

inline void add_search_options(CLI::App& parser, BlocksArguments& arguments) {
  OptionGroup group(parser, "Search");
  const auto counts = [&](const char* name, std::vector<std::size_t>& values, const char* help) {
    group.list(name, "COUNT,...", help, [&values](const std::string& word) {
      const std::optional<std::size_t> value = to_number<std::size_t>(word);
      if (value) values.push_back(*value);
      return value.has_value();
    });
  };
  counts("--row-blocks", arguments.search.row_blocks,
         "The values of M; default 1/4 to 4 times that of --blocks");
  counts("--column-blocks", arguments.search.column_blocks, "The values of N, with the same default");
  group.number("--trial-passes", arguments.search.passes, "The length of a short run (40)");
  group.path("--heat-map", arguments.heat_map, "Draw the times to the tolerance, as SVG");
  group.path("--report", arguments.training.report, "Write the table as JSON");
  group.force(arguments.training.force);
  group.flag("-q,--quiet", arguments.training.quiet, "Print only the option to use");
}

inline void check_and_complete_search(const CLI::App& parser, BlocksArguments& arguments) {
  std::string& solver = arguments.training.method.solver;
  if (solver == "auto") solver = "accel-saga";
  arguments.training.launch.uses_servers = true;
  check_and_complete(parser, arguments.training);
  try {
    require(is_dscovr(solver), "only svrg, saga, accel-svrg and accel-saga have a grid, not ", solver);
    require(arguments.heat_map.empty() || arguments.heat_map.ends_with(".svg"),
            "the name of the heat map must end in .svg");
    validate(arguments.search, arguments.training.options.solver);
  } catch (const Error& error) {
    throw CLI::ValidationError(error.what());
  }
}

inline Command add_blocks_command(CLI::App& app) {
  CLI::App* parser = app.add_subcommand("blocks", "Find DSCOVR's fastest grid, from a few short runs");
  const auto arguments = std::make_shared<BlocksArguments>();
  TrainArguments& training = arguments->training;
  parser->add_option("DATA", training.data.files, "LIBSVM text, plain or compressed; - for standard input")
      ->required()
      ->type_name("");
  add_search_options(*parser, *arguments);
  add_problem_options(*parser, training);
  add_data_options(*parser, training);
  add_solver_options(*parser, training);
  add_dscovr_options(*parser, training);
  add_simulation_options(*parser, training.cluster.emplace());
  parser->footer(
      R"(The solver is accel-saga unless given. --max-passes and --max-seconds apply to each short run.

Examples:
  dscovr blocks train.svm --l2 1e-6 --heat-map blocks.svg
  dscovr blocks train.svm --simulate 20 --latency 1e-4 --bandwidth 1.25e8
  dscovr blocks train.svm --solver accel-svrg --row-blocks 8,16,32 --column-blocks 16,32,64)");
  return {parser, [=] {
            check_and_complete_search(*parser, *arguments);
            return run_blocks(*arguments);
          }};
}

}  // namespace dscovr::cli
