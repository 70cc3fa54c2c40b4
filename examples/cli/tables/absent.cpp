#include <optional>
#include <string>

#include "../input.hpp"
#include "../tables.hpp"
#include "../text.hpp"

namespace dscovr::cli {
namespace {

[[noreturn]] void hand_over() {
#ifdef DSCOVR_TABLES_PROGRAM
  fail("a table needs ", switch_to_program(DSCOVR_TABLES_PROGRAM));
#else
  fail("this dscovr was built without Apache Arrow, so it cannot read a table.\n",
       "Install Arrow with Parquet (or 'pip install pyarrow') and xxHash's header (libxxhash-dev), and build "
       "again. ",
       "cmake/quickstart.sh does all that.");
#endif
}

}  // namespace

void prefer_tables() {
#ifdef DSCOVR_TABLES_PROGRAM
  switch_to_program(DSCOVR_TABLES_PROGRAM);
#endif
}

void require_tables() { hand_over(); }

std::optional<std::string> list_table_columns(const std::string& /*source*/,
                                              const std::string& /*encoding*/) {
  prefer_tables();
  return std::nullopt;
}

Input read_table_input(const TrainArguments& /*arguments*/, const LossTraits& /*loss*/,
                       const StorageOptions& /*storage*/, const Job& /*job*/) {
  hand_over();
}
ExitStatus predict_table_alone(const PredictArguments& /*arguments*/, const Model& /*model*/) { hand_over(); }
ExitStatus predict_table_together(const PredictArguments& /*arguments*/, const Job& /*job*/) { hand_over(); }

}  // namespace dscovr::cli
