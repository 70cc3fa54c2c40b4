# Sets dscovr_static_libraries to what links the program statically, or to nothing where that cannot be done.
# Loading shared libraries takes as long as training on a small file. iconv still loads glibc's converters at run
# time, but only for a file that is not UTF-8.

option(DSCOVR_STATIC_PROGRAM "Link the dscovr program statically where the archives exist" ON)
set(dscovr_static_libraries "")
if(NOT DSCOVR_STATIC_PROGRAM OR CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  return()
endif()

function(dscovr_find_static_libraries)
  # Beside the shared libraries, so that they match the headers.
  set(codecs "")
  foreach(codec ZLIB::ZLIB BZip2::BZip2 LibLZMA::LibLZMA dscovr::zstd)
    get_target_property(library ${codec} LOCATION)
    cmake_path(REPLACE_EXTENSION library .a)
    list(APPEND codecs "${library}")
  endforeach()

  include(CheckCXXSourceCompiles)
  set(CMAKE_REQUIRED_LIBRARIES -static-pie ${codecs})
  # Before version 2.34, a static glibc leaves out parts of its threads without a word.
  check_cxx_source_compiles([[
    #include <features.h>
    static_assert(__GLIBC_PREREQ(2, 34));
    int main() {}
  ]] DSCOVR_LINKS_STATICALLY)
  if(DSCOVR_LINKS_STATICALLY)
    set(dscovr_static_libraries -static-pie ${codecs} PARENT_SCOPE)
  endif()
endfunction()
dscovr_find_static_libraries()
