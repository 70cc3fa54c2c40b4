#include <string>
#include <vector>

#include "catch.hpp"
#include "dscovr/dscovr.hpp"
#include "dscovr/table.hpp"
#include "table/text_table.hpp"

namespace dscovr::table_disk_test {

using namespace testing;

TEST_CASE("A table on disk is encoded, cross-validated and blamed as it is in memory") {
  std::vector<TextColumn> columns{{"y", {}}, {"number", {}}, {"level", {}}};
  for (int row = 0; row < 9000; ++row) {
    columns[0].cells.emplace_back(row % 11 + row % 5 + row * 7 % 13 > 13 ? "yes" : "no");
    columns[1].cells.push_back(row % 17 == 0 ? "" : std::to_string(row % 11 / 10.0));
    columns[2].cells.push_back("level " + std::to_string(row % 5));
  }
  const EncodedTable in_memory = encode_table(text_table(columns), Logistic{}, {.label = "y"});
  const EncodedTable on_disk = encode_table(text_table(columns, {1e5}), Logistic{}, {.label = "y"});
  REQUIRE((in_memory.data.features.is_in_memory() && !on_disk.data.features.is_in_memory()));
  CHECK(on_disk.data.labels == in_memory.data.labels);
  CHECK(on_disk.data.value_digest == in_memory.data.value_digest);
  CHECK(on_disk.data.features.rounding_error() == in_memory.data.features.rounding_error());

  const auto score = [](const EncodedTable& encoded) {
    const auto family = [](double strength) { return L2{strength}; };
    ValidationOptions validation;
    validation.folds = 2;
    validation.metric = Metric::log_loss;
    validation.path.strengths = {1e-3};
    TrainOptions options = encoded.options;
    options.solver.tolerance = 1e-10;
    return cross_validate(encoded.data, Logistic{}, family, validation, options).path.front().score;
  };
  CHECK(score(on_disk) == Approx(score(in_memory)).epsilon(1e-5));

  columns[1].cells[8000] = "1e999";
  CHECK_THROWS_WITH(
      encode_table(text_table(columns, {1e5}), Logistic{}, {.label = "y", .numeric = {"number"}}),
      Catch::Contains("row 8001"));
}

}  // namespace dscovr::table_disk_test
