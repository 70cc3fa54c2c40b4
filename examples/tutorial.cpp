// The loss of docs/tutorial.md. It takes a training file and a test file.

#include <algorithm>
#include <dscovr/dscovr.hpp>
#include <dscovr/io/libsvm.hpp>
#include <iostream>

/// The logistic loss, plus the square of a score that wrongly clears a malignant tumour.
struct Cautious {
  static constexpr bool classification = true;  // The loss sees the labels as -1 and +1.

  static double miss(double score, double label) { return label > 0 ? std::min(score - 2, 0.0) : 0; }
  static double value(double score, double label) {
    return dscovr::Logistic::value(score, label) + miss(score, label) * miss(score, label) / 2;
  }
  static double derivative(double score, double label) {
    return dscovr::Logistic::derivative(score, label) + miss(score, label);
  }
  static double smoothness() { return dscovr::Logistic::smoothness() + 1; }
};

int main(int argc, char** argv) {
  using namespace dscovr;
  if (argc != 3) return 2;
  const Dataset data = read_libsvm(argv[1]);
  const Dataset test = read_libsvm(argv[2]);

  const auto try_loss = [&](const char* name, const auto& loss) {
    const Training training =
        train(data, loss, L2{0.01}, {.solver = {.intercept = true}, .scale_columns = true});
    const Predictions scores = predict_scores(training.model, test);
    double lowest = 0;
    for (std::size_t row = 0; row < test.labels.size(); ++row) {
      if (test.labels[row] > 0) lowest = std::min(lowest, scores.values[row]);
    }
    std::cout << name << ": the lowest score of a malignant tumour is " << lowest << '\n';
  };
  try_loss("logistic", Logistic{});
  try_loss("cautious", Cautious{});
}
