#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "dscovr/io/model_file.hpp"
#include "dscovr/model/predict.hpp"

// Any bytes must give either a dscovr::Error or a model that is safe to predict with.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  static constexpr std::array<std::uint32_t, 2> columns{0, 1};
  static constexpr std::array<double, 2> values{1.0, -2.0};
  const std::vector<dscovr::Row<double>> rows{{columns.data(), values.data(), 2}, {}};
  const dscovr::Dataset data{dscovr::Matrix(rows, 2, nullptr), {0, 0}, {1, 2}};
  try {
    const dscovr::Model model = dscovr::detail::parse_model({reinterpret_cast<const char*>(bytes), size});
    dscovr::predict_labels(model, data);
    dscovr::predict_probabilities(model, data);
  } catch (const dscovr::Error&) {
    // A refusal is a right answer.
  }
  return 0;
}
