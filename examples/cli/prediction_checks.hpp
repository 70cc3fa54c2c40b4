#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "dscovr/model/index_base.hpp"
#include "internal/columns.hpp"
#include "predict_arguments.hpp"
#include "text.hpp"

// Whether the data to predict can be meant for the model.
namespace dscovr::cli {

/// `in_table` says that a table's columns hold offsets.
inline void check_offsets_match(const PredictArguments& arguments, const Model& model,
                                bool in_table = false) {
  const bool given = in_table || !arguments.offsets.empty();
  require(!given || model.outputs() == 1, "--offsets needs a model with one output, and this one has ",
          model.outputs());
  if (arguments.allow_mismatch || given == model.has_offsets) return;
  require(!given, arguments.model,
          " was trained without offsets, so its scores already hold their average.\n",
          "Leave out --offsets, or add them all the same with --allow-mismatch.");
  fail(arguments.model,
       " was trained with offsets, and none are given.\nGive them with --offsets, or count them ",
       "as 0 with --allow-mismatch",
       model.link == Link::log ? ", which predicts for an exposure of 1." : ".");
}

/// The base to renumber the model to, if any. `data_ends` gives the first and the last index of the data, and
/// is called only if they are needed.
inline std::optional<std::uint64_t> base_to_predict_with(
    const PredictArguments& arguments, const Model& model,
    const std::function<std::optional<std::vector<std::uint64_t>>()>& data_ends) {
  if (arguments.index_base) {
    require(model.columns.index_base.has_value(), arguments.model,
            " does not record whether its indices count from 0 or 1, so --index-base cannot shift them.\n",
            "Leave it out: an index then means the same as in the training data.");
    return arguments.index_base;
  }
  if (!model.columns.base_is_assumed) return std::nullopt;
  const std::optional<std::vector<std::uint64_t>> ends = data_ends();
  const std::optional<std::uint64_t> base = ends ? index_base_of_data(model, *ends) : std::nullopt;
  require(base.has_value(), arguments.model, " was trained on a matrix, and ",
          ends ? "the data does not show" : "a pipe cannot be searched for",
          " the index of its first column.\n",
          "Give --index-base 1 for LIBSVM's numbering, or --index-base 0 for that of scikit-learn's ",
          "dump_svmlight_file. save_model's zero_based records it in the model.");
  return base;
}

/// `indices` are ascending, and may be those of a part of the data.
inline void check_numbering(const PredictArguments& arguments, const Model& model,
                            std::span<const std::uint64_t> indices) {
  if (arguments.allow_mismatch || model.columns.index_base != 1U || indices.empty() || indices.front() > 0)
    return;
  require(!arguments.index_base, "the data has index 0, so it does not count from 1, as --index-base says");
  fail(arguments.model, " counts its columns from 1, but the data has index 0.\n",
       "If index 0 is the model's first column, give --index-base 0. If an index means the same in both, "
       "give ",
       "--allow-mismatch.");
}

/// Both have ascending indices.
inline bool shares_column(const Model& model, std::span<const std::uint64_t> indices) {
  return std::ranges::any_of(
      indices, [&](std::uint64_t index) { return std::ranges::binary_search(model.indices, index); });
}

[[noreturn]] inline void refuse_unshared_columns(const PredictArguments& arguments) {
  fail(arguments.data.size() == 1 ? arguments.data.front() : "the data",
       " shares no column with the weights of ", arguments.model, ", so only the intercept would speak.\n",
       "Check that both are numbered alike, or predict all the same with --allow-mismatch.");
}

}  // namespace dscovr::cli
