#pragma once

#include "dscovr/io/streams/text_writer.hpp"
#include "dscovr/model/model.hpp"
#include "dscovr/support/excerpt.hpp"
#include "dscovr/support/printable.hpp"

// The program shows and writes text as the library does.
namespace dscovr::cli {

using detail::class_name;
using detail::printable;
using detail::printable_character_length;
using detail::quoted_text;
using detail::TextWriter;
using detail::write_file_atomically;

}  // namespace dscovr::cli
