#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "arguments.hpp"
#include "clock.hpp"
#include "dscovr/io/input_checks.hpp"
#include "dscovr/io/libsvm.hpp"
#include "dscovr/model/distributed.hpp"
#include "text.hpp"

namespace dscovr::cli {

/// This rank's part of the data.
struct Input {
  Dataset data;
  std::vector<double> row_weights{};
  std::size_t rows = 0;  ///< Over all ranks, as are the columns and the non-zeros.
  std::size_t columns = 0;
  std::size_t nonzeros = 0;
  double seconds = 0;
};

inline Dataset read_part(const TrainArguments& arguments, const Job& job) {
  decltype(ReadOptions::agree_on_indices) agree;
  if (job.team.ranks() > 1 && !arguments.spreads_columns())
    agree = [&](std::vector<std::uint64_t> own) { return unite_indices(job.team, std::move(own)); };
  const bool doubles = arguments.reads_doubles();
  if (job.team.rank() >= job.readers) {
    Dataset none{.features = {}, .labels = {}, .indices = {}};
    if (agree) none.indices = agree({});
    none.features = doubles ? Matrix(std::vector<Row<double>>{}, none.indices.size(), nullptr)
                            : Matrix(std::vector<Row<float>>{}, none.indices.size(), nullptr);
    return none;
  }
  ReadOptions options{.precision = doubles ? Precision::float64 : Precision::float32,
                      .part = job.team.rank(),
                      .parts = job.readers};
  // A pipe cannot be read again if floats prove too coarse, so only values on the scale of text are rounded.
  if (arguments.data.precision == "auto" && !std::ranges::all_of(arguments.data.files, can_be_read_twice))
    options.largest_rounded = 1;
  if (arguments.data.precision == "auto" && arguments.needs_exact_values()) options.largest_rounded = 0;
  // A checkpoint must fit the data on any number of ranks, and the methods for clusters gain nothing from
  // dense rows.
  options.fill_dense = arguments.checkpoint.empty() && !arguments.cluster && job.team.ranks() == 1 &&
                       !is_dscovr(arguments.method.solver);
  if (job.team.ranks() > 1) options.threads = 1;
  options.agree_on_indices = agree;
  options.threads = arguments.options.solver.threads.value_or(options.threads);
  return read_libsvm(as_paths(arguments.data.files), options);
}

/// Only rank 0 reads the file, which may be a pipe.
inline std::vector<double> read_weights(const std::string& file, const Input& input, const Job& job) {
  const std::vector<double> all = job.leads() ? read_row_weights(file) : std::vector<double>{};
  require(!job.leads() || all.size() == input.rows, file, " has ", all.size(), " weights, but the data has ",
          input.rows, " rows");
  return scatter_to_rows(job.team, all, input.data.labels.size());
}

/// The rows of all ranks, of which there must be some.
inline std::size_t count_rows(const Dataset& part, const std::string& file, const Job& job) {
  const std::size_t rows = job.total(part.labels.size());
  require(rows > 0, file, ": looks like an empty file: it holds no rows of data");
  return rows;
}

inline Input read_input(const TrainArguments& arguments, const Job& job) {
  const Clock::time_point start = Clock::now();
  Input input{.data = read_part(arguments, job)};
  input.rows = count_rows(input.data, arguments.data.files.front(), job);
  input.columns = count_indices(job.team, input.data.indices);
  input.nonzeros = job.total(input.data.features.nonzeros() - input.data.filled_zeros);
  if (!arguments.data.weights.empty()) input.row_weights = read_weights(arguments.data.weights, input, job);
  input.seconds = seconds_since(start);
  return input;
}

}  // namespace dscovr::cli
