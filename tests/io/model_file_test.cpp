#include "dscovr/io/model_file.hpp"

#include <bit>
#include <random>

#include "catch.hpp"
#include "dscovr/model/predict.hpp"
#include "io/scratch_folder.hpp"

namespace dscovr::model_file_test {

using Catch::Contains;
using detail::parse_model;
using testing::ScratchFolder;

Model three_classes() {
  return {.loss = "logistic",
          .labels = {-2, 5, 1000000},
          .indices = {2, 5},
          .weights = {{0.1, 0}, {-3, 1e-300}, {7e22, 1.0 / 3}},
          .intercepts = {0.5, 0, -1}};
}

Model saved_and_loaded(const Model& model, ModelFormat format) {
  const ScratchFolder folder;
  save_model(model, folder / "model", format);
  return load_model(folder / "model");
}

auto fields(const Model& m) {
  return std::tuple(m.loss, m.labels, m.indices, m.weights, m.intercepts, m.normalize_rows, m.column_scales,
                    m.tie_order);
}

/// A valid JSON model with one key set to other JSON, or removed.
std::string json_with(const char* key, const char* value) {
  auto file = nlohmann::json::parse(
      R"({"format":1,"loss":"logistic","labels":[0,1],"indices":[1,4],"weights":[[2,3]],"intercepts":[0]})");
  file.erase(key);
  if (value != nullptr) file[key] = nlohmann::json::parse(value);
  return file.dump();
}

TEST_CASE("A model comes back from any format as it was") {
  const ModelFormat format = GENERATE(ModelFormat::json, ModelFormat::binary, ModelFormat::liblinear);
  Model reordered = three_classes();
  reordered.tie_order = {2, 0, 1};
  const Model binary{.loss = "hinge", .labels = {0, 1}, .indices = {3}, .weights = {{-2}}, .intercepts = {4}};
  Model flipped = binary;
  flipped.tie_order = {1, 0};
  const Model constant{.loss = "squared", .weights = {{}}, .intercepts = {5}};
  for (const Model& model : {three_classes(), reordered, binary, flipped, constant}) {
    CHECK(fields(saved_and_loaded(model, format)) == fields(model));
  }
}

TEST_CASE("A JSON or binary model holds what LIBLINEAR's format cannot") {
  Model model = three_classes();
  const std::string cause = GENERATE("index 0", "past the limit", "not 0.5", "not 3000000000", "normalised");
  if (cause == "index 0") model.indices.front() = 0;
  if (cause == "past the limit") model.indices.back() = UINT64_MAX;
  if (cause == "not 0.5") model.labels.front() = 0.5;
  if (cause == "not 3000000000") model.labels.back() = 3e9;
  if (cause == "normalised") model.normalize_rows = true;
  model.loss = "my \"own\" loss";
  model.column_scales = {0.25, 8};
  CHECK(fields(saved_and_loaded(model, ModelFormat::json)) == fields(model));
  CHECK(fields(saved_and_loaded(model, ModelFormat::binary)) == fields(model));
  CHECK_THROWS_WITH(check_format(model, ModelFormat::liblinear), Contains(cause));
  CHECK_THROWS_WITH(saved_and_loaded(model, ModelFormat::liblinear), Contains(cause));
}

TEST_CASE("A model keeps its columns' layout, its classes' names and its metadata") {
  const ModelFormat format = GENERATE(ModelFormat::json, ModelFormat::binary);
  Model model = three_classes();
  model.columns = {
      .index_base = 1, .last_index = 5, .base_is_assumed = true, .names = {"a", "\"", "\n", "é", ""}};
  model.class_names = {"9007199254740993", "no", "yes"};
  model.metadata = {{"parameters", R"({"C": 0.01})"}};
  const Model loaded = saved_and_loaded(model, format);
  CHECK(loaded.columns == model.columns);
  CHECK(loaded.class_names == model.class_names);
  CHECK(loaded.metadata == model.metadata);
  CHECK_THROWS_WITH(check_format(model, ModelFormat::liblinear), Contains("32-bit integers"));
  model.columns.names.pop_back();
  CHECK_THROWS_WITH(validate(model), Contains("'feature_names' has 4"));
}

TEST_CASE("A model from a matrix is numbered as the data shows, or not at all") {
  Model model{.loss = "squared",
              .indices = {1, 2, 3},
              .weights = {{1, 10, 100}},
              .intercepts = {0},
              .columns = {.index_base = 1, .last_index = 3, .base_is_assumed = true}};
  const std::uint32_t column = 0;
  const double value = 1;
  const auto score = [&](std::uint64_t index) {
    const Matrix x(std::vector<Row<double>>{{&column, &value, 1}}, 1, nullptr);
    return predict_scores(model, {x, {0}, {index}}).values.at(0);
  };
  CHECK(score(0) == 1);
  CHECK(score(3) == 100);
  CHECK_THROWS_WITH(score(1), Contains("set_index_base"));
  set_index_base(model, 0);
  CHECK(score(1) == 10);
  CHECK(model.columns.last_index == 2U);
}

TEST_CASE("Saved weights keep every bit", "[threads]") {
  const ModelFormat format = GENERATE(ModelFormat::json, ModelFormat::liblinear);
  std::vector<double> weights{
      5e-324, -2.2250738585072014e-308, 1.7976931348623157e308, 0x1p63, -0x1p63, 0x1p64, 1e18, 0x1p53 + 2};
  if (format == ModelFormat::json) weights.push_back(-0.0);
  for (std::mt19937_64 random(1); weights.size() < 100000;) {
    if (const auto value = std::bit_cast<double>(random()); std::isfinite(value)) weights.push_back(value);
  }
  Model model{.loss = "squared", .weights = {weights}, .intercepts = {0}};
  for (std::size_t j = 1; j <= weights.size(); ++j) model.indices.push_back(j);

  const auto bits = [](double value) { return std::bit_cast<std::uint64_t>(value); };
  CHECK(std::ranges::equal(saved_and_loaded(model, format).weights[0], weights, {}, bits, bits));
}

TEST_CASE("A model with a NaN is never saved") {
  const ScratchFolder folder;
  Model model = three_classes();
  model.weights[1][0] = std::nan("");
  CHECK_THROWS_WITH(save_model(model, folder / "model"), Contains("not finite"));
  CHECK(folder.entries() == 0);
}

TEST_CASE("A damaged JSON model is refused with the cause") {
  const auto [key, value, cause] = GENERATE(table<const char*, const char*, const char*>({
      {"format", "6", "newer dscovr"},
      {"link", "\"probit\"", "is unknown"},
      {"link", "\"softmax\"", "joint_outputs"},
      {"joint_outputs", "3", "number of labels"},
      {"has_offsets", "1", "true or false"},
      {"provenance", "{\"gap\": []}", "must be a number"},
      {"format", "\"1\"", "positive integer"},
      {"format", nullptr, "'format' is missing"},
      {"loss", "3", "must be a string"},
      {"labels", nullptr, "needs 'labels'"},
      {"labels", "[1,0]", "ascending"},
      {"labels", "[1]", "one class"},
      {"labels", "[1,2,3]", "'weights' has 1 entries where 3"},
      {"indices", "[4,4]", "distinct"},
      {"indices", "[-1,4]", "holds -1"},
      {"indices", "[1.5,4]", "holds 1.5"},
      {"weights", "[[2]]", "has 1 entries where 2"},
      {"weights", "[2,3]", "in place of an array"},
      {"weights", "[[2,null]]", "holds null"},
      {"intercepts", "[]", "'intercepts' has 0"},
      {"normalize_rows", "1", "true or false"},
      {"column_scales", "[1]", "'column_scales' has 1"},
      {"tie_order", "[0,2]", "each position"},
      {"index_base", "2", "must be 0 or 1"},
      {"base_is_assumed", "true", "need 'index_base' and 'last_index'"},
      {"feature_names", "[1]", "array of strings"},
      {"class_names", "[\"a\"]", "'class_names' has 1"},
      {"metadata", "{\"a\": 1}", "only strings"},
  }));
  CHECK_THROWS_WITH(parse_model(json_with(key, value)), Contains(cause));
}

TEST_CASE("A model cut short anywhere is refused") {
  const ScratchFolder folder;
  save_model(three_classes(), folder / "model", GENERATE(ModelFormat::json, ModelFormat::liblinear));
  const std::string whole = folder.read("model");
  for (std::size_t size = 0; size <= whole.find_last_not_of(" \n"); ++size) {
    CHECK_THROWS_AS(parse_model(whole.substr(0, size)), Error);
  }
}

TEST_CASE("Model files have limits on nesting and on classes") {
  CHECK(parse_model(json_with("note", ("\"\\\"" + std::string(99, '[') + "\"").c_str())).loss == "logistic");
  CHECK_THROWS_WITH(parse_model("{\"a\":" + std::string(1000000, '[')), Contains("nested deeper"));
  CHECK_THROWS_WITH(parse_model("solver_type L2R_LR nr_class 2000000000 label 1"),
                    Contains("limit of 100000"));
  Model model = three_classes();
  model.labels.resize(max_classes + 1);
  CHECK_THROWS_WITH(validate(model), Contains("limit of 100000"));
}

TEST_CASE("A file that is no model is described") {
  CHECK_THROWS_WITH(parse_model(" \n"), Contains("empty"));
  CHECK_THROWS_WITH(parse_model("+1 1:0.5\n"), Contains("looks like data"));
  CHECK_THROWS_WITH(parse_model("\x1F\x8B\x08"), Contains("compressed"));
  CHECK_THROWS_WITH(parse_model(R"({"history":[]})"), Contains("report"));
  const ScratchFolder folder;
  CHECK_THROWS_WITH(load_model(folder / "absent"), Contains("absent: No such file"));
  CHECK_THROWS_WITH(load_model(folder / "."), Contains("Is a directory"));
}

TEST_CASE("A LIBLINEAR model is brought into ascending label order") {
  const Model binary =
      parse_model("solver_type L1R_LR\nnr_class 2\nlabel 2 7\nnr_feature 2\nbias 4\nw\n0\n3\n0.5\n");
  CHECK(fields(binary) == fields({.loss = "logistic",
                                  .labels = {2, 7},
                                  .indices = {2},
                                  .weights = {{-3}},
                                  .intercepts = {-2},
                                  .tie_order = {1, 0}}));
  const Model three =
      parse_model("solver_type MCSVM_CS\nnr_class 3\nlabel 7 2 5\nnr_feature 1\nbias -1\nw\n70 20 50\n");
  CHECK(three.weights == std::vector<WeightVector>{{20}, {50}, {70}});

  const Model novelty =
      parse_model("solver_type ONECLASS_SVM\nnr_class 2\nnr_feature 1\nbias -1\nrho 3\nw\n2\n");
  CHECK(
      fields(novelty) ==
      fields({.loss = "one-class", .labels = {-1, 1}, .indices = {1}, .weights = {{2}}, .intercepts = {-3}}));
}

TEST_CASE("A damaged LIBLINEAR model is refused with the cause") {
  const std::string header = "solver_type L2R_LR\nnr_class 2\nlabel 1 -1\n";
  CHECK_THROWS_WITH(parse_model("solver_type NEW\n"), Contains("'NEW' in place of a known solver"));
  CHECK_THROWS_WITH(parse_model(header + "w\n"), Contains("header lacks"));
  CHECK_THROWS_WITH(parse_model(header + "nr_feature -1\n"), Contains("whole number"));
  CHECK_THROWS_WITH(parse_model(header + "nr_feature 1\nbias -1\nw\nnan\n"), Contains("line 7 has 'nan'"));
  CHECK_THROWS_WITH(parse_model(header + "nr_feature 1\nbias -1\nw\n1\n2\n"), Contains("more weights"));
  CHECK_THROWS_WITH(parse_model(header + "nr_feature 2000000000\nbias -1\nw\n1\n"), Contains("cut short"));
}

}  // namespace dscovr::model_file_test
