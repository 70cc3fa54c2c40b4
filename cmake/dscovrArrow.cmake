# Defines dscovr::arrow_libraries and sets dscovr_arrow_FOUND, from an installed Apache Arrow or else from the
# libraries in the pyarrow wheel. In the second case, dscovr_wheel_libraries names their files.

set(dscovr_oldest_arrow 15)
set(DSCOVR_PYARROW_DIR "" CACHE PATH "The folder of the pyarrow package, if python3 cannot import it")

function(dscovr_find_wheel)
  set(folder "${DSCOVR_PYARROW_DIR}")
  if(NOT folder)
    execute_process(COMMAND python3 -c "import importlib.util as u; print(u.find_spec('pyarrow').submodule_search_locations[0])"
      OUTPUT_VARIABLE folder OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  endif()
  file(GLOB arrow "${folder}/libarrow.so.*")
  file(GLOB parquet "${folder}/libparquet.so.*")
  if(folder AND parquet AND arrow MATCHES "\\.so\\.([0-9]+)[0-9][0-9]$" AND CMAKE_MATCH_1 GREATER_EQUAL dscovr_oldest_arrow)
    set(dscovr_wheel_libraries "${parquet}" "${arrow}" PARENT_SCOPE)
    set(dscovr_wheel_headers "${folder}/include" PARENT_SCOPE)
  endif()
endfunction()

find_package(Parquet CONFIG QUIET)
if(TARGET Parquet::parquet_shared AND Parquet_VERSION VERSION_GREATER_EQUAL dscovr_oldest_arrow)
  set(dscovr_arrow_links Parquet::parquet_shared Arrow::arrow_shared)
elseif(NOT CMAKE_CROSSCOMPILING)
  dscovr_find_wheel()
  set(dscovr_arrow_links ${dscovr_wheel_libraries})
endif()

if(dscovr_arrow_links)
  set(dscovr_arrow_FOUND TRUE)
  if(NOT TARGET dscovr::arrow_libraries)
    add_library(dscovr::arrow_libraries INTERFACE IMPORTED)
    set_target_properties(dscovr::arrow_libraries PROPERTIES
      INTERFACE_LINK_LIBRARIES "${dscovr_arrow_links}" INTERFACE_INCLUDE_DIRECTORIES "${dscovr_wheel_headers}")
  endif()
endif()
