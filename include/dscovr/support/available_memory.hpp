#pragma once

#include <string>
#include "dscovr/support/linkage.hpp"

namespace dscovr::detail {

/// The bytes that this process can still take, by the machine's free memory and swap, its control groups and
/// its resource limits. It is infinite where the system tells nothing. `root` stands for "/".
DSCOVR_INLINE double available_memory(const std::string& root = "");

/// Makes an allocation fail that could take this process's resident memory past `bytes`. Throws `Error` if
/// the process is that large already.
DSCOVR_INLINE void limit_resident_memory(double bytes);

/// Makes threads and the heap thrifty under such a limit, or one from `ulimit`. It changes the whole process,
/// so a program calls it once, before its threads start.
DSCOVR_INLINE void waste_no_address_space();

}  // namespace dscovr::detail

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/support/available_memory_impl.hpp"
#endif
