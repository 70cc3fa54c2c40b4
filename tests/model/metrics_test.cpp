#include "dscovr/model/metrics.hpp"

#include <random>

#include "catch.hpp"

namespace dscovr::metrics_test {

using Numbers = std::vector<double>;

Metrics binary_metrics() { return Metrics({.loss = "logistic", .labels = {0, 1}}); }

TEST_CASE("Metrics accumulate over batches") {
  const double ln3 = std::log(3.0);
  Metrics metrics = binary_metrics();
  CHECK_FALSE(metrics.accuracy());
  metrics.add(Numbers{1, 1}, {1, {ln3, -ln3}});
  CHECK_FALSE(metrics.auc());
  metrics.add(Numbers{0, 0}, {1, {-ln3, 0}});
  CHECK(metrics.rows() == 4);
  CHECK(metrics.accuracy() == 0.75);
  CHECK(metrics.log_loss().value() == Approx(-std::log(0.75 * 0.25 * 0.75 * 0.5) / 4));
  CHECK(metrics.auc() == 2.5 / 4);
  CHECK_FALSE(metrics.rmse());
}

TEST_CASE("AUC equals the weighted count over all pairs") {
  std::mt19937 random(7);
  Numbers labels;
  Numbers weights;
  Predictions scores;
  for (int i = 0; i < 200; ++i) {
    labels.push_back(static_cast<double>(random() % 2));
    weights.push_back(static_cast<double>(random() % 3));
    scores.values.push_back(labels.back() + static_cast<double>(random() % 5));
  }
  double wins = 0;
  double pairs = 0;
  for (std::size_t i = 0; i < labels.size(); ++i) {
    for (std::size_t j = 0; j < labels.size(); ++j) {
      if (labels[i] <= labels[j]) continue;
      pairs += weights[i] * weights[j];
      wins += weights[i] * weights[j] * std::clamp(scores.values[i] - scores.values[j] + 0.5, 0.0, 1.0);
    }
  }
  Metrics metrics = binary_metrics();
  metrics.add(labels, scores, weights);
  CHECK(metrics.auc().value() == Approx(wins / pairs));
}

TEST_CASE("Log loss stays finite for a confident mistake") {
  Metrics metrics({.loss = "logistic", .labels = {1, 2, 3}});
  metrics.add(Numbers{2}, {3, {5000, -5000, -5000}});
  CHECK(metrics.log_loss().value() == Approx(5000));
  CHECK(metrics.accuracy() == 0.0);
  CHECK_FALSE(metrics.auc());
}

TEST_CASE("A label that the model lacks counts as a mistake") {
  Metrics metrics = binary_metrics();
  metrics.add(Numbers{1, 0, -1, 2}, {1, {1, -1, -1, 1}});
  CHECK(metrics.accuracy() == 0.5);
  CHECK(metrics.unknown_labels() == 2);
  CHECK_FALSE(metrics.log_loss());
  CHECK_FALSE(metrics.auc());
}

TEST_CASE("RMSE is weighted and does not overflow") {
  const double scale = GENERATE(1.0, 1e200);
  Metrics metrics({.loss = "huber"});
  metrics.add(Numbers{0, 0, 0}, {1, {scale, -5 * scale, 99 * scale}}, Numbers{2, 1, 0});
  CHECK(metrics.rmse().value() == Approx(3 * scale));
  CHECK_FALSE(metrics.accuracy());
  CHECK_THROWS_AS(metrics.add(Numbers{0}, {1, {1, 2}}), Error);
}

}  // namespace dscovr::metrics_test
