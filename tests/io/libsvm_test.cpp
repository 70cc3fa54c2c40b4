#include "dscovr/io/libsvm.hpp"

#include <cmath>
#include <set>

#include "catch.hpp"
#include "io/libsvm_files.hpp"
#include "prerequisites.hpp"

namespace dscovr::libsvm_test {

using namespace std::string_literals;
using namespace dscovr::testing;
using Catch::Contains;
namespace reading = detail::reading;

TEST_CASE("Every spelling of a LIBSVM file gives the same rows") {
  const std::string spelling = GENERATE(values<std::string>({
      "1 1:1\n-1 1:-1\n",
      "1 1:1\n-1 1:-1",
      "\n\n1 1:1\n \t\n-1 1:-1\n\n",
      "1\t1:1\t\n  -1   1:-1  \n",
      "1 1:1\r\n-1 1:-1\r\n",
      "1 1:1\r-1 1:-1\r",
      "\ufeff1 1:1\n\ufeff-1 1:-1\n",
      "# a, b\n1 1:1 # 2:2\n-1 1:-1#3:3\n#",
      "1 qid:3 1:1\n-1 qid:3 1:-1\n",
      "1 qid: 3 1: 1.\n-1 1:\t -1\n",
      "#N/Ab\n1 1:1 #N/A\n-1 1:-1\n",
      "+1.0 +1:+1.\n-1.0 001:-.1E+1\n",
  }));
  CAPTURE(spelling);
  CHECK(rows_of(read_bytes(spelling)) == FileRows{{1, {{1, 1}}}, {-1, {{1, -1}}}});
}

TEST_CASE("A value may stand apart from its colon, as LIBLINEAR allows") {
  CHECK(rows_of(read_bytes("0 21:1.00 63: .50 70:2\n")) == FileRows{{0, {{21, 1}, {63, 0.5}, {70, 2}}}});
}

TEST_CASE("Rows keep their labels and indices, and are sorted") {
  const Dataset data = read_bytes("7 9:1 0:2 5:3\n2\n0.5 5:0\n");
  CHECK(rows_of(data) == FileRows{{7, {{0, 2}, {5, 3}, {9, 1}}}, {2}, {0.5, {{5, 0}}}});
  CHECK(data.indices == std::vector<std::uint64_t>{0, 5, 9});
  CHECK(data.features.columns() == 3);
  CHECK(rows_of(read_bytes("1\n-1\n")) == FileRows{{1}, {-1}});
}

TEST_CASE("Query ids are kept for every row, if any row has one") {
  constexpr std::uint64_t none = Dataset::no_query;
  CHECK(read_bytes("1 1:1\n-1\n").query_ids.empty());
  const DataFiles files({"1 1:1\n1 qid:7 1:1\n1\n", "1\n", "1 1:1 qid:18446744073709551614\n1 qid:0\n1\n"});
  const reading::LineLimits limits{.chunk_bytes = GENERATE(as<std::size_t>{}, 1, 1000)};
  CHECK(reading::LibsvmReader(files.paths(), {}, limits).read().query_ids ==
        std::vector<std::uint64_t>{none, 7, none, none, none - 1, 0, none});
}

TEST_CASE("Query ids are equal exactly if their numbers are") {
  const auto ids = [](const std::vector<std::string>& words) {
    std::string lines;
    for (const std::string& word : words) lines += "1 qid:" + word + "\n";
    const Dataset data = read_bytes(lines);
    return std::set(data.query_ids.begin(), data.query_ids.end());
  };
  CHECK(ids({"30", "+30", "030", "30.0", "3e1"}) == std::set<std::uint64_t>{30});
  CHECK(ids({"0", "-0", "-0.0"}) == std::set<std::uint64_t>{0});
  CHECK(ids({"-1", "-1.0"}).size() == 1);
  const std::vector<std::string> distinct{
      "1", "-1", "1.5", "-1.5", "1e30", "-9007199254740992", "-9007199254740993", "18446744073709551615"};
  CHECK(ids(distinct).size() == distinct.size());
  CHECK_FALSE(ids(distinct).contains(Dataset::no_query));
}

TEST_CASE("Rows without a label are read on request") {
  const Dataset data = read_bytes("2:1 1:3\n7 1:1\n qid:4 1:-2\n", {.allow_missing_labels = true});
  const FileRows rows = rows_of(data);
  REQUIRE(rows.size() == 3);
  CHECK(std::isnan(rows[0].label));
  CHECK(FileRow{0, rows[0].entries} == FileRow{0, {{1, 3}, {2, 1}}});
  CHECK(rows[1] == FileRow{7, {{1, 1}}});
  CHECK(std::isnan(rows[2].label));
  CHECK(data.query_ids.back() == 4);
  CHECK(read_bytes("# rows\n1:1\n\n7 1:1\n1:2\n\n", {.allow_missing_labels = true}).labels.size() == 3);
  // The longer run of rows ends the first chunk with its blank line.
  for (const std::size_t count : {std::size_t{1}, (std::size_t{1} << 16) - 1}) {
    std::string lines;
    for (std::size_t row = 0; row < count; ++row) lines += "1:1\n";
    CHECK_THROWS_WITH(read_bytes(lines + "   \n1:2\n", {.allow_missing_labels = true}),
                      Contains(detail::text("line ", count + 2, ": the blank line")));
  }
  CHECK_THROWS_WITH(read_bytes("cat 1:1\n", {.allow_missing_labels = true}), Contains("label 'cat'"));
}

TEST_CASE("Indices that differ only above 32 bits are distinct columns") {
  const Dataset data = read_bytes("1 4294967297:1 18446744073709551615:2\n-1 1:1\n");
  CHECK(data.indices == std::vector<std::uint64_t>{1, 4294967297, 18446744073709551615U});
  CHECK(rows_of(data) == FileRows{{1, {{4294967297, 1}, {18446744073709551615U, 2}}}, {-1, {{1, 1}}}});
}

TEST_CASE("Dense, sparse and hashed indices are compacted alike on any number of threads", "[threads]") {
  const auto step = GENERATE(as<std::size_t>{}, 3, 1000, 100'000'000, 1ULL << 50U);
  const FileRows rows = random_file_rows(1500, step);
  std::set<std::uint64_t> used;
  for (const FileRow& row : rows) {
    for (const auto& entry : row.entries) used.insert(entry.first);
  }
  const DataFiles files({libsvm_text(rows)});
  for (const unsigned threads : {1U, 4U}) {
    CAPTURE(step, threads);
    const Dataset data =
        reading::LibsvmReader(files.paths(), {.threads = threads}, {.chunk_bytes = 500}).read();
    CHECK((rows_of(data) == rows));
    CHECK((data.indices == std::vector(used.begin(), used.end())));
  }
}

TEST_CASE("Rows of ones share their values, also beside other rows", "[threads]") {
  FileRows rows;
  for (std::uint64_t row = 0; row < 30'000; ++row) {
    FileRow& made = rows.emplace_back();
    for (std::uint64_t field = 0; field < row % 8; ++field)
      made.entries.emplace_back(field << 61U | detail::mix(field < 2 ? row % 100 : row) >> 3U,
                                row == 20'001 ? 0.5 : 1);
  }
  const DataFiles files({libsvm_text(rows)});
  for (const Precision precision : {Precision::float32, Precision::float64}) {
    const Dataset data =
        reading::LibsvmReader(files.paths(), {.precision = precision, .threads = 3}, {.chunk_bytes = 1 << 14})
            .read();
    CHECK((rows_of(data) == rows));
    CHECK(data.features.visit([](auto read) { return read[1].values == read[7].values; }));
  }
}

TEST_CASE("Values are floats unless one is out of a float's range") {
  const Dataset usual = read_bytes("1 1:0.1 2:1e25 3:0\n");
  CHECK(usual.features.holds_floats());
  CHECK(rows_of(usual) == FileRows{{1, {{1, 0.1F}, {2, 1e25F}, {3, 0}}}});
  CHECK(rows_of(read_bytes("1 1:0.1\n", {.precision = Precision::float64})) == FileRows{{1, {{1, 0.1}}}});
  CHECK(rows_of(read_bytes("1 1:1e-200\n-1\n")) == FileRows{{1, {{1, 1e-200}}}, {-1}});

  const DataFiles mixed({"1 1:0.1\n", "-1 1:0.1 2:-1e160\n"});
  CHECK(rows_of(read_libsvm(mixed.paths())) == FileRows{{1, {{1, 0.1F}}}, {-1, {{1, 0.1F}, {2, -1e160}}}});
}

TEST_CASE("Numbers of every length are read as the C library reads them") {
  detail::Random random(1);
  const auto digits = [&](std::size_t count) {
    std::string run;
    while (run.size() < count) run += static_cast<char>('0' + random.below(10));
    return run;
  };
  std::string lines;
  FileRows expected;
  for (int row = 0; row < 5000; ++row) {
    const std::string index = digits(1 + random.below(19));
    std::string value = random.below(2) == 0 ? "-" : "";
    value += digits(1 + random.below(17));
    if (random.below(4) != 0) value.append(".").append(digits(random.below(18)));
    if (random.below(8) == 0) value.append("e-").append(digits(2));
    lines.append("1 ").append(index).append(":").append(value).append("\n");
    expected.push_back({1, {{std::stoull(index), std::stod(value)}}});
  }
  CHECK((rows_of(read_bytes(lines, {.precision = Precision::float64})) == expected));
}

TEST_CASE("The portable digit routines agree with a byte-by-byte reading") {
  const std::string digits = "9081726354453627";
  for (unsigned count = 1; count <= reading::longest_digit_run; ++count) {
    CHECK(reading::in_words::number_before(digits.data() + 16, count) ==
          std::stoull(digits.substr(16 - count)));
  }
  for (unsigned byte = 0; byte < 256; ++byte) {
    std::string bytes(32, '5');
    bytes[byte % 32] = static_cast<char>(byte);
    const std::uint32_t bit = 1U << (byte % 32);
    for (const auto classify : {reading::in_words::classify, reading::fastest::classify}) {
      CHECK(classify(bytes.data()).non_digits == (byte >= '0' && byte <= '9' ? 0 : bit));
      CHECK(classify(bytes.data()).blanks == (byte <= ' ' ? bit : 0));
    }
  }
}

TEST_CASE("A bad line is refused with file, line and cause") {
  const auto [line, cause] = GENERATE(table<std::string, std::string>({
      {"1 1:0.5 1:0.5", "duplicate index 1"},
      {"1 2:1 1:1 2:1", "duplicate index 2"},
      {"1 1:nan", "'1:nan' is not finite"},
      {"1 1:inf", "'1:inf' is not finite"},
      {"1 1:1e999", "too large"},
      {"1 1:0,5", "'1:0,5' has a comma"},
      {"1 1:", "'1:' is missing"},
      {"1 1: 2:3", "'1:' is missing"},
      {"1 1: # 2", "'1:' is missing"},
      {"#N/A 1:1", "label '#N/A' is not a number"},
      {"1 1:-", "'1:-' is not a number"},
      {"1 1:2:3", "'1:2:3' is not a number"},
      {"1 1:1.2.3", "'1:1.2.3' is not a number"},
      {"1 -1:2", "'-1:2' is negative"},
      {"1 :2", "':2' is missing"},
      {"1 1.5:2", "not a whole number"},
      {"1 18446744073709551616:1", "64 bits"},
      {"1 1:1 2", "expected index:value but found '2'"},
      {"1 qid:x 1:1", "query id"},
      {"1:1 2:1", "label is missing"},
      {"nan 1:1", "label 'nan' is not finite"},
      {"cat 1:1", "label 'cat' is not a number"},
      {"1,2 1:1", "several labels"},
      {"1\u00a01:1", "no-break space"},
      {"1 1:1\0"s, "'1:1\\x00'"},
      {"\x1b[32m1 1:1", "'\\x1b[32m1'"},
  }));
  CHECK_THROWS_WITH(read_bytes("1 1:1\r\n\r# note\n" + line + "\n1 1:x\n"),
                    Contains("0.svm, line 4: ") && Contains(cause));
}

TEST_CASE("Another kind of file is named for what it looks like") {
  const auto [bytes, kind] = GENERATE(table<std::string, std::string>({
      {"", "an empty file"},
      {"\n# only a comment\n", "an empty file"},
      {"label,height\n1,2.5\n", "CSV"},
      {"1,0.5,2\n", "CSV"},
      {"1;0,5;2\n", "CSV"},
      {"1\t0.5\t2\n", "a tab-separated table"},
      {"1 0.5 2\n", "a table of numbers"},
      {"{\n  \"format\": 1\n}\n", "JSON, such as a model"},
      {"solver_type L2R_LR\nnr_class 2\n", "a LIBLINEAR model"},
      {"<!DOCTYPE html>\n", "HTML"},
      {"\177ELF\2\1\1\0\0"s, "binary data"},
  }));
  CHECK_THROWS_WITH(read_bytes(bytes), Contains("0.svm") && Contains("looks like " + kind));
}

TEST_CASE("A kindred format is named, with the way on") {
  const auto [lines, format, remedy] = GENERATE(table<std::string, std::string, std::string>({
      {"1:2.0 1:1\n", "label:weight", "--weights"},
      {"-1:0.5 3:1\n", "label:weight", "--weights"},
      {"1 cost:2 1:1\n", "SVMlight", "--weights"},
      {"3 4 2\n0,1 1:1\n", "header of counts", "remove it"},
      {"3 4\n1\n1 1:1\n", "header of counts", "remove it"},
      {"3 4 2\n1 0 7\n", "a table of numbers", "--no-header"},
      {"1 |f 1:1\n", "Vowpal Wabbit", "Remove the namespaces"},
      {"1 2.0 'tag|words a b\n", "Vowpal Wabbit", "Remove the namespaces"},
      {"| price:.23\n", "Vowpal Wabbit", "Remove the namespaces"},
      {"1|0.5|2\n", "CSV", "--label"},
      {"1 0:3:0.5 1:7:1\n", "libffm", "remove the fields"},
      {"1 height:1.5\n", "not a whole number", "in place of its name"},
      {"% Iris, by Fisher\n@relation iris\n", "ARFF", "Convert it"},
      {"@Relation iris\n", "ARFF", "Convert it"},
      {"%%MatrixMarket matrix coordinate real general\n", "Matrix Market", "Convert it"},
      {"__label__spam buy now\n", "fastText", "into numbers"},
      {"\x04\x22\x4d\x18\x64\x40", "LZ4", "Unpack it"},
  }));
  const bool unlabelled = GENERATE(false, true);
  CHECK_THROWS_WITH(read_bytes(lines, {.allow_missing_labels = unlabelled}),
                    Contains("line 1: ") && Contains(format) && Contains(remedy));
}

TEST_CASE("A file's name is shown without its control characters") {
  CHECK_THROWS_WITH(read_libsvm("d\u00e9j\u00e0\x1b[2J\n\u009b\xff"),
                    Contains("d\u00e9j\u00e0\\x1b[2J\\x0a\\xc2\\x9b\\xff: cannot open"));
}

TEST_CASE("Bad paths and reading options are refused") {
  const ScratchFolder folder;
  CHECK_THROWS_WITH(read_libsvm(folder / "absent"), Contains("absent: cannot open"));
  CHECK_THROWS_WITH(read_libsvm(folder / "."), Contains("is a directory"));
  CHECK_THROWS_WITH(read_libsvm(DataFiles({}).paths()), Contains("no data file"));
  CHECK_THROWS_WITH(read_bytes("1\n", {.threads = 0}), Contains("threads"));
  CHECK_THROWS_WITH(read_bytes("1\n", {.part = 2, .parts = 2}), Contains("less than parts"));
}

TEST_CASE("A line may be as long as the limit and no longer") {
  const std::string ending = GENERATE("", "\n", "\r", "\r\n", "\r\n3\n");
  const reading::LineLimits limits{.chunk_bytes = GENERATE(as<std::size_t>{}, 1, 7, 1000), .line_bytes = 20};
  const std::string longest = "2 1:1 2:1 3:1 4:1.25";
  CHECK(DataFiles({"1\n" + longest + ending}).read_in_parts(1, limits).at(1).entries.back().second == 1.25);
  CHECK_THROWS_WITH(DataFiles({"1\n" + longest + "0" + ending}).read_in_parts(1, limits),
                    Contains("line 2: the line is longer than the limit of 20 bytes"));
}

TEST_CASE("A line of many chunks is read between short ones") {
  FileRows rows = random_file_rows(5, 10);
  rows[2].entries.clear();
  for (std::uint64_t index = 0; index < 100'000; ++index) rows[2].entries.emplace_back(index, 0.5);
  CHECK((DataFiles({libsvm_text(rows)}).read_in_parts(3) == rows));
}

TEST_CASE("The first fault in the file is the one reported", "[threads]") {
  std::string lines = libsvm_text(random_file_rows(700, 10));
  for (int fault = 0; fault < 200; ++fault) lines += "1 1:x\n";
  const DataFiles files({lines});
  CHECK_THROWS_WITH(reading::LibsvmReader(files.paths(), {.threads = 4}, {.chunk_bytes = 64}).read(),
                    Contains("line 701: "));
}

TEST_CASE("Streaming delivers the rows in order, in batches, up to a fault", "[threads]") {
  // A batch ends after a fixed number of chunks, and no chunk spans two files.
  const FileRows rows = random_file_rows(100, 1000);
  std::vector<std::string> shards;
  for (const FileRow& row : rows) shards.push_back(libsvm_text({row}));
  FileRows streamed;
  std::size_t batches = 0;
  const auto consume = [&](const Dataset& batch) {
    append_rows(batch, streamed);
    ++batches;
  };
  stream_libsvm(DataFiles(shards).paths(), consume, {.threads = 3});
  CHECK(streamed == rows);
  CHECK(batches > 1);

  streamed.clear();
  shards.emplace_back("1\nx\n");
  CHECK_THROWS_WITH(stream_libsvm(DataFiles(shards).paths(), consume), Contains("100.svm, line 2: "));
  CHECK_FALSE(streamed.empty());
  CHECK_THROWS_WITH(stream_libsvm(DataFiles({"\n"}).paths(), consume), Contains("empty file"));
}

TEST_CASE("Row weights are finite, not negative, and one to a line") {
  const auto weights = [](const std::string& bytes) {
    return read_row_weights(DataFiles({bytes}).paths()[0]);
  };
  CHECK(weights("\xef\xbb\xbf# weights\r\n2\r\n\r\n 0.1 # light\r\n0\r\n1e3") ==
        std::vector{2.0, 0.1, 0.0, 1e3});
  CHECK_THROWS_WITH(weights("1\n-2\n"), Contains("0.svm, line 2: the weight '-2' is negative"));
  CHECK_THROWS_WITH(weights("1\n\nnan\n"), Contains("line 3: the weight 'nan' is not finite"));
  CHECK(weights("\"2\"\n0.5,\n\"3\";\n") == std::vector{2.0, 0.5, 3.0});
  CHECK_THROWS_WITH(weights("1\n#DIV/0!\n"), Contains("line 2: the weight '#DIV/0!' is not a number"));
  CHECK_THROWS_WITH(weights("0,5\n"), Contains("has a comma"));
  CHECK_THROWS_WITH(weights("1 2\n"), Contains("expected one weight"));
  CHECK_THROWS_WITH(weights("\n"), Contains("empty file"));
}

TEST_CASE("The format's public test files load, or are refused with their cause", "[data]") {
  const auto folder = data_folder({"format"});
  if (!folder) return;
  const auto read = [&](const char* name) {
    return read_libsvm(*folder / "format" / name, {.precision = Precision::float64});
  };
  struct Summary {
    const char* name;
    std::size_t rows, columns, nonzeros;
    double sum;
  };
  // Counted with awk.
  for (const Summary& file :
       {Summary{"spark_sample_libsvm_data.txt", 100, 418, 13510, 2434190},
        {"spark_sample_linear_regression_data.txt", 501, 10, 5010, 63.3342510533},
        {"spark_sample_multiclass_classification_data.txt", 150, 4, 587, -62.0343815194},
        {"svmlight_classification.txt", 6, 7, 8, 12345678925},
        {"svmlight_classification_qid.txt", 3, 6, 6, 23.8},
        {"svmlight_invalid_order.txt", 1, 3, 3, -1.2}}) {
    CAPTURE(file.name);
    const Dataset data = read(file.name);
    CHECK(data.features.rows() == file.rows);
    CHECK(data.features.columns() == file.columns);
    CHECK(data.features.nonzeros() == file.nonzeros);
    double sum = 0;
    for (const FileRow& row : rows_of(data)) {
      for (const auto& entry : row.entries) sum += entry.second;
    }
    CHECK(sum == Approx(file.sum).epsilon(1e-10));
  }
  CHECK_THROWS_WITH(read("svmlight_invalid.txt"), Contains("line 1: the label 'python' is not a number"));
  CHECK_THROWS_WITH(read("svmlight_multilabel.txt"), Contains("line 2: ") && Contains("several labels"));
  CHECK_THROWS_WITH(read("sofia_sf-data-set_test.dat"), Contains("line 1: ") && Contains("negative"));
}

}  // namespace dscovr::libsvm_test
