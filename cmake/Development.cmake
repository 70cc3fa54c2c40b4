# Settings for what this repository itself compiles. None of them reaches a user's project.

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
# The kernels ask for -O3 themselves, and elsewhere it only lengthens the build.
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")

# No -march: the kernels choose their instruction set at run time.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow)
if(DSCOVR_WARNINGS_AS_ERRORS)
  add_compile_options(-Werror)
endif()

# Keeps MPI on this machine, and lets it run as root and with more ranks than cores. Open MPI 5 reads the PRTE
# settings too, and MPICH those after them.
set(DSCOVR_TEST_ENVIRONMENT
  OMPI_ALLOW_RUN_AS_ROOT=1
  OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
  OMPI_MCA_rmaps_base_oversubscribe=1
  OMPI_MCA_hwloc_base_binding_policy=none
  OMPI_MCA_mpi_yield_when_idle=1
  OMPI_MCA_pml=ob1
  OMPI_MCA_btl=self,vader
  OMPI_MCA_btl_vader_single_copy_mechanism=none
  OMPI_MCA_oob_tcp_if_include=lo
  PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
  PRTE_MCA_hwloc_default_binding_policy=none
  HYDRA_IFACE=lo
  UCX_TLS=self,posix
  FI_PROVIDER=tcp
  FI_TCP_IFACE=lo)

function(dscovr_add_test name)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${DSCOVR_TEST_ENVIRONMENT}" TIMEOUT 600)
endfunction()

function(dscovr_add_mpi_test name ranks target)
  dscovr_add_test(${name} "${MPIEXEC_EXECUTABLE}" ${MPIEXEC_NUMPROC_FLAG} ${ranks} $<TARGET_FILE:${target}> ${ARGN})
  set_tests_properties(${name} PROPERTIES PROCESSORS ${ranks})
endfunction()
