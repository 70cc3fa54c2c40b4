#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <limits>
#include <map>
#include "arguments.hpp"
#include "clock.hpp"
#include "dscovr/io/bounds.hpp"
#include "dscovr/io/libsvm.hpp"
#include "dscovr/io/offsets.hpp"
#include "dscovr/io/penalty_factors.hpp"
#include "dscovr/model/distributed.hpp"
#include "dscovr/table/encoded_table.hpp"
#include "internal/columns.hpp"
#include "internal/file_checks.hpp"
#include "internal/shared_texts.hpp"
#include "tables.hpp"
#include "text.hpp"
#include "within_memory.hpp"

namespace dscovr::cli {

/// This rank's part of the data.
struct Input {
  Dataset data;
  RowVector<double> row_weights{};
  RowVector<double> offsets{};
  std::map<std::uint64_t, double> penalty_factors{};
  ClassWeights class_weights{};
  std::vector<ColumnSummary> table_columns{};
  std::vector<std::string> warnings{};
  std::map<std::uint64_t, Bounds> bounds{};
  std::vector<std::size_t> groups{};  ///< They are for --group-categories.
  std::size_t rows = 0;               ///< Over all ranks, as are the columns and the non-zeros.
  std::size_t columns = 0;
  std::size_t nonzeros = 0;
  bool is_on_disk = false;     ///< Whether any rank's rows are.
  bool is_from_cache = false;  ///< Whether all ranks have been spared the reading.
  double seconds = 0;
};

inline Dataset read_part(const TrainArguments& arguments, const LossTraits& loss, bool has_free_columns,
                         const StorageOptions& storage, const Job& job) {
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
                      .encoding = arguments.data.encoding,
                      .storage = storage};
  // A pipe cannot be read again if floats prove too coarse, so only values on the scale of text are rounded.
  if (arguments.data.precision == "auto" && !std::ranges::all_of(arguments.data.files, can_be_read_twice))
    options.largest_rounded = 1;
  if (arguments.data.precision == "auto" && arguments.needs_exact_values(loss)) options.largest_rounded = 0;
  // A checkpoint must fit the data on any number of ranks, and the methods for clusters gain nothing from
  // dense rows. Nor does a loss of several scores.
  options.fill_dense = !loss.is_joint() && arguments.checkpoint.empty() && !arguments.cluster &&
                       job.team.ranks() == 1 && !is_dscovr(arguments.method.solver);
  options.threads = job.cores.value_or(options.threads);
  options.agree_on_indices = agree;
  options.label_domain = loss.label_domain;
  options.allow_label_sets = loss.classification && !loss.is_joint();
  options.threads = threads_to_read(arguments.options.solver.threads.value_or(options.threads), storage);
  return read_libsvm(as_paths(arguments.data.files), options);
}

/// Only rank 0 reads the file, which may be a pipe.
inline RowVector<double> read_own_weights(const DataArguments& given, std::size_t own_rows, const Job& job) {
  if (given.weights.empty()) return {};
  const std::size_t rows = job.total(own_rows);
  return scatter_to_rows(
      job.team, job.leads() ? read_row_weights(given.weights, rows, given.encoding) : RowVector<double>{},
      own_rows);
}

inline double offset_limit(Link link) {
  return link == Link::log ? largest_log_offset : std::numeric_limits<double>::infinity();
}

/// Only rank 0 reads the file.
inline RowVector<double> read_own_offsets(const std::string& file, const std::string& encoding, Link link,
                                          std::size_t own_rows, const Job& job) {
  if (file.empty()) return {};
  const std::size_t rows = job.total(own_rows);
  return scatter_to_rows(
      job.team, job.leads() ? read_offsets(file, rows, offset_limit(link), encoding) : RowVector<double>{},
      own_rows);
}

/// Only rank 0 reads any `file` of settings for columns, and every rank gets them all.
template <std::totally_ordered Key, std::copyable Setting>
std::map<Key, Setting> read_for_all(std::map<Key, Setting> (*read)(const std::filesystem::path&,
                                                                   const std::string&),
                                    const std::string& file, const std::string& encoding, const Job& job) {
  if (file.empty()) return {};
  std::map<Key, Setting> all;
  if (job.leads()) all = read(file, encoding);
  std::vector<Key> keys;
  std::vector<Setting> settings;
  for (const auto& [key, setting] : all) {
    keys.push_back(key);
    settings.push_back(setting);
  }
  broadcast(job.team, keys, 0);
  broadcast(job.team, settings, 0);
  for (std::size_t at = 0; at < keys.size(); ++at) all[keys[at]] = settings[at];
  return all;
}

/// The reader of a whole file knows that a row without a label is a fault, unless others have lists of them.
/// That of a part does not.
inline void check_empty_label_sets(const Dataset& part, const std::string& file, const Job& job) {
  const bool has_lists = std::ranges::any_of(part.label_sets, [](const auto& set) { return set.size() > 1; });
  require(job.total(part.label_sets.size()) == 0 || job.total(has_lists ? 1 : 0) > 0 || job.team.ranks() == 1,
          file, ": a label is missing: a line begins with a space and an entry");
}

/// The rows of all ranks, of which there must be some.
inline std::size_t count_rows(const Dataset& part, const std::string& file, const Job& job) {
  const std::size_t rows = job.total(part.labels.size());
  require(rows > 0, file, ": looks like an empty file: it holds no rows of data");
  return rows;
}

inline Input read_libsvm_input(const TrainArguments& arguments, const LossTraits& loss,
                               const StorageOptions& storage, const Job& job) {
  const DataArguments& given = arguments.data;
  std::map<std::uint64_t, double> factors =
      read_for_all(read_penalty_factors, given.penalty_factors, given.encoding, job);
  std::map<std::uint64_t, Bounds> bounds = read_for_all(read_bounds, given.bounds, given.encoding, job);
  const bool has_free_columns =
      std::ranges::any_of(factors, [](const auto& listed) { return listed.second == 0; });
  Input input{.data = read_part(arguments, loss, has_free_columns, storage, job),
              .penalty_factors = std::move(factors),
              .class_weights = arguments.options.class_weights,
              .bounds = std::move(bounds)};
  check_empty_label_sets(input.data, given.files.front(), job);
  count_rows(input.data, given.files.front(), job);
  input.row_weights = read_own_weights(given, input.data.labels.size(), job);
  input.offsets = read_own_offsets(given.offsets, given.encoding, loss.link, input.data.labels.size(), job);
  return input;
}

/// Throws an `Error` with the columns to choose from, if data that has no --label is a table.
inline void ask_for_label(const DataArguments& given, const Job& job) {
  const std::string& first = given.files.front();
  if (job.team.ranks() > 1 || !may_be_table(first, given.encoding)) return;
  if (const std::optional<std::string> columns = list_table_columns(first, given.encoding))
    fail(first,
         " looks like a table (CSV or Parquet), so name the column to predict with --label. Its columns are ",
         *columns);
}

inline Input read_input(const TrainArguments& arguments, const LossTraits& loss, const Job& job,
                        StageCallback on_progress) {
  const Clock::time_point start = Clock::now();
  const StorageOptions storage = storage_for(arguments, job, std::move(on_progress));
  Input input;
  try {
    input = arguments.data.table.is_table ? read_table_input(arguments, loss, storage, job)
                                          : read_libsvm_input(arguments, loss, storage, job);
  } catch (const OutOfMemory& error) {
    if (can_train_from_disk(arguments)) throw;
    fail(error.what(), " ", arguments.cluster ? "--simulate" : arguments.method.solver,
         " needs all rows in memory. Without it, the default solver would train from disk.");
  } catch (const Error&) {
    if (!arguments.data.table.is_table) ask_for_label(arguments.data, job);
    throw;
  }
  input.rows = job.total(input.data.labels.size());
  input.columns = count_indices(job.team, input.data.indices);
  input.nonzeros = job.total(input.data.features.nonzeros() - input.data.filled_zeros);
  input.is_on_disk = job.total(input.data.features.is_in_memory() ? 0 : 1) > 0;
  input.is_from_cache = job.total(input.data.is_from_cache || input.data.labels.empty() ? 0 : 1) == 0;
  input.seconds = seconds_since(start);
  return input;
}

}  // namespace dscovr::cli
