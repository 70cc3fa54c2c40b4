#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <memory>
#include <new>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/data/model_room.hpp"
#include "dscovr/loss/loss_traits.hpp"
#include "dscovr/support/out_of_memory.hpp"
#include "dscovr/table/common_columns.hpp"
#include "dscovr/table/encoded_table.hpp"
#include "dscovr/table/summary.hpp"
#include "dscovr/table/terms/named_settings.hpp"
#include "dscovr/table/typed_table.hpp"
#include "dscovr/transport/solo_team.hpp"
#include "dscovr/transport/together.hpp"

namespace dscovr {
namespace detail::tables {

/// Joins the table's row weights and offsets to those that were given.
inline void add_row_values(TypedTable& typed, std::size_t rows, Options& options, Team& team) {
  require(options.row_weights.empty() || options.row_weights.size() == rows, "the table has ", rows,
          " rows, but there are ", options.row_weights.size(), " row weights");
  for (std::size_t row = 0; row < options.row_weights.size(); ++row) {
    require(options.row_weights[row] >= 0 && std::isfinite(options.row_weights[row]), "row weight ", row,
            " must be finite and not negative");
    if (!typed.weights.empty()) typed.weights[row] *= options.row_weights[row];
  }
  if (!typed.weights.empty()) options.row_weights = std::move(typed.weights);
  if (typed.encoding.offset_column.empty() && typed.encoding.exposure_column.empty()) return;
  require(total(team, static_cast<double>(options.offsets.size())) == 0,
          "give the offsets either in the table's columns or beside it, not both");
  options.offsets = std::move(typed.offsets);
}

inline Dataset to_dataset(const std::shared_ptr<const TablePreprocessing>& fitted, bool doubles) {
  auto [x, digest] = doubles ? fitted->matrix<double>() : fitted->matrix<float>();
  const bool is_rounded = !doubles && digest != 0;
  if (is_rounded)
    x.mark_rounded(float_roundoff,
                   [fitted](const Matrix& /*rounded*/) { return std::optional(fitted->matrix<double>().x); });
  return {.features = std::move(x),
          .labels = {},
          .indices = fitted->terms().indices(),
          .value_digest = is_rounded ? digest : 0,
          .preprocessing = fitted};
}

/// About how many levels a table has, for a message. Numbers are taken to have none.
inline double estimated_levels(const Table& table) {
  DistinctKeys distinct;
  std::string buffer;
  for (const std::string& name : table.names()) {
    if (std::ranges::count(table.names(), name) > 1) continue;
    SourceColumn(table, name)
        .for_each_cell(
            [&, seed = index_of_column(name)](const ArrowColumn& cells, std::size_t at, std::size_t /*row*/) {
              if (!cells.is_scalar() || cells.is_number() || cells.is_temporal()) return;
              const std::string_view level = cells.text(at, buffer);
              const std::uint64_t index = index_of_level(seed, level);
              if (DistinctKeys::is_sampled(index) && !plain_number(level)) distinct.add(index);
            });
  }
  return distinct.count();
}

/// Runs a step of the encoding on all ranks, and explains a lack of memory in it.
template <std::invocable Step>
auto encoding_together(std::size_t rows, std::size_t columns, Team& team, const Step& step) {
  const auto activity = [&] {
    return text("encoding a table of ", rows, " rows and ", columns, " columns, which takes about ",
                bytes_per_term, " bytes for each level");
  };
  return together(team, [&] {
    return explaining_memory(
        activity, "ignore some columns, or spread the rows over several machines with mpirun", step);
  });
}

/// It frees the table, whose memory X can then take. It is collective.
inline TypedTable type_table(Table table, const LossTraits& loss, const TableOptions& options,
                             std::optional<std::size_t> threads, Team& team) {
  return encoding_together(table.rows(), table.names().size(), team, [&] {
    agree_on_columns(table, team);
    try {
      TypedTable typed =
          TableTyper(table, options, threads_for(table.rows() * table.names().size(), threads, team.ranks()),
                     team)
              .read(loss);
      table = {};
      return typed;
    } catch (const std::bad_alloc&) {
      const double levels = table.spill() ? estimated_levels(table) : 0;
      blame_model_if_large(levels, table.room().bytes(), bytes_per_term);
      throw;
    }
  });
}

inline bool needs_disk(const TypedTable& typed, const Terms& terms, bool doubles) {
  const auto entries = static_cast<double>(terms.least_entries());
  const double cell_and_entry = 2 * sizeof(std::uint32_t) + (doubles ? sizeof(double) : sizeof(float));
  return typed.spill || !typed.room.holds(entries * cell_and_entry, terms.rows(), terms.list().size(),
                                          terms.least_entries());
}

inline EncodedTable encode(TypedTable typed, const LossTraits& loss, const TableOptions& table_options,
                           TrainOptions options, Team& team) {
  const std::size_t rows = typed.labels.values.size();
  const std::size_t threads = threads_for(rows * typed.names.size(), options.solver.threads, team.ranks());
  double levels = 0;
  for (const Cells& cells : typed.cells) levels += cells.levels.size();
  if (typed.spill) require_room_for_model(levels, typed.room.bytes(), bytes_per_term);
  options.solver.intercept = table_options.intercept;
  add_row_values(typed, rows, options.solver, team);
  add_class_weights(table_options.class_weights, typed.labels.class_names, options.class_weights.by_label);
  std::vector<std::string> warnings =
      warn_of_columns(typed.encoding, typed.cells, typed.labels.values, loss.classification, threads, team);

  // A vector's places are standardised, so every rank must know all of them.
  const bool shares_terms = !options.own_columns && team.ranks() > 1;
  for (std::size_t column = 0; column < typed.cells.size(); ++column) {
    const EncodedColumn& described = typed.encoding.columns[column];
    if (shares_terms || described.kind == ColumnKind::vectors)
      share_levels(described, typed.cells[column], team);
  }
  const auto terms = std::make_shared<const Terms>(std::move(typed.encoding), std::move(typed.cells), rows,
                                                   threads, shares_terms ? &team : nullptr);
  const ColumnShard shard = shares_terms || team.ranks() == 1 ? ColumnShard(terms->list().size())
                                                              : ColumnShard(team, terms->indices());
  const RowWeights weights{options.solver.row_weights};
  const auto fitted = std::make_shared<TablePreprocessing>(terms, std::move(typed.labels.class_names),
                                                           weights, table_options.intercept, threads, team);
  if (needs_disk(typed, *terms, table_options.doubles)) fitted->keep_on_disk(typed.room.left());
  fitted->measure_spreads(weights, shard, team);
  add_named_settings(table_options, *terms, fitted->scalings(), options, team);

  EncodedTable encoded{to_dataset(fitted, table_options.doubles), std::move(options),
                       summarise_columns(typed.names, table_options, typed.remarks, *fitted, shard, team),
                       std::move(warnings)};
  if (table_options.group_categories) encoded.groups = category_groups(*terms);
  encoded.data.labels = std::move(typed.labels.values);
  encoded.data.query_ids = std::move(typed.groups);
  encoded.data.is_from_cache = typed.is_from_cache;
  return encoded;
}

/// It is collective.
inline EncodedTable encode_typed(TypedTable typed, const LossTraits& loss, const TableOptions& table_options,
                                 TrainOptions options, Team& team) {
  return encoding_together(typed.labels.values.size(), typed.names.size(), team, [&] {
    return encode(std::move(typed), loss, table_options, std::move(options), team);
  });
}

}  // namespace detail::tables

/// Encodes a table of which each rank of a team has some rows. It is collective. `options` are those of the
/// training to come, of which it uses the row weights, the threads and `own_columns`.
inline EncodedTable encode_table(Table table, const LossTraits& loss, const TableOptions& table_options,
                                 TrainOptions options, Team& team) {
  using namespace detail::tables;
  TypedTable typed = type_table(std::move(table), loss, table_options, options.solver.threads, team);
  return encode_typed(std::move(typed), loss, table_options, std::move(options), team);
}

/// Turns a table into a data set for a loss. Each column's type follows from all of its cells. Numbers are
/// standardised, and each level of a category becomes a column. Throws `Error` with the place and the cause
/// if a cell or an option is faulty. A table that is moved in is freed early.
///
///     const EncodedTable encoded = encode_table(table, Logistic{}, {.label = "churn"});
template <AnyLoss L>
EncodedTable encode_table(Table table, const L& loss, const TableOptions& table_options,
                          TrainOptions options = {}) {
  detail::SoloTeam alone;
  return encode_table(std::move(table), detail::traits_of(loss), table_options, std::move(options), alone);
}

}  // namespace dscovr
