# Looks for what dscovr::io and dscovr::mpi need, and sets dscovr_io_FOUND and dscovr_mpi_FOUND.
# Both the build and the installed package use it.

find_package(FastFloat CONFIG QUIET)
find_package(nlohmann_json 3.9 CONFIG QUIET)
find_package(Boost 1.74 CONFIG QUIET OPTIONAL_COMPONENTS iostreams)
set(dscovr_io_FOUND FALSE)
if(TARGET FastFloat::fast_float AND TARGET nlohmann_json::nlohmann_json AND TARGET Boost::iostreams)
  set(dscovr_io_FOUND TRUE)
endif()

find_package(MPI QUIET COMPONENTS CXX)
if(MPI_CXX_FOUND)
  find_package(Boost 1.74 CONFIG QUIET OPTIONAL_COMPONENTS mpi serialization)
endif()
set(dscovr_mpi_FOUND FALSE)
if(TARGET MPI::MPI_CXX AND TARGET Boost::mpi AND TARGET Boost::serialization)
  set(dscovr_mpi_FOUND TRUE)
endif()
