file(REMOVE_RECURSE "${SCRATCH}")

set(WITHOUT_MPI -DCMAKE_DISABLE_FIND_PACKAGE_MPI=ON)
set(WITH_EIGEN_ALONE ${WITHOUT_MPI})
foreach(package Boost FastFloat nlohmann_json CLI11 Catch2 benchmark)
  list(APPEND WITH_EIGEN_ALONE -DCMAKE_DISABLE_FIND_PACKAGE_${package}=ON)
endforeach()

function(run)
  execute_process(COMMAND ${ARGN} COMMAND_ERROR_IS_FATAL ANY)
endfunction()

function(configure_consumer name)
  run("${CMAKE_COMMAND}" -S "${SOURCE_DIR}/tests/package/consumer" -B "${SCRATCH}/${name}"
    "-DCMAKE_CXX_COMPILER=${COMPILER}" --no-warn-unused-cli ${ARGN})
endfunction()

function(build_and_run_consumer name)
  run("${CMAKE_COMMAND}" --build "${SCRATCH}/${name}")
  run("${SCRATCH}/${name}/consumer")
endfunction()
