# Installs the headers and the package for find_package(dscovr).

include(CMakePackageConfigHelpers)
set(package_dir "${CMAKE_INSTALL_DATADIR}/cmake/dscovr")

install(DIRECTORY include/dscovr DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")

# One export file each, so that a machine without MPI never reads a target that names it.
foreach(component dscovr io table arrow mpi)
  if(TARGET dscovr_${component})
    install(TARGETS dscovr_${component} EXPORT ${component}Targets)
    install(EXPORT ${component}Targets NAMESPACE dscovr:: DESTINATION "${package_dir}")
  endif()
endforeach()

# The headers can be installed without building anything.
install(TARGETS dscovr_precompiled EXPORT precompiledTargets OPTIONAL)
install(EXPORT precompiledTargets NAMESPACE dscovr:: DESTINATION "${package_dir}")

configure_package_config_file(cmake/dscovrConfig.cmake.in dscovrConfig.cmake INSTALL_DESTINATION "${package_dir}"
  PATH_VARS CMAKE_INSTALL_LIBDIR)
write_basic_package_version_file(dscovrConfigVersion.cmake COMPATIBILITY SameMajorVersion ARCH_INDEPENDENT)
install(FILES
  "${PROJECT_BINARY_DIR}/dscovrConfig.cmake"
  "${PROJECT_BINARY_DIR}/dscovrConfigVersion.cmake"
  cmake/dscovrArrow.cmake
  cmake/dscovrOptionalDependencies.cmake
  DESTINATION "${package_dir}")
