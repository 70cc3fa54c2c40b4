#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/io/tables.hpp"
#include "dscovr/io/tables/cached_table.hpp"
#include "dscovr/table/encode.hpp"

namespace dscovr {
namespace detail::tables {

/// Gives the options for a table that has these columns.
using OptionsForHeader = std::function<TableOptions(const Table& header)>;

/// Reads and types a table, or takes it from the caches if every rank has one. It is collective.
inline TypedTable read_typed_table(const std::vector<std::filesystem::path>& sources,
                                   const TableReadOptions& layout, const LossTraits& loss,
                                   const OptionsForHeader& options_for, std::optional<std::size_t> threads,
                                   Team& team, std::size_t readers) {
  std::optional<CacheKey> key;
  if (!layout.storage.cache.empty()) {
    const std::vector<TableFile> files = table_files(sources);
    reading::Paths paths;
    for (const TableFile& file : files) paths.push_back(file.path);
    // The header is read only if the files can be read again. Labels from elsewhere would not be in the key.
    if (CacheKey::can_keep(layout.storage, paths)) {
      const TableOptions options = options_for(header_of(files, layout));
      if (!options.labels)
        key.emplace(layout.storage.cache, paths, settings_of(files, layout, options, loss, team, readers));
    }
    const Room room(layout.storage);
    std::optional<CacheReader> reader = key ? CacheReader::open(*key, room) : std::nullopt;
    if (total(team, reader ? 0 : 1) == 0) return load_typed_table(*reader, room);
  }
  Table table = read_table(sources, layout, team, readers);
  const TableOptions options = options_for(table);
  TypedTable typed = type_table(std::move(table), loss, options, threads, team);
  if (key && key->is_current()) save_typed_table(typed, *key);
  return typed;
}

}  // namespace detail::tables

/// Does what `read_table` and `encode_table` do in turn. If `layout.storage` has a cache, the cells are kept
/// there, and a later call on the same files and the same kinds of columns skips the reading.
template <AnyLoss L>
EncodedTable encode_files(const std::vector<std::filesystem::path>& sources, const L& loss,
                          const TableOptions& table_options, const TableReadOptions& layout = {},
                          TrainOptions options = {}) {
  using namespace detail::tables;
  detail::SoloTeam alone;
  const LossTraits traits = detail::traits_of(loss);
  TypedTable typed = read_typed_table(
      sources, layout, traits, [&](const Table& /*header*/) { return table_options; }, options.solver.threads,
      alone, 1);
  return encode_typed(std::move(typed), traits, table_options, std::move(options), alone);
}

}  // namespace dscovr
