#pragma once

#include <algorithm>
#include <cstddef>
#include <filesystem>
#include <functional>
#include <initializer_list>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/io/streams/size_on_disk.hpp"
#include "dscovr/io/table_read_options.hpp"
#include "dscovr/io/tables/csv_reader.hpp"
#include "dscovr/io/tables/parquet_reader.hpp"
#include "dscovr/support/disk_file.hpp"
#include "dscovr/table/common_columns.hpp"
#include "dscovr/transport/solo_team.hpp"
#include "dscovr/transport/together.hpp"

// These read CSV and Parquet files with Apache Arrow. They need the CMake target dscovr::arrow.
namespace dscovr {
namespace detail::tables {

inline void read_file(const TableFile& file, reading::ByteRange range, Seeking seeking,
                      const TableReadOptions& options, const BatchConsumer& consume, Meter* meter = nullptr) {
  auto bytes =
      std::make_unique<reading::PeekedSource>(std::make_unique<reading::FileSource>(file.path, meter));
  if (!is_parquet(file.path, bytes->head()))
    return CsvReader(file, std::move(bytes), options, meter).read(range, seeking, consume);
  try {
    ParquetReader(file, std::move(bytes), options).read(range, consume, meter);
  } catch (const parquet::ParquetException& error) {
    fail(reading::name_of(file.path), " is damaged: ", printable(error.what()));
  }
}

/// Reads the rows that fall to one of several readers. The first also gives the columns if it has no rows.
inline void read_part(const std::vector<TableFile>& files, std::size_t part, std::size_t parts,
                      Seeking seeking, const TableReadOptions& options, const BatchConsumer& consume) {
  require(options.threads > 0, "threads must be at least 1");
  reading::Paths paths;
  for (const TableFile& file : files) paths.push_back(file.path);
  const std::vector<reading::Segment> segments =
      reading::plan_part(paths, part, parts, paths.front().extension() == ".parquet" ? "" : options.encoding)
          .segments;
  Meter meter(options.storage.on_progress, "reading", bytes_of_files(paths) / static_cast<double>(parts));
  bool has_columns = false;
  const auto note = [&](Batch batch) {
    has_columns = true;
    consume(std::move(batch));
  };
  for (auto file = files.begin(); const reading::Segment& segment : segments) {
    file = std::ranges::find(file, files.end(), segment.file, &TableFile::path);
    read_file(*file, segment.range, seeking, options, note, &meter);
  }
  for (auto file = files.begin();
       part == 0 && !has_columns && file != files.end() && reading::can_be_read_twice(file->path); ++file)
    read_file(*file, {0, 0}, Seeking::by_parsing, options, note);
  require(part > 0 || has_columns, reading::name_of(paths.front()),
          ": looks like an empty file: it holds no rows of data");
}

/// The first file's columns, as a table without rows.
inline Table header_of(const std::vector<TableFile>& files, const TableReadOptions& options) {
  Table header;
  for (auto file = files.begin(); header.names().empty() && file != files.end(); ++file)
    read_file(*file, {0, 0}, Seeking::by_parsing, options,
              [&](Batch batch) { header.add(std::move(batch)); });
  return header;
}

inline Table read_rank(const std::vector<TableFile>& files, const TableReadOptions& options, Team& team,
                       std::size_t readers) {
  Table table;
  const auto read = [&](Seeking seeking) {
    table = {};
    table = Table(options.storage);
    if (team.rank() < readers)
      read_part(files, team.rank(), readers, seeking, options,
                [&](Batch batch) { table.add(std::move(batch)); });
  };
  const bool is_split =
      readers > 1 && std::ranges::all_of(files, reading::can_be_read_twice, &TableFile::path);
  bool has_failed = false;
  try {
    read(Seeking::by_lines);
  } catch (const DiskError&) {
    throw;
  } catch (const Error&) {
    if (!is_split) throw;
    has_failed = true;  // A range may have begun within quotes. A true fault is met again.
  }
  if (total(team, has_failed ? 1 : 0) > 0) read(Seeking::by_parsing);
  agree_on_columns(table, team);
  return table;
}

}  // namespace detail::tables

/// Gives each of a team's first so many `readers` its share of a table's rows, in rank order, and the other
/// ranks only the columns' names. The first rank reads all of a pipe. It is collective.
inline Table read_table(const std::vector<std::filesystem::path>& sources, const TableReadOptions& options,
                        Team& team, std::size_t readers) {
  const auto activity = [&] {
    return detail::text("reading the table", detail::size_on_disk(sources),
                        ", in blocks of a few MB for each thread");
  };
  return detail::together(team, [&] {
    return detail::explaining_memory(
        activity, "ignore some columns, or spread the rows over several machines with mpirun", [&] {
          return detail::tables::read_rank(detail::tables::table_files(sources), options, team, readers);
        });
  });
}

/// Reads a table from CSV files, Parquet files, or folders of them, whose columns are matched by name.
///
/// A file may be a pipe, or "-" for standard input, and a CSV file may be compressed as for `read_libsvm`.
/// A folder such as `day=3` within a given one adds that column. Throws `Error` with the file, the line or
/// the row, and the cause of the first fault.
///
///     const Table table = read_table("churn.csv");
inline Table read_table(const std::vector<std::filesystem::path>& sources,
                        const TableReadOptions& options = {}) {
  detail::SoloTeam alone;
  return read_table(sources, options, alone, 1);
}

/// Reads one file or folder.
inline Table read_table(const std::filesystem::path& source, const TableReadOptions& options = {}) {
  return read_table(std::vector{source}, options);
}

/// Reads files listed in braces, which could otherwise be taken for the two ends of one path.
inline Table read_table(std::initializer_list<std::filesystem::path> sources,
                        const TableReadOptions& options = {}) {
  return read_table(std::vector(sources), options);
}

/// The names of a table's columns. It reads only the start of the first file.
inline std::vector<std::string> read_table_header(const std::filesystem::path& source,
                                                  const TableReadOptions& options = {}) {
  return detail::tables::header_of(detail::tables::table_files({source}), options).names();
}

/// Reads as `read_table` does, but in bounded memory: `consume` gets the rows in their order, in tables of
/// about a million cells. There is at least one, which may have no rows. Each is from one file, so the files
/// need not have the same columns.
inline void stream_table(const std::vector<std::filesystem::path>& sources,
                         const std::function<void(const Table& piece)>& consume,
                         const TableReadOptions& options = {}) {
  using namespace detail::tables;
  constexpr std::size_t cells_per_piece = 1'000'000;  // Fewer would leave threads idle.
  Table piece;
  std::shared_ptr<const Part> part;
  read_part(table_files(sources), 0, 1, Seeking::by_lines, options, [&](Batch batch) {
    if (part && (batch.part != part || piece.rows() * piece.names().size() >= cells_per_piece))
      consume(std::exchange(piece, {}));
    part = batch.part;
    piece.add(std::move(batch));
  });
  consume(piece);
}

}  // namespace dscovr
