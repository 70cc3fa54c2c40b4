# Passes when SOURCE fails to compile with every text that it gives in a line "// expect: TEXT". A text that it
# gives several times must come as often, so one run of the compiler can try many faults.
# A line "// flags: FLAGS" adds to the compiler's.

file(STRINGS "${SOURCE}" expectations REGEX "^// expect: .")
if(NOT expectations)
  message(FATAL_ERROR "${SOURCE} must have a line \"// expect: TEXT\"")
endif()

file(STRINGS "${SOURCE}" flags REGEX "^// flags: ")
string(REPLACE "// flags: " "" flags "${flags}")

execute_process(
  COMMAND "${COMPILER}" -std=c++20 ${flags} -fsyntax-only -I "${INCLUDE_DIR}" -isystem "${EIGEN_DIR}" "${SOURCE}"
  RESULT_VARIABLE failed ERROR_VARIABLE diagnostics)
if(NOT failed)
  message(FATAL_ERROR "${SOURCE} compiled, but must not")
endif()

# A compiler also quotes the lines of the source, which hold the assertions' messages.
string(REGEX REPLACE "\n +([0-9]+ \\| +)?(static_assert\\(|\")[^\n]*" "" unclaimed "${diagnostics}")
foreach(line IN LISTS expectations)
  string(REPLACE "// expect: " "" expected "${line}")
  string(FIND "${unclaimed}" "${expected}" position)
  if(position EQUAL -1)
    message(FATAL_ERROR "The compiler did not say \"${expected}\" often enough:\n${diagnostics}")
  endif()
  string(SUBSTRING "${unclaimed}" 0 ${position} before)
  math(EXPR position "${position} + 1")
  string(SUBSTRING "${unclaimed}" ${position} -1 after)
  set(unclaimed "${before}${after}")
endforeach()
