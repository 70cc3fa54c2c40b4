#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/data/pages/moving.hpp"
#include "dscovr/design/design.hpp"
#include "dscovr/model/fitting/column_moments.hpp"
#include "dscovr/model/train_options.hpp"
#include "dscovr/support/out_of_memory.hpp"

namespace dscovr::detail {

/// X with its rows normalised if asked, and its columns multiplied by any `scales`. Only the values are
/// copied.
template <Scalar Value>
Matrix rescaled(const Matrix& x, bool normalize_rows, std::span<const double> scales) {
  std::vector<Value> values;
  values.reserve(x.nonzeros());
  for_each_entry(x, normalize_rows, [&](std::size_t /*row*/, std::uint32_t column, double value) {
    values.push_back(static_cast<Value>(scales.empty() ? value : value * scales[column]));
  });
  Matrix scaled = x.with_values(std::move(values));
  // A row's norm is in error by as much as its values.
  scaled.mark_rounded(x.rounding_error() * (normalize_rows ? 2 : 1) +
                      (scaled.holds_floats() ? float_roundoff : 0));
  return scaled;
}

/// Rows in the form that the methods take: scaled as the options ask, and made into a design. It holds
/// nothing that cannot be made again from its arguments.
class PreparedData {
 public:
  /// `kind` is any regularizer of the kind that the solves will have. It is collective.
  static std::unique_ptr<const PreparedData> make(const Matrix& x, ColumnIds ids, ColumnIds indices,
                                                  std::span<const double> column_scales, const Penalty& kind,
                                                  const TrainOptions& options, Team& team) {
    const auto activity = [&] {
      return text("preparing ", x.rows(), " rows with ", x.nonzeros(), " non-zeros, of which a copy takes ",
                  bytes_text(bytes_of(x)));
    };
    return explaining_memory(
        activity, "do without scaling, which costs a copy, or spread the rows over more machines", [&] {
          return std::make_unique<const PreparedData>(x, ids, indices, column_scales, kind, options, team);
        });
  }

  PreparedData(const Matrix& x, ColumnIds ids, ColumnIds indices, std::span<const double> column_scales,
               const Penalty& kind, const TrainOptions& options, Team& team)
      : given_(x),
        scaled_(scale(x, options, column_scales)),
        design_(scaled_ ? *scaled_ : x, kind, options.solver, team, ids, indices) {
    if (scaled_) design_.has_source = largest(team, x.has_source() || x.holds_floats() ? 1 : 0) > 0;
  }

  /// The rows after scaling, if there is any.
  [[nodiscard]] const std::optional<Matrix>& scaled() const { return scaled_; }
  [[nodiscard]] const Design& design() const { return design_; }
  /// What making it cost. A sweep over the rows counts as half a pass.
  [[nodiscard]] double passes() const { return (scaled_ ? 0.5 : 0) + design_.passes; }

 private:
  static std::optional<Matrix> scale(const Matrix& x, const TrainOptions& options,
                                     std::span<const double> scales) {
    if (!options.normalize_rows && !options.scale_columns) return std::nullopt;
    return x.changed_by([normalize = options.normalize_rows,
                         kept = std::vector(scales.begin(), scales.end())](const Matrix& page) {
      return page.holds_floats() ? rescaled<float>(page, normalize, kept)
                                 : rescaled<double>(page, normalize, kept);
    });
  }

  Matrix given_;  // It keeps the storage that the design points into.
  std::optional<Matrix> scaled_;
  Design design_;
};

}  // namespace dscovr::detail
