#pragma once

#include "dscovr/io/streams/printable.hpp"
#include "dscovr/io/streams/text_writer.hpp"

// The program shows and writes text as the library does.
namespace dscovr::cli {

using detail::printable;
using detail::printable_character_length;
using detail::TextWriter;
using detail::write_file_atomically;

}  // namespace dscovr::cli
