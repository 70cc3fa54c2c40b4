# Looks for what the optional targets need, and sets dscovr_NAME_FOUND for io, table, arrow and mpi.
# Both the build and the installed package use it.

find_package(FastFloat CONFIG QUIET)
find_package(nlohmann_json 3.9 CONFIG QUIET)
find_package(Boost 1.74 CONFIG QUIET)
find_package(Iconv QUIET)
find_package(ZLIB QUIET)
find_package(BZip2 QUIET)
find_package(LibLZMA QUIET)

# Many systems ship libzstd without its CMake package.
find_path(DSCOVR_ZSTD_INCLUDE_DIR zstd.h)
find_library(DSCOVR_ZSTD_LIBRARY zstd)
if(DSCOVR_ZSTD_INCLUDE_DIR AND DSCOVR_ZSTD_LIBRARY AND NOT TARGET dscovr::zstd)
  add_library(dscovr::zstd UNKNOWN IMPORTED)
  set_target_properties(dscovr::zstd PROPERTIES
    IMPORTED_LOCATION "${DSCOVR_ZSTD_LIBRARY}" INTERFACE_INCLUDE_DIRECTORIES "${DSCOVR_ZSTD_INCLUDE_DIR}")
endif()

set(dscovr_io_FOUND FALSE)
if(TARGET FastFloat::fast_float AND TARGET nlohmann_json::nlohmann_json AND TARGET Boost::headers
    AND TARGET Iconv::Iconv AND TARGET ZLIB::ZLIB AND TARGET BZip2::BZip2 AND TARGET LibLZMA::LibLZMA AND TARGET dscovr::zstd)
  set(dscovr_io_FOUND TRUE)
endif()

find_path(DSCOVR_XXHASH_INCLUDE_DIR xxhash.h)
set(dscovr_table_FOUND FALSE)
if(DSCOVR_XXHASH_INCLUDE_DIR AND TARGET FastFloat::fast_float)
  set(dscovr_table_FOUND TRUE)
  if(NOT TARGET dscovr::xxhash)
    add_library(dscovr::xxhash INTERFACE IMPORTED)
    set_target_properties(dscovr::xxhash PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${DSCOVR_XXHASH_INCLUDE_DIR}")
  endif()
endif()

set(dscovr_arrow_FOUND FALSE)
option(DSCOVR_USE_ARROW "Look for Apache Arrow, which reads CSV and Parquet files" ON)
if(DSCOVR_USE_ARROW AND dscovr_io_FOUND AND dscovr_table_FOUND)
  include("${CMAKE_CURRENT_LIST_DIR}/dscovrArrow.cmake")
endif()

find_package(MPI QUIET COMPONENTS CXX)
if(MPI_CXX_FOUND)
  find_package(Boost 1.74 CONFIG QUIET OPTIONAL_COMPONENTS mpi serialization)
endif()
set(dscovr_mpi_FOUND FALSE)
if(TARGET MPI::MPI_CXX AND TARGET Boost::mpi AND TARGET Boost::serialization)
  set(dscovr_mpi_FOUND TRUE)
endif()
