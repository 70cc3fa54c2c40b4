#pragma once

#include <string>

#include "dscovr/io/pages/page_file.hpp"
#include "dscovr/support/available_memory.hpp"
#include "dscovr/support/out_of_memory.hpp"

// The program measures and limits its memory as the library does.
namespace dscovr::cli {

using detail::available_memory;
using detail::bytes_text;
using detail::limit_resident_memory;
using detail::memory_advice;
using detail::waste_no_address_space;

inline std::string folder_of_pages() { return detail::PageFile::folder(); }

}  // namespace dscovr::cli
