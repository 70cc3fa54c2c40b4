#pragma once

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <filesystem>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "dscovr/io/streams/input_parts.hpp"
#include "dscovr/table/table.hpp"

// The files that make up a table, which may lie in folders as Spark, Dask and DuckDB write them.
namespace dscovr::detail::tables {

/// Writers keep their markers, checksums and unfinished work under such names.
inline bool is_hidden(const std::filesystem::path& path) {
  const std::string name = path.filename().string();
  return name.starts_with('.') || (name.starts_with('_') && name.find('=') == std::string::npos) ||
         name.ends_with("_$folder$");
}

/// Sorting by it puts part.2 before part.10.
inline std::string natural_key(std::string_view name) {
  constexpr std::size_t widest = 20;  // A 64-bit number has no more digits.
  std::string key;
  while (!name.empty()) {
    const std::string_view digits = take_while(name, is_digit);
    key.append(digits.empty() ? 0 : widest - std::min(digits.size(), widest), '0').append(digits);
    key.append(take_while(name, [](char c) { return !is_digit(c); }));
  }
  return key;
}

/// Undoes the escapes, such as %2F, in a partition's name.
inline std::string percent_decoded(std::string_view name) {
  std::string decoded;
  for (; !name.empty(); name.remove_prefix(1)) {
    unsigned char byte = 0;
    const bool is_escape = name.size() >= 3 && name[0] == '%' &&
                           std::from_chars(&name[1], name.data() + 3, byte, 16).ptr == name.data() + 3;
    decoded += is_escape ? static_cast<char>(byte) : name[0];
    if (is_escape) name.remove_prefix(2);
  }
  return decoded;
}

/// The columns that folders such as `day=3` give to the rows of a file below them.
inline std::vector<Part::Column> partition_columns(const std::filesystem::path& below_root) {
  std::vector<Part::Column> columns;
  for (const std::filesystem::path& folder : below_root.parent_path()) {
    const std::string name = folder.string();
    const std::size_t equals = name.find('=');
    if (equals == std::string::npos) continue;
    const std::string value = name.substr(equals + 1);
    const bool is_null = value == "__HIVE_DEFAULT_PARTITION__" || value == "NULL";
    columns.push_back(
        {.name = percent_decoded(name.substr(0, equals)), .constant = is_null ? "" : percent_decoded(value)});
  }
  return columns;
}

struct TableFile {
  std::filesystem::path path;
  std::vector<Part::Column> partitions{};
};

inline void add_folder(const std::filesystem::path& root, const std::filesystem::path& folder,
                       std::vector<TableFile>& files) {
  namespace fs = std::filesystem;
  std::vector<std::pair<std::string, fs::path>> entries;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    const std::string name = entry.path().filename().string();
    require(name != "_delta_log" && name != ".hoodie", reading::name_of(folder),
            " is a Delta or Hudi table, whose files also hold rows that were deleted. Write its present rows "
            "to a folder of plain Parquet files");
    if (!is_hidden(entry.path())) entries.emplace_back(natural_key(name), entry.path());
  }
  std::ranges::sort(entries);
  for (const auto& [key, path] : entries) {
    if (fs::is_directory(path)) {
      add_folder(root, path, files);
    } else if (!fs::is_regular_file(path) || !fs::is_empty(path)) {
      files.push_back({path, partition_columns(path.lexically_relative(root))});
    }
  }
}

/// The files in their order. A file that is named itself has no partitions, whatever folders it lies in.
inline std::vector<TableFile> table_files(const reading::Paths& sources) {
  require(!sources.empty(), "no data file was given");
  std::vector<TableFile> files;
  for (const std::filesystem::path& source : sources) {
    const std::size_t before = files.size();
    if (std::error_code unknown; std::filesystem::is_directory(source, unknown)) {
      try {
        add_folder(source, source, files);
      } catch (const std::filesystem::filesystem_error& error) {
        fail(reading::name_of(error.path1()), ": cannot open: ", error.code().message());
      }
      require(files.size() > before, reading::name_of(source), " is a folder without any file of data");
    } else {
      reading::check_exists(source);
      if (sources.size() == 1 || source.filename() != "_SUCCESS") files.push_back({source});
    }
  }
  return files;
}

}  // namespace dscovr::detail::tables
