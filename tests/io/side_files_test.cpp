#include "catch.hpp"
#include "dscovr/io/column_names.hpp"
#include "dscovr/io/offsets.hpp"
#include "dscovr/io/row_groups.hpp"
#include "dscovr/io/row_weights.hpp"
#include "io/scratch_folder.hpp"

namespace dscovr::side_files_test {

using Names = std::map<std::uint64_t, std::string>;

Names names_in(std::string_view contents) {
  const testing::ScratchFolder folder;
  folder.write("names", contents);
  return read_column_names(folder / "names");
}

TEST_CASE("Names are read in each layout that people save") {
  const std::string_view contents =
      GENERATE(as<std::string_view>{},  //
               "age\nnet income\n", "2 net income\n1 age\n", "index,name\n1,age\n2,net income\n",
               "Columns of the model\n\nindex,name\n1,age\n2,net income\n",
               "Columns,\nmade in May,\nindex;name\r\n\"1\";\"age\"\r\n\"2\";\"net income\"\r\n",
               "name,index\nage,1\nnet income,2\n", "net income\t2\nage\t1\n",
               "\"age\",\"1\",\n\"net income\",\"2\",\n");
  INFO(contents);
  CHECK(names_in(contents) == Names{{1, "age"}, {2, "net income"}});
}

TEST_CASE("Numbers and commas within names stay there") {
  CHECK(names_in("week 1\nweek 2\nweek 3\n") == Names{{1, "week 1"}, {2, "week 2"}, {3, "week 3"}});
  CHECK(names_in("(0,10]\n(10,20]\n") == Names{{1, "(0,10]"}, {2, "(10,20]"}});
  CHECK(names_in("Paris, France\n\"a,b\"\n") == Names{{1, "Paris, France"}, {2, "a,b"}});
  CHECK(names_in("price\narea\n1 bedroom\n2 bedrooms\n").at(3) == "1 bedroom");
}

TEST_CASE("A file of names whose layout is in doubt is refused") {
  CHECK_THROWS_WITH(names_in("age,sex,income\n"), Catch::Contains("several cells"));
  CHECK_THROWS_WITH(names_in("age,sex,income\n31,f,9\n47,m,8\n"), Catch::Contains("3 cells"));
  CHECK_THROWS_WITH(names_in("1,age\nx,sex\n3,income\n"), Catch::Contains("line 2: expected an index"));
  CHECK_THROWS_WITH(names_in("age 0\nsex 1\nincome 2\n"), Catch::Contains("could be indices"));
  CHECK_THROWS_WITH(names_in("Title\nindex name\n1 a\n2 b\n3 c\n4 d\n"), Catch::Contains("line 3"));
}

TEST_CASE("Only the wanted names are kept") {
  const testing::ScratchFolder folder;
  folder.write("names", "a\nb\nc\n");
  CHECK(detail::reading::read_names_file(folder / "names", [](std::uint64_t line) {
          return line == 1;
        }).names == Names{{1, "b"}});
}

TEST_CASE("A side file is refused at its first line too many") {
  const testing::ScratchFolder folder;
  folder.write("side", std::string("1\n1\n1\n1\n1\n") + '\0');  // A reader that went on would meet the NUL.
  CHECK_THROWS_WITH(read_row_weights(folder / "side", 2), Catch::Contains("line 3: there are more weights"));
  CHECK_THROWS_WITH(read_offsets(folder / "side", 2), Catch::Contains("line 3: there are more offsets"));
  folder.write("names", std::string(1'000'003, '\n') + '\0');
  CHECK_THROWS_WITH(detail::reading::read_names_file(folder / "names", {}, 2),
                    Catch::Contains("line 1000003: there are far more"));
  CHECK_THROWS_WITH(read_row_groups(folder / "side", 2),
                    Catch::Contains("line 4: there are more group names"));
}

}  // namespace dscovr::side_files_test
