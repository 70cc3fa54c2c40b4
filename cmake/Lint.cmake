# Joins the examples and the benchmarks into one translation unit for clang-tidy, which then instantiates the
# solver once rather than once per program. The unit is listed in compile_commands.json but never built.
# It is header-only, so that the definitions in dscovr::precompiled are checked too.

file(GLOB programs CONFIGURE_DEPENDS examples/*.cpp benchmarks/*_benchmark.cpp)
if(NOT programs OR NOT TARGET dscovr::mpi OR NOT TARGET dscovr::arrow)
  return()
endif()

set(includes "")
set(bodies "")
foreach(program IN LISTS programs)
  cmake_path(GET program STEM name)
  # Headers come first, outside the namespaces that keep the programs' names apart.
  file(STRINGS "${program}" lines REGEX "^#include")
  list(JOIN lines "\n" lines)
  string(APPEND includes "${lines}\n")
  string(APPEND bodies "namespace program_${name} {\n#include \"${program}\"  // NOLINT\n}\n")
endforeach()
file(CONFIGURE OUTPUT lint/programs.cxx CONTENT "${includes}${bodies}" @ONLY)

add_library(dscovr_lint OBJECT EXCLUDE_FROM_ALL "${PROJECT_BINARY_DIR}/lint/programs.cxx")
target_include_directories(dscovr_lint PRIVATE examples benchmarks)
target_link_libraries(dscovr_lint PRIVATE dscovr::arrow dscovr::mpi)
target_compile_options(dscovr_lint PRIVATE -Wno-return-type)  # Only the global main may omit its return.

function(dscovr_lint_together name)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  list(TRANSFORM sources REPLACE ".+" "#include \"\\0\"  // NOLINT\n")
  list(JOIN sources "" sources)
  file(CONFIGURE OUTPUT lint/${name}.cxx CONTENT "${sources}" @ONLY)
  target_sources(dscovr_lint PRIVATE "${PROJECT_BINARY_DIR}/lint/${name}.cxx")
  # The first unit has the definitions.
  set_property(SOURCE "${PROJECT_BINARY_DIR}/lint/${name}.cxx" PROPERTY COMPILE_DEFINITIONS DSCOVR_PRECOMPILED)
endfunction()

if(DSCOVR_NANOBIND_HEADERS)
  dscovr_lint_together(python examples/python/src/*.cpp)
  set_property(SOURCE "${PROJECT_BINARY_DIR}/lint/python.cxx" APPEND PROPERTY COMPILE_DEFINITIONS DSCOVR_WIDE_INDICES)
  find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)
  target_include_directories(dscovr_lint SYSTEM PRIVATE "${DSCOVR_NANOBIND_HEADERS}" ${Python3_INCLUDE_DIRS})
endif()

if(TARGET dscovr_program)
  dscovr_lint_together(cli examples/cli/*.cpp examples/cli/tables/commands.cpp)
  dscovr_lint_together(without_tables examples/cli/tables/absent.cpp)
  find_package(CLI11 CONFIG REQUIRED)
  target_compile_definitions(dscovr_lint PRIVATE DSCOVR_WITH_MPI DSCOVR_VERSION="${PROJECT_VERSION}")
  target_link_libraries(dscovr_lint PRIVATE CLI11::CLI11)
endif()
