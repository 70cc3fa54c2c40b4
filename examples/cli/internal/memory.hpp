#pragma once

#include "dscovr/data/storage.hpp"
#include "dscovr/support/available_memory.hpp"
#include "dscovr/support/mapped_arrays.hpp"
#include "dscovr/support/out_of_memory.hpp"
#include "dscovr/support/spill.hpp"

// The program measures and limits its memory as the library does.
namespace dscovr::cli {

using detail::available_memory;
using detail::bytes_text;
using detail::folder_for_pages;
using detail::MappedArrays;
using detail::resource_limit;
using detail::Spill;
using detail::unlimited_bytes;
using detail::waste_no_address_space;

}  // namespace dscovr::cli
