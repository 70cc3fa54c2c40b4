cmake_minimum_required(VERSION 3.21)
project(dscovr VERSION 0.3.0 DESCRIPTION "Trains sparse linear models" LANGUAGES CXX)

include(GNUInstallDirs)
option(DSCOVR_INSTALL "Install the headers, the CMake package and the program" ${PROJECT_IS_TOP_LEVEL})
if(PROJECT_IS_TOP_LEVEL)
  option(DSCOVR_WARNINGS_AS_ERRORS "Fail on any compiler warning" OFF)
  include(cmake/Development.cmake)
endif()

include(cmake/Library.cmake)
include(cmake/Precompiled.cmake)
if(DSCOVR_INSTALL)
  include(cmake/Install.cmake)
endif()

# A project that fetches dscovr gets the library's targets and builds only what it links.
if(NOT PROJECT_IS_TOP_LEVEL)
  return()
endif()

option(BUILD_TESTING "Build the tests and the examples" ON)
option(DSCOVR_BUILD_PROGRAM "Build the dscovr program" ON)
option(DSCOVR_BUILD_BENCHMARKS "Build the benchmarks" OFF)

if(BUILD_TESTING)
  enable_testing()
endif()

add_subdirectory(examples)
if(BUILD_TESTING)
  add_subdirectory(tests)
endif()
if(DSCOVR_BUILD_BENCHMARKS)
  add_subdirectory(benchmarks)
  include(cmake/Lint.cmake)
endif()
