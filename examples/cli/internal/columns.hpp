#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "dscovr/io/column_names.hpp"
#include "dscovr/model/column_pieces.hpp"
#include "dscovr/model/index_base.hpp"

// The program counts, numbers and names columns as the library does.
namespace dscovr::cli {

using detail::index_base_for_width;
using detail::index_base_of_data;
using detail::reading::encoding_advice;
using detail::reading::NamesFile;
using detail::reading::needs_encoding;
using detail::reading::read_names_file;

/// The size of the union of the ranks' ascending indices, which no rank has to hold. It is collective.
inline std::size_t count_indices(Team& team, std::span<const std::uint64_t> own) {
  return detail::ColumnPieces(team, own, true).count();
}

}  // namespace dscovr::cli
