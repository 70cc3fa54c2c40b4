#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace dscovr {

/// Which standard errors training finds.
enum class StandardErrors : std::uint8_t {
  none,
  /// They trust the variance that the loss implies. Where it implies none, or classes are weighted, they are
  /// robust.
  model_based,
  robust,  ///< The sandwich estimate HC0, which holds whatever the rows' variances are.
};

/// What the data says of one weight, or of an intercept.
struct Estimate {
  /// Whether it has a number.
  enum class Kind : std::uint8_t {
    estimated,
    reference,     ///< It is fixed at 0, and the other levels of its category are measured from it.
    unidentified,  ///< Other weights could make up for any change in it, or it could grow without end.
  };
  static constexpr std::array<std::string_view, 3> kind_names{"estimated", "reference", "unidentified"};
  static constexpr std::string_view intercept = "(intercept)";

  std::string term{};                    ///< It names a table's term, or is `intercept`.
  std::optional<std::uint64_t> index{};  ///< Any other column has this in place of a name.
  std::size_t output = 0;
  Kind kind = Kind::estimated;
  double weight = 0;  ///< This and the standard error are 0 unless it is estimated.
  double standard_error = 0;

  [[nodiscard]] std::string name() const { return index ? std::to_string(*index) : term; }

  bool operator==(const Estimate&) const = default;
};

/// The table of a model's standard errors.
struct Inference {
  bool robust = false;
  /// The factor on the variance, where it was estimated: Pearson's chi-square over the residual degrees of
  /// freedom.
  std::optional<double> dispersion{};
  /// With these, a weight over its standard error has Student's distribution, and otherwise the normal one.
  std::optional<double> degrees_of_freedom{};
  std::vector<Estimate> estimates{};  ///< Each output's intercept comes before its terms.

  bool operator==(const Inference&) const = default;
};

}  // namespace dscovr
