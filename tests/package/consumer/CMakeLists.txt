# A user's project. It fetches dscovr from DSCOVR_URL if that is given, and else finds the installed package.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(DSCOVR_URL)
  include(FetchContent)
  FetchContent_Declare(dscovr GIT_REPOSITORY "${DSCOVR_URL}" GIT_TAG main)
  FetchContent_MakeAvailable(dscovr)
else()
  find_package(dscovr 0.1 REQUIRED)
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE dscovr::dscovr)

# With other instructions than the library's, under which Eigen would pick another allocator.
add_executable(precompiled_consumer EXCLUDE_FROM_ALL main.cpp)
target_link_libraries(precompiled_consumer PRIVATE dscovr::precompiled)
target_compile_options(precompiled_consumer PRIVATE -march=native)

foreach(component io arrow mpi)
  if(EXPECT_${component})
    target_link_libraries(consumer PRIVATE dscovr::${component})
  elseif(TARGET dscovr::${component})
    message(FATAL_ERROR "dscovr::${component} exists without its dependencies")
  endif()
endforeach()
