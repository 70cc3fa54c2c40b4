# The header-only targets: dscovr::dscovr always, and the others where their dependencies exist.

# Eigen's package refuses any request that spans its major versions, so the version is checked here.
find_package(Eigen3 CONFIG REQUIRED)
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "dscovr needs Eigen 3.4 or later, but ${Eigen3_DIR} has ${Eigen3_VERSION}.")
endif()
find_package(Threads REQUIRED)
include("${CMAKE_CURRENT_LIST_DIR}/dscovrOptionalDependencies.cmake")

function(dscovr_add_component name)
  add_library(dscovr_${name} INTERFACE)
  add_library(dscovr::${name} ALIAS dscovr_${name})
  set_target_properties(dscovr_${name} PROPERTIES EXPORT_NAME ${name})
  target_link_libraries(dscovr_${name} INTERFACE ${ARGN})
endfunction()

dscovr_add_component(dscovr Eigen3::Eigen Threads::Threads)
target_compile_features(dscovr_dscovr INTERFACE cxx_std_20)
target_include_directories(dscovr_dscovr INTERFACE
  "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>"
  "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>")

if(dscovr_io_FOUND)
  dscovr_add_component(io
    dscovr::dscovr FastFloat::fast_float Boost::headers nlohmann_json::nlohmann_json
    Iconv::Iconv ZLIB::ZLIB BZip2::BZip2 LibLZMA::LibLZMA dscovr::zstd)
endif()
if(dscovr_table_FOUND)
  dscovr_add_component(table dscovr::dscovr FastFloat::fast_float dscovr::xxhash)
endif()
if(dscovr_arrow_FOUND)
  dscovr_add_component(arrow dscovr::io dscovr::table dscovr::arrow_libraries)
endif()
if(dscovr_mpi_FOUND)
  dscovr_add_component(mpi dscovr::dscovr Boost::mpi Boost::serialization MPI::MPI_CXX)
endif()
message(STATUS "dscovr ${PROJECT_VERSION}: io ${dscovr_io_FOUND}, table ${dscovr_table_FOUND}, "
  "arrow ${dscovr_arrow_FOUND}, mpi ${dscovr_mpi_FOUND}")
