#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iomanip>
#include <iostream>
#include <string>
#include <vector>

#include "blocks_arguments.hpp"
#include "charts/heat_map.hpp"
#include "internal/file_checks.hpp"
#include "internal/text_output.hpp"
#include "overwrite.hpp"
#include "text.hpp"
#include "workbench.hpp"

namespace dscovr::cli {
namespace {

std::string name_of(Grid grid) { return text(grid.row_blocks, "x", grid.column_blocks); }
const char* unit_of(const BlockTable& table) { return table.simulated ? "simulated seconds" : "seconds"; }

std::string cell(double value, bool measured) {
  if (!std::isfinite(value)) return "?";
  return text(measured ? "" : "~",
              rounded_text(value < 100 ? value : std::round(value), value < 100 ? 3 : 9));
}

void print(Workbench& bench, const BlockTable& table) {
  const auto row = [&](const auto&... cells) { bench.console.say(text(std::setw(12), cells)...); };
  row("grid", "set-up s", "ms a pass", "passes", "seconds", "traffic MB", "memory MB");
  for (const GridCost& cost : table.grids) {
    row((cost.grid == table.best ? "* " : "") + name_of(cost.grid), cell(cost.set_up_seconds, cost.tried),
        cell(1e3 * cost.seconds_per_pass, cost.tried), cell(std::round(cost.passes), cost.converged),
        cell(cost.seconds, cost.converged), cell(cost.traffic_bytes / 1e6, cost.converged),
        cell(cost.memory_bytes / 1e6, false));
  }
  bench.console.say(
      "Passes, seconds and traffic are to the tolerance. ~ marks what is extrapolated or calculated.");
  if (table.simulated) bench.console.say("All times are simulated.");
  bench.console.say("Short runs: ", std::ranges::count(table.grids, true, &GridCost::tried), ", in ",
                    rounded_text(table.seconds), " ", unit_of(table), ". Use:");
}

Json describe_grids(const BlockTable& table) {
  Json grids = Json::array();
  for (const GridCost& cost : table.grids) {
    Json& record = grids.emplace_back();
    record["blocks"] = {cost.grid.row_blocks, cost.grid.column_blocks};
    record["tried"] = cost.tried;
    record["converged"] = cost.converged;
    record["set_up_seconds"] = cost.set_up_seconds;
    record["seconds_per_pass"] = cost.seconds_per_pass;
    record["passes"] = cost.passes;
    record["seconds"] = cost.seconds;
    record["traffic_bytes"] = cost.traffic_bytes;
    record["memory_bytes"] = cost.memory_bytes;
  }
  return grids;
}

HeatMap heat_map_of(const BlockTable& table) {
  HeatMap map;
  map.title = text(unit_of(table), " to the tolerance (~ extrapolated)");
  map.x_label = "column blocks";
  map.y_label = "row blocks";
  const Grid first = table.grids.front().grid;
  for (const GridCost& cost : table.grids) {
    const auto [m, n] = cost.grid;
    if (n == first.column_blocks) map.row_names.push_back(std::to_string(m));
    if (m == first.row_blocks) map.column_names.push_back(std::to_string(n));
    map.cells.push_back({cost.seconds, !cost.converged, cost.grid == table.best});
  }
  return map;
}

void check_heat_map(const BlocksArguments& arguments) {
  std::vector outputs{arguments.heat_map, arguments.training.report};
  std::erase(outputs, "");
  check_outputs(as_paths(outputs), as_paths(arguments.training.data.inputs()));
  if (!arguments.training.force) check_replaces_only_figure(arguments.heat_map);
}

}  // namespace

ExitStatus run_blocks(const BlocksArguments& arguments) {
  const TrainArguments& training = arguments.training;
  return launch(training.launch, [&](const Job& job) {
    if (job.leads()) check_heat_map(arguments);
    Workbench bench(training, job);
    if (bench.session().outline().outputs() > 1)
      bench.console.say("problem    the first class against the rest");
    const BlockTable table = bench.with_grouping([&](auto grouped) {
      return bench.session().search_blocks(grouped(bench.regularizer()), arguments.search);
    });
    if (!job.leads()) return ExitStatus::success;
    if (!std::isfinite(table.grids.front().passes))
      bench.console.warn(
          "the gap fell in no short run, so the pick rests on the time per pass. Raise --trial-passes.");
    print(bench, table);
    (is_standard_output(training.report) ? std::cerr : std::cout)
        << "--blocks " << name_of(table.best) << "\n";
    if (!arguments.heat_map.empty())
      write_file_atomically(arguments.heat_map, draw_heat_map(heat_map_of(table)));
    if (bench.reports()) {
      Json report;
      report["solver"] = training.method.solver;
      report["blocks"] = {table.best.row_blocks, table.best.column_blocks};
      Json more;
      if (table.simulated) more["simulated_seconds"] = table.seconds;
      more["grids"] = describe_grids(table);
      bench.write_report(report, more, bench.seconds());
    }
    return ExitStatus::success;
  });
}

}  // namespace dscovr::cli
