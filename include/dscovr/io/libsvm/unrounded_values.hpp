#pragma once

#include <algorithm>
#include <cstddef>
#include <filesystem>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/io/libsvm/reader.hpp"

namespace dscovr::detail::reading {

/// Reads the values of a rounded matrix again, as doubles. It gives nothing if the files are gone or changed.
inline std::optional<Matrix> read_unrounded(const Matrix& rounded, const Paths& files, ReadOptions options) {
  const bool may_be_filled = std::exchange(options.fill_dense, false);
  std::vector<double> values;
  values.reserve(rounded.nonzeros());
  std::size_t next = 0;
  const auto rounds_to = [](double exact, double held) {
    return exact == held || (fits_float(exact) && static_cast<float>(exact) == held);
  };
  const auto take_row = [&](const Row<double>& row) {
    // The held row may have had zeros filled in.
    const bool same = next < rounded.rows() && rounded.visit([&](auto held) {
      const double* exact = row.values;
      const double* const end = exact + row.size;
      for (const double value : std::span{held[next].values, held[next].size}) {
        const bool is_given = exact != end && rounds_to(*exact, value);
        if (!is_given && (value != 0 || !may_be_filled)) return false;
        values.push_back(is_given ? *exact++ : 0);
      }
      return exact == end;
    });
    require(same, "the file has changed");
    ++next;
  };
  try {
    read_in_batches(files, options, [&](const Dataset& batch) {
      std::ranges::for_each(batch.features.rows_as<double>(), take_row);
    });
  } catch (const Error&) {
    return std::nullopt;
  }
  if (next < rounded.rows()) return std::nullopt;
  return rounded.with_values(std::move(values));
}

/// Tells a matrix that was rounded to floats where its true values are, unless they came through a pipe.
inline void offer_unrounded_values(Matrix& features, Paths files, ReadOptions options) {
  if (features.rounding_error() == 0 || !std::ranges::all_of(files, can_be_read_twice)) return;
  for (std::filesystem::path& file : files) file = std::filesystem::absolute(file);
  options.precision = Precision::float64;
  options.agree_on_indices = nullptr;
  features.mark_rounded(features.rounding_error(), [files, options](const Matrix& rounded) {
    return read_unrounded(rounded, files, options);
  });
}

}  // namespace dscovr::detail::reading
