#pragma once

#include <optional>

#include "dscovr/model/inference.hpp"

namespace dscovr::cli {

/// Wald's tests and 95% intervals for a model's estimates.
class Intervals {
 public:
  explicit Intervals(const Inference& inference);

  [[nodiscard]] const char* statistic_name() const { return degrees_of_freedom_ ? "t" : "z"; }
  static double statistic(const Estimate& estimate) {
    return estimate.weight == 0 ? 0 : estimate.weight / estimate.standard_error;
  }
  /// The interval reaches so far to either side of the weight.
  [[nodiscard]] double margin(const Estimate& estimate) const {
    return errors_in_margin_ * estimate.standard_error;
  }
  [[nodiscard]] double p_value(const Estimate& estimate) const;

 private:
  std::optional<double> degrees_of_freedom_;
  double errors_in_margin_;
};

}  // namespace dscovr::cli
