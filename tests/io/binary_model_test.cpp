
#include "catch.hpp"
#include "dscovr/io/model_file.hpp"
#include "io/scratch_folder.hpp"

namespace dscovr::binary_model_test {

using Catch::Contains;
using detail::parse_model;

constexpr std::size_t piece_columns = detail::ColumnPieces::capacity;

/// Indices 1, 2, ..., so that each takes a byte, apart from the first of a later piece.
std::string file_with(std::size_t columns, double weight) {
  Model model{.loss = "squared", .weights = {std::vector<double>(columns, weight)}, .intercepts = {0.5}};
  for (std::size_t column = 1; column <= columns; ++column) model.indices.push_back(column);
  const testing::ScratchFolder folder;
  save_model(model, folder / "model", ModelFormat::binary);
  return folder.read("model");
}

constexpr std::size_t head_bytes = 56 + 7 + (8 + 2) + 8 + 8;
constexpr std::size_t piece_bytes(std::size_t columns) { return 24 + 9 * columns + 8; }

TEST_CASE("A binary model takes nine bytes for a column") {
  CHECK(file_with(100, 1).size() == head_bytes + piece_bytes(100) + piece_bytes(0));
}

TEST_CASE("A binary model that is cut short, or differs in any byte, is refused") {
  const std::string sound = file_with(3, 1);
  CHECK(parse_model(sound).weights == std::vector<WeightVector>{{1, 1, 1}});
  for (std::size_t at = 0; at < sound.size(); ++at) {
    std::string damaged = sound;
    damaged[at] = static_cast<char>(damaged[at] ^ 0x10);
    CHECK_THROWS_AS(parse_model(damaged), Error);
    CHECK_THROWS_AS(parse_model(sound.substr(0, at)), Error);
  }
  CHECK_THROWS_WITH(parse_model(sound + sound), Contains("goes on after its last piece"));
  CHECK_THROWS_WITH(parse_model(std::string(sound).replace(8, 1, "\x06")), Contains("use a newer dscovr"));
}

TEST_CASE("A damaged, missing or foreign piece is named") {
  const std::string sound = file_with(2 * piece_columns + 5, 1);
  const std::size_t second = head_bytes + piece_bytes(piece_columns);
  const std::size_t length = piece_bytes(piece_columns) + 2;
  const std::string foreign = file_with(2 * piece_columns + 5, 2).substr(second, length);
  const auto with = [&](std::size_t at, std::size_t size, const std::string& bytes) {
    return std::string(sound).replace(at, size, bytes);
  };
  CHECK(parse_model(sound).indices.back() == 2 * piece_columns + 5);
  CHECK_THROWS_WITH(parse_model(with(second + 999, 1, "x")), Contains("piece 2 is damaged"));
  CHECK_THROWS_WITH(parse_model(with(second, length, "")), Contains("piece 2 is missing"));
  CHECK_THROWS_WITH(parse_model(with(second, length, foreign)),
                    Contains("piece 2") && Contains("another model"));
  CHECK_THROWS_WITH(parse_model(sound.substr(0, second + length)), Contains("piece 3 is missing"));
}

}  // namespace dscovr::binary_model_test
