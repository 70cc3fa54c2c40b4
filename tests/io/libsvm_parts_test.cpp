
#include "catch.hpp"
#include "dscovr/io/libsvm.hpp"
#include "io/libsvm_files.hpp"

namespace dscovr::libsvm_parts_test {

using namespace dscovr::testing;
using Catch::Contains;
using Indices = std::vector<std::uint64_t>;

TEST_CASE("Parts make up the input wherever their boundaries fall") {
  const std::vector<std::string> shards = GENERATE(values<std::vector<std::string>>({
      {"1 1:1\n1 1:1 2:1\n-1 2:1\n-1 3:2\n"},
      {"1 1:1\r\n\r\n1 1:1 2:1\r-1 2:1 # note\r\n-1 3:2"},
      {"1 1:1", "", "1 1:1 2:1\r", "\n-1 2:1\n-1 3:2\n"},
  }));
  const FileRows expected{{1, {{1, 1}}}, {1, {{1, 1}, {2, 1}}}, {-1, {{2, 1}}}, {-1, {{3, 2}}}};
  const DataFiles files(shards);
  for (std::size_t parts = 1; parts < 50; ++parts) {
    CAPTURE(shards, parts);
    CHECK(files.read_in_parts(parts) == expected);
    CHECK(files.read_in_parts(parts, {.chunk_bytes = 3}) == expected);
  }
}

TEST_CASE("Parts are balanced by bytes across uneven shards") {
  const auto lines = [](std::size_t count) { return libsvm_text(FileRows(count, {1, {{1, 1}}})); };
  const DataFiles files({lines(5), lines(90), lines(25)});
  for (std::size_t part = 0; part < 4; ++part) {
    CHECK(read_libsvm(files.paths(), {.part = part, .parts = 4}).labels.size() == 30);
  }
}

TEST_CASE("One part reports a bad line, by its number in the whole file") {
  const std::string ending = GENERATE("\n", "\r\n", "\r");
  const DataFiles files({"1 1:1\n", "1 1:1" + ending + ending + "-1 2:1" + ending + "-1 3:x" + ending});
  for (std::size_t parts = 1; parts < 40; ++parts) {
    std::vector<std::string> messages;
    for (std::size_t part = 0; part < parts; ++part) {
      try {
        read_libsvm(files.paths(), {.part = part, .parts = parts});
      } catch (const Error& error) {
        messages.emplace_back(error.what());
      }
    }
    CAPTURE(parts);
    REQUIRE(messages.size() == 1);
    CHECK_THAT(messages[0], Contains("1.svm, line 4: the value in '3:x' is not a number"));
  }
}

TEST_CASE("An empty file is refused when read in parts too") {
  CHECK_THROWS_WITH(DataFiles({""}).read_in_parts(3), Contains("empty file"));
}

TEST_CASE("A part numbers its columns by the agreed indices") {
  const FileRows rows = random_file_rows(300, GENERATE(as<std::size_t>{}, 5, 1000, 1ULL << 50U));
  const DataFiles files({libsvm_text(rows)});
  Indices all = read_libsvm(files.paths()).indices;
  all.insert(all.begin(), 0);
  all.push_back(1ULL << 63U);
  FileRows joined;
  for (std::size_t part = 0; part < 3; ++part) {
    Indices offered;
    const auto agree = [&](Indices own) {
      offered = std::move(own);
      return all;
    };
    const Dataset data = read_libsvm(files.paths(), {.part = part, .parts = 3, .agree_on_indices = agree});
    CHECK(offered == read_libsvm(files.paths(), {.part = part, .parts = 3}).indices);
    CHECK(data.indices == all);
    CHECK(data.features.columns() == all.size());
    append_rows(data, joined);
  }
  CHECK((joined == rows));
}

TEST_CASE("An empty part takes part in the agreement") {
  const auto agree = [](const Indices&) { return Indices{1, 8}; };
  const Dataset data = read_bytes("1 1:1\n", {.part = 1, .parts = 2, .agree_on_indices = agree});
  CHECK(data.features.rows() == 0);
  CHECK(data.features.columns() == 2);
}

TEST_CASE("Agreed indices must be an ascending superset") {
  const Indices agreed = GENERATE(Indices{1}, Indices{2, 1}, Indices{1, 2, 2});
  const auto agree = [&](const Indices&) { return Indices(agreed); };
  CHECK_THROWS_WITH(read_bytes("1 1:1 2:1\n", {.agree_on_indices = agree}), Contains("ascending superset"));
}

}  // namespace dscovr::libsvm_parts_test
