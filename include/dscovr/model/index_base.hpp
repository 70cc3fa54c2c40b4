#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>

#include "dscovr/model/model.hpp"
#include "dscovr/support/error.hpp"

// LIBSVM files count their columns from 1, or from 0 as scikit-learn writes them. A file without index 0 does
// not show which, as its first column may be empty. These functions answer only where there is proof.
namespace dscovr {

/// The model's index for its first column, if it records or shows it.
inline std::optional<std::uint64_t> index_base_of(const Model& model) {
  if (!model.indices.empty() && model.indices.front() == 0) return 0;
  return model.columns.index_base;
}

namespace detail {

/// The largest index that the model is known to have been trained on, or 0 if there is none.
inline std::uint64_t last_index_of(const Model& model) {
  return std::max(model.columns.last_index.value_or(0), model.indices.empty() ? 0 : model.indices.back());
}

/// The model's index for the first of `width` columns, such as those of a matrix or of a list of names.
inline std::optional<std::uint64_t> index_base_for_width(const Model& model, std::uint64_t width) {
  if (index_base_of(model) == 0U) return 0;
  // The last index would lie outside so many columns if they counted from 0.
  if (width == last_index_of(model)) return 1;
  // More columns leave room for either base, since LIBLINEAR takes any file without index 0 to count from 1.
  return width < last_index_of(model) ? model.columns.index_base : std::nullopt;
}

/// For a model whose base is assumed: the base of data with these ascending indices, of which the first and
/// the last are enough. Data shows it by holding the model's first or last column, and none beyond them.
inline std::optional<std::uint64_t> index_base_of_data(const Model& model,
                                                       std::span<const std::uint64_t> indices) {
  if (indices.empty()) return model.columns.index_base;
  const std::uint64_t last_from_zero = last_index_of(model) - model.columns.index_base.value_or(0);
  if (indices.front() == 0 && indices.back() <= last_from_zero) return 0;
  if (indices.front() > 0 && indices.back() - 1 == last_from_zero) return 1;
  return std::nullopt;
}

}  // namespace detail

/// Renumbers a model for data whose first column has the index `base`, which is 0 or 1. If the model does not
/// know its own base, this is taken for it, and the indices stay.
inline void set_index_base(Model& model, std::uint64_t base) {
  detail::require(base <= 1, "the index base must be 0 or 1, not ", base);
  const std::uint64_t old = index_base_of(model).value_or(base);
  detail::require(base <= old || detail::last_index_of(model) < std::numeric_limits<std::uint64_t>::max(),
                  "the model's last index is too large to count from 1");
  for (std::uint64_t& index : model.indices) index = index - old + base;
  for (std::size_t at = 0; model.inference && at < model.inference->estimates.size(); ++at) {
    if (auto& index = model.inference->estimates[at].index) *index += base - old;
  }
  if (model.columns.last_index) *model.columns.last_index += base - old;
  model.columns.index_base = base;
  model.columns.base_is_assumed = false;
}

}  // namespace dscovr
