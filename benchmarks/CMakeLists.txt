find_package(benchmark CONFIG REQUIRED)

file(GLOB benchmarks CONFIGURE_DEPENDS *_benchmark.cpp)
foreach(source IN LISTS benchmarks)
  cmake_path(GET source STEM name)
  add_executable(${name} "${source}")
  target_link_libraries(${name} PRIVATE dscovr::precompiled dscovr::io benchmark::benchmark benchmark::benchmark_main)
endforeach()
