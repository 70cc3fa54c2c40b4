# The installed program runs, and the installed package offers each target whose dependencies exist.
include("${CMAKE_CURRENT_LIST_DIR}/common.cmake")

run("${CMAKE_COMMAND}" --install "${BUILD_DIR}" --prefix "${SCRATCH}/prefix")
run("${SCRATCH}/prefix/bin/dscovr" --version)
if(WITH_ARROW)
  file(WRITE "${SCRATCH}/table.csv" "size,label\n1,small\n2,small\n3,large\n")
  run("${SCRATCH}/prefix/bin/dscovr" train "${SCRATCH}/table.csv" "${SCRATCH}/model.json" --label label)
  file(GET_RUNTIME_DEPENDENCIES EXECUTABLES "${SCRATCH}/prefix/bin/dscovr-tables" RESOLVED_DEPENDENCIES_VAR libraries
    CONFLICTING_DEPENDENCIES_PREFIX ignored)
  string(FIND "${libraries}" "${PYARROW_DIR}/libarrow" position)
  if(PYARROW_DIR AND NOT position EQUAL -1)
    message(FATAL_ERROR "The installed program needs the wheel that it was built with: ${libraries}")
  endif()
endif()

set(prefix "-DCMAKE_PREFIX_PATH=${SCRATCH}/prefix")
configure_consumer(full "${prefix}" -DEXPECT_io=ON -DEXPECT_mpi=${WITH_MPI} -DEXPECT_arrow=${WITH_ARROW}
  "-DDSCOVR_PYARROW_DIR=${PYARROW_DIR}")
configure_consumer(without_mpi "${prefix}" -DEXPECT_io=ON ${WITHOUT_MPI} -DDSCOVR_USE_ARROW=OFF)
configure_consumer(eigen_alone "${prefix}" ${WITH_EIGEN_ALONE})
build_and_run_consumer(full)
run("${CMAKE_COMMAND}" --build "${SCRATCH}/eigen_alone" --target precompiled_consumer)
run("${SCRATCH}/eigen_alone/precompiled_consumer")
