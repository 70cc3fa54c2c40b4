#pragma once

#include <CLI/CLI.hpp>
#include <algorithm>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "charts/report_figure.hpp"
#include "commands.hpp"
#include "dscovr/io/output_checks.hpp"
#include "internal/text_output.hpp"
#include "option_group.hpp"
#include "overwrite.hpp"
#include "text.hpp"

namespace dscovr::cli {

/// A report's name in the legend: its file's stem, or its whole path if another has that stem too.
inline std::string legend_name(const std::string& report, std::span<const std::string> all) {
  const auto stem = [](const std::string& path) { return std::filesystem::path(path).stem().string(); };
  return std::ranges::count(all, stem(report), stem) == 1 ? stem(report) : report;
}

/// Without this check, `dscovr plot a.json b.json` would overwrite the second report.
inline void check_figure_name(const std::string& output) {
  const std::string extension = lower_case(std::filesystem::path(output).extension().string());
  if (extension == ".svg" || (std::filesystem::exists(output) && output.starts_with("/dev/"))) return;
  throw CLI::ValidationError("the last argument is the figure to write, and must end in .svg: " + output);
}

inline ExitStatus run_plot(std::span<const std::string> files, bool force) {
  const std::string& output = files.back();
  const auto reports = files.first(files.size() - 1);
  check_figure_name(output);
  if (yields_to_first_rank()) return ExitStatus::success;

  check_outputs({output}, std::vector<std::filesystem::path>(reports.begin(), reports.end()));
  if (!force) check_replaces_only_figure(output);
  ReportFigure figure;
  for (const std::string& report : reports) figure.add_file(report, legend_name(report, reports));
  write_file_atomically(output, figure.svg());
  return ExitStatus::success;
}

inline Command add_plot_command(CLI::App& app) {
  const auto files = std::make_shared<std::vector<std::string>>();
  CLI::App* parser =
      app.add_subcommand("plot", "Draw the reports of runs, paths, cross-validations or predictions");
  parser->add_option("FILES", *files, "REPORT... OUT.svg: files from --report, then the figure to write")
      ->required()
      ->expected(2, -1)
      ->type_name("");
  const auto force = std::make_shared<bool>();
  OptionGroup(*parser, "Options").force(*force);
  parser->footer(R"(Examples:
  dscovr plot run.json run.svg
  dscovr plot measures.json calibration.svg
  dscovr plot saga.json svrg.json lbfgs.json comparison.svg)");
  return {parser, [=] { return run_plot(*files, *force); }};
}

}  // namespace dscovr::cli
