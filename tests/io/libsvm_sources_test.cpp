#include <unistd.h>

#include <array>
#include <cstdlib>

#include "catch.hpp"
#include "dscovr/io/libsvm.hpp"
#include "io/libsvm_files.hpp"

namespace dscovr::libsvm_sources_test {

using namespace dscovr::testing;
using Catch::Contains;

/// What the format's own program makes of `bytes`.
std::string compressed(const std::string& program, const std::string& bytes) {
  const ScratchFolder folder;
  folder.write("in", bytes);
  const std::string command = detail::text(program, " -c < ", folder / "in", " > ", folder / "out");
  REQUIRE(std::system(command.c_str()) == 0);
  return folder.read("out");
}

std::string utf16(std::u16string_view units, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : units) {
    bytes += static_cast<char>(big_endian ? unit >> 8U : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8U);
  }
  return bytes;
}

/// While it lives, standard input is a pipe that holds a few bytes.
class PipedInput {
 public:
  explicit PipedInput(std::string_view bytes) {
    std::array<int, 2> ends{};
    REQUIRE(::pipe(ends.data()) == 0);
    REQUIRE(::write(ends[1], bytes.data(), bytes.size()) == std::ssize(bytes));
    ::dup2(ends[0], STDIN_FILENO);
    for (const int end : ends) ::close(end);
  }
  PipedInput(const PipedInput&) = delete;
  PipedInput& operator=(const PipedInput&) = delete;
  ~PipedInput() {
    ::dup2(original_, STDIN_FILENO);
    ::close(original_);
  }

 private:
  int original_ = ::dup(STDIN_FILENO);
};

TEST_CASE("Archives are recognised by content", "[threads]") {
  const std::string program = GENERATE("gzip", "bzip2", "xz -0", "zstd");
  CAPTURE(program);
  const FileRows rows = random_file_rows(4000, 1000);
  const std::string lines = libsvm_text(rows);
  CHECK((rows_of(read_bytes(compressed(program, lines), {.threads = 3})) == rows));

  // Parallel compressors write several members, cut anywhere.
  const std::string members = compressed(program, lines.substr(0, 100'001)) + compressed(program, "") +
                              compressed(program, lines.substr(100'001));
  CHECK((DataFiles({members}).read_in_parts(3) == rows));
  CHECK_THROWS_WITH(read_bytes(compressed(program, "")), Contains("empty file"));
}

TEST_CASE("Zeros after an archive are padding, and nothing else is") {
  const std::string program = GENERATE("gzip", "bzip2", "xz -0", "zstd");
  const std::string zeros(GENERATE(as<std::size_t>{}, 1, 512, 200'000), '\0');
  CAPTURE(program, zeros.size());
  const std::string padded = compressed(program, "1 1:1\n") + zeros;
  CHECK(rows_of(read_bytes(padded)) == FileRows{{1, {{1, 1}}}});
  CHECK(rows_of(read_bytes(padded + padded)) == FileRows(2, {1, {{1, 1}}}));
  CHECK_THROWS_WITH(read_bytes(padded + "-1 1:1\n"), Contains("truncated or corrupt"));
  // A download into a file of the full size leaves zeros where it broke off. They may decode to bad lines.
  const std::string archive = compressed(program, libsvm_text(random_file_rows(3, 10)));
  CHECK_THROWS_AS(read_bytes(archive.substr(0, archive.size() / 2) + zeros), Error);
}

TEST_CASE("An archive may have a large dictionary") {
  const std::string program = GENERATE("xz --lzma2=preset=0,dict=128MiB", "zstd --long=28");
  CHECK(rows_of(read_bytes(compressed(program, "1 1:1\n"))) == FileRows{{1, {{1, 1}}}});
}

TEST_CASE("Beside marker files, each part decodes only its own shard") {
  const std::string marker = GENERATE("", "\n", "# done\n");
  const FileRows rows = random_file_rows(100, 10);
  const std::string whole = compressed("gzip", libsvm_text(rows));
  const std::string damaged = whole.substr(0, whole.size() - 1);  // To decode it is to fail.
  CHECK((rows_of(read_libsvm(DataFiles({marker, whole, damaged}).paths(), {.part = 0, .parts = 2})) == rows));
  CHECK((rows_of(read_libsvm(DataFiles({damaged, whole, marker}).paths(), {.part = 1, .parts = 2})) == rows));
  CHECK(DataFiles({"2\n", whole, marker, whole, "3"}).read_in_parts(2).size() == 2 * rows.size() + 2);
}

TEST_CASE("A damaged archive is an error, never a shorter data set") {
  const std::string program = GENERATE("gzip", "bzip2", "xz -0", "zstd");
  const std::string archive = compressed(program, libsvm_text(random_file_rows(3, 10)));
  constexpr std::size_t longest_signature = 5;
  for (std::size_t size = 1; size < archive.size(); ++size) {
    CAPTURE(program, size);
    const std::string cause = size < longest_signature ? "0.svm" : "archive is truncated or corrupt";
    CHECK_THROWS_WITH(read_bytes(archive.substr(0, size)), Contains(cause));
    CHECK_THROWS_WITH(read_bytes(archive + archive.substr(0, size)), Contains("truncated or corrupt"));
  }
  std::string flipped = archive;
  flipped[flipped.size() / 2] ^= 4;
  CHECK_THROWS_WITH(read_bytes(flipped), Contains("truncated or corrupt"));
}

TEST_CASE("Compressed shards are shared out in order, alone or among plain ones") {
  const std::string first = GENERATE("gzip", "zstd");
  const FileRows expected{{1, {{1, 1}}}, {2, {{2, 1}}}, {3, {{3, 1}}}, {4, {{4, 1}}}};
  const std::vector<std::string> archives{compressed(first, "1 1:1"), compressed("gzip", "2 2:1\n"),
                                          compressed("bzip2", "3 3:1\n"), compressed("gzip", "4 4:1\n")};
  const DataFiles all_compressed(archives);
  const DataFiles mixed({archives[0], "2 2:1\n3 3:1", archives[3]});
  const DataFiles faulty({archives[0], compressed("gzip", "1\n2\n3\n4\n5 x\n")});
  for (std::size_t parts = 1; parts < 8; ++parts) {
    CAPTURE(parts);
    CHECK(all_compressed.read_in_parts(parts) == expected);
    CHECK(mixed.read_in_parts(parts) == expected);
    CHECK_THROWS_WITH(faulty.read_in_parts(parts), Contains("1.svm, line 5: "));
  }
}

TEST_CASE("UTF-16 is read in both byte orders, by its mark or by the option") {
  const bool big_endian = GENERATE(false, true);
  const std::u16string lines = u"1 1:1 # \u00e9 \u0a0d \U0001f600\r\n-1 1:-1\r\n";
  const std::string marked = utf16(u"\ufeff" + lines, big_endian);
  const std::string bare = utf16(lines, big_endian);
  const std::string encoding = big_endian ? "UTF-16BE" : "UTF-16LE";
  const FileRows expected{{1, {{1, 1}}}, {-1, {{1, -1}}}};
  CHECK(DataFiles({marked}).read_in_parts(1) == expected);
  CHECK(DataFiles({marked}).read_in_parts(5) == expected);
  CHECK(rows_of(read_bytes(compressed("gzip", marked), {.encoding = "CP1252"})) == expected);
  CHECK(rows_of(read_bytes(bare, {.encoding = encoding})) == expected);
  CHECK(rows_of(read_bytes(bare, {.part = 0, .parts = 3, .encoding = encoding})) == FileRows{expected[0]});
  CHECK_THROWS_WITH(read_bytes(bare), Contains("line 1: ") && Contains("--encoding"));
  CHECK_THROWS_WITH(read_bytes(marked + "1"), Contains("middle of a character"));
  CHECK_THROWS_WITH(read_bytes(utf16(u"\ufeff1 \xdc00\n", big_endian)),
                    Contains("byte 7 does not begin a character of " + encoding));
}

TEST_CASE("Decoding loses nothing at the ends of its buffers") {
  // A row has 9 units of UTF-16, so the ends of the buffers fall into every place, a surrogate pair included.
  constexpr std::size_t rows = 20'000;
  std::u16string lines = u"\ufeff";
  for (std::size_t row = 0; row < rows; ++row) lines += u"1 2:3#\U0001f600\n";
  CHECK(rows_of(read_bytes(utf16(lines, false))) == FileRows(rows, {1, {{2, 3}}}));
  // The euro sign grows from one byte to three.
  const std::string euros = "#" + std::string(100'000, '\x80') + "\n1 2:3\n";
  CHECK(rows_of(read_bytes(euros, {.encoding = "CP1252"})) == FileRows{{1, {{2, 3}}}});
}

TEST_CASE("An encoding that is missing or unknown is named as the cause") {
  CHECK_THROWS_WITH(read_bytes("1 1:1\xa0\n"), Contains("line 1: ") && Contains("--encoding"));
  CHECK_THROWS_WITH(read_bytes("1 1:x # \xe9\n"), !Contains("--encoding"));
  CHECK_THROWS_WITH(read_bytes("1 1:1\n", {.encoding = "runes"}), Contains("has no encoding 'runes'"));
}

TEST_CASE("A dash is standard input") {
  const FileRows expected{{1, {{1, 1}}}, {-1, {{2, 3}}}};
  SECTION("compressed") {
    const PipedInput input(compressed("gzip", "1 1:1\n-1 2:3\n"));
    CHECK(rows_of(read_libsvm("-")) == expected);
  }
  SECTION("all of it goes to the first part") {
    const PipedInput input("1 1:1\n-1 2:3\n");
    CHECK(read_libsvm("-", {.part = 1, .parts = 2}).labels.empty());
    CHECK(rows_of(read_libsvm("-", {.part = 0, .parts = 2})) == expected);
  }
  SECTION("messages name it") {
    const PipedInput input("1 1:1\nx\n");
    CHECK_THROWS_WITH(read_libsvm("-"), Contains("standard input, line 2: "));
  }
}

TEST_CASE("large, half filled data may be stored dense") {
  constexpr std::size_t rows = 3000;
  constexpr std::size_t columns = 70;
  const auto value_at = [](std::size_t row, std::size_t column) {
    return (row + column) % 3 == 0 ? 0 : static_cast<double>(row % 7 + column) / 10;
  };
  std::string text;
  std::size_t entries = 0;
  for (std::size_t row = 0; row < rows; ++row, text += "\n") {
    text += "1";
    for (std::size_t column = 0; column < columns; ++column) {
      if ((row + column) % 3 == 0) continue;
      text += detail::text(" ", 2 * column + 1, ":", value_at(row, column));
      ++entries;
    }
  }
  const DataFiles files({text});
  CHECK(read_libsvm(files.paths()).features.nonzeros() == entries);
  const Dataset data = read_libsvm(files.paths(), {.fill_dense = true});
  REQUIRE(data.features.nonzeros() == rows * columns);
  CHECK(data.filled_zeros == rows * columns - entries);
  const Matrix exact = data.features.unrounded();
  REQUIRE(!exact.holds_floats());
  std::size_t wrong = 0;
  for (std::size_t row = 0; row < rows; ++row) {
    for (std::size_t column = 0; column < columns; ++column) {
      const Row<float> held = data.features.rows_as<float>()[row];
      wrong += held.columns[column] != column ||
               held.values[column] != static_cast<float>(value_at(row, column)) ||
               exact.rows_as<double>()[row].values[column] != value_at(row, column);
    }
  }
  CHECK(wrong == 0);
}

}  // namespace dscovr::libsvm_sources_test
