#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <span>
#include <string_view>

namespace dscovr::python {

/// Half of the squared distance of a row's scores from its targets. A row's label is its position among
/// those.
struct ManyTargets {
  static constexpr std::string_view name = "squared";

  std::span<const double> targets;  ///< They lie row after row.
  std::size_t width;

  [[nodiscard]] std::size_t scores() const { return width; }
  static double smoothness() { return 1; }

  [[nodiscard]] double value(std::span<const double> scores, double label) const {
    double squares = 0;
    for (std::size_t k = 0; const double target : of_row(label)) {
      const double residual = scores[k++] - target;
      squares += residual * residual;
    }
    return squares / 2;
  }

  void gradient(std::span<const double> scores, double label, std::span<double> slopes) const {
    std::ranges::transform(scores, of_row(label), slopes.begin(), std::minus{});
  }

  [[nodiscard]] double conjugate(std::span<const double> duals, double label) const {
    double sum = 0;
    for (std::size_t k = 0; k < width; ++k) sum += duals[k] * (of_row(label)[k] + duals[k] / 2);
    return sum;
  }

  void score_hessian(std::span<const double> /*scores*/, double /*label*/, std::span<double> matrix) const {
    for (std::size_t at = 0; at < matrix.size(); ++at) matrix[at] = at % (width + 1) == 0 ? 1 : 0;
  }

 private:
  /// The library also probes a loss at labels of its own.
  [[nodiscard]] std::span<const double> of_row(double label) const {
    const std::size_t last = targets.size() / width - 1;
    return targets.subspan(std::min(static_cast<std::size_t>(std::max(label, 0.0)), last) * width, width);
  }
};

}  // namespace dscovr::python
