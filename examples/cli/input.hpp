#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include <limits>
#include <map>
#include "arguments.hpp"
#include "clock.hpp"
#include "dscovr/io/libsvm.hpp"
#include "dscovr/io/offsets.hpp"
#include "dscovr/io/penalty_factors.hpp"
#include "dscovr/model/distributed.hpp"
#include "internal/columns.hpp"
#include "internal/file_checks.hpp"
#include "text.hpp"

namespace dscovr::cli {

/// This rank's part of the data.
struct Input {
  Dataset data;
  std::vector<double> row_weights{};
  std::vector<double> offsets{};
  std::map<std::uint64_t, double> penalty_factors{};
  std::size_t rows = 0;  ///< Over all ranks, as are the columns and the non-zeros.
  std::size_t columns = 0;
  std::size_t nonzeros = 0;
  double seconds = 0;
};

inline Dataset read_part(const TrainArguments& arguments, const LossTraits& loss, bool has_free_columns,
                         const Job& job) {
  decltype(ReadOptions::agree_on_indices) agree;
  if (job.team.ranks() > 1 && !arguments.spreads_columns())
    agree = [&](std::vector<std::uint64_t> own) { return unite_indices(job.team, std::move(own)); };
  const bool doubles = arguments.reads_doubles() || (has_free_columns && arguments.data.precision == "auto");
  if (job.team.rank() >= job.readers) {
    Dataset none{.features = {}, .labels = {}, .indices = {}};
    if (agree) none.indices = agree({});
    none.features = doubles ? Matrix(std::vector<Row<double>>{}, none.indices.size(), nullptr)
                            : Matrix(std::vector<Row<float>>{}, none.indices.size(), nullptr);
    return none;
  }
  ReadOptions options{.precision = doubles ? Precision::float64 : Precision::float32,
                      .part = job.team.rank(),
                      .parts = job.readers,
                      .encoding = arguments.data.encoding};
  // A pipe cannot be read again if floats prove too coarse, so only values on the scale of text are rounded.
  if (arguments.data.precision == "auto" && !std::ranges::all_of(arguments.data.files, can_be_read_twice))
    options.largest_rounded = 1;
  if (arguments.data.precision == "auto" && arguments.needs_exact_values(loss)) options.largest_rounded = 0;
  // A checkpoint must fit the data on any number of ranks, and the methods for clusters gain nothing from
  // dense rows. Nor does a loss of several scores.
  options.fill_dense = !loss.is_joint() && arguments.checkpoint.empty() && !arguments.cluster &&
                       job.team.ranks() == 1 && !is_dscovr(arguments.method.solver);
  if (job.team.ranks() > 1) options.threads = 1;
  options.agree_on_indices = agree;
  options.label_domain = loss.label_domain;
  options.threads = arguments.options.solver.threads.value_or(options.threads);
  return read_libsvm(as_paths(arguments.data.files), options);
}

/// Only rank 0 reads the file, which may be a pipe.
inline std::vector<double> read_weights(const DataArguments& given, const Input& input, const Job& job) {
  const std::vector<double> all =
      job.leads() ? read_row_weights(given.weights, input.rows, given.encoding) : std::vector<double>{};
  return scatter_to_rows(job.team, all, input.data.labels.size());
}

inline double offset_limit(Link link) {
  return link == Link::log ? largest_log_offset : std::numeric_limits<double>::infinity();
}

/// Only rank 0 reads the file.
inline std::vector<double> read_own_offsets(const std::string& file, const std::string& encoding, Link link,
                                            std::size_t own_rows, const Job& job) {
  if (file.empty()) return {};
  const std::size_t rows = job.total(own_rows);
  return scatter_to_rows(
      job.team, job.leads() ? read_offsets(file, rows, offset_limit(link), encoding) : std::vector<double>{},
      own_rows);
}

/// Only rank 0 reads the file, and every rank gets all the factors.
inline std::map<std::uint64_t, double> read_factors(const DataArguments& given, const Job& job) {
  if (given.penalty_factors.empty()) return {};
  std::map<std::uint64_t, double> factors;
  if (job.leads()) factors = read_penalty_factors(given.penalty_factors, given.encoding);
  std::vector<std::pair<std::uint64_t, double>> listed(factors.begin(), factors.end());
  listed.resize(job.total(listed.size()));
  job.team.broadcast(std::as_writable_bytes(std::span{listed}), 0);
  return {listed.begin(), listed.end()};
}

/// The rows of all ranks, of which there must be some.
inline std::size_t count_rows(const Dataset& part, const std::string& file, const Job& job) {
  const std::size_t rows = job.total(part.labels.size());
  require(rows > 0, file, ": looks like an empty file: it holds no rows of data");
  return rows;
}

inline Input read_input(const TrainArguments& arguments, const LossTraits& loss, const Job& job) {
  const Clock::time_point start = Clock::now();
  std::map<std::uint64_t, double> factors = read_factors(arguments.data, job);
  const bool has_free_columns =
      std::ranges::any_of(factors, [](const auto& listed) { return listed.second == 0; });
  Input input{.data = read_part(arguments, loss, has_free_columns, job),
              .penalty_factors = std::move(factors)};
  input.rows = count_rows(input.data, arguments.data.files.front(), job);
  input.columns = count_indices(job.team, input.data.indices);
  input.nonzeros = job.total(input.data.features.nonzeros() - input.data.filled_zeros);
  if (!arguments.data.weights.empty()) input.row_weights = read_weights(arguments.data, input, job);
  input.offsets = read_own_offsets(arguments.data.offsets, arguments.data.encoding, loss.link,
                                   input.data.labels.size(), job);
  input.seconds = seconds_since(start);
  return input;
}

}  // namespace dscovr::cli
