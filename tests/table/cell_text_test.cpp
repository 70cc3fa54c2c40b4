#include <optional>
#include <string>
#include <vector>

#include "catch.hpp"
#include "dscovr/table/text/dates.hpp"
#include "dscovr/table/text/numbers.hpp"
#include "dscovr/table/text/words.hpp"

namespace dscovr::cell_text_test {

using namespace detail::tables;
using Value = std::optional<double>;

TEST_CASE("a number is read under each decimal mark that it can have") {
  const auto [text, with_point, with_comma] = GENERATE(table<const char*, Value, Value>({
      {"12", 12, 12},
      {"-1.5e3", -1500, {}},
      {"+.5", 0.5, {}},
      {"0,5", {}, 0.5},
      {"0,125", {}, 0.125},
      {"0.125", 0.125, {}},
      {"1,234", 1234, 1.234},
      {"1.234", 1.234, 1234},
      {"1234.125", 1234.125, {}},
      {"1,234,567.5", 1234567.5, {}},
      {"1.234,5", {}, 1234.5},
      {"1 234,5", {}, 1234.5},
      {"1'234.5", 1234.5, {}},
      {"12,34,567", 1234567, {}},
      {"1,5E+03", {}, 1500},
      {"-$1,200.50", -1200.5, {}},
      {"$-3", -3, -3},
      {"12,5 €", {}, 12.5},
      {"(45)", -45, -45},
      {"25%", 0.25, 0.25},
      {"−7", -7, -7},
      {"12,5 kg", {}, {}},
      {"1,23,4", {}, {}},
      {"1.2.3", {}, {}},
      {"0x1F", {}, {}},
      {"+-1", {}, {}},
      {"$", {}, {}},
      {"e5", {}, {}},
  }));
  INFO(text);
  CHECK(read_number(text).values == Readings{with_point, with_comma});
}

TEST_CASE("an integer is a code if a number would lose some of it") {
  for (const char* code : {"007", "01234", "1234567890123456", "-9223372036854775807"})
    CHECK(read_number(code).is_code);
  for (const char* number : {"0", "0.5", "100", "123456789012345", "00.5"})
    CHECK_FALSE(read_number(number).is_code);
}

TEST_CASE("a date is read in each order that it can have") {
  // These are from `date -u +%s`.
  constexpr double march_4 = 1772582400;
  constexpr double april_3 = 1775174400;
  const auto [text, month_first, day_first] = GENERATE_COPY(table<const char*, Value, Value>({
      {"2026-03-04", march_4, march_4},
      {"2026/3/4", march_4, march_4},
      {"03/04/2026", march_4, april_3},
      {"3/4/26", march_4, april_3},
      {"13/03/2026", {}, march_4 + 9 * 86400},
      {"04.03.2026", march_4, march_4},
      {"4 Mar 2026", march_4, march_4},
      {"04-MAR-26", march_4, march_4},
      {"March 4, 2026", march_4, march_4},
      {"2026-03-04T01:02:03.5Z", march_4 + 3723.5, march_4 + 3723.5},
      {"2026-03-04 01:00:00+01:00", march_4, march_4},
      {"2026-03-04 00:00:00-0130", march_4 + 5400, march_4 + 5400},
      {"3/4/2026 12:30 AM", march_4 + 1800, april_3 + 1800},
      {"1:05 pm", 47100, 47100},
      {"1969-12-31", -86400, -86400},
      {"2026-02-29", {}, {}},
      {"2026-03-04 later", {}, {}},
      {"2026-03", {}, {}},
      {"1.2.10", {}, {}},
      {"16:9", {}, {}},
      {"555-123-4567", {}, {}},
  }));
  INFO(text);
  CHECK(read_date(text) == Readings{month_first, day_first});
}

TEST_CASE("the spellings of one level are the same") {
  for (const char* one : {"1", "1.0", "1.000", "1,0"}) CHECK(canonical_level(one) == "1");
  for (const char* truth : {"TRUE", "True", "true"}) CHECK(canonical_level(truth) == "true");
  CHECK(canonical_level("2,5") == "2.5");
  for (const char* other : {"1.10", "01", "1,000", "NA", "Yes", "1.", "v1.0"})
    CHECK(canonical_level(other) == other);
  CHECK(trimmed(" \xc2\xa0"
                "a b\t") == "a b");
}

TEST_CASE("typed values are printed as a file of text has them") {
  CHECK(printed_real(1e6) == "1000000");
  CHECK(printed_real(0.1F) == "0.1");
  CHECK(printed_decimal(-1250, 3) == "-1.25");
  CHECK(printed_decimal(5, 2) == "0.05");
  CHECK(printed_decimal(1200, 2) == "12");
  CHECK(printed_decimal(0, 2) == "0");
  CHECK(printed_decimal(12, -2) == "1200");
  CHECK(printed_instant(1772582400) == "2026-03-04");
  CHECK(printed_instant(-0.5) == "1969-12-31 23:59:59.5");
}

TEST_CASE("words are runs of letters and digits in lower case") {
  std::vector<std::string> words;
  for_each_word("It's 2nd—ÜBER «Мир», 猫!x", [&](std::string_view word) { words.emplace_back(word); });
  CHECK(words == std::vector<std::string>{"it", "s", "2nd", "über", "мир", "猫", "x"});
}

}  // namespace dscovr::cell_text_test
