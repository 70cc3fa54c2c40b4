#pragma once

#include <CLI/CLI.hpp>
#include <cstddef>
#include <memory>
#include <string>

#include "arguments.hpp"
#include "commands.hpp"
#include "dscovr/data/generate.hpp"
#include "internal/file_checks.hpp"
#include "internal/text_output.hpp"
#include "marked_output.hpp"
#include "option_group.hpp"

namespace dscovr::cli {

inline ExitStatus run_generate(const std::string& output, const TextShape& shape, bool force) {
  if (yields_to_first_rank()) return ExitStatus::success;
  const std::string path = output_path(output);
  MarkedOutput file(path, "generated rows", force, [&] { return looks_like_data(path); });
  TextWriter& out = file.out();
  Dataset data;
  try {
    data = generate_text(shape);
  } catch (const Error& error) {
    throw CLI::ValidationError(error.what());
  }
  for (std::size_t index = 0; index < data.labels.size(); ++index) {
    const Row<float>& row = data.features.rows_as<float>()[index];
    out << data.labels[index];
    for (std::size_t at = 0; at < row.size; ++at) {
      out << " " << data.indices[row.columns[at]] << ":" << row.values[at];
    }
    out << "\n";
  }
  file.commit();
  return ExitStatus::success;
}

inline Command add_generate_command(CLI::App& app) {
  const auto output = std::make_shared<std::string>();
  const auto shape = std::make_shared<TextShape>();
  const auto force = std::make_shared<bool>();
  CLI::App* parser = app.add_subcommand("generate", "Write a seeded, text-like classification problem");
  parser->add_option("OUT", *output, "Gets LIBSVM text; - for standard output")->required();
  OptionGroup group(*parser, "Options");
  group.number("--rows", shape->rows, "Default 20000");
  group.number("--columns", shape->columns, "Default 10000");
  group.number("--words", shape->words_per_row, "The mean number in a row (60)");
  group.number("--noise", shape->label_noise, "The chance that a label is flipped (0.05)");
  group.number("--seed", shape->seed, "Default 1");
  group.force(*force);
  parser->footer(R"(Examples:
  dscovr generate data.svm
  dscovr generate - --rows 1000000 --columns 100000 | zstd > large.svm.zst)");
  return {parser, [=] { return run_generate(*output, *shape, *force); }};
}

}  // namespace dscovr::cli
