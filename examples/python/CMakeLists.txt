# The Python package's extension modules. pip runs this, by pyproject.toml at the top.
cmake_minimum_required(VERSION 3.21)
project(dscovr_python LANGUAGES CXX)

string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# The build requirement that brings Eigen has a prefix of its own among Python's packages.
execute_process(OUTPUT_VARIABLE eigen_prefixes COMMAND "${Python_EXECUTABLE}" -c
  "import sys; print(*(folder + '/cmeel.prefix' for folder in sys.path), sep=';', end='')")
list(APPEND CMAKE_PREFIX_PATH ${eigen_prefixes})
add_compile_definitions(DSCOVR_WIDE_INDICES)  # SciPy's 64-bit indices are read in place.
set(DSCOVR_USE_ARROW OFF CACHE BOOL "" FORCE)  # Data frames come by the C stream interface.
add_subdirectory(../.. library EXCLUDE_FROM_ALL)

# The files, the tables and MPI have modules of their own, so that the estimators load without their libraries.
function(dscovr_add_module name)
  nanobind_add_module(_${name} NB_STATIC NOMINSIZE NB_DOMAIN dscovr src/${name}.cpp)
  target_link_libraries(_${name} PRIVATE dscovr::precompiled ${ARGN})
  set_target_properties(_${name} PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS _${name} LIBRARY DESTINATION dscovr)
endfunction()

dscovr_add_module(core)
foreach(component io table mpi)
  if(TARGET dscovr::${component})
    dscovr_add_module(${component} dscovr::${component})
  endif()
endforeach()

# Each module has its own account of what lies on disk, so the one that trains on a file must also read it.
if(TARGET _table AND TARGET _io)
  target_link_libraries(_table PRIVATE dscovr::io)
  target_compile_definitions(_table PRIVATE DSCOVR_WITH_FILES)
endif()
