#pragma once

#include <array>
#include <cstddef>
#include <string_view>

namespace dscovr {

/// What cross-validation compares.
enum class Metric {
  accuracy,  ///< It applies to classifiers.
  log_loss,  ///< It applies to classifiers whose link gives probabilities.
  rmse,      ///< It applies to regression.
  auc,       ///< The area under the ROC curve. With more classes it is the mean of each against the rest.
  deviance,  ///< It applies to a loss that is half of a deviance.
  loss,      ///< The mean of the loss that is trained on, whatever it is.
};

/// "accuracy", "log-loss", "rmse", "auc", "deviance" or "loss".
inline std::string_view to_string(Metric metric) {
  constexpr std::array names{"accuracy", "log-loss", "rmse", "auc", "deviance", "loss"};
  return names.at(static_cast<std::size_t>(metric));
}

}  // namespace dscovr
