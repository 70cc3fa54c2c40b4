#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/io/cache/cache_file.hpp"
#include "dscovr/io/formats/encoding_description.hpp"
#include "dscovr/io/table_read_options.hpp"
#include "dscovr/io/tables/table_files.hpp"
#include "dscovr/table/typed_table.hpp"

// A table's cache holds its typed cells. X is made from those, since it depends on the rows' weights.
namespace dscovr::detail::tables {

/// All on which a rank's typed cells depend, apart from the files.
inline std::string settings_of(const std::vector<TableFile>& files, const TableReadOptions& layout,
                               const TableOptions& options, const LossTraits& loss, const Team& team,
                               std::size_t readers) {
  const auto state = [](std::optional<bool> known) { return known ? 1 + static_cast<int>(*known) : 0; };
  const bool has_offsets = !options.offset_column.empty() || !options.exposure_column.empty();
  nlohmann::json partitions;
  for (const TableFile& file : files) {
    for (const Part::Column& column : file.partitions)
      partitions.push_back(column.name + "=" + column.constant);
  }
  const nlohmann::json all{"table",
                           team.rank(),
                           team.ranks(),
                           readers,
                           partitions,
                           layout.separator.value_or(0),
                           layout.has_header,
                           layout.encoding,
                           layout.expected_columns,
                           options.label,
                           options.weight_column,
                           options.offset_column,
                           options.exposure_column,
                           options.group_column,
                           options.ignore,
                           options.categorical,
                           options.numeric,
                           options.text,
                           options.bins,
                           options.crosses,
                           state(options.notation.decimal_comma),
                           state(options.notation.day_first),
                           loss.classification,
                           loss.label_domain,
                           has_offsets ? loss.link : Link::identity};
  const std::vector<std::uint8_t> bytes = nlohmann::json::to_cbor(all);  // It takes texts that are not UTF-8.
  return {bytes.begin(), bytes.end()};
}

inline void save_typed_table(const TypedTable& typed, const CacheKey& key) {
  CacheWriter writer(key);
  Meter meter = typed.room.meter("caching", static_cast<double>(typed.cells.size()));
  writer.put_value(typed.labels.values.size());
  writer.put_texts(typed.names);
  writer.put(nlohmann::ordered_json::to_cbor(
      {{"encoding", describe_encoding(typed.encoding)}, {"remarks", typed.remarks}}));
  writer.put_texts(typed.labels.class_names);
  for (const RowVector<double>* numbers : {&typed.labels.values, &typed.weights, &typed.offsets})
    writer.put_narrowed(*numbers);
  writer.put(typed.groups);
  for (const Cells& cells : typed.cells) {
    std::vector<char> levels;
    for (std::uint32_t code = 0; code < cells.levels.size(); ++code) pack_text(levels, cells.levels[code]);
    writer.put(levels);
    writer.put_narrowed(cells.numbers);
    writer.put_narrowed(cells.codes);
    writer.put(cells.starts);
    meter.add(1);
  }
  writer.commit();
}

inline TypedTable load_typed_table(CacheReader& reader, const Room& room) {
  constexpr std::size_t narrowing = 4;  // A code may take so many times as much in memory as in the cache.
  TypedTable typed{.room = room, .is_from_cache = true};
  const auto rows = reader.get_value<std::size_t>();
  typed.names = reader.get_texts();
  const auto described = nlohmann::json::from_cbor(reader.get<std::vector<std::uint8_t>>());
  typed.encoding = read_encoding(described.at("encoding"));
  described.at("remarks").get_to(typed.remarks);
  if (!holds_cells(room, rows, typed.encoding.columns.size(), narrowing * reader.bytes()))
    typed.spill = room.spill();
  typed.labels.class_names = reader.get_texts();
  for (RowVector<double>* numbers : {&typed.labels.values, &typed.weights, &typed.offsets})
    *numbers = reader.get_narrowed<double>();
  typed.groups = reader.get<RowVector<std::uint64_t>>();
  for (const EncodedColumn& column : typed.encoding.columns) {
    const std::vector<std::string> levels = reader.get_texts();
    Cells cells{Levels(column.name), reader.get_narrowed<double>(), reader.get_narrowed<std::uint32_t>(),
                reader.get<RowVector<std::size_t>>()};
    for (const std::string& level : levels) cells.levels.add(level);
    typed.cells.push_back(column.is_quantity() ? quantity_cells(column, std::move(cells.numbers))
                                               : std::move(cells));
  }
  return typed;
}

}  // namespace dscovr::detail::tables
