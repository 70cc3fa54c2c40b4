#include <algorithm>
#include <cstdint>
#include <fstream>
#include <map>
#include <string>
#include <vector>

#include "catch.hpp"
#include "dscovr/io/libsvm.hpp"
#include "io/libsvm_files.hpp"

namespace dscovr::libsvm_disk_test {

using namespace dscovr::testing;
using Catch::Contains;

/// Its pages have a few rows each.
Dataset read_to_disk(const std::string& text, double memory = 1000) {
  const DataFiles files({text});
  return detail::reading::LibsvmReader(files.paths(), {.threads = 2, .storage = {memory}},
                                       {.chunk_bytes = 500})
      .read();
}

TEST_CASE("Packed columns come back for gaps of every width") {
  std::vector<std::vector<std::uint32_t>> rows{{}, {0, 1, 2}, {0xFFFFFFFE}, {0, 0xFFFFFFFE}};
  for (unsigned width = 1; width <= 28; ++width) {
    std::vector<std::uint32_t>& row = rows.emplace_back(1, 0);
    for (unsigned entry = 0; entry < 11; ++entry)
      row.push_back(row.back() + (entry % 3 == 0 ? 1 : 1U << width));
  }
  std::vector<std::byte> packed(4000, std::byte{0xFF});
  std::byte* end = packed.data();
  for (const auto& row : rows) detail::pack_row(row, end);
  for (const detail::RowUnpacker unpack : {&detail::unpack_row, detail::best_row_unpacker()}) {
    const std::byte* next = packed.data();
    for (const auto& row : rows) {
      std::vector<std::uint32_t> found(row.size() + detail::unpacking_slack);
      found.resize(unpack(next, found.data()));
      CHECK(found == row);
    }
    CHECK(next == end);
  }
}

TEST_CASE("Rows on disk are those of the file, however large its indices", "[threads]") {
  FileRows rows = random_file_rows(700, GENERATE(1ULL, 300ULL, 1ULL << 25, 1ULL << 50));
  for (std::size_t row = 100; row < 300; ++row) {
    for (auto& entry : rows[row].entries) entry.second = 1;
  }
  const bool needs_doubles = GENERATE(false, true);
  if (needs_doubles) rows[600].entries = {{3, 0x1p200}};
  const Dataset data = read_to_disk("# a comment\n" + libsvm_text(rows), GENERATE(1.0, 6e4));
  CHECK_FALSE(data.features.is_in_memory());
  CHECK(data.features.holds_floats() != needs_doubles);
  CHECK(data.features.rows() == rows.size());
  CHECK(rows_of(data) == rows);
  CHECK_THROWS_WITH(data.features.visit([](auto /*rows*/) {}), Contains("lies on disk"));
}

TEST_CASE("Data that fits stays in memory") {
  CHECK(read_to_disk(libsvm_text(random_file_rows(700, 5)), 1e6).features.is_in_memory());
}

TEST_CASE("Rows that leave too little memory for a solve move to disk") {
  const FileRows rows(2000, {1, {{3, 0.5}}});
  const Dataset data = read_to_disk(libsvm_text(rows), 3e5);
  CHECK_FALSE(data.features.is_in_memory());
  CHECK(rows_of(data) == rows);
}

TEST_CASE("Nearly full rows on disk have their zeros filled in") {
  FileRows rows(3000, {1, {}});
  for (std::size_t entry = 0; entry < 3000 * 60; ++entry) {
    if (entry % 7 > 0) rows[entry / 60].entries.emplace_back(entry % 60, entry % 7);
  }
  const DataFiles files({libsvm_text(rows)});
  const Dataset data = read_libsvm(files.paths(), {.fill_dense = true, .storage = {1e5}});
  CHECK((!data.features.is_in_memory() && data.filled_zeros == 3000 * 60 / 7 + 1));
  std::size_t right = 0;
  data.features.for_each_row([&](std::size_t number, const auto& row) {
    for (std::uint32_t at = 0; at < row.size; ++at)
      right += row.columns[at] == at && static_cast<std::size_t>(row.values[at]) == (number * 60 + at) % 7;
  });
  CHECK(right == 3000 * 60);
}

TEST_CASE("Each stage of reading tells its progress up to the whole") {
  const DataFiles files({libsvm_text(random_file_rows(700, 5))});
  std::map<std::string, double> reached;
  const auto note = [&](std::string_view stage, double share) { reached[std::string(stage)] = share; };
  const Dataset data = read_libsvm(files.paths(), {.storage = {.memory = 1000, .on_progress = note}});
  CHECK(reached == std::map<std::string, double>{{"reading", 1}, {"encoding", 1}});
  static_cast<void>(data.features.pages()->read(0));
  CHECK(reached["pass"] * static_cast<double>(data.features.pages()->count()) == Approx(1));
}

TEST_CASE("A fault among the rows on disk has its line") {
  CHECK_THROWS_WITH(read_to_disk(libsvm_text(random_file_rows(700, 5)) + "1 2:x\n"), Contains("701"));
}

TEST_CASE("Rows on disk can be selected in any order") {
  const FileRows rows = random_file_rows(200, 5);
  Dataset data = read_to_disk(libsvm_text(rows));
  const auto chosen = GENERATE(values<std::vector<std::size_t>>({{}, {0, 1, 2, 77, 199}, {150, 3, 3, 151}}));
  FileRows expected;
  std::size_t nonzeros = 0;
  data.labels.clear();
  for (const std::size_t row : chosen) {
    nonzeros += expected.emplace_back(rows[row]).entries.size();
    data.labels.push_back(rows[row].label);
  }
  data.features = data.features.select(chosen);
  CHECK(rows_of(data) == expected);
  CHECK(data.features.nonzeros() == nonzeros);
}

TEST_CASE("Rounded values on disk are read again, unless the file has changed") {
  const DataFiles files({"1 2:0.1 5:0.2\n-1 5:0.3\n"});
  const auto with_another = [](const std::vector<std::uint64_t>& /*own*/) {
    return std::vector<std::uint64_t>{1, 2, 5};
  };
  Dataset data = read_libsvm(files.paths(), {.agree_on_indices = with_another, .storage = {1}});
  const Matrix rounded = data.features;
  CHECK(rounded.rounding_error() > 0);
  data.features = rounded.unrounded();
  CHECK(data.features.rounding_error() == 0);
  CHECK(rows_of(data) == FileRows{{1, {{2, 0.1}, {5, 0.2}}}, {-1, {{5, 0.3}}}});

  std::ofstream(files.paths().front()) << "1 2:0.1 5:0.3\n-1 5:0.2\n";
  CHECK(rounded.unrounded().rounding_error() > 0);
}

}  // namespace dscovr::libsvm_disk_test
