find_package(Catch2 CONFIG QUIET)
find_package(Python3 3.9 QUIET COMPONENTS Interpreter)
if(NOT Catch2_VERSION VERSION_GREATER_EQUAL 2.13 OR NOT Python3_FOUND OR NOT TARGET dscovr::io OR NOT TARGET dscovr::table)
  message(FATAL_ERROR "The tests need Catch2 2.13 or 3, Python 3, fast_float, xxHash, nlohmann-json, Boost, "
    "zlib, libbz2, liblzma and libzstd. cmake/test.sh installs them. To build without tests, pass -DBUILD_TESTING=OFF.")
endif()

set(DSCOVR_TEST_FILTER "" CACHE STRING "Catch2 tags that narrow the unit tests, such as ~[slow]")
option(DSCOVR_TEST_PYTHON "Install the Python package with pip, which downloads its requirements, and test it" OFF)

add_library(dscovr_unmatched_filter OBJECT unmatched_filter.cpp)
target_compile_options(dscovr_unmatched_filter PRIVATE -O0)
target_compile_definitions(dscovr_unmatched_filter PRIVATE DSCOVR_CATCH2_MAJOR=${Catch2_VERSION_MAJOR})
target_link_libraries(dscovr_unmatched_filter PRIVATE Catch2::Catch2)

# Parsing the headers takes longer than most test files do, so the files that call the solver share one unit,
# and the remaining files another.
function(dscovr_add_catch_executable target)
  add_executable(${target} ${ARGN} $<TARGET_OBJECTS:dscovr_unmatched_filter>)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O1>)
  target_compile_definitions(${target} PRIVATE DSCOVR_CATCH2_MAJOR=${Catch2_VERSION_MAJOR})
  target_include_directories(${target} PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}/examples")
  target_link_libraries(${target} PRIVATE dscovr::precompiled dscovr::io dscovr::table Catch2::Catch2)
endfunction()

function(dscovr_choose_unit source)
  file(STRINGS "${source}" calls REGEX "dscovr/(dscovr\\.hpp|methods/|solver/)|solve\\(")
  if(calls)
    set_source_files_properties("${source}" PROPERTIES UNITY_GROUP solver)
  else()
    set_source_files_properties("${source}" PROPERTIES UNITY_GROUP parts)
  endif()
endfunction()

if(TARGET Catch2::Catch2WithMain AND (Catch2_VERSION_MAJOR GREATER 2 OR NOT CMAKE_CROSSCOMPILING))
  set(catch_main Catch2::Catch2WithMain)
else()
  file(CONFIGURE OUTPUT catch_main.cpp CONTENT "#define CATCH_CONFIG_MAIN\n#include <catch2/catch.hpp>\n")
  add_library(dscovr_catch_main STATIC "${CMAKE_CURRENT_BINARY_DIR}/catch_main.cpp")
  target_link_libraries(dscovr_catch_main PUBLIC Catch2::Catch2)
  set(catch_main dscovr_catch_main)
endif()

# The unit tests share one executable.
file(GLOB_RECURSE unit_tests CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" *_test.cpp)
list(FILTER unit_tests EXCLUDE REGEX "^mpi/")
dscovr_add_catch_executable(dscovr_tests ${unit_tests})
target_link_libraries(dscovr_tests PRIVATE ${catch_main})
set(thread_tests "")
foreach(source IN LISTS unit_tests)
  dscovr_choose_unit("${source}")
  file(STRINGS "${source}" tagged REGEX "\\[threads\\]")
  if(tagged)
    list(APPEND thread_tests "${source}")
  endif()
endforeach()

# Only the files with a [threads] test, so that a ThreadSanitizer build need not compile the others.
if(thread_tests)
  dscovr_add_catch_executable(dscovr_thread_tests EXCLUDE_FROM_ALL ${thread_tests})
  target_link_libraries(dscovr_thread_tests PRIVATE ${catch_main})
endif()

file(GLOB mpi_tests CONFIGURE_DEPENDS mpi/*_test.cpp)
if(mpi_tests AND TARGET dscovr::mpi)
  set_source_files_properties(${mpi_tests} PROPERTIES UNITY_GROUP mpi)
  dscovr_add_catch_executable(dscovr_mpi_tests mpi/main.cpp ${mpi_tests})
  target_link_libraries(dscovr_mpi_tests PRIVATE dscovr::mpi)
endif()

add_library(lbfgs_alone OBJECT composition/lbfgs_alone.cpp)
target_compile_options(lbfgs_alone PRIVATE -O0)
target_link_libraries(lbfgs_alone PRIVATE dscovr::dscovr)
dscovr_add_test(composition/lbfgs_alone "${CMAKE_COMMAND}" "-DNM=${CMAKE_NM}" "-DOBJECT=$<TARGET_OBJECTS:lbfgs_alone>"
  -P "${CMAKE_CURRENT_SOURCE_DIR}/composition/check_symbols.cmake")

add_executable(one_implementation composition/declarations.cpp composition/implementation.cpp)
target_compile_options(one_implementation PRIVATE -O0)
target_link_libraries(one_implementation PRIVATE dscovr::dscovr)
dscovr_add_test(composition/one_implementation one_implementation)

if(TARGET dscovr_program)
  set(program $<TARGET_FILE:dscovr_program>)
  if(CMAKE_CROSSCOMPILING_EMULATOR)
    list(JOIN CMAKE_CROSSCOMPILING_EMULATOR " " emulator)
    file(GENERATE OUTPUT emulated CONTENT "#!/bin/sh\nexec ${emulator} '${program}' \"$@\"\n"
      FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE)
    set(program "${CMAKE_CURRENT_BINARY_DIR}/emulated")
  endif()
  set(program_environment "DSCOVR_PROGRAM=${program}" PYTHONDONTWRITEBYTECODE=1)
  if(TARGET dscovr::mpi)
    list(APPEND program_environment "DSCOVR_MPIEXEC=${MPIEXEC_EXECUTABLE}")
  endif()
endif()

if(DSCOVR_TEST_PYTHON)
  set(environment "${CMAKE_CURRENT_BINARY_DIR}/python")
  dscovr_add_test(python/install "${CMAKE_CURRENT_SOURCE_DIR}/python/install.sh" "${Python3_EXECUTABLE}" "${environment}")
  set_tests_properties(python/install PROPERTIES FIXTURES_SETUP python TIMEOUT 1800 PROCESSORS 2)
endif()

# Catch2 2 has no status for a skipped test, so the warning from prerequisites.hpp marks one that runs alone.
function(dscovr_mark_skips name)
  if(ARGN STREQUAL SKIPPABLE)
    set_property(TEST ${name} PROPERTY SKIP_REGULAR_EXPRESSION "Skipped: ")
  endif()
endfunction()

function(dscovr_add_unit_test name filter)
  dscovr_add_test(${name} dscovr_tests --warn NoAssertions --filenames-as-tags "${filter}")
  dscovr_mark_skips(${name} ${ARGN})
endfunction()

function(dscovr_add_mpi_tests suffix filter)
  if(TARGET dscovr_mpi_tests)
    foreach(ranks 1 2 3 6)
      dscovr_add_mpi_test(mpi/${ranks}_ranks${suffix} ${ranks} dscovr_mpi_tests --warn NoAssertions "${filter}")
      dscovr_mark_skips(mpi/${ranks}_ranks${suffix} ${ARGN})
    endforeach()
  endif()
endfunction()

function(dscovr_add_program_test name)
  if(TARGET dscovr_program)
    dscovr_add_test(${name} "${Python3_EXECUTABLE}" run.py ${ARGN})
    set_tests_properties(${name} PROPERTIES WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}/program" SKIP_RETURN_CODE 77)
    set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT ${program_environment})
  endif()
endfunction()

function(dscovr_add_python_test name)
  if(DSCOVR_TEST_PYTHON)
    dscovr_add_test(${name} "${environment}/bin/python" -m pytest -p no:cacheprovider -ra ${ARGN})
    set_tests_properties(${name} PROPERTIES FIXTURES_REQUIRED python
      SKIP_REGULAR_EXPRESSION "= [0-9]+ skipped(, [0-9]+ (deselected|warnings?))* in ")
    set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT ${program_environment})
  endif()
endfunction()

# The calls of those four functions follow from the tests' sources, so an edit there configures anew.
file(GLOB_RECURSE listed CONFIGURE_DEPENDS *_test.cpp test_*.py)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS list_tests.py ${listed})
execute_process(COMMAND "${Python3_EXECUTABLE}" "${CMAKE_CURRENT_SOURCE_DIR}/list_tests.py" "${DSCOVR_TEST_FILTER}"
  OUTPUT_VARIABLE entries COMMAND_ERROR_IS_FATAL ANY)
cmake_language(EVAL CODE "${entries}")

if(DSCOVR_TEST_PYTHON)
  # The longest tests start first, so that no core idles at the end.
  set_tests_properties(python/install python/scikit_learn PROPERTIES COST 1000)
endif()

file(GLOB rejected_sources CONFIGURE_DEPENDS compile_fail/*.cpp)
foreach(source IN LISTS rejected_sources)
  cmake_path(GET source STEM name)
  dscovr_add_test(compile_fail/${name} "${CMAKE_COMMAND}"
    "-DCOMPILER=${CMAKE_CXX_COMPILER}" "-DSOURCE=${source}" "-DINCLUDE_DIR=${PROJECT_SOURCE_DIR}/include"
    "-DEIGEN_DIR=$<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>"
    -P "${PROJECT_SOURCE_DIR}/cmake/ExpectCompileError.cmake")
endforeach()

dscovr_add_test(docs/snippets "${Python3_EXECUTABLE}" "${CMAKE_CURRENT_SOURCE_DIR}/docs/compile_snippets.py"
  "${CMAKE_CXX_COMPILER}" "-I${PROJECT_SOURCE_DIR}/include"
  "-I$<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>")

dscovr_add_test(docs/links "${Python3_EXECUTABLE}" "${CMAKE_CURRENT_SOURCE_DIR}/docs/check_links.py")

set(package_tests fetch_content)
if(DSCOVR_INSTALL AND TARGET dscovr_program)
  list(APPEND package_tests find_package)
endif()
foreach(name IN LISTS package_tests)
  dscovr_add_test(package/${name} "${CMAKE_COMMAND}"
    "-DCOMPILER=${CMAKE_CXX_COMPILER}" "-DSOURCE_DIR=${PROJECT_SOURCE_DIR}" "-DBUILD_DIR=${PROJECT_BINARY_DIR}"
    "-DWITH_MPI=${dscovr_mpi_FOUND}" "-DWITH_ARROW=${dscovr_arrow_FOUND}" "-DPYARROW_DIR=${DSCOVR_PYARROW_DIR}"
    "-DSCRATCH=${CMAKE_CURRENT_BINARY_DIR}/package/${name}"
    -P "${CMAKE_CURRENT_SOURCE_DIR}/package/${name}.cmake")
endforeach()

# Fuzz targets need Clang's libFuzzer, and are built only on request: --target dscovr_fuzzers.
file(GLOB fuzzers CONFIGURE_DEPENDS fuzz/*_fuzz.cpp)
add_custom_target(dscovr_fuzzers)
foreach(source IN LISTS fuzzers)
  cmake_path(GET source STEM name)
  add_executable(${name} EXCLUDE_FROM_ALL "${source}")
  target_include_directories(${name} PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}/examples")
  target_compile_options(${name} PRIVATE -fsanitize=fuzzer)
  target_link_libraries(${name} PRIVATE dscovr::io dscovr::table -fsanitize=fuzzer)
  add_dependencies(dscovr_fuzzers ${name})
endforeach()
target_sources(report_fuzz PRIVATE "${PROJECT_SOURCE_DIR}/examples/cli/intervals.cpp")
