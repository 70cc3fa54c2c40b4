#pragma once

#include <string>

#include "dscovr/support/available_memory.hpp"
#include "dscovr/support/mapped_arrays.hpp"
#include "dscovr/support/out_of_memory.hpp"
#include "dscovr/support/spill.hpp"

// The program measures and limits its memory as the library does.
namespace dscovr::cli {

using detail::available_memory;
using detail::bytes_text;
using detail::MappedArrays;
using detail::Spill;
using detail::unlimited_bytes;
using detail::waste_no_address_space;

inline std::string folder_of_pages(const std::string& cache) { return Spill(0, cache).folder(); }

}  // namespace dscovr::cli
