// The loss of docs/tutorial.md. It takes a table to train on, and one to test with.

#include <algorithm>
#include <dscovr/dscovr.hpp>
#include <dscovr/io/tables.hpp>
#include <dscovr/table.hpp>
#include <iostream>

/// The logistic loss, plus the square of a score that wrongly clears a late flight.
struct Cautious {
  static constexpr bool classification = true;  // The loss sees the labels as -1 and +1.

  static double miss(double score, double label) { return label > 0 ? std::min(score, 0.0) : 0; }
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
  const EncodedTable encoded = encode_table(read_table(argv[1]), Logistic{},
                                            {.label = "late", .ignore = {"flight"}, .categorical = {"day"}});
  const Table test = read_table(argv[2]);

  const auto try_loss = [&](const char* name, const auto& loss) {
    const Model model = train(encoded.data, loss, L2{1e-3}, encoded.options).model;
    const auto [scores, labels, weights] = TablePredictor(model).predict(test);
    double lowest = 0;
    for (std::size_t row = 0; row < test.rows(); ++row) {
      if (labels[row] > 0) lowest = std::min(lowest, scores.values[row]);
    }
    std::cout << name << ": the lowest score of a late flight is " << lowest << '\n';
  };
  try_loss("logistic", Logistic{});
  try_loss("cautious", Cautious{});
}
