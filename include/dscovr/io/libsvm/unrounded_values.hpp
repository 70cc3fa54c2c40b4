#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/io/libsvm/reader.hpp"
#include "dscovr/io/streams/hash.hpp"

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

/// It is the same for a matrix and for the one that it was rounded from.
inline std::uint64_t hash_of_rounded(const Matrix& x) {
  std::uint64_t hash = 0;
  x.for_each_row([&](std::size_t number, const auto& row) {
    for (std::size_t at = 0; at < row.size; ++at) {
      const double value = row.values[at];
      const double rounded = fits_float(value) ? static_cast<float>(value) : value;
      hash +=
          hash_onto(std::uint64_t{number} << 32U | row.columns[at], std::bit_cast<std::uint64_t>(rounded));
    }
  });
  return hash;
}

/// The same for a matrix on disk, which gets pages of its own. A disk that is too full for them is an
/// `Error`.
inline std::optional<Matrix> read_unrounded_to_disk(const Matrix& rounded, const Paths& files,
                                                    ReadOptions options) {
  // The model's vectors are in memory by now.
  options.storage.memory = std::min(options.storage.memory.value_or(unlimited_bytes), available_memory() / 2);
  try {
    Matrix exact = LibsvmReader(files, std::move(options)).read().features;
    const bool same = exact.rows() == rounded.rows() && exact.columns() == rounded.columns() &&
                      hash_of_rounded(exact) == hash_of_rounded(rounded);
    return same ? std::optional(std::move(exact)) : std::nullopt;
  } catch (const DiskError&) {
    throw;
  } catch (const Error&) {
    return std::nullopt;
  }
}

/// Tells a matrix that was rounded to floats where its true values are, unless they came through a pipe.
inline void offer_unrounded_values(Dataset& data, Paths files, ReadOptions options) {
  Matrix& features = data.features;
  if (features.rounding_error() == 0 || !std::ranges::all_of(files, can_be_read_twice)) return;
  for (std::filesystem::path& file : files) file = std::filesystem::absolute(file);
  options.precision = Precision::float64;
  options.fill_dense = options.fill_dense && (features.is_in_memory() || data.filled_zeros > 0);
  // The ranks do not read again together, so each recalls what they have agreed on.
  if (std::exchange(options.agree_on_indices, nullptr) && !features.is_in_memory())
    options.agree_on_indices = [agreed = data.indices](const Indices& /*own*/) { return agreed; };
  features.mark_rounded(features.rounding_error(), [files, options](const Matrix& rounded) {
    return (rounded.is_in_memory() ? read_unrounded : read_unrounded_to_disk)(rounded, files, options);
  });
}

}  // namespace dscovr::detail::reading
