#pragma once

#include <algorithm>
#include <cstddef>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "../input.hpp"
#include "column_lists.hpp"
#include "dscovr/io/tables.hpp"
#include "dscovr/table/encode.hpp"

namespace dscovr::cli {

inline TableReadOptions read_options_for(const TrainArguments& arguments, const Job& job) {
  const TableArguments& given = arguments.data.table;
  TableReadOptions options{.separator = given.layout.separator,
                           .has_header = given.layout.has_header,
                           .encoding = arguments.data.encoding,
                           .expected_columns = {given.options.label}};
  std::erase(options.expected_columns, "");
  // An ignored column is not held, unless a cross or another option may need it.
  const std::set<std::string> needed{given.options.label, given.options.weight_column,
                                     given.options.offset_column, given.options.exposure_column,
                                     given.options.group_column};
  options.unwanted = [&given, needed](const Table& header) {
    std::vector<std::string> names = column_names(given.options.ignore, header);
    std::erase_if(names, [&](const std::string& name) {
      return needed.contains(name) || std::ranges::any_of(given.crosses, [&](const std::string& cross) {
               return cross.find(name) != std::string::npos;
             });
    });
    return names;
  };
  options.threads = arguments.options.solver.threads.value_or(job.cores.value_or(options.threads));
  return options;
}

inline TableOptions table_options_for(const TrainArguments& arguments, const Table& table,
                                      std::map<std::string, double> factors, const LossTraits& loss) {
  const TableArguments& given = arguments.data.table;
  TableOptions options = given.options;
  for (std::vector<std::string>* words :
       {&options.ignore, &options.categorical, &options.numeric, &options.text, &options.bins})
    *words = column_names(*words, table);
  options.crosses = crossed_columns(given.crosses, table);
  options.notation = given.layout.notation;
  options.intercept = arguments.options.solver.intercept;
  const bool has_free_columns =
      std::ranges::any_of(factors, [](const auto& named) { return named.second == 0; });
  options.doubles = arguments.reads_doubles() || (arguments.data.precision == "auto" &&
                                                  (has_free_columns || arguments.needs_exact_values(loss)));
  options.penalty_factors = std::move(factors);
  return options;
}

inline Input encode_input(const TrainArguments& arguments, const LossTraits& loss,
                          const StorageOptions& storage, const Job& job) {
  const DataArguments& given = arguments.data;
  const auto factors = read_for_all(read_named_penalty_factors, given.penalty_factors, given.encoding, job);
  const auto bounds = read_for_all(read_named_bounds, given.bounds, given.encoding, job);
  TableReadOptions layout = read_options_for(arguments, job);
  layout.storage = storage;
  layout.threads = threads_to_read(layout.threads, storage);
  TableOptions table_options;
  const auto options_for = [&](const Table& header) {
    return table_options = table_options_for(arguments, header, factors, loss);
  };
  TrainOptions options = arguments.options;
  auto typed =
      read_typed_table(as_paths(arguments.data.files), layout, loss, options_for,
                       options.solver.threads ? options.solver.threads : job.cores, job.team, job.readers);
  const std::size_t rows = typed.labels.values.size();
  options.own_columns = arguments.spreads_columns();
  options.solver.row_weights = read_own_weights(arguments.data, rows, job);
  options.solver.offsets =
      read_own_offsets(arguments.data.offsets, arguments.data.encoding, loss.link, rows, job);
  table_options.bounds = bounds;
  EncodedTable encoded = encode_typed(std::move(typed), loss, table_options, std::move(options), job.team);
  return {.data = std::move(encoded.data),
          .row_weights = std::move(encoded.options.solver.row_weights),
          .offsets = std::move(encoded.options.solver.offsets),
          .penalty_factors = std::move(encoded.options.penalty_factors),
          .class_weights = std::move(encoded.options.class_weights),
          .table_columns = std::move(encoded.columns),
          .warnings = std::move(encoded.warnings),
          .bounds = std::move(encoded.options.bounds),
          .groups = std::move(encoded.groups)};
}

}  // namespace dscovr::cli
