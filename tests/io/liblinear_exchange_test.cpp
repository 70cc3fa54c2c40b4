#include <cstdlib>
#include <sstream>

#include "catch.hpp"
#include "dscovr/io/libsvm.hpp"
#include "dscovr/io/model_file.hpp"
#include "dscovr/model/predict.hpp"
#include "io/scratch_folder.hpp"
#include "prerequisites.hpp"

namespace dscovr::liblinear_exchange_test {

std::vector<double> numbers_in(std::istream& in) { return {std::istream_iterator<double>(in), {}}; }

/// The output of liblinear-predict on the folder's data and model.
std::istringstream liblinear_predict(const testing::ScratchFolder& folder, const char* options) {
  const std::string command =
      detail::text("cd ", folder / ".", " && liblinear-predict -q ", options, " data model out");
  REQUIRE(std::system(command.c_str()) == 0);
  return std::istringstream(folder.read("out"));
}

void check_probabilities(const testing::ScratchFolder& folder, const Model& model, const Predictions& ours) {
  std::istringstream out = liblinear_predict(folder, "-b 1");
  out.ignore(sizeof "labels");
  const std::vector<double> theirs = numbers_in(out);  // The labels, then a label and probabilities per row.
  REQUIRE(theirs.size() == ours.width + ours.rows() * (ours.width + 1));
  for (std::size_t column = 0; column < ours.width; ++column) {
    const auto k = std::ranges::find(model.labels, theirs[column]) - model.labels.begin();
    for (std::size_t i = 0; i < ours.rows(); ++i) {
      CHECK(theirs[(i + 1) * (ours.width + 1) + column] == Approx(ours.row(i)[k]).margin(1e-6));
    }
  }
}

TEST_CASE("liblinear-predict gives our predictions from our file", "[liblinear]") {
  if (!testing::has_liblinear()) return;
  Model model = GENERATE(values<Model>({
      {.loss = "logistic", .labels = {-1, 1}},
      {.loss = "logistic", .labels = {2, 5, 7}},
      {.loss = "logistic", .labels = {2, 5, 7}, .tie_order = {2, 0, 1}},
      {.loss = "hinge", .labels = {0, 1000000}, .tie_order = {1, 0}},
      {.loss = "smoothed-hinge", .labels = {1, 2}},
      {.loss = "huber"},
  }));
  const double intercept = GENERATE(0.0, 0.3);
  const bool has_weights = GENERATE(true, false);
  if (has_weights) model.indices = {2, 4};
  for (std::size_t k = 0; k < model.outputs(); ++k) {
    const double angle = 1 + 2 * static_cast<double>(k);
    model.weights.emplace_back(has_weights ? std::vector{std::cos(angle), std::sin(angle)}
                                           : std::vector<double>{});
    model.intercepts.push_back(intercept * std::cos(angle));
  }

  const testing::ScratchFolder folder;
  folder.write("data", "1 2:1 4:2\n1 2:-3\n1 1:9 2:1 4:-4\n1 4:0.5 5:100\n1 3:1\n1\n");
  save_model(model, folder / "model", ModelFormat::liblinear);
  const Dataset data = read_libsvm({folder / "data"});

  std::istringstream out = liblinear_predict(folder, "");
  CHECK_THAT(numbers_in(out), Catch::Matchers::Approx(predict_labels(model, data)).epsilon(1e-12));
  if (model.has_probabilities()) check_probabilities(folder, model, predict_probabilities(model, data));
}

}  // namespace dscovr::liblinear_exchange_test
