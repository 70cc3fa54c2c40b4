#pragma once

namespace dscovr {

/// The labels that a loss for regression takes. Each domain lies within the one before it.
enum class LabelDomain {
  real,          ///< Any finite number is a label.
  non_negative,  ///< A label may be 0, as a count may.
  positive,      ///< A label must be above 0, as a price or a duration is.
};

/// Whether a finite label lies in the domain.
constexpr bool contains(LabelDomain domain, double label) {
  return domain == LabelDomain::real || label > 0 || (label == 0 && domain == LabelDomain::non_negative);
}

}  // namespace dscovr
